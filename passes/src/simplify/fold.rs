//! Primitives on constants, and their identities.

use effc_ir::core::{Atom, Ctor, Prim, Scalar};
use std::mem::discriminant;

/// The value of a primitive, where it is one of the operands or a constant.
pub fn fold(prim: Prim, args: &[Atom]) -> Option<Atom> {
    use Atom::Int;
    use Prim::*;
    Some(match (prim, args) {
        (_, &[Int(a), Int(b)]) => return fold_ints(prim, a, b),
        (Add | BitOr | BitXor, &[Int(0), x]) | (Multiply, &[Int(1), x]) => x,
        (Add | Subtract | BitOr | BitXor | ShiftLeft | ShiftRight | ShiftRightUnsigned, &[x, Int(0)]) => x,
        (Multiply | Divide, &[x, Int(1)]) => x,
        (Multiply | BitAnd, &[Int(0), _] | &[_, Int(0)]) | (Remainder, &[_, Int(1 | -1)]) => Int(0),
        (IntEqual | IntLess | Same, &[a, b]) if a == b => Atom::bool(prim != IntLess),
        (IntSelect, &[condition @ Atom::Ctor(_), yes, no]) => [no, yes][usize::from(condition == Atom::bool(true))],
        (StrEqual, &[Atom::Str(a), Atom::Str(b)]) | (Equal, &[Atom::Str(a), Atom::Str(b)]) => Atom::bool(a == b),
        (Equal, &[Atom::Ctor(a), Atom::Ctor(b)]) => Atom::bool(a == b),
        (FloatNegate, &[Atom::Float(bits)]) => Atom::Float((-f64::from_bits(bits)).to_bits()),
        (ToFloat, &[Int(a)]) => Atom::Float((a as f64).to_bits()),
        _ => return None,
    })
}

fn fold_ints(prim: Prim, a: i64, b: i64) -> Option<Atom> {
    Some(Atom::Int(match prim {
        Prim::Add => a.wrapping_add(b),
        Prim::Subtract => a.wrapping_sub(b),
        Prim::Multiply => a.wrapping_mul(b),
        Prim::Divide if b != 0 => a.wrapping_div(b),
        Prim::Remainder if b != 0 => a.wrapping_rem(b),
        Prim::BitAnd => a & b,
        Prim::BitOr => a | b,
        Prim::BitXor => a ^ b,
        Prim::ShiftLeft => a.wrapping_shl(b as u32),
        Prim::ShiftRight => a.wrapping_shr(b as u32),
        Prim::ShiftRightUnsigned => (a as u64).wrapping_shr(b as u32) as i64,
        Prim::IntEqual => return Some(Atom::bool(a == b)),
        Prim::IntBelow => return Some(Atom::bool((0..b).contains(&a))),
        Prim::IntLess => return Some(Atom::bool(a < b)),
        _ => return None,
    }))
}

/// Whether a constant operand is of a kind that the primitive cannot take. Such code never runs: it comes from inlining
/// a closure that flow analysis could not rule out.
pub fn is_ill_typed(prim: Prim, args: &[Atom]) -> bool {
    match (prim, prim.signature()) {
        (_, Some((params, _))) => params.iter().zip(args).any(|(&scalar, &arg)| !may_be(arg, scalar)),
        (Prim::Equal, _) => {
            args.iter().all(|arg| arg.as_var().is_none()) && discriminant(&args[0]) != discriminant(&args[1])
        }
        (Prim::RefSame, _) => args.iter().any(|arg| arg.as_var().is_none()),
        (Prim::Show | Prim::Same | Prim::ArrayEmpty | Prim::RefNew | Prim::Keep, _) => false,
        _ => {
            args[0].as_var().is_none()
                || matches!(prim, Prim::ArrayGet | Prim::ArraySet) && !may_be(args[1], Scalar::Int)
        }
    }
}

pub fn may_be(atom: Atom, scalar: Scalar) -> bool {
    match atom {
        Atom::Var(_) => true,
        Atom::Int(_) => scalar == Scalar::Int,
        Atom::Float(_) => scalar == Scalar::Float,
        Atom::Str(_) => scalar == Scalar::Str,
        Atom::Ctor(ctor) => scalar == Scalar::Bool && matches!(ctor, Ctor::FALSE | Ctor::TRUE),
    }
}
