//! The state of checking one function, handler or law.

use super::alternatives::Alternatives;
use super::context::Context;
use super::effects::{Frame, Lack};
use super::finish::Obligation;
use super::names::defined_twice;
use super::record::Access;
use super::table::{Head, Table, Ty, Tys};
use super::unify::{Conflict, Unified};
use super::written::Variables;
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::{FileId, Span};
use crate::syntax::ast;
use crate::typed::{EffectId, Expr, ExprKind, Generic, Local, LocalId, Locals, OpId, Prelude, Type};
use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

pub struct Body<'c, 'a> {
    pub cx: &'c mut Context<'a>,
    pub prelude: Prelude,
    /// Where the item stands.
    pub file: FileId,
    pub has_where: bool,
    pub table: Table,
    /// The type variables that annotations may name, and what each stands for: first the item's, then local ones.
    pub variables: Variables<'a>,
    pub variable_types: Vec<Ty>,
    pub rigid_names: Vec<String>,
    pub locals: Locals,
    pub bindings: PrimaryMap<LocalId, Binding>,
    pub scope: FxHashMap<&'a str, LocalId>,
    /// What each binding in scope has hidden.
    pub shadowed: Vec<(&'a str, Option<LocalId>)>,
    /// The rows around the expression in hand, innermost last.
    pub frames: Vec<Frame<'a>>,
    /// The effects that have been reported as missing from the row at a place.
    pub reported_effects: FxHashSet<(Option<EffectId>, Span)>,
    pub lacks: Vec<Lack<'a>>,
    pub unknown_names: FxHashSet<(Option<&'a str>, &'a str)>,
    /// The scoped operations that the item names, by their effects and offsets.
    pub scoped_uses: BTreeMap<(EffectId, u32), (OpId, Span)>,
    pub obligations: Vec<Obligation>,
    /// The accesses of fields that wait for the type of their subject.
    pub accesses: Vec<Access<'a>>,
    pub alternatives: Alternatives,
    /// How many or-patterns stand around the pattern in hand.
    pub alternative_nesting: u32,
    /// The checked program has this variable in place of all later ones.
    pub last_generic: u32,
    has_reported_overflow: bool,
}

pub struct Binding {
    pub ty: Ty,
    pub span: Span,
    pub uses: u32,
    /// It deserves a warning if it has no use.
    pub wants_use: bool,
}

/// How much was in scope at some moment.
#[derive(Clone, Copy)]
pub struct Mark {
    pub locals: usize,
    pub variables: usize,
}

pub fn typed(kind: ExprKind, ty: Ty, span: Span) -> Expr {
    Expr { kind, ty: ty.pending(), span }
}

impl<'c, 'a> Body<'c, 'a> {
    pub fn new(cx: &'c mut Context<'a>, prelude: Prelude, file: FileId, generics: &[Generic]) -> Self {
        let mut body = Self {
            table: Table::new(cx.inference_steps),
            cx,
            prelude,
            file,
            has_where: false,
            variables: Variables::default(),
            variable_types: Vec::new(),
            rigid_names: Vec::new(),
            locals: Locals::new(),
            bindings: PrimaryMap::new(),
            scope: FxHashMap::default(),
            shadowed: Vec::new(),
            frames: Vec::new(),
            reported_effects: FxHashSet::default(),
            lacks: Vec::new(),
            unknown_names: FxHashSet::default(),
            scoped_uses: BTreeMap::new(),
            obligations: Vec::new(),
            accesses: Vec::new(),
            alternatives: Alternatives::default(),
            alternative_nesting: 0,
            last_generic: u32::MAX,
            has_reported_overflow: false,
        };
        for generic in generics {
            let ty = body.rigid(&generic.name, generic.is_row);
            body.name_variable(&generic.name, generic.is_row, ty);
        }
        body
    }

    /// A type that the item must work for whatever it is.
    pub fn rigid(&mut self, name: &str, is_row: bool) -> Ty {
        let index = self.rigid_names.len() as u32;
        self.rigid_names.push(name.to_owned());
        self.table.build(if is_row { Head::RowParam(index) } else { Head::Param(index) }, &[])
    }

    pub fn name_variable(&mut self, name: &str, is_row: bool, ty: Ty) {
        self.variables.add(name, is_row);
        self.variable_types.push(ty);
    }

    /// An annotation's type. A variable that the item's signature lacks stands for some type, to be inferred.
    pub fn annotation(&mut self, written: &'a ast::Type) -> Ty {
        let ty = self.cx.written_type(written, &mut self.variables);
        self.instantiate_annotation(&ty)
    }

    pub fn instantiate_annotation(&mut self, ty: &Type) -> Ty {
        let new = self.table.fresh_for(&self.variables.generics[self.variable_types.len()..]);
        self.variable_types.extend(new);
        self.table.instantiate(ty, &self.variable_types)
    }

    pub fn mark(&self) -> Mark {
        Mark { locals: self.shadowed.len(), variables: self.variable_types.len() }
    }

    pub fn forget_variables(&mut self, mark: Mark) {
        self.variables.generics.truncate(mark.variables);
        self.variable_types.truncate(mark.variables);
    }

    pub fn leave(&mut self, mark: Mark) {
        self.forget_variables(mark);
        for (name, hidden) in self.shadowed.drain(mark.locals..).rev() {
            match hidden {
                Some(local) => self.scope.insert(name, local),
                None => self.scope.remove(name),
            };
        }
    }

    /// A local that is in no scope.
    pub fn unnamed_local(&mut self, name: &str, ty: Ty, span: Span) -> LocalId {
        self.bindings.push(Binding { ty, span, uses: 0, wants_use: false });
        self.locals.push(Local { name: name.to_owned(), ty: ty.pending() })
    }

    /// Brings a name into scope. It may not repeat one bound since `group`, the first local of its pattern or parameters.
    pub fn bind(&mut self, name: &'a str, ty: Ty, span: Span, group: LocalId) -> LocalId {
        let local = self.unnamed_local(name, ty, span);
        if name != "_" {
            let hidden = self.scope.insert(name, local);
            self.shadowed.push((name, hidden));
            if let Some(first) = hidden.filter(|&hidden| hidden >= group) {
                self.report(defined_twice(name, self.bindings[first].span, span));
            }
        }
        local
    }

    pub fn bind_params(&mut self, params: &'a [ast::Param], types: &[Type]) -> (Vec<LocalId>, Tys) {
        let group = self.locals.next_key();
        let types = self.table.instantiate_all(types, &self.variable_types);
        (
            params
                .iter()
                .zip(&types)
                .map(|(param, &ty)| self.bind(&param.name.text, ty, param.name.span, group))
                .collect(),
            types,
        )
    }

    pub fn report(&mut self, error: Diagnostic) {
        self.table.is_tainted = true;
        if !self.table.has_overflowed {
            self.cx.report(error);
        }
    }

    /// What stands for an expression whose error has been reported.
    pub fn broken(&mut self, expected: Ty, span: Span) -> Expr {
        self.table.is_tainted = true;
        if self.table.head(expected).is_none() {
            self.expect(Ty::ERROR, expected, span);
        }
        typed(ExprKind::Tuple(Vec::new()), Ty::ERROR, span)
    }

    pub fn report_overflow(&mut self, span: Span) {
        if self.table.has_overflowed && !std::mem::replace(&mut self.has_reported_overflow, true) {
            let message = if self.table.steps_left == 0 {
                format!("inferring the program's types takes more steps than the limit of {}", limits::INFERENCE_STEPS)
            } else {
                format!("a type here is larger than the limit on type size, {} parts", limits::TYPE_SIZE)
            };
            self.cx.report(
                Diagnostic::new(Kind::Limit, span, message)
                    .note("a declared type counts as one part, whatever it holds"),
            );
        }
    }

    /// Makes the value at `span`, of the type `found`, fit the type `expected`.
    pub fn expect(&mut self, found: Ty, expected: Ty, span: Span) {
        let outcome = self.table.coerce(found, expected);
        self.report_conflict(outcome, found, expected, span);
    }

    /// As `expect`, for what is no value and so does not widen.
    pub fn expect_exactly(&mut self, found: Ty, expected: Ty, span: Span) {
        let outcome = self.table.unify(found, expected);
        self.report_conflict(outcome, found, expected, span);
    }

    fn report_conflict(&mut self, outcome: Unified, found: Ty, expected: Ty, span: Span) {
        if let Err(conflict) = outcome {
            let error = self.mismatch(conflict, found, expected, span);
            self.report(error);
        }
        self.report_overflow(span);
    }

    fn mismatch(&mut self, conflict: Conflict, found: Ty, expected: Ty, span: Span) -> Diagnostic {
        let (found_text, expected_text) = (self.show(found), self.show(expected));
        let error =
            Diagnostic::new(Kind::TypeMismatch, span, format!("expected `{expected_text}`, found `{found_text}`"));
        let note = match (conflict, self.table.head(found), self.table.head(expected)) {
            (Conflict::Infinite, ..) => "a type would have to contain itself".to_owned(),
            (Conflict::Lacks(effect), ..) => {
                format!("the rows differ in the effect `{}`", self.cx.effects[effect].name)
            }
            _ if found_text == expected_text => "these are two different types of one name".to_owned(),
            (_, Some(Head::Param(index)), _) | (_, _, Some(Head::Param(index))) if index > self.last_generic => {
                format!(
                    "`{}` is the operation's own variable, of which a clause knows nothing",
                    self.rigid_names[index as usize]
                )
            }
            (_, Some(Head::Param(index)), _) | (_, _, Some(Head::Param(index))) => {
                format!("`{}` stands for every type, so it fits only itself", self.rigid_names[index as usize])
            }
            (_, Some(Head::Int), Some(Head::Float)) => {
                "convert an `Int` with `to_float`, or write a literal with a point".to_owned()
            }
            (_, Some(Head::Float), Some(Head::Int)) => "convert a `Float` with `truncate`".to_owned(),
            (_, Some(Head::Int | Head::Float | Head::Bool), Some(Head::Str)) => {
                "`show` makes a `Str` of a value".to_owned()
            }
            _ => return error,
        };
        error.note(note)
    }
}
