//! Shape inference: gives each variable the constructors that can reach it, which is all the type that core has.
//!
//! It also makes the program fit its shapes: code that no value reaches goes, and where values of different kinds meet
//! they are boxed.

mod boxing;

use crate::analysis::flow::Flow;
use crate::analysis::shapes;
use crate::simplify::remove_unreachable;
use effc_ir::core::{Program, Shapes};

pub fn run(program: &mut Program) -> Shapes {
    loop {
        remove_unreachable(program);
        let mut flow = Flow::of_first_order(program);
        if !flow.prune_and_simplify(program) && !boxing::box_mixed(program, &mut flow) {
            return shapes::read(program, &mut flow);
        }
    }
}
