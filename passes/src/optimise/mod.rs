//! The optimiser of first-order programs, which sees every call of every function.

mod calls;
mod inline;
mod loops;
mod params;
mod patterns;

pub use calls::remove_unreachable;

use effc_ir::core::{Function, Program};

const MAX_ROUNDS: usize = 4;
/// Inlining may add this much to a program, and half its size. Code size is compile time.
const BASE_GROWTH: usize = 500;

pub fn optimise(program: &mut Program) {
    program.functions.values_mut().for_each(crate::simplify::simplify);
    let mut budget = BASE_GROWTH + program.functions.values().map(Function::size).sum::<usize>() / 2;
    // Loops come later, since they hide a function's first test from its callers.
    inline::inline(program, false, &mut budget);
    remove_unreachable(program);
    patterns::specialise_calls(program);
    for _ in 0..MAX_ROUNDS {
        remove_unreachable(program);
        let inlined = inline::inline(program, true, &mut budget);
        remove_unreachable(program);
        let pruned = crate::flow::remove_untaken_arms(program);
        if !params::remove_needless(program) && !inlined && !pruned {
            break;
        }
    }
}
