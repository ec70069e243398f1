//! Source files and places in them.

use crate::entity;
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
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub files: PrimaryMap<FileId, File>,
}

impl Sources {
    pub fn add(&mut self, name: String, text: String, is_standard: bool) -> FileId {
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect();
        self.files.push(File { name, text, is_standard, line_starts })
    }

    /// The line and column where `span` starts, both counted from 1.
    pub fn line_and_column(&self, span: Span) -> (usize, usize) {
        let file = &self.files[span.file];
        let line = file.line_starts.partition_point(|&start| start <= span.start);
        let before = file.text.get(file.line_starts[line - 1] as usize..span.start as usize).unwrap_or("");
        (line, before.chars().count() + 1)
    }

    /// `name:line:column`
    pub fn position(&self, span: Span) -> String {
        let (line, column) = self.line_and_column(span);
        format!("{}:{line}:{column}", self.files[span.file].name)
    }
}
