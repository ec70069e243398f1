//! Where interruptible code looks for its bell: on every path that can go on for long and checks no stack.

use super::body::Body;
use crate::runtime::layout::STACK_LIMIT;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::machine::{End, FuncId, Function, Program, StateId};

/// The states that start with a poll.
pub type Polls = SecondaryMap<FuncId, SecondaryMap<StateId, bool>>;

pub fn choose(program: &Program) -> Polls {
    let (cycles, mut polls) = (program.cycles(), Polls::new());
    let makes_calls: PrimaryMap<FuncId, bool> =
        program.functions.values().map(|function| function.callees().next().is_some()).collect();
    for (func, function) in &program.functions {
        polls[func] = loop_heads(function);
        for (id, state) in &function.states {
            polls[func][id] |= matches!(state.end, End::TailCall(callee, _) if cycles[callee] == cycles[func]);
        }
        // Calls from several places can multiply without any loop or recursion.
        let mut branches = function.callees().filter(|&callee| cycles[callee] != cycles[func] && makes_calls[callee]);
        polls[func][StateId::ENTRY] |= branches.nth(1).is_some();
    }
    polls
}

/// Every cycle of states holds one, also a cycle that has several ways in.
fn loop_heads(function: &Function) -> SecondaryMap<StateId, bool> {
    let (mut is_passed, mut heads) = (SecondaryMap::<StateId, bool>::new(), SecondaryMap::<StateId, bool>::new());
    for id in function.reverse_postorder() {
        is_passed[id] = true;
        function.states[id].end.successors().into_iter().for_each(|next| heads[next] |= is_passed[next]);
    }
    heads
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

    /// The stack lies nowhere near the last address, so a limit there can only be the bell.
    pub fn poll(&mut self, state: StateId) {
        if self.emit.generator.polls[self.func][state] {
            let limit = self.stack_limit();
            let has_rung = self.emit.compare(IntCC::SignedLessThan, limit, 0);
            self.stop_if(has_rung);
        }
    }
}
