//! Reading arrays, and changing them in place.

use super::emitter::Emitter;
use crate::runtime::layout::{CAPACITY, COUNT, ITEMS, LENGTH, SLOW_RESULT};
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use effc_ir::machine::Kind;

impl Emitter<'_> {
    /// The address from which an item is at `ITEMS`.
    fn item_base(&mut self, kind: Kind, array: Value, index: Value) -> Value {
        let stride = self.int(8 * i64::from(self.generator.program.kinds[kind].words));
        let offset = self.multiply(index, stride);
        self.builder.ins().iadd(array, offset)
    }

    pub fn item(&mut self, kind: Kind, array: Value, index: Value, word: u32, of: Type) -> Value {
        let item = self.item_base(kind, array, index);
        self.load(of, item, ITEMS + 8 * word as i32)
    }

    /// The array itself if it is unshared, and has room for one more item where that is asked; or else a copy.
    fn own_array(&mut self, array: Value, needs_room: bool) -> Value {
        let (copy, rest) = (self.block(&[], true), self.sibling(&[I64]));
        if needs_room {
            let (length, capacity) = (self.load(I64, array, LENGTH), self.load(I64, array, CAPACITY));
            let is_full = self.builder.ins().icmp(IntCC::Equal, length, capacity);
            self.leave_if(is_full, copy, &[]);
        }
        let count = self.load(I32, array, COUNT);
        let is_shared = self.compare(IntCC::NotEqual, count, 1);
        self.leave_if(is_shared, copy, &[]);
        self.jump(rest, &[array]);
        self.enter(copy);
        let more = self.int(needs_room.into());
        self.call_slow(Routine::OwnArray, &[array, more]);
        let base = self.base();
        let copy = self.load(I64, base, SLOW_RESULT);
        self.jump(rest, &[copy]);
        self.enter(rest)[0]
    }

    fn write_item(&mut self, item: Value, words: &[Value]) {
        (0..).zip(words).for_each(|(index, &word)| self.store(word, item, ITEMS + 8 * index));
    }

    pub fn set_item(&mut self, kind: Kind, array: Value, index: Value, words: &[Value]) -> Value {
        let array = self.own_array(array, false);
        let item = self.item_base(kind, array, index);
        self.drop_words(kind, item, ITEMS, &[]);
        self.write_item(item, words);
        array
    }

    pub fn push_item(&mut self, kind: Kind, array: Value, words: &[Value]) -> Value {
        let array = self.own_array(array, true);
        let index = self.load(I64, array, LENGTH);
        let (item, length) = (self.item_base(kind, array, index), self.add(index, 1));
        self.store(length, array, LENGTH);
        self.write_item(item, words);
        array
    }

    pub fn pop_item(&mut self, kind: Kind, array: Value) -> Value {
        let array = self.own_array(array, false);
        let index = self.increase(I64, array, LENGTH, -1);
        let item = self.item_base(kind, array, index);
        self.drop_words(kind, item, ITEMS, &[]);
        array
    }
}
