//! Moves the update of an array or a string below the reads of its old value, so that it can be made in place.
//!
//! ```text
//! b = set(a, i, x); n = length(b); y = a[j]; f(b, y)   ==>   n = length(a); y = a[j]; b = set(a, i, x); f(b, y)
//! ```

use crate::analysis::liveness::Liveness;
use crate::cfg::{Reach, sink};
use crate::parallel;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Function, Op, Program, Step, Var};

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| {
        if names_old_value(function) || updates_in_each_turn(function) {
            sink_updates(function);
        }
    });
}

fn old_value(step: &Step) -> Option<Var> {
    step.args.first().filter(|_| step.op.is_update())?.as_var()
}

/// A quick test, which also finds uses on other paths.
fn names_old_value(function: &Function) -> bool {
    let mut is_old = SecondaryMap::<Var, bool>::new();
    function.steps().any(|step| {
        let names_old = step.args.iter().any(|arg| arg.as_var().is_some_and(|var| is_old[var]));
        old_value(step).inspect(|&old| is_old[old] = true);
        names_old
    })
}

/// Whether a loop updates a value from outside it, which its next turn then needs again.
fn updates_in_each_turn(function: &Function) -> bool {
    if !function.steps().any(|step| step.op.is_update()) {
        return false;
    }
    let (loops, mut depths) = (function.loops(), SecondaryMap::<Var, u32>::new());
    function.states.iter().any(|(id, state)| {
        let defined = state.params.iter().chain(state.steps.iter().flat_map(|step| &step.results));
        defined.for_each(|&var| depths[var] = loops.depth(id));
        state.steps.iter().filter_map(old_value).any(|old| depths[old] < loops.depth(id))
    })
}

fn sink_updates(function: &mut Function) {
    let liveness = Liveness::new(function);
    // For the result of an update that would copy, and of those that follow from it: the value that is still needed.
    let mut originals = SecondaryMap::<Var, Option<Var>>::new();
    let mut keeps_length = SecondaryMap::<Var, bool>::new();
    let mut lengths = Vec::new();
    for (id, state) in &function.states {
        let mut is_needed = Vec::new();
        liveness.walk_back(function, id, |step, live| is_needed.push(old_value(step).filter(|old| live.contains(old))));
        for (step, needed) in state.steps.iter().zip(is_needed.into_iter().rev()) {
            let Some(old) = old_value(step) else { continue };
            originals[step.results[0]] = needed.or(originals[old]);
            keeps_length[step.results[0]] =
                matches!(step.op, Op::SetItem(_)) && (needed.is_some() || keeps_length[old]);
        }
        let mut at = state.steps.len();
        liveness.walk_back(function, id, |step, live| {
            at -= 1;
            let array = step.args.first().filter(|_| step.op == Op::Prim(Prim::ArrayLength)).and_then(|it| it.as_var());
            let original = array.filter(|&it| keeps_length[it]).and_then(|it| originals[it]);
            lengths.extend(original.filter(|it| live.contains(it)).map(|it| (id, at, it)));
        });
    }
    lengths.into_iter().for_each(|(id, at, original)| function.states[id].steps[at].args[0] = original.into());
    sink(function, Reach::Dominator, |step| step.op.is_update() && originals[step.results[0]].is_some());
}
