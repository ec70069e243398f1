//! Preallocation: a loop that counts, and pushes to an array on each turn, makes room for all of its items first.
//!
//! ```text
//! jump head(a, i)   where   head(b, j): if j < n { …; jump head(push(b, x), j + 1) }   ==>   jump head(reserve(a, n - i), i)
//! ```

use crate::analysis::induction::{Counted, Induction};
use effc_ir::core::Prim;
use effc_ir::machine::{Class, Function, Kind, Op, Operand, Program, StateId, Step};

/// The parameters of a loop that grow by one item on each turn.
type Growing = Vec<(usize, Kind)>;

pub fn run(program: &mut Program) {
    for function in program.functions.values_mut() {
        if function.steps().any(|step| matches!(step.op, Op::Push(_))) {
            let induction = Induction::new(function);
            let found: Vec<_> = function.states.keys().filter_map(|head| growing(function, &induction, head)).collect();
            found.into_iter().for_each(|(counted, arrays)| reserve(function, counted, arrays));
        }
    }
}

fn growing(function: &Function, induction: &Induction, head: StateId) -> Option<(Counted, Growing)> {
    let pushed = |step: &Step| if let Op::Push(kind) = step.op { Some(kind) } else { None };
    let params = 0..function.states[head].params.len();
    let arrays: Growing = params.filter_map(|at| Some((at, induction.each_turn(head, at, pushed)?))).collect();
    if arrays.is_empty() { None } else { Some((induction.counted(head)?, arrays)) }
}

fn reserve(function: &mut Function, counted: Counted, arrays: Growing) {
    let entry = counted.entry;
    let [mut turns, from] = counted.distance(function.states[entry].end.args()[counted.at]);
    for (prim, term) in [(Prim::Subtract, from), (Prim::Add, Operand::Int(counted.is_inclusive.into()))] {
        if term != Operand::Int(0) {
            let result = function.fresh(Class::Int);
            function.states[entry].steps.push(Step::new(&[result], Op::Prim(prim), &[turns, term]));
            turns = result.into();
        }
    }
    for (at, kind) in arrays {
        let (roomy, state) = (function.fresh(Class::Cell), &mut function.states[entry]);
        let array = std::mem::replace(&mut state.end.args_mut()[at], roomy.into());
        state.steps.push(Step::new(&[roomy], Op::Reserve(kind), &[array, turns]));
    }
}
