//! Compile errors as plain data.

use effc_ir::diagnostic::Diagnostics;
use effc_ir::source::Span;
use std::fmt;

/// One error in a program. It displays as the command line shows it, with its source lines.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The kind of error, such as `type-mismatch`.
    pub code: &'static str,
    /// What is wrong, in one sentence.
    pub message: String,
    /// The name of the source file. In a stretch that a front end has marked, it and the positions are the marker's.
    pub file: String,
    /// The line where the error starts, counted from 1.
    pub line: usize,
    /// The column where it starts, in characters, counted from 1.
    pub column: usize,
    /// The line where it ends.
    pub end_line: usize,
    /// The column after its last character.
    pub end_column: usize,
    /// Hints and ways out.
    pub notes: Vec<String>,
    rendered: String,
}

impl Diagnostic {
    pub(crate) fn all(Diagnostics { sources, errors }: &Diagnostics) -> Vec<Diagnostic> {
        let mut all = Vec::new();
        for error in errors {
            let (file, (line, column), (end_line, end_column)) = match sources.origin(error.span) {
                Some(origin) => {
                    let place = (origin.line, origin.column.unwrap_or(1));
                    (&origin.file, place, place)
                }
                None => {
                    let end = sources.line_and_column(Span { start: error.span.end, ..error.span });
                    (&sources.files[error.span.file].name, sources.line_and_column(error.span), end)
                }
            };
            all.push(Diagnostic {
                code: error.kind.code(),
                message: error.message.clone(),
                file: file.clone(),
                line,
                column,
                end_line,
                end_column,
                notes: error.notes.clone(),
                rendered: error.render(sources, false),
            });
        }
        all
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.rendered)
    }
}
