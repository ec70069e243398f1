//! Memory for what no free list holds. It is linked, so that the end of a run can free it all.
//!
//! A huge block comes from `malloc`, which can grow it without a copy. Others come from the process's Rust allocator.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

const HUGE: usize = 256 << 10;

/// What stands before a block's bytes.
#[derive(Clone, Copy)]
struct Links {
    previous: Option<NonNull<Links>>,
    next: Option<NonNull<Links>>,
    /// With these links.
    bytes: usize,
}

/// `None` for a huge block.
fn layout(bytes: usize) -> Option<Layout> {
    Layout::from_size_align(bytes, align_of::<Links>()).ok().filter(|_| bytes < HUGE)
}

/// # Safety
/// `start` is null, or came from here with `old_bytes` and is not used again if another is given.
unsafe fn reallocate(start: *mut u8, old_bytes: usize, bytes: usize) -> *mut u8 {
    // SAFETY: a size tells which allocator a block came from, and none is 0.
    unsafe {
        let new = match layout(bytes) {
            None if old_bytes >= HUGE => return libc::realloc(start.cast(), bytes).cast(),
            None => libc::malloc(bytes).cast(),
            Some(layout) => alloc::alloc(layout),
        };
        if !new.is_null() && !start.is_null() {
            new.copy_from_nonoverlapping(start, old_bytes.min(bytes));
            deallocate(start, old_bytes);
        }
        new
    }
}

/// # Safety
/// `start` came from `reallocate` with this size, and is not used again.
unsafe fn deallocate(start: *mut u8, bytes: usize) {
    // SAFETY: as there.
    unsafe { layout(bytes).map_or_else(|| libc::free(start.cast()), |layout| alloc::dealloc(start, layout)) }
}

#[derive(Default)]
pub struct Blocks {
    first: Option<NonNull<Links>>,
}

impl Blocks {
    /// A new block if `block` is null, or else that one with a new size. `None`, and no change, if the system refuses.
    ///
    /// # Safety
    /// `block` is null, or came from here and is not used again if another is given.
    pub unsafe fn resize(&mut self, block: *mut u8, bytes: usize) -> Option<*mut u8> {
        // SAFETY: the caller's promise makes `old` a start that `reallocate` gave, and every link is to a live block.
        unsafe {
            let old = NonNull::new(block).map(|block| block.cast::<Links>().sub(1));
            let links = old.map_or(Links { previous: None, next: self.first, bytes: 0 }, |old| old.read());
            let start = old.map_or(std::ptr::null_mut(), |old| old.as_ptr().cast());
            let bytes = bytes.checked_add(size_of::<Links>())?;
            let new = NonNull::new(reallocate(start, links.bytes, bytes))?.cast::<Links>();
            new.write(Links { bytes, ..links });
            self.join(links.previous, Some(new));
            self.join(Some(new), links.next);
            Some(new.add(1).as_ptr().cast())
        }
    }

    /// # Safety
    /// `block` came from here, and is not used again.
    pub unsafe fn free(&mut self, block: *mut u8) {
        // SAFETY: as for `resize`.
        unsafe {
            let start = block.cast::<Links>().sub(1);
            self.join((*start).previous, (*start).next);
            deallocate(start.cast(), (*start).bytes);
        }
    }

    fn join(&mut self, previous: Option<NonNull<Links>>, next: Option<NonNull<Links>>) {
        // SAFETY: both callers pass only live blocks.
        unsafe {
            *previous.map_or(&mut self.first, |mut previous| &mut previous.as_mut().next) = next;
            if let Some(mut next) = next {
                next.as_mut().previous = previous;
            }
        }
    }
}

impl Drop for Blocks {
    fn drop(&mut self) {
        while let Some(first) = self.first {
            // SAFETY: it is in the list, and the run is over.
            unsafe { self.free(first.add(1).as_ptr().cast()) }
        }
    }
}
