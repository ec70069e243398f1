//! How a command ends when it does not succeed.

use super::options::{MessageFormat, Style};
use crate::Diagnostic;
use crate::failure::{Place, RunError};
use crate::source::cause;
use clap::ColorChoice;
use effc_ir::diagnostic::Diagnostics;
use effc_ir::typed::Program;
use serde_json::{Value, json};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;

pub enum Failure {
    /// The program has errors.
    Rejected(Diagnostics),
    /// The command line is wrong, or names a file that cannot be used.
    Usage(String),
    /// The program failed at run time.
    Failed(RunError),
    /// The end, with this status, and nothing more to say.
    Exit(i32),
}

impl From<Diagnostics> for Failure {
    fn from(errors: Diagnostics) -> Failure {
        Failure::Rejected(errors)
    }
}

impl From<effc_backend::Error> for Failure {
    fn from(error: effc_backend::Error) -> Failure {
        Failure::Usage(error.to_string())
    }
}

impl Failure {
    /// `verb` is what could not be done to the file.
    pub fn file(verb: &str, path: &Path, error: &io::Error) -> Failure {
        Failure::Usage(format!("cannot {verb} `{}`: {}", path.display(), cause(error)))
    }

    /// A run-time error that has no place in the program.
    pub fn failed(message: String) -> Failure {
        Failure::Failed(message.into())
    }

    /// A reader that has closed its pipe has all that it wanted.
    pub fn output(error: io::Error) -> Failure {
        match error.kind() {
            ErrorKind::BrokenPipe => Failure::Exit(0),
            _ => Failure::failed(format!("cannot write to standard output: {error}")),
        }
    }

    /// Writes the message, and gives the exit status.
    pub fn report(&self, style: Style) -> i32 {
        let (text, status) = match self {
            Failure::Rejected(errors) => (rendered(errors, "error", style), 2),
            Failure::Usage(message) => (plain(json!({ "code": "usage", "message": message }), message, style), 2),
            Failure::Failed(error) => (plain(run_time_json(error), &error.to_string(), style), 1),
            Failure::Exit(status) => return *status,
        };
        note(&text);
        status
    }
}

/// Writes the program's warnings.
pub fn warn(program: &Program, style: Style) {
    if !program.warnings.is_empty() {
        note(&rendered(&Diagnostics::new(program.sources.clone(), program.warnings.clone()), "warning", style));
    }
}

fn rendered(all: &Diagnostics, severity: &str, style: Style) -> String {
    match style.message_format {
        MessageFormat::Json => Diagnostic::all(all).iter().map(|one| json_line(one, severity)).collect(),
        MessageFormat::Human => all.render(has_colour(style)),
    }
}

/// Writes to standard error. If that fails there is nowhere to say so.
pub fn note(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

fn run_time_json(error: &RunError) -> Value {
    let position =
        |place: &Place| json!({ "file": place.file, "line": place.line, "column": place.column.unwrap_or(1) });
    let mut object = error.place().map_or_else(|| json!({}), position);
    (object["code"], object["message"]) = ("run-time".into(), error.message.as_str().into());
    (object["calls"], object["calls_omitted"]) = (error.calls.iter().map(position).collect(), error.omitted.into());
    object
}

/// An error that is no diagnostic, from its JSON fields and its text.
fn plain(mut object: Value, message: &str, style: Style) -> String {
    let rendered = format!("error: {message}");
    match style.message_format {
        MessageFormat::Json => {
            (object["severity"], object["rendered"]) = ("error".into(), rendered.into());
            format!("{object}\n")
        }
        MessageFormat::Human if has_colour(style) => format!("\x1b[1;91merror\x1b[0m: {message}\n"),
        MessageFormat::Human => rendered + "\n",
    }
}

fn json_line(error: &Diagnostic, severity: &str) -> String {
    let object = json!({
        "severity": severity,
        "code": error.code,
        "message": error.message,
        "file": error.file,
        "line": error.line,
        "column": error.column,
        "end_line": error.end_line,
        "end_column": error.end_column,
        "notes": error.notes,
        "rendered": error.to_string(),
    });
    format!("{object}\n")
}

fn has_colour(style: Style) -> bool {
    match style.color {
        ColorChoice::Always => true,
        ColorChoice::Never => false,
        ColorChoice::Auto => is_capable_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()),
    }
}

/// Whether standard error understands escape sequences.
pub fn is_capable_terminal() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}
