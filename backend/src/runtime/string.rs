//! Strings. One that is unshared grows in place. The last word of each is filled up with zeros, so that strings can be
//! compared and copied by the word.

use super::cell::Cell;
use super::heap::Heap;
use super::{Step, layout};
use effc_ir::interpret::quote_in_pieces;
use effc_ir::machine::Kind;

/// What an append by the word may write past the end of the text.
const SLACK: usize = 16;
/// Longer strings are copied by the system's routine.
const SHORT: usize = 64;

/// Copies a string behind the first `start` bytes of another, which has room for it and the slack.
#[inline]
fn append(whole: Cell, start: usize, part: Cell) {
    let length = part.length();
    let mut copied = 0;
    if length > SHORT {
        copied = length & !7;
        whole.write_bytes(start, part.bytes(copied));
    }
    while copied < length {
        whole.write_bytes(start + copied, &part.word(copied));
        copied += 8;
    }
    whole.write_bytes(start + copied, &[0; 8]);
    whole.set_length(start + length);
}

impl Heap {
    #[inline]
    fn blank_string(&mut self, capacity: usize) -> Step<Cell> {
        let words = layout::text_words(capacity);
        let string = self.allocate(Kind::STR.as_u32(), 2 + words)?;
        string.set_capacity(8 * words);
        Ok(string)
    }

    #[inline]
    pub fn string(&mut self, text: &str) -> Step<Cell> {
        let string = self.blank_string(text.len())?;
        string.set_length(text.len());
        string.write_bytes(string.capacity() - 8, &[0; 8]);
        string.write_bytes(0, text.as_bytes());
        Ok(string)
    }

    /// Takes `left`.
    #[inline]
    pub fn concat(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        if left.count() > 1 || left.length() + right.length() + SLACK > left.capacity() {
            return self.concat_in_copy(left, right);
        }
        append(left, left.length(), right);
        Ok(left)
    }

    #[inline(never)]
    fn concat_in_copy(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        let spare = if left.count() > 1 { 0 } else { left.length() };
        let whole = self.blank_string((left.length() + right.length() + SLACK + spare).next_multiple_of(2 * SLACK))?;
        append(whole, 0, left);
        append(whole, left.length(), right);
        self.drop_cell(left)?;
        Ok(whole)
    }

    pub fn slice(&mut self, string: Cell, from: i64, to: i64) -> Step<Cell> {
        let text = string.text();
        let [from, to] = [from, to].map(|at| text.floor_char_boundary(at.max(0) as usize));
        self.string(&text[from..to.max(from)])
    }

    /// The string as a literal. It is measured first, so that only the run's own heap has to hold it.
    pub fn quote(&mut self, string: Cell) -> Step<Cell> {
        let mut length = 0;
        quote_in_pieces(string.text(), |piece| length += piece.len());
        let quoted = self.blank_string(length)?;
        quoted.set_length(0);
        quoted.write_bytes(quoted.capacity() - 8, &[0; 8]);
        quote_in_pieces(string.text(), |piece| {
            quoted.write_bytes(quoted.length(), piece.as_bytes());
            quoted.set_length(quoted.length() + piece.len());
        });
        Ok(quoted)
    }

    pub fn character(&mut self, code: i64) -> Step<Cell> {
        let character = u32::try_from(code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER);
        self.string(character.encode_utf8(&mut [0; 4]))
    }
}
