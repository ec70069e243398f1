//! The `effc` command. It is no part of the library's API.

mod bench;
mod compile;
mod console;
mod convert;
mod executable;
mod failure;
mod fmt;
mod options;
mod passes;
mod run;
mod signature;
mod time_limit;

use crate::pipeline::{Pipeline, on_large_stack};
use crate::replace::{Content, replace};
use crate::source::{Folder, Source};
use clap::{CommandFactory, Parser};
use effc_ir::diagnostic::{Diagnostic, Diagnostics};
use effc_ir::typed::{FnId, Program};
use failure::Failure;
use options::{Command, Options, Style};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::exit;
use std::time::Duration;

type Outcome<T = ()> = Result<T, Failure>;

/// Runs the command line, or the program that this executable carries.
pub fn main() -> ! {
    effc_backend::survive_file_size_limit();
    if let Some(outcome) = executable::run_if_embedded() {
        finish(outcome, Style::default());
    }
    let options = Options::parse();
    let refused = on_large_stack(|| finish(dispatch(&options), options.style));
    finish(refused.map_err(|error| Failure::Usage(format!("cannot start the compiler: {error}"))), options.style)
}

fn finish(outcome: Outcome, style: Style) -> ! {
    exit(outcome.map_or_else(|failure| failure.report(style), |()| 0))
}

fn dispatch(options: &Options) -> Outcome {
    match &options.command {
        Command::Run(flags) => run::run(flags, options.style),
        Command::Compile(flags) => compile::compile(flags, options.style),
        Command::Check { file } => check(&read(file)?, options.style),
        Command::Explain { file } => explain(&read(file)?),
        Command::Bench(flags) => bench::bench(flags, options.style),
        Command::Fmt(flags) => fmt::fmt(flags, options.style),
        Command::Convert(flags) => convert::convert(flags, options.style),
        Command::Passes { json } => passes::list(*json),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Options::command(), "effc", &mut script);
            print(script)
        }
    }
}

/// A file with no `main` may be a library, but an empty one is a mistake.
fn check(source: &Source, style: Style) -> Outcome {
    let mut pipeline = Pipeline::new();
    pipeline.warn = true;
    let program = pipeline.check(source, &mut Folder)?;
    failure::warn(&program, style);
    let is_empty = program.sources.files.values().next().is_some_and(|file| file.text.trim().is_empty());
    if is_empty { Err(no_main(program)) } else { Ok(()) }
}

fn explain(source: &Source) -> Outcome {
    let mut pipeline = Pipeline::new();
    let (mut program, _) = load(&mut pipeline, source)?;
    let fused = pipeline.fuse(&mut program, true, &[]);
    print(crate::explain::render(&program, &fused))
}

fn read(file: &Path) -> Outcome<Source> {
    let source = if file == "-" { Source::from_reader("<stdin>".to_owned(), io::stdin()) } else { Source::read(file) };
    source.map_err(|error| Failure::file("read", file, &error))
}

fn write(file: &Path, bytes: &[u8], content: Content) -> Outcome {
    replace(file, bytes, content).map_err(|error| Failure::file("write", file, &error))
}

/// The checked program and its `main`.
fn load(pipeline: &mut Pipeline, source: &Source) -> Outcome<(Program, FnId)> {
    let program = pipeline.check(source, &mut Folder)?;
    match program.main {
        Some(main) => Ok((program, main)),
        None => Err(no_main(program)),
    }
}

fn no_main(program: Program) -> Failure {
    let error = Diagnostic::no_main(&program.sources);
    Diagnostics::new(program.sources, vec![error]).into()
}

/// A slip in the order of arguments must not cost a program.
fn refuse_to_overwrite_source(output: &Path, program: &Program) -> Outcome {
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    let Some(target) = identity(output) else { return Ok(()) };
    let mut sources = program.sources.files.values().filter(|file| !file.is_standard);
    if output.extension().is_some_and(|it| it == "eir") || sources.any(|it| identity(it.name.as_ref()) == Some(target))
    {
        return Err(Failure::Usage(format!("the output would overwrite the program `{}`", output.display())));
    }
    Ok(())
}

fn print(text: impl AsRef<[u8]>) -> Outcome {
    let mut out = io::stdout().lock();
    out.write_all(text.as_ref()).and_then(|()| out.flush()).map_err(Failure::output)
}

/// To the microsecond.
fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
