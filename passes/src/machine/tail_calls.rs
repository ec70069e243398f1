//! Which calls keep their caller's frame. Tail calls that need not be are demoted before references are counted, and all
//! calls that still stand last are promoted afterwards.
//!
//! ```text
//! tail call f(a)   <==>   r = f(a); return r
//! ```

use crate::cfg::{ends_in_call, keep_frame};
use effc_ir::machine::{End, Function, Op, Operand, Program};
use rustc_hash::FxHashSet;

/// A tail call that can never come back to its caller may keep the frame, so it may lend and need not give.
pub fn demote(program: &mut Program) {
    let cycles = program.cycles();
    for (func, function) in &mut program.functions {
        keep_frame(function, |callee| cycles[callee] != cycles[func]);
    }
}

pub fn promote(program: &mut Program) {
    program.functions.values_mut().for_each(promote_tail_calls);
}

/// r = f(a); return r   ==>   tail call f(a),   unless `a` is in the frame
fn promote_tail_calls(function: &mut Function) {
    let on_stack = function.steps().filter(|step| matches!(step.op, Op::NewOnStack(_)));
    let in_frame: FxHashSet<Operand> = on_stack.map(|step| step.results[0].into()).collect();
    for state in function.states.values_mut() {
        if let Some(callee) = ends_in_call(state)
            && let Some(call) = state.steps.pop_if(|call| !call.args.iter().any(|arg| in_frame.contains(arg)))
        {
            state.end = End::TailCall(callee, call.args);
        }
    }
}
