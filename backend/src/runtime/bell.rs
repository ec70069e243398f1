//! Interrupting a run from another thread.
//!
//! A bell moves the limit of the run's stack past every address. That stops a recursion at the check that it has anyway,
//! and a loop at the poll that [`Options::interruptible`](crate::Options) gives it.

use super::layout::STACK_LIMIT;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Waker;

const RUNG: usize = usize::MAX;

/// # Safety
/// `base` is the start of a run's memory, which outlives the reference.
#[inline]
pub(super) unsafe fn stack_limit<'a>(base: *mut u8) -> &'a AtomicUsize {
    // SAFETY: the word is aligned, and is only ever read and written whole.
    unsafe { AtomicUsize::from_ptr(base.add(STACK_LIMIT as usize).cast()) }
}

#[inline]
pub(super) fn has_rung(stack_limit: &AtomicUsize) -> bool {
    stack_limit.load(Relaxed) == RUNG
}

/// Interrupts one run, and does nothing once that is over.
#[derive(Clone)]
pub struct Bell(Arc<Mutex<Option<Clapper>>>);

struct Clapper {
    /// The lifetime is a fiction: the run takes the clapper away before it gives up its memory.
    stack_limit: &'static AtomicUsize,
    waker: Option<Waker>,
}

impl Bell {
    /// # Safety
    /// `base` is the start of a run's memory, which stays until [`Bell::silence`] is called.
    pub(super) unsafe fn new(base: *mut u8) -> Bell {
        // SAFETY: as promised.
        Bell(Arc::new(Mutex::new(Some(Clapper { stack_limit: unsafe { stack_limit(base) }, waker: None }))))
    }

    fn clapper(&self) -> MutexGuard<'_, Option<Clapper>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn silence(&self) {
        let _clapper = self.clapper().take();
    }

    pub fn ring(&self) {
        let waker = self.clapper().as_mut().and_then(|clapper| {
            clapper.stack_limit.store(RUNG, Relaxed);
            clapper.waker.take()
        });
        waker.into_iter().for_each(Waker::wake);
    }

    /// Whether it has rung. If not, ringing it will wake this task.
    pub fn poll(&self, waker: &Waker) -> bool {
        self.clapper().as_mut().is_some_and(|clapper| {
            clapper.waker = Some(waker.clone());
            has_rung(clapper.stack_limit)
        })
    }
}
