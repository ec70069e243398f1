//! Builds a new cell in one that was just released, where every path from the release builds one of that size.

use cranelift_entity::PrimaryMap;
use effc_ir::machine::{Class, End, Function, Kind, KindInfo, Op, StateId};

/// How many steps to look through, on all paths together.
const SEARCH_STEPS: usize = 64;

struct Search<'a> {
    function: &'a Function,
    kinds: &'a PrimaryMap<Kind, KindInfo>,
    words: u32,
    budget: usize,
    sites: Vec<(StateId, usize, Kind)>,
}

/// release r; …; new K(a)   ==>   c = release r; …; renew K(c, a)
pub fn reuse_cells(function: &mut Function, kinds: &PrimaryMap<Kind, KindInfo>) {
    for id in function.states.keys().rev() {
        for at in (0..function.states[id].steps.len()).rev() {
            let Op::Release(kind, _) = function.states[id].steps[at].op else { continue };
            let words = kinds[kind].words;
            let mut search = Search { function, kinds, words, budget: SEARCH_STEPS, sites: Vec::new() };
            if !search.finds_all(id, at + 1) || search.sites.is_empty() {
                continue;
            }
            let sites = search.sites;
            let cell = function.fresh(Class::Int);
            function.states[id].steps[at].results.push(cell);
            for (state, at, kind) in sites {
                let step = &mut function.states[state].steps[at];
                step.op = Op::Renew(kind);
                step.args.insert(0, cell.into());
            }
        }
    }
}

impl Search<'_> {
    fn finds_all(&mut self, id: StateId, from: usize) -> bool {
        let state = &self.function.states[id];
        for at in from..=state.steps.len() {
            let Some(left) = self.budget.checked_sub(1) else { return false };
            self.budget = left;
            if let Some(&Op::New(kind)) = state.steps.get(at).map(|step| &step.op)
                && self.kinds[kind].words == self.words
            {
                self.sites.push((id, at, kind));
                return true;
            }
        }
        match state.end {
            End::Switch(..) => state.end.successors().into_iter().all(|arm| self.finds_all(arm, 0)),
            _ => state.end.is_fatal(),
        }
    }
}
