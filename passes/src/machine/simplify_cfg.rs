//! Control-flow simplification. Core's simplifier does the same, but unboxing makes more of it: a parameter of which only
//! some words vary, and a `Match` with one arm, which is no branch any more.
//!
//! ```text
//! jump s(a)   where only this jumps to   s(x): rest   ==>   rest[a/x]
//! head(x, n): …; jump head(y, n)                      ==>   head(x): …; jump head(y)
//! ```

use crate::{cfg, parallel};
use effc_ir::machine::Program;

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| {
        if function.states.len() > 1 {
            cfg::remove_constant_params(function);
            cfg::tidy(function);
        }
    });
}
