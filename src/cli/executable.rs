//! Executables: a copy of effc that carries a program's native code, and runs that instead of its own command line.

use super::console::Console;
use super::signature::Signature;
use super::{Failure, Outcome};
use effc_backend::{Limits, Module, executable};
use serde_json::json;
use std::path::Path;

pub fn write(module: &Module, signature: &Signature, limits: Limits, path: &Path) -> Outcome {
    let notes = json!([signature.params, signature.operations, limits.stack, limits.memory]);
    executable::write(module, notes.to_string().as_bytes(), path).map_err(|error| Failure::file("write", path, &error))
}

pub fn run_if_embedded() -> Option<Outcome> {
    let embedded = executable::embedded().transpose()?;
    Some(embedded.map_err(Failure::from).and_then(|(module, notes)| run(&module, &notes)))
}

fn run(module: &Module, notes: &[u8]) -> Outcome {
    let damaged = |_| Failure::Usage("this executable is damaged".to_owned());
    let (params, operations, stack, memory) = serde_json::from_slice(notes).map_err(damaged)?;
    let signature = Signature { params, operations };
    let args = signature.parse(&std::env::args_os().skip(1).collect::<Vec<_>>())?;
    Console::standard(&signature).run(module, args, Limits { stack, memory }).0
}
