//! Reading and writing cells.

use super::layout::{
    BOUND, CAPACITY, COUNT, ITEMS, KIND, KindEntry, LENGTH, NEWER, NEXT_FREE, PATCHED_INDEX, SAVED_ITEM, STORAGE, TEXT,
    WORDS,
};
use std::mem::MaybeUninit;

/// The address of a cell of the current run.
///
/// Only generated code and the heap make one, and each uses a cell only as its kind allows. That is what makes the
/// methods here sound.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Cell(pub(super) *mut u8);

pub const CHUNK: usize = size_of::<Chunk>();

#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Chunk(MaybeUninit<u64>, MaybeUninit<u64>);

/// An item is a byte or a few words, for which a call of `memcpy` would take longer.
#[inline]
pub fn copy_item(target: &mut [MaybeUninit<u8>], source: &[MaybeUninit<u8>]) {
    if let ([to], [from]) = (&mut *target, source) {
        *to = *from;
    }
    for (to, from) in target.as_chunks_mut::<8>().0.iter_mut().zip(source.as_chunks::<8>().0) {
        // SAFETY: a reference is valid to read, and an item of whole words is aligned for them.
        let word = unsafe { from.as_ptr().cast::<MaybeUninit<u64>>().read_volatile() };
        // SAFETY: likewise.
        unsafe { to.as_mut_ptr().cast::<MaybeUninit<u64>>().write(word) };
    }
}

macro_rules! fields {
    ($($get:ident $set:ident $type:ty = $offset:expr;)*) => {$(
        pub fn $get(self) -> $type {
            // SAFETY: see the type.
            unsafe { self.at::<$type>($offset).read() }
        }

        pub fn $set(self, value: $type) {
            // SAFETY: see the type.
            unsafe { self.at::<$type>($offset).write(value) }
        }
    )*};
}

impl Cell {
    pub const NONE: Cell = Cell(std::ptr::null_mut());

    fields! {
        count set_count u32 = COUNT;
        kind set_kind u32 = KIND;
        length set_length usize = LENGTH;
        capacity set_capacity usize = CAPACITY;
        storage set_storage *mut u8 = STORAGE;
        patched_index set_patched_index usize = PATCHED_INDEX;
        newer set_newer Cell = NEWER;
        // Of a long string.
        prefix set_prefix Cell = TEXT + 8;
        block set_block *mut u8 = TEXT + 16;
        next_free set_next_free Cell = NEXT_FREE;
    }

    pub fn set_bound(self, bound: usize) {
        // SAFETY: see the type.
        unsafe { self.at::<usize>(BOUND).write(bound) }
    }

    fn at<T>(self, offset: i32) -> *mut T {
        self.0.wrapping_add(offset as usize).cast()
    }

    /// Where the bytes of a string are if the cell itself holds them.
    pub fn inline_text(self) -> *mut u8 {
        self.at(TEXT)
    }

    pub fn inline_items(self) -> *mut u8 {
        self.at(ITEMS)
    }

    /// Copies a long string's first word into its cell.
    pub fn note_first_word(self) {
        // SAFETY: see the type.
        unsafe { self.at::<[u8; 8]>(TEXT).write(self.storage().cast::<[u8; 8]>().read()) }
    }

    /// The shown form of a string that is a literal, if it has one.
    pub fn shown(self) -> Option<Cell> {
        let is_literal = self.capacity() == 0 && self.has_text_inline();
        // SAFETY: only a static string has its bytes in its cell and no capacity, and such a word stands before each.
        let distance = if is_literal { unsafe { self.0.cast::<usize>().sub(1).read() } } else { 0 };
        (distance > 0).then(|| Cell(self.0.wrapping_sub(distance)))
    }

    pub fn has_text_inline(self) -> bool {
        self.storage() == self.inline_text()
    }

    pub fn has_items_inline(self) -> bool {
        self.storage() == self.inline_items()
    }

    pub fn dup(self) {
        self.set_count(self.count().wrapping_add(1));
    }

    /// Gives up a reference, and tells whether it was the last.
    pub fn let_go(self) -> bool {
        self.set_count(self.count().wrapping_sub(1));
        self.count() == 0
    }

    /// The first `cells` words of a record.
    pub fn fields(self, cells: usize) -> impl Iterator<Item = Cell> {
        // SAFETY: see the type.
        (0..cells).map(move |word| unsafe { self.at::<Cell>(WORDS).add(word).read() })
    }

    /// One of the cells of each item of an array.
    #[inline]
    pub fn column(self, entry: KindEntry, word: usize) -> impl Iterator<Item = Cell> {
        let first = self.storage().cast::<Cell>().wrapping_add(word);
        // SAFETY: see the type.
        (0..self.length()).map(move |item| unsafe { first.add(item * entry.words()).read() })
    }

    /// A slot of an array, which may be past its length.
    pub fn item<'a>(self, entry: KindEntry, index: usize) -> &'a mut [MaybeUninit<u8>] {
        // SAFETY: see the type. It is used at once, to copy to or from a patch.
        unsafe { std::slice::from_raw_parts_mut(self.storage().add(entry.span(index)).cast(), entry.span(1)) }
    }

    /// Copies an item into the `count` slots after it, each with references of its own.
    pub fn repeat_item(self, entry: KindEntry, index: usize, count: usize) {
        let (first, mut filled, all) =
            (self.storage().wrapping_add(entry.span(index)), entry.span(1), entry.span(1 + count));
        while filled < all {
            let more = filled.min(all - filled);
            // SAFETY: see the type. The caller has made room, and the copy is no longer than its distance.
            unsafe { first.add(filled).copy_from_nonoverlapping(first, more) };
            filled += more;
        }
        for word in 0..entry.cells as usize {
            // SAFETY: see the type.
            let cell = unsafe { first.cast::<Cell>().add(word).read() };
            cell.set_count(cell.count().wrapping_add(count as u32));
        }
    }

    /// The item in which a patch differs.
    pub fn saved_item<'a>(self, entry: KindEntry) -> &'a mut [MaybeUninit<u8>] {
        // SAFETY: as for `item`.
        unsafe { std::slice::from_raw_parts_mut(self.at(SAVED_ITEM), entry.span(1)) }
    }

    pub fn saved_cells(self, entry: KindEntry) -> impl Iterator<Item = Cell> {
        // SAFETY: see the type.
        (0..entry.cells as usize).map(move |word| unsafe { self.at::<Cell>(SAVED_ITEM).add(word).read() })
    }

    /// The first bytes of a string or an array.
    pub fn bytes(&self, count: usize) -> &[u8] {
        // SAFETY: see the type. Bytes are never written where they are being read.
        unsafe { std::slice::from_raw_parts(self.storage(), count) }
    }

    /// Copies bytes of a string to `target`, [`CHUNK`] at a time. Both have room for the last chunk to run over.
    #[inline]
    pub fn copy_chunks(self, from: usize, count: usize, target: *mut u8) {
        let (source, mut at) = (self.storage().wrapping_add(from), 0);
        loop {
            // SAFETY: see the type. The read is volatile so that the loop is not made into a call of `memcpy`.
            unsafe {
                let chunk = source.add(at).cast::<Chunk>().read_volatile();
                target.add(at).cast::<Chunk>().write(chunk);
            }
            at += CHUNK;
            if at >= count {
                return;
            }
        }
    }

    /// Writes into the spare capacity of a string or an array.
    pub fn write_bytes(self, at: usize, bytes: &[u8]) {
        // SAFETY: see the type.
        unsafe { self.storage().add(at).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    pub fn text(&self) -> &str {
        // SAFETY: strings are only made of whole `str`s.
        unsafe { std::str::from_utf8_unchecked(self.bytes(self.length())) }
    }
}
