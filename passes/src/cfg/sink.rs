//! Moves steps down to where their results are first needed, off the paths that do not need them.

use crate::tuning::sink::MOST_LEVELS;
use cranelift_entity::SecondaryMap;
use effc_ir::graph::{Dominators, Loops};
use effc_ir::machine::{Function, Op, StateId, Step, Var};
use rustc_hash::FxHashMap;
use std::iter::successors;

/// How far a step may go. It never enters another loop.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// To another state, if only that uses its result.
    OtherState,
    /// Also down to the first use in its own state.
    FirstUse,
    /// Also to the last state that is passed on the way to all of several uses.
    Dominator,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Needed {
    #[default]
    Nowhere,
    In(StateId),
    Anywhere,
}

/// Sinks each `movable` step. A load that nothing uses goes.
pub fn sink(function: &mut Function, reach: Reach, movable: impl Fn(&Step) -> bool) {
    if !function.steps().any(|step| movable(step) || matches!(step.op, Op::Renew(..))) {
        return;
    }
    let (order, predecessors): (Vec<_>, _) = (function.states.keys().collect(), function.predecessors());
    let loops = Loops::new(&order, |id| &predecessors[id]);
    let dominators = (reach == Reach::Dominator).then(|| Dominators::new(&order, |id| &predecessors[id]));
    let above = |id: StateId| successors(Some(id), |&id| dominators.as_ref()?.parent(id)).take(MOST_LEVELS);
    let note = |needed: &mut SecondaryMap<Var, Needed>, var: Var, user: StateId| {
        let holds_user = |&id: &StateId| id == user || dominators.as_ref().is_some_and(|it| it.dominates(id, user));
        needed[var] = match needed[var] {
            Needed::Nowhere => Needed::In(user),
            Needed::In(id) => above(id).find(holds_user).map_or(Needed::Anywhere, Needed::In),
            Needed::Anywhere => Needed::Anywhere,
        };
    };
    let mut needed = SecondaryMap::<Var, Needed>::with_capacity(function.vars.len());
    let mut moved = FxHashMap::<Var, Step>::default();
    let mut arriving = SecondaryMap::<StateId, Vec<Var>>::new();
    for (id, state) in function.states.iter_mut().rev() {
        state.end.args().iter().filter_map(|arg| arg.as_var()).for_each(|var| note(&mut needed, var, id));
        state.steps.reverse();
        state.steps.retain(|step| {
            let may_hold = |&to: &StateId| loops.head(to).is_none_or(|it| Some(it) == loops.head(id));
            let target = match step.results.first().map(|&result| needed[result]) {
                Some(Needed::Nowhere) if matches!(step.op, Op::Load(..)) => return false,
                Some(Needed::In(to)) if movable(step) => above(to).find(may_hold),
                _ => None,
            };
            let target = target.filter(|&to| reach != Reach::OtherState || to != id);
            step.args
                .iter()
                .filter_map(|arg| arg.as_var())
                .for_each(|var| note(&mut needed, var, target.unwrap_or(id)));
            if let Some(to) = target {
                moved.insert(step.results[0], step.clone());
                arriving[to].push(step.results[0]);
            }
            target.is_none()
        });
    }
    for (id, state) in &mut function.states {
        if arriving[id].is_empty() {
            state.steps.reverse();
            continue;
        }
        let mut pending = std::mem::take(&mut state.steps);
        loop {
            let args = pending.last().map_or(state.end.args(), |step| &step.args);
            if let Some(waiting) = args.iter().find_map(|arg| moved.remove(&arg.as_var()?)) {
                pending.push(waiting);
            } else if let Some(step) = pending.pop() {
                state.steps.push(step);
            } else if let Some(result) = arriving[id].pop() {
                pending.extend(moved.remove(&result));
            } else {
                break;
            }
        }
    }
}
