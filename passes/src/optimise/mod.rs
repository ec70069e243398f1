//! The optimiser of first-order programs, which sees every call of every function.

mod calls;
mod inline;
mod loops;
mod params;

pub use calls::remove_unreachable;

use effc_ir::core::Program;

const MAX_ROUNDS: usize = 4;

pub fn optimise(program: &mut Program) {
    for round in 0..MAX_ROUNDS {
        remove_unreachable(program);
        let inlined = inline::inline(program, round == 0);
        remove_unreachable(program);
        if !params::remove_needless(program) && !inlined {
            break;
        }
    }
}
