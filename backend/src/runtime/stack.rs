//! A run's own stack.
//!
//! From the top: frames and piles down to the limit, room for the calls that are not checked and for the routines, and
//! a guard.

use super::mapping::Mapping;
use crate::link::Image;
use effc_ir::machine::PILE_WORDS;

/// For the routines, and for a signal handler. The host's closures run on the caller's stack.
const RUNTIME_ROOM: usize = 256 << 10;
const GUARD: usize = 64 << 10;
/// A run whose frames stay above this depth has touched little memory.
const SHALLOW: usize = 512 << 10;
/// A stack up to this size has only small pages, and is not made smaller if the system refuses it.
const SMALL: usize = 8 << 20;
/// A reference takes 8 bytes, so within this and the heap's limit no count of 32 bits overflows.
const MOST: usize = 8 << 30;
const CANARY: u64 = 0x5afe_57ac_c0de_ca9e;

pub struct Stack {
    mapping: Mapping,
    /// What the program may use.
    pub bytes: usize,
    pub pile_gap: usize,
    largest_frame: usize,
}

impl Stack {
    /// The largest stack up to `bytes` that the process may map.
    pub fn new(image: &Image, bytes: usize) -> Option<Stack> {
        let pile_gap = RUNTIME_ROOM + image.unchecked_stack as usize;
        let spare = GUARD + 8 * PILE_WORDS + pile_gap;
        let mut sizes = std::iter::successors(Some(bytes.min(MOST)), |&size| (size > SMALL).then_some(size / 2));
        let (mut mapping, bytes) =
            sizes.find_map(|size| Some((Mapping::for_stack((size + spare).next_multiple_of(GUARD))?, size)))?;
        if bytes > SMALL {
            mapping.prefer_huge_pages(mapping.bytes - (SHALLOW + pile_gap + GUARD).next_multiple_of(GUARD));
        }
        mapping.guard(GUARD).ok()?;
        let stack = Stack { mapping, bytes, pile_gap, largest_frame: image.largest_frame as usize };
        if bytes > SHALLOW {
            // SAFETY: the word is above the guard, since `spare` holds the gap.
            unsafe { stack.pile_canary().write(CANARY) }
        }
        Some(stack)
    }

    #[inline]
    pub fn top(&self) -> *mut u8 {
        self.mapping.end()
    }

    #[inline]
    pub fn limit(&self) -> usize {
        self.top().addr() - self.bytes
    }

    /// The caller's frame pointer and the return address, which a frame pointer points at on every target.
    pub fn frame_record(&self, frame: usize) -> Option<[usize; 2]> {
        let depth = self.top().addr().checked_sub(frame)?;
        let is_inside = (size_of::<[usize; 2]>()..=self.mapping.bytes - GUARD).contains(&depth);
        // SAFETY: both words are inside the mapping and above its guard, and no code is running on the stack.
        is_inside.then(|| unsafe { self.top().sub(depth).cast::<[usize; 2]>().read_unaligned() })
    }

    /// Whether the system gave less than was asked for.
    pub fn is_short_of(&self, bytes: usize) -> bool {
        self.bytes < bytes.min(MOST)
    }

    #[inline]
    fn pile_canary(&self) -> *mut u64 {
        self.top().wrapping_sub((SHALLOW + self.pile_gap).next_multiple_of(8)).cast()
    }

    /// Whether a run has gone deep, told without asking the system. Frames that pass a depth leave a return address
    /// within one frame of it. A pile that starts from a frame above that depth must write over the canary.
    #[inline]
    pub fn has_grown(&self) -> bool {
        if self.bytes <= SHALLOW {
            return false;
        }
        let words = self.largest_frame.min(SHALLOW) / 8;
        // SAFETY: both places are inside the mapping and above its guard, and no run is on the stack.
        let (frames, canary) =
            unsafe { (std::slice::from_raw_parts(self.top().sub(SHALLOW).cast(), words), self.pile_canary().read()) };
        frames.iter().fold(canary ^ CANARY, |bits, word: &u64| bits | word) != 0
    }
}
