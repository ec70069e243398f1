//! Memory from the operating system, which takes up room only once it is touched.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_int;
use std::{io, ptr};

pub const HUGE_PAGE: usize = 2 << 20;

/// It keeps Linux from giving huge pages unasked.
const STACK: c_int = cfg_select! { target_os = "linux" => libc::MAP_STACK, _ => 0 };
/// From Linux 6.13. Unlike `mprotect`, it adds no mapping, and a process may have only some 65,000.
const MADV_GUARD_INSTALL: c_int = 102;

pub struct Mapping {
    pub start: *mut u8,
    pub bytes: usize,
}

impl Mapping {
    pub fn new(bytes: usize) -> Option<Mapping> {
        Mapping::with_flags(bytes, 0)
    }

    pub fn for_stack(bytes: usize) -> Option<Mapping> {
        Mapping::with_flags(bytes, STACK)
    }

    fn with_flags(bytes: usize, flags: c_int) -> Option<Mapping> {
        let flags = flags | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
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
    pub fn guard(&mut self, bytes: usize) -> io::Result<()> {
        let (start, bytes) = (self.start.cast(), bytes.min(self.bytes));
        // SAFETY: the range is inside the mapping, which is borrowed uniquely.
        let is_guarded = unsafe {
            cfg!(target_os = "linux") && libc::madvise(start, bytes, MADV_GUARD_INSTALL) == 0
                || libc::mprotect(start, bytes, libc::PROT_NONE) == 0
        };
        if is_guarded { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: `new` mapped this range, and its owner is done with it.
        unsafe { libc::munmap(self.start.cast(), self.bytes) };
    }
}

#[test]
fn a_guard_that_the_system_refuses_is_an_error() {
    let mut whole = Mapping::new(1 << 20).unwrap();
    let mut unaligned = std::mem::ManuallyDrop::new(Mapping { start: whole.start.wrapping_add(1), bytes: 1 << 16 });
    assert!(unaligned.guard(1 << 16).is_err());
    assert!(whole.guard(1 << 16).is_ok());
}

/// Whether the process could have this much more memory now. It goes round the global allocator, which may keep it.
pub fn grants(bytes: usize) -> bool {
    let Ok(layout) = Layout::array::<u8>(bytes.max(1)) else { return false };
    // SAFETY: the size is not 0, and a block that was given is handed back once, with its layout.
    unsafe {
        // An allocation that nothing uses could be optimised away.
        let block = std::hint::black_box(System.alloc(layout));
        if !block.is_null() {
            System.dealloc(block, layout);
        }
        !block.is_null()
    }
}
