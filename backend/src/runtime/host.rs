//! The program's side of its dealings with the host.

use super::cell::Cell;
use super::queue::{Item, Queue, Word};
use super::{Context, Exit, Step, bell, failure, size_name};

/// What a program may send even when its heap is full.
const ALLOWANCE: usize = 4 << 10;
const LEAST_WORDS: usize = 15;

/// What a run says when a copy for the host does not fit.
pub fn over_limit(limit: usize) -> String {
    format!("out of memory: what is copied to the host needs more than the limit of {}", size_name(limit))
}

#[cold]
fn mistyped<T>() -> Step<T> {
    failure("the host gave a value of the wrong type")
}

impl Context {
    /// The bytes that copies for the host may still take, beside `heap` bytes of cells.
    #[inline]
    pub(super) fn room(&self, heap: usize) -> usize {
        self.memory_limit.saturating_sub(heap).max(ALLOWANCE).saturating_sub(self.sent.used_bytes())
    }

    #[inline(always)]
    pub(super) fn send(&mut self, item: Item) -> Step<()> {
        let text = if let Item::Str(text) = item { text.len() } else { 0 };
        let Queue { words, text: buffer } = &self.sent;
        if words.len() == words.capacity() || text > buffer.capacity() - buffer.len() {
            self.make_room(text)?;
        }
        self.sent.push(item);
        Ok(())
    }

    /// Shared cells are sent once for each reference, so a copy can be far larger than the heap. Each buffer doubles,
    /// but takes at most half of the room that is left.
    #[cold]
    fn make_room(&mut self, more_text: usize) -> Step<()> {
        let Some(spare) = self.room(self.heap.used_bytes()).checked_sub(size_of::<Word>() + more_text) else {
            return failure(over_limit(self.memory_limit));
        };
        let Queue { words, text } = &mut self.sent;
        let more_words = 1 + words.len().max(LEAST_WORDS).min(spare / 2 / size_of::<Word>());
        let is_granted = (words.len() < words.capacity() || words.try_reserve_exact(more_words).is_ok())
            && (more_text <= text.capacity() - text.len()
                || text.try_reserve_exact(more_text + text.len().min(spare / 2)).is_ok());
        if is_granted { Ok(()) } else { failure("out of memory: there is no room for what is sent to the host") }
    }

    #[inline]
    pub(super) fn receive_int(&mut self) -> Step<i64> {
        if let Some(Item::Int(number)) = self.received.next(&mut self.unread) { Ok(number) } else { mistyped() }
    }

    #[inline]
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
        self.poller()()?;
        failure(format!("stack overflow: calls nest beyond the limit of {}", size_name(self.stack_bytes)))
    }

    /// What a long routine calls now and then. It ends the run if the bell has rung.
    pub(super) fn poller(&self) -> impl Fn() -> Step<()> + use<> {
        // SAFETY: the context is part of the memory at `base`, and a routine does not outlast its run.
        let limit = unsafe { bell::stack_limit(self.base) };
        move || if bell::has_rung(limit) { Err(Box::new(Exit::Interrupted)) } else { Ok(()) }
    }
}
