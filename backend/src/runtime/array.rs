//! Arrays. Generated code reads and changes one in place, and comes here when it is shared, full or a patch.
//!
//! To update a large shared array, the new version takes the storage, and the old one becomes a *patch*: its length, the
//! one item in which it differs, and a reference to the new one. Using a patch turns that round. This is Baker's shallow
//! binding, as in Conchon and Filliâtre, *A Persistent Union-Find Data Structure* (2007).
//!
//! It departs from them in that a step may make a copy instead, with the odds of its cost to the copy's: each step that turns
//! a patch, and one that makes a patch once those alive have cost as much as a copy. So a step takes constant time on
//! average, versions that are used in turns soon part, and a version that is kept holds few patches.
//!
//! Where the items can lead back to the array, a patch may close a cycle, which counting never frees. So such patches are
//! *watched*: none is turned into a patch that lives on, only a few live at a time, and the oldest makes way by getting a copy after all.

use super::Step;
use super::cell::{Cell, copy_item};
use super::heap::Heap;
use super::layout::{ARRAY_WORDS, INLINE_BYTES, KindEntry, LEAST_CAPACITY, PATCH_WORDS, SIZE_CLASSES};
use crate::tuning::{BLOCK_COST, COUNT_COST, PATCH_COST};

/// One empty array in this many starts with the least again, so that a few long ones do not make all others large.
const FORGETFULNESS: usize = 8;
/// The most bytes that are reserved. A larger array grows by doubling, so that a loop that fails early takes little.
const MOST_RESERVED: usize = 1 << 20;
/// More watched patches spare more copies, and may keep more dead arrays for a while.
const MOST_WATCHED: usize = 8;

fn most_inline(entry: KindEntry) -> usize {
    INLINE_BYTES.checked_div(entry.span(1)).unwrap_or(usize::MAX)
}

fn copy_cost(array: Cell, entry: KindEntry) -> usize {
    BLOCK_COST + array.length() * (entry.span(1) + COUNT_COST * entry.cells as usize)
}

/// The words of an array whose items are in a block. It has room to become a patch.
fn version_words(entry: KindEntry) -> usize {
    PATCH_WORDS + entry.words()
}

fn inline_words(entry: KindEntry, capacity: usize) -> usize {
    ARRAY_WORDS + entry.span(capacity).div_ceil(8)
}

impl Heap {
    /// Takes an array, and gives an equal one that is unshared, to be changed at `index`. That may be its length.
    pub fn own_array(&mut self, array: Cell, index: usize) -> Step<Cell> {
        if array.is_patch() {
            self.restore(array)?;
        }
        let (entry, length) = (self.entry(array.kind()), array.length());
        if entry.holds_itself() && array.count() > 1 {
            self.settle_watched(MOST_WATCHED - 1)?;
        }
        let is_shared = array.count() > 1;
        let has_many_patches = (*self.patches_of(array) + 1) * PATCH_COST > copy_cost(array, entry);
        if array.has_items_inline() || is_shared && has_many_patches && self.is_time_to_copy(array, 1) {
            let capacity = if index < length { length } else { self.foresee(array, entry) };
            return self.copy_array(array, entry, capacity);
        }
        self.make_room(array, index)?;
        if is_shared { self.succeed(array, entry, index) } else { Ok(array) }
    }

    /// Takes an array. One that has a block is left to grow by doubling, or by patches.
    pub fn reserve(&mut self, array: Cell, count: i64) -> Step<Cell> {
        let (entry, length, is_shared) = (self.entry(array.kind()), array.length(), array.count() > 1);
        let wanted = length + (count.max(0) as usize).min(MOST_RESERVED / entry.span(1).max(1));
        if !array.has_items_inline() || wanted <= if is_shared { length } else { array.capacity() } {
            return Ok(array);
        }
        self.copy_array(array, entry, if is_shared { wanted } else { wanted.max(2 * length) })
    }

    /// Takes an array that was just pushed to, and pushes its last item `count` more times.
    pub fn repeat(&mut self, mut array: Cell, mut count: usize) -> Step<Cell> {
        let entry = self.entry(array.kind());
        // A patch refers to it, and differs from it in one item only.
        while count > 0 && array.count() > 1 {
            array = self.own_array(array, array.length())?;
            array.repeat_last(entry, 1);
            count -= 1;
        }
        let length = array.length();
        if array.has_items_inline() && length + count > array.capacity() {
            array = self.copy_array(array, entry, (length + count).max(2 * length))?;
        }
        self.make_room(array, length + count - 1)?;
        array.repeat_last(entry, count);
        Ok(array)
    }

    /// Gives the oldest watched patches storage of their own, until so many are left.
    pub(super) fn settle_watched(&mut self, left: usize) -> Step<()> {
        while self.watched.len() > left {
            // It may be held by nothing but a cycle that this breaks.
            let oldest = self.watched[0];
            oldest.dup();
            self.restore(oldest)?;
            self.drop_cell(oldest)?;
        }
        Ok(())
    }

    /// Notes that an array is a patch no longer.
    fn forget_patch(&mut self, patch: Cell, entry: KindEntry) {
        *self.patches_of(patch) -= 1;
        if entry.holds_itself() {
            self.watched.retain(|&it| it != patch);
        }
    }

    fn patches_of(&mut self, array: Cell) -> &mut usize {
        &mut self.patches[array.kind() as usize % SIZE_CLASSES]
    }

    /// Gives an array's block a slot at `index`.
    fn make_room(&mut self, array: Cell, index: usize) -> Step<()> {
        let (entry, old) = (self.entry(array.kind()), array.capacity());
        if index >= old {
            let capacity = (2 * old).max(index + 1).max(LEAST_CAPACITY);
            array.set_storage(self.resize_block(array.storage(), entry.span(old), entry.span(capacity))?);
            array.set_capacity(capacity);
        }
        Ok(())
    }

    fn is_time_to_copy(&mut self, array: Cell, steps: usize) -> bool {
        self.random_below(copy_cost(array, self.entry(array.kind()))) < steps * PATCH_COST
    }

    /// Takes an array that is no patch.
    #[inline]
    fn copy_array(&mut self, array: Cell, entry: KindEntry, capacity: usize) -> Step<Cell> {
        let length = array.length();
        let copy;
        if capacity <= most_inline(entry) {
            copy = self.allocate(array.kind(), inline_words(entry, capacity))?;
            copy.set_storage(copy.inline_items());
        } else {
            copy = self.allocate(array.kind(), version_words(entry))?;
            copy.set_storage(self.new_block(entry.span(capacity))?);
        }
        copy.set_capacity(capacity);
        copy.set_length(length);
        copy.set_bound(length);
        if length > 0 {
            copy.write_bytes(0, array.bytes(entry.span(length)));
        }
        self.bytes_copied += entry.span(length) as u64;
        if array.let_go() {
            self.dispose(array);
        } else {
            copy.dup_items(entry);
        }
        Ok(copy)
    }

    /// The capacity of an array that grows. It stops once at the most that a cell holds. An empty array starts with the
    /// room that the last small one of its kind grew to, since it will probably need that too.
    fn foresee(&mut self, array: Cell, entry: KindEntry) -> usize {
        let (length, most_inline) = (array.length(), most_inline(entry));
        let doubled = (2 * length).max(LEAST_CAPACITY);
        let capacity = if length < most_inline { doubled.min(most_inline) } else { doubled };
        let forgets = length == 0 && self.random_below(FORGETFULNESS) == 0;
        let last = &mut self.capacities[array.kind() as usize % SIZE_CLASSES];
        if length > 0 || forgets {
            *last = capacity.min(SIZE_CLASSES) as u8;
        }
        if length == 0 { capacity.max(usize::from(*last).min(most_inline)) } else { capacity }
    }

    /// Takes a shared array, makes it a patch for `index`, and gives the version that has its storage.
    fn succeed(&mut self, array: Cell, entry: KindEntry, index: usize) -> Step<Cell> {
        let newer = self.allocate(array.kind(), version_words(entry))?;
        *self.patches_of(array) += 1;
        self.watched.extend(entry.holds_itself().then_some(array));
        newer.set_length(array.length());
        newer.take_storage(array, index);
        if index < array.length() {
            copy_item(array.saved_item(entry), newer.item(entry, index));
            array.saved_cells(entry).for_each(Cell::dup);
        }
        newer.dup();
        array.let_go();
        Ok(newer)
    }

    /// Gives a patch a storage with its own items in it.
    pub fn restore(&mut self, patch: Cell) -> Step<()> {
        // The way to the storage is reversed as it is walked. Versions that only it keeps alive cost no step: they go.
        let (mut before, mut holder, mut steps) = (Cell::NONE, patch, 0);
        while holder.is_patch() {
            let newer = holder.newer();
            holder.set_newer(before);
            (before, holder) = (holder, newer);
            steps += usize::from(steps > 0 || holder.count() > 1);
        }
        let entry = self.entry(patch.kind());
        // With no steps, every version on the way dies as it is turned.
        if steps > 0 && (entry.holds_itself() || self.is_time_to_copy(holder, steps)) {
            return self.restore_in_copy(patch, holder, before);
        }
        while before != Cell::NONE {
            let (older, index) = (before.newer(), before.patched_index());
            // A version that has got a block of its own may have no room for a longer one.
            self.make_room(holder, index)?;
            copy_item(holder.saved_item(entry), holder.item(entry, index));
            copy_item(holder.item(entry, index), before.saved_item(entry));
            before.take_storage(holder, index);
            if let Some(watched) = self.watched.iter_mut().find(|it| **it == before) {
                *watched = holder;
            }
            before.dup();
            self.drop_cell(holder)?;
            (holder, before) = (before, older);
        }
        Ok(())
    }

    /// Copies the holder's storage, and applies the reversed way from `before` to it, while putting that way right again.
    #[cold]
    fn restore_in_copy(&mut self, patch: Cell, holder: Cell, mut before: Cell) -> Step<()> {
        let entry = self.entry(patch.kind());
        let length = patch.length();
        let (capacity, mut newer) = (length.max(1), holder);
        let storage = self.new_block(entry.span(capacity))?;
        let index = patch.patched_index();
        patch.set_storage(storage);
        patch.write_bytes(0, holder.bytes(entry.span(length.min(holder.length()))));
        self.bytes_copied += entry.span(length) as u64;
        while before != Cell::NONE {
            if before.patched_index() < length.min(before.length()) {
                copy_item(patch.item(entry, before.patched_index()), before.saved_item(entry));
            }
            let older = before.newer();
            before.set_newer(newer);
            (newer, before) = (before, older);
        }
        patch.set_capacity(capacity);
        patch.set_bound(length);
        self.forget_patch(patch, entry);
        patch.dup_items(entry);
        if index < length {
            patch.saved_cells(entry).for_each(|cell| _ = cell.let_go());
        }
        self.drop_cell(patch.newer())
    }

    /// Gives up the references that a dead array holds.
    #[inline]
    pub(super) fn empty_array(&mut self, array: Cell, entry: KindEntry) -> Step<()> {
        if !array.is_patch() {
            for word in 0..entry.cells as usize {
                array.column(entry, word).try_for_each(|item| self.let_item_go(item))?;
            }
            return Ok(());
        }
        if array.patched_index() < array.length() {
            array.saved_cells(entry).try_for_each(|cell| self.let_go(cell))?;
        }
        self.let_go(array.newer())
    }

    /// Frees a dead array's block, and gives the words of its cell.
    #[inline]
    pub(super) fn array_remains(&mut self, array: Cell, entry: KindEntry) -> usize {
        if array.has_items_inline() {
            return inline_words(entry, array.capacity());
        }
        if array.is_patch() {
            self.forget_patch(array, entry);
        } else {
            self.free_block(array.storage(), entry.span(array.capacity()));
        }
        version_words(entry)
    }
}

impl Cell {
    fn is_patch(self) -> bool {
        self.storage().is_null()
    }

    #[inline]
    fn dup_items(self, entry: KindEntry) {
        (0..entry.cells as usize).for_each(|word| self.column(entry, word).for_each(Cell::dup));
    }

    fn repeat_last(self, entry: KindEntry, count: usize) {
        let length = self.length();
        self.repeat_item(entry, length - 1, count);
        self.set_length(length + count);
        self.set_bound(length + count);
    }

    /// Leaves `other` as a patch for `index` that points here. No count changes.
    fn take_storage(self, other: Cell, index: usize) {
        self.set_storage(other.storage());
        self.set_capacity(other.capacity());
        self.set_bound(self.length());
        other.set_bound(0);
        other.set_storage(std::ptr::null_mut());
        other.set_patched_index(index);
        other.set_newer(self);
    }
}
