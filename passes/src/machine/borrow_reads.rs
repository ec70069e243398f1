//! Dup-drop fusion (Reinking, Xie, de Moura and Leijen, *Perceus*, PLDI 2021), for what is read from a mutable cell. The
//! cell keeps it alive up to the next step that may write or free anything, so it is only counted if it lives longer.
//!
//! ```text
//! x = read c; y = load x; release x y   ==>   x = peek c; y = load x; dup y
//! ```

use crate::cfg::test_of;
use crate::parallel;
use crate::tuning::borrow_reads::SEARCH;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, Function, Op, Operand, Predecessors, Program, StateId, Step};

/// A step, by its state and index. The index may be that of the state's end.
type Site = (StateId, usize);

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| {
        if !function.steps().any(|step| matches!(step.op, Op::Read(..))) {
            return;
        }
        let predecessors = function.predecessors();
        for id in function.states.keys().rev() {
            (0..function.states[id].steps.len()).rev().for_each(|at| borrow(function, &predecessors, (id, at)));
        }
    });
}

fn borrow(function: &mut Function, predecessors: &Predecessors, (id, at): Site) {
    let read = &function.states[id].steps[at];
    let Op::Read(kind, word) = read.op else { return };
    if function.vars[read.results[0]].class != Class::Cell {
        return;
    }
    let value = Operand::from(read.results[0]);
    let gives_up = |step: &Step| matches!(step.op, Op::Drop | Op::Release(..)) && step.args[0] == value;
    let ends = ends_of_loan(function, predecessors, (id, at + 1), value).unwrap_or_default();
    if !ends.iter().any(|&(id, at)| function.states[id].steps.get(at).is_some_and(gives_up)) {
        return;
    }
    function.states[id].steps[at].op = Op::Peek(kind, word);
    let dup = |&cell: &Operand| Step::new(&[], Op::Dup, &[cell]);
    for (id, at) in ends {
        let steps = &mut function.states[id].steps;
        match steps.get(at).filter(|step| gives_up(step)).cloned() {
            Some(step) => _ = steps.splice(at..=at, step.args[1..].iter().map(dup)),
            None => steps.insert(at, dup(&value)),
        }
    }
}

/// Where each path from a site first needs a reference to `value`, or gives it up. The loan goes on into a join or a loop
/// if every way in still has it.
fn ends_of_loan(function: &Function, predecessors: &Predecessors, start: Site, value: Operand) -> Option<Vec<Site>> {
    let (mut closed, mut budget) = (Vec::new(), SEARCH);
    loop {
        let (mut ends, mut pending, mut joins, mut passed) = (Vec::new(), vec![start], Vec::new(), Vec::new());
        while let Some((id, from)) = pending.pop() {
            let state = &function.states[id];
            let at = from + state.steps[from..].iter().take(budget).take_while(|step| only_looks(&step.op)).count();
            budget = budget.checked_sub(1 + at - from)?;
            match state.end {
                // An arm has no other predecessor, and nil needs no counting.
                End::Switch(..) if at == state.steps.len() => {
                    let is_nil = |test: &(&Step, _, _)| test.0.args[..] == [value, Operand::NIL];
                    let if_nil = test_of(state, &Op::Same).filter(is_nil).map(|test| test.1);
                    let arms = state.end.successors().into_iter().filter(|&arm| Some(arm) != if_nil);
                    pending.extend(arms.map(|arm| (arm, 0)));
                }
                End::Jump(join, _) if at == state.steps.len() && join > start.0 && !closed.contains(&join) => {
                    passed.push(id);
                    if !joins.contains(&join) {
                        joins.push(join);
                        pending.push((join, 0));
                    }
                }
                _ => ends.push((id, at)),
            }
        }
        joins.retain(|&join| predecessors[join].iter().any(|from| !passed.contains(from)));
        if joins.is_empty() {
            return Some(ends);
        }
        closed.extend(joins);
    }
}

/// Whether it takes no reference, and neither writes a mutable cell nor frees one.
fn only_looks(op: &Op) -> bool {
    match op {
        Op::Prim(prim) => *prim != Prim::Concat,
        _ => matches!(op, Op::Load(..) | Op::Item(..) | Op::Read(..) | Op::Peek(..) | Op::KindOf | Op::Same | Op::Dup),
    }
}
