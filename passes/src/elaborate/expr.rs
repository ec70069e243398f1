//! Expressions: for their value, in tail position, or as a test.

use super::body::{Binding, Body, Exits, Sink};
use super::copies::Item;
use crate::generate::call;
use crate::tuning::elaborate::MAX_LIVE_ITEMS;
use effc_ir::core::{self, Atom, Atoms, Instance};
use effc_ir::typed::{BinaryOp, Expr, ExprKind, Literal, Pattern, Stmt, UnaryOp};

impl<'a> Body<'_, 'a> {
    pub fn value(&mut self, expr: &'a Expr) -> Option<Atom> {
        Some(match &expr.kind {
            ExprKind::Literal(literal) => self.literal(literal),
            ExprKind::Local(local) => match self.bindings[local].clone() {
                Binding::Value(value) => value,
                Binding::Known(thunk) => self.code.bind(core::Expr::Closure(thunk)),
            },
            ExprKind::Function(..) | ExprKind::Op(_) | ExprKind::Builtin(_) | ExprKind::Lambda(..) => {
                let thunk = self.thunk(expr)?;
                self.code.bind(core::Expr::Closure(thunk))
            }
            ExprKind::Ctor(id, fields) => {
                let (ctor, fields) = (self.elaborator.ctor(*id), self.values(fields)?);
                self.code.ctor(ctor, &fields)
            }
            ExprKind::Tuple(fields) => {
                let (ctor, fields) = (self.elaborator.core.tuple(fields.len()), self.values(fields)?);
                self.code.ctor(ctor, &fields)
            }
            ExprKind::List(items, tail) => self.list(items, tail.as_deref())?,
            ExprKind::Unary(UnaryOp::Negate, operand) => self.negate(operand)?,
            ExprKind::Binary(op, left, right) if !is_test(*op) => self.arithmetic(*op, left, right, expr.span)?,
            _ => self.joined(|body, sink| _ = body.deliver(expr, sink))?,
        })
    }

    pub fn values(&mut self, exprs: &'a [Expr]) -> Option<Atoms> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    pub fn literal(&mut self, literal: &Literal) -> Atom {
        match literal {
            Literal::Int(value) => Atom::Int(*value),
            Literal::Float(value) => Atom::Float(value.to_bits()),
            Literal::Bool(value) => Atom::bool(*value),
            Literal::Str(text) => self.text(text),
        }
    }

    fn list(&mut self, items: &'a [Expr], tail: Option<&'a Expr>) -> Option<Atom> {
        let prelude = self.elaborator.source.prelude;
        let (nil, cons) = (Atom::Ctor(self.elaborator.ctor(prelude.nil)), self.elaborator.ctor(prelude.cons));
        if items.len() > MAX_LIVE_ITEMS && !items.iter().all(is_constant) {
            let reversed = items.iter().try_fold(nil, |rest, item| {
                let item = self.value(item)?;
                Some(self.code.ctor(cons, &[item, rest]))
            })?;
            let tail = tail.map_or(Some(nil), |tail| self.value(tail))?;
            return Some(self.code.bind(call(self.elaborator.reverse_onto(), &[reversed, tail])));
        }
        let (items, tail) = (self.values(items)?, tail.map_or(Some(nil), |tail| self.value(tail))?);
        Some(items.iter().rfold(tail, |rest, &item| self.code.ctor(cons, &[item, rest])))
    }

    pub fn deliver(&mut self, expr: &'a Expr, sink: &mut Sink) -> Option<()> {
        match &expr.kind {
            ExprKind::Block(stmts, result) => {
                stmts.iter().try_for_each(|stmt| self.statement(stmt))?;
                self.deliver(result, sink);
            }
            ExprKind::If(condition, then, otherwise) => {
                for (exits, branch) in self.outcomes(condition).into_iter().zip([then, otherwise]) {
                    self.merge(exits).and_then(|_| self.deliver(branch, sink));
                }
            }
            ExprKind::Match(subject, arms) => self.match_arms(subject, arms, sink)?,
            ExprKind::Call(callee, args) => self.call(callee, args, &expr.ty, sink)?,
            ExprKind::Handle(handle) => {
                let args = self.values(&handle.args)?;
                let copy = self.elaborator.copy_at(Item::Handler(handle.handler), &handle.type_args, self.copy);
                let instance = Instance::from_u32(copy.as_u32());
                let (body, input) = (self.lift(None, &[], &handle.body, &handle.input), self.key(&handle.input));
                let handle = core::Handle { site: handle.site, instance, args, body, input };
                self.run(core::Expr::Handle(Box::new(handle)), &expr.ty, sink);
            }
            ExprKind::Mask(effect, body) => {
                let (body, input) = (self.lift(None, &[], body, &expr.ty), self.key(&expr.ty));
                let mask = core::Mask { site: expr.span, effect: *effect, body, input };
                self.run(core::Expr::Mask(Box::new(mask)), &expr.ty, sink);
            }
            ExprKind::Unary(UnaryOp::Not, _) => self.truth(expr, sink),
            // The right operand is in tail position.
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let [yes, no] = self.outcomes(left);
                let (decided, open) = if *op == BinaryOp::Or { (yes, no) } else { (no, yes) };
                if self.merge(decided).is_some() {
                    self.give(Atom::bool(*op == BinaryOp::Or), sink);
                }
                self.merge(open).and_then(|_| self.deliver(right, sink));
            }
            ExprKind::Binary(op, left, right) if is_test(*op) => match self.compare(*op, left, right)? {
                (value, true) => self.give(value, sink),
                (value, false) => self.choose(value, Atom::bool(false), Atom::bool(true), sink),
            },
            _ => {
                let value = self.value(expr)?;
                self.give(value, sink);
            }
        }
        Some(())
    }

    fn statement(&mut self, stmt: &'a Stmt) -> Option<()> {
        match stmt {
            Stmt::Let(Pattern::Bind(local), Expr { kind: ExprKind::Lambda(params, body), .. }) => {
                self.define(*local, params, body);
            }
            Stmt::Fn(local, params, body) => self.define(*local, params, body),
            Stmt::Let(pattern, value) => {
                let value = self.value(value)?;
                self.destructure(pattern, value);
            }
            Stmt::Expr(expr) => _ = self.value(expr)?,
        }
        Some(())
    }

    fn truth(&mut self, condition: &'a Expr, sink: &mut Sink) {
        for (exits, value) in self.outcomes(condition).into_iter().zip([true, false]) {
            if self.merge(exits).is_some() {
                self.give(Atom::bool(value), sink);
            }
        }
    }

    /// Where control is when `condition` is true, and where when it is false.
    pub fn outcomes(&mut self, condition: &'a Expr) -> [Exits; 2] {
        let (mut yes, mut no) = (Exits::new(), Exits::new());
        self.test(condition, &mut yes, &mut no);
        [yes, no]
    }

    fn test(&mut self, condition: &'a Expr, yes: &mut Exits, no: &mut Exits) -> Option<()> {
        let (value, sense) = match &condition.kind {
            ExprKind::Unary(UnaryOp::Not, operand) => return self.test(operand, no, yes),
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let mut open = Exits::new();
                if *op == BinaryOp::And {
                    self.test(left, &mut open, no)
                } else {
                    self.test(left, yes, &mut open)
                };
                self.merge(open)?;
                return self.test(right, yes, no);
            }
            ExprKind::Binary(op, left, right) => self.compare(*op, left, right)?,
            _ => (self.value(condition)?, true),
        };
        if sense {
            self.branch(value, yes, no)
        } else {
            self.branch(value, no, yes)
        }
        Some(())
    }

    pub fn choose(&mut self, condition: Atom, if_true: Atom, if_false: Atom, sink: &mut Sink) {
        let (yes, no) = self.code.branch(condition);
        for (block, value) in [(yes, if_true), (no, if_false)] {
            self.code.current = block;
            self.give(value, sink);
        }
    }
}

fn is_constant(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Literal(_) => true,
        ExprKind::Unary(_, operand) => is_constant(operand),
        ExprKind::Ctor(_, fields) | ExprKind::Tuple(fields) | ExprKind::List(fields, None) => {
            fields.iter().all(is_constant)
        }
        _ => false,
    }
}

fn is_test(op: BinaryOp) -> bool {
    use BinaryOp::*;
    !matches!(op, Add | Subtract | Multiply | Divide | Remainder | Concat)
}
