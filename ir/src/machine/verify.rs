//! Checks that a state machine is well formed: definitions dominate uses, and classes and counts of words agree.

use super::{Class, End, Form, Function, Kind, Op, Operand, Program, StateId, Step, Var};
use crate::core::{Prim, Scalar};
use crate::graph::Dominators;
use cranelift_entity::SecondaryMap;

/// The class of a word that must be a cell, or else may be either kind of number.
fn fits(class: Class, is_cell: bool) -> bool {
    (class == Class::Cell) == is_cell
}

fn ensure(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint()) }
}

impl Class {
    /// `None` for `Unit`, which takes no word.
    pub fn of(scalar: Scalar) -> Option<Class> {
        match scalar {
            Scalar::Int | Scalar::Bool => Some(Class::Int),
            Scalar::Float => Some(Class::Float),
            Scalar::Str => Some(Class::Cell),
            Scalar::Unit => None,
        }
    }
}

impl Program {
    pub fn verify(&self) -> Result<(), String> {
        for &entry in &self.entries {
            let function = &self.functions[entry];
            ensure(function.params().is_empty() && function.results.is_empty(), || format!("entry {entry} has words"))?;
        }
        self.functions.iter().try_for_each(|(func, function)| {
            self.verify_function(function).map_err(|fault| format!("{}: {fault}", self.function_name(func)))
        })
    }

    fn verify_function(&self, function: &Function) -> Result<(), String> {
        let order = function.reverse_postorder();
        let predecessors = function.predecessors();
        let dominators = Dominators::new(&order, |state| &predecessors[state]);
        ensure(predecessors[StateId::ENTRY].is_empty(), || "a jump to the entry".into())?;
        ensure(order.iter().copied().eq(function.states.keys()), || "the states are not in reverse postorder".into())?;
        let mut homes = SecondaryMap::<Var, Option<StateId>>::new();
        for id in order {
            let state = &function.states[id];
            let mut visit = |args: &[Operand], results: &[Var]| {
                for var in args.iter().filter_map(|arg| arg.as_var()) {
                    let is_defined = homes[var].is_some_and(|home| dominators.dominates(home, id));
                    ensure(is_defined, || format!("{var} is not defined in {id}"))?;
                }
                results.iter().try_for_each(|&var| ensure(homes[var].replace(id).is_none(), || format!("two {var}")))
            };
            visit(&[], &state.params)?;
            for step in &state.steps {
                visit(&step.args, &step.results)?;
                ensure(self.step_fits(function, step), || format!("wrong words for {step:?} in {id}"))?;
            }
            visit(state.end.args(), &[])?;
            let args = classes(function, state.end.args());
            let is_sound = match &state.end {
                End::Return(_) => args == function.results,
                End::TailCall(func, ..) => {
                    let callee = &self.functions[*func];
                    args == classes(callee, callee.params()) && callee.results == function.results
                }
                End::Jump(target, _) => args == classes(function, &function.states[*target].params),
                End::Switch(..) => {
                    let is_arm = |&to: &StateId| function.states[to].params.is_empty() && predecessors[to].len() == 1;
                    args == [Class::Int] && state.end.successors().iter().all(is_arm)
                }
                End::Fail(..) => args == [Class::Cell],
                End::Unreachable => true,
            };
            ensure(is_sound, || format!("wrong end of {id}: {:?}", state.end))?;
        }
        Ok(())
    }

    fn step_fits(&self, function: &Function, step: &Step) -> bool {
        use Class::{Cell, Int};
        let (args, results) = (classes(function, &step.args), classes(function, &step.results));
        let is =
            |expected_args: &[Class], expected_results: &[Class]| args == expected_args && results == expected_results;
        let builds = |before: &[Class], kind: Kind, form: Form| {
            let info = self.kinds[kind];
            let fills = |words: &[Class]| {
                words.len() == info.words as usize && (0..).zip(words).all(|(at, &class)| fits(class, at < info.cells))
            };
            results == [Cell] && info.form == form && args.strip_prefix(before).is_some_and(fills)
        };
        let reads = |from: &[Class], kind: Kind, word: u32| {
            let info = self.kinds[kind];
            args == from && word < info.words && matches!(results[..], [class] if fits(class, word < info.cells))
        };
        match &step.op {
            Op::Prim(Prim::ArrayLength) | Op::KindOf => is(&[Cell], &[Int]),
            Op::Prim(prim) => prim.signature().is_some_and(|(params, result)| {
                let params: Vec<_> = params.iter().copied().filter_map(Class::of).collect();
                is(&params, Class::of(result).as_slice())
            }),
            Op::Call(func, _) => {
                let callee = &self.functions[*func];
                is(&classes(callee, callee.params()), &callee.results)
            }
            Op::New(kind) | Op::NewOnStack(kind) | Op::NewRef(kind) => builds(&[], *kind, Form::Record),
            Op::Renew(kind, _) => builds(&[Int], *kind, Form::Record),
            Op::Load(kind, word) | Op::Read(kind, word) | Op::Take(kind, word) | Op::Peek(kind, word) => {
                reads(&[Cell], *kind, *word)
            }
            Op::Item(kind, word) => reads(&[Cell, Int], *kind, *word),
            Op::Inside(_) => is(&[Cell, Int], &[Int]),
            Op::SetItem(kind) => builds(&[Cell, Int], *kind, Form::Array),
            Op::Push(kind) => builds(&[Cell], *kind, Form::Array),
            Op::Write(kind, word) => {
                let info = self.kinds[*kind];
                let fits_word = matches!(args[..], [Cell, class] if fits(class, *word < info.cells));
                results.is_empty() && *word < info.words && fits_word
            }
            Op::Dispose(_) => is(&[Int], &[]),
            Op::Pop(_) => is(&[Cell], &[Cell]),
            Op::Reserve(_) | Op::Repeat(_) => is(&[Cell, Int], &[Cell]),
            Op::Wrap => is(&[Int, Int], &[Int]),
            Op::Same => is(&[Cell, Cell], &[Int]),
            Op::Is(_) | Op::Dup | Op::Drop => is(&[Cell], &[]),
            Op::Keep => results.is_empty(),
            Op::Release(kind, words, _) => {
                let are_cells = words.iter().all(|&word| word < self.kinds[*kind].cells);
                are_cells && args == vec![Cell; words.len() + 1] && matches!(results[..], [] | [Int])
            }
            Op::Hole | Op::Pile => is(&[], &[Int]),
            Op::PilePush => args.first() == Some(&Int) && args.len() <= 1 + super::PILE_WORDS && results == [Int],
            Op::PileWord(_) => args == [Int] && results.len() == 1,
            Op::Extend(_) => is(&[Int, Cell], &[Int]),
            Op::Close => is(&[Int, Int, Cell], &[Cell]),
            Op::CheckStack => is(&[], &[]),
        }
    }
}

fn classes<T: Copy + Into<Operand>>(function: &Function, words: &[T]) -> Vec<Class> {
    words.iter().map(|&word| function.class_of(word.into())).collect()
}
