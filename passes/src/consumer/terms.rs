//! Building and walking typed expressions.

use effc_ir::source::Span;
use effc_ir::typed::{Expr, ExprKind, FnId, Literal, Local, LocalId, Locals, Pattern, Stmt, Type};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::sync::Arc;

macro_rules! accessors {
    ($children:ident, $binders:ident, $pattern_binders:ident $(, $mutable:tt)?) => {
        /// The direct subexpressions, in the order of evaluation.
        pub fn $children(expr: &$($mutable)? Expr) -> SmallVec<[&$($mutable)? Expr; 4]> {
            let mut found: SmallVec<[&$($mutable)? Expr; 4]> = SmallVec::new();
            match &$($mutable)? expr.kind {
                ExprKind::Literal(_) | ExprKind::Local(_) => {}
                ExprKind::Function(..) | ExprKind::Op(_) | ExprKind::Builtin(_) => {}
                ExprKind::Ctor(_, items) | ExprKind::Tuple(items) | ExprKind::List(items, None) => found.extend(items),
                ExprKind::List(items, Some(tail)) => {
                    found.extend(items);
                    found.push(tail);
                }
                ExprKind::Call(callee, args) => {
                    found.push(callee);
                    found.extend(args);
                }
                ExprKind::Unary(_, inner) | ExprKind::Lambda(_, inner) | ExprKind::Mask(_, inner) => found.push(inner),
                ExprKind::Binary(_, left, right) => found.extend([&$($mutable)? **left, right]),
                ExprKind::Block(stmts, tail) => {
                    for Stmt::Let(_, inner) | Stmt::Expr(inner) | Stmt::Fn(_, _, inner) in stmts {
                        found.push(inner);
                    }
                    found.push(tail);
                }
                ExprKind::If(condition, yes, no) => found.extend([&$($mutable)? **condition, yes, no]),
                ExprKind::Match(scrutinee, arms) => {
                    found.push(scrutinee);
                    for arm in arms {
                        found.extend(&$($mutable)? arm.guard);
                        found.push(&$($mutable)? arm.body);
                    }
                }
                ExprKind::Handle(handle) => {
                    let handle = &$($mutable)? **handle;
                    found.extend(&$($mutable)? handle.args);
                    found.push(&$($mutable)? handle.body);
                }
            }
            found
        }

        /// The variables that this node itself binds.
        pub fn $binders(expr: &$($mutable)? Expr) -> Vec<&$($mutable)? LocalId> {
            let mut found = Vec::new();
            match &$($mutable)? expr.kind {
                ExprKind::Lambda(params, _) => found.extend(IntoIterator::into_iter(params).flat_map($pattern_binders)),
                ExprKind::Match(_, arms) => {
                    found.extend(IntoIterator::into_iter(arms).flat_map(|arm| $pattern_binders(&$($mutable)? arm.pattern)));
                }
                ExprKind::Block(stmts, _) => {
                    for stmt in stmts {
                        match stmt {
                            Stmt::Let(pattern, _) => found.extend($pattern_binders(pattern)),
                            Stmt::Fn(name, params, _) => {
                                found.push(name);
                                found.extend(IntoIterator::into_iter(params).flat_map($pattern_binders));
                            }
                            Stmt::Expr(_) => {}
                        }
                    }
                }
                _ => {}
            }
            found
        }

        pub fn $pattern_binders(pattern: &$($mutable)? Pattern) -> Vec<&$($mutable)? LocalId> {
            let (mut found, mut waiting) = (Vec::new(), vec![pattern]);
            while let Some(pattern) = waiting.pop() {
                match pattern {
                    Pattern::Bind(local) => found.push(local),
                    Pattern::Ctor(_, fields) | Pattern::Tuple(fields) => waiting.extend(IntoIterator::into_iter(fields).rev()),
                    Pattern::Wildcard | Pattern::Literal(_) => {}
                }
            }
            found
        }
    };
}

accessors!(children, binders, pattern_binders);
accessors!(children_mut, binders_mut, pattern_binders_mut, mut);

/// Whether `test` holds of any node, tried from the outside in.
pub fn any<'a>(expr: &'a Expr, test: &mut impl FnMut(&'a Expr) -> bool) -> bool {
    test(expr) || children(expr).into_iter().any(|child| any(child, test))
}

/// Visits every node, from the inside out.
pub fn each_mut(expr: &mut Expr, visit: &mut impl FnMut(&mut Expr)) {
    children_mut(expr).into_iter().for_each(|child| each_mut(child, visit));
    visit(expr);
}

/// The number of nodes, unless it is over `limit`.
pub fn size_within(expr: &Expr, limit: usize) -> Option<usize> {
    let mut size = 0;
    let is_over = any(expr, &mut |_| {
        size += 1;
        size > limit
    });
    (!is_over).then_some(size)
}

pub fn as_local(expr: &Expr) -> Option<LocalId> {
    if let ExprKind::Local(local) = expr.kind { Some(local) } else { None }
}

pub fn as_function(expr: &Expr) -> Option<FnId> {
    if let ExprKind::Function(function, _) = expr.kind { Some(function) } else { None }
}

pub fn as_int(expr: &Expr) -> Option<i64> {
    if let ExprKind::Literal(Literal::Int(value)) = expr.kind { Some(value) } else { None }
}

pub fn as_binding(pattern: &Pattern) -> Option<LocalId> {
    if let Pattern::Bind(local) = *pattern { Some(local) } else { None }
}

pub fn is_atom(expr: &Expr) -> bool {
    use ExprKind::{Builtin, Function, Literal, Local, Op};
    matches!(expr.kind, Literal(_) | Local(_) | Function(..) | Op(_) | Builtin(_))
}

pub fn is_function(expr: &Expr) -> bool {
    matches!(expr.ty, Type::Fn(_))
}

pub fn mentions(expr: &Expr, test: impl Fn(LocalId) -> bool) -> bool {
    any(expr, &mut |node| as_local(node).is_some_and(&test))
}

pub fn count_uses(expr: &Expr, local: LocalId) -> usize {
    let mut count = 0;
    expr.each_subexpression(&mut |node| count += usize::from(as_local(node) == Some(local)));
    count
}

/// The first use of each variable that `expr` does not bind.
pub fn free_variables(expr: &Expr) -> Vec<(LocalId, &Expr)> {
    let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
    expr.each_subexpression(&mut |node| {
        seen.extend(binders(node).into_iter().copied());
        found.extend(as_local(node).filter(|&local| seen.insert(local)).map(|local| (local, node)));
    });
    found
}

/// The expressions whose value is that of `expr`, through blocks, `if` and `match`.
pub fn tails(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Block(_, tail) => tails(tail),
        ExprKind::If(_, yes, no) => [tails(yes), tails(no)].concat(),
        ExprKind::Match(_, arms) => arms.iter().flat_map(|arm| tails(&arm.body)).collect(),
        _ => vec![expr],
    }
}

pub fn declare(locals: &mut Locals, name: &str, ty: &Type) -> LocalId {
    locals.push(Local { name: name.to_owned(), ty: ty.clone() })
}

pub fn variable(locals: &Locals, local: LocalId, span: Span) -> Expr {
    Expr { kind: ExprKind::Local(local), ty: locals[local].ty.clone(), span }
}

pub fn tuple(items: Vec<Expr>, span: Span) -> Expr {
    let ty = Type::Tuple(items.iter().map(|item| item.ty.clone()).collect::<Arc<[Type]>>());
    Expr { kind: ExprKind::Tuple(items), ty, span }
}

pub fn call(callee: Expr, args: Vec<Expr>, ty: &Type, span: Span) -> Expr {
    Expr { kind: ExprKind::Call(Box::new(callee), args), ty: ty.clone(), span }
}

pub fn block(stmts: Vec<Stmt>, tail: Expr) -> Expr {
    if stmts.is_empty() {
        return tail;
    }
    Expr { ty: tail.ty.clone(), span: tail.span, kind: ExprKind::Block(stmts, Box::new(tail)) }
}

/// Moves an expression out, leaving `()`.
pub fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, tuple(Vec::new(), expr.span))
}
