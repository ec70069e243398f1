//! First-order core to the state machine: lays values out, places cells and counts references.

mod borrow;
mod copy;
mod count;
mod dead;
mod escape;
mod facts;
mod layout;
mod lenders;
mod linear;
mod liveness;
mod loops;
mod reuse;
mod stack;
mod tidy;
mod translate;

use cranelift_entity::SecondaryMap;
use effc_ir::core::{self, Shapes};
use effc_ir::graph;
use effc_ir::machine::{FuncId, Program};

/// Functions with one number can call each other, and only such calls can nest without bound.
type Cycles = SecondaryMap<FuncId, usize>;

/// The entries keep their order.
pub fn lower(source: &core::Program, shapes: &Shapes) -> Program {
    let mut program = translate::translate(source, shapes);
    let cycles: Cycles = graph::components(program.functions.len(), |func| {
        program.functions[func].states.values().flat_map(|state| state.calls().map(|call| call.0)).collect()
    });
    for (func, function) in &mut program.functions {
        stack::demote_tail_calls(func, function, &cycles);
    }
    dead::remove_dead_words(&mut program);
    for (func, function) in &mut program.functions {
        tidy::tidy(function);
        loops::make_loops(func, function);
        tidy::remove_constant_params(function);
    }
    dead::remove_dead_words(&mut program);
    escape::place_cells(&mut program);
    let liveness = program.functions.values().map(liveness::Liveness::new).collect();
    let ownership = borrow::infer(&program, &liveness, &cycles);
    for (func, function) in &mut program.functions {
        count::count_references(func, function, &liveness[func], &ownership, &program.kinds, &program.statics);
        reuse::reuse_cells(function, &program.kinds);
    }
    linear::pile_linear_recursions(&mut program, &cycles);
    for (func, function) in &mut program.functions {
        stack::promote_tail_calls(function);
        stack::check_stack(func, function, &cycles);
    }
    program
}
