//! Quicker forms of arithmetic with constants, which do not wait for Cranelift's optimiser.

use super::emitter::Emitter;
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, InstructionData, Opcode, Value};
use std::cmp::Ordering;
use std::ops::Range;

/// The number that an odd one multiplies to 1, in 64 bits. Each turn of Newton's method doubles the bits that are right.
fn inverse(odd: u64) -> u64 {
    (0..5).fold(odd, |inverse, _| inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse))))
}

/// The factor and the least shift for which `factor / 2^(64 + shift)` is so little above `1 / divisor` that no
/// quotient of 63 bits changes. The divisor is no power of two.
fn reciprocal(divisor: u64) -> (u64, u32) {
    let factor = |shift: u32| (1u128 << (64 + shift)) / u128::from(divisor) + 1;
    let is_close = |&shift: &u32| factor(shift) * u128::from(divisor) - (1 << (64 + shift)) <= 2 << shift;
    let shift = (0..divisor.ilog2()).find(is_close).unwrap_or(divisor.ilog2());
    (factor(shift) as u64, shift)
}

impl Emitter<'_> {
    /// An accumulator starts from 0, which copies of a function then add.
    pub fn sum(&mut self, a: Value, b: Value) -> Value {
        match [a, b].map(|term| self.constant(term)) {
            [_, Some(0)] => a,
            [Some(0), _] => b,
            _ => self.builder.ins().iadd(a, b),
        }
    }

    /// An addition can leave its result in another register, with no move.
    pub fn difference(&mut self, a: Value, b: Value) -> Value {
        match self.constant(b) {
            Some(amount) => self.add(a, amount.wrapping_neg()),
            None => self.builder.ins().isub(a, b),
        }
    }

    /// x * (2^k ± 1)   ==>   (x << k) ± x
    pub fn multiply(&mut self, a: Value, b: Value) -> Value {
        let (value, factor) = match [a, b].map(|operand| self.constant(operand)) {
            [_, Some(1)] => return a,
            [_, Some(factor @ 2..)] => (a, factor as u64),
            [Some(factor @ 2..), _] => (b, factor as u64),
            _ => return self.builder.ins().imul(a, b),
        };
        let Some(power) = [factor, factor - 1, factor + 1].into_iter().find(|power| power.is_power_of_two()) else {
            return self.builder.ins().imul(a, b);
        };
        let shifted = self.builder.ins().ishl_imm_u(value, i64::from(power.ilog2()));
        match factor.cmp(&power) {
            Ordering::Equal => shifted,
            Ordering::Greater => self.builder.ins().iadd(value, shifted),
            Ordering::Less => self.builder.ins().isub(shifted, value),
        }
    }

    fn definition(&self, value: Value) -> Option<InstructionData> {
        let dfg = &self.builder.func.dfg;
        Some(dfg.insts[dfg.value_def(value).inst()?])
    }

    fn constant(&self, value: Value) -> Option<i64> {
        let InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } = self.definition(value)? else { return None };
        Some(imm.bits())
    }

    /// if x < 0 { 0 - x } else { x }   ==>   |x|
    pub fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        let condition = match self.definition(condition) {
            Some(InstructionData::Unary { opcode: Opcode::Uextend, arg }) => arg,
            _ => condition,
        };
        if let Some(InstructionData::IntCompare { cond: IntCC::SignedLessThan, args: test, .. }) =
            self.definition(condition)
            && let Some(InstructionData::Binary { opcode: Opcode::Isub, args: negation }) = self.definition(yes)
            && [test[0], negation[1]] == [no; 2]
            && [test[1], negation[0]].map(|zero| self.constant(zero)) == [Some(0); 2]
        {
            return self.builder.ins().iabs(no);
        }
        match [yes, no].map(|arm| self.constant(arm)) {
            [Some(1), Some(0)] => self.widen(condition),
            [Some(0), Some(1)]
                if let Some(InstructionData::IntCompare { cond, args: [a, b], .. }) = self.definition(condition) =>
            {
                let opposite = self.builder.ins().icmp(cond.complement(), a, b);
                self.widen(opposite)
            }
            [Some(0), Some(1)] => {
                let bit = self.widen(condition);
                self.builder.ins().bxor_imm_u(bit, 1)
            }
            _ => self.builder.ins().select(condition, yes, no),
        }
    }

    /// Whether a value cannot be negative, by the instruction that makes it.
    fn is_natural(&self, value: Value) -> bool {
        let is_constant = |operand, range: Range<i64>| self.constant(operand).is_some_and(|it| range.contains(&it));
        self.naturals.contains(&value)
            || match self.definition(value) {
                Some(InstructionData::Binary { opcode: Opcode::Ushr, args }) => is_constant(args[1], 1..64),
                Some(InstructionData::Binary { opcode: Opcode::Band, args }) => {
                    args.into_iter().any(|mask| is_constant(mask, 0..i64::MAX))
                }
                _ => false,
            }
    }

    /// The quotient or remainder by a constant above 1.
    fn divide_by(&mut self, is_quotient: bool, dividend: Value, divisor: u64) -> Value {
        if self.is_natural(dividend) {
            return self.divide_natural(is_quotient, dividend, divisor);
        }
        let signed = |emit: &mut Self| match is_quotient {
            true => emit.quotient(dividend, divisor),
            false => emit.remainder(dividend, divisor),
        };
        // An absolute value is only negative if it is the least integer.
        if self.definition(dividend).is_some_and(|definition| definition.opcode() == Opcode::Iabs) {
            let is_least = self.compare(IntCC::SignedLessThan, dividend, 0);
            return self.usually(is_least, |emit| emit.divide_natural(is_quotient, dividend, divisor), signed);
        }
        signed(self)
    }

    fn divide_natural(&mut self, is_quotient: bool, dividend: Value, divisor: u64) -> Value {
        let result = match (divisor.is_power_of_two(), is_quotient) {
            (true, true) => self.builder.ins().ushr_imm_u(dividend, i64::from(divisor.ilog2())),
            (true, false) => self.builder.ins().band_imm_u(dividend, divisor as i64 - 1),
            (false, _) => {
                let (factor, shift) = reciprocal(divisor);
                let [factor, divisor] = [factor, divisor].map(|it| self.int(it as i64));
                let high = self.builder.ins().umulhi(dividend, factor);
                let quotient = if shift > 0 { self.builder.ins().ushr_imm_u(high, i64::from(shift)) } else { high };
                if is_quotient {
                    quotient
                } else {
                    let multiple = self.multiply(quotient, divisor);
                    self.builder.ins().isub(dividend, multiple)
                }
            }
        };
        self.naturals.insert(result);
        result
    }

    /// Below twice the divisor, a remainder is a subtraction at most.
    pub fn wrap(&mut self, sum: Value, divisor: Value) -> Value {
        let (constant, most) = (self.constant(divisor), 1 << 62);
        if !self.is_hot || constant.is_some_and(|it| !(2..most).contains(&it) || it.count_ones() == 1) {
            return self.divide(false, sum, divisor);
        }
        let less = self.difference(sum, divisor);
        let near = self.builder.ins().umin(sum, less);
        // Read as unsigned, a divisor that is negative or huge would let a wrong result pass.
        let bound = if constant.is_some() {
            divisor
        } else {
            let (is_sound, none) = (self.compare(IntCC::UnsignedLessThan, divisor, most), self.int(0));
            self.builder.ins().select(is_sound, divisor, none)
        };
        let is_far = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, near, bound);
        self.usually(is_far, |_| near, |emit| emit.divide(false, sum, divisor))
    }

    /// The quotient by a constant above 1, rounded towards zero.
    fn quotient(&mut self, dividend: Value, divisor: u64) -> Value {
        let sign = self.builder.ins().sshr_imm_u(dividend, 63);
        if divisor.is_power_of_two() {
            let bias = self.builder.ins().ushr_imm_u(sign, i64::from(64 - divisor.ilog2()));
            let biased = self.builder.ins().iadd(dividend, bias);
            return self.builder.ins().sshr_imm_u(biased, i64::from(divisor.ilog2()));
        }
        let low = self.low_quotient(dividend, divisor);
        self.builder.ins().isub(low, sign)
    }

    /// The same by no power of two, but one less if the dividend is negative.
    fn low_quotient(&mut self, dividend: Value, divisor: u64) -> Value {
        let (factor, shift) = reciprocal(divisor);
        let constant = self.int(factor as i64);
        let mut high = self.builder.ins().smulhi(dividend, constant);
        if (factor as i64) < 0 {
            high = self.builder.ins().iadd(high, dividend);
        }
        if shift > 0 { self.builder.ins().sshr_imm_u(high, i64::from(shift)) } else { high }
    }

    fn remainder(&mut self, dividend: Value, divisor: u64) -> Value {
        let constant = self.int(divisor as i64);
        let (start, quotient) = if divisor.is_power_of_two() {
            (dividend, self.quotient(dividend, divisor))
        } else {
            // The sign is allowed for beside the multiplications, since the next turn of a loop often waits for them.
            let sign = self.builder.ins().sshr_imm_u(dividend, 63);
            let correction = self.builder.ins().band(sign, constant);
            (self.builder.ins().isub(dividend, correction), self.low_quotient(dividend, divisor))
        };
        let multiple = self.multiply(quotient, constant);
        self.builder.ins().isub(start, multiple)
    }

    /// `x % c == 0` needs no remainder. Times the inverse of `c`, the multiples of `c` are just the numbers near 0.
    pub fn equal(&mut self, a: Value, b: Value) -> Value {
        let Some(&(dividend, divisor)) = self.remainders.get(&a).filter(|_| self.constant(b) == Some(0)) else {
            return self.builder.ins().icmp(IntCC::Equal, a, b);
        };
        if divisor.is_power_of_two() {
            let low_bits = self.builder.ins().band_imm_u(dividend, divisor as i64 - 1);
            return self.builder.ins().icmp(IntCC::Equal, low_bits, b);
        }
        let (twos, most) = (divisor.trailing_zeros(), i64::MAX / divisor as i64);
        let product = self.builder.ins().imul_imm_s(dividend, inverse(divisor >> twos) as i64);
        let shifted = self.add(product, most << twos);
        let quotient = if twos == 0 { shifted } else { self.builder.ins().rotr_imm_u(shifted, i64::from(twos)) };
        self.compare(IntCC::UnsignedLessThanOrEqual, quotient, 2 * most)
    }

    /// A division of 32 bits is quicker on most processors, and most operands fit one.
    pub fn divide(&mut self, is_quotient: bool, a: Value, b: Value) -> Value {
        match self.constant(b) {
            _ if !self.is_hot => return self.divide_wide(is_quotient, a, b),
            Some(divisor @ 2..) => {
                let result = self.divide_by(is_quotient, a, divisor as u64);
                self.remainders.extend((!is_quotient).then_some((result, (a, divisor as u64))));
                return result;
            }
            Some(_) => return self.divide_wide(is_quotient, a, b),
            None => {}
        }
        let bits = self.builder.ins().bor(a, b);
        let high_bits = self.builder.ins().ushr_imm_u(bits, 32);
        let narrow = |emit: &mut Self| {
            let [low_a, low_b] = [a, b].map(|operand| emit.builder.ins().ireduce(I32, operand));
            let ins = emit.builder.ins();
            let result = if is_quotient { ins.udiv(low_a, low_b) } else { ins.urem(low_a, low_b) };
            emit.widen(result)
        };
        self.usually(high_bits, narrow, |emit| emit.divide_wide(is_quotient, a, b))
    }

    /// Cranelift's `sdiv` traps on the least integer over -1, where its `srem` gives 0.
    fn divide_wide(&mut self, is_quotient: bool, a: Value, b: Value) -> Value {
        if !is_quotient {
            return self.builder.ins().srem(a, b);
        }
        if self.constant(b).is_some_and(|divisor| divisor != -1) {
            return self.builder.ins().sdiv(a, b);
        }
        let (is_minus_one, negated) = (self.compare(IntCC::Equal, b, -1), self.builder.ins().ineg(a));
        let rest = self.sibling(&[I64]);
        self.leave_if(is_minus_one, rest, &[negated]);
        let quotient = self.builder.ins().sdiv(a, b);
        self.jump(rest, &[quotient]);
        self.enter(rest)[0]
    }
}
