//! Alpha-equivalence of terms, and matching the left side of a law.

use super::sugar::Desugar;
use super::{Node, Term, Values, Var};
use crate::typed::{self, Generic, Literal, Prelude, Type};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Rows are not compared: only total terms are, whose rows say where they stand and not what they do.
#[derive(Default)]
struct Matcher<'a> {
    /// Binders of the variables that match anything.
    holes: &'a [Term],
    values: Values,
    types: Vec<Option<Type>>,
    bound: FxHashMap<Var, Var>,
}

pub fn same(left: &Term, right: &Term) -> bool {
    Matcher::default().term(left, right)
}

pub fn same_type(left: &Type, right: &Type) -> bool {
    Matcher::default().ty(left, right)
}

/// Whether `value` puts together again just what `pattern` took apart.
pub fn rebuilds(pattern: &Term, value: &Term) -> bool {
    match &pattern.node {
        Node::Bind(var) => value.var() == Some(var),
        Node::Build(_) => pattern.node == value.node && pairwise(&pattern.parts, &value.parts, rebuilds),
        _ => false,
    }
}

pub struct Law {
    pub left: Term,
    /// A lambda over the law's parameters.
    right: Term,
    generics: Vec<Generic>,
}

impl Law {
    pub fn of(prelude: Prelude, law: &typed::Law) -> Law {
        let desugar = Desugar::new(prelude, &law.locals, law.span);
        let right = desugar.function(&law.params, &law.right, &Type::Never);
        Law { left: desugar.term(&law.left), right, generics: law.generics.clone() }
    }

    /// Like `sum(xs) == fold(xs, 0, add)`, it gives a function a second definition.
    pub fn is_definition(&self) -> bool {
        self.left.parts.iter().skip(1).all(|arg| arg.var().is_some())
    }

    /// If `term` is an instance of the left side: the right side as a lambda, and its arguments.
    pub fn rewrite(&self, term: &Term) -> Option<(Term, Vec<Term>)> {
        let (holes, types) = (self.right.params(), vec![None; self.generics.len()]);
        let mut matcher = Matcher { holes, types, ..Matcher::default() };
        if !matcher.term(&self.left, term) {
            return None;
        }
        let (mut parts, args): (Vec<_>, Vec<_>) =
            holes.iter().filter_map(|hole| Some((hole.clone(), matcher.values.remove(hole.binding()?)?))).unzip();
        parts.push(self.right.body().clone());
        let mut right = Some(self.right.like(Node::Lambda, parts)).filter(|right| right.free().next().is_none())?;
        let or_default = |(ty, generic): (Option<Type>, &Generic)| {
            ty.unwrap_or_else(|| if generic.is_row { Type::Row(Arc::default()) } else { Type::Int })
        };
        right.instantiate(&matcher.types.into_iter().zip(&self.generics).map(or_default).collect::<Vec<_>>());
        Some((right, args))
    }
}

pub fn pairwise<T>(left: &[T], right: &[T], mut test: impl FnMut(&T, &T) -> bool) -> bool {
    left.len() == right.len() && left.iter().zip(right).all(|(left, right)| test(left, right))
}

impl Matcher<'_> {
    fn ty(&mut self, pattern: &Type, ty: &Type) -> bool {
        match (pattern, ty) {
            (Type::Row(_), _) | (_, Type::Row(_)) => true,
            (Type::Param(index), _) if (*index as usize) < self.types.len() => {
                same_type(self.types[*index as usize].get_or_insert_with(|| ty.clone()), ty)
            }
            (Type::Tuple(left), Type::Tuple(right)) => self.types(left, right),
            (Type::Named(a, left), Type::Named(b, right)) => a == b && self.types(left, right),
            (Type::Array(left), Type::Array(right)) => self.ty(left, right),
            (Type::Fn(a), Type::Fn(b)) => self.types(&a.params, &b.params) && self.ty(&a.result, &b.result),
            _ => pattern == ty,
        }
    }

    fn types(&mut self, left: &[Type], right: &[Type]) -> bool {
        pairwise(left, right, |left, right| self.ty(left, right))
    }

    fn term(&mut self, pattern: &Term, term: &Term) -> bool {
        let is_same_node = match (&pattern.node, &term.node) {
            _ if !self.ty(&pattern.ty, &term.ty) => false,
            (Node::Var(hole), _) if self.holes.iter().any(|it| it.binding() == Some(hole)) => {
                let is_captured = term.mentions(|var| self.bound.values().any(|bound| bound == var));
                return !is_captured && same(self.values.entry(hole.clone()).or_insert_with(|| term.clone()), term);
            }
            (Node::Bind(a), Node::Bind(b)) => {
                self.bound.insert(a.clone(), b.clone());
                true
            }
            (Node::Var(a), Node::Var(b)) => self.bound.get(a).unwrap_or(a) == b,
            (Node::Literal(Literal::Float(a)), Node::Literal(Literal::Float(b))) => a.to_bits() == b.to_bits(),
            (Node::Function(a, left), Node::Function(b, right)) => a == b && self.types(left, right),
            (Node::Handle(a), Node::Handle(b)) => a.handler == b.handler,
            (a, b) => a == b,
        };
        is_same_node && pairwise(&pattern.parts, &term.parts, |pattern, term| self.term(pattern, term))
    }
}
