//! Copying code under a substitution of types and variables, with new names for what it binds.

use super::terms::{self, binders_mut, children_mut, pattern_binders_mut};
use effc_ir::source::Span;
use effc_ir::typed::{Expr, ExprKind, FnType, Label, LocalId, Locals, Pattern, Row, Type};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub type Values = FxHashMap<LocalId, Expr>;

/// A generic past the end of `args` stays as it is.
pub fn substitute(ty: &Type, args: &[Type]) -> Type {
    let all = |types: &[Type]| types.iter().map(|ty| substitute(ty, args)).collect::<Vec<_>>();
    match ty {
        _ if args.is_empty() => ty.clone(),
        Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never => ty.clone(),
        Type::Param(index) => args.get(*index as usize).unwrap_or(ty).clone(),
        Type::Tuple(items) => Type::Tuple(all(items).into()),
        Type::Array(item) => Type::Array(Arc::new(substitute(item, args))),
        Type::Named(name, items) => Type::Named(*name, all(items).into()),
        Type::Row(row) => Type::Row(Arc::new(substitute_row(row, args))),
        Type::Fn(function) => Type::Fn(Arc::new(FnType {
            params: all(&function.params),
            result: substitute(&function.result, args),
            row: substitute_row(&function.row, args),
        })),
    }
}

pub fn substitute_labels(labels: &[Label], args: &[Type]) -> Vec<Label> {
    let one = |label: &Label| Label {
        effect: label.effect,
        args: label.args.iter().map(|ty| substitute(ty, args)).collect(),
    };
    labels.iter().map(one).collect()
}

pub fn substitute_row(row: &Row, args: &[Type]) -> Row {
    let mut labels = substitute_labels(&row.labels, args);
    let tail = match row.tail.and_then(|index| args.get(index as usize)) {
        Some(Type::Row(rest)) => {
            labels.extend(rest.labels.iter().cloned());
            rest.tail
        }
        Some(Type::Param(index)) => Some(*index),
        _ => row.tail,
    };
    Row { labels, tail }
}

pub fn labels_hold(labels: &[Label], generic: u32) -> bool {
    labels.iter().flat_map(|label| &label.args).any(|ty| holds_generic(ty, generic))
}

pub fn holds_generic(ty: &Type, generic: u32) -> bool {
    let holds = |ty| holds_generic(ty, generic);
    match ty {
        Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never => false,
        Type::Param(index) => *index == generic,
        Type::Tuple(items) | Type::Named(_, items) => items.iter().any(holds),
        Type::Array(item) => holds(item),
        Type::Fn(it) => it.params.iter().any(holds) || holds(&it.result) || labels_hold(&it.row.labels, generic),
        Type::Row(row) => labels_hold(&row.labels, generic),
    }
}

/// A row that covers two rows which both start the row of one place.
pub fn join_rows(first: &Row, second: &Row) -> Row {
    let count = |labels: &[Label], like: &Label| labels.iter().filter(|label| label.effect == like.effect).count();
    let mut labels = first.labels.clone();
    for (index, label) in second.labels.iter().enumerate() {
        if count(&second.labels[..index], label) >= count(&first.labels, label) {
            labels.push(label.clone());
        }
    }
    Row { labels, tail: first.tail.or(second.tail) }
}

pub struct Copier<'a> {
    /// The variables of the item that the code comes from, unless that is `to`.
    pub from: Option<&'a Locals>,
    pub to: &'a mut Locals,
    pub type_args: &'a [Type],
    /// What each variable becomes. One that is not here stays.
    pub values: &'a mut Values,
}

impl Copier<'_> {
    pub fn bind(&mut self, local: LocalId, span: Span) -> LocalId {
        let old = &self.from.unwrap_or(self.to)[local];
        let (name, ty) = (old.name.clone(), substitute(&old.ty, self.type_args));
        let new = terms::declare(self.to, &name, &ty);
        self.values.insert(local, Expr { kind: ExprKind::Local(new), ty, span });
        new
    }

    pub fn pattern(&mut self, pattern: &Pattern, span: Span) -> Pattern {
        let mut copy = pattern.clone();
        pattern_binders_mut(&mut copy).into_iter().for_each(|local| *local = self.bind(*local, span));
        copy
    }

    pub fn expr(&mut self, expr: &Expr) -> Expr {
        let mut copy = expr.clone();
        self.rename(&mut copy);
        copy
    }

    fn rename(&mut self, expr: &mut Expr) {
        let span = expr.span;
        if let Some(value) = terms::as_local(expr).and_then(|local| self.values.get(&local)) {
            *expr = value.clone();
            return;
        }
        let retype = |ty: &mut Type| *ty = substitute(ty, self.type_args);
        retype(&mut expr.ty);
        match &mut expr.kind {
            ExprKind::Function(_, type_args) => type_args.iter_mut().for_each(retype),
            ExprKind::Handle(handle) => handle.type_args.iter_mut().chain([&mut handle.input]).for_each(retype),
            _ => {}
        }
        binders_mut(expr).into_iter().for_each(|local| *local = self.bind(*local, span));
        children_mut(expr).into_iter().for_each(|child| self.rename(child));
    }
}
