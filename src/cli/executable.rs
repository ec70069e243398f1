//! Executables: a copy of effc that carries a program's native code, and runs that instead of its own command line.

use super::console::Console;
use super::options::{LimitFlags, Style};
use super::signature::Signature;
use super::{Failure, Outcome};
use crate::failure::Place;
use crate::replace::Content;
use effc_backend::{Limits, Module, executable};
use effc_ir::source::{Sources, Span};
use serde_json::json;
use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

pub fn write(module: &Module, sources: &Sources, signature: &Signature, flags: LimitFlags, path: &Path) -> Outcome {
    let Limits { stack, memory } = flags.native();
    let settings = json!([signature.params, signature.operations, stack, memory, flags.time_limit]);
    let place = |span| {
        let Place { file, line, column, text } = Place::of(sources, span);
        format!("{}{}\n", key(span), json!([file, line, column, text]))
    };
    let places: String = module.spans().collect::<BTreeSet<_>>().into_iter().map(place).collect();
    let notes = format!("{settings}\n{places}");
    let bytes = executable::build(module, notes.as_bytes()).map_err(|error| Failure::file("write", path, &error))?;
    super::write(path, &bytes, Content::Executable)
}

/// The notes are a line of settings, and then a line for each place, which starts with this.
fn key(span: Span) -> String {
    format!("{} {} {} ", span.file, span.start, span.end)
}

pub fn run_if_embedded() -> Option<Outcome> {
    let embedded = executable::embedded().transpose()?;
    Some(embedded.map_err(Failure::from).and_then(|(module, notes)| run(&module, &notes)))
}

fn run(module: &Module, notes: &[u8]) -> Outcome {
    let damaged = |_| Failure::Usage("this executable is damaged".to_owned());
    let lines = || notes.split(|&byte| byte == b'\n');
    let locate = |span| {
        let key = key(span);
        let (file, line, column, text) =
            serde_json::from_slice(lines().find_map(|it| it.strip_prefix(key.as_bytes()))?).ok()?;
        Some(Place { file, line, column, text })
    };
    let (params, operations, stack, memory, time): (_, _, _, _, Option<Duration>) =
        serde_json::from_slice(lines().next().unwrap_or_default()).map_err(damaged)?;
    let signature = Signature { params, operations };
    let args = signature.parse(&std::env::args_os().skip(1).collect::<Vec<_>>())?;
    Console::standard(&signature).within(time, Style::default()).run(module, args, Limits { stack, memory }, locate).0
}
