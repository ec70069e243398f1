//! Where interruptible code looks for its bell: on every path that can go on for long and checks no stack.

use super::body::Body;
use crate::runtime::layout::STACK_LIMIT;
use crate::tuning::TURNS;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::Prim;
use effc_ir::machine::{End, FuncId, Function, Op, Operand, Predecessors, Program, StateId, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// What follows the steps of a state.
#[derive(Clone, Copy, Default)]
pub enum Poll {
    #[default]
    Never,
    Always,
    /// When these bits of a counter are 0. That test is one instruction, where a poll is four.
    When(Var, i64),
}

pub type Polls = SecondaryMap<FuncId, SecondaryMap<StateId, Poll>>;

pub fn choose(program: &Program) -> Polls {
    let (cycles, mut polls) = (program.cycles(), Polls::new());
    let makes_calls: PrimaryMap<FuncId, bool> =
        program.functions.values().map(|function| function.callees().next().is_some()).collect();
    for (func, function) in &program.functions {
        polls[func] = in_loops(function);
        for (id, state) in &function.states {
            if matches!(state.end, End::TailCall(callee, ..) if cycles[callee] == cycles[func]) {
                polls[func][id] = Poll::Always;
            }
        }
        // Calls from several places can multiply without any loop or recursion.
        let mut branches = function.callees().filter(|&callee| cycles[callee] != cycles[func] && makes_calls[callee]);
        if branches.nth(1).is_some() {
            polls[func][StateId::ENTRY] = Poll::Always;
        }
    }
    polls
}

/// Polls at each jump back. Every cycle of states has one, also a cycle that has several ways in.
fn in_loops(function: &Function) -> SecondaryMap<StateId, Poll> {
    let (mut is_passed, mut polls) = (SecondaryMap::<StateId, bool>::new(), SecondaryMap::new());
    let mut latches = FxHashMap::<StateId, Vec<StateId>>::default();
    for id in function.reverse_postorder() {
        is_passed[id] = true;
        for head in function.states[id].end.successors().into_iter().filter(|&next| is_passed[next]) {
            latches.entry(head).or_default().push(id);
            polls[id] = Poll::Always;
        }
    }
    let predecessors = function.predecessors();
    for &head in latches.keys() {
        let Some(body) = tight_loop(function, &predecessors, &latches, head) else { continue };
        for (latch, counter, stride) in counting_latches(function, &body, head, &latches[&head]) {
            polls[latch] = Poll::When(counter, (TURNS - 1) << stride.trailing_zeros());
        }
    }
    polls
}

/// The states of a loop that has one way in, no other loop inside, and only states that take no time to speak of or
/// check the stack, which is a poll.
fn tight_loop(
    function: &Function,
    predecessors: &Predecessors,
    latches: &FxHashMap<StateId, Vec<StateId>>,
    head: StateId,
) -> Option<FxHashSet<StateId>> {
    let (mut body, mut pending) = (FxHashSet::from_iter([head]), latches[&head].clone());
    while let Some(id) = pending.pop() {
        if body.insert(id) {
            if id == StateId::ENTRY || latches.contains_key(&id) {
                return None;
            }
            pending.extend(&predecessors[id]);
        }
    }
    let ops = |id: StateId| function.states[id].steps.iter().map(|step| &step.op);
    body.iter().all(|&id| ops(id).all(is_quick) || ops(id).any(|op| *op == Op::CheckStack)).then_some(body)
}

fn is_quick(op: &Op) -> bool {
    use Prim::{ArrayLength, Divide, Remainder, StrByte, StrLength};
    op.is_cheap()
        || matches!(op, Op::Prim(Divide | Remainder | ArrayLength | StrLength | StrByte))
        || matches!(
            op,
            Op::Wrap
                | Op::Load(..)
                | Op::KindOf
                | Op::Dup
                | Op::New(_)
                | Op::Extend(_)
                | Op::PilePush
                | Op::PileWord(_)
        )
}

/// The latches that add one same constant to one same parameter, each with the sum and that constant. A run that takes
/// only these passes through every value of the bits above the constant's lowest.
fn counting_latches(
    function: &Function,
    body: &FxHashSet<StateId>,
    head: StateId,
    latches: &[StateId],
) -> Vec<(StateId, Var, i64)> {
    let mut sums = FxHashMap::default();
    for step in body.iter().flat_map(|&id| &function.states[id].steps) {
        let sum = match (&step.op, &step.args[..]) {
            (Op::Prim(Prim::Add), &[Operand::Var(var), Operand::Int(by)] | &[Operand::Int(by), Operand::Var(var)]) => {
                (var, by)
            }
            (Op::Prim(Prim::Subtract), &[Operand::Var(var), Operand::Int(by)]) => (var, by.wrapping_neg()),
            _ => continue,
        };
        sums.insert(step.results[0], sum);
    }
    let counted_by = |(index, &param): (usize, &Var)| {
        let counts = |&latch: &StateId| {
            let End::Jump(_, args) = &function.states[latch].end else { return None };
            let counter = args[index].as_var()?;
            sums.get(&counter).filter(|&&(var, stride)| var == param && stride != 0).map(|sum| (latch, counter, sum.1))
        };
        let found: Vec<_> = latches.iter().filter_map(counts).collect();
        found.iter().copied().filter(|it| it.2 == found[0].2).collect::<Vec<_>>()
    };
    function.states[head].params.iter().enumerate().map(counted_by).max_by_key(Vec::len).unwrap_or_default()
}

impl Body<'_> {
    /// Another thread may write it, and Cranelift's optimiser would use the value of an earlier load.
    pub fn stack_limit(&mut self) -> Value {
        let (base, generator) = (self.emit.base(), self.emit.generator);
        if !(generator.options.interruptible && self.is_optimised) {
            return self.emit.load(I64, base, STACK_LIMIT);
        }
        let address = self.emit.add(base, STACK_LIMIT.into());
        self.emit.builder.ins().atomic_load(I64, MemFlagsData::trusted(), address)
    }

    pub fn poll(&mut self, state: StateId) {
        match self.emit.generator.polls[self.func][state] {
            Poll::Never => {}
            Poll::Always => self.stop_if_rung(),
            Poll::When(counter, mask) => {
                let (aside, rest) = (self.emit.block(&[], true), self.emit.sibling(&[]));
                let counter = self.words(&[counter.into()])[0];
                let bits = self.emit.builder.ins().band_imm_s(counter, mask);
                let is_due = self.emit.compare(IntCC::Equal, bits, 0);
                self.emit.branch(is_due, (aside, &[]), (rest, &[]));
                self.emit.enter(aside);
                self.stop_if_rung();
                self.emit.jump(rest, &[]);
                self.emit.enter(rest);
            }
        }
    }

    /// The stack lies nowhere near the last address, so a limit there can only be the bell.
    fn stop_if_rung(&mut self) {
        let limit = self.stack_limit();
        let has_rung = self.emit.compare(IntCC::SignedLessThan, limit, 0);
        self.stop_if(has_rung);
    }
}
