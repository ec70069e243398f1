//! Clean-up inside one function. It serves fusion, between handlers, and the first-order optimiser.

mod dead;
mod fold;
mod forward;
mod history;
mod splice;
mod tail;

pub use splice::{Splice, append_blocks, inline_calls};

use effc_ir::core::{BlockId, End, Function};

/// Each round can expose more work, but rarely after this many.
const MAX_ROUNDS: usize = 6;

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
