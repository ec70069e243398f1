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

pub use loops::loop_tail_calls;
pub use splice::{Splice, append_blocks, inline_calls};
pub use unreachable::remove_unreachable;

use crate::tuning::simplify::MAX_ROUNDS;
use effc_ir::core::{BlockId, End, Function};

pub fn simplify(function: &mut Function) {
    if function.size() == 1 && !matches!(function.blocks[BlockId::ENTRY].end, End::Fail(_)) {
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
