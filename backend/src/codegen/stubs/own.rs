//! The usual update under a `catch` or a choice: a shared array in a block becomes a patch, and there are few others.
//! It does what `Heap::own_array` would, and calls that in every other case.

use super::super::emitter::Emitter;
use crate::runtime::layout::{
    ALLOCATIONS, CAPACITY, COUNT, FREE_LISTS, INLINE, KIND, KindEntry, LENGTH, NEWER, NEXT_FREE, PATCH_WORDS,
    PATCHED_INDEX, PATCHES, SAMPLE_MASK, SAVED_ITEM, SLOW_RESULT, STORAGE,
};
use crate::runtime::routines::Routine;
use crate::tuning::{COUNT_COST, PATCH_COST};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

pub fn define(emit: &mut Emitter, array: Value) {
    let (by_runtime, done) = (emit.block(&[], true), emit.sibling(&[]));
    let (index, row) = (emit.stub_arg(1), emit.kind_row(array));
    leave_unless_patch_is_due(emit, array, index, row, by_runtime);
    let newer = take_cell(emit, row, by_runtime);
    succeed(emit, array, index, row, newer);
    let base = emit.base();
    emit.store(newer, base, SLOW_RESULT);
    emit.jump(done, &[]);

    emit.enter(by_runtime);
    let args = [0, 1].map(|at| emit.stub_arg(at));
    emit.call_slow(Routine::OwnArray, &args);
    emit.jump(done, &[]);
    emit.enter(done);
}

/// The array is shared, since an unshared one in a block comes here only when it is full.
fn leave_unless_patch_is_due(emit: &mut Emitter, array: Value, index: Value, row: Value, other: Block) {
    let (storage, inline) = (emit.load(I64, array, STORAGE), emit.add(array, INLINE.into()));
    let is_inline = emit.builder.ins().icmp(IntCC::Equal, storage, inline);
    emit.leave_if(is_inline, other, &[]);
    let is_patch = emit.compare(IntCC::Equal, storage, 0);
    emit.leave_if(is_patch, other, &[]);
    let capacity = emit.load(I64, array, CAPACITY);
    let is_full = emit.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, capacity);
    emit.leave_if(is_full, other, &[]);
    emit.leave_unless_plain_patches(row, other);

    let [words, cells] = [KindEntry::WORDS, KindEntry::CELLS].map(|column| emit.load_u32(row, column));
    let (counts, length) = (emit.builder.ins().imul_imm_s(cells, COUNT_COST as i64), emit.load(I64, array, LENGTH));
    let item_cost = emit.builder.ins().iadd(words, counts);
    let copy_cost = emit.builder.ins().imul(length, item_cost);
    let counter = emit.patches_row(array);
    let patches = emit.load(I64, counter, PATCHES);
    let patches = emit.add(patches, 1);
    let patch_cost = emit.builder.ins().imul_imm_s(patches, PATCH_COST as i64);
    let are_many = emit.builder.ins().icmp(IntCC::UnsignedGreaterThan, patch_cost, copy_cost);
    emit.leave_if(are_many, other, &[]);
}

/// A cell for a version, unless its list is empty or needs care.
fn take_cell(emit: &mut Emitter, row: Value, other: Block) -> Value {
    let (base, words) = (emit.base(), emit.load_u32(row, KindEntry::WORDS));
    let (list, offset) = (emit.words_on(base, words), FREE_LISTS + 8 * PATCH_WORDS as i32);
    let cell = emit.load(I64, list, offset);
    let is_empty = emit.compare(IntCC::Equal, cell, 0);
    emit.leave_if(is_empty, other, &[]);
    let next = emit.load(I64, cell, NEXT_FREE);
    let low_bits = emit.builder.ins().band_imm_u(next, SAMPLE_MASK as i64);
    let needs_care = emit.compare(IntCC::Equal, low_bits, 0);
    emit.leave_if(needs_care, other, &[]);
    emit.store(next, list, offset);
    emit.tally(ALLOCATIONS);
    cell
}

/// Gives `newer` the storage, and leaves the array as a patch that refers to it.
fn succeed(emit: &mut Emitter, array: Value, index: Value, row: Value, newer: Value) {
    emit.count_patch(array, 1);
    let (two, kind) = (emit.builder.ins().iconst(I32, 2), emit.load(I32, array, KIND));
    emit.store(two, newer, COUNT);
    emit.store(kind, newer, KIND);
    emit.increase(I32, array, COUNT, -1);
    let [length, storage, _] = [LENGTH, STORAGE, CAPACITY].map(|offset| {
        let word = emit.load(I64, array, offset);
        emit.store(word, newer, offset);
        word
    });
    let none = emit.int(0);
    for (word, offset) in [(none, STORAGE), (index, PATCHED_INDEX), (newer, NEWER)] {
        emit.store(word, array, offset);
    }

    let (saved, is_push) = (emit.sibling(&[]), emit.builder.ins().icmp(IntCC::Equal, index, length));
    emit.leave_if(is_push, saved, &[]);
    let words = emit.load_u32(row, KindEntry::WORDS);
    let words_before = emit.builder.ins().imul(index, words);
    let slot = emit.words_on(storage, words_before);
    emit.copy_words([(array, SAVED_ITEM), (slot, 0)], words);
    let cells = emit.load_u32(row, KindEntry::CELLS);
    emit.repeat(cells, |emit, at| {
        let address = emit.words_on(slot, at);
        let cell = emit.load(I64, address, 0);
        emit.dup(cell);
    });
    emit.jump(saved, &[]);
    emit.enter(saved);
}
