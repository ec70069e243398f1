//! Primitives on numbers, and calls of routines. A comparison gives a byte, which is widened only where it is kept.

use super::emitter::Emitter;
use crate::runtime::layout::LENGTH;
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use effc_ir::core::Prim;

/// The routine of the same name.
pub fn routine(prim: Prim) -> Option<Routine> {
    macro_rules! same_names {
        ($($name:ident)*) => { match prim { $(Prim::$name => Some(Routine::$name),)* _ => None } };
    }
    same_names! {
        Exp Ln Sin Cos Atan2 Pow Concat StrSlice StrToFloat ShowInt ShowFloat ShowStr
        IndexError Print SendInt SendFloat SendStr CallHost ReceiveInt ReceiveFloat ReceiveStr
    }
}

impl Emitter<'_> {
    pub fn prim(&mut self, prim: Prim, args: &[Value], results: &[Type]) -> Option<Value> {
        if let (Prim::StrSlice, &[string, from, to], true) = (prim, args, self.is_hot) {
            return Some(self.slice([string, from, to]));
        }
        if let Some(routine) = routine(prim) {
            let (args, in_context) = args.split_at(if prim == Prim::IndexError { 1 } else { args.len() });
            self.pass_in_context(in_context);
            return self.call_routine(routine, args, results).first().copied();
        }
        let (a, b) = (args[0], args[args.len() - 1]);
        let ins = self.builder.ins();
        Some(match prim {
            Prim::Add => self.sum(a, b),
            Prim::Subtract => self.difference(a, b),
            Prim::Multiply => self.multiply(a, b),
            Prim::Divide | Prim::Remainder => self.divide(prim == Prim::Divide, a, b),
            Prim::BitAnd => ins.band(a, b),
            Prim::BitOr => ins.bor(a, b),
            Prim::BitXor => ins.bxor(a, b),
            Prim::ShiftLeft => ins.ishl(a, b),
            Prim::ShiftRight => ins.sshr(a, b),
            Prim::ShiftRightUnsigned => ins.ushr(a, b),
            Prim::CountOnes => ins.popcnt(a),
            Prim::IntEqual => self.equal(a, b),
            Prim::IntLess => ins.icmp(IntCC::SignedLessThan, a, b),
            Prim::IntBelow => ins.icmp(IntCC::UnsignedLessThan, a, b),
            Prim::IntSelect => self.select(a, args[1], b),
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
            Prim::StrEqual => self.strings_equal(a, b),
            Prim::StrLess => self.string_less(a, b),
            Prim::StrFromCode => self.character(a),
            Prim::StrByte => self.string_byte(a, b),
            _ => unreachable!("{prim:?} is not lowered"),
        })
    }
}
