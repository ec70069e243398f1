//! Checks patterns, and binds their names.

use super::body::Body;
use super::expression::literal_type;
use super::finish::Obligation;
use super::names::{Def, Space};
use super::suggest::counted;
use super::table::{Head, Ty};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::syntax::ast::{self, PatternKind};
use crate::typed::{LocalId, Pattern};

fn matches_everything(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Wildcard | Pattern::Bind(_) => true,
        Pattern::Tuple(items) => items.iter().all(matches_everything),
        Pattern::Literal(_) | Pattern::Ctor(..) => false,
    }
}

impl<'a> Body<'_, 'a> {
    /// `group` is the first of the locals whose names must differ.
    pub fn pattern(&mut self, pattern: &'a ast::Pattern, expected: Ty, group: LocalId) -> Pattern {
        let span = pattern.span;
        let (checked, ty) = match &pattern.kind {
            PatternKind::Wildcard => return Pattern::Wildcard,
            PatternKind::Bind(name) => return Pattern::Bind(self.bind(name, expected, span, group)),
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
            PatternKind::Ctor(name, fields) => self.constructor_pattern(name, fields, expected, group),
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
        fields: &'a [ast::Pattern],
        expected: Ty,
        group: LocalId,
    ) -> (Pattern, Ty) {
        let Some(Def::Ctor(ctor)) = self.resolve(Space::Ctor, &name.text, name.span) else {
            return (Pattern::Tuple(self.patterns(fields, &[], group)), expected);
        };
        let (ty, mut types) = self.constructor_type(ctor, expected);
        self.anticipate(ty, expected);
        if types.len() != fields.len() {
            let message =
                format!("`{}` has {}, but this pattern has {}", name.text, counted(types.len(), "field"), fields.len());
            self.report(Diagnostic::new(Kind::Arity, name.span, message));
            types.clear();
        }
        (Pattern::Ctor(ctor, self.patterns(fields, &types, group)), ty)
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
        if !patterns.clone().any(matches_everything) {
            self.obligations.push(Obligation::Coverage { patterns: patterns.cloned().collect(), ty, span, has_guards });
        }
    }
}
