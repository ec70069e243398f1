//! Memoisation of constants, as of the constant applicative forms of lazy languages: each is computed at its first use in
//! a run, and kept in a static mutable cell until the run ends.
//!
//! ```text
//! fn c() { body }   ==>   fn c() { if cell is full { read cell } else { v = body; write cell v; v } }
//! ```

use crate::cfg::{keep_frame, open_loop, remove_unreachable};
use effc_ir::machine::{
    Class, End, Form, Function, Kind, KindInfo, Op, Operand, Operands, Program, State, StateId, Static, Step, Vars,
};
use effc_ir::trail::Trail;

/// Where a constant is kept. The last word tells whether it is there.
struct Memo {
    kind: Kind,
    cell: Operand,
    /// The word for each result.
    places: Vec<u32>,
    cells: u32,
}

pub fn run(program: &mut Program) {
    let mut forget = Vec::new();
    for func in program.functions.keys().filter(|&func| program.functions[func].is_constant).collect::<Vec<_>>() {
        let classes = program.functions[func].results.clone();
        let memo = Memo::new(program, &classes);
        memo.wrap(&mut program.functions[func]);
        forget.extend((0..memo.cells).map(|word| memo.write(word, Operand::NIL)));
        forget.push(memo.write(memo.flag(), Operand::Int(0)));
    }
    if forget.is_empty() {
        return;
    }
    let mut function = Function::new(program.names.push("forget_constants".into()), Vec::new());
    function.states[StateId::ENTRY] = State { params: Vars::new(), steps: forget, end: End::Return(Operands::new()) };
    let forget = Step::new(&[], Op::Call(program.functions.push(function), Trail::NONE), &[]);
    for &entry in &program.entries {
        program.functions[entry].states[StateId::ENTRY].steps.push(forget.clone());
    }
}

impl Memo {
    fn new(program: &mut Program, classes: &[Class]) -> Memo {
        let mut order: Vec<usize> = (0..classes.len()).collect();
        order.sort_by_key(|&at| classes[at] != Class::Cell);
        let mut places = vec![0; classes.len()];
        (0..).zip(&order).for_each(|(word, &at)| places[at] = word);
        let (words, cells) = (classes.len() as u32 + 1, classes.iter().filter(|&&it| it == Class::Cell).count() as u32);
        let name = program.names.push("Constant".into());
        let info = KindInfo { name, form: Form::Record, words, cells, holds_itself: false, has_bytes: false };
        let kind = program.kinds.push(info);
        let empty = order.iter().map(|&at| classes[at].filler()).chain([Operand::Int(0)]).collect();
        Memo { kind, cell: Operand::Static(program.statics.push(Static::Cell(kind, empty))), places, cells }
    }

    fn flag(&self) -> u32 {
        self.places.len() as u32
    }

    fn write(&self, word: u32, value: Operand) -> Step {
        Step::new(&[], Op::Write(self.kind, word), &[self.cell, value])
    }

    fn wrap(&self, function: &mut Function) {
        keep_frame(function, |_| true);
        for state in function.states.values_mut() {
            if let End::Return(words) = &state.end {
                state.steps.extend(self.places.iter().zip(words).map(|(&word, &value)| self.write(word, value)));
                state.steps.push(self.write(self.flag(), Operand::Int(1)));
            }
        }
        let (body, is_full) = (open_loop(function), function.fresh(Class::Int));
        let values: Vars = function.results.clone().into_iter().map(|class| function.fresh(class)).collect();
        let read = |var, word| Step::new(&[var], Op::Read(self.kind, word), &[self.cell]);
        let steps = values.iter().zip(&self.places).map(|(&var, &word)| read(var, word)).collect();
        let end = End::Return(values.iter().map(|&var| var.into()).collect());
        let known = function.states.push(State { params: Vars::new(), steps, end });
        let entry = &mut function.states[StateId::ENTRY];
        entry.steps.push(read(is_full, self.flag()));
        entry.end = End::Switch(is_full.into(), vec![(0, body)], known);
        remove_unreachable(function);
    }
}
