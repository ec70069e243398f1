//! Code sinking: a step moves down to where its result is needed, off the paths that do not need it.
//!
//! ```text
//! c = new K(a); if t { f(c) } else { g() }   ==>   if t { c = new K(a); f(c) } else { g() }
//! ```

use crate::cfg::{Reach, sink};
use crate::parallel;
use effc_ir::core::Prim;
use effc_ir::machine::{Op, Program, Step};

pub fn allocations(program: &mut Program) {
    use Prim::{Concat, ShowFloat, ShowInt, ShowStr, StrSlice};
    let allocates =
        |step: &Step| matches!(step.op, Op::New(_) | Op::Prim(Concat | StrSlice | ShowInt | ShowFloat | ShowStr));
    parallel::each(&mut program.functions, |_, function| sink(function, Reach::OtherState, allocates));
}

/// Made late, the result of a step on one variable can take that variable's register.
pub fn arithmetic(program: &mut Program) {
    let is_unary = |step: &Step| {
        step.op.is_cheap() && step.op != Op::Same && step.args.iter().filter_map(|it| it.as_var()).count() <= 1
    };
    parallel::each(&mut program.functions, |_, function| sink(function, Reach::FirstUse, is_unary));
}
