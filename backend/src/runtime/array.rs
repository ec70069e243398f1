//! Arrays. Generated code changes one in place, and comes here when it is shared or full.

use super::Step;
use super::cell::Cell;
use super::heap::Heap;

const LEAST_CAPACITY: usize = 4;

impl Heap {
    /// Takes an array, and gives an equal one that is unshared and has room for `more` items.
    pub fn own_array(&mut self, array: Cell, more: usize) -> Step<Cell> {
        let (entry, length) = (self.entry(array.kind()), array.length());
        let words = entry.words as usize;
        let capacity = if more == 0 { length } else { (2 * length).max(LEAST_CAPACITY) };
        let copy = self.allocate(array.kind(), 2 + capacity * words)?;
        copy.set_capacity(capacity);
        copy.set_length(length);
        copy.write_bytes(0, array.bytes(8 * length * words));
        if array.let_go() {
            self.dispose(array);
        } else {
            copy.item_cells(words, entry.cells as usize).for_each(Cell::dup);
        }
        Ok(copy)
    }
}
