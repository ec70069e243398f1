//! Where each variable that holds a cell is still to be used.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::machine::{Class, Function, Op, Operand, StateId, Step, Var, Vars};
use rustc_hash::FxHashSet;

pub struct Liveness {
    /// Sorted, and without the state's own parameters.
    pub on_entry: PrimaryMap<StateId, Vars>,
}

pub type Live = FxHashSet<Var>;

fn cells<'a>(function: &'a Function, args: &'a [Operand]) -> impl Iterator<Item = Var> + 'a {
    args.iter().filter_map(|arg| arg.as_var()).filter(move |&var| function.vars[var].class == Class::Cell)
}

fn uses(step: &Step) -> &[Operand] {
    if let Op::Is(_) = step.op { &[] } else { &step.args }
}

/// Visits the states on entry to which a variable is live, one variable after another and in their order.
/// `visit` tells whether to look further back from there.
pub fn each_life(function: &Function, mut visit: impl FnMut(Var, StateId) -> bool) {
    let mut homes = SecondaryMap::with_default(StateId::ENTRY);
    let mut used_in = Vec::new();
    for (id, state) in &function.states {
        let defined = state.steps.iter().flat_map(|step| &step.results).chain(&state.params);
        defined.for_each(|&var| homes[var] = id);
        let args = state.steps.iter().map(uses).chain([state.end.args()]);
        used_in.extend(args.flat_map(|args| cells(function, args)).map(|var| (var, id)));
    }
    used_in.sort_unstable();
    let predecessors = function.predecessors();
    let mut last_seen = SecondaryMap::<StateId, Option<Var>>::with_capacity(function.states.len());
    let mut pending = Vec::new();
    for (var, state) in used_in {
        pending.push(state);
        while let Some(state) = pending.pop() {
            if state != homes[var] && last_seen[state].replace(var) != Some(var) && visit(var, state) {
                pending.extend(&predecessors[state]);
            }
        }
    }
}

impl Liveness {
    pub fn new(function: &Function) -> Liveness {
        let mut on_entry: PrimaryMap<StateId, Vars> = function.states.keys().map(|_| Vars::new()).collect();
        each_life(function, |var, state| {
            on_entry[state].push(var);
            true
        });
        Liveness { on_entry }
    }

    pub fn is_live_on_entry(&self, state: StateId, var: Var) -> bool {
        self.on_entry[state].binary_search(&var).is_ok()
    }

    /// Visits a state's steps from last to first, each with what is live after it. Gives what is live before them.
    pub fn walk_back<'a>(&self, function: &'a Function, id: StateId, mut visit: impl FnMut(&'a Step, &Live)) -> Live {
        let state = &function.states[id];
        let mut live: Live =
            state.end.successors().into_iter().flat_map(|next| &self.on_entry[next]).copied().collect();
        live.extend(cells(function, state.end.args()));
        for step in state.steps.iter().rev() {
            visit(step, &live);
            step.results.iter().for_each(|result| _ = live.remove(result));
            live.extend(cells(function, uses(step)));
        }
        live
    }
}
