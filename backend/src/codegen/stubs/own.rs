//! The usual updates of a shared array: a small one is copied, and one in a block becomes a patch while there are few.
//! This does what `Heap::own_array` would, and calls that in every other case.

use super::super::emitter::Emitter;
use crate::runtime::layout::{
    ALLOCATIONS, ARRAY_WORDS, BOUND, BYTES_COPIED, CAPACITIES, CAPACITY, COUNT, FREE_LISTS, INLINE_BYTES, ITEMS, KIND,
    KindEntry, LEAST_CAPACITY, LENGTH, NEWER, NEXT_FREE, PATCH_WORDS, PATCHED_INDEX, PATCHES, SAMPLE_MASK, SAVED_ITEM,
    SLOW_RESULT, STORAGE,
};
use crate::runtime::routines::Routine;
use crate::tuning::{BLOCK_COST, COUNT_COST, PATCH_COST};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64, I64X2};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};

struct Update {
    array: Value,
    index: Value,
    row: Value,
    by_runtime: Block,
}

pub fn define(emit: &mut Emitter, array: Value) {
    let (by_runtime, small, done) = (emit.block(&[], true), emit.sibling(&[]), emit.sibling(&[]));
    let update = Update { array, index: emit.stub_arg(1), row: emit.kind_row(array), by_runtime };
    let count = emit.load_u32(array, COUNT);
    let is_unshared = emit.compare(IntCC::Equal, count, 1);
    emit.leave_if(is_unshared, by_runtime, &[]);
    let (storage, inline) = (emit.load(I64, array, STORAGE), emit.add(array, ITEMS.into()));
    let is_inline = emit.builder.ins().icmp(IntCC::Equal, storage, inline);
    emit.leave_if(is_inline, small, &[]);
    update.leave_unless_patch_is_due(emit, storage);
    update.succeed(emit, storage);
    emit.jump(done, &[]);

    emit.enter(small);
    update.copy(emit);
    emit.jump(done, &[]);

    emit.enter(by_runtime);
    let args = [0, 1].map(|at| emit.stub_arg(at));
    emit.call_slow(Routine::OwnArray, &args);
    emit.jump(done, &[]);
    emit.enter(done);
}

impl Update {
    fn leave_if(&self, emit: &mut Emitter, condition: IntCC, a: Value, b: Value) {
        let holds = emit.builder.ins().icmp(condition, a, b);
        emit.leave_if(holds, self.by_runtime, &[]);
    }

    fn leave_if_zero(&self, emit: &mut Emitter, value: Value) {
        let is_zero = emit.compare(IntCC::Equal, value, 0);
        emit.leave_if(is_zero, self.by_runtime, &[]);
    }

    fn leave_unless_patch_is_due(&self, emit: &mut Emitter, storage: Value) {
        self.leave_if_zero(emit, storage);
        let capacity = emit.load(I64, self.array, CAPACITY);
        self.leave_if(emit, IntCC::UnsignedGreaterThanOrEqual, self.index, capacity);
        emit.leave_unless_plain_patches(self.row, self.by_runtime);
        let [bytes, cells] = [KindEntry::BYTES, KindEntry::CELLS].map(|column| emit.load_u32(self.row, column));
        let counts = emit.builder.ins().imul_imm_s(cells, COUNT_COST as i64);
        let (item_cost, length) = (emit.builder.ins().iadd(bytes, counts), emit.load(I64, self.array, LENGTH));
        let items_cost = emit.builder.ins().imul(length, item_cost);
        let (copy_cost, counter) = (emit.add(items_cost, BLOCK_COST as i64), emit.patches_row(self.array));
        let patches = emit.load(I64, counter, PATCHES);
        let patches = emit.add(patches, 1);
        let patch_cost = emit.builder.ins().imul_imm_s(patches, PATCH_COST as i64);
        self.leave_if(emit, IntCC::UnsignedGreaterThan, patch_cost, copy_cost);
    }

    /// The result's cell, which takes over the reference to the array. There is no way back to the runtime after this.
    fn take_cell(&self, emit: &mut Emitter, words: usize, more_bytes: Value) -> Value {
        let (base, offset) = (emit.base(), FREE_LISTS + 8 * words as i32);
        let list = emit.builder.ins().iadd(base, more_bytes);
        let cell = emit.load(I64, list, offset);
        self.leave_if_zero(emit, cell);
        let next = emit.load(I64, cell, NEXT_FREE);
        let low_bits = emit.builder.ins().band_imm_u(next, SAMPLE_MASK as i64);
        self.leave_if_zero(emit, low_bits);
        emit.store(next, list, offset);
        emit.tally(ALLOCATIONS);
        emit.store(cell, base, SLOW_RESULT);
        emit.increase(I32, self.array, COUNT, -1);
        let kind = emit.load(I32, self.array, KIND);
        emit.store(kind, cell, KIND);
        cell
    }

    fn dup_item(&self, emit: &mut Emitter, slot: Value) {
        let cells = emit.load_u32(self.row, KindEntry::CELLS);
        emit.repeat(cells, |emit, at| {
            let address = emit.words_on(slot, at);
            let cell = emit.load(I64, address, 0);
            emit.dup(cell);
        });
    }

    /// Gives a newer version the storage, and leaves the array as a patch that refers to it.
    fn succeed(&self, emit: &mut Emitter, storage: Value) {
        let (array, bytes) = (self.array, emit.load_u32(self.row, KindEntry::BYTES));
        let newer = self.take_cell(emit, PATCH_WORDS, bytes);
        emit.dup(newer);
        emit.count_patch(array, 1);
        let [length, capacity] = [LENGTH, CAPACITY].map(|offset| emit.load(I64, array, offset));
        write_head(emit, newer, [length, storage, capacity]);
        let none = emit.int(0);
        emit.store(none, array, STORAGE);
        emit.store(none, array, BOUND);
        emit.store(self.index, array, PATCHED_INDEX);
        emit.store(newer, array, NEWER);

        let (saved, is_push) = (emit.sibling(&[]), emit.builder.ins().icmp(IntCC::Equal, self.index, length));
        emit.leave_if(is_push, saved, &[]);
        let (offset, words) = (emit.builder.ins().imul(self.index, bytes), emit.builder.ins().ushr_imm_u(bytes, 3));
        let slot = emit.builder.ins().iadd(storage, offset);
        emit.copy_words([(array, SAVED_ITEM), (slot, 0)], words);
        self.dup_item(emit, slot);
        emit.jump(saved, &[]);
        emit.enter(saved);
    }

    /// The array's length, or for the first item of an empty one what the last of its kind grew to.
    fn capacity_of_copy(&self, emit: &mut Emitter, length: Value) -> Value {
        let (chosen, is_inside) =
            (emit.sibling(&[I64]), emit.builder.ins().icmp(IntCC::UnsignedLessThan, self.index, length));
        emit.leave_if(is_inside, chosen, &[length]);
        emit.leave_if(length, self.by_runtime, &[]);
        let (base, class) = (emit.base(), emit.class_of(self.array));
        let address = emit.builder.ins().iadd(base, class);
        let last = emit.builder.ins().uload8(I64, MemFlagsData::trusted(), address, CAPACITIES);
        let least = emit.int(LEAST_CAPACITY as i64);
        let capacity = emit.builder.ins().umax(last, least);
        emit.jump(chosen, &[capacity]);
        emit.enter(chosen)[0]
    }

    /// Two words at a time, from the last. An odd number takes the bound along.
    fn copy_items(&self, emit: &mut Emitter, copy: Value, length: Value, stride: Value) {
        let (turn, done, bytes) = (emit.sibling(&[I64]), emit.sibling(&[]), emit.padded_span(length, stride));
        emit.branch(bytes, (turn, &[bytes]), (done, &[]));
        let end = emit.enter(turn)[0];
        let (from, to) = (emit.builder.ins().iadd(self.array, end), emit.builder.ins().iadd(copy, end));
        let unaligned = MemFlagsData::new().with_notrap();
        let pair = emit.builder.ins().load(I64X2, unaligned, from, ITEMS - 16);
        emit.builder.ins().store(unaligned, pair, to, ITEMS - 16);
        let end = emit.add(end, -16);
        let has_more = emit.compare(IntCC::SignedGreaterThan, end, 0);
        emit.branch(has_more, (turn, &[end]), (done, &[]));
        emit.enter(done);
    }

    fn copy(&self, emit: &mut Emitter) {
        let (length, stride) = (emit.load(I64, self.array, LENGTH), emit.load_u32(self.row, KindEntry::BYTES));
        let capacity = self.capacity_of_copy(emit, length);
        let (room, most) = (emit.padded_span(capacity, stride), emit.int(INLINE_BYTES as i64));
        self.leave_if(emit, IntCC::UnsignedGreaterThan, room, most);
        let copy = self.take_cell(emit, ARRAY_WORDS, room);
        self.copy_items(emit, copy, length, stride);
        let storage = emit.add(copy, ITEMS.into());
        write_head(emit, copy, [length, storage, capacity]);
        if emit.generator.is_counting() {
            let (base, bytes) = (emit.base(), emit.builder.ins().imul(length, stride));
            let before = emit.load(I64, base, BYTES_COPIED);
            let after = emit.builder.ins().iadd(before, bytes);
            emit.store(after, base, BYTES_COPIED);
        }
        let (cells, none) = (emit.load_u32(self.row, KindEntry::CELLS), emit.int(0));
        let counted = emit.builder.ins().select(cells, length, none);
        emit.repeat(counted, |emit, item| {
            let offset = emit.builder.ins().imul(item, stride);
            let slot = emit.builder.ins().iadd(storage, offset);
            self.dup_item(emit, slot);
        });
    }
}

fn write_head(emit: &mut Emitter, array: Value, words: [Value; 3]) {
    words.into_iter().zip([LENGTH, STORAGE, CAPACITY]).for_each(|(word, offset)| emit.store(word, array, offset));
    emit.store(words[0], array, BOUND);
}
