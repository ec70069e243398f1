//! Reading and writing mutable cells.

use super::emitter::Emitter;
use crate::runtime::layout;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Type, Value};
use effc_ir::machine::Kind;

impl Emitter<'_> {
    pub fn read_ref(&mut self, kind: Kind, cell: Value, word: u32, of: Type) -> Value {
        let value = self.load(of, cell, layout::word(word));
        if word < self.generator.program.kinds[kind].cells {
            self.dup(value);
        }
        value
    }

    pub fn take_ref(&mut self, cell: Value, word: u32) -> Value {
        // The pinned register is the address of the nil cell.
        let (value, nil) = (self.load(I64, cell, layout::word(word)), self.base());
        self.store(nil, cell, layout::word(word));
        value
    }

    pub fn write_ref(&mut self, kind: Kind, cell: Value, words: &[Value]) {
        self.drop_words(kind, cell, layout::WORDS, &[]);
        (0..).zip(words).for_each(|(index, &word)| self.store(word, cell, layout::word(index)));
    }
}
