//! Bounds checks: two tests become one, and one that an earlier check has settled goes.
//!
//! ```text
//! if i < 0 { e } else if i < length(a) { … } else { e }   ==>   if below(i, length(a)) { … } else { e }
//! check(i, a); …; b = set(a, j, x); check(i, b)           ==>   check(i, a); …; b = set(a, j, x)
//! ```
//!
//! The states are numbered in reverse postorder.

use crate::cfg::{self, test};
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::graph::Dominators;
use effc_ir::machine::{End, Function, Op, Operand, Operands, Program, State, StateId, Var};
use rustc_hash::FxHashMap;

pub fn run(program: &mut Program) {
    let has_lengths = |function: &&mut Function| function.steps().any(|step| step.op == Op::Prim(Prim::ArrayLength));
    program.functions.values_mut().filter(has_lengths).for_each(simplify_checks);
}

/// For each length, the first of the arrays that are known to have it.
fn measured_arrays(function: &Function) -> SecondaryMap<Var, Option<Operand>> {
    let (mut origins, mut measured) = (SecondaryMap::<Var, Option<Operand>>::new(), SecondaryMap::new());
    for step in function.steps() {
        let origin = step.args.first().map(|&array| array.as_var().and_then(|var| origins[var]).unwrap_or(array));
        match step.op {
            Op::SetItem(_) => origins[step.results[0]] = origin,
            Op::Prim(Prim::ArrayLength) => measured[step.results[0]] = origin,
            _ => {}
        }
    }
    measured
}

fn simplify_checks(function: &mut Function) {
    let (measured, predecessors) = (measured_arrays(function), function.predecessors());
    let order: Vec<_> = function.states.keys().collect();
    let dominators = Dominators::new(&order, |state| &predecessors[state]);
    // The latest state from which an index is known to be less than an array's length.
    let mut checked = FxHashMap::<(Operand, Operand), StateId>::default();
    for id in order {
        let Some((step, inside, outside)) = test(&function.states[id], Prim::IntLess) else { continue };
        let (index, Some(array)) = (step.args[0], step.args[1].as_var().and_then(|var| measured[var])) else {
            continue;
        };
        if checked.get(&(index, array)).is_some_and(|&from| dominators.dominates(from, id)) {
            go_to(function, id, inside);
            continue;
        }
        checked.insert((index, array), inside);
        if let [before] = predecessors[id][..]
            && function.states[id].steps.len() == 1
            && let Some((sign, negative, _)) = test(&function.states[before], Prim::IntLess)
            && sign.args[..] == [index, Operand::Int(0)]
            && are_alike(function, [negative, outside])
        {
            go_to(function, before, id);
            function.states[id].steps[0].op = Op::Below;
        }
    }
    cfg::tidy(function);
}

/// Decides a state's test. What only the test read is left for the removal of dead words.
fn go_to(function: &mut Function, id: StateId, target: StateId) {
    function.states[id].end = End::Jump(target, Operands::new());
}

/// Whether two states do nothing but go to the same place.
fn are_alike(function: &Function, ids: [StateId; 2]) -> bool {
    let [a, b] = ids.map(|id| &function.states[id]);
    let leaves = |state: &State| state.steps.is_empty() && matches!(state.end, End::Jump(..) | End::Fail(..));
    leaves(a)
        && leaves(b)
        && a.trails().eq(b.trails())
        && a.end.successors() == b.end.successors()
        && a.end.args() == b.end.args()
}
