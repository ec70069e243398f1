//! Tail recursion elimination. A function that only loops is no longer recursive, so it can be inlined.
//!
//! ```text
//! fn f(x) { …; f(a) }   ==>   fn f(x) { head(x): …; jump head(a) }
//! ```

use crate::simplify::{loop_tail_calls, simplify};
use effc_ir::core::Program;

pub fn run(program: &mut Program) -> bool {
    let mut changed = false;
    for (func, function) in &mut program.functions {
        if loop_tail_calls(function, func) {
            simplify(function);
            changed = true;
        }
    }
    changed
}
