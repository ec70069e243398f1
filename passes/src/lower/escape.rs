//! Puts a cell in its function's frame if it is only passed down calls that keep no reference to it.

use super::facts::{Facts, Nodes};
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, FuncId, Function, Op, Operand, Operands, Program, Step, Var};
use rustc_hash::FxHashMap;

/// The cell may outlive the call that received it.
const ESCAPES: usize = 0;
/// It is, or leads to, a string or array that is changed in place. A second reference would force a copy.
const CHANGED: usize = 1;
/// If the variable names a new cell, that is on the heap.
const ON_HEAP: usize = 2;

/// The most cells of one structure in a frame, so that a long literal does not fill the stack.
const NESTED_CELLS: usize = 8;

pub struct Escapes {
    nodes: Nodes,
    facts: Facts,
}

impl Escapes {
    pub fn new(program: &Program) -> Escapes {
        let nodes = Nodes::new(program);
        let mut facts = Facts::new(&nodes, 3);
        nodes.each_flow(program, |from, to| {
            facts.implies((ESCAPES, to), (ESCAPES, from));
            facts.implies((CHANGED, to), (CHANGED, from));
        });
        for (func, function) in &program.functions {
            (0..function.results.len()).for_each(|at| facts.assert((ESCAPES, nodes.result(func, at))));
            let mut nested = SecondaryMap::<Var, usize>::new();
            for step in function.steps().filter(|step| matches!(step.op, Op::New(_))) {
                let cell = step.results[0];
                nested[cell] =
                    1 + step.args.iter().filter_map(|arg| Some(nested[arg.as_var()?])).sum::<usize>().min(NESTED_CELLS);
                if nested[cell] > NESTED_CELLS {
                    facts.assert((ON_HEAP, nodes.var(func, cell)));
                }
            }
            function.steps().for_each(|step| step_rules(func, function, step, &nodes, &mut facts));
            for state in function.states.values().filter(|state| !matches!(state.end, End::Switch(..))) {
                let args = state.end.args().iter().filter_map(|&arg| nodes.operand(func, arg));
                args.for_each(|arg| facts.assert((ON_HEAP, arg)));
            }
        }
        Escapes { nodes, facts }
    }

    pub fn fits_frame(&self, func: FuncId, cell: Var) -> bool {
        !self.facts.holds((ON_HEAP, self.nodes.var(func, cell)))
    }
}

pub fn place_cells(program: &mut Program) {
    let escapes = Escapes::new(program);
    for (func, function) in &mut program.functions {
        move_to_frame(function, |cell| escapes.fits_frame(func, cell));
    }
}

fn step_rules(func: FuncId, function: &Function, step: &Step, nodes: &Nodes, facts: &mut Facts) {
    let cell = |(at, &arg): (u32, &Operand)| {
        Some((at, nodes.operand(func, arg).filter(|_| function.class_of(arg) == Class::Cell)?))
    };
    for (at, arg) in (0..).zip(&step.args).filter_map(cell) {
        let result = || nodes.var(func, step.results[0]);
        match step.op {
            Op::Call(_) | Op::Is(_) => {}
            Op::New(kind) => {
                facts.implies((ON_HEAP, result()), (ESCAPES, arg));
                facts.implies((ESCAPES, nodes.word(kind, at)), (ESCAPES, arg));
                facts.implies((CHANGED, nodes.word(kind, at)), (CHANGED, arg));
                facts.implies((CHANGED, nodes.word(kind, at)), (ON_HEAP, result()));
            }
            Op::Load(kind, word) | Op::Item(kind, word) => {
                facts.assert((ON_HEAP, arg));
                facts.implies((ESCAPES, result()), (ESCAPES, nodes.word(kind, word)));
                facts.implies((CHANGED, result()), (CHANGED, nodes.word(kind, word)));
                facts.implies((CHANGED, result()), (CHANGED, arg));
            }
            Op::SetItem(_) | Op::Push(_) | Op::Pop(_) | Op::Prim(Prim::Concat) if at == 0 => {
                facts.assert((CHANGED, arg))
            }
            Op::SetItem(_) | Op::Push(_) | Op::Extend(_) | Op::Close => facts.assert((ESCAPES, arg)),
            _ => {}
        }
    }
    if let Op::New(_) = step.op {
        let cell = nodes.var(func, step.results[0]);
        facts.implies((ESCAPES, cell), (ON_HEAP, cell));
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
