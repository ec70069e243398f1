//! Loop idiom recognition: a loop that only pushes one value again and again has the runtime fill the array. It stays a
//! loop, over long strips, so that it can still be interrupted.
//!
//! ```text
//! head(a, i): if i < n { jump head(push(a, x), i + 1) }
//!   ==>   head(a, i): if i < n { m = min(n - i - 1, STRIP); jump head(repeat(push(a, x), m), i + 1 + m) }
//! ```

use crate::analysis::induction::{Counted, Induction};
use crate::tuning::loop_idioms::STRIP;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, Function, Kind, Op, Operand, Program, StateId, Step};

struct Fill {
    head: StateId,
    turn: StateId,
    counted: Counted,
    kind: Kind,
}

pub fn run(program: &mut Program) {
    for function in program.functions.values_mut() {
        if function.steps().any(|step| matches!(step.op, Op::Push(_))) {
            let induction = Induction::new(function);
            let found: Vec<_> = function.states.keys().filter_map(|turn| fill(function, &induction, turn)).collect();
            found.into_iter().for_each(|fill| fill_by_strips(function, fill));
        }
    }
}

fn fill(function: &Function, induction: &Induction, turn: StateId) -> Option<Fill> {
    let (steps, End::Jump(head, _)) = (&function.states[turn].steps, &function.states[turn].end) else { return None };
    let (head, state) = (*head, &function.states[*head]);
    if (state.params.len(), state.steps.len(), steps.len()) != (2, 1, 2) || !state.end.successors().contains(&turn) {
        return None;
    }
    let counted = induction.counted(head)?;
    let kind = induction.each_turn(head, 1 - counted.at, |step| match step.op {
        Op::Push(kind) if step.args[1..].iter().all(|&word| induction.is_invariant(head, word)) => Some(kind),
        _ => None,
    })?;
    Some(Fill { head, turn, counted, kind })
}

fn fill_by_strips(function: &mut Function, Fill { head, turn, counted, kind }: Fill) {
    let [next, pushed] = [counted.at, 1 - counted.at].map(|at| function.states[turn].end.args()[at]);
    let counter = if counted.is_inclusive { function.states[head].params[counted.at].into() } else { next };
    let mut add = |class, op, args: &[Operand]| {
        let result = function.fresh(class);
        function.states[turn].steps.push(Step::new(&[result], op, args));
        Operand::Var(result)
    };
    let left = add(Class::Int, Op::Prim(Prim::Subtract), &counted.distance(counter));
    let is_last = add(Class::Int, Op::Prim(Prim::IntBelow), &[left, Operand::Int(STRIP)]);
    let more = add(Class::Int, Op::Prim(Prim::IntSelect), &[is_last, left, Operand::Int(STRIP)]);
    let filled = add(Class::Cell, Op::Repeat(kind), &[pushed, more]);
    let next = add(Class::Int, Op::Prim(if counted.rises { Prim::Add } else { Prim::Subtract }), &[next, more]);
    let args = function.states[turn].end.args_mut();
    (args[counted.at], args[1 - counted.at]) = (next, filled);
}
