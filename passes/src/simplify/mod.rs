//! The simplifier of core functions, and the other edits that fusion and the core passes share.
//!
//! [`simplify`] does constant folding, copy propagation, case of known constructor, jump threading, common subexpression
//! elimination and dead code elimination, inside one function.

mod available;
mod dead;
mod fold;
mod forward;
mod loops;
mod prune;
mod splice;
mod tail;
mod unreachable;

pub use fold::fold;
pub use loops::loop_tail_calls;
pub use splice::{Splice, append_blocks, inline_calls, inline_calls_deeply};
pub use unreachable::remove_unreachable;

use crate::parallel;
use crate::tuning::simplify::MAX_ROUNDS;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{BlockId, End, FuncId, Function, Program};

/// Simplifies some of a program's functions, and returns whether there were any.
pub fn simplify_each(program: &mut Program, funcs: impl IntoIterator<Item = FuncId>) -> bool {
    let mut is_chosen = SecondaryMap::new();
    funcs.into_iter().for_each(|func| is_chosen[func] = true);
    let chosen = program.functions.iter_mut().filter(|it| is_chosen[it.0]);
    !parallel::map(chosen, |_, function| simplify(function)).is_empty()
}

pub fn simplify(function: &mut Function) {
    if function.size() == 1 && !matches!(function.blocks[BlockId::ENTRY].end, End::Fail(..)) {
        return;
    }
    for _ in 0..MAX_ROUNDS {
        *function = forward::rebuild(function);
        let removed_branches = dead::remove(function);
        let found_returns = tail::find_tail_calls(function);
        if !removed_branches && !found_returns {
            break;
        }
    }
}
