use crate::{Diagnostic, Interruption};
use std::{fmt, io};

pub(super) type Reason = Box<dyn std::error::Error + Send + Sync>;

/// Why a program was not compiled, or a call gave no result.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The source file could not be read, or the system refused the compiler something that it needs.
    Io(io::Error),
    /// The program has errors.
    Rejected(Vec<Diagnostic>),
    /// The Rust side does not fit the program: an unknown function, a value of the wrong type, an operation that has no
    /// closure.
    Mismatch(String),
    /// The program failed as it ran: it panicked, divided by zero, or ran out of stack or memory. If other calls
    /// led there, the text goes on with a line `  called from FILE:LINE:COLUMN` for each, innermost first.
    Failed(String),
    /// A closure of the [`Host`](crate::Host) stopped the program with this error, or it is an [`Interruption`].
    Stopped(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Tells a call that a time limit or an [`Interrupter`](crate::Interrupter) has stopped.
    pub fn interruption(&self) -> Option<Interruption> {
        if let Error::Stopped(reason) = self { reason.downcast_ref().copied() } else { None }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Io(error) => error.fmt(out),
            Error::Rejected(all) => {
                out.write_str(&all.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n\n"))
            }
            Error::Mismatch(message) | Error::Failed(message) => out.write_str(message),
            Error::Stopped(reason) => write!(out, "stopped by the host: {reason}"),
        }
    }
}

impl std::error::Error for Error {}
