//! Freeing without a stack, by reversing pointers (Schorr and Waite, 1967).
//!
//! It goes through a dead cell's fields from last to first, and keeps the offset of its free list in the place of its kind.
//! While a field is freed, the cell is the stack: its count holds the field's index, and the field holds the cell above.
//! The first field needs no way back. A small array or a patch first moves its cells to the front, as a record has them.

use super::super::emitter::Emitter;
use crate::runtime::layout::{
    ARRAY_WORDS, CAPACITY, COUNT, FREE_LISTS, ITEMS, KIND, KindEntry, LENGTH, NEWER, PATCH_WORDS, PATCHED_INDEX,
    SAVED_ITEM, STORAGE, STRING_WORDS, TEXT, WORDS,
};
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use effc_ir::machine::Form;

/// A cell that is no record of a free list, and where to go on with it.
struct Special {
    cell: Value,
    above: Value,
    row: Value,
    /// Takes the cell, the one above, and how many fields are left.
    scan: Block,
    by_runtime: Block,
}

pub fn define(emit: &mut Emitter, cell: Value) {
    let [open, scan, field, close, resume] = [2, 3, 3, 2, 1].map(|params| emit.block(&[I64; 3][..params], false));
    let [dead, last, done, link, special] = [(); 5].map(|()| emit.block(&[], false));
    let (by_runtime, none) = (emit.block(&[], true), emit.int(0));
    emit.jump(open, &[cell, none]);

    let [cell, above] = emit.enter(open)[..] else { return };
    let row = emit.kind_row(cell);
    let (list, cells) = (emit.load_u32(row, KindEntry::LIST), emit.load_u32(row, KindEntry::CELLS));
    let is_special = emit.compare(IntCC::Equal, list, 0);
    emit.leave_if(is_special, special, &[]);
    emit.store_u32(list, cell, KIND);
    let is_other = emit.compare(IntCC::NotEqual, cells, 1);
    emit.branch(is_other, (scan, &[cell, above, cells]), (link, &[]));

    // A record with one cell in it is a link of a chain, and the commonest case.
    emit.enter(link);
    let child = emit.load(I64, cell, WORDS);
    recycle_to(emit, cell, list);
    let count = emit.increase(I32, child, COUNT, -1);
    emit.branch(count, (resume, &[above]), (open, &[child, above]));

    emit.enter(special);
    Special { cell, above, row, scan, by_runtime }.open(emit);

    emit.enter(by_runtime);
    emit.call_slow(Routine::Free, &[cell]);
    emit.jump(resume, &[above]);

    let [cell, above, left] = emit.enter(scan)[..] else { return };
    let is_through = emit.compare(IntCC::Equal, left, 0);
    emit.branch(is_through, (close, &[cell, above]), (field, &[cell, above, left]));

    let [cell, above, left] = emit.enter(field)[..] else { return };
    let index = emit.add(left, -1);
    let address = emit.words_on(cell, index);
    let child = emit.load(I64, address, WORDS);
    let count = emit.increase(I32, child, COUNT, -1);
    emit.branch(count, (scan, &[cell, above, index]), (dead, &[]));

    emit.enter(dead);
    let is_last = emit.compare(IntCC::Equal, index, 0);
    emit.leave_if(is_last, last, &[]);
    emit.store_u32(index, cell, COUNT);
    emit.store(above, address, WORDS);
    emit.jump(open, &[child, cell]);

    emit.enter(last);
    recycle(emit, cell);
    emit.jump(open, &[child, above]);

    let [cell, above] = emit.enter(close)[..] else { return };
    recycle(emit, cell);
    emit.jump(resume, &[above]);

    let cell = emit.enter(resume)[0];
    let is_done = emit.compare(IntCC::Equal, cell, 0);
    emit.leave_if(is_done, done, &[]);
    let index = emit.load_u32(cell, COUNT);
    let address = emit.words_on(cell, index);
    let above = emit.load(I64, address, WORDS);
    emit.jump(scan, &[cell, above, index]);

    emit.enter(done);
}

impl Special {
    fn open(&self, emit: &mut Emitter) {
        let has_arrays = emit.generator.program.kinds.values().any(|kind| kind.form == Form::Array);
        let array = if has_arrays { emit.sibling(&[]) } else { self.by_runtime };
        let form = emit.builder.ins().uload8(I64, MemFlagsData::trusted(), self.row, KindEntry::FORM);
        let is_no_string = emit.compare(IntCC::NotEqual, form, KindEntry::number(Form::Str).into());
        emit.leave_if(is_no_string, array, &[]);
        self.leave_unless_inline(emit, TEXT, self.by_runtime);
        let (bytes, none) = (emit.load(I64, self.cell, CAPACITY), emit.int(0));
        self.set_list(emit, STRING_WORDS, bytes);
        emit.jump(self.scan, &[self.cell, self.above, none]);
        if has_arrays {
            emit.enter(array);
            let is_no_array = emit.compare(IntCC::NotEqual, form, KindEntry::number(Form::Array).into());
            emit.leave_if(is_no_array, self.by_runtime, &[]);
            let apart = emit.sibling(&[]);
            self.leave_unless_inline(emit, ITEMS, apart);
            self.open_small_array(emit);
            emit.enter(apart);
            self.open_patch(emit);
        }
    }

    fn leave_unless_inline(&self, emit: &mut Emitter, offset: i32, target: Block) {
        let (storage, inline) = (emit.load(I64, self.cell, STORAGE), emit.add(self.cell, offset.into()));
        let is_apart = emit.builder.ins().icmp(IntCC::NotEqual, storage, inline);
        emit.leave_if(is_apart, target, &[]);
    }

    /// A list's offset grows by 8 for each word, as the bytes do.
    fn set_list(&self, emit: &mut Emitter, words: usize, more_bytes: Value) {
        let list = emit.add(more_bytes, i64::from(FREE_LISTS) + 8 * words as i64);
        emit.store_u32(list, self.cell, KIND);
    }

    fn open_small_array(&self, emit: &mut Emitter) {
        let (stride, capacity) = (emit.load_u32(self.row, KindEntry::BYTES), emit.load(I64, self.cell, CAPACITY));
        let bytes = emit.padded_span(capacity, stride);
        self.set_list(emit, ARRAY_WORDS, bytes);
        let cells = emit.load_u32(self.row, KindEntry::CELLS);
        let has_none = emit.compare(IntCC::Equal, cells, 0);
        emit.leave_if(has_none, self.scan, &[self.cell, self.above, cells]);
        let length = emit.load(I64, self.cell, LENGTH);
        emit.repeat(length, |emit, item| {
            let (fields, offset) = (emit.builder.ins().imul(item, cells), emit.builder.ins().imul(item, stride));
            let (to, from) = (emit.words_on(self.cell, fields), emit.builder.ins().iadd(self.cell, offset));
            emit.copy_words([(to, WORDS), (from, ITEMS)], cells);
        });
        let fields = emit.builder.ins().imul(length, cells);
        emit.jump(self.scan, &[self.cell, self.above, fields]);
    }

    /// The newer version comes first, so that a chain of patches needs no way back.
    fn open_patch(&self, emit: &mut Emitter) {
        let storage = emit.load(I64, self.cell, STORAGE);
        emit.leave_if(storage, self.by_runtime, &[]);
        emit.leave_unless_plain_patches(self.row, self.by_runtime);
        emit.count_patch(self.cell, -1);
        let bytes = emit.load_u32(self.row, KindEntry::BYTES);
        self.set_list(emit, PATCH_WORDS, bytes);
        let [index, length, newer] = [PATCHED_INDEX, LENGTH, NEWER].map(|offset| emit.load(I64, self.cell, offset));
        let has_item = emit.builder.ins().icmp(IntCC::UnsignedLessThan, index, length);
        let (cells, none) = (emit.load_u32(self.row, KindEntry::CELLS), emit.int(0));
        let saved = emit.builder.ins().select(has_item, cells, none);
        emit.store(newer, self.cell, WORDS);
        emit.copy_words([(self.cell, WORDS + 8), (self.cell, SAVED_ITEM)], saved);
        let fields = emit.add(saved, 1);
        emit.jump(self.scan, &[self.cell, self.above, fields]);
    }
}

fn recycle(emit: &mut Emitter, cell: Value) {
    let list = emit.load_u32(cell, KIND);
    recycle_to(emit, cell, list);
}

fn recycle_to(emit: &mut Emitter, cell: Value, list: Value) {
    let (base, one) = (emit.base(), emit.builder.ins().iconst(I32, 1));
    let list = emit.builder.ins().iadd(base, list);
    emit.store(one, cell, COUNT);
    emit.push_free(cell, list, 0);
}
