//! Tests laws on generated values. A law that passes is tested, not proved.

mod generate;
mod sample;
#[cfg(test)]
mod tests;

use crate::diagnostic::{Diagnostic, Kind};
use crate::interpret::{Env, Error, Heap, Limits, Machine, equal, show};
use crate::typed::{Law, Program, Type};
use generate::Generator;
use sample::Sample;

/// A round takes its samples from the least size up to the largest.
const ROUND: usize = 80;
/// A law is tested on each compile. It gets more rounds than one only while it has taken few steps.
const MAX_ROUNDS: usize = 4;
const FEW_STEPS: u64 = 10_000;
const LARGEST_SIZE: usize = 24;
/// For one sample, both sides together.
const LIMITS: Limits = Limits { stack: 32 << 20, memory: 32 << 20, steps: 20_000, deadline: None };
/// For one law, and as much again to shrink its counterexample.
const TOTAL_STEPS: u64 = 400_000;
const LONGEST_SHOWN: usize = 400;

/// An error for each of the program's own laws that has a counterexample.
pub fn test_own(program: &Program) -> Vec<Diagnostic> {
    let own = program.laws.iter().filter(|law| !program.sources.files[law.span.file].is_standard);
    own.filter_map(|law| test(program, law)).collect()
}

/// The same, with the laws of the standard modules too.
pub fn test_all(program: &Program) -> Vec<Diagnostic> {
    program.laws.iter().filter_map(|law| test(program, law)).collect()
}

struct Counterexample {
    samples: Vec<Sample>,
    /// What each side comes to.
    sides: [String; 2],
}

struct Trial<'p> {
    program: &'p Program,
    law: &'p Law,
    steps: u64,
}

fn test(program: &Program, law: &Law) -> Option<Diagnostic> {
    let ints = vec![Type::Int; law.generics.len()];
    let types: Vec<_> = law.params.iter().map(|&param| law.locals[param].ty.substitute(&ints)).collect();
    let (mut generator, mut trial) = (Generator::new(program, law), Trial { program, law, steps: 0 });
    for index in 0..if types.is_empty() { 1 } else { MAX_ROUNDS * ROUND } {
        let size = index % ROUND * LARGEST_SIZE / ROUND;
        if let Some(found) = generator.samples(&types, size).and_then(|samples| trial.refute(samples)) {
            trial.steps = 0;
            return Some(report(program, law, trial.shrink(found)));
        }
        if trial.steps > if index < ROUND { TOTAL_STEPS } else { FEW_STEPS } {
            break;
        }
    }
    None
}

impl<'p> Trial<'p> {
    fn refute(&mut self, samples: Vec<Sample>) -> Option<Counterexample> {
        let heap = Heap::new(LIMITS);
        let sides = self.different_sides(&heap, &samples);
        self.steps += heap.steps();
        Some(Counterexample { samples, sides: sides? })
    }

    fn different_sides(&self, heap: &Heap<'p>, samples: &[Sample]) -> Option<[String; 2]> {
        let Trial { program, law, .. } = *self;
        let bound = law.params.iter().zip(samples);
        let env =
            bound.fold(Env::default(), |env, (&param, sample)| env.with(heap, param, sample.value(program, heap)));
        let sides = [&law.left, &law.right]
            .map(|side| Machine::new(program, heap, &mut String::new(), &[]).run(side, env.clone()));
        let differ = match &sides {
            // Two sides that both give NaN may stand for each other.
            [Ok(left), Ok(right)] => equal(heap, left, right, |a, b| a == b || (a.is_nan() && b.is_nan())) == Ok(false),
            [Ok(_), Err(Error::Failed(_))] | [Err(Error::Failed(_)), Ok(_)] => true,
            _ => false,
        };
        differ.then(|| {
            sides.map(|side| match side {
                Ok(value) => {
                    format!("is {}", show(program, heap, &value).unwrap_or_else(|_| "too large to show".into()))
                }
                Err(error) => format!("fails: {error}"),
            })
        })
    }

    /// Goes on to a smaller counterexample for as long as there is one.
    fn shrink(&mut self, mut found: Counterexample) -> Counterexample {
        loop {
            let smaller = sample::one_smaller(self.program, &found.samples)
                .find_map(|samples| if self.steps > TOTAL_STEPS { Some(None) } else { self.refute(samples).map(Some) });
            match smaller.flatten() {
                Some(smaller) => found = smaller,
                None => return found,
            }
        }
    }
}

fn report(program: &Program, law: &Law, found: Counterexample) -> Diagnostic {
    let values = law.params.iter().zip(&found.samples);
    let values: Vec<_> =
        values.map(|(&param, it)| format!("{} = {}", law.locals[param].name, cut(it.source(program)))).collect();
    let when = if values.is_empty() { String::new() } else { format!(" for {}", values.join(", ")) };
    let [left, right] = found.sides.map(cut);
    Diagnostic::new(Kind::FalseLaw, law.span, format!("the law `{}` does not hold{when}", law.name))
        .label(law.left.span, format!("the left side {left}"))
        .label(law.right.span, format!("the right side {right}"))
        .note("the optimiser may rely on a law, so correct this one or remove it")
}

fn cut(text: String) -> String {
    if text.len() <= LONGEST_SHOWN { text } else { format!("{}…", &text[..text.floor_char_boundary(LONGEST_SHOWN)]) }
}
