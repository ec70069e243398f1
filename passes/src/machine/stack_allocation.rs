//! Stack allocation: a cell that does not escape lives in its function's frame.
//!
//! ```text
//! c = new K(a); f(c)   ==>   c = new on stack K(a); f(c); keep(a)
//! ```

use crate::analysis::escape::Escapes;
use effc_ir::machine::{Class, Function, Op, Operand, Operands, Program, Step, Var};
use rustc_hash::FxHashMap;

pub fn run(program: &mut Program) {
    let escapes = Escapes::new(program);
    for (func, function) in &mut program.functions {
        move_to_frame(function, |cell| escapes.fits_frame(func, cell));
    }
}

/// A cell in the frame borrows its words, so each call that gets it is followed by a `Keep` of them.
fn move_to_frame(function: &mut Function, fits_frame: impl Fn(Var) -> bool) {
    let mut borrowed = FxHashMap::<Operand, Operands>::default();
    for id in function.reverse_postorder() {
        for mut step in std::mem::take(&mut function.states[id].steps) {
            let mut kept: Operands = step.args.iter().filter_map(|arg| borrowed.get(arg)).flatten().copied().collect();
            if let Op::New(kind) = step.op
                && fits_frame(step.results[0])
            {
                step.op = Op::NewOnStack(kind);
                kept.extend(step.args.iter().copied().filter(|&arg| is_cell_var(function, arg)));
                borrowed.insert(step.results[0].into(), std::mem::take(&mut kept));
            }
            let keep = (step.callee().is_some() && !kept.is_empty()).then(|| Step::new(&[], Op::Keep, &kept));
            function.states[id].steps.extend([step].into_iter().chain(keep));
        }
    }
}

fn is_cell_var(function: &Function, operand: Operand) -> bool {
    operand.as_var().is_some_and(|var| function.vars[var].class == Class::Cell)
}
