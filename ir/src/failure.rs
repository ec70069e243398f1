//! What a program says when it fails. Every way of running it says the same.

use crate::source::{Sources, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    DivisionByZero,
    /// The index, [`BEFORE_LENGTH`] and the length follow the message.
    IndexOutOfBounds,
    PopOfEmptyArray,
    /// The program's own text follows the message.
    Panic,
}

pub const BEFORE_LENGTH: &str = ", but the length is ";

impl Cause {
    pub fn message(self, sources: &Sources, span: Span) -> String {
        let cause = match self {
            Cause::DivisionByZero => "division by zero",
            Cause::IndexOutOfBounds => "array index out of bounds: the index is ",
            Cause::PopOfEmptyArray => "array_pop of an empty array",
            Cause::Panic => "panic: ",
        };
        format!("{}: {cause}", sources.position(span))
    }
}

/// The start of a message. Whoever shows it makes copies, which no limit of the run would bound.
pub fn shortened(message: &str) -> &str {
    &message[..message.floor_char_boundary(1 << 20)]
}
