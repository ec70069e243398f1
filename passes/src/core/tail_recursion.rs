//! Tail recursion elimination. A function that only loops is no longer recursive, so it can be inlined.
//!
//! ```text
//! fn f(x) { …; f(a) }   ==>   fn f(x) { head(x): …; jump head(a) }
//! ```

use crate::simplify::{loop_tail_calls, simplify_each};
use effc_ir::core::Program;

pub fn run(program: &mut Program) -> bool {
    let loops = program.functions.iter_mut().filter_map(|(func, it)| loop_tail_calls(it, func).then_some(func));
    let loops: Vec<_> = loops.collect();
    simplify_each(program, loops)
}
