//! Errors as data, and their rendering beside the source.

use crate::limits;
use crate::source::{FileId, Sources, Span};
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use std::fmt;

macro_rules! kinds {
    ($($variant:ident $code:literal,)*) => {
        /// What went wrong. Each kind has a code that does not change.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Kind { $($variant,)* }

        impl Kind {
            pub const ALL: &[Kind] = &[$(Kind::$variant,)*];

            pub fn code(self) -> &'static str {
                match self { $(Kind::$variant => $code,)* }
            }
        }
    };
}

kinds! {
    Encoding "encoding",
    Syntax "syntax",
    Literal "literal",
    Limit "limit",
    ImportMissing "import-missing",
    ImportCycle "import-cycle",
    ImportClash "import-clash",
    UnknownName "unknown-name",
    DefinedTwice "defined-twice",
    Declaration "declaration",
    Arity "arity",
    TypeMismatch "type-mismatch",
    Operand "operand",
    UnhandledEffect "unhandled-effect",
    CannotForward "cannot-forward",
    Handler "handler",
    NotExhaustive "not-exhaustive",
    Main "main",
    NoMain "no-main",
    FalseLaw "false-law",
    UnappliedFunction "unapplied-function",
    ConstructorLikeType "constructor-like-type",
    UnusedImport "unused-import",
    UnusedVariable "unused-variable",
    UnreachableArm "unreachable-arm",
}

impl Kind {
    pub fn is_warning(self) -> bool {
        use Kind::*;
        matches!(self, UnappliedFunction | ConstructorLikeType | UnusedImport | UnusedVariable | UnreachableArm)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub kind: Kind,
    pub message: String,
    pub span: Span,
    /// Texts on places in the source. One may stand on `span` itself.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
}

impl Diagnostic {
    pub fn new(kind: Kind, span: Span, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), span, labels: Vec::new(), notes: Vec::new() }
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.notes.push(text.into());
        self
    }

    /// The error for running a program that has no `main`.
    pub fn no_main(sources: &Sources) -> Self {
        let file = FileId::from_u32(0);
        let source = &sources.files[file];
        let message = if source.text.trim().is_empty() {
            format!("`{}` is empty, so there is no `main` to run", source.name)
        } else {
            format!("`{}` has no function `main` to run", source.name)
        };
        Self::new(Kind::NoMain, Span { file, start: 0, end: 0 }, message)
            .note("add one, such as `fn main() -> Int { 42 }`")
    }

    /// The message with its source lines. It does not end with a newline.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let mut places: Vec<(Span, Option<&str>)> = self.labels.iter().map(|l| (l.span, Some(&*l.text))).collect();
        if places.iter().all(|(span, _)| *span != self.span) {
            places.push((self.span, None));
        }
        let mut files = vec![self.span.file];
        for (span, _) in &places {
            if !files.contains(&span.file) {
                files.push(span.file);
            }
        }
        let level = if self.kind.is_warning() { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(&self.message).id(self.kind.code()));
        if let Some(origin) = sources.origin(self.span) {
            let place = Origin::path(&origin.file).line(origin.line);
            group = group.element(origin.column.into_iter().fold(place, Origin::char_column));
        }
        for id in files {
            let file = &sources.files[id];
            let annotations = places.iter().filter(|(span, _)| span.file == id).map(|&(span, text)| {
                let kind = if span == self.span { AnnotationKind::Primary } else { AnnotationKind::Context };
                kind.span(first_line(&file.text, span)).label(text)
            });
            if !file.text.is_empty() {
                group = group.element(Snippet::source(&file.text).path(&file.name).annotations(annotations));
            }
        }
        let group = group.elements(self.notes.iter().map(|note| Level::NOTE.message(note)));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}

/// Only the first line of a span is underlined, so that an error on a long block stays short.
fn first_line(text: &str, span: Span) -> std::ops::Range<usize> {
    let start = text.floor_char_boundary(span.start as usize);
    let end = text.floor_char_boundary(span.end as usize).max(start);
    start..text[start..end].find('\n').map_or(end, |length| start + length)
}

/// The errors of one run, in the order of the source, with the files that they point into.
#[derive(Clone, Debug)]
pub struct Diagnostics {
    pub sources: Sources,
    pub errors: Vec<Diagnostic>,
}

impl Diagnostics {
    /// Puts the errors in order, and keeps no more than the limit.
    pub fn new(sources: Sources, mut errors: Vec<Diagnostic>) -> Self {
        errors.sort_by(|a, b| (a.span, &a.message).cmp(&(b.span, &b.message)));
        let is_cut = errors.len() > limits::ERRORS;
        errors.truncate(limits::ERRORS);
        if let Some(last) = errors.last_mut().filter(|_| is_cut) {
            let what = if last.kind.is_warning() { "warnings" } else { "errors" };
            last.notes.push(format!("there are more {what} than the limit of {} for one run", limits::ERRORS));
        }
        Self { sources, errors }
    }

    /// All the messages, with a blank line between two and a newline at the end.
    pub fn render(&self, colour: bool) -> String {
        self.errors.iter().map(|error| error.render(&self.sources, colour) + "\n").collect::<Vec<_>>().join("\n")
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostics {}
