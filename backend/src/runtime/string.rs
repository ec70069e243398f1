//! Strings. A short one is in its cell, with its last word filled up with zeros, so that it can be compared by the word.
//!
//! A long one is in a block, which it may share with its prefixes: an append to a shared string writes behind its end, and
//! gives a longer version that refers to it. Only the longest version has a capacity, which it hands back when it dies. So
//! an append copies its left side only while another append to that very string is alive.
//!
//! One that is about to die may also grow at its front. A large slice of it is a *view*: the block goes to a hidden cell
//! that all its views refer to, and which never changes. The last view takes the block back when it grows.

use super::Step;
use super::cell::{CHUNK, Cell};
use super::heap::Heap;
use super::layout::{self, SHORT_TEXT, STRING_WORDS};
use effc_ir::interpret::escape_in_pieces;
use effc_ir::machine::Kind;
use std::cmp::Ordering;
use std::ptr::null_mut;

/// The head, the first word, the prefix and the block.
const LONG_WORDS: usize = STRING_WORDS + 3;
/// A view keeps alive a block of at most so many times its length.
const MOST_WASTE: usize = 8;
/// What a copy may read and write past the end of the text.
const SLACK: usize = CHUNK;
/// Longer strings are copied by the system's routine.
const BY_CHUNKS: usize = 96;

/// Copies `count` bytes of a string behind the first `start` bytes of another, which has room for them and the slack.
#[inline]
fn append_part(whole: Cell, start: usize, part: Cell, from: usize, count: usize) {
    let target = whole.storage().wrapping_add(start);
    if count > BY_CHUNKS {
        whole.write_bytes(start, &part.bytes(from + count)[from..]);
    } else {
        part.copy_chunks(from, count, target);
    }
    whole.write_bytes(start + count, &[0; 8]);
    whole.set_length(start + count);
}

#[inline]
fn append(whole: Cell, start: usize, part: Cell) {
    append_part(whole, start, part, 0, part.length());
}

fn block_bytes(length: usize) -> usize {
    (length + SLACK).next_multiple_of(8)
}

/// Completes a string whose bytes have just been written.
#[inline]
fn finished(string: Cell) -> Step<Cell> {
    if string.length() > SHORT_TEXT {
        string.note_first_word();
    }
    Ok(string)
}

/// Escaping is far slower than copying, so it polls after each stretch of text.
fn quote_with_polls(mut text: &str, poll: impl Fn() -> Step<()>, mut write: impl FnMut(&str)) -> Step<()> {
    const STRETCH: usize = 64 << 10;
    write("\"");
    while !text.is_empty() {
        let (stretch, rest) = text.split_at(text.floor_char_boundary(STRETCH));
        escape_in_pieces(stretch, &mut write);
        poll()?;
        text = rest;
    }
    write("\"");
    Ok(())
}

impl Heap {
    /// A string of `length` bytes that are still to be written, with room for `spare` more if it is short.
    #[inline]
    fn blank_string(&mut self, length: usize, spare: usize) -> Step<Cell> {
        if length > SHORT_TEXT {
            return self.blank_long_string(length);
        }
        let words = layout::text_words((length + spare).min(SHORT_TEXT + SLACK));
        let string = self.allocate(Kind::STR.as_u32(), STRING_WORDS + words)?;
        string.set_length(length);
        string.set_storage(string.inline_text());
        string.set_capacity(8 * words);
        string.write_bytes(8 * words - 8, &[0; 8]);
        Ok(string)
    }

    #[inline(never)]
    fn blank_long_string(&mut self, length: usize) -> Step<Cell> {
        let block = self.new_block(block_bytes(length))?;
        self.long_string(length, [block, block], block_bytes(length), Cell::NONE)
    }

    /// The capacity counts from the storage. A view has no block, and has the hidden cell in the place of a prefix.
    fn long_string(
        &mut self,
        length: usize,
        [block, storage]: [*mut u8; 2],
        capacity: usize,
        prefix: Cell,
    ) -> Step<Cell> {
        let string = self.allocate(Kind::STR.as_u32(), LONG_WORDS)?;
        string.set_length(length);
        string.set_block(block);
        string.set_storage(storage);
        string.set_capacity(capacity);
        string.set_prefix(prefix);
        Ok(string)
    }

    #[inline]
    pub fn string(&mut self, text: &str) -> Step<Cell> {
        let string = self.blank_string(text.len(), 0)?;
        string.write_bytes(0, text.as_bytes());
        finished(string)
    }

    /// Takes `left`.
    #[inline]
    pub fn concat(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        if left.count() > 1 || left.length() + right.length() + SLACK > left.capacity() {
            return self.concat_slowly(left, right);
        }
        append(left, left.length(), right);
        Ok(left)
    }

    /// The same, if the caller's next step is to drop `right`. The shorter side is copied.
    #[inline]
    pub fn concat_last(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        if right.length() > SHORT_TEXT && right.length() > left.length() && right.count() == 1 {
            return self.prepend(left, right);
        }
        self.concat(left, right)
    }

    #[inline(never)]
    fn prepend(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        if right.has_text_inline() || !self.claim_block(right) || right.prefix() != Cell::NONE {
            return self.concat(left, right);
        }
        let (more, length) = (left.length(), left.length() + right.length());
        if right.front() < more {
            let (front, capacity) = (length.next_multiple_of(8), right.capacity().next_multiple_of(8));
            let (block, old) = (self.new_block(front + capacity)?, (right.block(), right.block_bytes()));
            right.move_text(block, front);
            right.set_capacity(capacity);
            self.free_block(old.0, old.1);
            self.bytes_copied += right.length() as u64;
        }
        right.set_storage(right.storage().wrapping_sub(more));
        right.set_capacity(right.capacity() + more);
        right.set_length(length);
        right.write_bytes(0, left.bytes(more));
        right.dup();
        self.drop_cell(left)?;
        finished(right)
    }

    /// Whether a long string is the longest version in its block, and so may write there. The last view becomes that.
    fn claim_block(&mut self, string: Cell) -> bool {
        if string.is_view() && string.prefix().count() == 1 {
            let hidden = string.prefix();
            string.set_capacity(hidden.storage().addr() + hidden.capacity() - string.storage().addr());
            string.set_block(hidden.block());
            string.set_prefix(Cell::NONE);
            hidden.set_capacity(0);
            self.dispose(hidden);
        }
        if string.capacity() == 0 {
            return false;
        }
        // A prefix that only this keeps alive is passed over, so that a log does not keep a cell for each append.
        while let dead = string.prefix()
            && dead != Cell::NONE
            && dead.count() == 1
        {
            string.set_prefix(dead.prefix());
            self.dispose(dead);
        }
        true
    }

    #[inline(never)]
    fn concat_slowly(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        if right.length() == 0 {
            return Ok(left);
        }
        if !left.has_text_inline() && self.claim_block(left) {
            return self.extend(left, right);
        }
        let length = left.length() + right.length();
        let growth = if left.count() > 1 { 0 } else { left.length() };
        let whole = self.blank_string(length, (length + SLACK + growth).next_multiple_of(2 * SLACK) - length)?;
        append(whole, 0, left);
        append(whole, left.length(), right);
        self.bytes_copied += (left.length() + if right.has_text_inline() { 0 } else { right.length() }) as u64;
        self.drop_cell(left)?;
        finished(whole)
    }

    /// Takes the longest version in a block.
    fn extend(&mut self, left: Cell, right: Cell) -> Step<Cell> {
        let length = left.length() + right.length();
        if length + SLACK > left.capacity() {
            self.resize_text(left, block_bytes(length + left.length()))?;
        }
        let mut whole = left;
        if left.count() > 1 {
            whole = self.long_string(length, [left.block(), left.storage()], left.capacity(), left)?;
            left.set_capacity(0);
        }
        append(whole, left.length(), right);
        finished(whole)
    }

    fn resize_text(&mut self, longest: Cell, capacity: usize) -> Step<()> {
        let front = longest.front();
        let block = self.resize_block(longest.block(), longest.block_bytes(), front + capacity)?;
        longest.set_capacity(capacity);
        let versions = std::iter::successors(Some(longest), |it| Some(it.prefix()).filter(|&it| it != Cell::NONE));
        for version in versions {
            version.set_block(block);
            version.set_storage(block.wrapping_add(front));
        }
        Ok(())
    }

    /// Hands a dead string's block back to its prefix, if it has one.
    pub(super) fn empty_string(&mut self, string: Cell) -> Step<()> {
        if string.has_text_inline() || string.prefix() == Cell::NONE {
            return Ok(());
        }
        let prefix = string.prefix();
        if string.is_view() {
            return self.let_go(prefix);
        }
        prefix.set_capacity(string.capacity());
        string.set_capacity(0);
        if prefix.count() > 1 && prefix.capacity() > 4 * block_bytes(prefix.length()) {
            self.resize_text(prefix, block_bytes(2 * prefix.length()))?;
        }
        self.let_go(prefix)
    }

    /// Frees a dead string's block, if it still has one, and gives the words of its cell.
    #[inline]
    pub(super) fn string_remains(&mut self, string: Cell) -> usize {
        if string.has_text_inline() {
            return STRING_WORDS + string.capacity() / 8;
        }
        if string.capacity() > 0 {
            self.free_block(string.block(), string.block_bytes());
        }
        LONG_WORDS
    }

    pub fn slice(&mut self, string: Cell, from: i64, to: i64) -> Step<Cell> {
        let text = string.text();
        let [from, to] = [from, to].map(|at| text.floor_char_boundary(at.max(0) as usize));
        let length = to.saturating_sub(from);
        if length > SHORT_TEXT && !string.has_text_inline() {
            if let Some(view) = self.view(string, from, length)? {
                return finished(view);
            }
            self.bytes_copied += length as u64;
        }
        let part = self.blank_string(length, length.max(1).next_multiple_of(CHUNK).max(length + 8) - length)?;
        append_part(part, 0, string, from, length);
        finished(part)
    }

    /// `None` if a prefix shares the block, or if most of it would be wasted.
    #[inline(never)]
    fn view(&mut self, string: Cell, from: usize, length: usize) -> Step<Option<Cell>> {
        let is_alone = string.is_view() || self.claim_block(string) && string.prefix() == Cell::NONE;
        let holder = if string.is_view() { string.prefix() } else { string };
        if !is_alone || holder.block_bytes() > MOST_WASTE * length {
            return Ok(None);
        }
        if !string.is_view() {
            let place = [string.block(), string.storage()];
            string.set_prefix(self.long_string(string.length(), place, string.capacity(), Cell::NONE)?);
            string.set_block(null_mut());
            string.set_capacity(0);
        }
        let view = self.long_string(length, [null_mut(), string.storage().wrapping_add(from)], 0, string.prefix())?;
        string.prefix().dup();
        Ok(Some(view))
    }

    /// The string as a literal. It is measured first, so that only the run's own heap has to hold it.
    pub fn quote(&mut self, string: Cell, poll: impl Fn() -> Step<()>) -> Step<Cell> {
        if let Some(shown) = string.shown() {
            shown.dup();
            return Ok(shown);
        }
        let mut length = 0;
        quote_with_polls(string.text(), &poll, |piece| length += piece.len())?;
        let (quoted, mut at) = (self.blank_string(length, 0)?, 0);
        quote_with_polls(string.text(), &poll, |piece| {
            quoted.write_bytes(at, piece.as_bytes());
            at += piece.len();
        })?;
        finished(quoted)
    }

    pub fn character(&mut self, code: i64) -> Step<Cell> {
        let character = u32::try_from(code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER);
        self.string(character.encode_utf8(&mut [0; 4]))
    }
}

impl Cell {
    /// Versions that share a block have the same bytes as far as both go.
    pub fn compare_text(self, other: Cell) -> Ordering {
        if self.storage() == other.storage() {
            self.length().cmp(&other.length())
        } else {
            self.text().cmp(other.text())
        }
    }

    /// This and the rest are for long strings.
    fn is_view(self) -> bool {
        self.block().is_null()
    }

    /// The bytes of its block before its text.
    fn front(self) -> usize {
        self.storage().addr() - self.block().addr()
    }

    fn block_bytes(self) -> usize {
        self.front() + self.capacity()
    }

    fn move_text(self, block: *mut u8, front: usize) {
        let text = self.bytes(self.length());
        self.set_block(block);
        self.set_storage(block.wrapping_add(front));
        self.write_bytes(0, text);
    }
}
