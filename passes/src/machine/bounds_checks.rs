//! Fuses a bounds check with the access that it guards. An access must also see that its array is no
//! old version that has to be restored, and a test that names the array can tell both by one comparison.
//!
//! ```text
//! n = length(a); if i < n { a[i] } else { fail(i, n) }   ==>   if inside(a, i) { a[i] } else { fail(i, length(a)) }
//! ```

use crate::cfg::test;
use crate::parallel;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, Function, Op, Operand, Program, StateId, Step, Var};

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| {
        if function.steps().any(|step| step.op == Op::Prim(Prim::IntBelow)) {
            fuse_checks(function);
        }
    });
}

fn fuse_checks(function: &mut Function) {
    // An array stands for all that updates of its items make of it, and a length for the array that it is of.
    let (mut origins, mut homes) = (SecondaryMap::<Var, Option<Operand>>::new(), SecondaryMap::new());
    let origin =
        |origins: &SecondaryMap<_, Option<_>>, it: Operand| it.as_var().and_then(|var| origins[var]).unwrap_or(it);
    for (id, state) in &function.states {
        for step in &state.steps {
            step.results.iter().for_each(|&result| homes[result] = Some(id));
            if let Op::SetItem(_) | Op::Prim(Prim::ArrayLength) = step.op {
                origins[step.results[0]] = Some(origin(&origins, step.args[0]));
            }
        }
    }
    for id in function.states.keys() {
        let Some((check, inside, outside)) = test(&function.states[id], Prim::IntBelow) else { continue };
        let (index, length) = (check.args[0], check.args[1]);
        let guarded = function.states[inside].steps.iter().find_map(|step| {
            let (Op::Item(kind, _) | Op::SetItem(kind)) = step.op else { return None };
            let (array, is_older) = (step.args[0], step.args[0].as_var().is_none_or(|var| homes[var] != Some(inside)));
            (is_older && step.args[1] == index && origin(&origins, array) == origin(&origins, length))
                .then_some((kind, array))
        });
        let Some((kind, array)) = guarded else { continue };
        let tested = function.fresh(Class::Int);
        let state = &mut function.states[id];
        state.steps.push(Step::new(&[tested], Op::Inside(kind), &[array, index]));
        if let End::Switch(operand, ..) = &mut state.end {
            *operand = tested.into();
        }
        measure_again(function, outside, array, length);
    }
    remove_unused_tests(function);
}

/// Only the message needs the length, so no register has to hold it.
fn measure_again(function: &mut Function, outside: StateId, array: Operand, length: Operand) {
    let again = function.fresh(Class::Int);
    let state = &mut function.states[outside];
    state.args_mut().filter(|arg| **arg == length).for_each(|arg| *arg = again.into());
    state.steps.insert(0, Step::new(&[again], Op::Prim(Prim::ArrayLength), &[array]));
}

fn remove_unused_tests(function: &mut Function) {
    for prim in [Prim::IntBelow, Prim::ArrayLength] {
        let mut is_used = SecondaryMap::<Var, bool>::new();
        let args = function.states.values().flat_map(|state| state.args());
        args.filter_map(|arg| arg.as_var()).for_each(|var| is_used[var] = true);
        for state in function.states.values_mut() {
            state.steps.retain(|step| step.op != Op::Prim(prim) || is_used[step.results[0]]);
        }
    }
}
