//! The offsets that generated code and the runtime agree on.
//!
//! The pinned register points at the nil cell. The stack's limit follows, then the [`Context`], then the program's data.

use super::Context;
use super::routines::Routine;
use effc_ir::machine::{Form, Kind, KindInfo};
use std::mem::offset_of;

/// A cell's header is a count of 32 bits and a kind of 32 bits. A record's words follow it.
pub const COUNT: i32 = 0;
pub const KIND: i32 = 4;
pub const WORDS: i32 = 8;
/// A string or an array has its length, the address of its bytes or items, and its capacity.
pub const LENGTH: i32 = 8;
pub const STORAGE: i32 = 16;
pub const CAPACITY: i32 = 24;
/// The bytes of a short string follow.
pub const TEXT: i32 = 32;
pub const STRING_WORDS: usize = 3;
/// An array also has the number of items that its storage may be asked for: its length, or 0 if it is a patch.
pub const BOUND: i32 = 32;
/// The items of a small array follow.
pub const ITEMS: i32 = 40;
pub const ARRAY_WORDS: usize = 4;
/// A patch has no storage. It has the index at which it differs from a newer version, that version, and its own item.
pub const PATCHED_INDEX: i32 = CAPACITY;
pub const NEWER: i32 = ITEMS;
pub const SAVED_ITEM: i32 = ITEMS + 8;
/// The words of a patch before its item.
pub const PATCH_WORDS: usize = ARRAY_WORDS + 1;
/// The most bytes of a string that its cell holds. A longer one has a copy of its first word there.
pub const SHORT_TEXT: usize = 448;
/// A free cell has a count of 1, and here the next free cell.
pub const NEXT_FREE: i32 = 8;

/// The strings of one ASCII character are static, and stand this many bytes apart.
pub const CHARACTER_BYTES: i64 = 48;

/// The count of a bare cell drifts, and is set back to this whenever it reaches 0.
pub const BARE_COUNT: u32 = 1 << 31;
/// Cells with fewer words than this, after the header, come from free lists.
pub const SIZE_CLASSES: usize = 128;
/// The most bytes of items that an array's cell holds, and the least room for items that one grows to.
pub const INLINE_BYTES: usize = 8 * (SIZE_CLASSES - 1 - ARRAY_WORDS);
pub const LEAST_CAPACITY: usize = 4;
/// Allocating takes its slow path when the next free cell has none of these bits: at the end of a list, and at a *sample*.
pub const SAMPLE_MASK: usize = (32 << 10) - 1;

/// It is no field of the context, since another thread may write it.
pub const STACK_LIMIT: i32 = 8;
pub const CONTEXT: i32 = 16;
pub const PILE_GAP: i32 = CONTEXT + offset_of!(Context, pile_gap) as i32;
pub const PILE_LIMIT: i32 = CONTEXT + offset_of!(Context, pile_limit) as i32;
pub const FREE_LISTS: i32 = CONTEXT + offset_of!(Context, heap.pages.free_lists) as i32;
pub const ALLOCATIONS: i32 = CONTEXT + offset_of!(Context, heap.allocations) as i32;
pub const FREES: i32 = CONTEXT + offset_of!(Context, heap.frees) as i32;
pub const PATCHES: i32 = CONTEXT + offset_of!(Context, heap.patches) as i32;
pub const CAPACITIES: i32 = CONTEXT + offset_of!(Context, heap.capacities) as i32;
pub const BYTES_COPIED: i32 = CONTEXT + offset_of!(Context, heap.bytes_copied) as i32;
pub const SLOW_ARGS: i32 = CONTEXT + offset_of!(Context, slow_args) as i32;
pub const SLOW_RESULT: i32 = CONTEXT + offset_of!(Context, slow_result) as i32;
pub const OTHER_STACK: i32 = CONTEXT + offset_of!(Context, other_stack) as i32;
pub const DATA: i32 = CONTEXT + size_of::<Context>() as i32;

/// `None` for a size that has no list.
pub fn free_list(words: u32) -> Option<i32> {
    ((words as usize) < SIZE_CLASSES).then(|| FREE_LISTS + 8 * words as i32)
}

pub fn routine(routine: Routine) -> i32 {
    CONTEXT + offset_of!(Context, routines) as i32 + 8 * routine as i32
}

pub fn word(index: u32) -> i32 {
    WORDS + 8 * index as i32
}

pub fn header(kind: Kind, count: u32) -> u64 {
    u64::from(kind.as_u32()) << 32 | u64::from(count)
}

pub fn item_bytes(info: KindInfo) -> u32 {
    if info.has_bytes { 1 } else { 8 * info.words }
}

/// Never 0, so that the first byte of any string may be read.
pub fn text_words(bytes: usize) -> usize {
    bytes.div_ceil(8).max(1)
}

/// A row of the table of kinds, with which the program's data starts.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct KindEntry {
    pub cells: u32,
    /// The offset of the free list, or 0 if only the runtime can free such a cell.
    pub list: u32,
    /// Of a record after its header, or of each item of an array.
    pub bytes: u32,
    form: u8,
    /// Whether its patches are unwatched, hold whole words and come from a free list. Generated code makes only those.
    has_plain_patches: u8,
    holds_itself: u8,
    is_mutable: u8,
}

const FORMS: [Form; 4] = [Form::Bare, Form::Record, Form::Str, Form::Array];

impl KindEntry {
    pub const CELLS: i32 = DATA + offset_of!(KindEntry, cells) as i32;
    pub const LIST: i32 = DATA + offset_of!(KindEntry, list) as i32;
    pub const BYTES: i32 = DATA + offset_of!(KindEntry, bytes) as i32;
    pub const FORM: i32 = DATA + offset_of!(KindEntry, form) as i32;
    pub const HAS_PLAIN_PATCHES: i32 = DATA + offset_of!(KindEntry, has_plain_patches) as i32;

    pub fn number(form: Form) -> u8 {
        FORMS.iter().take_while(|&&other| other != form).count() as u8
    }

    pub fn new(info: KindInfo, is_mutable: bool) -> KindEntry {
        let KindInfo { form, words, cells, holds_itself, has_bytes, .. } = info;
        let list = free_list(words).filter(|_| form == Form::Record).unwrap_or(0) as u32;
        let has_plain_patches = u8::from(!holds_itself && !has_bytes && PATCH_WORDS + (words as usize) < SIZE_CLASSES);
        let (form, holds_itself, is_mutable) = (KindEntry::number(form), holds_itself.into(), is_mutable.into());
        KindEntry { cells, list, bytes: item_bytes(info), form, has_plain_patches, holds_itself, is_mutable }
    }

    pub fn words(self) -> usize {
        self.bytes.div_ceil(8) as usize
    }

    /// The bytes of so many items of an array.
    pub fn span(self, items: usize) -> usize {
        items * self.bytes as usize
    }

    pub fn form(self) -> Form {
        FORMS[self.form as usize % FORMS.len()]
    }

    pub fn holds_itself(self) -> bool {
        self.holds_itself != 0
    }

    /// Whether such a cell can close a cycle, which counting never frees.
    pub fn can_close_cycle(self) -> bool {
        self.holds_itself() && self.is_mutable != 0
    }

    pub fn to_words(self) -> [u64; 2] {
        let flags = u32::from_le_bytes([self.form, self.has_plain_patches, self.holds_itself, self.is_mutable]);
        [(self.cells, self.list), (self.bytes, flags)].map(|(low, high)| u64::from(high) << 32 | u64::from(low))
    }
}
