//! Moves a value out of a slot that is about to be overwritten, so that the slot's reference does not force a copy of
//! it. This is the law `set(set(t, i, x), i, y) = set(t, i, y)`, read from right to left.
//!
//! ```text
//! r = t[i]; s = push(r, v); set(t, i, s)   ==>   r = t[i]; u = set(t, i, nil); s = push(r, v); set(u, i, s)
//! r = read c; s = f(r); write(c, s)        ==>   r = take c; s = f(r); write(c, s)
//! ```
//!
//! A record that is taken apart and built again is moved out too, so that its cell can be reused.
//!
//! Nothing in between may look at the slot, and a mutable cell must be written on every path.

use crate::analysis::escape::Escapes;
use crate::tuning::move_out::{READS, SEARCH};
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::graph::{Dominators, Loops};
use effc_ir::machine::{Class, End, FuncId, Function, Kind, Op, Operand, Operands, Program, StateId, Step, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// A step, by its state and index.
type Site = (StateId, usize);

/// An array and an index, or a mutable cell and a word.
type Slot = (Var, Operand);

fn slot(step: &Step) -> Option<Slot> {
    match step.op {
        Op::Item(..) | Op::SetItem(_) => Some((step.args[0].as_var()?, step.args[1])),
        Op::Read(_, word) | Op::Write(_, word) => Some((step.args[0].as_var()?, Operand::Int(word.into()))),
        _ => None,
    }
}

fn sites(function: &Function) -> impl Iterator<Item = (Site, &Step)> {
    function
        .states
        .iter()
        .flat_map(|(id, state)| state.steps.iter().enumerate().map(move |(at, step)| ((id, at), step)))
}

/// Each write of a slot, with a cell that was read from it earlier, and where.
fn overwrites(function: &Function) -> Vec<(Site, Var, StateId)> {
    let (mut reads, mut found) = (FxHashMap::<Slot, Vec<(Var, StateId)>>::default(), Vec::new());
    for (site, step, slot) in sites(function).filter_map(|(site, step)| Some((site, step, slot(step)?))) {
        if let Op::SetItem(_) | Op::Write(..) = step.op {
            let latest = reads.get(&slot).into_iter().flatten().rev().take(READS);
            found.extend(latest.map(|&(cell, state)| (site, cell, state)));
        } else if function.vars[step.results[0]].class == Class::Cell {
            reads.entry(slot).or_default().push((step.results[0], site.0));
        }
    }
    found
}

pub fn run(program: &mut Program) {
    let mut candidates: Vec<_> = program.functions.iter().map(|(func, it)| (func, overwrites(it))).collect();
    candidates.retain(|it| !it.1.is_empty());
    if candidates.is_empty() {
        return;
    }
    let (escapes, readers) = (Escapes::new(program), readers(program));
    for (func, mut writes) in candidates {
        let function = &mut program.functions[func];
        let (order, predecessors): (Vec<_>, _) = (function.states.keys().collect(), function.predecessors());
        let (dominators, loops) = (Dominators::new(&order, |id| &predecessors[id]), function.loops());
        let mut kinds = SecondaryMap::new();
        for step in function.steps() {
            match step.op {
                Op::New(kind) => kinds[step.results[0]] = Some(kind),
                Op::Load(kind, _) if let Some(record) = step.args[0].as_var() => _ = kinds[record].get_or_insert(kind),
                _ => {}
            }
        }
        let context = Context { function, dominators, loops, readers: &readers, kinds };
        writes.retain(|&(site, cell, read_in)| {
            let is_worth = escapes.is_changed(func, cell) || context.is_rebuilt(site, cell);
            is_worth && context.dominators.dominates(read_in, site.0)
        });
        writes.dedup_by_key(|it| it.0);
        // Of two that clear at one place, the later write is the outer one, and its slot must be cleared first.
        let plans: Vec<_> = writes.iter().rev().filter_map(|it| context.plan(it.0, it.1)).collect();
        let mut clears: Vec<_> = plans.into_iter().map(|plan| (plan.rebuilt, clear(function, plan))).collect();
        clears.sort_by_key(|it| it.1.0);
        for (rebuilt, ((id, at), step)) in clears.into_iter().rev() {
            let steps = &mut function.states[id].steps;
            // The old record must outlive the slot's reference, or its last use would find it shared.
            steps.splice(at..at, rebuilt.map(|old| Step::new(&[], Op::Keep, &[old])));
            insert(steps, at, step);
        }
    }
}

/// r = read c; write(c, nil)   ==>   r = take c
fn insert(steps: &mut Vec<Step>, at: usize, clear: Step) {
    if let Op::Write(kind, word) = clear.op {
        let is_passed = |step: &Step| match step.op {
            Op::Read(other, at) | Op::Take(other, at) | Op::Write(other, at) => (other, at) != (kind, word),
            _ => step.callee().is_none(),
        };
        if let Some(read) = steps[..at].iter_mut().rev().take(SEARCH).find(|step| !is_passed(step))
            && read.op == Op::Read(kind, word)
            && read.args[0] == clear.args[0]
        {
            read.op = Op::Take(kind, word);
            return;
        }
    }
    steps.insert(at, clear);
}

/// The kinds of mutable cells that each function may read, as a set of their numbers modulo 64.
fn readers(program: &Program) -> SecondaryMap<FuncId, u64> {
    let (cycles, mut of_cycle) = (program.cycles(), FxHashMap::<usize, u64>::default());
    let mut callees_first: Vec<_> = program.functions.iter().collect();
    callees_first.sort_by_key(|it| std::cmp::Reverse(cycles[it.0]));
    for (func, function) in callees_first {
        let called = function.callees().filter_map(|callee| of_cycle.get(&cycles[callee]).copied());
        let kinds = function.steps().map(kinds_read).chain(called).fold(0, |all, kinds| all | kinds);
        *of_cycle.entry(cycles[func]).or_default() |= kinds;
    }
    let mut readers = SecondaryMap::new();
    program.functions.keys().for_each(|func| readers[func] = of_cycle[&cycles[func]]);
    readers
}

fn bit(kind: Kind) -> u64 {
    1 << (kind.as_u32() % u64::BITS)
}

fn kinds_read(step: &Step) -> u64 {
    if let Op::Read(kind, _) | Op::Take(kind, _) = step.op { bit(kind) } else { 0 }
}

struct Context<'a> {
    function: &'a Function,
    dominators: Dominators<StateId>,
    loops: Loops<StateId>,
    readers: &'a SecondaryMap<FuncId, u64>,
    /// What each record is built or taken apart as.
    kinds: SecondaryMap<Var, Option<Kind>>,
}

struct Plan {
    /// The slot is cleared before this step.
    start: Site,
    write: Site,
    /// The steps in between that ask for the array's length.
    lengths: Vec<Site>,
    rebuilt: Option<Operand>,
}

/// What has been passed on the way back from a write.
struct Walk<'a> {
    write: &'a Step,
    lengths: Vec<Site>,
    /// The old record, if the new one is its like.
    rebuilt: Option<Operand>,
    /// Whether the steps passed since the last plan may change the value in place.
    may_update: bool,
    budget: usize,
}

impl Context<'_> {
    fn is_rebuilt(&self, write: Site, old: Var) -> bool {
        let words = self.function.states[write.0].steps[write.1].args[1..].iter().filter_map(|word| word.as_var());
        self.kinds[old].is_some() && words.filter(|&new| new != old).any(|new| self.kinds[new] == self.kinds[old])
    }

    /// Goes up the dominators of a write for as long as nothing looks at the slot, to the first step that may update.
    fn plan(&self, write: Site, old: Var) -> Option<Plan> {
        let step = &self.function.states[write.0].steps[write.1];
        let rebuilt = self.is_rebuilt(write, old).then_some(old.into());
        let mut walk = Walk { write: step, lengths: Vec::new(), rebuilt, may_update: false, budget: SEARCH };
        let (mut best, (mut id, mut at)) = (None, write);
        loop {
            let is_clear = if at > 0 {
                at -= 1;
                self.pass(&mut walk, (id, at))
            } else {
                let mut above = std::iter::successors(self.dominators.parent(id), |&it| self.dominators.parent(it));
                let Some(top) = above.find(|&it| self.loops.head(it) == self.loops.head(write.0)) else { break };
                let bottom = std::mem::replace(&mut id, top);
                at = self.function.states[top].steps.len();
                self.pass_region(&mut walk, top, bottom)
            };
            if !is_clear {
                break;
            }
            if std::mem::take(&mut walk.may_update) {
                best = Some(((id, at), walk.lengths.len()));
            }
        }
        let (start, lengths) = best?;
        walk.lengths.truncate(lengths);
        Some(Plan { start, write, lengths: walk.lengths, rebuilt })
    }

    /// Whether a step leaves the slot alone.
    fn pass(&self, walk: &mut Walk, site: Site) -> bool {
        let step = &self.function.states[site.0].steps[site.1];
        walk.budget = walk.budget.saturating_sub(1);
        walk.may_update |= step.op.is_update() || step.callee().is_some();
        walk.may_update |= walk.rebuilt.is_some_and(|old| match step.op {
            Op::Load(..) => step.args[0] == old,
            Op::New(_) => walk.write.args.contains(&step.results[0].into()),
            _ => false,
        });
        let holder = walk.write.args[0];
        let looks = match (&walk.write.op, &step.op) {
            (&Op::Write(kind, _), &Op::Call(callee, _)) => self.readers[callee] & bit(kind) != 0,
            (&Op::Write(kind, word), op) => [Op::Read(kind, word), Op::Take(kind, word)].contains(op),
            (_, Op::Prim(Prim::ArrayLength)) => {
                walk.lengths.extend((step.args[0] == holder).then_some(site));
                false
            }
            _ => step.args.contains(&holder),
        };
        !looks && walk.budget > 0
    }

    /// Whether all that can follow `top` without passing `bottom` leaves the slot alone.
    fn pass_region(&self, walk: &mut Walk, top: StateId, bottom: StateId) -> bool {
        let (holder, is_cell) = (walk.write.args[0], matches!(walk.write.op, Op::Write(..)));
        let (mut pending, mut seen) = (vec![top], FxHashSet::from_iter([bottom]));
        while let Some(id) = pending.pop() {
            let state = &self.function.states[id];
            let leaves = matches!(state.end, End::Return(_) | End::TailCall(..));
            walk.budget = walk.budget.saturating_sub(1);
            if walk.budget == 0 || if is_cell { leaves } else { state.end.args().contains(&holder) } {
                return false;
            }
            if id != top && !(0..state.steps.len()).all(|at| self.pass(walk, (id, at))) {
                return false;
            }
            for next in state.end.successors() {
                if next == top || !self.dominators.dominates(top, next) {
                    return false;
                }
                pending.extend(seen.insert(next).then_some(next));
            }
        }
        true
    }
}

/// The step that clears the slot, and its place.
fn clear(function: &mut Function, plan: Plan) -> (Site, Step) {
    let write = function.states[plan.write.0].steps[plan.write.1].clone();
    let (place, words) = write.args.split_at(1 + write.results.len());
    let args: Operands = place.iter().copied().chain(words.iter().map(|&it| function.class_of(it).filler())).collect();
    let results: Vec<Var> = write.results.iter().map(|&result| function.twin(result)).collect();
    if let [cleared] = results[..] {
        for (id, at) in plan.lengths.into_iter().chain([plan.write]) {
            function.states[id].steps[at].args[0] = cleared.into();
        }
    }
    (plan.start, Step::new(&results, write.op, &args))
}
