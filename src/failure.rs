//! A run-time error as its user sees it: the message, and the chain of calls by their places in the source.

use effc_ir::source::{Sources, Span};
use effc_ir::trail::{Chain, KEPT};
use std::fmt;

/// How many characters of a long line are shown on each side of the call.
const REACH: usize = 100;

#[derive(Clone)]
pub struct Place {
    /// In a stretch that a front end has marked, it and the numbers are the marker's.
    pub file: String,
    pub line: usize,
    pub column: Option<usize>,
    /// The line. It is empty in a standard module and in a marked stretch.
    pub text: String,
}

pub struct RunError {
    pub message: String,
    /// Innermost first.
    pub calls: Vec<Place>,
    /// How many are left out after the first [`KEPT`].
    pub omitted: u64,
    /// The first of the calls that is in none of the standard modules.
    users: Option<usize>,
    /// Whether the first is the very place that failed, which a full stack does not have.
    starts_at_cause: bool,
}

impl Place {
    pub fn of(sources: &Sources, span: Span) -> Place {
        if let Some(origin) = sources.origin(span) {
            return Place { file: origin.file.clone(), line: origin.line, column: origin.column, text: String::new() };
        }
        let (file, (line, column)) = (&sources.files[span.file], sources.line_and_column(span));
        let text = if file.is_standard { String::new() } else { excerpt(&file.text, span.start as usize) };
        Place { file: file.name.clone(), line, column: Some(column), text }
    }
}

/// The line around an offset, without its indentation or anything that a terminal would obey.
fn excerpt(text: &str, at: usize) -> String {
    let side = |characters: &mut dyn Iterator<Item = char>| {
        let line = characters.take_while(|&it| it != '\n').take(REACH + 1).enumerate();
        line.map(|(count, it)| if count == REACH { '…' } else { it }).collect::<Vec<_>>()
    };
    let (before, after) = text.split_at(text.floor_char_boundary(at));
    let line = side(&mut before.chars().rev()).into_iter().rev().chain(side(&mut after.chars()));
    line.map(|it| if it.is_control() { ' ' } else { it }).collect::<String>().trim().to_owned()
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)?;
        self.column.map_or(Ok(()), |column| write!(out, ":{column}"))
    }
}

impl From<String> for RunError {
    fn from(message: String) -> RunError {
        RunError { message, calls: Vec::new(), omitted: 0, users: None, starts_at_cause: false }
    }
}

impl RunError {
    /// A message that starts with a place in a standard module gets the user's instead.
    pub fn new(message: String, chain: &Chain, locate: impl Fn(Span) -> Option<Place>) -> RunError {
        let calls: Option<Vec<Place>> = chain.calls.iter().map(|call| locate(call.span)).collect();
        let Some(calls) = calls else { return message.into() };
        let users = chain.calls.iter().position(|call| !call.is_standard);
        let cause = calls.first().and_then(|first| message.strip_prefix(&format!("{first}: ")));
        let starts_at_cause = cause.is_some();
        let message = cause.zip(users).map(|(cause, at)| format!("{}: {cause}", calls[at])).unwrap_or(message);
        RunError { message, calls, omitted: chain.omitted, users, starts_at_cause }
    }

    /// The innermost place in the user's own code.
    pub fn place(&self) -> Option<&Place> {
        self.users.map(|at| &self.calls[at])
    }

    /// Whether the chain says more than the message does.
    pub fn has_callers(&self) -> bool {
        self.calls.len() > usize::from(self.starts_at_cause)
    }
}

impl fmt::Display for RunError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message)?;
        for (at, place) in self.calls.iter().enumerate() {
            if at == KEPT && self.omitted > 0 {
                write!(out, "\n  ... {} more call{}", self.omitted, if self.omitted == 1 { "" } else { "s" })?;
            }
            if at > 0 || !self.starts_at_cause {
                write!(out, "\n  called from {place}")?;
            } else if self.users.is_some_and(|users| users > 0) {
                write!(out, "\n  at {place}")?;
            }
            if Some(at) == self.users && !place.text.is_empty() {
                write!(out, "\n    {} | {}", place.line, place.text)?;
            }
        }
        Ok(())
    }
}
