//! A machine function's states and branches.
//!
//! Cranelift neither rotates loops nor threads jumps. Both come from writing a small state that ends in a switch out
//! again at each jump to it.

use super::arrays::Known;
use super::body::{Body, type_of, types_of};
use crate::tuning::{CHAIN_CASES, COPIED_STATES, COPIED_STEPS, COPIES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::Variable;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, Op, Operand, State, StateId, Step, Var};
use std::ops::RangeInclusive;

#[derive(Default)]
pub struct Flow {
    blocks: SecondaryMap<StateId, Option<Block>>,
    /// The states that have a block, and no code yet.
    pending: Vec<StateId>,
    is_written: SecondaryMap<StateId, bool>,
    is_copied: SecondaryMap<StateId, bool>,
    /// For what a copied state defines and others use.
    pub variables: SecondaryMap<Var, Option<Variable>>,
    /// For a state that leaves all loops: the copied head that it comes from.
    leaves: SecondaryMap<StateId, Option<StateId>>,
    /// For the arm of a switch that is written only once.
    arrays: SecondaryMap<StateId, Vec<Known>>,
    /// The variable that the last step set by a test of equality.
    equality: Option<Var>,
}

impl Body<'_> {
    pub fn all_states(&mut self) {
        self.choose_copies();
        self.state(StateId::ENTRY);
        while let Some(id) = self.flow.pending.pop() {
            let block = self.block(id);
            let params = self.emit.enter(block);
            self.bind(&self.function.states[id].params, &params);
            self.state(id);
        }
    }

    fn state(&mut self, id: StateId) {
        self.flow.is_written[id] = true;
        if let Some(head) = self.flow.leaves[id] {
            self.detach(head);
        }
        self.steps(id);
        let State { steps, end, .. } = &self.function.states[id];
        if let Some(step @ Step { op: Op::Inside(kind), .. }) = steps.last()
            && let End::Switch(_, cases, default) = end
        {
            let [inside, outside] = if cases[0].0 == 1 { [cases[0].1, *default] } else { [*default, cases[0].1] };
            let blocks = [inside, outside].map(|arm| self.block(arm));
            self.check_index(*kind, step, blocks);
            self.flow.arrays[inside] = std::mem::take(&mut self.arrays);
            return;
        }
        if matches!(end, End::Switch(..)) && !self.flow.is_copied[id] {
            end.successors().into_iter().for_each(|arm| self.flow.arrays[arm] = self.arrays.clone());
        }
        self.end(end);
    }

    /// Gives the code after a loop its own copies of the loop's variables. One that lived on across calls would be
    /// moved to a saved register inside the loop, at the cost of a second jump on each turn.
    fn detach(&mut self, head: StateId) {
        for &param in &self.function.states[head].params {
            if let Some(variable) =
                self.flow.variables[param].filter(|_| self.function.vars[param].class != Class::Float)
            {
                let value = self.emit.builder.use_var(variable);
                let zero = self.emit.builder.ins().iconst(I64, 0);
                let copy = self.emit.builder.ins().iadd(value, zero);
                self.emit.builder.def_var(variable, copy);
            }
        }
    }

    fn steps(&mut self, id: StateId) {
        let steps = &self.function.states[id].steps;
        self.emit.is_hot = self.emit.generator.heat.is_hot(self.func, id);
        self.arrays = std::mem::take(&mut self.flow.arrays[id]);
        for (at, step) in steps.iter().enumerate() {
            if step.op != Op::Dup || !self.updates.cancelled.contains(&(id, at)) {
                self.step(step, &steps[at + 1..]);
            }
        }
        self.poll(id);
        self.flow.equality = steps.last().filter(|it| it.op == Op::Prim(Prim::IntEqual)).map(|it| it.results[0]);
    }

    /// The constant that a jump passes for its target to switch on.
    fn known_case(&self, target: StateId, args: &[Operand]) -> Option<i64> {
        let state = &self.function.states[target];
        let at = state.params.iter().position(|&param| state.end.args() == [param.into()])?;
        if let Operand::Int(case) = args[at] { Some(case) } else { None }
    }

    fn choose_copies(&mut self) {
        let (function, generator) = (self.function, self.emit.generator);
        if !generator.heat.has_hot_state(self.func) {
            return;
        }
        // For each state: the jumps that tell which way it goes, and the others.
        let mut jumps = SecondaryMap::<StateId, (usize, usize)>::new();
        for state in function.states.values() {
            match &state.end {
                End::Jump(target, args) if self.known_case(*target, args).is_some() => jumps[*target].0 += 1,
                End::Jump(target, _) => jumps[*target].1 += 1,
                _ => {}
            }
        }
        let chosen = function.states.iter().filter(|&(id, state)| {
            let (End::Switch(_, cases, _), (known, unknown)) = (&state.end, jumps[id]) else { return false };
            let is_small = state.steps.len() <= COPIED_STEPS
                && state.steps.iter().all(|step| step.op.is_cheap() || matches!(step.op, Op::KindOf | Op::Load(..)));
            let pays = known > 0 || self.heat[id].is_head;
            is_small && pays && unknown * cases.len() <= COPIES.max(cases.len()) && generator.heat.is_hot(self.func, id)
        });
        let mut homes = SecondaryMap::<Var, Option<StateId>>::new();
        for (id, state) in chosen.take(COPIED_STATES).collect::<Vec<_>>() {
            self.flow.is_copied[id] = true;
            for exit in
                state.end.successors().into_iter().filter(|&exit| self.heat[id].is_head && self.heat[exit].depth == 0)
            {
                self.flow.leaves[exit] = Some(id);
            }
            state
                .params
                .iter()
                .chain(state.steps.iter().flat_map(|it| &it.results))
                .for_each(|&var| homes[var] = Some(id));
        }
        for (id, state) in &function.states {
            for var in state.args().filter_map(|arg| arg.as_var()).filter(|&var| homes[var].is_some_and(|it| it != id))
            {
                self.flow.variables[var]
                    .get_or_insert_with(|| self.emit.builder.declare_var(type_of(function.vars[var].class)));
            }
        }
    }

    fn jump(&mut self, target: StateId, operands: &[Operand], args: &[Value]) {
        let state = &self.function.states[target];
        if !self.flow.is_copied[target] {
            let block = self.block(target);
            return self.emit.jump(block, args);
        }
        self.bind(&state.params, args);
        self.steps(target);
        match (&state.end, self.known_case(target, operands)) {
            (End::Switch(_, cases, default), Some(known)) => {
                let block = self.block(cases.iter().find(|case| case.0 == known).map_or(*default, |case| case.1));
                self.emit.jump(block, &[]);
            }
            (end, _) => self.end(end),
        }
    }

    fn block(&mut self, state: StateId) -> Block {
        *self.flow.blocks[state].get_or_insert_with(|| {
            self.flow.pending.push(state);
            self.emit.block(&types_of(self.function, &self.function.states[state].params), self.heat[state].is_doomed)
        })
    }

    /// Two numbers are seldom equal, so in a loop the other arm should run on into the join without a jump.
    fn move_rare_arm_aside(&mut self, tested: Operand, cases: &[(i64, StateId)]) {
        if let [(1, arm)] = *cases
            && self.flow.equality.is_some_and(|var| tested == var.into())
            && matches!(self.function.states[arm].end, End::Jump(to, _) if self.heat[to].depth > 0)
            && self.function.states[arm].steps.iter().all(|step| step.op.is_cheap())
        {
            let block = self.block(arm);
            self.emit.builder.set_cold_block(block);
        }
    }

    fn end(&mut self, end: &End) {
        if let End::Switch(operand, cases, default) = end {
            self.move_rare_arm_aside(*operand, cases);
            let value = self.narrow(*operand);
            let mut cases = cases.clone();
            cases.sort_unstable();
            return self.switch(value, &cases, *default, i64::MIN..=i64::MAX);
        }
        let args = self.words(end.args());
        match *end {
            End::Return(_) => {
                let registers = self.send(&args);
                self.emit.builder.ins().return_(&registers);
            }
            End::TailCall(func, ..) => {
                let (callee, registers) = (self.callee(func), self.send(&args));
                self.emit.builder.ins().return_call(callee, &registers);
            }
            End::Jump(target, _) => {
                self.jump(target, end.args(), &args);
            }
            End::Fail(_, ref trail) => self.fail(args[0], trail),
            End::Switch(..) | End::Unreachable => self.emit.trap(),
        }
    }

    /// There is no jump table: many processors foresee a few branches far better than one jump with several targets.
    /// The cases are sorted, and the value is known to be in `range`.
    fn switch(&mut self, value: Value, cases: &[(i64, StateId)], default: StateId, range: RangeInclusive<i64>) {
        if cases.len() > CHAIN_CASES {
            let (below, above) = cases.split_at(cases.len() / 2);
            let (middle, upper) = (above[0].0, self.emit.sibling(&[]));
            let is_above = self.emit.compare(IntCC::SignedGreaterThanOrEqual, value, middle);
            self.emit.leave_if(is_above, upper, &[]);
            self.switch(value, below, default, *range.start()..=middle - 1);
            self.emit.enter(upper);
            return self.switch(value, above, default, middle..=*range.end());
        }
        let (cases, default) = match cases.split_last() {
            Some((last, others)) if range.end().abs_diff(*range.start()) == others.len() as u64 => (others, last.1),
            _ => (cases, default),
        };
        let otherwise = self.block(default);
        let Some((&(last_value, last), earlier)) = cases.split_last() else { return self.emit.jump(otherwise, &[]) };
        for &(case, target) in earlier {
            let (matches, block) = (self.emit.compare(IntCC::Equal, value, case), self.block(target));
            self.emit.leave_if(matches, block, &[]);
        }
        // The arm that stays in a loop comes next in the code, unless it came earlier: then the branch goes back to it.
        let (block, stays) = (self.block(last), self.heat[last].depth > self.heat[default].depth);
        let goes_back = self.flow.is_written[if stays { last } else { default }]
            && self.heat[last].depth != self.heat[default].depth;
        let (test, taken, next) =
            if stays != goes_back { (IntCC::NotEqual, otherwise, block) } else { (IntCC::Equal, block, otherwise) };
        let condition = self.test(test, value, last_value);
        self.emit.branch(condition, (taken, &[]), (next, &[]));
    }

    /// Compares with a constant. The result of a comparison is not compared again, but used or turned round.
    fn test(&mut self, test: IntCC, value: Value, constant: i64) -> Value {
        use cranelift_codegen::ir::InstructionData::{FloatCompare, IntCompare};
        use cranelift_codegen::ir::condcodes::CondCode;
        let dfg = &self.emit.builder.func.dfg;
        let wants_true = (test == IntCC::Equal) == (constant == 1);
        match dfg.value_def(value).inst().map(|inst| dfg.insts[inst]) {
            Some(IntCompare { .. } | FloatCompare { .. }) if wants_true => value,
            Some(IntCompare { cond, args: [a, b], .. }) => self.emit.builder.ins().icmp(cond.complement(), a, b),
            _ => self.emit.compare(test, value, constant),
        }
    }
}
