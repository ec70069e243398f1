//! Checks an expression against the type that is expected of it, which may be an unsolved variable.

use super::body::{Body, typed};
use super::effects::{Frame, Owner};
use super::finish::{Obligation, Operand};
use super::table::{Head, Ty, Tys};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::syntax::ast::{self, ExprKind as Syntax};
use crate::typed::{Arm, BinaryOp, Expr, ExprKind, Literal, Pattern, Stmt, Type, UnaryOp};
use std::sync::Arc;

pub fn literal_type(literal: &Literal) -> Ty {
    match literal {
        Literal::Int(_) => Ty::INT,
        Literal::Float(_) => Ty::FLOAT,
        Literal::Bool(_) => Ty::BOOL,
        Literal::Str(_) => Ty::STR,
    }
}

fn unit(span: Span) -> Expr {
    typed(ExprKind::Tuple(Vec::new()), Ty::UNIT, span)
}

impl<'a> Body<'_, 'a> {
    pub fn check(&mut self, expr: &'a ast::Expr, expected: Ty) -> Expr {
        let span = expr.span;
        if let Some(name) = self.mention(expr) {
            return self.variable(name, expected);
        }
        match &expr.kind {
            Syntax::Literal(literal) => {
                self.fitted(ExprKind::Literal(literal.clone()), literal_type(literal), expected, span)
            }
            Syntax::Variable(_) => unreachable!("a variable is a name"),
            Syntax::Ctor(name) => self.construct(name, None, expected, span),
            Syntax::Record(record) => self.record(record, expected, span),
            Syntax::Field(subject, label) => self.field(subject, label, expected, span),
            Syntax::Call(callee, args) => self.call(callee, args, expected, span),
            Syntax::Tuple(items) => self.tuple(items, expected, span),
            Syntax::List(items, tail) => self.list(items, tail.as_deref(), expected, span),
            Syntax::Unary(operator, operand) => self.unary(*operator, operand, expected, span),
            Syntax::Binary(operator, left, right) => self.binary(*operator, left, right, expected, span),
            Syntax::Lambda(lambda) => self.lambda(lambda, expected, span),
            Syntax::Block(statements, result) => self.block(statements, result.as_deref(), expected, span),
            Syntax::If(condition, then, otherwise) => {
                self.conditional(condition, then, otherwise.as_deref(), expected, span)
            }
            Syntax::Match(subject, arms) => self.match_(subject, arms, expected, span),
            Syntax::Handle(body, used) => self.handle(body, used, expected, span),
            Syntax::Mask(effect, body) => self.mask(effect, body, expected, span),
        }
    }

    pub fn infer(&mut self, expr: &'a ast::Expr) -> (Expr, Ty) {
        let ty = self.table.fresh();
        (self.check(expr, ty), ty)
    }

    /// As `infer`, but a function keeps a closed row, as one that a `let` names would.
    pub fn infer_closed(&mut self, expr: &'a ast::Expr) -> (Expr, Ty) {
        let start = self.table.now();
        let (checked, ty) = self.infer(expr);
        self.table.close_local_row(ty, start);
        (checked, ty)
    }

    /// Finds the errors inside expressions of which nothing is known.
    pub fn check_for_errors(&mut self, exprs: &'a [ast::Expr]) {
        for expr in exprs {
            self.check(expr, Ty::ERROR);
        }
    }

    pub fn fitted(&mut self, kind: ExprKind, ty: Ty, expected: Ty, span: Span) -> Expr {
        self.expect(ty, expected, span);
        typed(kind, ty, span)
    }

    /// Lets the parts of an expression learn from the type that is expected of the whole. A conflict is reported later,
    /// when the message can say more. A variable waits, as it may turn out to be `Never` or a function that widens.
    pub fn anticipate(&mut self, ty: Ty, expected: Ty) {
        if !matches!(self.table.head(ty), None | Some(Head::Never)) {
            let _reported_later = self.table.coerce(ty, expected);
        }
    }

    /// A type with this head and number of parts: `expected` itself, if it is one.
    pub fn shaped(&mut self, head: Head, count: usize, expected: Ty) -> (Ty, Tys) {
        let parts = self.table.parts(expected);
        if self.table.head(expected) == Some(head) && parts.len() == count {
            return (expected, parts);
        }
        let parts: Tys = (0..count).map(|index| self.table.variable(head == Head::Fn && index + 1 == count)).collect();
        let ty = if count == 0 { Ty::UNIT } else { self.table.build(head, &parts) };
        self.anticipate(ty, expected);
        (ty, parts)
    }

    fn tuple(&mut self, items: &'a [ast::Expr], expected: Ty, span: Span) -> Expr {
        let (ty, parts) = self.shaped(Head::Tuple, items.len(), expected);
        let items = items.iter().zip(parts).map(|(item, part)| self.check(item, part)).collect();
        self.fitted(ExprKind::Tuple(items), ty, expected, span)
    }

    fn list(&mut self, items: &'a [ast::Expr], tail: Option<&'a ast::Expr>, expected: Ty, span: Span) -> Expr {
        let (ty, parts) = self.shaped(Head::Named(self.prelude.list), 1, expected);
        let items = items.iter().map(|item| self.check(item, parts[0])).collect();
        let tail = tail.map(|tail| Box::new(self.check(tail, ty)));
        self.fitted(ExprKind::List(items, tail), ty, expected, span)
    }

    fn unary(&mut self, operator: UnaryOp, operand: &'a ast::Expr, expected: Ty, span: Span) -> Expr {
        let ty = if operator == UnaryOp::Not { Ty::BOOL } else { self.table.fresh() };
        let operand = Box::new(self.check(operand, ty));
        let ty = if operator == UnaryOp::Not { ty } else { self.require(Operand::Number, "-", ty, span) };
        self.fitted(ExprKind::Unary(operator, operand), ty, expected, span)
    }

    fn binary(
        &mut self,
        operator: BinaryOp,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        expected: Ty,
        span: Span,
    ) -> Expr {
        let (class, sign) = match operator {
            BinaryOp::Add => (Operand::Number, "+"),
            BinaryOp::Subtract => (Operand::Number, "-"),
            BinaryOp::Multiply => (Operand::Number, "*"),
            BinaryOp::Divide => (Operand::Number, "/"),
            BinaryOp::Remainder => (Operand::Only(Ty::INT), "%"),
            BinaryOp::Concat => (Operand::Only(Ty::STR), "++"),
            BinaryOp::And => (Operand::Only(Ty::BOOL), "&&"),
            BinaryOp::Or => (Operand::Only(Ty::BOOL), "||"),
            BinaryOp::Equal => (Operand::Data, "=="),
            BinaryOp::NotEqual => (Operand::Data, "!="),
            BinaryOp::Less => (Operand::Ordered, "<"),
            BinaryOp::LessEqual => (Operand::Ordered, "<="),
            BinaryOp::Greater => (Operand::Ordered, ">"),
            BinaryOp::GreaterEqual => (Operand::Ordered, ">="),
        };
        let (left, ty) = self.infer(left);
        let ty = self.require(class, sign, ty, span);
        let right = self.check(right, ty);
        let result = if matches!(class, Operand::Data | Operand::Ordered) { Ty::BOOL } else { ty };
        self.fitted(ExprKind::Binary(operator, Box::new(left), Box::new(right)), result, expected, span)
    }

    fn lambda(&mut self, lambda: &'a ast::Lambda, expected: Ty, span: Span) -> Expr {
        let (ty, parts) = self.shaped(Head::Fn, lambda.params.len() + 2, expected);
        let head = Span { end: lambda.body.span.start.max(span.start + 1) - 1, ..span };
        let mark = self.mark();
        for ((_, written), &param) in lambda.params.iter().zip(&parts) {
            if let Some(written) = written {
                let annotated = self.annotation(written);
                self.expect_exactly(annotated, param, written.span);
            }
        }
        let (params, body) = self.function_body(lambda, &parts, Owner::Lambda, head);
        self.leave(mark);
        self.fitted(ExprKind::Lambda(params, Box::new(body)), ty, expected, span)
    }

    /// `parts` are the types of the parameters, then the result and the row.
    fn function_body(
        &mut self,
        lambda: &'a ast::Lambda,
        parts: &[Ty],
        owner: Owner<'a>,
        span: Span,
    ) -> (Vec<Pattern>, Expr) {
        let count = lambda.params.len();
        let params = self.parameters(lambda.params.iter().map(|(pattern, _)| pattern), parts);
        (params, self.check_under(Frame { row: parts[count + 1], owner, span }, &lambda.body, parts[count]))
    }

    fn local_function(&mut self, name: &'a ast::Name, lambda: &'a ast::Lambda) -> Stmt {
        let (start, outer) = (self.table.now(), self.mark());
        let written = lambda.params.iter().map(|(_, ty)| ty).chain([&lambda.result]);
        let mut parts: Tys = written.map(|ty| self.annotation_or_fresh(ty.as_ref())).collect();
        let row = lambda.row.as_ref().map(|row| Type::Row(Arc::new(self.cx.written_row(row, &mut self.variables))));
        parts.push(match row {
            Some(row) => self.instantiate_annotation(&row),
            None => self.table.variable(true),
        });
        let ty = self.table.build(Head::Fn, &parts);
        let local = self.bind(&name.text, ty, name.span, self.locals.next_key());
        self.bindings[local].wants_use = true;
        let inner = self.mark();
        let (params, body) = self.function_body(lambda, &parts, Owner::Function(&name.text), name.span);
        // These parameters are no patterns in the source, and a caller may dictate them.
        for param in &params {
            if let Pattern::Bind(param) = param {
                self.bindings[*param].wants_use = false;
            }
        }
        self.leave(inner);
        self.forget_variables(outer);
        self.table.close_local_row(ty, start);
        Stmt::Fn(local, params, body)
    }

    fn annotation_or_fresh(&mut self, written: Option<&'a ast::Type>) -> Ty {
        match written {
            Some(written) => self.annotation(written),
            None => self.table.fresh(),
        }
    }

    fn statement(&mut self, statement: &'a ast::Stmt) -> Stmt {
        match statement {
            ast::Stmt::Expr(expr) => {
                let (checked, ty) = self.infer(expr);
                if self.wants_warnings(expr.span) {
                    self.obligations.push(Obligation::Statement(ty, expr.span));
                }
                Stmt::Expr(checked)
            }
            ast::Stmt::Fn(name, lambda) => self.local_function(name, lambda),
            ast::Stmt::Let(pattern, written, value) => {
                let (start, mark) = (self.table.now(), self.mark());
                let ty = self.annotation_or_fresh(written.as_deref());
                let value = self.check(value, ty);
                self.forget_variables(mark);
                self.table.close_local_row(ty, start);
                Stmt::Let(self.irrefutable(pattern, ty, self.locals.next_key()), value)
            }
        }
    }

    fn block(&mut self, statements: &'a [ast::Stmt], result: Option<&'a ast::Expr>, expected: Ty, span: Span) -> Expr {
        let mark = self.mark();
        let checked: Vec<_> = statements.iter().map(|statement| self.statement(statement)).collect();
        let result = match result {
            Some(result) => self.check(result, expected),
            None => {
                let end = Span { start: span.end - 1, ..span };
                self.expect_unit(expected, end, "this block has no last expression; a `;` after one drops its value");
                unit(end)
            }
        };
        self.leave(mark);
        if checked.is_empty() { result } else { typed(ExprKind::Block(checked, Box::new(result)), expected, span) }
    }

    fn expect_unit(&mut self, expected: Ty, span: Span, why: &str) {
        if self.table.unify(Ty::UNIT, expected).is_err() {
            let message = format!("expected `{}`, found `Unit`", self.show(expected));
            self.report(Diagnostic::new(Kind::TypeMismatch, span, message).note(why));
        }
    }

    fn conditional(
        &mut self,
        condition: &'a ast::Expr,
        then: &'a ast::Expr,
        otherwise: Option<&'a ast::Expr>,
        expected: Ty,
        span: Span,
    ) -> Expr {
        let condition = self.check(condition, Ty::BOOL);
        let then = self.check(then, expected);
        let otherwise = match otherwise {
            Some(otherwise) => self.check(otherwise, expected),
            None => {
                self.expect_unit(
                    expected,
                    span,
                    "an `if` without `else` has the value `()` when its condition is false",
                );
                unit(span)
            }
        };
        typed(ExprKind::If(Box::new(condition), Box::new(then), Box::new(otherwise)), expected, span)
    }

    fn match_(&mut self, subject: &'a ast::Expr, arms: &'a [ast::Arm], expected: Ty, span: Span) -> Expr {
        let head = Span { end: subject.span.end, ..span };
        let (subject, ty) = self.infer_closed(subject);
        if arms.is_empty() && self.table.head(ty).is_none() {
            self.obligations.push(Obligation::NeverByDefault(ty));
        }
        let spans = arms.iter().map(|arm| arm.pattern.span);
        let arms: Vec<_> = arms.iter().map(|arm| self.arm(arm, ty, expected)).collect();
        if self.wants_warnings(span) {
            let heads = arms.iter().zip(spans).map(|(arm, span)| (arm.pattern.clone(), arm.guard.is_some(), span));
            self.obligations.push(Obligation::Arms(heads.collect(), ty));
        }
        let unguarded = arms.iter().filter(|arm| arm.guard.is_none()).map(|arm| &arm.pattern);
        self.require_coverage(unguarded, ty, head, Some(arms.iter().any(|arm| arm.guard.is_some())));
        typed(ExprKind::Match(Box::new(subject), arms), expected, span)
    }

    fn arm(&mut self, arm: &'a ast::Arm, subject: Ty, expected: Ty) -> Arm {
        let mark = self.mark();
        let pattern = self.pattern(&arm.pattern, subject, self.locals.next_key());
        let guard = arm.guard.as_ref().map(|guard| self.check(guard, Ty::BOOL));
        let body = self.check(&arm.body, expected);
        self.leave(mark);
        Arm { pattern, guard, body }
    }
}
