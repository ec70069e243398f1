//! Reading and writing mutable cells.

use super::emitter::Emitter;
use crate::runtime::layout;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use effc_ir::machine::Kind;

impl Emitter<'_> {
    pub fn read_ref(&mut self, kind: Kind, cell: Value, word: u32, of: Type) -> Value {
        let value = self.load(of, cell, layout::word(word));
        if word < self.generator.program.kinds[kind].cells {
            self.unless_nil(value, Self::dup);
        }
        value
    }

    /// A mutable cell often holds nil: when it is vacant, and where its variant has no use for a word. To count that would
    /// chain every use of every cell through one counter, and make later loads wait for a store whose address is late.
    fn unless_nil(&mut self, value: Value, count: fn(&mut Self, Value)) {
        if !self.is_hot {
            return count(self, value);
        }
        let (nil, rest) = (self.base(), self.sibling(&[]));
        let is_nil = self.builder.ins().icmp(IntCC::Equal, value, nil);
        self.leave_if(is_nil, rest, &[]);
        count(self, value);
        self.jump(rest, &[]);
        self.enter(rest);
    }

    pub fn take_ref(&mut self, cell: Value, word: u32) -> Value {
        // The pinned register is the address of the nil cell.
        let (value, nil) = (self.load(I64, cell, layout::word(word)), self.base());
        self.store(nil, cell, layout::word(word));
        value
    }

    pub fn write_ref(&mut self, kind: Kind, cell: Value, word: u32, value: Value) {
        if word < self.generator.program.kinds[kind].cells {
            let old = self.load(I64, cell, layout::word(word));
            self.unless_nil(old, Self::drop_cell);
        }
        self.store(value, cell, layout::word(word));
    }
}
