//! The comments by which a program that generates EIR says where a stretch of it comes from.

use crate::syntax::token::lex;

const MARKER: &str = "//#effc-source ";

/// A place in the source of a front end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    pub file: String,
    pub line: usize,
    pub column: Option<usize>,
}

/// The offset of each marker, and the origin of what follows it. A marker in any other form is just a comment.
pub fn markers(text: &str) -> Vec<(u32, Option<Origin>)> {
    if !text.contains(MARKER) {
        return Vec::new();
    }
    let read = |comment: &str| match comment.strip_prefix(MARKER)?.trim() {
        "end" => Some(None),
        place => origin(place).map(Some),
    };
    lex(text).1.into_iter().filter_map(|comment| Some((comment.start, read(comment.text(text))?))).collect()
}

/// `"FILE" LINE` or `"FILE" LINE:COLUMN`. The name has no escapes, since it ends at the last quote.
fn origin(text: &str) -> Option<Origin> {
    let (file, numbers) = text.strip_prefix('"')?.rsplit_once("\" ")?;
    let number = |text: &str| text.trim().parse().ok().filter(|&number: &u32| number > 0).map(|it| it as usize);
    let (line, column) = match numbers.split_once(':') {
        Some((line, column)) => (line, Some(number(column)?)),
        None => (numbers, None),
    };
    Some(Origin { file: file.to_owned(), line: number(line)?, column })
}
