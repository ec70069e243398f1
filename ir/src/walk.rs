//! Walks over checked expressions and types.

use crate::typed::{Expr, ExprKind, Row, Stmt, Type};

impl Type {
    /// Visits the types that stand directly in this one, also in its row.
    pub fn each_part<'t>(&'t self, walk: impl FnMut(&'t Type)) {
        let args = |row: &'t Row| row.labels.iter().flat_map(|label| &label.args);
        match self {
            Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never | Type::Param(_) => {}
            Type::Tuple(items) | Type::Named(_, items) => items.iter().for_each(walk),
            Type::Array(item) => [&**item].into_iter().for_each(walk),
            Type::Fn(it) => it.params.iter().chain([&it.result]).chain(args(&it.row)).for_each(walk),
            Type::Row(row) => args(row).for_each(walk),
        }
    }
}

impl Expr {
    /// Visits this expression and all that stand in it, outer ones first.
    pub fn each_subexpression<'e>(&'e self, visit: &mut impl FnMut(&'e Expr)) {
        visit(self);
        self.each_part(|part| part.each_subexpression(visit));
    }

    /// Visits the expressions that stand directly in this one.
    pub fn each_part<'e>(&'e self, mut walk: impl FnMut(&'e Expr)) {
        match &self.kind {
            ExprKind::Literal(_)
            | ExprKind::Local(_)
            | ExprKind::Function(..)
            | ExprKind::Op(_)
            | ExprKind::Builtin(_) => {}
            ExprKind::Ctor(_, items) | ExprKind::Tuple(items) => items.iter().for_each(walk),
            ExprKind::List(items, tail) => items.iter().chain(tail.as_deref()).for_each(walk),
            ExprKind::Call(callee, args) => [&**callee].into_iter().chain(args).for_each(walk),
            ExprKind::Unary(_, inner) | ExprKind::Lambda(_, inner) | ExprKind::Mask(_, inner) => walk(inner),
            ExprKind::Binary(_, left, right) => [&**left, right].into_iter().for_each(walk),
            ExprKind::If(condition, then, otherwise) => [&**condition, then, otherwise].into_iter().for_each(walk),
            ExprKind::Handle(handle) => handle.args.iter().chain([&handle.body]).for_each(walk),
            ExprKind::Block(stmts, result) => {
                let exprs = stmts.iter().map(|(Stmt::Let(_, expr) | Stmt::Expr(expr) | Stmt::Fn(_, _, expr))| expr);
                exprs.chain([&**result]).for_each(walk);
            }
            ExprKind::Match(subject, arms) => {
                walk(subject);
                arms.iter().flat_map(|arm| arm.guard.iter().chain([&arm.body])).for_each(walk);
            }
        }
    }

    /// As `each_part`, to change them.
    pub fn each_part_mut(&mut self, mut walk: impl FnMut(&mut Expr)) {
        match &mut self.kind {
            ExprKind::Literal(_)
            | ExprKind::Local(_)
            | ExprKind::Function(..)
            | ExprKind::Op(_)
            | ExprKind::Builtin(_) => {}
            ExprKind::Ctor(_, items) | ExprKind::Tuple(items) => items.iter_mut().for_each(walk),
            ExprKind::List(items, tail) => items.iter_mut().chain(tail.as_deref_mut()).for_each(walk),
            ExprKind::Call(callee, args) => [&mut **callee].into_iter().chain(args).for_each(walk),
            ExprKind::Unary(_, inner) | ExprKind::Lambda(_, inner) | ExprKind::Mask(_, inner) => walk(inner),
            ExprKind::Binary(_, left, right) => [&mut **left, right].into_iter().for_each(walk),
            ExprKind::If(condition, then, otherwise) => [&mut **condition, then, otherwise].into_iter().for_each(walk),
            ExprKind::Handle(handle) => handle.args.iter_mut().chain([&mut handle.body]).for_each(walk),
            ExprKind::Block(stmts, result) => {
                let exprs = stmts.iter_mut().map(|(Stmt::Let(_, expr) | Stmt::Expr(expr) | Stmt::Fn(_, _, expr))| expr);
                exprs.chain([&mut **result]).for_each(walk);
            }
            ExprKind::Match(subject, arms) => {
                walk(subject);
                arms.iter_mut().flat_map(|arm| arm.guard.iter_mut().chain([&mut arm.body])).for_each(walk);
            }
        }
    }
}
