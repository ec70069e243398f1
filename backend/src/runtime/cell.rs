//! Reading and writing cells.

use super::layout::{CAPACITY, COUNT, ITEMS, KIND, LENGTH, NEXT_FREE, WORDS};

/// The address of a cell of the current run.
///
/// Only generated code and the heap make one, and each uses a cell only as its kind allows. That is what makes the
/// methods here sound.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Cell(pub(super) *mut u8);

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
        next_free set_next_free Cell = NEXT_FREE;
    }

    fn at<T>(self, offset: i32) -> *mut T {
        self.0.wrapping_add(offset as usize).cast()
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

    /// The first `cells` words of each item of an array.
    pub fn item_cells(self, words: usize, cells: usize) -> impl Iterator<Item = Cell> {
        let items = if cells == 0 { 0 } else { self.length() };
        let indices = (0..items).flat_map(move |item| item * words..item * words + cells);
        // SAFETY: see the type.
        indices.map(move |index| unsafe { self.at::<Cell>(ITEMS).add(index).read() })
    }

    /// The first bytes of a string or an array.
    pub fn bytes(&self, count: usize) -> &[u8] {
        // SAFETY: see the type. A cell is only written while it is unshared, and never where it is being read.
        unsafe { std::slice::from_raw_parts(self.at(ITEMS), count) }
    }

    /// The word of a string that starts at a multiple of 8.
    pub fn word(self, at: usize) -> [u8; 8] {
        // SAFETY: see the type. The read is volatile so that a short loop of them is not made into a call of `memcpy`.
        unsafe { self.at::<u8>(ITEMS).add(at).cast::<u64>().read_volatile().to_ne_bytes() }
    }

    /// Writes into the spare capacity of a string or an array.
    pub fn write_bytes(self, at: usize, bytes: &[u8]) {
        // SAFETY: see the type.
        unsafe { self.at::<u8>(ITEMS).add(at).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    pub fn text(&self) -> &str {
        // SAFETY: strings are only made of whole `str`s.
        unsafe { std::str::from_utf8_unchecked(self.bytes(self.length())) }
    }
}
