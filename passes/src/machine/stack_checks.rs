//! Stack checks: one on each path to a call that can recur. The runtime leaves room for all other calls.
//!
//! ```text
//! fn f(x) { …; f(a); f(b) }   ==>   fn f(x) { …; check stack; f(a); f(b) }
//! ```

use crate::analysis::calls::Cycles;
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{FuncId, Function, Op, Program, StateId, Step};

pub fn run(program: &mut Program) {
    let cycles = program.cycles();
    program.functions.iter_mut().for_each(|(func, function)| check_stack(func, function, &cycles));
}

fn check_stack(func: FuncId, function: &mut Function, cycles: &Cycles) {
    let mut is_checked = SecondaryMap::with_default(true);
    is_checked[StateId::ENTRY] = false;
    for id in function.reverse_postorder() {
        let state = &mut function.states[id];
        let recurs = |step: &Step| step.callee().is_some_and(|callee| cycles[callee] == cycles[func]);
        match state.steps.iter().position(recurs) {
            _ if is_checked[id] => {}
            Some(call) => state.steps.insert(call, Step::new(&[], Op::CheckStack, &[])),
            None => state.end.successors().into_iter().for_each(|next| is_checked[next] = false),
        }
    }
}
