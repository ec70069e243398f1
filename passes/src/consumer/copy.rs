//! Copying code under a substitution of types and variables, with new names for what it binds.

use super::terms::{self, binders_mut, children_mut, pattern_binders_mut};
use effc_ir::source::Span;
use effc_ir::typed::{Expr, ExprKind, Label, LocalId, Locals, Pattern, Row, Type};
use rustc_hash::FxHashMap;

pub type Values = FxHashMap<LocalId, Expr>;

/// A generic past the end of `args` stays as it is.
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
        let (name, ty) = (old.name.clone(), old.ty.substitute(self.type_args));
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
        let retype = |ty: &mut Type| *ty = ty.substitute(self.type_args);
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
