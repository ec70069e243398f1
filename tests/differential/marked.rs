//! Program text in which each piece carries a simpler piece to try in its place. The generator writes it with
//! `format!`, and the shrinker cuts it down without knowing the language.

use std::ops::Range;

const OPEN: char = '\u{1}';
const SPLIT: char = '\u{2}';
const CLOSE: char = '\u{3}';

/// `simpler` holds no pieces itself.
pub fn piece(simpler: &str, text: &str) -> String {
    format!("{OPEN}{simpler}{SPLIT}{text}{CLOSE}")
}

pub fn optional(text: &str) -> String {
    piece("", text)
}

/// The program without its marks.
pub fn plain(marked: &str) -> String {
    let mut hidden = false;
    let shown = marked.chars().filter(|&c| {
        hidden = c == OPEN || (hidden && c != SPLIT);
        !hidden && c != SPLIT && c != CLOSE
    });
    shown.collect()
}

pub struct Piece {
    pub whole: Range<usize>,
    pub simpler: Range<usize>,
    pub depth: usize,
}

/// In order of their starts, so the pieces inside one follow it.
pub fn pieces(marked: &str) -> Vec<Piece> {
    let (mut found, mut open) = (Vec::new(), Vec::new());
    for (at, c) in marked.char_indices() {
        match (c, open.last()) {
            (OPEN, _) => {
                found.push(Piece { whole: at..at, simpler: at + 1..at + 1, depth: open.len() });
                open.push(found.len() - 1);
            }
            (SPLIT, Some(&index)) => found[index].simpler.end = at,
            (CLOSE, Some(&index)) => {
                found[index].whole.end = at + 1;
                open.pop();
            }
            _ => {}
        }
    }
    found
}
