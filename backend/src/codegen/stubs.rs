//! The slow paths of hot code. They keep every register, so that the fast paths around them need save none.
//!
//! Their arguments go through the context: a register that a call demands would cost moves in the fast path too.

use super::emitter::{Emitter, signature};
use crate::runtime::layout::{
    CAPACITY, COUNT, FREE_LISTS, HEAD_WORDS, INLINE, KIND, KindEntry, SLOW_ARGS, STORAGE, WORDS,
};
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::CallConv;
use effc_ir::machine::Form;

#[derive(Clone, Copy)]
pub enum Stub {
    /// `(routine, word, word)`
    Slow,
    /// Frees a cell that has lost its last reference, and whatever only it kept alive.
    Free,
}

impl Stub {
    pub const ALL: [Stub; 2] = [Stub::Slow, Stub::Free];

    pub fn name(self) -> &'static str {
        match self {
            Stub::Slow => "effc.slow",
            Stub::Free => "effc.free",
        }
    }

    pub fn signature() -> Signature {
        signature(CallConv::PreserveAll, &[], &[])
    }
}

pub fn define(mut emit: Emitter, stub: Stub) {
    emit.begin(Stub::signature());
    let base = emit.base();
    let first = emit.load(I64, base, SLOW_ARGS);
    match stub {
        Stub::Slow => {
            let words = [8, 16].map(|offset| emit.load(I64, base, SLOW_ARGS + offset));
            emit.call_address(base, first, &words, &[]);
        }
        Stub::Free => free(&mut emit, first),
    }
    emit.builder.ins().return_(&[]);
    emit.finish();
}

fn load_u32(emit: &mut Emitter, address: Value, offset: i32) -> Value {
    emit.builder.ins().uload32(MemFlagsData::trusted(), address, offset)
}

/// The address that a column of [`KindEntry`] is read from, for a cell.
fn kind_row(emit: &mut Emitter, cell: Value) -> Value {
    let (base, kind) = (emit.base(), load_u32(emit, cell, KIND));
    let offset = emit.builder.ins().ishl_imm_u(kind, i64::from(size_of::<KindEntry>().ilog2()));
    emit.builder.ins().iadd(base, offset)
}

fn field_address(emit: &mut Emitter, cell: Value, index: Value) -> Value {
    let offset = emit.builder.ins().ishl_imm_u(index, 3);
    emit.builder.ins().iadd(cell, offset)
}

/// Goes through a record's fields from last to first. While one of them is freed, the record is the stack: its count
/// holds the field's index, and the field holds the record above. The first field needs no way back.
fn free(emit: &mut Emitter, cell: Value) {
    let [open, scan, field, close, resume] = [2, 3, 3, 2, 1].map(|params| emit.block(&[I64; 3][..params], false));
    let [dead, last, done, link, special] = [(); 5].map(|()| emit.block(&[], false));
    let none = emit.int(0);
    emit.jump(open, &[cell, none]);

    let [cell, above] = emit.enter(open)[..] else { return };
    let row = kind_row(emit, cell);
    let (list, cells) = (load_u32(emit, row, KindEntry::LIST), load_u32(emit, row, KindEntry::CELLS));
    let is_special = emit.compare(IntCC::Equal, list, 0);
    emit.leave_if(is_special, special, &[]);
    let is_other = emit.compare(IntCC::NotEqual, cells, 1);
    emit.branch(is_other, (scan, &[cell, above, cells]), (link, &[]));

    // A record with one cell in it is a link of a chain, and the commonest case.
    emit.enter(link);
    let (child, base) = (emit.load(I64, cell, WORDS), emit.base());
    let list = emit.builder.ins().iadd(base, list);
    push_counted(emit, cell, list, 0);
    let count = emit.increase(I32, child, COUNT, -1);
    emit.branch(count, (resume, &[above]), (open, &[child, above]));

    emit.enter(special);
    recycle_inline(emit, cell, [row, cells], resume, above);
    emit.call_slow(Routine::Free, &[cell]);
    emit.jump(resume, &[above]);

    let [cell, above, left] = emit.enter(scan)[..] else { return };
    let is_through = emit.compare(IntCC::Equal, left, 0);
    emit.branch(is_through, (close, &[cell, above]), (field, &[cell, above, left]));

    let [cell, above, left] = emit.enter(field)[..] else { return };
    let index = emit.add(left, -1);
    let address = field_address(emit, cell, index);
    let child = emit.load(I64, address, WORDS);
    let count = emit.increase(I32, child, COUNT, -1);
    emit.branch(count, (scan, &[cell, above, index]), (dead, &[]));

    emit.enter(dead);
    let is_last = emit.compare(IntCC::Equal, index, 0);
    emit.leave_if(is_last, last, &[]);
    emit.builder.ins().istore32(MemFlagsData::trusted(), index, cell, COUNT);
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
    let index = load_u32(emit, cell, COUNT);
    let address = field_address(emit, cell, index);
    let above = emit.load(I64, address, WORDS);
    emit.jump(scan, &[cell, above, index]);

    emit.enter(done);
}

/// Leaves for `next` if the cell was a string or an array that had its items in it, and none of them a cell.
fn recycle_inline(emit: &mut Emitter, cell: Value, [row, cells]: [Value; 2], next: Block, arg: Value) {
    let other = emit.block(&[], true);
    let form = emit.builder.ins().uload16(I64, MemFlagsData::trusted(), row, KindEntry::FORM);
    let is_other = emit.compare(IntCC::UnsignedLessThan, form, KindEntry::number(Form::Str).into());
    emit.leave_if(is_other, other, &[]);
    emit.leave_if(cells, other, &[]);
    let (storage, inline) = (emit.load(I64, cell, STORAGE), emit.add(cell, INLINE.into()));
    let is_apart = emit.builder.ins().icmp(IntCC::NotEqual, storage, inline);
    emit.leave_if(is_apart, other, &[]);
    // A list's offset grows by 8 for each word, as the capacity's bytes do.
    let capacity = emit.load(I64, cell, CAPACITY);
    let (words, eight) = (load_u32(emit, row, KindEntry::WORDS), emit.int(8));
    let (item_bytes, one) = (emit.multiply(words, eight), emit.int(1));
    let is_string = emit.compare(IntCC::Equal, form, KindEntry::number(Form::Str).into());
    let item_bytes = emit.builder.ins().select(is_string, one, item_bytes);
    let capacity = emit.builder.ins().imul(capacity, item_bytes);
    let base = emit.base();
    let list = emit.builder.ins().iadd(base, capacity);
    push_counted(emit, cell, list, FREE_LISTS + 8 * HEAD_WORDS as i32);
    emit.jump(next, &[arg]);
    emit.enter(other);
}

fn recycle(emit: &mut Emitter, cell: Value) {
    let row = kind_row(emit, cell);
    let (base, list) = (emit.base(), load_u32(emit, row, KindEntry::LIST));
    let list = emit.builder.ins().iadd(base, list);
    push_counted(emit, cell, list, 0);
}

fn push_counted(emit: &mut Emitter, cell: Value, list: Value, offset: i32) {
    let one = emit.builder.ins().iconst(I32, 1);
    emit.store(one, cell, COUNT);
    emit.push_free(cell, list, offset);
}
