//! Ends the inference of an item: checks what had to wait for its types, and writes those into its tree.

use super::algebraic::Reason;
use super::body::Body;
use super::coverage::{OutOfSteps, uncovered};
use super::table::{Head, Node, Table, Ty};
use super::written::{BROKEN, unit};
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::Span;
use crate::typed::{Expr, ExprKind, FnType, Label, Locals, Pattern, Row, Stmt, Type};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// The types that an operator takes.
#[derive(Clone, Copy)]
pub enum Operand {
    Only(Ty),
    Number,
    Ordered,
    /// Holds no function and no type variable.
    Data,
    /// Holds no function.
    LawSide,
}

pub enum Obligation {
    Operand(Operand, &'static str, Ty, Span),
    /// The subject of a `match` without arms.
    NeverByDefault(Ty),
    Coverage {
        patterns: Vec<Pattern>,
        ty: Ty,
        span: Span,
        has_guards: Option<bool>,
    },
    Algebraic(Ty, Span, Reason),
}

impl Body<'_, '_> {
    /// Checks an operand's type, now if that is known. Gives it back, or the type of errors.
    pub fn require(&mut self, class: Operand, operator: &'static str, ty: Ty, span: Span) -> Ty {
        let is_known = self.table.head(ty).is_some() && !matches!(class, Operand::Data | Operand::LawSide);
        if !is_known && !matches!(class, Operand::Only(_)) {
            self.obligations.push(Obligation::Operand(class, operator, ty, span));
            return ty;
        }
        if self.check_operand(class, operator, ty, span, &mut FxHashSet::default()) { ty } else { Ty::ERROR }
    }

    fn check_operand(
        &mut self,
        class: Operand,
        operator: &str,
        ty: Ty,
        span: Span,
        known_data: &mut FxHashSet<Ty>,
    ) -> bool {
        let head = self.table.head(ty);
        let is_number = matches!(head, None | Some(Head::Int | Head::Float | Head::Error));
        let takes = match class {
            Operand::Only(only) if self.table.unify(ty, only).is_err() => format!("`{}`", self.show(only)),
            Operand::Number if !is_number => "`Int` or `Float`".to_owned(),
            Operand::Ordered if !is_number && head != Some(Head::Str) => "`Int`, `Float` or `Str`".to_owned(),
            Operand::Data | Operand::LawSide => {
                let mut of_law = FxHashSet::default();
                let is_law = matches!(class, Operand::LawSide);
                match self.obstacle(ty, is_law, if is_law { &mut of_law } else { known_data }) {
                    Some(obstacle) => format!("a type that holds no {obstacle}"),
                    None => return true,
                }
            }
            _ => return true,
        };
        let error =
            Diagnostic::new(Kind::Operand, span, format!("`{operator}` takes {takes}, not `{}`", self.show(ty)));
        self.report(match (operator, head) {
            ("+", Some(Head::Str)) => error.note("`++` joins strings"),
            ("+" | "++", Some(Head::Named(id))) if id == self.prelude.list => error.note("`append` joins lists"),
            _ => error,
        });
        false
    }

    /// What keeps the values of a type from being compared and shown.
    pub fn obstacle(&mut self, ty: Ty, allows_variables: bool, known_data: &mut FxHashSet<Ty>) -> Option<&'static str> {
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            match self.table.head(ty) {
                Some(Head::Fn) => return Some("function"),
                Some(Head::Named(id)) if self.cx.holds_function.contains(id) => return Some("function"),
                Some(Head::Param(_)) if !allows_variables => return Some("type variable"),
                Some(Head::Tuple | Head::Array | Head::Named(_)) if known_data.insert(self.table.find(ty)) => {
                    pending.extend(self.table.parts(ty))
                }
                _ => {}
            }
        }
        None
    }

    /// Gives the item's locals, and the types of `exprs` their final form. `algebraic` are the item's own such variables.
    pub fn finish<'e>(
        mut self,
        exprs: impl Iterator<Item = &'e mut Expr>,
        span: Span,
        algebraic: impl Fn(u32) -> bool,
    ) -> Locals {
        let obligations = std::mem::take(&mut self.obligations);
        for obligation in &obligations {
            if let &Obligation::NeverByDefault(ty) = obligation
                && self.table.head(ty).is_none()
            {
                self.expect(Ty::NEVER, ty, span);
            }
        }
        let mut types = Solved { known: vec![None; self.table.nodes.len()], overflow: None };
        let is_sound = !self.table.is_tainted;
        let mut known_data = FxHashSet::default();
        for obligation in obligations {
            match obligation {
                Obligation::Operand(class, operator, ty, span) => {
                    self.check_operand(class, operator, ty, span, &mut known_data);
                }
                Obligation::Coverage { patterns, ty, span, has_guards } if is_sound && self.cx.coverage_steps > 0 => {
                    let ty = types.solve(&mut self.table, ty, span);
                    self.check_coverage(&patterns, &ty, span, has_guards);
                }
                Obligation::Algebraic(row, span, reason) => self.settle_demand(row, span, reason, &algebraic),
                _ => {}
            }
        }
        if is_sound {
            exprs.for_each(|expr| types.write(&mut self.table, expr));
            for (local, binding) in self.bindings.iter() {
                self.locals[local].ty = types.solve(&mut self.table, binding.ty, binding.span);
            }
        }
        self.report_overflow(types.overflow.unwrap_or(span));
        self.cx.inference_steps = self.table.steps_left;
        self.locals
    }

    fn check_coverage(&mut self, patterns: &[Pattern], ty: &Type, span: Span, has_guards: Option<bool>) {
        if self.table.has_overflowed {
            return;
        }
        let error = match uncovered(self.cx, self.prelude, patterns, ty) {
            Ok(None) => return,
            Ok(Some(value)) => {
                let what = if has_guards.is_some() { "`match`" } else { "pattern" };
                let error = Diagnostic::new(Kind::NotExhaustive, span, format!("this {what} does not cover `{value}`"));
                error.note(match has_guards {
                    Some(true) => "a `match` must cover every value, and an arm with a guard covers none",
                    Some(false) => "a `match` must cover every value: add an arm",
                    None => "the pattern of a `let`, lambda or clause must cover every value: use a `match`",
                })
            }
            Err(OutOfSteps) => {
                let message = format!(
                    "checking the coverage of patterns takes more steps than the limit of {}",
                    limits::COVERAGE_STEPS
                );
                Diagnostic::new(Kind::Limit, span, message).note("split this `match`, or end it with an arm for `_`")
            }
        };
        self.report(error);
    }
}

/// The final form of each node, and its size.
struct Solved {
    known: Vec<Option<(Type, u32)>>,
    overflow: Option<Span>,
}

impl Solved {
    fn solve(&mut self, table: &mut Table, ty: Ty, span: Span) -> Type {
        let solved = self.convert(table, ty, &mut 0);
        if table.has_overflowed {
            self.overflow.get_or_insert(span);
        }
        solved
    }

    fn convert(&mut self, table: &mut Table, ty: Ty, total: &mut u32) -> Type {
        let ty = table.find(ty);
        let before = *total;
        if table.has_overflowed {
            return Type::Param(BROKEN);
        }
        let known = self.known[ty.0 as usize].clone();
        *total += known.as_ref().map_or(1, |(_, size)| *size);
        table.check_size(*total);
        if let Some((known, _)) = known {
            return known;
        }
        let mut all = |table: &mut Table, parts: &[Ty]| {
            parts.iter().map(|&part| self.convert(table, part, total)).collect::<Vec<_>>()
        };
        let parts = table.parts(ty);
        let converted = match table.head(ty) {
            // A type that nothing determines is `Int`, and such a row is empty.
            None if matches!(table.nodes[ty.0 as usize], Node::Variable { is_row: false, .. }) => Type::Int,
            None | Some(Head::EmptyRow | Head::RowParam(_) | Head::Label(_)) => {
                Type::Row(Arc::new(self.convert_row(table, ty, total)))
            }
            Some(Head::Int) => Type::Int,
            Some(Head::Float) => Type::Float,
            Some(Head::Bool) => Type::Bool,
            Some(Head::Str) => Type::Str,
            Some(Head::Never) => Type::Never,
            Some(Head::Param(index)) => Type::Param(index),
            Some(Head::Error) => Type::Param(BROKEN),
            Some(Head::Tuple) if parts.is_empty() => unit(),
            Some(Head::Tuple) => Type::Tuple(all(table, &parts).into()),
            Some(Head::Named(id)) => Type::Named(id, all(table, &parts).into()),
            Some(Head::Array) => Type::Array(Arc::new(self.convert(table, parts[0], total))),
            Some(Head::Fn) => {
                let count = parts.len() - 2;
                let params = all(table, &parts[..count]);
                let (result, row) =
                    (self.convert(table, parts[count], total), self.convert_row(table, parts[count + 1], total));
                Type::Fn(Arc::new(FnType { params, result, row }))
            }
        };
        self.known[ty.0 as usize] = Some((converted.clone(), *total - before));
        converted
    }

    fn convert_row(&mut self, table: &mut Table, mut row: Ty, total: &mut u32) -> Row {
        let mut labels = Vec::new();
        while let Some((effect, args, rest)) = table.as_label(row) {
            *total += 1;
            table.check_size(*total);
            labels.push(Label { effect, args: args.iter().map(|&arg| self.convert(table, arg, total)).collect() });
            row = rest;
        }
        table.spend(4 * labels.len());
        Row { labels, tail: if let Some(Head::RowParam(index)) = table.head(row) { Some(index) } else { None } }
    }

    fn write_type(&mut self, table: &mut Table, ty: &mut Type, span: Span) {
        if let Type::Param(node) = *ty {
            *ty = self.solve(table, Ty(node), span);
        }
    }

    fn write(&mut self, table: &mut Table, expr: &mut Expr) {
        let span = expr.span;
        let mut visit = |part: &mut Expr| self.write(table, part);
        match &mut expr.kind {
            ExprKind::Literal(_) | ExprKind::Local(_) | ExprKind::Op(_) | ExprKind::Builtin(_) => {}
            ExprKind::Function(_, args) => args.iter_mut().for_each(|arg| self.write_type(table, arg, span)),
            ExprKind::Ctor(_, items) | ExprKind::Tuple(items) => items.iter_mut().for_each(visit),
            ExprKind::List(items, tail) => items.iter_mut().chain(tail.as_deref_mut()).for_each(visit),
            ExprKind::Call(callee, args) => args.iter_mut().chain([&mut **callee]).for_each(visit),
            ExprKind::Unary(_, part) | ExprKind::Lambda(_, part) | ExprKind::Mask(_, part) => visit(part),
            ExprKind::Binary(_, left, right) => [&mut **left, right].into_iter().for_each(visit),
            ExprKind::If(condition, then, otherwise) => [&mut **condition, then, otherwise].into_iter().for_each(visit),
            ExprKind::Block(statements, result) => {
                for Stmt::Let(_, part) | Stmt::Expr(part) | Stmt::Fn(_, _, part) in statements {
                    visit(part);
                }
                visit(result);
            }
            ExprKind::Match(subject, arms) => {
                visit(subject);
                arms.iter_mut().flat_map(|arm| arm.guard.iter_mut().chain([&mut arm.body])).for_each(visit);
            }
            ExprKind::Handle(handle) => {
                let handle = &mut **handle;
                handle.args.iter_mut().chain([&mut handle.body]).for_each(visit);
                handle.type_args.iter_mut().chain([&mut handle.input]).for_each(|ty| self.write_type(table, ty, span));
            }
        }
        self.write_type(table, &mut expr.ty, span);
    }
}
