//! The body of a helper, in the place of a call to it.

use super::calls::is_recursive;
use super::copy::{Copier, Values};
use super::sites::{Item, SMALL};
use super::terms::{self, as_local, children, count_uses, size_within};
use effc_ir::typed::{Expr, ExprKind, Function, LocalId, Locals, Pattern, Row, Stmt, Type};
use std::sync::Arc;

impl Item<'_, '_> {
    /// The operand at `hole` will be evaluated first, so those before it must be total.
    pub fn callee_body(&mut self, call: &Expr, hole: usize) -> Option<Expr> {
        let ExprKind::Call(callee, args) = &call.kind else { return None };
        if !children(call)[..hole].iter().all(|earlier| self.pass.totality.holds(self.pass.program, earlier)) {
            return None;
        }
        let definition = as_local(callee).and_then(|name| self.definitions.get(&name)).unwrap_or(callee).clone();
        match &definition.kind {
            ExprKind::Function(id, type_args) => {
                let function = &self.pass.program.functions[*id];
                size_within(&function.body, SMALL).filter(|_| !is_recursive(self.pass.program, *id))?;
                let args = function.params.iter().map(|&param| Pattern::Bind(param)).zip(args.iter().cloned());
                Some(bind_params(self.locals, Some(&function.locals), type_args, args.collect(), &function.body))
            }
            ExprKind::Lambda(params, body) => match as_local(callee).filter(|&name| count_uses(body, name) > 0) {
                Some(name) => self.lift(name, &definition, call),
                None => {
                    Some(bind_params(self.locals, None, &[], params.iter().cloned().zip(args.clone()).collect(), body))
                }
            },
            _ => None,
        }
    }

    /// fn f(p) { body }; f(a)  ==>  f(a, captured), with `f` at the top level, where it can be unfolded like any other.
    fn lift(&mut self, name: LocalId, lambda: &Expr, call: &Expr) -> Option<Expr> {
        let (ExprKind::Lambda(patterns, body), Type::Fn(signature)) = (&lambda.kind, &lambda.ty) else { return None };
        let captured = terms::free_variables(lambda).into_iter().filter(|&(local, _)| local != name);
        let (captured, extra_args): (Vec<LocalId>, Vec<Expr>) = captured.map(|(local, it)| (local, it.clone())).unzip();
        let mut ty = (**signature).clone();
        ty.params.extend(extra_args.iter().map(|arg| arg.ty.clone()));
        let kind = ExprKind::Function(self.pass.program.functions.next_key(), self.own_type_args());
        let lifted = Expr { kind, ty: Type::Fn(Arc::new(ty)), span: lambda.span };
        let redirect = |node: &mut Expr| {
            if let ExprKind::Call(callee, args) = &mut node.kind
                && as_local(callee) == Some(name)
            {
                **callee = lifted.clone();
                args.extend(extra_args.iter().cloned());
            }
        };
        let (mut body, mut call) = ((**body).clone(), call.clone());
        terms::each_mut(&mut body, &mut |node| redirect(node));
        redirect(&mut call);
        let plain = |(pattern, ty): (&Pattern, &Type)| match pattern {
            Pattern::Wildcard => Some(terms::declare(self.locals, "_", ty)),
            _ => terms::as_binding(pattern),
        };
        let own: Vec<LocalId> = patterns.iter().zip(&signature.params).map(plain).collect::<Option<_>>()?;
        if count_uses(&body, name) > 0 {
            return None;
        }
        let mut locals = Locals::new();
        let mut copier =
            Copier { from: Some(self.locals), to: &mut locals, type_args: &[], values: &mut Values::default() };
        let params = own.into_iter().chain(captured).map(|local| copier.bind(local, lambda.span)).collect();
        let body = copier.expr(&body);
        self.pass.program.functions.push(Function {
            name: self.locals[name].name.clone(),
            span: lambda.span,
            generics: self.generics.to_vec(),
            locals,
            params,
            result: signature.result.clone(),
            row: signature.row.clone(),
            body,
        });
        Some(call)
    }

    /// The arguments for something that has this item's generics as its own.
    pub fn own_type_args(&self) -> Vec<Type> {
        let row = |index| Type::Row(Arc::new(Row { labels: Vec::new(), tail: Some(index) }));
        (0..)
            .zip(self.generics)
            .map(|(index, generic)| if generic.is_row { row(index) } else { Type::Param(index) })
            .collect()
    }
}

/// { let p = a; …; a copy of body }
pub fn bind_params(
    to: &mut Locals,
    from: Option<&Locals>,
    type_args: &[Type],
    args: Vec<(Pattern, Expr)>,
    body: &Expr,
) -> Expr {
    let mut copier = Copier { from, to, type_args, values: &mut Values::default() };
    let stmts = args.into_iter().map(|(param, arg)| Stmt::Let(copier.pattern(&param, arg.span), arg)).collect();
    terms::block(stmts, copier.expr(body))
}
