//! Reading and comparing strings. It is in line, since a call would cost the loop around it its registers.

use super::emitter::Emitter;
use crate::runtime::layout::{CHARACTER_BYTES, LENGTH, SHORT_TEXT, STORAGE, TEXT};
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};

impl Emitter<'_> {
    pub fn string_byte(&mut self, string: Value, offset: Value) -> Value {
        let length = self.load(I64, string, LENGTH);
        let is_outside = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, offset, length);
        let read = |emit: &mut Self| {
            let storage = emit.load(I64, string, STORAGE);
            let address = emit.builder.ins().iadd(storage, offset);
            emit.builder.ins().uload8(I64, MemFlagsData::trusted(), address, 0)
        };
        self.usually(is_outside, read, |emit| emit.int(-1))
    }

    pub fn character(&mut self, code: Value) -> Value {
        let is_other = self.compare(IntCC::UnsignedGreaterThanOrEqual, code, 128);
        self.usually(is_other, |emit| emit.ascii(code), |emit| emit.call_slow_for_result(Routine::StrFromCode, &[code]))
    }

    fn ascii(&mut self, code: Value) -> Value {
        let (base, offset) = (self.base(), self.builder.ins().imul_imm_s(code, CHARACTER_BYTES));
        let first = self.add(base, self.generator.places.characters.into());
        let string = self.builder.ins().iadd(first, offset);
        self.dup(string);
        string
    }

    /// A slice of one ASCII character is static.
    pub fn slice(&mut self, args @ [string, from, to]: [Value; 3]) -> Value {
        let (other, rest, length) = (self.sibling(&[]), self.sibling(&[I64]), self.builder.ins().isub(to, from));
        let is_longer = self.compare(IntCC::NotEqual, length, 1);
        self.leave_if(is_longer, other, &[]);
        let code = self.string_byte(string, from);
        let is_other = self.compare(IntCC::UnsignedGreaterThanOrEqual, code, 128);
        self.leave_if(is_other, other, &[]);
        let character = self.ascii(code);
        self.jump(rest, &[character]);
        self.enter(other);
        let part = self.call_routine(Routine::StrSlice, &args, &[I64]);
        self.jump(rest, &part);
        self.enter(rest)[0]
    }

    pub fn strings_equal(&mut self, a: Value, b: Value) -> Value {
        let (next, long, rest) = (self.sibling(&[I64]), self.block(&[], true), self.sibling(&[I64]));
        let (no, yes) = (self.int(0), self.int(1));
        self.leave_if_words_differ([a, b], TEXT, rest, no);
        let length = self.leave_if_words_differ([a, b], LENGTH, rest, no);
        let is_one_word = self.compare(IntCC::UnsignedLessThanOrEqual, length, 8);
        self.leave_if(is_one_word, rest, &[yes]);
        let (is_long, second) = (self.compare(IntCC::UnsignedGreaterThan, length, SHORT_TEXT as i64), self.int(8));
        self.branch(is_long, (long, &[]), (next, &[second]));

        let offset = self.enter(next)[0];
        let words = [a, b].map(|string| self.builder.ins().iadd(string, offset));
        self.leave_if_words_differ(words, TEXT, rest, no);
        let offset = self.add(offset, 8);
        let has_more = self.builder.ins().icmp(IntCC::UnsignedLessThan, offset, length);
        self.branch(has_more, (next, &[offset]), (rest, &[yes]));

        self.enter(long);
        self.compare_by_routine(IntCC::Equal, a, b, rest);
        self.enter(rest)[0]
    }

    /// Read with its first byte highest, a word that is filled up with zeros sorts as its text does.
    pub fn string_less(&mut self, a: Value, b: Value) -> Value {
        let (next, decided, ended) = (self.sibling(&[I64]), self.sibling(&[I64, I64]), self.sibling(&[]));
        let (long, rest) = (self.block(&[], true), self.sibling(&[I64]));
        let start = self.int(0);
        self.jump(next, &[start]);

        let offset = self.enter(next)[0];
        let words = [a, b].map(|string| {
            let address = self.builder.ins().iadd(string, offset);
            self.load(I64, address, TEXT)
        });
        let differs = self.builder.ins().icmp(IntCC::NotEqual, words[0], words[1]);
        self.leave_if(differs, decided, &words);
        let (lengths, offset) = ([a, b].map(|string| self.load(I64, string, LENGTH)), self.add(offset, 8));
        for length in lengths {
            let has_ended = self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, length, offset);
            self.leave_if(has_ended, ended, &[]);
        }
        let longer = self.builder.ins().umax(lengths[0], lengths[1]);
        let is_long = self.compare(IntCC::UnsignedGreaterThan, longer, SHORT_TEXT as i64);
        self.branch(is_long, (long, &[]), (next, &[offset]));

        let words = self.enter(decided);
        let keys = [words[0], words[1]].map(|word| self.builder.ins().bswap(word));
        self.give_less(keys, rest);
        self.enter(ended);
        self.give_less(lengths, rest);
        self.enter(long);
        self.compare_by_routine(IntCC::SignedLessThan, a, b, rest);
        self.enter(rest)[0]
    }

    fn give_less(&mut self, [a, b]: [Value; 2], target: Block) {
        let is_less = self.builder.ins().icmp(IntCC::UnsignedLessThan, a, b);
        let is_less = self.widen(is_less);
        self.jump(target, &[is_less]);
    }

    /// Gives the word if both addresses have the same one.
    fn leave_if_words_differ(&mut self, addresses: [Value; 2], offset: i32, target: Block, arg: Value) -> Value {
        let [a, b] = addresses.map(|address| self.load(I64, address, offset));
        let differs = self.builder.ins().icmp(IntCC::NotEqual, a, b);
        self.leave_if(differs, target, &[arg]);
        a
    }

    fn compare_by_routine(&mut self, condition: IntCC, a: Value, b: Value, target: Block) {
        let order = self.call_slow_for_result(Routine::StrCompare, &[a, b]);
        let holds = self.compare(condition, order, 0);
        let holds = self.widen(holds);
        self.jump(target, &[holds]);
    }
}
