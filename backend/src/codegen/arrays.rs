//! Reading arrays, and changing them in place. One that has no storage is a patch, which the runtime restores.

use super::emitter::Emitter;
use super::updates::Update;
use crate::runtime::layout::{CAPACITY, COUNT, LENGTH, STORAGE};
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use effc_ir::machine::{Kept, Kind};

impl Emitter<'_> {
    fn slot(&mut self, kind: Kind, storage: Value, index: Value) -> Value {
        let stride = self.int(8 * i64::from(self.generator.program.kinds[kind].words));
        let offset = self.multiply(index, stride);
        self.builder.ins().iadd(storage, offset)
    }

    fn storage_or_leave(&mut self, array: Value, slow: Block) -> Value {
        let storage = self.load(I64, array, STORAGE);
        let is_patch = self.compare(IntCC::Equal, storage, 0);
        self.leave_if(is_patch, slow, &[]);
        storage
    }

    /// The address of an item. It holds until another array is used, or a cell is dropped.
    pub fn item(&mut self, kind: Kind, array: Value, index: Value) -> Value {
        let (slow, rest) = (self.block(&[], true), self.sibling(&[I64]));
        let storage = self.storage_or_leave(array, slow);
        self.jump(rest, &[storage]);
        self.enter(slow);
        self.call_slow(Routine::Restore, &[array]);
        let storage = self.load(I64, array, STORAGE);
        self.jump(rest, &[storage]);
        let storage = self.enter(rest)[0];
        self.slot(kind, storage, index)
    }

    /// An equal array that may be changed at `index`, which is its length if it is to grow, and the address of that slot.
    /// It need not be unshared: the old version may have become a patch that refers to it.
    fn own_slot(&mut self, kind: Kind, array: Value, index: Value, grows: bool) -> (Value, Value) {
        let (slow, rest) = (self.block(&[], true), self.sibling(&[I64, I64]));
        if grows {
            let capacity = self.load(I64, array, CAPACITY);
            let is_full = self.builder.ins().icmp(IntCC::Equal, index, capacity);
            self.leave_if(is_full, slow, &[]);
        }
        let count = self.load(I32, array, COUNT);
        let is_shared = self.compare(IntCC::NotEqual, count, 1);
        self.leave_if(is_shared, slow, &[]);
        let storage = self.storage_or_leave(array, slow);
        self.jump(rest, &[array, storage]);
        self.enter(slow);
        let owned = self.call_slow_for_result(Routine::OwnArray, &[array, index]);
        let storage = self.load(I64, owned, STORAGE);
        self.jump(rest, &[owned, storage]);
        let params = self.enter(rest);
        (params[0], self.slot(kind, params[1], index))
    }

    fn write_item(&mut self, slot: Value, words: &[Value], kept: Kept) {
        (0..)
            .zip(words)
            .filter(|it| !kept.contains(it.0 as u32))
            .for_each(|(index, &word)| self.store(word, slot, 8 * index));
    }

    pub fn set_item(&mut self, kind: Kind, array: Value, index: Value, words: &[Value], update: Update) -> Value {
        let (array, slot) = self.own_slot(kind, array, index, false);
        self.drop_words(kind, slot, 0, &update.emptied.words().collect::<Vec<_>>());
        self.write_item(slot, words, update.unchanged);
        array
    }

    pub fn push_item(&mut self, kind: Kind, array: Value, words: &[Value]) -> Value {
        let index = self.load(I64, array, LENGTH);
        let ((array, slot), length) = (self.own_slot(kind, array, index, true), self.add(index, 1));
        self.store(length, array, LENGTH);
        self.write_item(slot, words, Kept::default());
        array
    }

    pub fn pop_item(&mut self, kind: Kind, array: Value) -> Value {
        let length = self.load(I64, array, LENGTH);
        let index = self.add(length, -1);
        let (array, slot) = self.own_slot(kind, array, index, false);
        self.store(index, array, LENGTH);
        self.drop_words(kind, slot, 0, &[]);
        array
    }
}
