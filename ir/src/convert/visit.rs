//! Walks over the syntax tree.

use crate::syntax::ast::{Applied, Expr, ExprKind, Lambda, Module, Name, Row, Stmt, Type, TypeKind};

/// The expressions that stand in no other.
pub fn roots(module: &Module) -> impl Iterator<Item = &Expr> {
    let clauses = module.handlers.iter().flat_map(|handler| &handler.parts).flat_map(|part| &part.clauses);
    let functions = module.functions.iter().filter_map(|function| function.body.as_ref());
    let laws = module.laws.iter().flat_map(|law| [&law.left, &law.right]);
    clauses.map(|clause| &clause.body).chain(functions).chain(laws)
}

/// Visits an expression after all that stand in it.
pub fn inside_out<'a>(expr: &'a Expr, visit: &mut dyn FnMut(&'a Expr)) {
    let mut each = |part: &'a Expr| inside_out(part, visit);
    match &expr.kind {
        ExprKind::Literal(_) | ExprKind::Variable(_) | ExprKind::Ctor(_) => {}
        ExprKind::Record(record) => record.base.iter().chain(&record.fields.values).for_each(each),
        ExprKind::Field(inner, _) | ExprKind::Unary(_, inner) | ExprKind::Mask(_, inner) => each(inner),
        ExprKind::Tuple(items) => items.iter().for_each(each),
        ExprKind::List(items, tail) => items.iter().chain(tail.as_deref()).for_each(each),
        ExprKind::Call(callee, args) => [&**callee].into_iter().chain(args).for_each(each),
        ExprKind::Binary(_, left, right) => [&**left, right].into_iter().for_each(each),
        ExprKind::Lambda(lambda) => each(&lambda.body),
        ExprKind::Block(statements, result) => {
            let parts = statements.iter().map(|statement| match statement {
                Stmt::Let(_, _, part) | Stmt::Expr(part) => part,
                Stmt::Fn(_, lambda) => &lambda.body,
            });
            parts.chain(result.as_deref()).for_each(each);
        }
        ExprKind::If(test, then, otherwise) => [&**test, then].into_iter().chain(otherwise.as_deref()).for_each(each),
        ExprKind::Match(subject, arms) => {
            each(subject);
            arms.iter().flat_map(|arm| arm.guard.iter().chain([&arm.body])).for_each(each);
        }
        ExprKind::Handle(body, used) => [&**body].into_iter().chain(&used.args).for_each(each),
    }
    visit(expr);
}

/// The expressions whose value is that of `expr`. `None` if some path ends in a `()` that is not written.
pub fn tails(expr: &Expr) -> Option<Vec<&Expr>> {
    let branches = match &expr.kind {
        ExprKind::Block(_, result) => vec![result.as_deref()?],
        ExprKind::If(_, then, otherwise) => vec![&**then, otherwise.as_deref()?],
        ExprKind::Match(_, arms) => arms.iter().map(|arm| &arm.body).collect(),
        _ => return Some(vec![expr]),
    };
    Some(branches.into_iter().map(tails).collect::<Option<Vec<_>>>()?.concat())
}

/// Each place where a variable stands for a type or a row.
#[derive(Default)]
pub struct Variables<'a>(pub Vec<&'a Name>);

impl<'a> Variables<'a> {
    pub fn of_type(&mut self, ty: &'a Type) {
        match &ty.kind {
            TypeKind::Variable(name) => self.0.push(name),
            TypeKind::Named(Applied { args: parts, .. }) | TypeKind::Tuple(parts) => {
                parts.iter().for_each(|part| self.of_type(part));
            }
            TypeKind::Fn(params, result, row) => {
                params.iter().chain(result.as_deref()).for_each(|part| self.of_type(part));
                row.iter().for_each(|row| self.of_row(row));
            }
            TypeKind::Row(row) => self.of_row(row),
        }
    }

    pub fn of_row(&mut self, row: &'a Row) {
        row.labels.iter().flat_map(|label| &label.args).for_each(|arg| self.of_type(arg));
        self.0.extend(&row.tail);
    }

    pub fn of_annotations(&mut self, body: &'a Expr) {
        inside_out(body, &mut |expr| match &expr.kind {
            ExprKind::Lambda(lambda) => self.of_lambda(lambda),
            ExprKind::Block(statements, _) => statements.iter().for_each(|statement| match statement {
                Stmt::Let(_, Some(ty), _) => self.of_type(ty),
                Stmt::Fn(_, lambda) => self.of_lambda(lambda),
                _ => {}
            }),
            _ => {}
        });
    }

    fn of_lambda(&mut self, lambda: &'a Lambda) {
        lambda.params.iter().filter_map(|param| param.1.as_ref()).chain(&lambda.result).for_each(|ty| self.of_type(ty));
        lambda.row.iter().for_each(|row| self.of_row(row));
    }
}
