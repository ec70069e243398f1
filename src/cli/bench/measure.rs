//! Times one program, fused and unfused.

use super::Job;
use crate::cli::console::Console;
use crate::cli::options::{Bench, Style};
use crate::cli::{Failure, Outcome, load, milliseconds};
use crate::failure::Place;
use crate::pipeline::Pipeline;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read, Write};
use std::time::Instant;

pub struct Row {
    pub file: String,
    pub args: Vec<String>,
    pub fused: Side,
    pub unfused: Side,
}

#[derive(Default)]
pub struct Side {
    pub compile_ms: Samples,
    pub run_ms: Samples,
    pub allocations: u64,
    pub sites: Vec<Site>,
}

pub struct Site {
    pub position: String,
    pub handler: String,
    pub is_fused: bool,
}

/// In ascending order, and not empty once measured.
#[derive(Default)]
pub struct Samples(Vec<f64>);

impl Samples {
    fn add(&mut self, sample: f64) {
        self.0.insert(self.0.partition_point(|&other| other < sample), sample);
    }

    pub fn median(&self) -> f64 {
        self.0[(self.0.len() - 1) / 2].midpoint(self.0[self.0.len() / 2])
    }

    pub fn min(&self) -> f64 {
        self.0[0]
    }

    pub fn max(&self) -> f64 {
        self.0[self.0.len() - 1]
    }
}

impl Row {
    pub fn name(&self) -> String {
        [&self.file].into_iter().chain(&self.args).map(String::as_str).collect::<Vec<_>>().join(" ")
    }

    pub fn sides(&self) -> [(&'static str, &Side); 2] {
        [("fused", &self.fused), ("unfused", &self.unfused)]
    }

    pub fn speed_up(&self) -> f64 {
        self.unfused.run_ms.median() / self.fused.run_ms.median().max(0.001)
    }
}

impl Side {
    pub fn handlers_left(&self) -> usize {
        self.sites.iter().filter(|site| !site.is_fused).count()
    }
}

/// Round 0 counts allocations and warms the caches. The timed rounds run code that counts nothing.
pub fn measure(job: &Job, flags: &Bench, style: Style, input: &mut Input, progress: impl Fn(u32)) -> Outcome<Row> {
    let (mut fused, mut unfused) = (Side::default(), Side::default());
    let mut first_output = None;
    for round in 0..=flags.runs {
        progress(round);
        for (side, fuse) in [(&mut fused, true), (&mut unfused, false)] {
            let output = run_once(job, flags, style, fuse, round > 0, input, side)?;
            if *first_output.get_or_insert(output) != output {
                let way = if fuse { "a later fused run" } else { "an unfused run" };
                return Err(Failure::failed(format!("`{}` printed something else in {way}", job.source.name)));
            }
        }
    }
    Ok(Row { file: job.source.name.clone(), args: job.words.clone(), fused, unfused })
}

/// Adds to `side`, and gives the hash of what was printed.
fn run_once(
    job: &Job,
    flags: &Bench,
    style: Style,
    fuse: bool,
    is_timed: bool,
    input: &mut Input,
    side: &mut Side,
) -> Outcome<u64> {
    let mut pipeline = Pipeline::new();
    pipeline.is_interruptible = flags.limits.time_limit.is_some();
    let (mut program, _) = load(&mut pipeline, &job.source)?;
    let fused = pipeline.fuse(&mut program, fuse, &[]);
    let built = pipeline.build(fused, &program, !is_timed)?;
    let mut output = Hash::default();
    input.position = 0;
    let console = Console::new(&job.signature, input, &mut output).within(flags.limits.time_limit, style);
    let start = Instant::now();
    let (outcome, counts) = console
        .run(&built.module, job.args.clone(), flags.limits.native(), |span| Some(Place::of(&program.sources, span)));
    let time = start.elapsed();
    outcome?;
    if is_timed {
        side.compile_ms.add(milliseconds(pipeline.elapsed()));
        side.run_ms.add(milliseconds(time));
    } else {
        side.allocations = counts.allocations;
        side.sites.extend(built.fused.sites.iter().map(|site| Site {
            position: program.sources.position(site.site),
            handler: program.handlers[site.handler].name.clone(),
            is_fused: site.stays.is_none(),
        }));
    }
    Ok(output.0.finish())
}

/// Standard input, read no further than some run has asked for, and kept for the other runs.
#[derive(Default)]
pub struct Input {
    kept: Vec<u8>,
    position: usize,
    has_ended: bool,
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position == self.kept.len() && !self.has_ended {
            let count = io::stdin().read(buffer)?;
            self.kept.extend_from_slice(&buffer[..count]);
            self.has_ended = count == 0;
        }
        let count = (&self.kept[self.position..]).read(buffer)?;
        self.position += count;
        Ok(count)
    }
}

/// Output of any length, in constant space.
#[derive(Default)]
struct Hash(DefaultHasher);

impl Write for Hash {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
