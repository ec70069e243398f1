//! Strength reduction of a remainder in modular arithmetic: a running sum, a ring's index, or a probe of a hash table.
//! Where a term of the dividend may itself be a remainder, the sum is probably less than twice the divisor.
//!
//! ```text
//! r = (x + y) % n   ==>   s = x + y; r = if 0 <= s < 2 * n { min(s, s - n) } else { s % n }     where x may be a remainder
//! ```
//!
//! The back end writes the right side, for the step `wrap`.

use crate::analysis::facts::{Facts, Nodes};
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Op, Operand, Program, Step, Var};

/// The word may be the result of a remainder.
const REDUCED: usize = 0;

fn is_remainder(step: &Step) -> bool {
    step.op == Op::Prim(Prim::Remainder)
}

pub fn run(program: &mut Program) {
    if !program.functions.values().any(|function| function.steps().any(is_remainder)) {
        return;
    }
    let nodes = Nodes::new(program);
    let mut facts = Facts::new(&nodes, 1);
    nodes.each_flow(program, |from, to| facts.implies((REDUCED, from), (REDUCED, to)));
    for (func, function) in &program.functions {
        let remainders = function.steps().filter(|step| is_remainder(step));
        remainders.for_each(|step| facts.assert((REDUCED, nodes.var(func, step.results[0]))));
    }
    for (func, function) in &mut program.functions {
        let is_reduced = |&term: &Operand| nodes.operand(func, term).is_some_and(|node| facts.holds((REDUCED, node)));
        let (mut is_scaled, mut is_small) = (SecondaryMap::<Var, bool>::new(), SecondaryMap::<Var, bool>::new());
        for step in function.states.values_mut().flat_map(|state| &mut state.steps) {
            let has_scaled = step.args.iter().any(|arg| arg.as_var().is_some_and(|var| is_scaled[var]));
            match step.op {
                Op::Prim(Prim::Multiply | Prim::ShiftLeft) => is_scaled[step.results[0]] = true,
                Op::Prim(Prim::Add) if has_scaled => is_scaled[step.results[0]] = true,
                Op::Prim(Prim::Add) => is_small[step.results[0]] = step.args.iter().any(is_reduced),
                Op::Prim(Prim::Remainder) if step.args[0].as_var().is_some_and(|sum| is_small[sum]) => {
                    step.op = Op::Wrap
                }
                _ => {}
            }
        }
    }
}
