//! Which calls keep their caller's frame, and where the stack's end is looked for.

use super::Cycles;
use super::loops::ends_in_call;
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{End, FuncId, Function, Name, Op, Operand, StateId, Step, VarInfo, Vars};
use rustc_hash::FxHashSet;

/// A tail call that can never come back to its caller may keep the frame, so it may lend and need not give.
pub fn demote_tail_calls(func: FuncId, function: &mut Function, cycles: &Cycles) {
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
pub fn promote_tail_calls(function: &mut Function) {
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

/// Checks once on each path to a call that can recur. The runtime leaves room for all other calls.
pub fn check_stack(func: FuncId, function: &mut Function, cycles: &Cycles) {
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
