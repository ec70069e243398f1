//! Comparing terms up to the names of bound variables, and matching the left side of a law.

use super::copy::Values;
use super::terms::{as_local, binders, children, mentions};
use effc_ir::typed::{Clause, Expr, ExprKind, Generic, Handler, Law, LocalId, Part, Pattern, Stmt, Type};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What a law's parameters and generics stand for.
pub struct Instance {
    pub values: Values,
    pub type_args: Vec<Type>,
}

/// Rows are not compared: only total terms are, whose rows say where they stand and not what they do.
#[derive(Default)]
struct Matcher<'a> {
    holes: &'a [LocalId],
    values: Values,
    types: Vec<Option<Type>>,
    bound: FxHashMap<LocalId, LocalId>,
}

pub fn same(left: &Expr, right: &Expr) -> bool {
    Matcher::default().expr(left, right)
}

pub fn same_type(left: &Type, right: &Type) -> bool {
    Matcher::default().ty(left, right)
}

/// For two handlers derived from one, whose variables are numbered in the order in which they are bound.
pub fn same_handler(left: &Handler, right: &Handler) -> bool {
    let same_clause = |a: &Clause, b: &Clause| pairwise(&a.params, &b.params, same_pattern) && same(&a.body, &b.body);
    let same_part = |a: &Part, b: &Part| {
        (&a.input, &a.output, &a.extra_state) == (&b.input, &b.output, &b.extra_state)
            && pairwise(&a.clauses, &b.clauses, same_clause)
    };
    (&left.name, &left.handles, &left.row) == (&right.name, &right.handles, &right.row)
        && pairwise(&left.generics, &right.generics, |a, b| a.is_row == b.is_row)
        && pairwise(&left.params, &right.params, |a, b| left.locals[a.local].ty == right.locals[b.local].ty)
        && pairwise(left.base.as_slice(), right.base.as_slice(), same_part)
        && pairwise(left.endo.as_slice(), right.endo.as_slice(), same_part)
}

/// A law like `sum(xs) == fold(xs, 0, add)`, which gives a function a second definition.
pub fn is_definition(law: &Law) -> bool {
    children(&law.left).into_iter().skip(1).all(|arg| as_local(arg).is_some())
}

pub fn match_law(law: &Law, term: &Expr) -> Option<Instance> {
    let mut matcher = Matcher { holes: &law.params, types: vec![None; law.generics.len()], ..Matcher::default() };
    if as_local(&law.left).is_some() || !matcher.expr(&law.left, term) {
        return None;
    }
    if mentions(&law.right, |local| law.params.contains(&local) && !matcher.values.contains_key(&local)) {
        return None;
    }
    let or_default = |(ty, generic): (Option<Type>, &Generic)| {
        ty.unwrap_or_else(|| if generic.is_row { Type::Row(Arc::default()) } else { Type::Int })
    };
    let type_args = matcher.types.into_iter().zip(&law.generics).map(or_default).collect();
    Some(Instance { values: matcher.values, type_args })
}

fn pairwise<T>(left: &[T], right: &[T], mut test: impl FnMut(&T, &T) -> bool) -> bool {
    left.len() == right.len() && left.iter().zip(right).all(|(left, right)| test(left, right))
}

fn same_pattern(left: &Pattern, right: &Pattern) -> bool {
    match (left, right) {
        (Pattern::Wildcard, Pattern::Wildcard) | (Pattern::Bind(_), Pattern::Bind(_)) => true,
        (Pattern::Literal(left), Pattern::Literal(right)) => left == right,
        (Pattern::Ctor(a, left), Pattern::Ctor(b, right)) => a == b && pairwise(left, right, same_pattern),
        (Pattern::Tuple(left), Pattern::Tuple(right)) => pairwise(left, right, same_pattern),
        _ => false,
    }
}

fn same_statement(left: &Stmt, right: &Stmt) -> bool {
    match (left, right) {
        (Stmt::Let(left, _), Stmt::Let(right, _)) => same_pattern(left, right),
        (Stmt::Fn(_, left, _), Stmt::Fn(_, right, _)) => pairwise(left, right, same_pattern),
        (Stmt::Expr(_), Stmt::Expr(_)) => true,
        _ => false,
    }
}

/// The first item and the rest of a list that is written out, whichever way it is written.
fn split_list(list: &Expr) -> Option<(&Expr, Expr)> {
    let ExprKind::List(items, tail) = &list.kind else { return None };
    let (first, rest) = items.split_first()?;
    Some(match (rest, tail) {
        ([], Some(tail)) => (first, (**tail).clone()),
        _ => (first, Expr { kind: ExprKind::List(rest.to_vec(), tail.clone()), ty: list.ty.clone(), span: list.span }),
    })
}

impl Matcher<'_> {
    fn ty(&mut self, pattern: &Type, ty: &Type) -> bool {
        match (pattern, ty) {
            (Type::Row(_), _) | (_, Type::Row(_)) => true,
            (Type::Param(index), _) if (*index as usize) < self.types.len() => {
                same_type(self.types[*index as usize].get_or_insert_with(|| ty.clone()), ty)
            }
            (Type::Tuple(left), Type::Tuple(right)) => self.all_types(left, right),
            (Type::Named(a, left), Type::Named(b, right)) => a == b && self.all_types(left, right),
            (Type::Array(left), Type::Array(right)) => self.ty(left, right),
            (Type::Fn(left), Type::Fn(right)) => {
                self.all_types(&left.params, &right.params) && self.ty(&left.result, &right.result)
            }
            _ => pattern == ty,
        }
    }

    fn all_types(&mut self, left: &[Type], right: &[Type]) -> bool {
        pairwise(left, right, |left, right| self.ty(left, right))
    }

    fn expr(&mut self, pattern: &Expr, term: &Expr) -> bool {
        if !self.ty(&pattern.ty, &term.ty) {
            return false;
        }
        if let Some(hole) = as_local(pattern).filter(|local| self.holes.contains(local)) {
            let is_captured = mentions(term, |local| self.bound.values().any(|&bound| bound == local));
            return !is_captured && same(self.values.entry(hole).or_insert_with(|| term.clone()), term);
        }
        if let (ExprKind::List(..), ExprKind::Ctor(_, fields)) = (&pattern.kind, &term.kind) {
            return match (split_list(pattern), &fields[..]) {
                (Some((first, rest)), [head, tail]) => self.expr(first, head) && self.expr(&rest, tail),
                (None, []) => children(pattern).is_empty(),
                _ => false,
            };
        }
        if !self.same_node(&pattern.kind, &term.kind) {
            return false;
        }
        self.bound.extend(binders(pattern).into_iter().copied().zip(binders(term).into_iter().copied()));
        pairwise(&children(pattern), &children(term), |pattern, term| self.expr(pattern, term))
    }

    fn same_node(&mut self, left: &ExprKind, right: &ExprKind) -> bool {
        use ExprKind as Kind;
        use effc_ir::typed::Literal::Float;
        match (left, right) {
            (Kind::Literal(Float(a)), Kind::Literal(Float(b))) => a.to_bits() == b.to_bits(),
            (Kind::Literal(a), Kind::Literal(b)) => a == b,
            (Kind::Local(a), Kind::Local(b)) => self.bound.get(a).unwrap_or(a) == b,
            (Kind::Function(a, left), Kind::Function(b, right)) => a == b && self.all_types(left, right),
            (Kind::Op(a), Kind::Op(b)) => a == b,
            (Kind::Builtin(a), Kind::Builtin(b)) => a == b,
            (Kind::Ctor(a, _), Kind::Ctor(b, _)) => a == b,
            (Kind::List(_, a), Kind::List(_, b)) => a.is_some() == b.is_some(),
            (Kind::Unary(a, _), Kind::Unary(b, _)) => a == b,
            (Kind::Binary(a, ..), Kind::Binary(b, ..)) => a == b,
            (Kind::Mask(a, _), Kind::Mask(b, _)) => a == b,
            (Kind::Handle(a), Kind::Handle(b)) => a.handler == b.handler,
            (Kind::Lambda(a, _), Kind::Lambda(b, _)) => pairwise(a, b, same_pattern),
            (Kind::Block(a, _), Kind::Block(b, _)) => pairwise(a, b, same_statement),
            (Kind::Match(_, a), Kind::Match(_, b)) => {
                pairwise(a, b, |a, b| a.guard.is_some() == b.guard.is_some() && same_pattern(&a.pattern, &b.pattern))
            }
            (Kind::Tuple(_), Kind::Tuple(_)) | (Kind::Call(..), Kind::Call(..)) | (Kind::If(..), Kind::If(..)) => true,
            _ => false,
        }
    }
}
