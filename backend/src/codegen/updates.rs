//! What an update of an array can leave out, given the reads and updates before it.

use crate::tuning::UPDATES;
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{Class, Function, Kept, Op, Operand, State, StateId, Step, Var};
use rustc_hash::FxHashSet;

/// The array, the index and the word that a variable was read from.
type Reads = SecondaryMap<Var, Option<(Operand, Operand, u32)>>;

#[derive(Clone, Copy, Default)]
pub struct Update {
    /// The numbers that it writes back as they were, so that changing one field of many costs one store.
    pub unchanged: Kept,
    /// The old cells that need no drop: nil, or one whose reference a variable takes over.
    pub emptied: Kept,
}

#[derive(Default)]
pub struct Updates {
    /// By the result of each `SetItem`.
    pub of: SecondaryMap<Var, Update>,
    /// The `Dup`s that cancel against the drop of an old cell, by their state and index.
    pub cancelled: FxHashSet<(StateId, usize)>,
}

impl Updates {
    /// The states are numbered in reverse postorder.
    pub fn new(function: &Function) -> Updates {
        let mut updates = Updates::default();
        if !function.steps().any(|step| matches!(step.op, Op::SetItem(_))) {
            return updates;
        }
        let (mut reads, mut makers) = (Reads::new(), SecondaryMap::<Var, Option<&Step>>::new());
        for (id, state) in &function.states {
            for (at, step) in state.steps.iter().enumerate() {
                match step.op {
                    Op::Item(_, word) => reads[step.results[0]] = Some((step.args[0], step.args[1], word)),
                    Op::SetItem(_) => {
                        let unchanged = updates.unchanged_numbers(function, step, &reads, &makers);
                        let emptied = updates.cancel_dups(id, state, at, &reads, nil_words(step, &makers));
                        (updates.of[step.results[0]], makers[step.results[0]]) =
                            (Update { unchanged, emptied }, Some(step));
                    }
                    _ => {}
                }
            }
        }
        updates
    }

    /// An update that leaves a word as it was leaves it so in every item.
    fn unchanged_numbers(
        &self,
        function: &Function,
        step: &Step,
        reads: &Reads,
        makers: &SecondaryMap<Var, Option<&Step>>,
    ) -> Kept {
        let is_unchanged = |&(word, value): &(u32, &Operand)| {
            let older = |array: &Operand| {
                Some(makers[array.as_var().filter(|&it| self.of[it].unchanged.contains(word))?]?.args[0])
            };
            let mut arrays = std::iter::successors(Some(step.args[0]), older).take(UPDATES);
            let number = value.as_var().filter(|&var| function.vars[var].class != Class::Cell);
            number.is_some_and(|var| arrays.any(|array| reads[var] == Some((array, step.args[1], word))))
        };
        (0..Kept::MOST).zip(&step.args[2..]).filter(is_unchanged).fold(Kept::default(), |kept, it| kept.with(it.0))
    }

    /// x = a[i]; dup x; set(a, i, y)   ==>   x = a[i]; set(a, i, y), with no drop of the old item
    fn cancel_dups(&mut self, id: StateId, state: &State, at: usize, reads: &Reads, mut emptied: Kept) -> Kept {
        let args = &state.steps[at].args;
        for (index, dup) in state.steps[..at].iter().enumerate().rev().take_while(|it| it.1.op == Op::Dup) {
            if let Some((array, item, word)) = dup.args[0].as_var().and_then(|var| reads[var])
                && [array, item] == args[..2]
                && word < Kept::MOST
                && !emptied.contains(word)
            {
                self.cancelled.insert((id, index));
                emptied = emptied.with(word);
            }
        }
        emptied
    }
}

/// The words that the update before has just set to nil, in the same item.
fn nil_words(step: &Step, makers: &SecondaryMap<Var, Option<&Step>>) -> Kept {
    let before = step.args[0].as_var().and_then(|array| makers[array]).filter(|before| before.args[1] == step.args[1]);
    let words = (0..Kept::MOST).zip(before.map_or(&[][..], |before| &before.args[2..]));
    words.filter(|it| *it.1 == Operand::NIL).fold(Kept::default(), |kept, it| kept.with(it.0))
}
