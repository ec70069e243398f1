//! Primitives on numbers and strings. A comparison gives a byte, which is widened only where it is kept.

use super::emitter::Emitter;
use crate::runtime::layout::{ITEMS, LENGTH};
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};
use effc_ir::core::Prim;
use effc_ir::machine::Operand;

/// The routine of the same name.
fn routine(prim: Prim) -> Option<Routine> {
    macro_rules! same_names {
        ($($name:ident)*) => { match prim { $(Prim::$name => Some(Routine::$name),)* _ => None } };
    }
    same_names! {
        Exp Ln Sin Cos Atan2 Pow Concat StrEqual StrLess StrSlice StrFromCode StrToFloat ShowInt ShowFloat ShowStr
        Print SendInt SendFloat SendStr CallHost ReceiveInt ReceiveFloat ReceiveStr
    }
}

impl Emitter<'_> {
    /// `args` are the values of `operands`.
    pub fn prim(&mut self, prim: Prim, operands: &[Operand], args: &[Value], results: &[Type]) -> Option<Value> {
        if let Some(routine) = routine(prim) {
            return self.call_routine(routine, args, results).first().copied();
        }
        let (a, b) = (args[0], args[args.len() - 1]);
        let ins = self.builder.ins();
        Some(match prim {
            Prim::Add => ins.iadd(a, b),
            Prim::Subtract => ins.isub(a, b),
            Prim::Multiply => ins.imul(a, b),
            Prim::Divide | Prim::Remainder => self.divide(prim == Prim::Divide, a, b, operands[1]),
            Prim::BitAnd => ins.band(a, b),
            Prim::BitOr => ins.bor(a, b),
            Prim::BitXor => ins.bxor(a, b),
            Prim::ShiftLeft => ins.ishl(a, b),
            Prim::ShiftRight => ins.sshr(a, b),
            Prim::ShiftRightUnsigned => ins.ushr(a, b),
            Prim::CountOnes => ins.popcnt(a),
            Prim::IntEqual => ins.icmp(IntCC::Equal, a, b),
            Prim::IntLess => ins.icmp(IntCC::SignedLessThan, a, b),
            Prim::IntSelect => ins.select(a, args[1], b),
            Prim::FloatAdd => ins.fadd(a, b),
            Prim::FloatSubtract => ins.fsub(a, b),
            Prim::FloatMultiply => ins.fmul(a, b),
            Prim::FloatDivide => ins.fdiv(a, b),
            Prim::FloatNegate => ins.fneg(a),
            Prim::FloatEqual => ins.fcmp(FloatCC::Equal, a, b),
            Prim::FloatLess => ins.fcmp(FloatCC::LessThan, a, b),
            Prim::FloatLessEqual => ins.fcmp(FloatCC::LessThanOrEqual, a, b),
            Prim::ToFloat => ins.fcvt_from_sint(F64, a),
            Prim::Truncate => ins.fcvt_to_sint_sat(I64, a),
            Prim::Sqrt => ins.sqrt(a),
            Prim::Floor => ins.floor(a),
            Prim::Ceil => ins.ceil(a),
            Prim::StrLength | Prim::ArrayLength => self.load(I64, a, LENGTH),
            Prim::StrByte => self.string_byte(a, b),
            _ => unreachable!("{prim:?} is not lowered"),
        })
    }

    fn string_byte(&mut self, string: Value, offset: Value) -> Value {
        let (length, zero, none) = (self.load(I64, string, LENGTH), self.int(0), self.int(-1));
        let is_inside = self.builder.ins().icmp(IntCC::UnsignedLessThan, offset, length);
        let offset = self.builder.ins().select(is_inside, offset, zero);
        let address = self.builder.ins().iadd(string, offset);
        let byte = self.builder.ins().uload8(I64, MemFlagsData::trusted(), address, ITEMS);
        self.builder.ins().select(is_inside, byte, none)
    }

    /// A division of 32 bits is quicker on most processors, and most operands fit one.
    fn divide(&mut self, is_quotient: bool, a: Value, b: Value, divisor: Operand) -> Value {
        match divisor {
            Operand::Int(-1) if is_quotient => return self.builder.ins().ineg(a),
            Operand::Int(_) if is_quotient => return self.builder.ins().sdiv(a, b),
            Operand::Int(_) => return self.builder.ins().srem(a, b),
            _ if !self.is_hot => return self.divide_wide(is_quotient, a, b),
            _ => {}
        }
        let (wide, rest) = (self.block(&[], true), self.sibling(&[I64]));
        let bits = self.builder.ins().bor(a, b);
        let high_bits = self.builder.ins().ushr_imm_u(bits, 32);
        self.leave_if(high_bits, wide, &[]);
        let [low_a, low_b] = [a, b].map(|operand| self.builder.ins().ireduce(I32, operand));
        let ins = self.builder.ins();
        let narrow = if is_quotient { ins.udiv(low_a, low_b) } else { ins.urem(low_a, low_b) };
        let result = self.builder.ins().uextend(I64, narrow);
        self.jump(rest, &[result]);
        self.enter(wide);
        let result = self.divide_wide(is_quotient, a, b);
        self.jump(rest, &[result]);
        self.enter(rest)[0]
    }

    /// Cranelift's `sdiv` traps on the least integer over -1, where its `srem` gives 0.
    fn divide_wide(&mut self, is_quotient: bool, a: Value, b: Value) -> Value {
        if !is_quotient {
            return self.builder.ins().srem(a, b);
        }
        let (is_minus_one, negated) = (self.compare(IntCC::Equal, b, -1), self.builder.ins().ineg(a));
        let rest = self.sibling(&[I64]);
        self.leave_if(is_minus_one, rest, &[negated]);
        let quotient = self.builder.ins().sdiv(a, b);
        self.jump(rest, &[quotient]);
        self.enter(rest)[0]
    }
}
