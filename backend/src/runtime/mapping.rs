//! Memory from the operating system, which takes up room only once it is touched.

use std::ptr;

pub const HUGE_PAGE: usize = 2 << 20;

pub struct Mapping {
    pub start: *mut u8,
    pub bytes: usize,
}

impl Mapping {
    pub fn new(bytes: usize) -> Option<Mapping> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping touches no existing memory.
        let start = unsafe { libc::mmap(ptr::null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Mapping { start: start.cast(), bytes })
    }

    pub fn end(&self) -> *mut u8 {
        self.start.wrapping_add(self.bytes)
    }

    /// Asks for huge pages in the first `bytes`, which spares most page faults. It is only advice.
    pub fn prefer_huge_pages(&self, bytes: usize) {
        #[cfg(target_os = "linux")]
        // SAFETY: the range is inside the mapping, and the advice changes no content.
        unsafe {
            libc::madvise(self.start.cast(), bytes.min(self.bytes), libc::MADV_HUGEPAGE)
        };
        _ = bytes;
    }

    /// Makes the first `bytes` fault when touched.
    pub fn guard(&mut self, bytes: usize) {
        // SAFETY: the range is inside the mapping, which is borrowed uniquely.
        unsafe { libc::mprotect(self.start.cast(), bytes.min(self.bytes), libc::PROT_NONE) };
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: `new` mapped this range, and its owner is done with it.
        unsafe { libc::munmap(self.start.cast(), self.bytes) };
    }
}
