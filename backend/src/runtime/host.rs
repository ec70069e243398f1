//! The program's side of its dealings with the host.

use super::cell::Cell;
use super::queue::{Item, Word};
use super::{Context, Exit, Step, bell, failure, size_name};

/// What a program may send even when its heap is full.
const ALLOWANCE: usize = 4 << 10;

/// What a run says when a copy for the host does not fit.
pub fn over_limit(limit: usize) -> String {
    format!("out of memory: what is copied to the host needs more than the limit of {}", size_name(limit))
}

fn mistyped<T>() -> Step<T> {
    failure("the host gave a value of the wrong type")
}

impl Context {
    /// The bytes that copies for the host may still take, beside `heap` bytes of cells.
    #[inline]
    pub(super) fn room(&self, heap: usize) -> usize {
        self.memory_limit.saturating_sub(heap).max(ALLOWANCE).saturating_sub(self.sent.used_bytes())
    }

    /// Shared cells are sent once for each reference, so a copy can be far larger than the heap.
    #[inline]
    pub(super) fn send(&mut self, item: Item) -> Step<()> {
        let text = if let Item::Str(text) = item { text.len() } else { 0 };
        if size_of::<Word>() + text > self.room(self.heap.used_bytes()) {
            return failure(over_limit(self.memory_limit));
        }
        if self.sent.words.try_reserve(1).is_err() || self.sent.text.try_reserve(text).is_err() {
            return failure("out of memory: there is no room for what is sent to the host");
        }
        self.sent.push(item);
        Ok(())
    }

    pub(super) fn receive_int(&mut self) -> Step<i64> {
        if let Some(Item::Int(number)) = self.received.next(&mut self.unread) { Ok(number) } else { mistyped() }
    }

    pub(super) fn receive_float(&mut self) -> Step<f64> {
        if let Some(Item::Float(number)) = self.received.next(&mut self.unread) { Ok(number) } else { mistyped() }
    }

    pub(super) fn receive_str(&mut self) -> Step<Cell> {
        if let Some(Item::Str(text)) = self.received.next(&mut self.unread) {
            self.heap.string(text)
        } else {
            mistyped()
        }
    }

    /// A bell rings by moving the stack's limit, so one test finds both.
    pub(super) fn stack_full(&self) -> Step<()> {
        self.poll()?;
        failure(format!("stack overflow: calls nest beyond the limit of {}", size_name(self.stack_bytes)))
    }

    pub(super) fn poll(&self) -> Step<()> {
        // SAFETY: the context is part of the memory at `base`.
        if bell::has_rung(unsafe { bell::stack_limit(self.base) }) { Err(Box::new(Exit::Interrupted)) } else { Ok(()) }
    }
}
