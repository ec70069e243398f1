//! Tail recursion modulo cons, and modulo an associative operator (Leijen and Lorenzen, *Tail Recursion Modulo Context*,
//! POPL 2023). A result may also carry a tag, and be wrapped only when that says that no handler has stopped.
//!
//! ```text
//! r = f(a); return K(x, r)  ==>  c = K(x, nil); *hole = c; jump head(a, &c.1)     return v  ==>  *hole = v; return first
//! r = f(a); return x + r    ==>  jump head(a, total + x)                          return v  ==>  return total + v
//! ```

mod sites;

use crate::cfg::{self, open_loop};
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{
    Class, End, FuncId, Function, Name, Op, Operand, Operands, Program, State, StateId, Step, Var, VarInfo,
};
use sites::{Site, Wrapper, Wrapping, find_sites};

pub fn run(program: &mut Program) {
    program.functions.iter_mut().for_each(|(func, function)| loop_wrapped_calls(func, function));
}

fn loop_wrapped_calls(func: FuncId, function: &mut Function) {
    let Some(sites) = find_sites(func, function) else { return };
    let wrapping @ Wrapping { result, wrapper, .. } = sites[0].wrapping;
    if wrapper != Wrapper::Cell && !function.is_bounded && may_be_endless(func, function, &sites) {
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
    cfg::remove_unreachable(function);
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
