//! `effc bench`

mod html;
mod measure;
mod report;

use super::failure::{is_capable_terminal, note};
use super::options::{Bench, Style};
use super::signature::Signature;
use super::{Outcome, load, print, read, refuse_to_overwrite_source, write};
use crate::pipeline::Pipeline;
use crate::replace::Content;
use crate::source::Source;
use effc_ir::host::Wire;
use std::ffi::OsString;
use std::path::Path;

/// A program with its arguments.
struct Job {
    source: Source,
    signature: Signature,
    words: Vec<String>,
    args: Vec<Wire>,
}

pub fn bench(flags: &Bench, style: Style) -> Outcome {
    let jobs = jobs(flags)?;
    let (mut input, mut rows) = (measure::Input::default(), Vec::new());
    for (job, number) in jobs.iter().zip(1..) {
        let show = |round: u32| {
            let done = "#".repeat(20 * round as usize / (flags.runs as usize + 1));
            let name = Path::new(&job.source.name).file_name().unwrap_or_default().display().to_string();
            progress(&format!("[{done:.<20}] {number}/{} {name:.40}", jobs.len()));
        };
        let row = measure::measure(job, flags, style, &mut input, show);
        progress("");
        rows.push(row?);
    }
    let printed = print(if flags.json { report::json(&rows) } else { report::table(&rows) });
    if let Some(path) = &flags.html {
        write(path, html::page(&rows).as_bytes(), Content::Text)?;
    }
    printed
}

/// Each file takes as many words as its `main` has parameters, and a file after those begins the next job.
fn jobs(flags: &Bench) -> Outcome<Vec<Job>> {
    let (mut jobs, mut words) = (Vec::new(), &flags.programs[..]);
    while let [file, rest @ ..] = words {
        let source = read(Path::new(file))?;
        let (program, main) = load(&mut Pipeline::new(), &source)?;
        flags.html.iter().try_for_each(|page| refuse_to_overwrite_source(page, &program))?;
        let signature = Signature::of(&program, main);
        let is_file = |word: &OsString| Path::new(word).is_file() || word.as_encoded_bytes().ends_with(b".eir");
        let count = (signature.params.len()..rest.len()).find(|&at| is_file(&rest[at])).unwrap_or(rest.len());
        let (own, others) = rest.split_at(count);
        let args = signature.parse(own)?;
        jobs.push(Job { source, signature, words: own.iter().map(|word| word.display().to_string()).collect(), args });
        words = others;
    }
    Ok(jobs)
}

/// Replaces the last line of a terminal.
fn progress(line: &str) {
    if is_capable_terminal() {
        note(&format!("\r\x1b[K{line}"));
    }
}
