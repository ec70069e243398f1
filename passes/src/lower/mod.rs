//! First-order core to the state machine: lays values out, shapes loops, places cells and counts references.

mod bag;
mod borrow;
mod branches;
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
mod nest;
mod reuse;
mod search;
mod sink;
mod stack;
mod tidy;
mod translate;
mod unroll;
mod wrapped;

use cranelift_entity::SecondaryMap;
use effc_ir::core::{self, Shapes};
use effc_ir::machine::{FuncId, Op, Program, Step};
use liveness::Liveness;

/// Functions with one number can call each other, and only such calls can nest without bound.
type Cycles = SecondaryMap<FuncId, usize>;

/// The entries keep their order.
pub fn lower(source: &core::Program, shapes: &Shapes) -> Program {
    let mut program = translate::translate(source, shapes);
    let cycles = program.cycles();
    shape_control(&mut program, &cycles);
    manage_memory(&mut program, &cycles);
    linear::pile_linear_recursions(&mut program, &cycles);
    for (func, function) in &mut program.functions {
        // Made late, the result of a step on one variable can take that variable's register.
        sink::sink(function, true, |step| {
            step.op.is_cheap() && step.op != Op::Same && step.args.iter().filter_map(|it| it.as_var()).count() <= 1
        });
        stack::promote_tail_calls(function);
        stack::check_stack(func, function, &cycles);
    }
    program
}

fn shape_control(program: &mut Program, cycles: &Cycles) {
    for (func, function) in &mut program.functions {
        stack::demote_tail_calls(func, function, cycles);
    }
    dead::remove_dead_words(program);
    for (func, function) in &mut program.functions {
        tidy::tidy(function);
        loops::loop_tail_calls(func, function);
        branches::replace_branches(function);
        tidy::tidy(function);
        sink::sink(function, false, |step| matches!(step.op, Op::New(_)));
    }
    nest::nest_growing_loops(program);
    for (func, function) in &mut program.functions {
        tidy::tidy(function);
        loops::loop_wrapped_calls(func, function);
        tidy::remove_constant_params(function);
    }
    unroll::unroll(program, cycles);
    dead::remove_dead_words(program);
}

fn manage_memory(program: &mut Program, cycles: &Cycles) {
    bag::bag_long_lives(program);
    escape::place_cells(program);
    program.functions.values_mut().for_each(search::keep_searched_cells);
    let liveness = program.functions.values().map(Liveness::new).collect();
    let ownership = borrow::infer(program, &liveness, cycles);
    for (func, function) in &mut program.functions {
        count::count_references(func, function, &liveness[func], &ownership, &program.kinds, &program.statics);
        reuse::reuse_cells(function, &program.kinds);
        // A cell that the caller keeps alive can be read at any time, and one register for it serves all its fields.
        let is_lent = |step: &Step| step.args[0].as_var().is_none_or(|cell| !ownership.is_counted(func, cell));
        sink::sink(function, true, |step| matches!(step.op, Op::Load(..)) && is_lent(step));
    }
}
