//! Checks patterns, and binds their names.

use super::alternatives::Alternatives;
use super::body::Body;
use super::expression::literal_type;
use super::finish::Obligation;
use super::names::{Def, Space};
use super::table::{Head, Ty};
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::Span;
use crate::syntax::ast::{self, PatternKind};
use crate::typed::{LocalId, Pattern};
use std::collections::BTreeMap;

fn matches_everything(pattern: &Pattern, alternatives: &Alternatives) -> bool {
    match pattern {
        Pattern::Wildcard | Pattern::Bind(_) => alternatives.of(pattern).is_none(),
        Pattern::Tuple(items) => items.iter().all(|item| matches_everything(item, alternatives)),
        Pattern::Literal(_) | Pattern::Ctor(..) => false,
    }
}

impl<'a> Body<'_, 'a> {
    /// `group` is the first of the locals whose names must differ.
    pub fn pattern(&mut self, pattern: &'a ast::Pattern, expected: Ty, group: LocalId) -> Pattern {
        let span = pattern.span;
        let (checked, ty) = match &pattern.kind {
            PatternKind::Wildcard => return Pattern::Wildcard,
            PatternKind::Bind(name) => {
                let local = self.bind(name, expected, span, group);
                self.bindings[local].wants_use = true;
                return Pattern::Bind(local);
            }
            PatternKind::Or(patterns) => return self.or_pattern(patterns, expected, group, span),
            PatternKind::Literal(literal) => (Pattern::Literal(literal.clone()), literal_type(literal)),
            PatternKind::Tuple(items) => {
                let (ty, parts) = self.shaped(Head::Tuple, items.len(), expected);
                (Pattern::Tuple(self.patterns(items, &parts, group)), ty)
            }
            PatternKind::List(items, tail) => {
                let (ty, parts) = self.shaped(Head::Named(self.prelude.list), 1, expected);
                let items: Vec<_> = items.iter().map(|item| self.pattern(item, parts[0], group)).collect();
                let tail = match tail {
                    Some(tail) => self.pattern(tail, ty, group),
                    None => Pattern::Ctor(self.prelude.nil, Vec::new()),
                };
                (items.into_iter().rfold(tail, |rest, item| Pattern::Ctor(self.prelude.cons, vec![item, rest])), ty)
            }
            PatternKind::Ctor(name, fields, is_open) => {
                self.constructor_pattern(name, fields, *is_open, expected, group)
            }
        };
        self.expect_exactly(ty, expected, span);
        checked
    }

    /// A pattern that has no type among `types` follows an error.
    fn patterns(&mut self, patterns: &'a [ast::Pattern], types: &[Ty], group: LocalId) -> Vec<Pattern> {
        let types = types.iter().chain(std::iter::repeat(&Ty::ERROR));
        patterns.iter().zip(types).map(|(pattern, &ty)| self.pattern(pattern, ty, group)).collect()
    }

    fn constructor_pattern(
        &mut self,
        name: &'a ast::Name,
        fields: &'a ast::Fields<ast::Pattern>,
        is_open: bool,
        expected: Ty,
        group: LocalId,
    ) -> (Pattern, Ty) {
        let Some(Def::Ctor(ctor)) = self.resolve(Space::Ctor, name.into()) else {
            return (Pattern::Tuple(self.patterns(&fields.values, &[], group)), expected);
        };
        let (ty, types) = self.constructor_type(ctor, expected);
        self.anticipate(ty, expected);
        let Some(positions) = self.positions(ctor, name, fields, is_open, "pattern") else {
            return (Pattern::Ctor(ctor, self.patterns(&fields.values, &[], group)), ty);
        };
        let mut checked = vec![Pattern::Wildcard; types.len()];
        for (field, position) in fields.values.iter().zip(positions) {
            checked[position] = self.pattern(field, types[position], group);
        }
        (Pattern::Ctor(ctor, checked), ty)
    }

    /// The variables of the first alternative stay in scope, and those of the others become the same.
    fn or_pattern(&mut self, patterns: &'a [ast::Pattern], expected: Ty, group: LocalId, span: Span) -> Pattern {
        if self.alternative_nesting == limits::ALTERNATIVE_NESTING {
            let message = format!("or-patterns are nested deeper than the limit of {}", limits::ALTERNATIVE_NESTING);
            self.report(Diagnostic::new(Kind::Limit, span, message));
        }
        self.alternative_nesting += 1;
        let (mut checked, mut first, mut same) = (Vec::new(), BTreeMap::new(), Vec::new());
        for (index, pattern) in patterns.iter().enumerate() {
            let mark = self.mark();
            checked.push(self.pattern(pattern, expected, if index == 0 { group } else { self.locals.next_key() }));
            let bound: BTreeMap<_, _> =
                self.shadowed[mark.locals..].iter().map(|it| (it.0, self.scope[it.0])).collect();
            if index == 0 {
                first = bound;
                continue;
            }
            self.leave(mark);
            let lacked = first.iter().find(|it| !bound.contains_key(it.0)).map(|it| (it, pattern.span));
            let extra = bound.iter().find(|it| !first.contains_key(it.0)).map(|it| (it, patterns[0].span));
            if let Some(((name, &local), lacking)) = lacked.or(extra) {
                let message = format!("this alternative does not bind `{name}`");
                let error = Diagnostic::new(Kind::Declaration, lacking, message);
                let error = error.label(self.bindings[local].span, "another one does");
                self.report(error.note("all alternatives bind the same variables, at the same types"));
            }
            for (name, local) in bound {
                let (ty, span) = (self.bindings[local].ty, self.bindings[local].span);
                self.bindings[local].wants_use = false;
                match first.get(name) {
                    Some(&original) => {
                        self.expect_exactly(ty, self.bindings[original].ty, span);
                        same.push((local, original));
                    }
                    None => _ = self.bind(name, Ty::ERROR, span, self.locals.next_key()),
                }
            }
        }
        self.alternative_nesting -= 1;
        let whole = self.unnamed_local("matched", expected, span);
        self.alternatives.add(whole, checked, first.into_values().collect(), same)
    }

    pub fn irrefutable(&mut self, pattern: &'a ast::Pattern, ty: Ty, group: LocalId) -> Pattern {
        let checked = self.pattern(pattern, ty, group);
        self.require_coverage([&checked].into_iter(), ty, pattern.span, None);
        checked
    }

    pub fn parameters(&mut self, patterns: impl Iterator<Item = &'a ast::Pattern>, types: &[Ty]) -> Vec<Pattern> {
        let group = self.locals.next_key();
        patterns.zip(types).map(|(pattern, &ty)| self.irrefutable(pattern, ty, group)).collect()
    }

    /// `has_guards` is `None` for a pattern that stands alone, outside a `match`.
    pub fn require_coverage<'p>(
        &mut self,
        patterns: impl Iterator<Item = &'p Pattern> + Clone,
        ty: Ty,
        span: Span,
        has_guards: Option<bool>,
    ) {
        if !patterns.clone().any(|pattern| matches_everything(pattern, &self.alternatives)) {
            self.obligations.push(Obligation::Coverage { patterns: patterns.cloned().collect(), ty, span, has_guards });
        }
    }
}
