//! The optimiser of first-order programs, which sees every call of every function.

mod calls;
mod inline;
mod loops;
mod params;
mod patterns;

pub use calls::remove_unreachable;

use effc_ir::core::Program;

const MAX_ROUNDS: usize = 4;

pub fn optimise(program: &mut Program) {
    program.functions.values_mut().for_each(crate::simplify::simplify);
    // Loops come later, since they hide a function's first test from its callers.
    inline::inline(program, false);
    remove_unreachable(program);
    patterns::specialise_calls(program);
    for _ in 0..MAX_ROUNDS {
        remove_unreachable(program);
        let inlined = inline::inline(program, true);
        remove_unreachable(program);
        if !params::remove_needless(program) && !inlined {
            break;
        }
    }
}
