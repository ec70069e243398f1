//! The state machine to native code, through Cranelift, and the runtime. Knows nothing of effects.

#![allow(unsafe_code)]

#[cfg(not(all(unix, any(target_arch = "x86_64", target_arch = "aarch64"))))]
compile_error!("effc needs the calls of POSIX, and x86-64 or aarch64");

mod codegen;
mod data;
pub mod executable;
mod link;
mod module;
mod runtime;
mod sites;
mod target;
#[cfg(test)]
mod tests;
mod tuning;

pub use module::Module;
pub use runtime::bell::Bell;
pub use runtime::mapping::grants;
pub use runtime::over_limit;
pub use runtime::queue::{Cursor, Item, Queue};
pub use runtime::run::{Event, Exchange, Run};
pub use target::Target;

use effc_ir::machine::Program;
use effc_ir::trail::Chain;
use std::fmt;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Counts allocations.
    pub stats: bool,
    /// Counts them too, and fails the run at any use of a freed cell. Cranelift verifies what it is given.
    pub check: bool,
    /// Loops look for the run's [`Bell`].
    pub interruptible: bool,
}

/// Why there is no native code.
#[derive(Clone, Debug)]
pub struct Error(String);

/// In bytes. Neither is used before it is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub stack: usize,
    pub memory: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    Done,
    Failed(String),
    Stopped,
    Interrupted,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    /// 0 unless the module counts them, as is `live_at_exit`.
    pub allocations: u64,
    /// The cells that a finished run did not free. One that ends early frees all at once.
    pub live_at_exit: u64,
    /// By updates of arrays and appends to strings that could not work in place.
    pub bytes_copied: u64,
    /// See [`Run::chain`].
    pub chain: Chain,
}

impl From<Status> for Outcome {
    fn from(status: Status) -> Outcome {
        Outcome { status, allocations: 0, live_at_exit: 0, bytes_copied: 0, chain: Chain::default() }
    }
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { stack: 2 << 30, memory: 4 << 30 }
    }
}

impl Error {
    fn new(cause: impl fmt::Display) -> Error {
        Error(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Makes a write past the limit on a file's size an error, which would otherwise end the process.
pub fn survive_file_size_limit() {
    // SAFETY: ignoring a signal installs no code.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}

pub fn compile(program: &Program, options: Options) -> Result<Module, Error> {
    let generator = codegen::Generator::new(program, options, Target::Host)?;
    let objects = generator.compile_all()?;
    Module::load(link::link(generator, objects)?)
}

/// What Cranelift is given.
pub fn clif(program: &Program, options: Options) -> Result<String, Error> {
    codegen::Generator::new(program, options, Target::Host)?.listing(|context, _| Ok(context.func.to_string()))
}

/// What Cranelift makes of it.
pub fn asm(program: &Program, options: Options, target: Target) -> Result<String, Error> {
    codegen::Generator::new(program, options, target)?.listing(|context, isa| {
        context.set_disasm(true);
        Ok(codegen::compile(context, isa)?.vcode.clone().unwrap_or_default())
    })
}
