//! Edits of a machine function's graph of states, which the machine passes share.
//!
//! Between passes every state is reachable, and they are numbered in reverse postorder.

mod copy;
mod sink;
mod tidy;

pub use copy::Renaming;
pub use sink::{Reach, sink};
pub use tidy::{remove_constant_params, remove_unreachable, tidy};

use effc_ir::core::Prim;
use effc_ir::machine::{End, FuncId, Function, Name, Op, Operand, State, StateId, Step, VarInfo, Vars};

/// The state's last step, the arm where it holds and the other, if the state ends by testing this primitive.
pub fn test(state: &State, prim: Prim) -> Option<(&Step, StateId, StateId)> {
    test_of(state, &Op::Prim(prim))
}

/// The same for any operation.
pub fn test_of<'s>(state: &'s State, op: &Op) -> Option<(&'s Step, StateId, StateId)> {
    let End::Switch(tested, cases, default) = &state.end else { return None };
    let step = state.steps.last().filter(|step| step.op == *op && *tested == step.results[0].into())?;
    match cases[..] {
        [(1, arm)] => Some((step, arm, *default)),
        [(0, arm)] => Some((step, *default, arm)),
        _ => None,
    }
}

/// The function whose results a state returns at once, just as they came.
pub fn ends_in_call(state: &State) -> Option<FuncId> {
    let (call, End::Return(returned)) = (state.steps.last()?, &state.end) else { return None };
    call.callee().filter(|_| call.results.iter().map(|&var| Operand::Var(var)).eq(returned.iter().copied()))
}

/// tail call f(a)   ==>   r = f(a); return r,   for each `f` that passes
pub fn keep_frame(function: &mut Function, calling: impl Fn(FuncId) -> bool) {
    for state in function.states.values_mut() {
        if let End::TailCall(callee, args, trail) = &state.end
            && calling(*callee)
        {
            let fresh = |&class| function.vars.push(VarInfo { name: Name::NONE, class });
            let results: Vars = function.results.iter().map(fresh).collect();
            state.steps.push(Step::new(&results, Op::Call(*callee, trail.clone()), args));
            state.end = End::Return(results.into_iter().map(Operand::Var).collect());
        }
    }
}

/// Moves the entry's code to a new state, which it gives, so that jumps may go there.
pub fn open_loop(function: &mut Function) -> StateId {
    let body = std::mem::take(&mut function.states[StateId::ENTRY]);
    let params: Vars = body.params.iter().map(|&param| function.twin(param)).collect();
    let head = function.states.push(body);
    let end = End::Jump(head, params.iter().map(|&param| param.into()).collect());
    function.states[StateId::ENTRY] = State { params, steps: Vec::new(), end };
    head
}

/// Keeps the items at the indices that pass.
pub fn retain_at<T: Copy, A: smallvec::Array<Item = T>>(
    items: &mut smallvec::SmallVec<A>,
    keep: impl Fn(usize) -> bool,
) {
    let mut indices = 0..;
    items.retain(|_| indices.next().is_some_and(&keep));
}
