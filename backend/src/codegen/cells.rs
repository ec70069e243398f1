//! Allocating, counting and freeing cells.

use super::emitter::Emitter;
use super::stubs::Stub;
use crate::runtime::layout::{self, ALLOCATIONS, COUNT, FREES, KIND, NEXT_FREE, SAMPLE_MASK};
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, StackSlot, StackSlotData, StackSlotKind, Value};
use effc_ir::machine::{Kept, Kind};

impl Emitter<'_> {
    /// The free list that code may use in line.
    fn free_list(&self, kind: Kind) -> Option<i32> {
        layout::free_list(self.generator.program.kinds[kind].words)
            .filter(|_| self.is_hot && !self.generator.options.check)
    }

    pub fn tally(&mut self, counter: i32) {
        if self.generator.is_counting() {
            let base = self.base();
            self.increase(I64, base, counter, 1);
        }
    }

    /// A cell of the size of `kind` with a count of 1. Its kind is still to be written.
    pub fn allocate(&mut self, kind: Kind) -> Value {
        let Some(list) = self.free_list(kind) else {
            let kind = self.int(kind.as_u32().into());
            return self.call_routine(Routine::Allocate, &[kind], &[I64])[0];
        };
        self.tally(ALLOCATIONS);
        let base = self.base();
        let cell = self.load(I64, base, list);
        let next = self.load(I64, cell, NEXT_FREE);
        self.store(next, base, list);
        let low_bits = self.builder.ins().band_imm_u(next, SAMPLE_MASK as i64);
        let needs_care = self.compare(IntCC::Equal, low_bits, 0);
        self.rarely(needs_care, |emit| {
            let words = emit.int(emit.generator.program.kinds[kind].words.into());
            emit.call_slow(Routine::Refill, &[words]);
        });
        cell
    }

    pub fn stack_slot(&mut self, words: u32) -> StackSlot {
        self.builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * words, 3))
    }

    pub fn stack_words(&mut self, words: u32) -> Value {
        let slot = self.stack_slot(words);
        self.builder.ins().stack_addr(I64, slot, 0)
    }

    /// The frame holds its one reference for good, so no callee ever finds it unshared.
    pub fn allocate_on_stack(&mut self, kind: Kind) -> Value {
        let cell = self.stack_words(1 + self.generator.program.kinds[kind].words);
        let one = self.builder.ins().iconst(I32, 1);
        self.store(one, cell, COUNT);
        cell
    }

    pub fn fill(&mut self, cell: Value, kind: Kind, words: &[Value], kept: Kept) -> Value {
        let kind = self.builder.ins().iconst(I32, i64::from(kind.as_u32()));
        self.store(kind, cell, KIND);
        let changed = (0..).zip(words).filter(|&(index, _)| !kept.contains(index));
        changed.for_each(|(index, &word)| self.store(word, cell, layout::word(index)));
        cell
    }

    /// Puts a cell with a count of 1 on the list at an address and offset.
    pub fn push_free(&mut self, cell: Value, address: Value, offset: i32) {
        let next = self.load(I64, address, offset);
        self.store(next, cell, NEXT_FREE);
        self.store(cell, address, offset);
        self.tally(FREES);
    }

    pub fn dispose(&mut self, cell: Value, kind: Kind) {
        match self.free_list(kind) {
            Some(list) => {
                let base = self.base();
                self.push_free(cell, base, list);
            }
            None => _ = self.call_routine(Routine::Dispose, &[cell], &[]),
        }
    }

    pub fn dup(&mut self, cell: Value) {
        self.increase(I32, cell, COUNT, 1);
    }

    pub fn drop_cell(&mut self, cell: Value) {
        if !self.is_hot || self.generator.options.check {
            self.check(cell, None);
            self.call_routine(Routine::Drop, &[cell], &[]);
            return;
        }
        let count = self.increase(I32, cell, COUNT, -1);
        let is_last = self.compare(IntCC::Equal, count, 0);
        self.rarely(is_last, |emit| emit.call_stub(Stub::Free, &[cell]));
    }

    /// Drops the first words at an address and offset, but for those `kept`.
    pub fn drop_words(&mut self, kind: Kind, address: Value, offset: i32, kept: &[u32]) {
        for word in (0..self.generator.program.kinds[kind].cells).filter(|word| !kept.contains(word)) {
            let field = self.load(I64, address, offset + 8 * word as i32);
            self.drop_cell(field);
        }
    }

    /// A cell of a record's size, with these of its words.
    fn copy(&mut self, kind: Kind, record: Value, kept: Kept) -> Value {
        let cell = self.allocate(kind);
        for offset in kept.words().map(layout::word) {
            let word = self.load(I64, record, offset);
            self.store(word, cell, offset);
        }
        cell
    }

    /// An unshared record hands its own references to its fields on. With `reuse`, gives a cell to renew.
    pub fn release(&mut self, kind: Kind, args: &[Value], words: &[u32], reuse: Option<Kept>) -> Option<Value> {
        let (&record, fields) = args.split_first()?;
        if !self.is_hot {
            fields.iter().for_each(|&field| self.dup(field));
            let copy = reuse.map(|kept| self.copy(kind, record, kept));
            self.drop_cell(record);
            return copy;
        }
        let (shared, rest) = (self.block(&[], true), self.sibling(reuse.map(|_| I64).as_slice()));
        let count = self.load(I32, record, COUNT);
        let is_shared = self.compare(IntCC::NotEqual, count, 1);
        self.leave_if(is_shared, shared, &[]);
        self.drop_words(kind, record, layout::WORDS, words);
        if reuse.is_none() {
            self.dispose(record, kind);
        }
        self.jump(rest, reuse.map(|_| record).as_slice());

        self.enter(shared);
        let count = self.add(count, -1);
        self.store(count, record, COUNT);
        fields.iter().for_each(|&field| self.dup(field));
        let copy = reuse.map(|kept| self.copy(kind, record, kept));
        self.jump(rest, copy.as_slice());
        self.enter(rest).first().copied()
    }

    /// In the checking mode, ends the run unless the cell is in use.
    pub fn check(&mut self, cell: Value, kind: Option<Kind>) {
        if self.generator.options.check {
            let kind = self.int(kind.map_or(-1, |kind| kind.as_u32().into()));
            self.call_routine(Routine::Check, &[cell, kind], &[]);
        }
    }
}
