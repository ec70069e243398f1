//! Escape analysis: the new cells that are only passed down calls which keep no reference to them.

use super::facts::{Facts, Nodes};
use crate::tuning::stack_allocation::NESTED_CELLS;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, FuncId, Function, Op, Operand, Program, Step, Var};

/// The cell may outlive the call that received it.
const ESCAPES: usize = 0;
/// It is, or leads to, a string or array that is changed in place. A second reference would force a copy.
const CHANGED: usize = 1;
/// If the variable names a new cell, that is on the heap.
const ON_HEAP: usize = 2;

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

    pub fn is_changed(&self, func: FuncId, cell: Var) -> bool {
        self.facts.holds((CHANGED, self.nodes.var(func, cell)))
    }

    pub fn fits_frame(&self, func: FuncId, cell: Var) -> bool {
        !self.facts.holds((ON_HEAP, self.nodes.var(func, cell)))
    }
}

fn step_rules(func: FuncId, function: &Function, step: &Step, nodes: &Nodes, facts: &mut Facts) {
    let cell = |(at, &arg): (u32, &Operand)| {
        Some((at, nodes.operand(func, arg).filter(|_| function.class_of(arg) == Class::Cell)?))
    };
    for (at, arg) in (0..).zip(&step.args).filter_map(cell) {
        let result = || nodes.var(func, step.results[0]);
        match step.op {
            Op::Call(..) | Op::Is(_) => {}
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
            Op::SetItem(_) | Op::Push(_) | Op::Extend(_) | Op::Close | Op::NewRef(_) | Op::Write(..) => {
                facts.assert((ESCAPES, arg))
            }
            _ => {}
        }
    }
    if let Op::New(_) = step.op {
        let cell = nodes.var(func, step.results[0]);
        facts.implies((ESCAPES, cell), (ON_HEAP, cell));
    }
}
