//! Moves steps down to where their results are first needed, off the paths that do not need them.

use cranelift_entity::SecondaryMap;
use effc_ir::machine::{Function, Op, StateId, Step, Var};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Default, PartialEq)]
enum UsedIn {
    #[default]
    None,
    One(StateId),
    Several,
}

/// Sinks each `movable` step whose result only one state uses, unless that is in another loop. With `within`, such a
/// step also goes as far down in that state as it can. The states are numbered in reverse postorder.
/// A load that nothing uses goes.
pub fn sink(function: &mut Function, within: bool, movable: impl Fn(&Step) -> bool) {
    if !function.steps().any(|step| movable(step) || matches!(step.op, Op::Renew(..))) {
        return;
    }
    let loops = function.loops();
    let mut used_in = SecondaryMap::<Var, UsedIn>::new();
    let mut moved = FxHashMap::<Var, Step>::default();
    for (id, state) in function.states.iter_mut().rev() {
        let note = |used_in: &mut SecondaryMap<Var, UsedIn>, var: Var, user: StateId| {
            let is_only = [UsedIn::None, UsedIn::One(user)].contains(&used_in[var]);
            used_in[var] = if is_only { UsedIn::One(user) } else { UsedIn::Several };
        };
        state.end.args().iter().filter_map(|arg| arg.as_var()).for_each(|var| note(&mut used_in, var, id));
        for step in std::mem::take(&mut state.steps).into_iter().rev() {
            let goes_to =
                |to: StateId| (within || to != id) && loops.head(to).is_none_or(|it| Some(it) == loops.head(id));
            if matches!(step.op, Op::Load(..)) && used_in[step.results[0]] == UsedIn::None {
                continue;
            }
            let target = match step.results.first().map(|&result| used_in[result]) {
                Some(UsedIn::One(to)) if movable(&step) && goes_to(to) => Some(to),
                _ => None,
            };
            step.args
                .iter()
                .filter_map(|arg| arg.as_var())
                .for_each(|var| note(&mut used_in, var, target.unwrap_or(id)));
            match target {
                Some(_) => _ = moved.insert(step.results[0], step),
                None => state.steps.push(step),
            }
        }
    }
    for state in function.states.values_mut() {
        let mut pending = std::mem::take(&mut state.steps);
        loop {
            let args = pending.last().map_or(state.end.args(), |step| &step.args);
            if let Some(waiting) = args.iter().find_map(|arg| moved.remove(&arg.as_var()?)) {
                pending.push(waiting);
            } else if let Some(step) = pending.pop() {
                state.steps.push(step);
            } else {
                break;
            }
        }
    }
}
