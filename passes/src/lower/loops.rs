//! Turns a function's calls of itself into jumps: tail calls, and calls whose result only goes into a new cell.

use super::tidy;
use effc_ir::machine::{Class, End, FuncId, Function, Name, Op, Operand, State, StateId, Step, VarInfo, Vars};

/// `r = f(a); …; c = new K(…, r, …); return (…, c, …)`, where the other results are returned as they came.
#[derive(Clone, Copy)]
struct Wrapped {
    state: StateId,
    call: usize,
    result: usize,
    word: usize,
}

pub fn make_loops(func: FuncId, function: &mut Function) {
    for state in function.states.values_mut().filter(|state| ends_in_call(state) == Some(func)) {
        state.end = End::TailCall(func, state.steps.pop().map(|call| call.args).unwrap_or_default());
    }
    let tail_callees =
        || function.states.values().filter_map(|it| if let End::TailCall(to, _) = it.end { Some(to) } else { None });
    // The last hole is filled on the way out, and a tail call to another function would leave no place for that.
    let mut wrapped: Vec<_> = match tail_callees().all(|callee| callee == func) {
        true => function.states.iter().filter_map(|(id, state)| find_wrapped(func, id, state)).collect(),
        false => Vec::new(),
    };
    if wrapped.is_empty() && !tail_callees().any(|callee| callee == func) {
        return;
    }
    let head = open_loop(function);
    if let Some(&Wrapped { result, .. }) = wrapped.first() {
        wrapped.retain(|site| site.result == result);
        wrapped.iter_mut().filter(|site| site.state == StateId::ENTRY).for_each(|site| site.state = head);
        build_outside_in(func, function, head, &wrapped);
    }
    for state in function.states.values_mut() {
        if let End::TailCall(callee, args) = &mut state.end
            && *callee == func
        {
            state.end = End::Jump(head, std::mem::take(args));
        }
    }
    tidy::remove_unreachable(function);
}

/// The function whose results a state returns at once, just as they came.
pub fn ends_in_call(state: &State) -> Option<FuncId> {
    let (call, End::Return(returned)) = (state.steps.last()?, &state.end) else { return None };
    call.callee().filter(|_| call.results.iter().map(|&var| Operand::Var(var)).eq(returned.iter().copied()))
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

fn find_wrapped(func: FuncId, id: StateId, state: &State) -> Option<Wrapped> {
    let End::Return(returned) = &state.end else { return None };
    let call = state.steps.iter().rposition(|step| !step.op.is_pure())?;
    let (results, after) = (&state.steps[call].results, &state.steps[call + 1..]);
    if state.steps[call].callee() != Some(func) {
        return None;
    }
    let mut changed = (0..results.len()).filter(|&at| returned[at] != results[at].into());
    let result = changed.next().filter(|_| changed.next().is_none())?;
    let cell =
        after.last().filter(|step| matches!(step.op, Op::New(_)) && returned[result] == step.results[0].into())?;
    let word = cell.args.iter().position(|&arg| arg == results[result].into())?;
    let uses = after.iter().flat_map(|step| &step.args).filter(|arg| results.iter().any(|&it| **arg == it.into()));
    (uses.count() == 1).then_some(Wrapped { state: id, call, result, word })
}

/// r = f(a); return new K(x, r)   ==>   c = new K(x, nil); *hole = c; f(a, &c.1)
/// return v                       ==>   *hole = v; return *first
fn build_outside_in(func: FuncId, function: &mut Function, head: StateId, wrapped: &[Wrapped]) {
    let (first, hole) = (function.fresh(Class::Int), function.fresh(Class::Int));
    function.states[StateId::ENTRY].steps.push(Step::new(&[first], Op::Hole, &[]));
    function.states[head].params.push(hole);
    for (id, state) in &mut function.states {
        match &mut state.end {
            End::Jump(_, args) if id == StateId::ENTRY => args.push(first.into()),
            End::TailCall(_, args) => args.push(hole.into()),
            _ => {}
        }
    }
    for site in wrapped {
        let next = function.fresh(Class::Int);
        let state = &mut function.states[site.state];
        let mut args = state.steps.remove(site.call).args;
        let Some(new) = state.steps.last_mut() else { continue };
        new.args[site.word] = Operand::NIL;
        let cell = new.results[0];
        state.steps.push(Step::new(&[next], Op::Extend(site.word as u32), &[hole.into(), cell.into()]));
        args.push(next.into());
        state.end = End::TailCall(func, args);
    }
    for state in function.states.values_mut() {
        let State { steps, end: End::Return(returned), .. } = state else { continue };
        let whole = function.vars.push(VarInfo { name: Name::NONE, class: Class::Cell });
        let last = std::mem::replace(&mut returned[wrapped[0].result], whole.into());
        steps.push(Step::new(&[whole], Op::Close, &[first.into(), hole.into(), last]));
    }
}
