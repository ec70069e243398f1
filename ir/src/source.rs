//! Source files and places in them.

use crate::entity;
use crate::origin::{self, Origin};
use cranelift_entity::PrimaryMap;

entity!(FileId, "file");

/// A range of bytes in one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Debug)]
pub struct File {
    pub name: String,
    pub text: String,
    /// The prelude or a standard module.
    pub is_standard: bool,
    line_starts: Vec<u32>,
    origins: Vec<(u32, Option<Origin>)>,
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub files: PrimaryMap<FileId, File>,
}

impl Sources {
    pub fn add(&mut self, name: String, text: String, is_standard: bool) -> FileId {
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect();
        let origins = if is_standard { Vec::new() } else { origin::markers(&text) };
        self.files.push(File { name, text, is_standard, line_starts, origins })
    }

    /// The line and column where `span` starts, both counted from 1.
    pub fn line_and_column(&self, span: Span) -> (usize, usize) {
        let file = &self.files[span.file];
        let line = file.line_starts.partition_point(|&start| start <= span.start);
        let before = file.text.get(file.line_starts[line - 1] as usize..span.start as usize).unwrap_or("");
        (line, before.chars().count() + 1)
    }

    /// The place that a front end has marked `span` with.
    pub fn origin(&self, span: Span) -> Option<&Origin> {
        let origins = &self.files[span.file].origins;
        origins[..origins.partition_point(|it| it.0 <= span.start)].last()?.1.as_ref()
    }

    /// `name:line:column`, of its origin if it has one.
    pub fn position(&self, span: Span) -> String {
        if let Some(Origin { file, line, column }) = self.origin(span) {
            return format!("{file}:{line}{}", column.map_or(String::new(), |column| format!(":{column}")));
        }
        let (line, column) = self.line_and_column(span);
        format!("{}:{line}:{column}", self.files[span.file].name)
    }
}
