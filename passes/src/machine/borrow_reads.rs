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
use effc_ir::machine::{Class, End, Function, Op, Operand, Program, StateId, Step};

/// A step, by its state and index. The index may be that of the state's end.
type Site = (StateId, usize);

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| {
        for id in function.states.keys().rev() {
            (0..function.states[id].steps.len()).rev().for_each(|at| borrow(function, (id, at)));
        }
    });
}

fn borrow(function: &mut Function, (id, at): Site) {
    let read = &function.states[id].steps[at];
    let Op::Read(kind, word) = read.op else { return };
    if function.vars[read.results[0]].class != Class::Cell {
        return;
    }
    let value = Operand::from(read.results[0]);
    let gives_up = |step: &Step| matches!(step.op, Op::Drop | Op::Release(..)) && step.args[0] == value;
    let ends = ends_of_loan(function, (id, at + 1), value).unwrap_or_default();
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

/// Where each path from a site first needs a reference to `value`, or gives it up.
fn ends_of_loan(function: &Function, start: Site, value: Operand) -> Option<Vec<Site>> {
    let (mut ends, mut pending, mut budget) = (Vec::new(), vec![start], SEARCH);
    while let Some((id, from)) = pending.pop() {
        let state = &function.states[id];
        let at = from + state.steps[from..].iter().take(budget).take_while(|step| only_looks(&step.op)).count();
        budget = budget.checked_sub(1 + at - from)?;
        match state.end {
            // An arm has no other predecessor, and nil needs no counting.
            End::Switch(..) if at == state.steps.len() => {
                let if_nil =
                    test_of(state, &Op::Same).filter(|it| it.0.args[..] == [value, Operand::NIL]).map(|it| it.1);
                pending
                    .extend(state.end.successors().into_iter().filter(|&arm| Some(arm) != if_nil).map(|arm| (arm, 0)));
            }
            _ => ends.push((id, at)),
        }
    }
    Some(ends)
}

/// Whether it takes no reference, and neither writes a mutable cell nor frees one.
fn only_looks(op: &Op) -> bool {
    match op {
        Op::Prim(prim) => *prim != Prim::Concat,
        _ => matches!(op, Op::Load(..) | Op::Item(..) | Op::Read(..) | Op::Peek(..) | Op::KindOf | Op::Same | Op::Dup),
    }
}
