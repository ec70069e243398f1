//! Tries a range of seeds, counts the outcomes, and leaves a small reproducer for each kind of fault.

use crate::compare::{check, interpret};
use crate::generate::{ARGUMENTS, Size, program};
use crate::marked::plain;
use crate::shrink::shrink;
use crate::worker::Worker;
use std::collections::BTreeMap;
use std::fmt;
use std::fs;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

/// Each try at a hang takes long, so shrinking stops with what it has by then.
const SHRINKING_TIME: Duration = Duration::from_secs(120);
const PROGRESS_EVERY: usize = 1000;

#[derive(Default)]
pub struct Tally {
    pub tried: usize,
    pub traits: BTreeMap<String, usize>,
    /// The seeds that show each kind of fault.
    pub faults: BTreeMap<String, Vec<u64>>,
}

/// Shrinks the first `shrunk_per_kind` programs of each kind of fault.
pub fn run(size: Size, seeds: Range<u64>, shrunk_per_kind: usize) -> Tally {
    let (mut worker, mut tally) = (Worker::start(), Tally::default());
    for seed in seeds {
        match worker.compare(seed, &plain(&program(size, seed))) {
            Ok(traits) => traits.into_iter().for_each(|name| *tally.traits.entry(name).or_default() += 1),
            Err(fault) => {
                let seeds = tally.faults.entry(kind(&fault)).or_default();
                seeds.push(seed);
                // Any cut may be rejected too, and for another reason.
                let shrinks = seeds.len() <= shrunk_per_kind && !fault.starts_with("checker: rejected");
                let shrinking_time = if shrinks { SHRINKING_TIME } else { Duration::ZERO };
                report(&mut worker, size, seed, fault, shrinking_time);
            }
        }
        tally.tried += 1;
        if tally.tried % PROGRESS_EVERY == 0 {
            eprintln!("So far:\n{tally}");
        }
    }
    tally
}

/// A fault's first line, without the numbers that change as a program shrinks.
fn kind(fault: &str) -> String {
    fault.lines().next().unwrap_or_default().chars().filter(|c| !c.is_ascii_digit()).take(90).collect()
}

fn report(worker: &mut Worker, size: Size, seed: u64, mut fault: String, shrinking_time: Duration) {
    let (wanted, start) = (kind(&fault), Instant::now());
    let mut text = plain(&program(size, seed));
    if !shrinking_time.is_zero() {
        text = shrink(program(size, seed), |cut| {
            let verdict = if start.elapsed() < shrinking_time { worker.compare(seed, cut).err() } else { None };
            verdict.filter(|found| kind(found) == wanted).map(|found| fault = found).is_some()
        });
    }
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}_{seed}.eir", size.name()));
    fs::write(&path, as_test(&text, &fault)).expect("a writable folder");
    let excerpt: String = fault.chars().take(if shrinking_time.is_zero() { 0 } else { 1500 }).collect();
    eprintln!("seed {seed}, {}: {wanted}\n{excerpt}", path.display());
}

/// The program as a file for `tests/programs`, which expects what the interpreter does.
fn as_test(text: &str, fault: &str) -> String {
    let is_safe_to_run = !fault.starts_with("checker") && !fault.starts_with("interpreter");
    let Some(expected) = is_safe_to_run.then(|| interpret(&check(text).ok()?)).flatten() else { return text.into() };
    let directive = if expected.failed { "fails" } else { "run" };
    let output: String = expected.output.lines().map(|line| format!("//| {line}\n")).collect();
    format!("// {directive}: {}\n{output}\n{text}", ARGUMENTS.map(|argument| argument.to_string()).join(" "))
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{:7} programs", self.tried)?;
        for (name, count) in &self.traits {
            writeln!(out, "{count:7} {name}")?;
        }
        for (kind, seeds) in &self.faults {
            writeln!(out, "{:7} FAULT {kind} (seeds {:?})", seeds.len(), &seeds[..seeds.len().min(5)])?;
        }
        Ok(())
    }
}
