//! Finds which parameters of types, effects and aliases are rows: those that end a row, or are passed for one that is.

use super::alias::AliasId;
use super::context::Context;
use super::names::{Def, Space};
use crate::syntax::ast::{self, TypeKind};
use crate::typed::{EffectId, TypeId};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    Type(TypeId),
    Effect(EffectId),
    Alias(AliasId),
}

type Parameter = (Owner, usize);

pub fn infer_kinds<'a>(
    cx: &mut Context<'a>,
    types: &[(TypeId, &'a ast::TypeDecl)],
    effects: &[(EffectId, &'a ast::EffectDecl)],
) {
    let mut uses = Uses { cx, rows: Vec::new(), passed_for: FxHashMap::default() };
    for &(id, decl) in types.iter().filter(|(_, decl)| !decl.generics.is_empty()) {
        decl.ctors.iter().flat_map(|ctor| &ctor.fields).for_each(|ty| uses.ty(Owner::Type(id), ty));
    }
    for &(id, decl) in effects.iter().filter(|(_, decl)| !decl.generics.is_empty()) {
        let written =
            decl.ops.iter().flat_map(|op| op.values.iter().chain(op.scopes.iter().flatten()).chain(&op.result));
        written.for_each(|ty| uses.ty(Owner::Effect(id), ty));
    }
    for (id, alias) in cx.aliases.iter().filter(|(_, alias)| !alias.generics.is_empty()) {
        uses.ty(Owner::Alias(id), &alias.syntax.meaning);
    }
    let Uses { mut rows, mut passed_for, .. } = uses;
    while let Some(parameter @ (owner, index)) = rows.pop() {
        match owner {
            Owner::Type(id) => cx.types[id].generics[index].is_row = true,
            Owner::Effect(id) => cx.effects[id].generics[index].is_row = true,
            Owner::Alias(id) => cx.aliases[id].generics[index].is_row = true,
        }
        rows.extend(passed_for.remove(&parameter).into_iter().flatten());
    }
}

struct Uses<'c, 'a> {
    cx: &'c Context<'a>,
    rows: Vec<Parameter>,
    passed_for: FxHashMap<Parameter, Vec<Parameter>>,
}

impl<'a> Uses<'_, 'a> {
    fn parameter(&self, owner: Owner, name: &ast::Name) -> Option<Parameter> {
        let generics = match owner {
            Owner::Type(id) => &self.cx.types[id].generics,
            Owner::Effect(id) => &self.cx.effects[id].generics,
            Owner::Alias(id) => &self.cx.aliases[id].generics,
        };
        Some((owner, generics.iter().position(|generic| *generic.name == *name.text)?))
    }

    fn ty(&mut self, owner: Owner, ty: &'a ast::Type) {
        match &ty.kind {
            TypeKind::Variable(_) => {}
            TypeKind::Named(applied) => self.applied(owner, Space::Type, applied),
            TypeKind::Tuple(items) => items.iter().for_each(|item| self.ty(owner, item)),
            TypeKind::Fn(params, result, row) => {
                params.iter().chain(result.as_deref()).for_each(|part| self.ty(owner, part));
                row.iter().for_each(|row| self.row(owner, row));
            }
            TypeKind::Row(row) => self.row(owner, row),
        }
    }

    fn row(&mut self, owner: Owner, row: &'a ast::Row) {
        row.labels.iter().for_each(|label| self.applied(owner, Space::Effect, label));
        self.rows.extend(row.tail.as_ref().and_then(|tail| self.parameter(owner, tail)));
    }

    fn applied(&mut self, owner: Owner, space: Space, applied: &'a ast::Applied) {
        let target = match self.cx.names.look_up(space, (&applied.name).into()) {
            Some(Def::Type(id)) => Some(Owner::Type(id)),
            Some(Def::Effect(id)) => Some(Owner::Effect(id)),
            Some(Def::Alias(id)) => Some(Owner::Alias(id)),
            _ => None,
        };
        for (index, arg) in applied.args.iter().enumerate() {
            if let (Some(target), TypeKind::Variable(name)) = (target, &arg.kind) {
                let parameter = self.parameter(owner, name);
                self.passed_for.entry((target, index)).or_default().extend(parameter);
            }
            self.ty(owner, arg);
        }
    }
}
