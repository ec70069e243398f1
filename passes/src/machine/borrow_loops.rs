//! Lifetime extension, so that a loop that only reads a structure borrows it, where the structure is probably shared.
//! Taking a shared list apart costs two counts for each cell. Keeping its head alive until the loop ends costs none.
//!
//! ```text
//! jump head(list); …; exit: rest   ==>   jump head(list); …; exit: keep(list); rest
//! ```

use crate::parallel;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, Function, Op, Operands, Program, StateId, Step, Var};

fn only_reads(step: &Step) -> bool {
    match step.op {
        Op::Prim(prim) => prim != Prim::Concat,
        Op::Load(..) | Op::Item(..) | Op::KindOf | Op::Same | Op::Is(_) => true,
        _ => false,
    }
}

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| keep_searched_cells(function));
}

fn keep_searched_cells(function: &mut Function) {
    if !function.steps().any(|step| matches!(step.op, Op::Load(..))) {
        return;
    }
    let (loops, predecessors) = (function.loops(), function.predecessors());
    // What a call has just made is probably unshared, and is best freed cell by cell while it is in the cache.
    let mut is_fresh = SecondaryMap::<Var, bool>::new();
    let mut does_more = SecondaryMap::<StateId, bool>::new();
    for (id, state) in &function.states {
        let makers = state.steps.iter().filter(|step| !only_reads(step) && !matches!(step.op, Op::Read(..)));
        makers.flat_map(|step| &step.results).for_each(|&result| is_fresh[result] = true);
        if let Some(head) = loops.head(id) {
            does_more[head] |= !state.steps.iter().all(only_reads);
            loops.outer(head).inspect(|&outer| does_more[outer] = true);
        }
    }
    for id in function.states.keys() {
        let [from] = predecessors[id][..] else { continue };
        let Some(head) = loops.head(from).filter(|&head| !does_more[head] && loops.head(id) != Some(head)) else {
            continue;
        };
        let mut entries = predecessors[head].iter().filter(|&&from| from < head);
        let (Some(&entry), None) = (entries.next(), entries.next()) else { continue };
        let End::Jump(_, first) = &function.states[entry].end else { continue };
        let is_old = |&var: &Var| function.vars[var].class == Class::Cell && !is_fresh[var];
        let kept: Operands = first.iter().filter_map(|arg| arg.as_var()).filter(is_old).map(Into::into).collect();
        let steps = &mut function.states[id].steps;
        let after_facts = steps.iter().take_while(|step| matches!(step.op, Op::Is(_))).count();
        steps.insert(after_facts, Step::new(&[], Op::Keep, &kept));
    }
}
