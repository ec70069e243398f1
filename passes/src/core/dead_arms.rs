//! Dead arm elimination: a `Match` keeps only the constructors that flow analysis sees arrive, anywhere in the program.
//!
//! ```text
//! match x { A => a, B => b }   ==>   a,   if no B reaches x
//! ```

use crate::analysis::flow::Flow;
use effc_ir::core::Program;

pub fn run(program: &mut Program) -> bool {
    Flow::of_first_order(program).prune_and_simplify(program)
}
