//! `==` on values of two shapes, which need not be the same. The last field is a tail call, so lists take no stack.

use super::{Expander, Job, Operand};
use crate::generate::{leave_if, when_equal};
use effc_ir::core::{Atom, Builder, CtorOrigin, End, Expr, Prim, Shape, ShapeId, Variant};
use rustc_hash::FxHashSet;
use std::mem::discriminant;

fn unequal() -> End {
    End::Return(Atom::bool(false))
}

impl Expander<'_> {
    pub(super) fn equal(&mut self, code: &mut Builder, left: Operand, right: Operand) -> End {
        match (&self.shapes[left.1], &self.shapes[right.1]) {
            (Shape::Data(_), _) => self.cases(
                code,
                left,
                |this, variant| this.origin(variant.ctor) == CtorOrigin::Box || this.can_equal(variant, right.1),
                |this, code, ctor, fields| {
                    if this.origin(ctor) == CtorOrigin::Box {
                        return this.equal(code, fields[0], right);
                    }
                    let same = |this: &mut Self, code: &mut Builder, _, others: &[Operand]| {
                        this.all_equal(code, fields, others)
                    };
                    this.cases(code, right, |_, other| other.ctor == ctor, same, |_, _| unequal())
                },
                |_, _| unequal(),
            ),
            (plain, Shape::Data(_)) => {
                let kind = discriminant(plain);
                let is_its_box = |this: &Self, variant: &Variant| {
                    this.origin(variant.ctor) == CtorOrigin::Box
                        && discriminant(&this.shapes[variant.fields[0]]) == kind
                };
                self.cases(
                    code,
                    right,
                    is_its_box,
                    |this, code, _, boxed| this.equal(code, left, boxed[0]),
                    |_, _| unequal(),
                )
            }
            (&Shape::Array(left_item), &Shape::Array(right_item)) => {
                let lengths = [left.0, right.0].map(|array| code.prim(Prim::ArrayLength, &[array]));
                let items = self.call(Job::EqualItems(left_item, right_item), &[left.0, right.0, Atom::Int(0)]);
                when_equal(code, lengths[0], lengths[1], |_| End::Tail(items));
                unequal()
            }
            (a, b) if a == b => self.all_equal(code, &[left], &[right]),
            _ => unequal(),
        }
    }

    /// x == x   ==>   true, for recursive data that holds no `Float`, since NaN differs from itself.
    pub(super) fn accept_same_cell(&self, code: &mut Builder, args: &[Atom], shape: ShapeId) {
        if self.variants(shape).iter().any(|variant| variant.fields.contains(&shape)) && !self.holds_float(shape) {
            let is_same = code.prim(Prim::Same, args);
            leave_if(code, is_same, true, |_| End::Return(Atom::bool(true)));
        }
    }

    fn holds_float(&self, shape: ShapeId) -> bool {
        let (mut pending, mut seen) = (vec![shape], FxHashSet::default());
        while let Some(shape) = pending.pop() {
            match &self.shapes[shape] {
                _ if !seen.insert(shape) => {}
                Shape::Float => return true,
                Shape::Array(item) => pending.push(*item),
                Shape::Data(variants) => pending.extend(variants.iter().flat_map(|variant| &variant.fields)),
                Shape::Int | Shape::Str => {}
            }
        }
        false
    }

    fn can_equal(&self, variant: &Variant, other: ShapeId) -> bool {
        let is_shared = self.variants(other).binary_search_by_key(&variant.ctor, |it| it.ctor).is_ok();
        is_shared && self.origin(variant.ctor) != CtorOrigin::Internal
    }

    fn all_equal(&mut self, code: &mut Builder, left: &[Operand], right: &[Operand]) -> End {
        let Some(last) = left.len().checked_sub(1) else { return End::Return(Atom::bool(true)) };
        left[..last].iter().zip(right).for_each(|(&a, &b)| self.require_equal(code, a, b));
        match self.comparison(left[last], right[last]) {
            call @ Expr::Call(..) => End::Tail(call),
            prim => End::Return(code.bind(prim)),
        }
    }

    pub(super) fn equal_items(&mut self, code: &mut Builder, args: &[Atom], left: ShapeId, right: ShapeId) -> End {
        let (index, length) = (args[2], code.prim(Prim::ArrayLength, &args[..1]));
        when_equal(code, index, length, |_| End::Return(Atom::bool(true)));
        let [a, b] = [args[0], args[1]].map(|array| code.prim(Prim::ArrayGet, &[array, index]));
        self.require_equal(code, (a, left), (b, right));
        let next = code.prim(Prim::Add, &[index, Atom::Int(1)]);
        End::Tail(self.call(Job::EqualItems(left, right), &[args[0], args[1], next]))
    }

    fn require_equal(&mut self, code: &mut Builder, left: Operand, right: Operand) {
        let is_equal = code.bind(self.comparison(left, right));
        leave_if(code, is_equal, false, |_| unequal());
    }

    fn comparison(&mut self, left: Operand, right: Operand) -> Expr {
        let prim = match (&self.shapes[left.1], &self.shapes[right.1]) {
            (Shape::Int, Shape::Int) => Prim::IntEqual,
            (Shape::Float, Shape::Float) => Prim::FloatEqual,
            (Shape::Str, Shape::Str) => Prim::StrEqual,
            _ => return self.call(Job::Equal(left.1, right.1), &[left.0, right.0]),
        };
        Expr::Prim(prim, [left.0, right.0].into_iter().collect())
    }
}
