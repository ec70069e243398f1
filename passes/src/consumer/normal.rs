//! The form in which clauses are rewritten: a sequence of named steps, then a value or a branch.

use super::terms::{self, as_local, block, children_mut, count_uses, is_atom, pattern_binders};
use effc_ir::source::Span;
use effc_ir::typed::{Arm, BinaryOp, Expr, ExprKind, Literal, LocalId, Pattern, Stmt, Type};
use rustc_hash::FxHashSet;

#[derive(Clone)]
pub struct Normal {
    pub steps: Vec<Step>,
    pub end: End,
}

#[derive(Clone)]
pub enum End {
    /// Total, unless its type is `Never`.
    Value(Expr),
    Branch(Expr, Vec<Branch>),
}

#[derive(Clone)]
pub struct Branch {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Normal,
}

#[derive(Clone)]
pub struct Step {
    pub local: LocalId,
    pub span: Span,
    pub action: Action,
}

#[derive(Clone)]
pub enum Action {
    Total(Expr),
    /// May perform effects, fail or not end, so it keeps its place among such steps.
    Ordered(Expr),
    Function(Vec<Pattern>, Expr),
    /// Gives a value of the old carrier, which `fused` gives already consumed. If that is a tuple, the step's
    /// variable is the consumer's item of it, and there is a variable for each position besides.
    Produce(Producer, Vec<LocalId>),
    /// As `Ordered`, for a tuple whose items have these names.
    Unpack(Expr, Vec<LocalId>),
    /// The consumer, on the result of a `Produce`, with its changing arguments.
    Consume(LocalId, Vec<Expr>),
}

#[derive(Clone)]
pub enum Producer {
    /// A call that takes the consumer's changing arguments after these.
    Call { fused: LocalId, args: Vec<Expr> },
    /// An expression that is consumed with the given changing arguments, and serves for no others.
    Fixed { fused: Expr, state: Vec<Expr> },
}

impl Step {
    pub fn variables(&self) -> impl Iterator<Item = LocalId> {
        let items =
            if let Action::Produce(_, items) | Action::Unpack(_, items) = &self.action { &items[..] } else { &[] };
        items.iter().copied().chain([self.local])
    }

    pub fn exprs(&self) -> Vec<&Expr> {
        match &self.action {
            Action::Total(expr) | Action::Ordered(expr) | Action::Function(_, expr) | Action::Unpack(expr, _) => {
                vec![expr]
            }
            Action::Produce(Producer::Call { args, .. }, _) | Action::Consume(_, args) => args.iter().collect(),
            Action::Produce(Producer::Fixed { fused, .. }, _) => vec![fused],
        }
    }
}

impl Normal {
    pub fn value(value: Expr) -> Normal {
        Normal { steps: Vec::new(), end: End::Value(value) }
    }

    /// This form and every one nested in it.
    pub fn all(&self) -> Vec<&Normal> {
        let mut found = vec![self];
        if let End::Branch(_, branches) = &self.end {
            found.extend(branches.iter().flat_map(|branch| branch.body.all()));
        }
        found
    }

    pub fn each_step_mut(&mut self, visit: &mut impl FnMut(&mut Step)) {
        self.steps.iter_mut().for_each(&mut *visit);
        if let End::Branch(_, branches) = &mut self.end {
            branches.iter_mut().for_each(|branch| branch.body.each_step_mut(visit));
        }
    }

    pub fn bound_variables(&self) -> FxHashSet<LocalId> {
        let mut bound = FxHashSet::default();
        for normal in self.all() {
            bound.extend(normal.steps.iter().flat_map(Step::variables));
            if let End::Branch(_, branches) = &normal.end {
                bound.extend(branches.iter().flat_map(|branch| pattern_binders(&branch.pattern)));
            }
        }
        bound
    }
}

/// A `match`, written as `if`, `&&` or `||` where it is one.
pub fn branch_expr(scrutinee: Expr, mut arms: Vec<Arm>) -> Expr {
    let ty = arms.iter().map(|arm| &arm.body.ty).find(|&ty| *ty != Type::Never).unwrap_or(&Type::Never).clone();
    let span = scrutinee.span;
    let scrutinee = Box::new(scrutinee);
    let kind = match &mut arms[..] {
        [
            Arm { pattern: Pattern::Literal(Literal::Bool(true)), guard: None, body: yes },
            Arm { pattern: Pattern::Wildcard, guard: None, body: no },
        ] => {
            let (yes, no) = (Box::new(terms::take(yes)), Box::new(terms::take(no)));
            let calls_local = |branch: &Expr| {
                terms::any(
                    branch,
                    &mut |node| matches!(&node.kind, ExprKind::Call(callee, _) if as_local(callee).is_some()),
                )
            };
            match (&yes.kind, &no.kind) {
                // A handler is direct only if it resumes through `if`, not through `&&`.
                _ if yes.ty == Type::Bool && (calls_local(&yes) || calls_local(&no)) => {
                    ExprKind::If(scrutinee, yes, no)
                }
                (_, ExprKind::Literal(Literal::Bool(false))) => ExprKind::Binary(BinaryOp::And, scrutinee, yes),
                (ExprKind::Literal(Literal::Bool(true)), _) => ExprKind::Binary(BinaryOp::Or, scrutinee, no),
                _ => ExprKind::If(scrutinee, yes, no),
            }
        }
        [Arm { pattern, guard: None, body }] => {
            return prepend(Stmt::Let(pattern.clone(), *scrutinee), terms::take(body));
        }
        _ => ExprKind::Match(scrutinee, arms),
    };
    Expr { kind, ty, span }
}

pub fn prepend(stmt: Stmt, mut rest: Expr) -> Expr {
    let ExprKind::Block(stmts, _) = &mut rest.kind else { return block(vec![stmt], rest) };
    stmts.insert(0, stmt);
    rest
}

/// `let (a, b) = value; rest`, or just `value` if `rest` is `(a, b)`, which keeps a tail call one.
pub fn unpack(names: Vec<LocalId>, value: Expr, rest: Expr) -> Expr {
    if matches!(&rest.kind, ExprKind::Tuple(items) if items.iter().map(as_local).eq(names.iter().copied().map(Some))) {
        return value;
    }
    prepend(Stmt::Let(Pattern::Tuple(names.into_iter().map(Pattern::Bind).collect()), value), rest)
}

/// `let local = value; rest`, with the value in the place of its only use where that keeps the order of evaluation.
pub fn bind(local: LocalId, value: Expr, is_total: bool, mut rest: Expr) -> Expr {
    if is_atom(&value) {
        terms::each_mut(&mut rest, &mut |node| {
            if as_local(node) == Some(local) {
                *node = value.clone();
            }
        });
        return rest;
    }
    match count_uses(&rest, local) {
        0 if is_total => return rest,
        0 => return prepend(Stmt::Expr(value), rest),
        1 => {
            if let Ok(Some(place)) = find_use(&mut rest, local, is_total) {
                *place = value;
                return rest;
            }
        }
        _ => {}
    }
    prepend(Stmt::Let(Pattern::Bind(local), value), rest)
}

/// Something stands before the use that the value may not move past.
struct Blocked;

/// The use of `local` if it is evaluated at most once, and for a value that is not total, before anything else that is not.
fn find_use(expr: &mut Expr, local: LocalId, is_total: bool) -> Result<Option<&mut Expr>, Blocked> {
    use BinaryOp::{And, Divide, Or, Remainder};
    if as_local(expr) == Some(local) {
        return Ok(Some(expr));
    }
    let (reached, is_passable) = match &expr.kind {
        ExprKind::Lambda(..) => (0, true),
        ExprKind::Block(stmts, _) => {
            let first_function = stmts.iter().position(|stmt| matches!(stmt, Stmt::Fn(..)));
            (first_function.unwrap_or(usize::MAX), first_function.is_none())
        }
        ExprKind::Handle(_) | ExprKind::Mask(..) => (0, false),
        _ if is_total => (usize::MAX, true),
        ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Binary(And | Or, ..) => (1, false),
        ExprKind::Call(..) | ExprKind::Binary(Divide | Remainder, ..) => (usize::MAX, false),
        _ => (usize::MAX, true),
    };
    for child in children_mut(expr).into_iter().take(reached) {
        if let Some(place) = find_use(child, local, is_total)? {
            return Ok(Some(place));
        }
    }
    if is_passable { Ok(None) } else { Err(Blocked) }
}
