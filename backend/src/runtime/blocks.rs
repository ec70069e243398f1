//! Memory for what no free list holds. It comes from `malloc`, and is linked so that the end of a run can free it all.

use std::ptr::NonNull;

/// What stands before a block's bytes.
#[derive(Clone, Copy)]
struct Links {
    previous: Option<NonNull<Links>>,
    next: Option<NonNull<Links>>,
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
        // SAFETY: the caller's promise makes `old` a start that `realloc` gave, and every link is to a live block.
        unsafe {
            let old = NonNull::new(block).map(|block| block.cast::<Links>().sub(1));
            let links = old.map_or(Links { previous: None, next: self.first }, |old| old.read());
            let start = old.map_or(std::ptr::null_mut(), |old| old.as_ptr().cast());
            let new = NonNull::new(libc::realloc(start, bytes.checked_add(size_of::<Links>())?))?.cast::<Links>();
            new.write(links);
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
            libc::free(start.cast());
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
