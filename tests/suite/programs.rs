//! Holds each `.eir` file to the expectation inside it, in every mode.

use crate::command::{effc, run};
use crate::expectation::{Expectation, Mode, Run};
use crate::{Outcome, files_under, root};
use libtest_mimic::Trial;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

#[derive(Clone)]
pub enum Source {
    File(PathBuf),
    Text(String),
}

pub fn trials() -> Vec<Trial> {
    let files = ["tests/programs", "examples", "benches"].map(|folder| files_under(Path::new(folder), "eir"));
    // A folder named `lib` holds files that others import.
    let programs = files.into_iter().flatten().filter(|path| path.iter().all(|part| part != "lib"));
    programs.flat_map(|path| trials_of(path.display().to_string(), Source::File(path))).collect()
}

pub fn trials_of(name: String, source: Source) -> Vec<Trial> {
    let expectation = match source.expectation() {
        Ok(expectation) => expectation,
        Err(why) => return vec![Trial::test(name, || Err(why))],
    };
    if expectation.runs.is_empty() {
        return vec![Trial::test(name, move || source.with_file(|file| check(file, &expectation)))];
    }
    let modes = Mode::ALL.into_iter().filter(|mode| expectation.runs.iter().any(|run| run.modes.contains(mode)));
    let trial = |mode: Mode| {
        let (source, expectation) = (source.clone(), expectation.clone());
        Trial::test(format!("{name}::{}", mode.name()), move || {
            source.with_file(|file| run_all(file, &expectation, mode))
        })
    };
    let mut trials: Vec<_> = modes.map(trial).collect();
    if let Some(codes) = expectation.warns {
        trials.push(Trial::test(format!("{name}::warns"), move || source.with_file(|file| warns(file, &codes))));
    }
    trials
}

impl Source {
    /// A sample of the manual may leave its expectation out, and then need only pass `effc check`.
    fn expectation(&self) -> Outcome<Expectation> {
        match self {
            Source::Text(text) => Expectation::parse(text),
            Source::File(path) => {
                let expectation = Expectation::parse(&String::from_utf8_lossy(&std::fs::read(root().join(path))?))?;
                if expectation.runs.is_empty() && expectation.rejected.is_none() {
                    return Err("it has no `// run:`, `// fails:` or `// rejected:`".into());
                }
                Ok(expectation)
            }
        }
    }

    fn with_file<T>(&self, action: impl FnOnce(&Path) -> Outcome<T>) -> Outcome<T> {
        match self {
            Source::File(path) => action(path),
            Source::Text(text) => {
                let file = NamedTempFile::with_suffix(".eir")?;
                std::fs::write(&file, text)?;
                action(file.path())
            }
        }
    }
}

fn check(file: &Path, expectation: &Expectation) -> Outcome {
    let output = run(effc(["check"]).arg(file), "")?;
    let Some(words) = &expectation.rejected else { return output.exits(0).map(drop) };
    output.exits(2)?.prints("")?;
    words.iter().try_for_each(|word| output.complains(word).map(drop))
}

fn warns(file: &Path, codes: &[String]) -> Outcome {
    for command in ["check", "compile"] {
        let output = run(effc([command, "--message-format", "json"]).arg(file), "")?;
        let mut found = BTreeSet::new();
        for line in output.exits(0)?.stderr.lines() {
            let line: serde_json::Value = serde_json::from_str(line)?;
            output.require(line["severity"] == "warning", "only warnings")?;
            found.insert(line["code"].as_str().unwrap_or_default().to_owned());
        }
        output.require(found == codes.iter().cloned().collect(), format_args!("just the warnings {codes:?}"))?;
    }
    let output = run(effc(["explain"]).arg(file), "")?;
    output.require(output.stderr.is_empty(), "no warning from another command").map(drop)
}

fn run_all(file: &Path, expectation: &Expectation, mode: Mode) -> Outcome {
    let runs = || expectation.runs.iter().filter(|run| run.modes.contains(&mode));
    let run_each = |file: &Path, verify| runs().try_for_each(|run| run_one(file, run, mode, verify));
    match mode {
        // The checking mode goes round the inline allocator, so native code is also run without it.
        Mode::Fused | Mode::NoFuse => run_each(file, true).and_then(|()| run_each(file, false)),
        Mode::Interpret => run_each(file, true),
        Mode::Emitted => match emit(file, expectation)? {
            Some(text) => Source::Text(text).with_file(|file| run_each(file, true)),
            None => Ok(()),
        },
    }
}

/// `None` if a handler stays, as the expectation allows.
fn emit(file: &Path, expectation: &Expectation) -> Outcome<Option<String>> {
    let output = run(effc(["compile"]).arg(file).env_remove("EFFC_VERIFY"), "")?;
    let count = output.exits(0)?.stdout.split_once(" left").and_then(|(before, _)| before.rsplit(' ').next());
    let (left, most): (u64, _) = (count.ok_or("no count of handlers")?.parse()?, expectation.handlers_left);
    output.require(left <= most, format_args!("at most {most} handlers left"))?;
    if left > 0 {
        return Ok(None);
    }
    let emitted = run(effc(["compile", "--emit", "fused"]).arg(file), "")?;
    // Outside strings, the word is the keyword.
    let code = emitted.exits(0)?.stdout.lines().filter_map(|line| line.split('"').next()?.split("//").next());
    let has_handle =
        code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_')).any(|it| it == "handle");
    emitted.require(!has_handle, "no `handle`")?;
    Ok(Some(emitted.stdout))
}

fn run_one(file: &Path, expected: &Run, mode: Mode, verify: bool) -> Outcome {
    let flag = match mode {
        Mode::Fused | Mode::Emitted => None,
        Mode::NoFuse => Some("--no-fuse"),
        Mode::Interpret => Some("--interpret"),
    };
    let mut command = effc(["run", "--stats"]);
    command.args(flag).arg(file).args(&expected.args).env("EFFC_VERIFY", if verify { "1" } else { "0" });
    let output = run(&mut command, &expected.input)?;
    output.exits(expected.status)?.prints(&expected.output)?;
    for word in &expected.error_words {
        output.complains(word)?;
    }
    if expected.status != 0 {
        output.complains("error")?;
    } else if mode != Mode::Interpret {
        output.require(output.stat("live_at_exit")? == 0, "nothing live at exit")?;
    }
    if let (Mode::Fused, Some(most)) = (mode, expected.most_allocations) {
        output.require(output.stat("allocations")? <= most, format_args!("at most {most} allocations"))?;
    }
    Ok(())
}
