//! Executables: a copy of effc that carries a program's native code, and runs that instead of its own command line.

use super::console::Console;
use super::options::{LimitFlags, Style};
use super::signature::Signature;
use super::{Failure, Outcome};
use crate::replace::Content;
use effc_backend::{Limits, Module, executable};
use serde_json::json;
use std::path::Path;
use std::time::Duration;

pub fn write(module: &Module, signature: &Signature, flags: LimitFlags, path: &Path) -> Outcome {
    let Limits { stack, memory } = flags.native();
    let notes = json!([signature.params, signature.operations, stack, memory, flags.time_limit]).to_string();
    let bytes = executable::build(module, notes.as_bytes()).map_err(|error| Failure::file("write", path, &error))?;
    super::write(path, &bytes, Content::Executable)
}

pub fn run_if_embedded() -> Option<Outcome> {
    let embedded = executable::embedded().transpose()?;
    Some(embedded.map_err(Failure::from).and_then(|(module, notes)| run(&module, &notes)))
}

fn run(module: &Module, notes: &[u8]) -> Outcome {
    let damaged = |_| Failure::Usage("this executable is damaged".to_owned());
    let (params, operations, stack, memory, time): (_, _, _, _, Option<Duration>) =
        serde_json::from_slice(notes).map_err(damaged)?;
    let signature = Signature { params, operations };
    let args = signature.parse(&std::env::args_os().skip(1).collect::<Vec<_>>())?;
    Console::standard(&signature).within(time, Style::default()).run(module, args, Limits { stack, memory }).0
}
