//! Operators and builtins, with the checks that the primitives leave out.

use super::body::{Body, Exits, Sink};
use effc_ir::builtin::Builtin;
use effc_ir::core::{Atom, End, Prim};
use effc_ir::failure::Cause;
use effc_ir::source::Span;
use effc_ir::typed::{BinaryOp, Expr, FnType, Type};

impl<'a> Body<'_, 'a> {
    pub fn negate(&mut self, operand: &'a Expr) -> Option<Atom> {
        let value = self.value(operand)?;
        Some(match operand.ty {
            Type::Float => self.code.prim(Prim::FloatNegate, &[value]),
            _ => self.code.prim(Prim::Subtract, &[Atom::Int(0), value]),
        })
    }

    pub fn arithmetic(&mut self, op: BinaryOp, left: &'a Expr, right: &'a Expr, span: Span) -> Option<Atom> {
        let operands = [self.value(left)?, self.value(right)?];
        let prim = match (op, &left.ty) {
            (BinaryOp::Add, Type::Float) => Prim::FloatAdd,
            (BinaryOp::Subtract, Type::Float) => Prim::FloatSubtract,
            (BinaryOp::Multiply, Type::Float) => Prim::FloatMultiply,
            (BinaryOp::Divide, Type::Float) => Prim::FloatDivide,
            (BinaryOp::Add, _) => Prim::Add,
            (BinaryOp::Subtract, _) => Prim::Subtract,
            (BinaryOp::Multiply, _) => Prim::Multiply,
            (BinaryOp::Divide, _) => Prim::Divide,
            (BinaryOp::Remainder, _) => Prim::Remainder,
            _ => Prim::Concat,
        };
        if matches!(prim, Prim::Divide | Prim::Remainder) && !matches!(operands[1], Atom::Int(divisor) if divisor != 0)
        {
            self.check(Prim::IntEqual, [operands[1], Atom::Int(0)], false, Cause::DivisionByZero, span);
        }
        Some(self.code.prim(prim, &operands))
    }

    /// A `Bool`, and the value that it has when the comparison holds.
    pub fn compare(&mut self, op: BinaryOp, left: &'a Expr, right: &'a Expr) -> Option<(Atom, bool)> {
        use BinaryOp::*;
        let (a, b) = (self.value(left)?, self.value(right)?);
        let (prim, operands, sense) = match (op, &left.ty) {
            (Equal | NotEqual, Type::Bool) => return Some((self.same_truth(a, b)?, op == Equal)),
            (Equal | NotEqual, Type::Int) => (Prim::IntEqual, [a, b], op == Equal),
            (Equal | NotEqual, Type::Float) => (Prim::FloatEqual, [a, b], op == Equal),
            (Equal | NotEqual, Type::Str) => (Prim::StrEqual, [a, b], op == Equal),
            (Equal | NotEqual, _) => (Prim::Equal, [a, b], op == Equal),
            // With NaN, `a <= b` is not the opposite of `b < a`.
            (LessEqual, Type::Float) => (Prim::FloatLessEqual, [a, b], true),
            (GreaterEqual, Type::Float) => (Prim::FloatLessEqual, [b, a], true),
            (_, ty) => {
                let less = match ty {
                    Type::Float => Prim::FloatLess,
                    Type::Str => Prim::StrLess,
                    _ => Prim::IntLess,
                };
                (less, if matches!(op, Less | GreaterEqual) { [a, b] } else { [b, a] }, matches!(op, Less | Greater))
            }
        };
        Some((self.code.prim(prim, &operands), sense))
    }

    /// `if a { b } else { !b }`
    fn same_truth(&mut self, a: Atom, b: Atom) -> Option<Atom> {
        self.joined(|body, sink| {
            let (yes, no) = body.code.branch(a);
            body.code.current = yes;
            body.give(b, sink);
            body.code.current = no;
            body.choose(b, Atom::bool(false), Atom::bool(true), sink);
        })
    }

    /// Fails unless the test gives `wanted`.
    fn check(&mut self, test: Prim, operands: [Atom; 2], wanted: bool, cause: Cause, span: Span) {
        let (mut yes, mut no) = (Exits::new(), Exits::new());
        let outcome = self.code.prim(test, &operands);
        self.branch(outcome, &mut yes, &mut no);
        let (passed, failed) = if wanted { (yes, no) } else { (no, yes) };
        self.merge(failed);
        let message = self.message(cause, span);
        self.code.end(End::Fail(message, self.trail(span)));
        self.merge(passed);
    }

    fn check_index(&mut self, index: Atom, length: Atom, span: Span) {
        let (mut outside, mut inside) = (Exits::new(), Exits::new());
        let is_inside = self.code.prim(Prim::IntBelow, &[index, length]);
        self.branch(is_inside, &mut inside, &mut outside);
        self.merge(outside);
        let start = self.message(Cause::IndexOutOfBounds, span);
        let message = self.code.prim(Prim::IndexError, &[start, index, length]);
        self.code.end(End::Fail(message, self.trail(span)));
        self.merge(inside);
    }

    fn message(&mut self, cause: Cause, span: Span) -> Atom {
        self.text(&cause.message(&self.elaborator.source.sources, span))
    }

    pub fn show(&mut self, value: Atom, ty: &Type, sink: &mut Sink) {
        let prim = match ty {
            Type::Int => Prim::ShowInt,
            Type::Float => Prim::ShowFloat,
            Type::Str => Prim::ShowStr,
            Type::Bool => {
                let (yes, no) = (self.text("true"), self.text("false"));
                return self.choose(value, yes, no, sink);
            }
            _ => Prim::Show,
        };
        let text = self.code.prim(prim, &[value]);
        self.give(text, sink);
    }

    pub fn builtin(&mut self, builtin: Builtin, args: &[Atom], signature: &FnType, span: Span, sink: &mut Sink) {
        match builtin {
            Builtin::ArrayGet | Builtin::ArraySet => {
                let length = self.code.prim(Prim::ArrayLength, &args[..1]);
                self.check_index(args[1], length, span);
            }
            Builtin::ArrayPop => {
                let length = self.code.prim(Prim::ArrayLength, args);
                self.check(Prim::IntEqual, [length, Atom::Int(0)], false, Cause::PopOfEmptyArray, span);
            }
            _ => {}
        }
        if let Some(prim) = primitive(builtin) {
            let value = self.code.prim(prim, args);
            self.give(value, sink);
        } else if builtin == Builtin::RefSwap {
            let old = self.code.prim(Prim::RefTake, &args[..1]);
            self.code.prim(Prim::RefSet, args);
            self.give(old, sink);
        } else if builtin == Builtin::Show {
            self.show(args[0], &signature.params[0], sink);
        } else {
            let start = self.message(Cause::Panic, span);
            let message = self.code.prim(Prim::Concat, &[start, args[0]]);
            self.code.end(End::Fail(message, self.trail(span)));
        }
    }
}

macro_rules! same_names {
    ($($name:ident)*) => {
        /// The primitive that does the work of a builtin, but for `show`, `panic` and `ref_swap`.
        pub fn primitive(builtin: Builtin) -> Option<Prim> {
            match builtin {
                $(Builtin::$name => Some(Prim::$name),)*
                Builtin::Show | Builtin::Panic | Builtin::RefSwap => None,
            }
        }
    };
}

same_names! {
    ToFloat Truncate BitAnd BitOr BitXor ShiftLeft ShiftRight ShiftRightUnsigned CountOnes
    Sqrt Floor Ceil Exp Ln Sin Cos Atan2 Pow StrLength StrByte StrSlice StrFromCode StrToFloat
    ArrayEmpty ArrayLength ArrayGet ArraySet ArrayPush ArrayPop RefNew RefGet RefSet RefSame
}
