//! Drop-guided reuse (Lorenzen and Leijen, *Reference Counting with Frame Limited Reuse*, ICFP 2022): a new cell is built in
//! one that was just released, where every path from the release builds one of that size. Words that stay are not stored.
//! A path may also return without one, and free the cell, if another builds the same constructor, as a state machine does.
//!
//! ```text
//! release r; …; new K(a)   ==>   c = release r; …; renew K(c, a)
//! ```

use crate::cfg::{Reach, sink};
use crate::parallel;
use crate::tuning::reuse::{ATTEMPTS, SEARCH};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::machine::{
    Class, End, Function, Kept, Kind, KindInfo, Op, Operand, Predecessors, Program, StateId, Step, Var,
};
use rustc_hash::{FxHashMap, FxHashSet};

/// A step, by its state and index.
type Site = (StateId, usize);

/// Where the paths from a release end: at a step that fits, or in a state that leaves the function.
#[derive(Default)]
struct Paths {
    sites: Vec<Site>,
    exits: Vec<StateId>,
}

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| reuse_cells(function, &program.kinds));
}

fn reuse_cells(function: &mut Function, kinds: &PrimaryMap<Kind, KindInfo>) {
    if !function.steps().any(|step| matches!(step.op, Op::New(_))) {
        return;
    }
    let predecessors = function.predecessors();
    let mut origins = SecondaryMap::<Var, Option<(Operand, u32)>>::new();
    for step in function.steps() {
        if let Op::Load(_, word) = step.op {
            origins[step.results[0]] = Some((step.args[0], word));
        }
    }
    for id in function.states.keys().rev() {
        for at in (0..function.states[id].steps.len()).rev() {
            let Op::Release(old, ..) = function.states[id].steps[at].op else { continue };
            let fits = |op: &Op| matches!(op, Op::New(new) if kinds[*new].words == kinds[old].words);
            let Some(Paths { sites, exits }) = one_on_every_path(function, &predecessors, (id, at + 1), fits) else {
                continue;
            };
            let is_rebuilt = |&(state, at): &Site| function.states[state].steps[at].op == Op::New(old);
            if !exits.is_empty() && !sites.iter().any(is_rebuilt) {
                continue;
            }
            let (record, cell) = (function.states[id].steps[at].args[0], function.fresh(Class::Int));
            for exit in exits {
                function.states[exit].steps.insert(0, Step::new(&[], Op::Dispose(old), &[cell.into()]));
            }
            let mut any_kept = Kept::default();
            for (state, at) in sites {
                let (step, mut kept) = (&mut function.states[state].steps[at], Kept::default());
                let Op::New(kind) = step.op else { continue };
                for (word, arg) in (0..Kept::MOST).zip(&mut step.args) {
                    if let Some(var) = arg.as_var().filter(|&var| origins[var] == Some((record, word))) {
                        *arg = function.vars[var].class.filler();
                        (kept, any_kept) = (kept.with(word), any_kept.with(word));
                    }
                }
                step.op = Op::Renew(kind, kept);
                step.args.insert(0, cell.into());
            }
            let release = &mut function.states[id].steps[at];
            release.results.push(cell);
            if let Op::Release(.., kept) = &mut release.op {
                *kept = any_kept;
            }
        }
    }
    // The words that stay in place need not be loaded.
    sink(function, Reach::FirstUse, |_| false);
}

/// Steps that fit, of which each path from a site passes exactly one, or leaves, or ends the run.
fn one_on_every_path(
    function: &Function,
    predecessors: &Predecessors,
    start: Site,
    fits: impl Fn(&Op) -> bool,
) -> Option<Paths> {
    let mut passed_over = FxHashSet::default();
    for _ in 0..ATTEMPTS {
        let (paths, uneven) =
            first_on_each_path(function, predecessors, start, |id, op| fits(op) && !passed_over.contains(&id))?;
        let Some(join) = uneven else { return Some(paths).filter(|paths| !paths.sites.is_empty()) };
        // Only some paths to this join have a step that fits, so all must wait for one after it.
        let mut before = predecessors[join].to_vec();
        while let Some(id) = before.pop().filter(|_| passed_over.len() < SEARCH) {
            if id >= start.0 && passed_over.insert(id) {
                before.extend(&predecessors[id]);
            }
        }
        paths.sites.iter().find(|site| passed_over.contains(&site.0))?;
    }
    None
}

/// The first step that fits on each path from a site, and a join that only some of its paths come to without one.
fn first_on_each_path(
    function: &Function,
    predecessors: &Predecessors,
    start: Site,
    fits: impl Fn(StateId, &Op) -> bool,
) -> Option<(Paths, Option<StateId>)> {
    let (mut paths, mut pending, mut budget) = (Paths::default(), vec![start], SEARCH);
    // The joins that some paths have come to, with the number that are still to come. A loop is entered before its
    // jumps back have come.
    let mut awaited = FxHashMap::<StateId, usize>::default();
    let jumps_back = |head: StateId| predecessors[head].iter().filter(|&&from| from >= head).count();
    while let Some((id, from)) = pending.pop() {
        let state = &function.states[id];
        let found = state.steps[from..].iter().take(budget).position(|step| fits(id, &step.op));
        budget = budget.checked_sub(1 + found.unwrap_or(state.steps.len() - from))?;
        match found {
            Some(offset) => paths.sites.push((id, from + offset)),
            None if matches!(state.end, End::Return(_) | End::TailCall(..)) => paths.exits.push(id),
            None => {
                for next in state.end.successors() {
                    let left = awaited.entry(next).or_insert(predecessors[next].len());
                    *left -= 1;
                    pending.extend((id < next && *left == jumps_back(next)).then_some((next, 0)));
                }
            }
        }
    }
    Some((paths, awaited.into_iter().filter(|&(_, left)| left > 0).map(|it| it.0).min()))
}
