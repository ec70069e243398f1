//! Spilling of cells to an array, where very many stay live across very many branches, as in a long list of calls that may
//! throw. Each way out would have to drop each of them, and the code would be quadratic.
//!
//! ```text
//! x = e; …; f(x)   ==>   x = e; spilled = push(spilled, x); …; f(spilled[n])
//! ```

use crate::analysis::liveness::each_life;
use crate::tuning::spill_cells::{BASE_ALLOWANCE, LONG_LIFE, PER_STATE};
use cranelift_entity::SecondaryMap;
use effc_ir::graph::Dominators;
use effc_ir::machine::{
    Class, Form, Function, Kind, KindInfo, Op, Operand, Operands, Program, StateId, Static, Step, Var,
};

pub fn run(program: &mut Program) {
    let mut made = None;
    for function in program.functions.values_mut().filter(|function| is_crowded(function)) {
        let (kind, empty) = *made.get_or_insert_with(|| {
            let name = program.names.push("Spilled".into());
            let kind = program.kinds.push(KindInfo {
                name,
                form: Form::Array,
                words: 1,
                cells: 1,
                holds_itself: false,
                has_bytes: false,
            });
            (kind, Operand::Static(program.statics.push(Static::Cell(kind, Operands::new()))))
        });
        let mut lives = SecondaryMap::new();
        each_life(function, |var, _| {
            lives[var] += 1;
            lives[var] < LONG_LIFE
        });
        Spiller { kind, lives, places: SecondaryMap::new(), array: empty, length: 0, steps: Vec::new() }.fill(function);
    }
}

fn is_crowded(function: &Function) -> bool {
    let (allowance, mut total) = (BASE_ALLOWANCE + PER_STATE * function.states.len(), 0);
    if function.vars.len() * function.states.len() > allowance {
        each_life(function, |_, _| {
            total += 1;
            total <= allowance
        });
    }
    total > allowance
}

struct Spiller {
    kind: Kind,
    lives: SecondaryMap<Var, usize>,
    places: SecondaryMap<Var, Option<i64>>,
    /// As it is at the point that is being written.
    array: Operand,
    length: i64,
    steps: Vec<Step>,
}

impl Spiller {
    /// A state starts from the array of its nearest dominator, which holds all that the state may use.
    fn fill(mut self, function: &mut Function) {
        let (order, predecessors) = (function.reverse_postorder(), function.predecessors());
        let dominators = Dominators::new(&order, |state| &predecessors[state]);
        let mut at_end = SecondaryMap::<StateId, _>::with_default((self.array, self.length));
        for id in order {
            (self.array, self.length) = at_end[dominators.parent(id).unwrap_or(id)];
            let mut state = std::mem::take(&mut function.states[id]);
            self.store(function, &state.params);
            for mut step in std::mem::take(&mut state.steps) {
                if !matches!(step.op, Op::Is(_)) {
                    self.fetch(function, &mut step.args);
                }
                let results = step.results.clone();
                self.steps.push(step);
                self.store(function, &results);
            }
            self.fetch(function, state.end.args_mut());
            state.steps = std::mem::take(&mut self.steps);
            (function.states[id], at_end[id]) = (state, (self.array, self.length));
        }
    }

    fn store(&mut self, function: &mut Function, vars: &[Var]) {
        for &var in vars.iter().filter(|&&var| self.lives[var] >= LONG_LIFE) {
            let longer = function.fresh(Class::Cell);
            self.steps.push(Step::new(&[longer], Op::Push(self.kind), &[self.array, var.into()]));
            self.places[var] = Some(self.length);
            (self.array, self.length) = (longer.into(), self.length + 1);
        }
    }

    fn fetch(&mut self, function: &mut Function, args: &mut [Operand]) {
        for arg in args {
            if let Some(place) = arg.as_var().and_then(|var| self.places[var]) {
                let item = function.fresh(Class::Cell);
                self.steps.push(Step::new(&[item], Op::Item(self.kind, 0), &[self.array, Operand::Int(place)]));
                *arg = item.into();
            }
        }
    }
}
