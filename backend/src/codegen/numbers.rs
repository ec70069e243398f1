//! The arithmetic that has a quicker form than the one Cranelift picks.

use super::emitter::Emitter;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, InstructionData, Opcode, Value};
use effc_ir::machine::Operand;

/// The number that an odd one multiplies to 1, in 64 bits. Each turn of Newton's method doubles the bits that are right.
fn inverse(odd: u64) -> u64 {
    (0..5).fold(odd, |inverse, _| inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse))))
}

impl Emitter<'_> {
    /// x * (2^k ± 1)   ==>   (x << k) ± x
    pub fn multiply(&mut self, operands: &[Operand], a: Value, b: Value) -> Value {
        let (value, factor) = match *operands {
            [_, Operand::Int(factor @ 3..)] => (a, factor as u64),
            [Operand::Int(factor @ 3..), _] => (b, factor as u64),
            _ => return self.builder.ins().imul(a, b),
        };
        let Some(power) = [factor - 1, factor + 1].into_iter().find(|power| power.is_power_of_two()) else {
            return self.builder.ins().imul(a, b);
        };
        let shifted = self.builder.ins().ishl_imm_u(value, i64::from(power.ilog2()));
        if power < factor { self.builder.ins().iadd(value, shifted) } else { self.builder.ins().isub(shifted, value) }
    }

    /// The dividend and the divisor, if `value` is a remainder by a constant above 1.
    fn remainder_by_constant(&self, value: Value) -> Option<(Value, u64)> {
        let dfg = &self.builder.func.dfg;
        let definition = |value| dfg.value_def(value).inst().map(|inst| dfg.insts[inst]);
        let InstructionData::Binary { opcode: Opcode::Srem, args } = definition(value)? else { return None };
        let InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } = definition(args[1])? else { return None };
        (imm.bits() > 1).then_some((args[0], imm.bits() as u64))
    }

    /// `x % c == 0` needs no remainder. Times the inverse of `c`, the multiples of `c` are just the numbers near 0.
    pub fn equal(&mut self, a: Value, b: Value, second: Operand) -> Value {
        let Some((dividend, divisor)) = self.remainder_by_constant(a).filter(|_| second == Operand::Int(0)) else {
            return self.builder.ins().icmp(IntCC::Equal, a, b);
        };
        if divisor.is_power_of_two() {
            let low_bits = self.builder.ins().band_imm_u(dividend, divisor as i64 - 1);
            return self.builder.ins().icmp(IntCC::Equal, low_bits, b);
        }
        let (twos, most) = (divisor.trailing_zeros(), i64::MAX / divisor as i64);
        let product = self.builder.ins().imul_imm_s(dividend, inverse(divisor >> twos) as i64);
        let shifted = self.add(product, most << twos);
        let quotient = self.builder.ins().rotr_imm_u(shifted, i64::from(twos));
        self.compare(IntCC::UnsignedLessThanOrEqual, quotient, 2 * most)
    }

    /// A division of 32 bits is quicker on most processors, and most operands fit one.
    pub fn divide(&mut self, is_quotient: bool, a: Value, b: Value, divisor: Operand) -> Value {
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
