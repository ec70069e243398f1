//! All the memory of one run, which the next run of the same module can use as it is.

use super::heap::Heap;
use super::layout::{self, BARE_COUNT, CONTEXT, DATA};
use super::routines::Routine;
use super::run::State;
use super::stack::Stack;
use super::{Context, Pause, Step, bell};
use crate::link::Image;
use crate::{Bell, Limits};
use effc_ir::machine::Kind;
use std::sync::atomic::AtomicUsize;

/// See the stack's limit.
const MOST_MEMORY: usize = 23 << 30;
/// An instance that holds more than this gives it back to the system.
const MOST_KEPT: usize = 4 << 20;
/// What an earlier run left behind may count for this part of the next one's limit.
const SHARE_OF_LIMIT: usize = 16;

/// The runs that can use the same instance: those of one module, under the same limits.
pub type Key = (u64, Limits);

pub struct Instance {
    pub key: Key,
    pub stack: Stack,
    /// Those of its present run.
    pub state: State,
    pub bell: Option<Bell>,
    /// The nil cell, the stack's limit, the context and the program's data.
    memory: *mut [u64],
    /// What the heap uses before any run.
    primed_bytes: usize,
}

// SAFETY: an instance owns all that it points to. While a run waits, its stack holds only frames of generated code and
// of one routine, and they keep nothing that belongs to a thread.
unsafe impl Send for Instance {}

impl Instance {
    pub fn new(key: Key, image: &Image, stack: Stack) -> Step<Instance> {
        let mut words = vec![0; DATA as usize / 8];
        words[0] = layout::header(Kind::NIL, BARE_COUNT);
        words.extend(&image.data.words);
        let memory = Box::into_raw(words.into_boxed_slice());
        let (base, memory_limit) = (memory.cast::<u8>(), key.1.memory.min(MOST_MEMORY));
        // SAFETY: `memory` has room for the context and then the data, whose table of kinds lives as long as the heap.
        unsafe {
            let data = base.add(DATA as usize).cast::<u64>();
            image.data.pointers.iter().for_each(|&word| *data.add(word as usize) += base as u64);
            let kinds = std::ptr::slice_from_raw_parts(data.cast_const().cast(), image.data.kinds as usize);
            base.add(CONTEXT as usize).cast::<Context>().write(Context {
                heap: Heap::new(kinds, memory_limit, image.is_checking),
                pile_gap: stack.pile_gap,
                pile_limit: stack.limit() - stack.pile_gap,
                slow_args: [0; 3],
                slow_result: 0,
                other_stack: 0,
                routines: Routine::table(),
                base,
                stack_bytes: stack.bytes,
                memory_limit,
                sent: Default::default(),
                received: Default::default(),
                unread: Default::default(),
                pause: Pause::Return,
                failed_at: Default::default(),
            });
        }
        let mut instance = Instance { key, stack, state: State::Returned, bell: None, memory, primed_bytes: 0 };
        instance.context_mut().heap.prime()?;
        instance.primed_bytes = instance.context().heap.used_bytes();
        Ok(instance)
    }

    #[inline]
    pub fn base(&self) -> *mut u8 {
        self.memory.cast()
    }

    #[inline]
    pub fn stack_limit(&self) -> &AtomicUsize {
        // SAFETY: the memory lives as long as `self`.
        unsafe { bell::stack_limit(self.base()) }
    }

    #[inline]
    pub fn context(&self) -> &Context {
        // SAFETY: `new` wrote it, and generated code only runs while the instance is borrowed uniquely.
        unsafe { &*Context::at(self.base()) }
    }

    #[inline]
    pub fn context_mut(&mut self) -> &mut Context {
        // SAFETY: as above.
        unsafe { &mut *Context::at(self.base()) }
    }

    /// Whether it is worth keeping, after a run that returned and so freed its cells.
    #[inline]
    pub fn is_small(&self) -> bool {
        let Context { heap, sent, received, memory_limit, .. } = self.context();
        heap.mapped_bytes() + sent.held_bytes() + received.held_bytes() <= MOST_KEPT
            && heap.used_bytes() + sent.held_bytes() <= self.primed_bytes + memory_limit / SHARE_OF_LIMIT
            && !self.stack.has_grown()
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: `new` made both, and nothing refers to them any more.
        unsafe {
            Context::at(self.base()).drop_in_place();
            drop(Box::from_raw(self.memory));
        }
    }
}

impl Context {
    #[inline]
    pub(super) fn at(base: *mut u8) -> *mut Context {
        base.wrapping_add(CONTEXT as usize).cast()
    }
}
