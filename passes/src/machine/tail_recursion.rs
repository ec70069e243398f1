//! Tail recursion elimination. Core has it too, but some calls only come to stand last once values are words: a result
//! that is taken apart and built again, or a part of it that nothing needs.
//!
//! ```text
//! fn f(x) { …; r = f(a); return r }   ==>   fn f(x) { head(x): …; jump head(a) }
//! ```

use crate::cfg::{self, ends_in_call, open_loop};
use effc_ir::machine::{End, FuncId, Function, Program, State};
use effc_ir::trail::Trail;

pub fn run(program: &mut Program) {
    program.functions.iter_mut().for_each(|(func, function)| loop_tail_calls(func, function));
}

fn loop_tail_calls(func: FuncId, function: &mut Function) {
    for state in function.states.values_mut().filter(|state| ends_in_call(state) == Some(func)) {
        state.end = End::TailCall(func, state.steps.pop().map(|call| call.args).unwrap_or_default(), Trail::NONE);
    }
    let calls_itself = |state: &State| matches!(state.end, End::TailCall(callee, ..) if callee == func);
    if function.states.values().any(calls_itself) {
        let head = open_loop(function);
        for state in function.states.values_mut().filter(|state| calls_itself(state)) {
            state.end = End::Jump(head, state.end.args().into());
        }
        cfg::remove_unreachable(function);
    }
}
