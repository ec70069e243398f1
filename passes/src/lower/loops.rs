//! Turns a function's calls of itself into jumps: tail calls, and calls whose result only goes into a new cell or
//! into a sum.

use super::tidy;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, FuncId, Function, Name, Op, Operand, State, StateId, Step, Var, VarInfo, Vars};

/// What happens to a result between a call and the return.
#[derive(Clone, Copy, PartialEq)]
enum Wrapper {
    Cell,
    /// Associative and commutative, with this unit.
    Operator(Prim, i64),
}

/// `r = f(a); …; return (…, wrap(r), …)`, where the other results are returned as they came.
#[derive(Clone, Copy)]
struct Site {
    state: StateId,
    call: usize,
    result: usize,
    wrapper: Wrapper,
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
    // The result is finished on the way out, and a tail call would leave no place for that.
    let mut sites: Vec<_> = function.states.iter().filter_map(|(id, state)| find_site(func, id, state)).collect();
    let Some(&Site { result, wrapper, .. }) = sites.first().filter(|_| !function.has_tail_call()) else { return };
    sites.retain(|site| (site.result, site.wrapper) == (result, wrapper));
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
        jump_back(
            function,
            Site { state: if site.state == StateId::ENTRY { head } else { site.state }, ..site },
            head,
            so_far,
        );
    }
    for state in function.states.values_mut() {
        let State { steps, end: End::Return(returned), .. } = state else { continue };
        let whole = function.vars.push(VarInfo { name: Name::NONE, class: function.results[result] });
        let last = std::mem::replace(&mut returned[result], whole.into());
        steps.push(match wrapper {
            Wrapper::Cell => Step::new(&[whole], Op::Close, &[first.into(), so_far.into(), last]),
            Wrapper::Operator(prim, _) => Step::new(&[whole], Op::Prim(prim), &[so_far.into(), last]),
        });
    }
    tidy::remove_unreachable(function);
}

fn jump_back(function: &mut Function, site: Site, head: StateId, so_far: Var) {
    let hole = function.fresh(Class::Int);
    let state = &mut function.states[site.state];
    let Step { results, mut args, .. } = state.steps.remove(site.call);
    let (inner, mut next) = (Operand::Var(results[site.result]), state.end.args()[site.result]);
    let mut word = 0;
    for (at, arg) in state.steps.iter_mut().flat_map(|step| (0..).zip(&mut step.args)).filter(|it| *it.1 == inner) {
        (word, *arg) = (at, if site.wrapper == Wrapper::Cell { Operand::NIL } else { so_far.into() });
    }
    if site.wrapper == Wrapper::Cell {
        state.steps.push(Step::new(&[hole], Op::Extend(word), &[so_far.into(), next]));
        next = hole.into();
    }
    args.push(next);
    state.end = End::Jump(head, args);
}

fn find_site(func: FuncId, id: StateId, state: &State) -> Option<Site> {
    let End::Return(returned) = &state.end else { return None };
    let call =
        state.steps.iter().rposition(|step| !step.op.is_pure()).filter(|&at| state.steps[at].callee() == Some(func))?;
    let (results, after) = (&state.steps[call].results, &state.steps[call + 1..]);
    let mut changed = (0..results.len()).filter(|&at| returned[at] != results[at].into());
    let result = changed.next().filter(|_| changed.next().is_none())?;
    // The result must pass along one chain of steps, and nothing else may read a link of it.
    let (mut links, mut wrapper) = (results.clone(), None);
    let mut last = results[result];
    for step in after {
        let mut uses = step.args.iter().enumerate().filter(|it| links.iter().any(|&link| *it.1 == link.into()));
        let Some((at, &used)) = uses.next() else { continue };
        let next = wrapper_of(&step.op, at).filter(|_| used == last.into() && uses.next().is_none())?;
        if wrapper.replace(next).is_some_and(|old| old != next || old == Wrapper::Cell) {
            return None;
        }
        last = step.results[0];
        links.push(last);
    }
    (returned[result] == last.into()).then_some(Site { state: id, call, result, wrapper: wrapper? })
}

fn wrapper_of(op: &Op, at: usize) -> Option<Wrapper> {
    match *op {
        Op::New(_) => Some(Wrapper::Cell),
        Op::Prim(Prim::Subtract) if at == 0 => Some(Wrapper::Operator(Prim::Add, 0)),
        Op::Prim(prim @ (Prim::Add | Prim::BitOr | Prim::BitXor)) => Some(Wrapper::Operator(prim, 0)),
        Op::Prim(Prim::Multiply) => Some(Wrapper::Operator(Prim::Multiply, 1)),
        _ => None,
    }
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
    !sites.iter().all(|site| function.states[site.state].steps[site.call].args.iter().any(descends))
}
