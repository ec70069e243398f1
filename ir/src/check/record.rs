//! Labelled fields. Each form becomes what it would be by position.

use super::body::{Body, typed};
use super::names::{Def, Space};
use super::suggest::{counted, with_suggestion};
use super::table::{Head, Ty, Tys};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Arm, CtorId, Expr, ExprKind, LocalId, Pattern, Stmt, TypeId};
use rustc_hash::FxHashMap;

/// `subject.label`
pub struct Access<'a> {
    subject: Ty,
    label: &'a ast::Name,
    expected: Ty,
    span: Span,
}

/// The arms of the `match` that each access that waited becomes, by the place of the access.
pub type SolvedAccesses = FxHashMap<Span, Vec<Arm>>;

impl<'a> Body<'_, 'a> {
    /// The position in `ctor` of each of `fields`. Unless `is_open`, they must be all. `what` is what holds them.
    pub fn positions<V>(
        &mut self,
        ctor: CtorId,
        name: &ast::Name,
        fields: &ast::Fields<V>,
        is_open: bool,
        what: &str,
    ) -> Option<Vec<usize>> {
        let (count, given) = (self.cx.ctors[ctor].fields.len(), fields.values.len());
        let unlabelled = given - fields.labels.len();
        if unlabelled > count || fields.labels.is_empty() && !is_open && given < count {
            let message = format!("`{}` has {}, but this {what} has {given}", name.text, counted(count, "field"));
            self.report(Diagnostic::new(Kind::Arity, name.span, message));
            return None;
        }
        let mut is_given: Vec<_> = (0..count).map(|position| position < unlabelled).collect();
        let mut positions: Vec<_> = (0..unlabelled).collect();
        for label in &fields.labels {
            let Some(position) = self.position(ctor, label) else {
                let error = self.unknown_field(ctor, label, format!("`{}` has no field `{}`", name.text, label.text));
                self.report(error);
                return None;
            };
            if std::mem::replace(&mut is_given[position], true) {
                let message = format!("this {what} has the field `{}` twice", label.text);
                self.report(Diagnostic::new(Kind::DefinedTwice, label.span, message));
                return None;
            }
            positions.push(position);
        }
        if given < count && !is_open {
            let missing = self.cx.ctors[ctor].labels.iter().zip(is_given).filter(|it| !it.1);
            let missing: Vec<_> = missing.map(|(label, _)| format!("`{label}`")).collect();
            let error = Diagnostic::new(Kind::Arity, name.span, format!("this {what} lacks {}", missing.join(", ")));
            self.report(if what == "pattern" { error.note("a last `..` stands for the fields left") } else { error });
            return None;
        }
        Some(positions)
    }

    fn position(&mut self, ctor: CtorId, label: &ast::Name) -> Option<usize> {
        let labels = &self.cx.ctors[ctor].labels;
        self.table.spend(labels.len() / 16);
        labels.iter().position(|it| **it == *label.text)
    }

    fn unknown_field(&self, ctor: CtorId, label: &ast::Name, message: String) -> Diagnostic {
        let candidates = self.cx.ctors[ctor].labels.iter().map(String::as_str);
        with_suggestion(Diagnostic::new(Kind::UnknownName, label.span, message), &label.text, candidates)
    }

    /// `C(..w, b: x, a: y)` is `{ let C(_, _, c) = w; let b = x; let a = y; C(a, b, c) }`.
    pub fn record(&mut self, record: &'a ast::Record, expected: Ty, span: Span) -> Expr {
        let ast::Record { ctor: name, base, fields } = record;
        let found = match self.resolve(Space::Ctor, name.into()) {
            Some(Def::Ctor(ctor)) => self.positions(ctor, name, fields, base.is_some(), "value").zip(Some(ctor)),
            _ => None,
        };
        let Some((positions, ctor)) = found else {
            self.check_for_errors(base.as_slice());
            self.check_for_errors(&fields.values);
            return self.broken(expected, span);
        };
        let (ty, types) = self.constructor_type(ctor, expected);
        self.anticipate(ty, expected);
        let base = base.as_ref().map(|base| self.updated(ctor, base, ty));
        let given: Tys = positions.iter().map(|&position| types[position]).collect();
        let values = self.arguments(&fields.values, &given, span, String::new, |_| ());

        let (mut lets, mut slots) = (Vec::new(), vec![None; types.len()]);
        for (&position, value) in positions.iter().zip(values) {
            slots[position] = Some(value);
        }
        if !positions.is_sorted() {
            for &position in &positions {
                let (local, name) = self.field_local(ctor, position, types[position], span);
                lets.extend(slots[position].replace(name).map(|value| Stmt::Let(Pattern::Bind(local), value)));
            }
        }
        let mut kept = vec![Pattern::Wildcard; types.len()];
        for (position, slot) in slots.iter_mut().enumerate().filter(|(_, slot)| slot.is_none()) {
            let (local, name) = self.field_local(ctor, position, types[position], span);
            (kept[position], *slot) = (Pattern::Bind(local), Some(name));
        }
        let lets: Vec<_> =
            base.map(|base| Stmt::Let(Pattern::Ctor(ctor, kept), base)).into_iter().chain(lets).collect();
        let built = self.fitted(ExprKind::Ctor(ctor, slots.into_iter().flatten().collect()), ty, expected, span);
        if lets.is_empty() { built } else { typed(ExprKind::Block(lets, Box::new(built)), ty, span) }
    }

    fn updated(&mut self, ctor: CtorId, base: &'a ast::Expr, ty: Ty) -> Expr {
        let owner = &self.cx.types[self.cx.ctors[ctor].owner];
        if owner.ctors.len() > 1 {
            let message = format!("`{}` has several constructors, so `..` cannot update it", owner.name);
            self.report(Diagnostic::new(Kind::NotExhaustive, base.span, message).note("take it apart with a `match`"));
        }
        self.check(base, ty)
    }

    /// A new variable for a field, and its use.
    fn field_local(&mut self, ctor: CtorId, position: usize, ty: Ty, span: Span) -> (LocalId, Expr) {
        let local = self.unnamed_local(&self.cx.ctors[ctor].labels[position].clone(), ty, span);
        (local, typed(ExprKind::Local(local), ty, span))
    }

    /// `w.a` is `match w { C(a, _) => a, D(_, a) => a }`. It has no arms while it waits for the type of `w`.
    pub fn field(&mut self, subject: &'a ast::Expr, label: &'a ast::Name, expected: Ty, span: Span) -> Expr {
        if let ast::ExprKind::Variable(name) = &subject.kind
            && let Some(error) = self.misspelt_prefix(name, subject.span)
        {
            self.report(error);
            return self.broken(expected, span);
        }
        let (subject, ty) = self.infer(subject);
        let access = Access { subject: ty, label, expected, span };
        let arms = if self.table.head(ty).is_some() {
            self.arms_of(&access)
        } else {
            self.accesses.push(access);
            Vec::new()
        };
        typed(ExprKind::Match(Box::new(subject), arms), expected, span)
    }

    /// The error for a name before a `.` that means nothing, but is much like a prefix.
    fn misspelt_prefix(&self, name: &str, span: Span) -> Option<Diagnostic> {
        if self.scope.contains_key(name) || self.cx.names.find(span.file, Space::Value, name).is_some() {
            return None;
        }
        let prefixes = self.cx.modules.files[span.file].prefixes.keys().map(|prefix| &**prefix);
        let error = Diagnostic::new(Kind::UnknownName, span, format!("unknown name `{name}`"));
        Some(with_suggestion(error, name, prefixes)).filter(|error| !error.labels.is_empty())
    }

    /// Solves the accesses that wait, as long as one tells the type of another.
    pub fn solve_accesses(&mut self) -> SolvedAccesses {
        let (mut waiting, mut solved) = (std::mem::take(&mut self.accesses), SolvedAccesses::default());
        let mut count = usize::MAX;
        while waiting.len() < count && !self.table.has_overflowed {
            count = waiting.len();
            self.table.spend(count);
            waiting.retain(|access| {
                self.table.head(access.subject).is_none() || solved.insert(access.span, self.arms_of(access)).is_some()
            });
        }
        if let Some(Access { label, span, .. }) = waiting.first().filter(|_| !self.table.is_tainted) {
            let message = format!("nothing tells the type of which `{}` is a field", label.text);
            let error = Diagnostic::new(Kind::TypeMismatch, *span, message);
            self.report(error.note("a label never chooses a type: add an annotation where the value is bound"));
        }
        solved
    }

    fn arms_of(&mut self, access: &Access) -> Vec<Arm> {
        let &Access { subject, label, expected, span } = access;
        let found = match self.table.head(subject) {
            Some(Head::Named(id)) => self.positions_in_all(id, label).map_err(Some),
            Some(Head::Error) => Err(None),
            _ => {
                let message = format!("`{}` has no fields, so it has no `{}`", self.show(subject), label.text);
                Err(Some(Diagnostic::new(Kind::TypeMismatch, label.span, message)))
            }
        };
        let positions = found.unwrap_or_else(|error| {
            error.into_iter().for_each(|error| self.report(error));
            self.broken(expected, span);
            Vec::new()
        });
        let Some(&(first, position)) = positions.first() else { return Vec::new() };
        let args = self.table.parts(subject);
        let ty = self.table.instantiate(&self.cx.ctors[first].fields[position], &args);
        self.expect(ty, expected, span);
        let arm = |(ctor, position)| {
            let (local, body) = self.field_local(ctor, position, ty, span);
            let mut fields = vec![Pattern::Wildcard; self.cx.ctors[ctor].fields.len()];
            self.table.spend(fields.len());
            fields[position] = Pattern::Bind(local);
            (!self.table.has_overflowed).then_some(Arm { pattern: Pattern::Ctor(ctor, fields), guard: None, body })
        };
        positions.into_iter().map_while(arm).collect()
    }

    /// Where each constructor of a type has a label. They must all have it, at one type.
    fn positions_in_all(&mut self, id: TypeId, label: &ast::Name) -> Result<Vec<(CtorId, usize)>, Diagnostic> {
        let declared = self.cx.types[id].clone();
        let (name, text, home) = (&declared.name, &label.text, declared.span.file);
        if home != label.span.file && self.cx.names.is_private_ctor(home, &self.cx.ctors[declared.ctors[0]].name) {
            let message = format!("the fields of `{name}` are private to `{}`", self.cx.sources.files[home].name);
            return Err(Diagnostic::new(Kind::UnknownName, label.span, message));
        }
        let found: Vec<_> =
            declared.ctors.iter().filter_map(|&ctor| Some((ctor, self.position(ctor, label)?))).collect();
        if found.is_empty() {
            return Err(self.unknown_field(declared.ctors[0], label, format!("`{name}` has no field `{text}`")));
        }
        let heads = declared.generics.iter().zip(0..);
        let heads = heads.map(|(it, index)| if it.is_row { Head::RowParam(index) } else { Head::Param(index) });
        let generics: Tys = heads.map(|head| self.table.build(head, &[])).collect();
        let types: Vec<_> = found
            .iter()
            .map(|&(ctor, at)| self.table.instantiate(&self.cx.ctors[ctor].fields[at], &generics))
            .collect();
        for (index, &ctor) in declared.ctors.iter().enumerate() {
            let (kind, flaw) = match found.get(index) {
                Some(it) if it.0 == ctor && self.table.unify(types[0], types[index]).is_ok() => continue,
                Some(it) if it.0 == ctor => (Kind::TypeMismatch, "has it at another type"),
                _ => (Kind::UnknownName, "lacks it"),
            };
            let message = format!("`{text}` is no field of every `{name}`: `{}` {flaw}", self.cx.ctors[ctor].name);
            return Err(Diagnostic::new(kind, label.span, message).note("take the value apart with a `match`"));
        }
        Ok(found)
    }
}
