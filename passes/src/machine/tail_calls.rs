//! Which calls keep their caller's frame. Tail calls that need not be are demoted before references are counted, and all
//! calls that still stand last are promoted afterwards.
//!
//! ```text
//! tail call f(a)   <==>   r = f(a); return r
//! ```

use crate::analysis::failures::may_fail;
use crate::cfg::{ends_in_call, keep_frame};
use effc_ir::machine::{End, FuncId, Function, Op, Operand, Program, Step};
use effc_ir::trail::Trail;
use rustc_hash::FxHashSet;

/// A tail call that can never come back to its caller may keep the frame, so it may lend and need not give.
pub fn demote(program: &mut Program) {
    let cycles = program.cycles();
    for (func, function) in &mut program.functions {
        keep_frame(function, |callee| cycles[callee] != cycles[func]);
    }
}

pub fn promote(program: &mut Program) {
    let is_users = |trail: &Trail| trail.calls().iter().any(|call| !call.is_standard);
    let (cycles, fails_in_library) = (program.cycles(), may_fail(program, |trail| !is_users(trail)));
    for (func, function) in &mut program.functions {
        // Without this frame, a failure in a standard module could not name the line that asked for it.
        promote_tail_calls(function, |callee, call| {
            fails_in_library[callee] && cycles[callee] != cycles[func] && call.trail().is_some_and(is_users)
        });
    }
}

/// r = f(a); return r   ==>   tail call f(a),   unless `a` is in the frame
fn promote_tail_calls(function: &mut Function, keeps_frame: impl Fn(FuncId, &Step) -> bool) {
    let on_stack = function.steps().filter(|step| matches!(step.op, Op::NewOnStack(_)));
    let in_frame: FxHashSet<Operand> = on_stack.map(|step| step.results[0].into()).collect();
    for state in function.states.values_mut() {
        if let Some(callee) = ends_in_call(state)
            && let Some(call) = state
                .steps
                .pop_if(|call| !keeps_frame(callee, call) && !call.args.iter().any(|arg| in_frame.contains(arg)))
        {
            state.end = End::TailCall(callee, call.args.clone(), call.trail().cloned().unwrap_or_default());
        }
    }
}
