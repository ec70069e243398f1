//! The reference interpreter. Everything else is tested against it, so it shares nothing with the passes.
//!
//! `fold.rs` is the meaning of handlers. The rest of a computation is data, so nothing here recurs on the native stack.

mod builtins;
mod calls;
mod eval;
mod fold;
mod heap;
mod stack;
#[cfg(test)]
mod tests;
mod value;
mod wire;

pub(crate) use eval::Machine;
pub(crate) use heap::Heap;
pub(crate) use value::{Env, Function, Tag, Value, equal, show};
pub use value::{escape_in_pieces, quote, quote_in_pieces};

use crate::host::{Host, Stop, Wire};
use crate::trail::Chain;
use crate::typed::{FnId, Program};
use std::fmt;
use std::time::Instant;

/// Frames and data share one heap, so a run ends when they pass `stack + memory` bytes together.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub stack: usize,
    pub memory: usize,
    pub steps: u64,
    pub deadline: Option<Instant>,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { stack: 1280 << 20, memory: 1280 << 20, steps: u64::MAX, deadline: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The message starts with the position in the source.
    Failed(String),
    Stopped,
    OutOfSteps,
    OutOfTime,
    OutOfStack,
    OutOfMemory,
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Error::Failed(message) => message,
            Error::Stopped => "stopped by the host",
            Error::OutOfSteps => "out of steps",
            Error::OutOfTime => "out of time",
            Error::OutOfStack => "out of stack",
            Error::OutOfMemory => "out of memory",
        })
    }
}

impl std::error::Error for Error {}

impl From<Stop> for Error {
    fn from(_: Stop) -> Error {
        Error::Stopped
    }
}

/// Runs `main`, and prints its result unless that is `()`.
pub fn run_main(
    program: &Program,
    main: FnId,
    args: Vec<Wire>,
    host: &mut dyn Host,
    limits: Limits,
) -> Result<(), Error> {
    trace_main(program, main, args, host, limits, None)
}

/// The same. If it fails, `chain` gets the calls that led there.
pub fn trace_main(
    program: &Program,
    main: FnId,
    args: Vec<Wire>,
    host: &mut dyn Host,
    limits: Limits,
    chain: Option<&mut Chain>,
) -> Result<(), Error> {
    let (heap, main) = (Heap::new(limits), &program.functions[main]);
    let (mut env, mut args) = (Env::default(), args.into_iter());
    for &param in &main.params {
        env = env.with(&heap, param, wire::receive(program, &heap, &main.locals[param].ty, &mut args)?);
    }
    let mut machine = Machine::new(program, &heap, host, &main.row.labels);
    machine.notes_calls = chain.is_some();
    let result = machine.run(&main.body, env);
    if let (Err(_), Some(chain)) = (&result, chain) {
        *chain = machine.chain();
    }
    drop(machine);
    let result = result?;
    if !matches!(result, Value::Constant(Tag::Tuple)) {
        host.print(&(show(program, &heap, &result)? + "\n"))?;
    }
    Ok(())
}
