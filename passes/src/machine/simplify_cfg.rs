//! Control-flow simplification.

use crate::cfg;
use effc_ir::machine::Program;

pub fn run(program: &mut Program) {
    for function in program.functions.values_mut() {
        cfg::remove_constant_params(function);
        cfg::tidy(function);
    }
}
