//! The slow paths of hot code. They keep every register, so that the fast paths around them need save none.
//!
//! Their arguments go through the context: a register that a call demands would cost moves in the fast path too. A call
//! of the runtime has some fifty words to save and restore, so the common cases of freeing and updating make none.

mod free;
mod own;

use super::emitter::{Emitter, signature};
use crate::runtime::layout::{KIND, KindEntry, PATCHES, SIZE_CLASSES, SLOW_ARGS};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::CallConv;

/// A program that has one of them has those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stub {
    /// `(routine, word, word)`
    Slow,
    /// `(cell)`: frees a cell that has lost its last reference, and whatever only it kept alive.
    Free,
    /// `(array, index)`: does the work of [`Routine::OwnArray`](crate::runtime::routines::Routine::OwnArray).
    Own,
}

impl Stub {
    pub const ALL: [Stub; 3] = [Stub::Slow, Stub::Free, Stub::Own];

    pub fn name(self) -> &'static str {
        match self {
            Stub::Slow => "effc.slow",
            Stub::Free => "effc.free",
            Stub::Own => "effc.own",
        }
    }

    pub fn signature() -> Signature {
        signature(CallConv::PreserveAll, &[], &[])
    }
}

pub fn define(mut emit: Emitter, stub: Stub) {
    emit.begin(Stub::signature());
    let first = emit.stub_arg(0);
    match stub {
        Stub::Slow => {
            let (base, words) = (emit.base(), [1, 2].map(|at| emit.stub_arg(at)));
            emit.call_address(base, first, &words, &[]);
        }
        Stub::Free => free::define(&mut emit, first),
        Stub::Own => own::define(&mut emit, first),
    }
    emit.builder.ins().return_(&[]);
    emit.finish();
}

impl Emitter<'_> {
    fn stub_arg(&mut self, at: i32) -> Value {
        let base = self.base();
        self.load(I64, base, SLOW_ARGS + 8 * at)
    }

    fn load_u32(&mut self, address: Value, offset: i32) -> Value {
        self.builder.ins().uload32(MemFlagsData::trusted(), address, offset)
    }

    fn store_u32(&mut self, value: Value, address: Value, offset: i32) {
        self.builder.ins().istore32(MemFlagsData::trusted(), value, address, offset);
    }

    fn words_on(&mut self, address: Value, words: Value) -> Value {
        let offset = self.builder.ins().ishl_imm_u(words, 3);
        self.builder.ins().iadd(address, offset)
    }

    /// The bytes of so many items, up to a whole word.
    fn padded_span(&mut self, items: Value, stride: Value) -> Value {
        let bytes = self.builder.ins().imul(items, stride);
        let over = self.add(bytes, 7);
        self.builder.ins().band_imm_s(over, -8)
    }

    /// The address that a column of [`KindEntry`] is read from, for a cell.
    fn kind_row(&mut self, cell: Value) -> Value {
        let (base, kind) = (self.base(), self.load_u32(cell, KIND));
        let offset = self.builder.ins().ishl_imm_u(kind, i64::from(size_of::<KindEntry>().ilog2()));
        self.builder.ins().iadd(base, offset)
    }

    /// An array's index in the heap's tables by kind.
    fn class_of(&mut self, array: Value) -> Value {
        let kind = self.load_u32(array, KIND);
        self.builder.ins().band_imm_u(kind, SIZE_CLASSES as i64 - 1)
    }

    /// The address that [`PATCHES`] is read from.
    fn patches_row(&mut self, array: Value) -> Value {
        let (base, class) = (self.base(), self.class_of(array));
        self.words_on(base, class)
    }

    fn count_patch(&mut self, array: Value, change: i64) {
        let row = self.patches_row(array);
        self.increase(I64, row, PATCHES, change);
    }

    /// Leaves unless the patches of this kind are unwatched, and come from a free list.
    fn leave_unless_plain_patches(&mut self, row: Value, target: Block) {
        let is_plain = self.builder.ins().uload8(I64, MemFlagsData::trusted(), row, KindEntry::HAS_PLAIN_PATCHES);
        let is_other = self.compare(IntCC::Equal, is_plain, 0);
        self.leave_if(is_other, target, &[]);
    }

    /// Runs `body` on each number from 0 up to `count`.
    fn repeat(&mut self, count: Value, body: impl FnOnce(&mut Self, Value)) {
        let (turn, done, first) = (self.sibling(&[I64]), self.sibling(&[]), self.int(0));
        self.branch(count, (turn, &[first]), (done, &[]));
        let at = self.enter(turn)[0];
        body(self, at);
        let next = self.add(at, 1);
        let has_more = self.builder.ins().icmp(IntCC::UnsignedLessThan, next, count);
        self.branch(has_more, (turn, &[next]), (done, &[]));
        self.enter(done);
    }

    /// Copies words, first to last.
    fn copy_words(&mut self, [to, from]: [(Value, i32); 2], count: Value) {
        self.repeat(count, |emit, at| {
            let (target, source) = (emit.words_on(to.0, at), emit.words_on(from.0, at));
            let word = emit.load(I64, source, from.1);
            emit.store(word, target, to.1);
        });
    }
}
