//! Resolves types and rows as they are written.

use super::context::Context;
use super::names::{Def, Space};
use super::suggest::counted;
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::Span;
use crate::syntax::ast::{self, TypeKind};
use crate::typed::{EffectId, FnType, Generic, Label, Row, Type};
use std::sync::Arc;

/// The index of the variable that stands for a type or row with an error in it, and fits everything.
pub const BROKEN: u32 = u32::MAX;

pub fn unit() -> Type {
    Type::Tuple(Arc::default())
}

/// The type and row variables in scope. A later one shadows an earlier.
#[derive(Default)]
pub struct Variables<'a> {
    pub generics: Vec<Generic>,
    /// The declaration that lists them all. Without one, a new name is a new variable.
    listed_by: Option<&'a ast::Name>,
    /// That declaration is an effect, so a new name for a type is its operation's own variable.
    is_of_operation: bool,
}

impl<'a> Variables<'a> {
    pub fn declared_by(declaration: &'a ast::Name, generics: Vec<Generic>) -> Self {
        Self { generics, listed_by: Some(declaration), is_of_operation: false }
    }

    pub fn of_operations(effect: &'a ast::Name, generics: Vec<Generic>) -> Self {
        Self { generics, listed_by: Some(effect), is_of_operation: true }
    }

    pub fn add(&mut self, name: &str, is_row: bool) -> u32 {
        self.generics.push(Generic { name: name.to_owned(), is_row });
        self.generics.len() as u32 - 1
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.generics.iter().rposition(|generic| generic.name == name)
    }
}

impl Context<'_> {
    pub fn written_types(&mut self, types: &[ast::Type], variables: &mut Variables) -> Vec<Type> {
        types.iter().map(|ty| self.written_type(ty, variables)).collect()
    }

    pub fn written_result(&mut self, ty: Option<&ast::Type>, variables: &mut Variables) -> Type {
        ty.map_or_else(unit, |ty| self.written_type(ty, variables))
    }

    pub fn written_type(&mut self, ty: &ast::Type, variables: &mut Variables) -> Type {
        self.alias_nesting += 1;
        let resolved = match &ty.kind {
            TypeKind::Variable(name) => Type::Param(self.variable(name, false, variables)),
            TypeKind::Named(applied) => self.named_type(applied, variables).unwrap_or(Type::Param(BROKEN)),
            TypeKind::Tuple(items) => Type::Tuple(self.written_types(items, variables).into()),
            TypeKind::Fn(params, result, row) => Type::Fn(Arc::new(FnType {
                params: self.written_types(params, variables),
                result: self.written_result(result.as_deref(), variables),
                row: row.as_ref().map(|row| self.written_row(row, variables)).unwrap_or_default(),
            })),
            TypeKind::Row(_) => {
                self.report(Diagnostic::new(Kind::Declaration, ty.span, "expected a type, found a row"));
                Type::Param(BROKEN)
            }
        };
        self.alias_nesting -= 1;
        resolved
    }

    pub fn written_row(&mut self, row: &ast::Row, variables: &mut Variables) -> Row {
        let (mut labels, mut is_broken) = (Vec::new(), false);
        self.alias_nesting += 1;
        for label in &row.labels {
            match self.resolve(Space::Effect, &label.name) {
                Some(Def::Effect(effect)) => labels.push(self.written_label(effect, label, variables)),
                Some(Def::Alias(id)) if let Some(Type::Row(meant)) = self.expand(id, label, variables) => {
                    is_broken |= meant.tail.is_some();
                    labels.extend(meant.labels.iter().cloned());
                }
                _ => is_broken = true,
            }
        }
        self.alias_nesting -= 1;
        let tail = row.tail.as_ref().map(|name| self.variable(name, true, variables));
        Row { tail: if is_broken { Some(BROKEN) } else { tail }, labels }
    }

    /// The one effect that a name after `for` or in a `mask` must mean.
    pub fn single_effect(&mut self, name: &ast::Name) -> Option<EffectId> {
        if let Def::Effect(effect) = self.resolve(Space::Effect, name)? {
            return Some(effect);
        }
        let message = format!("`{}` is an alias of a row, but one effect is needed here", name.text);
        self.report(Diagnostic::new(Kind::Declaration, name.span, message).note("such an alias stands only in a row"));
        None
    }

    pub fn written_label(&mut self, effect: EffectId, label: &ast::Applied, variables: &mut Variables) -> Label {
        let are_rows: Vec<_> = self.effects[effect].generics.iter().map(|generic| generic.is_row).collect();
        Label { effect, args: self.arguments(label, &are_rows, variables) }
    }

    fn named_type(&mut self, applied: &ast::Applied, variables: &mut Variables) -> Option<Type> {
        match self.resolve(Space::Type, &applied.name)? {
            Def::Primitive(primitive) => {
                self.arguments(applied, &[], variables);
                Some(primitive())
            }
            Def::Array => self.arguments(applied, &[false], variables).pop().map(|item| Type::Array(Arc::new(item))),
            Def::Type(id) => {
                let are_rows: Vec<_> = self.types[id].generics.iter().map(|generic| generic.is_row).collect();
                Some(Type::Named(id, self.arguments(applied, &are_rows, variables).into()))
            }
            Def::Alias(id) => self.expand(id, applied, variables),
            _ => None,
        }
    }

    pub fn arguments(&mut self, applied: &ast::Applied, are_rows: &[bool], variables: &mut Variables) -> Vec<Type> {
        let ast::Applied { name, args } = applied;
        if args.len() != are_rows.len() {
            let message = format!(
                "`{}` takes {}, but is given {}",
                name.text,
                counted(are_rows.len(), "type argument"),
                args.len()
            );
            self.report(Diagnostic::new(Kind::Arity, name.span, message));
            return vec![Type::Param(BROKEN); are_rows.len()];
        }
        let argument = |(arg, &is_row): (&ast::Type, &bool)| match &arg.kind {
            _ if !is_row => self.written_type(arg, variables),
            TypeKind::Row(row) => Type::Row(Arc::new(self.written_row(row, variables))),
            TypeKind::Variable(name) => {
                Type::Row(Arc::new(Row { labels: Vec::new(), tail: Some(self.variable(name, true, variables)) }))
            }
            _ => {
                let error = Diagnostic::new(Kind::Declaration, arg.span, "expected a row, found a type");
                self.report(
                    error.note(format!("`{}` uses this parameter as a row, such as `<>` or `<Console>`", name.text)),
                );
                Type::Param(BROKEN)
            }
        };
        args.iter().zip(are_rows).map(argument).collect()
    }

    fn variable(&mut self, name: &ast::Name, is_row: bool, variables: &mut Variables) -> u32 {
        let text = &*name.text;
        match (variables.find(text), variables.listed_by) {
            (Some(index), _) if variables.generics[index].is_row == is_row => return index as u32,
            (Some(_), _) => {
                self.report(Diagnostic::new(
                    Kind::Declaration,
                    name.span,
                    format!("`{text}` is used both as a type and as a row"),
                ));
            }
            (None, Some(owner)) if variables.is_of_operation && is_row => {
                let message = format!("`{text}` is a row, and an operation's own variable never is");
                let error = Diagnostic::new(Kind::Declaration, name.span, message);
                self.report(error.label(owner.span, format!("give `{}` the parameter `{text}`", owner.text)));
            }
            (None, Some(owner)) if !variables.is_of_operation => {
                let error = Diagnostic::new(Kind::UnknownName, name.span, format!("unknown type variable `{text}`"));
                self.report(error.label(owner.span, format!("`{}` has no parameter `{text}`", owner.text)));
            }
            (None, _) if variables.generics.len() >= limits::TYPE_VARIABLES => {
                self.report_too_many_variables(name.span)
            }
            (None, _) => return variables.add(text, is_row),
        }
        BROKEN
    }

    pub fn report_too_many_variables(&mut self, span: Span) {
        let message = format!("this item has more type variables than the limit of {}", limits::TYPE_VARIABLES);
        if self.errors.last().is_none_or(|last| last.message != message) {
            self.report(Diagnostic::new(Kind::Limit, span, message));
        }
    }
}
