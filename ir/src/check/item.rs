//! Checks functions and laws.

use super::body::Body;
use super::context::Context;
use super::effects::{Frame, Owner};
use super::finish::Operand;
use super::signature::FunctionSignature;
use super::table::Ty;
use super::written::{BROKEN, Variables};
use crate::diagnostic::{Diagnostic, Kind};
use crate::standard::HOSTED;
use crate::syntax::ast;
use crate::typed::{FnId, Function, Law, Prelude, Type};
use rustc_hash::FxHashSet;

pub fn check_function(cx: &mut Context, prelude: Prelude, id: FnId, is_main: bool) -> Function {
    let signature = &*cx.functions[id].clone();
    let (syntax, ty) = (signature.syntax, &signature.ty);
    let ast::Name { text: name, span, .. } = &syntax.name;
    let mut body = Body::new(cx, prelude, span.file, &signature.generics);
    body.has_where = !syntax.algebraic.is_empty();
    let (params, _) = body.bind_params(&syntax.params, &ty.params);
    let result = body.table.instantiate(&ty.result, &body.variable_types);
    let row = body.table.instantiate_row(&ty.row, &body.variable_types);
    if is_main {
        check_main(&mut body, signature, result);
    }
    let owner = if syntax.is_constant { Owner::Pure("a constant") } else { Owner::Function(name) };
    let frame = Frame { row, owner, span: syntax.row.as_ref().map_or(*span, |row| row.span) };
    let mut expr = match &syntax.body {
        Some(expr) => body.check_under(frame, expr, result),
        None => body.broken(result, *span),
    };
    Function {
        name: name.to_string(),
        span: *span,
        generics: signature.generics.clone(),
        locals: body.finish([(&[][..], &mut expr)].into_iter(), *span, |index| signature.algebraic.contains(&index)),
        params,
        result: ty.result.clone(),
        row: ty.row.clone(),
        body: expr,
        is_constant: syntax.is_constant,
    }
}

fn check_main(body: &mut Body, signature: &FunctionSignature, result: Ty) {
    let (syntax, ty) = (signature.syntax, &signature.ty);
    for (param, ty) in syntax.params.iter().zip(&ty.params) {
        if !matches!(ty, Type::Int | Type::Float | Type::Bool | Type::Str | Type::Param(BROKEN)) {
            let message = format!("the parameter `{}` of `main` cannot come from the command line", param.name.text);
            body.report(
                Diagnostic::new(Kind::Main, param.ty.span, message)
                    .note("`main` takes `Int`, `Float`, `Bool` or `Str`"),
            );
        }
    }
    if let (Some(written), Some(obstacle)) = (&syntax.result, body.obstacle(result, false, &mut FxHashSet::default())) {
        body.report(Diagnostic::new(
            Kind::Main,
            written.span,
            format!("the result of `main` cannot be printed: it holds a {obstacle}"),
        ));
    }
    let Some(row) = &syntax.row else { return };
    let hosted: String = HOSTED.iter().map(|(module, name)| format!(", `{name}` of `{module}`")).collect();
    let mut handled = FxHashSet::default();
    for label in &ty.row.labels {
        let effect = &body.cx.effects[label.effect];
        let is_hosted = body.is_hosted(label.effect);
        let message = match (is_hosted, handled.insert(label.effect)) {
            (false, true) => format!("`main` has the effect `{}`, which nothing handles", effect.name),
            (true, false) => format!("`main` has the effect `{}` twice, but the host handles it once", effect.name),
            _ => continue,
        };
        body.report(
            Diagnostic::new(Kind::Main, row.span, message)
                .note(format!("the row may hold `Console`{hosted}; use `handle` for the rest")),
        );
    }
    if let Some(tail) = &row.tail {
        body.report(Diagnostic::new(
            Kind::Main,
            tail.span,
            format!("the row of `main` must be closed, but ends in `{}`", tail.text),
        ));
    }
}

pub fn check_law<'a>(cx: &mut Context<'a>, prelude: Prelude, syntax: &'a ast::Law) -> Law {
    let mut variables = Variables::default();
    let types = cx.written_params(&syntax.params, &mut variables);
    for (param, _) in syntax.params.iter().zip(&types).filter(|(_, ty)| mentions_cell(cx, ty)).collect::<Vec<_>>() {
        let message = format!("the parameter `{}` of a law holds a `Ref`", param.name.text);
        cx.report(Diagnostic::new(Kind::Declaration, param.ty.span, message).note("a law is about values alone"));
    }
    let span = syntax.name.span;
    let mut body = Body::new(cx, prelude, span.file, &variables.generics);
    let (params, _) = body.bind_params(&syntax.params, &types);
    let ty = body.table.fresh();
    let frame = Frame { row: Ty::EMPTY_ROW, owner: Owner::Pure("a law"), span };
    let [mut left, mut right] = [&syntax.left, &syntax.right].map(|side| body.check_under(frame, side, ty));
    body.require(Operand::LawSide, "==", ty, syntax.left.span);
    let locals = body.finish([(&[][..], &mut left), (&[], &mut right)].into_iter(), span, |_| false);
    Law { name: syntax.name.text.to_string(), span, generics: variables.generics, locals, params, left, right }
}

fn mentions_cell(cx: &Context, ty: &Type) -> bool {
    let mut found = matches!(ty, Type::Named(id, _) if cx.holds_cell.contains(*id));
    ty.each_part(|part| found = found || mentions_cell(cx, part));
    found
}
