//! Aliases of types and rows. Each is replaced by its meaning where it is written.

use super::context::Context;
use super::names::Space;
use super::written::Variables;
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::syntax::ast::{self, TypeKind};
use crate::typed::{Generic, Type};
use crate::{entity, limits};
use std::sync::Arc;

entity!(AliasId, "alias");

pub struct Alias<'a> {
    pub syntax: &'a ast::Alias,
    pub generics: Vec<Generic>,
    state: State,
}

enum State {
    Unread,
    Reading,
    /// With the number of its parts.
    Read(Type, u32),
    Broken,
}

impl<'a> Alias<'a> {
    pub fn new(syntax: &'a ast::Alias, generics: Vec<Generic>) -> Self {
        Self { syntax, generics, state: State::Unread }
    }
}

pub fn space_of(alias: &ast::Alias) -> Space {
    if matches!(alias.meaning.kind, TypeKind::Row(_)) { Space::Effect } else { Space::Type }
}

/// The number of parts of a type, or one that is past the limit.
fn size(ty: &Type) -> u32 {
    let (mut pending, mut size) = (vec![ty], 0);
    while let Some(part) = pending.pop().filter(|_| size <= limits::TYPE_SIZE) {
        size += match part {
            Type::Fn(function) => 1 + function.row.labels.len() as u32,
            Type::Row(row) => 1 + row.labels.len() as u32,
            _ => 1,
        };
        part.each_part(|inner| pending.push(inner));
    }
    size
}

impl Context<'_> {
    /// The right side of an alias that is named at `span`, and its size. An alias of a row gives a `Type::Row`.
    pub fn meaning_of(&mut self, id: AliasId, span: Span) -> Option<(Type, u32)> {
        let syntax = self.aliases[id].syntax;
        match &self.aliases[id].state {
            State::Read(ty, size) => return Some((ty.clone(), *size)),
            State::Broken => return None,
            State::Reading => {
                let message = format!("the alias `{}` mentions itself", syntax.name.text);
                let error = Diagnostic::new(Kind::Declaration, span, message).label(syntax.name.span, "declared here");
                self.report(error.note("only what `type` or `effect` declares may be recursive"));
                return None;
            }
            State::Unread if self.alias_nesting >= limits::NESTING => {
                let message = format!("aliases are nested deeper than the limit of {} levels", limits::NESTING);
                self.report(Diagnostic::new(Kind::Limit, span, message));
                return None;
            }
            State::Unread => self.aliases[id].state = State::Reading,
        }
        let variables = &mut Variables::declared_by(&syntax.name, self.aliases[id].generics.clone());
        let errors = self.errors.len();
        let ty = match &syntax.meaning.kind {
            TypeKind::Row(row) => Type::Row(Arc::new(self.written_row(row, variables))),
            _ => self.written_type(&syntax.meaning, variables),
        };
        let meaning = if self.errors.len() == errors { self.within_limit(ty, syntax.name.span) } else { None };
        self.aliases[id].state = meaning.clone().map_or(State::Broken, |(ty, size)| State::Read(ty, size));
        meaning
    }

    /// What the alias means with the arguments that `applied` gives it.
    pub fn expand(&mut self, id: AliasId, applied: &ast::Applied, variables: &mut Variables) -> Option<Type> {
        let are_rows: Vec<_> = self.aliases[id].generics.iter().map(|generic| generic.is_row).collect();
        let args = self.arguments(applied, &are_rows, variables);
        let span = applied.name.span;
        let (meaning, size) = self.meaning_of(id, span)?;
        self.spend_on_alias(size, span)?;
        if args.is_empty() {
            return Some(meaning);
        }
        let (ty, size) = self.within_limit(meaning.substitute(&args), span)?;
        self.spend_on_alias(size, span).map(|()| ty)
    }

    /// A short text can name a large type, which every later step has to walk.
    fn spend_on_alias(&mut self, size: u32, span: Span) -> Option<()> {
        let before = self.inference_steps;
        self.inference_steps = before.saturating_sub(size.into());
        if self.inference_steps == 0 && before > 0 {
            let message = format!("expanding aliases takes more steps than the limit of {}", limits::INFERENCE_STEPS);
            self.report(Diagnostic::new(Kind::Limit, span, message));
        }
        (self.inference_steps > 0).then_some(())
    }

    fn within_limit(&mut self, ty: Type, span: Span) -> Option<(Type, u32)> {
        let size = size(&ty);
        if size <= limits::TYPE_SIZE {
            return Some((ty, size));
        }
        let message = format!("this alias is larger than the limit on type size, {} parts", limits::TYPE_SIZE);
        self.report(Diagnostic::new(Kind::Limit, span, message).note("a declared type counts as one part"));
        None
    }
}
