//! Which numbers of an item an update writes back as they were, so that changing one field of many costs one store.

use crate::tuning::UPDATES;
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{Class, Function, Kept, Op, Operand, Var};

/// By the result of each `SetItem`. The states are numbered in reverse postorder.
pub fn unchanged_words(function: &Function) -> SecondaryMap<Var, Kept> {
    let mut reads = SecondaryMap::<Var, Option<(Operand, Operand, u32)>>::new();
    let (mut older, mut unchanged) = (SecondaryMap::<Var, Option<Operand>>::new(), SecondaryMap::<Var, Kept>::new());
    for step in function.steps() {
        match step.op {
            Op::Item(_, word) if function.vars[step.results[0]].class != Class::Cell => {
                reads[step.results[0]] = Some((step.args[0], step.args[1], word));
            }
            Op::SetItem(_) => {
                // An update that leaves a word as it was leaves it so in every item.
                let is_unchanged = |&(word, value): &(u32, &Operand)| {
                    let alike = |array: &Operand| older[array.as_var().filter(|&it| unchanged[it].contains(word))?];
                    let mut arrays = std::iter::successors(Some(step.args[0]), alike).take(UPDATES);
                    value.as_var().is_some_and(|var| arrays.any(|it| reads[var] == Some((it, step.args[1], word))))
                };
                let words = (0..Kept::MOST).zip(&step.args[2..]).filter(is_unchanged);
                let kept = words.fold(Kept::default(), |kept, (word, _)| kept.with(word));
                (older[step.results[0]], unchanged[step.results[0]]) = (Some(step.args[0]), kept);
            }
            _ => {}
        }
    }
    unchanged
}
