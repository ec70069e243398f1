//! Store-to-load forwarding and redundant store elimination, for the words of mutable cells. So to change one field of a
//! record in a cell costs one store, and the others are neither read nor counted.
//!
//! ```text
//! write[0](c, x); y = read[0](c); f(y)   ==>   write[0](c, x); f(x)          x = read[0](c); write[0](c, x)   ==>   x = read[0](c)
//! ```
//!
//! Only numbers are forwarded. A cell that was both stored and kept would be shared, and could not change in place.

use crate::parallel;
use crate::tuning::forward_stores::MOST_FACTS;
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{Class, Function, Kind, Op, Operand, Program, StateId, Step, Var};

/// A word of a mutable cell holds this value.
#[derive(Clone, Copy, PartialEq)]
struct Fact {
    cell: Operand,
    word: (Kind, u32),
    value: Operand,
}

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| {
        if function.steps().any(|step| matches!(step.op, Op::Write(..))) {
            forward(function);
        }
    });
}

fn forward(function: &mut Function) {
    let predecessors = function.predecessors();
    let mut at_end = SecondaryMap::<StateId, Vec<Fact>>::new();
    let mut values = SecondaryMap::<Var, Option<Operand>>::new();
    let substitute = |args: &mut [Operand], values: &SecondaryMap<Var, Option<Operand>>| {
        args.iter_mut().for_each(|arg| *arg = arg.as_var().and_then(|var| values[var]).unwrap_or(*arg));
    };
    for id in function.states.keys() {
        let mut steps = std::mem::take(&mut function.states[id].steps);
        // A jump back has no facts yet, so a loop starts with none.
        let mut facts = predecessors[id].first().map(|&first| at_end[first].clone()).unwrap_or_default();
        facts.retain(|fact| predecessors[id].iter().all(|&from| at_end[from].contains(fact)));
        steps.retain_mut(|step| {
            substitute(&mut step.args, &values);
            if let Op::Read(kind, word) = step.op
                && let Some(fact) = facts.iter().find(|it| (it.cell, it.word) == (step.args[0], (kind, word)))
                && let class @ (Class::Int | Class::Float) = function.class_of(fact.value)
                && class == function.vars[step.results[0]].class
            {
                values[step.results[0]] = Some(fact.value);
                return false;
            }
            learn(&mut facts, step)
        });
        function.states[id].steps = steps;
        substitute(function.states[id].end.args_mut(), &values);
        at_end[id] = facts;
    }
}

/// Returns whether the step is needed.
fn learn(facts: &mut Vec<Fact>, step: &Step) -> bool {
    let (word, value) = match step.op {
        Op::Read(kind, word) => ((kind, word), step.results[0].into()),
        Op::Take(kind, word) => ((kind, word), Operand::NIL),
        Op::Write(kind, word) => ((kind, word), step.args[1]),
        Op::Call(..) => {
            facts.clear();
            return true;
        }
        _ => return true,
    };
    let fact = Fact { cell: step.args[0], word, value };
    if matches!(step.op, Op::Write(..)) && facts.contains(&fact) {
        return false;
    }
    if !matches!(step.op, Op::Read(..)) {
        // Any cell of this kind may be the same one.
        facts.retain(|other| other.word != word);
    }
    facts.insert(0, fact);
    facts.truncate(MOST_FACTS);
    true
}
