//! Strings. One that is unshared grows in place.

use super::cell::Cell;
use super::heap::Heap;
use super::{Step, layout};
use effc_ir::machine::Kind;
use std::io::Write;

impl Heap {
    fn string_with_room(&mut self, text: &str, capacity: usize) -> Step<Cell> {
        let words = layout::text_words(capacity);
        let string = self.allocate(Kind::STR.as_u32(), 2 + words)?;
        string.set_capacity(8 * words);
        string.set_length(text.len());
        string.write_bytes(0, text.as_bytes());
        Ok(string)
    }

    pub fn string(&mut self, text: &str) -> Step<Cell> {
        self.string_with_room(text, text.len())
    }

    /// Takes `left`.
    pub fn concat(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        let (start, length) = (left.length(), left.length() + right.length());
        let mut whole = left;
        if left.count() > 1 || length > left.capacity() {
            let spare = if left.count() > 1 { 0 } else { start };
            whole = self.string_with_room(left.text(), length + spare)?;
            self.drop_cell(left)?;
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

    /// Formats a number, which takes at most 32 bytes.
    pub fn number(&mut self, number: std::fmt::Arguments) -> Step<Cell> {
        let mut buffer = std::io::Cursor::new([0; 32]);
        _ = buffer.write_fmt(number);
        self.string(&String::from_utf8_lossy(&buffer.get_ref()[..buffer.position() as usize]))
    }
}
