//! Operators and builtins.

use super::Error;
use super::eval::Machine;
use super::value::{Tag, Value, equal, show};
use crate::builtin::Builtin;
use crate::failure::{BEFORE_LENGTH, Cause, shortened};
use crate::source::Span;
use crate::typed::BinaryOp;
use Value::{Bool, Cell, Float, Int, Str};
use std::cmp::Ordering;

/// `-value` or `!value`
pub fn opposite<'p>(value: &Value<'p>) -> Value<'p> {
    match value {
        Int(value) => Int(value.wrapping_neg()),
        Float(value) => Float(-value),
        other => Bool(matches!(other, Bool(false))),
    }
}

impl<'p> Machine<'_, 'p> {
    fn failure(&self, cause: Cause, span: Span, text: &str) -> Error {
        self.failed_at.set(Some(span));
        Error::Failed(shortened(&(cause.message(&self.program.sources, span) + shortened(text))).into())
    }

    pub(super) fn binary(
        &self,
        op: BinaryOp,
        left: &Value<'p>,
        right: &Value<'p>,
        span: Span,
    ) -> Result<Value<'p>, Error> {
        use BinaryOp::*;
        let ordered = |order: Option<Ordering>| {
            Bool(order.is_some_and(|order| match op {
                Less => order.is_lt(),
                LessEqual => order.is_le(),
                Greater => order.is_gt(),
                _ => order.is_ge(),
            }))
        };
        Ok(match (op, left, right) {
            (Equal | NotEqual, ..) => Bool(equal(self.heap, left, right, |a, b| a == b)? == (op == Equal)),
            (Add, Int(a), Int(b)) => Int(a.wrapping_add(*b)),
            (Subtract, Int(a), Int(b)) => Int(a.wrapping_sub(*b)),
            (Multiply, Int(a), Int(b)) => Int(a.wrapping_mul(*b)),
            (Divide | Remainder, _, Int(0)) => return Err(self.failure(Cause::DivisionByZero, span, "")),
            (Divide, Int(a), Int(b)) => Int(a.wrapping_div(*b)),
            (Remainder, Int(a), Int(b)) => Int(a.wrapping_rem(*b)),
            (Add, Float(a), Float(b)) => Float(a + b),
            (Subtract, Float(a), Float(b)) => Float(a - b),
            (Multiply, Float(a), Float(b)) => Float(a * b),
            (Divide, Float(a), Float(b)) => Float(a / b),
            (Concat, Str(a), Str(b)) => {
                self.heap.step(a.len() + b.len())?;
                self.heap.string([a.as_str(), b.as_str()].concat())
            }
            (_, Int(a), Int(b)) => ordered(a.partial_cmp(b)),
            (_, Float(a), Float(b)) => ordered(a.partial_cmp(b)),
            (_, Str(a), Str(b)) => ordered(a.partial_cmp(b)),
            _ => unreachable!("the checker let wrong operands of {op:?} pass"),
        })
    }

    pub(super) fn builtin(&self, builtin: Builtin, args: &[Value<'p>], span: Span) -> Result<Value<'p>, Error> {
        use Builtin::*;
        let inside = |array: &Value, index: i64| {
            let length = array.fields().len();
            let outside = || self.failure(Cause::IndexOutOfBounds, span, &format!("{index}{BEFORE_LENGTH}{length}"));
            usize::try_from(index).ok().filter(|&index| index < length).ok_or_else(outside)
        };
        let array = |parts: &[&[Value<'p>]]| {
            self.heap.step(parts.iter().map(|part| size_of_val(*part)).sum())?;
            Ok::<_, Error>(self.heap.data(Tag::Array, parts.concat()))
        };
        Ok(match (builtin, args) {
            (Show, [value]) => self.heap.string(show(self.program, self.heap, value)?),
            (Panic, [Str(text)]) => return Err(self.failure(Cause::Panic, span, text)),
            (ToFloat, [Int(a)]) => Float(*a as f64),
            (Truncate, [Float(a)]) => Int(*a as i64),
            (BitAnd, [Int(a), Int(b)]) => Int(a & b),
            (BitOr, [Int(a), Int(b)]) => Int(a | b),
            (BitXor, [Int(a), Int(b)]) => Int(a ^ b),
            (ShiftLeft, [Int(a), Int(b)]) => Int(a.wrapping_shl(*b as u32)),
            (ShiftRight, [Int(a), Int(b)]) => Int(a.wrapping_shr(*b as u32)),
            (ShiftRightUnsigned, [Int(a), Int(b)]) => Int((*a as u64).wrapping_shr(*b as u32) as i64),
            (CountOnes, [Int(a)]) => Int(a.count_ones().into()),
            (Sqrt, [Float(a)]) => Float(a.sqrt()),
            (Floor, [Float(a)]) => Float(a.floor()),
            (Ceil, [Float(a)]) => Float(a.ceil()),
            (Exp, [Float(a)]) => Float(a.exp()),
            (Ln, [Float(a)]) => Float(a.ln()),
            (Sin, [Float(a)]) => Float(a.sin()),
            (Cos, [Float(a)]) => Float(a.cos()),
            (Atan2, [Float(a), Float(b)]) => Float(a.atan2(*b)),
            (Pow, [Float(a), Float(b)]) => Float(a.powf(*b)),
            (StrLength, [Str(text)]) => Int(text.len() as i64),
            (StrByte, [Str(text), Int(at)]) => {
                Int(usize::try_from(*at).ok().and_then(|at| text.as_bytes().get(at)).map_or(-1, |&byte| byte.into()))
            }
            (StrSlice, [Str(text), Int(from), Int(to)]) => {
                let [from, to] = [from, to].map(|at| text.floor_char_boundary(usize::try_from(*at).unwrap_or(0)));
                self.heap.string(text.get(from..to).unwrap_or(""))
            }
            (StrFromCode, [Int(code)]) => self
                .heap
                .string(u32::try_from(*code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER)),
            (StrToFloat, [Str(text)]) => Float(text.parse().unwrap_or(f64::NAN)),
            (ArrayEmpty, []) => array(&[])?,
            (ArrayLength, [items]) => Int(items.fields().len() as i64),
            (ArrayGet, [items, Int(index)]) => items.fields()[inside(items, *index)?].clone(),
            (ArraySet, [items, Int(index), _]) => {
                let index = inside(items, *index)?;
                array(&[&items.fields()[..index], &args[2..], &items.fields()[index + 1..]])?
            }
            (ArrayPush, [items, _]) => array(&[items.fields(), &args[1..]])?,
            (ArrayPop, [items]) => match items.fields().split_last() {
                Some((_, rest)) => array(&[rest])?,
                None => return Err(self.failure(Cause::PopOfEmptyArray, span, "")),
            },
            (RefNew, [value]) => self.heap.mutable(value.clone()),
            (RefGet, [Cell(cell)]) => cell.borrow().clone(),
            (RefSet, [Cell(cell), value]) => {
                cell.replace(value.clone());
                Value::Constant(Tag::Tuple)
            }
            (RefSwap, [Cell(cell), value]) => cell.replace(value.clone()),
            (RefSame, [Cell(one), Cell(other)]) => Bool(std::ptr::eq(&**one, &**other)),
            _ => unreachable!("the checker let wrong arguments of {builtin:?} pass"),
        })
    }
}
