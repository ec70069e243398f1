//! Which calls keep their caller's frame. Tail calls that need not be are demoted before references are counted, and all
//! calls that still stand last are promoted afterwards.
//!
//! ```text
//! tail call f(a)   <==>   r = f(a); return r
//! ```

use crate::analysis::calls::Cycles;
use crate::cfg::ends_in_call;
use effc_ir::machine::{End, FuncId, Function, Name, Op, Operand, Program, Step, VarInfo, Vars};
use rustc_hash::FxHashSet;

pub fn demote(program: &mut Program) {
    let cycles = program.cycles();
    program.functions.iter_mut().for_each(|(func, function)| demote_tail_calls(func, function, &cycles));
}

pub fn promote(program: &mut Program) {
    program.functions.values_mut().for_each(promote_tail_calls);
}

/// A tail call that can never come back to its caller may keep the frame, so it may lend and need not give.
fn demote_tail_calls(func: FuncId, function: &mut Function, cycles: &Cycles) {
    for state in function.states.values_mut() {
        if let End::TailCall(callee, args) = &state.end
            && cycles[*callee] != cycles[func]
        {
            let fresh = |&class| function.vars.push(VarInfo { name: Name::NONE, class });
            let results: Vars = function.results.iter().map(fresh).collect();
            state.steps.push(Step::new(&results, Op::Call(*callee), args));
            state.end = End::Return(results.into_iter().map(Operand::Var).collect());
        }
    }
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
