//! Strings. One that is unshared grows in place. The last word of each is filled up with zeros, so that strings can be
//! compared and copied by the word.

use super::cell::Cell;
use super::heap::Heap;
use super::{Step, layout};
use effc_ir::machine::Kind;

impl Heap {
    fn string_with_room(&mut self, text: &str, capacity: usize) -> Step<Cell> {
        let words = layout::text_words(capacity);
        let string = self.allocate(Kind::STR.as_u32(), 2 + words)?;
        string.set_capacity(8 * words);
        string.set_length(text.len());
        string.write_bytes(8 * (layout::text_words(text.len()) - 1), &[0; 8]);
        string.write_bytes(0, text.as_bytes());
        Ok(string)
    }

    pub fn string(&mut self, text: &str) -> Step<Cell> {
        self.string_with_room(text, text.len())
    }

    /// Takes `left`.
    #[inline]
    pub fn concat(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        let start = left.length();
        if left.count() > 1 || right.length() > 8 || start + 16 > left.capacity() {
            return self.concat_slowly(left, right);
        }
        left.write_bytes(start, right.bytes(8));
        left.write_bytes(start + 8, &[0; 8]);
        left.set_length(start + right.length());
        Ok(left)
    }

    #[inline(never)]
    fn concat_slowly(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        let (start, length) = (left.length(), left.length() + right.length());
        let mut whole = left;
        if left.count() > 1 || length > left.capacity() {
            let spare = if left.count() > 1 { 0 } else { start };
            whole = self.string_with_room(left.text(), length + spare)?;
            self.drop_cell(left)?;
        }
        if layout::text_words(length) > layout::text_words(start) {
            whole.write_bytes(8 * (layout::text_words(length) - 1), &[0; 8]);
        }
        whole.write_bytes(start, right.text().as_bytes());
        whole.set_length(length);
        Ok(whole)
    }

    pub fn slice(&mut self, string: Cell, from: i64, to: i64) -> Step<Cell> {
        let text = string.text();
        let [from, to] = [from, to].map(|at| text.floor_char_boundary(at.max(0) as usize));
        self.string(&text[from..to.max(from)])
    }

    pub fn character(&mut self, code: i64) -> Step<Cell> {
        let character = u32::try_from(code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER);
        self.string(character.encode_utf8(&mut [0; 4]))
    }
}
