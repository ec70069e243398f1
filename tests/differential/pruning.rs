//! A branch that prints, fails or never ends must still run. Only the interpreter runs these programs, before and after
//! the passes over the typed tree, so that many can be tried, and those without an end too.

use crate::compare::{check, interpret};
use crate::generate::{FOREVER, Size, program};
use crate::marked::plain;
use effc_passes::{accumulate, consumer, scopes};
use libtest_mimic::Failed;
use std::ops::Range;

pub fn only_pure_branches_are_left_out(seeds: Range<u64>) -> Result<(), Failed> {
    let (mut pruned, mut failing, mut endless) = (0, 0, 0);
    for seed in seeds {
        let text = plain(&program(Size::Observed, seed));
        let mut program = check(&text)?;
        let expected = interpret(&program);
        // A program that runs too long has reached the loop if it fails once the loop does.
        let without_loop = || interpret(&check(&text.replace(FOREVER, "fn forever(n: Int) -> Int { 1 / 0 }")).ok()?);
        if expected.is_none() && !without_loop().is_some_and(|it| it.failed) {
            continue;
        }
        consumer::fuse(&mut program);
        accumulate::run(&mut program);
        for fusion in scopes::fuse(&mut program).iter().flat_map(|report| &report.outcome) {
            pruned += usize::from(fusion.pruning.is_ok());
            failing += usize::from(expected.as_ref().is_some_and(|it| it.failed));
            endless += usize::from(expected.is_none());
        }
        assert_eq!(interpret(&program), expected, "seed {seed}:\n{text}");
    }
    eprintln!("with a σ: {pruned} leave branches out, {failing} fail, {endless} never end");
    assert!(pruned.min(failing).min(endless) >= 3, "too few programs of one kind");
    Ok(())
}
