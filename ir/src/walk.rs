//! A walk over checked expressions.

use crate::typed::{Expr, ExprKind, Stmt};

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
}
