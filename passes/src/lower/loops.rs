//! Turns a function's calls of itself into jumps: tail calls, and calls whose result only goes into a new cell or
//! into a sum.

use super::tidy;
use super::wrapped::{self, Site, Wrapper, Wrapping};
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{
    Class, End, FuncId, Function, Name, Op, Operand, Operands, State, StateId, Step, Var, VarInfo, Vars,
};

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

/// f(x) { …; f(a) }   ==>   f(x) { head(x): …; jump head(a) }
pub fn loop_tail_calls(func: FuncId, function: &mut Function) {
    for state in function.states.values_mut().filter(|state| ends_in_call(state) == Some(func)) {
        state.end = End::TailCall(func, state.steps.pop().map(|call| call.args).unwrap_or_default());
    }
    let calls_itself = |state: &State| matches!(state.end, End::TailCall(callee, _) if callee == func);
    if function.states.values().any(calls_itself) {
        let head = open_loop(function);
        for state in function.states.values_mut().filter(|state| calls_itself(state)) {
            state.end = End::Jump(head, state.end.args().into());
        }
        tidy::remove_unreachable(function);
    }
}

/// r = f(a); return K(x, r)   ==>   c = K(x, nil); *hole = c; jump head(a, &c.1)     return v   ==>   *hole = v; …
/// r = f(a); return x + r     ==>   jump head(a, x + total)                          return v   ==>   return total + v
pub fn loop_wrapped_calls(func: FuncId, function: &mut Function) {
    let Some(sites) = wrapped::find_sites(func, function) else { return };
    let wrapping @ Wrapping { result, wrapper, .. } = sites[0].wrapping;
    if wrapper != Wrapper::Cell && may_be_endless(func, function, &sites) {
        return;
    }
    let head = open_loop(function);
    let (first, so_far) = (function.fresh(Class::Int), function.fresh(Class::Int));
    function.states[head].params.push(so_far);
    let entry = &mut function.states[StateId::ENTRY];
    let start = if let Wrapper::Operator(_, unit) = wrapper { Operand::Int(unit) } else { first.into() };
    entry.steps.extend((wrapper == Wrapper::Cell).then(|| Step::new(&[first], Op::Hole, &[])));
    entry.end = End::Jump(head, entry.end.args().iter().copied().chain([start]).collect());
    for site in sites {
        let id = if site.id == StateId::ENTRY { head } else { site.id };
        let (steps, args) = turn(function, site, so_far);
        (function.states[id].steps, function.states[id].end) = (steps, End::Jump(head, args));
    }
    tidy::remove_unreachable(function);
    for state in function.states.values_mut() {
        let State { steps, end: End::Return(returned), .. } = state else { continue };
        let whole = function.vars.push(VarInfo { name: Name::NONE, class: function.results[result] });
        let applies = wrapping.applies(returned) == Some(true);
        let last = applies.then(|| std::mem::replace(&mut returned[result], whole.into()));
        steps.extend(match wrapper {
            // After a stop, the cells built so far are closed only to be dropped.
            Wrapper::Cell => {
                Some(Step::new(&[whole], Op::Close, &[first.into(), so_far.into(), last.unwrap_or(Operand::NIL)]))
            }
            Wrapper::Operator(prim, _) => last.map(|last| Step::new(&[whole], Op::Prim(prim), &[so_far.into(), last])),
        });
    }
}

/// A site's steps with the wrapping done first, and the arguments of the next turn.
fn turn(function: &mut Function, site: Site, so_far: Var) -> (Vec<Step>, Operands) {
    let Site { state: State { mut steps, end, .. }, wrapping: Wrapping { result, wrapper, .. }, .. } = site;
    let Step { results, mut args, .. } = steps.remove(site.call);
    let (inner, mut next, mut word) = (Operand::Var(results[result]), end.args()[result], 0);
    steps.retain(|step| !matches!(step.op, Op::Is(_)) || !results.iter().any(|&it| step.args[0] == it.into()));
    for (at, arg) in steps.iter_mut().flat_map(|step| (0..).zip(&mut step.args)).filter(|it| *it.1 == inner) {
        (word, *arg) = (at, if wrapper == Wrapper::Cell { Operand::NIL } else { so_far.into() });
    }
    // As the first operand, the total can stay in its register.
    steps.iter_mut().filter(|step| step.args.get(1) == Some(&so_far.into())).for_each(|step| step.args.swap(0, 1));
    if wrapper == Wrapper::Cell {
        let hole = function.fresh(Class::Int);
        steps.push(Step::new(&[hole], Op::Extend(word), &[so_far.into(), next]));
        next = hole.into();
    }
    args.push(next);
    (steps, args)
}

/// An endless recursion should end in a message and not spin, so one that takes no space must be seen to end: it goes
/// on with a field of its own parameter. A function that keeps another call of itself will overflow there.
fn may_be_endless(func: FuncId, function: &Function, sites: &[Site]) -> bool {
    if function.steps().filter(|step| step.callee() == Some(func)).count() > sites.len() {
        return false;
    }
    let mut is_field = SecondaryMap::<Var, bool>::new();
    function.steps().filter(|step| matches!(step.op, Op::Load(..))).for_each(|step| is_field[step.results[0]] = true);
    let descends =
        |&arg: &Operand| function.class_of(arg) == Class::Cell && arg.as_var().is_some_and(|var| is_field[var]);
    !sites.iter().all(|site| site.state.steps[site.call].args.iter().any(descends))
}
