//! Symbolic evaluation of a clause with the consumer around it.
//!
//! Every step that is not total gets a name, in order, so values are total and may be copied, dropped and rewritten.
//! A term is *open* if it mentions `k`, or a result of `k` that the consumer has not taken yet.

use super::copy::{Copier, Values};
use super::derive::Consumer;
use super::normal::{Action, End, Normal, Step};
use super::obstacle::Obstacle;
use super::terms::{self, as_int, children, children_mut, count_uses, mentions, size_within};
use super::totality::Totality;
use effc_ir::source::Span;
use effc_ir::typed::{BinaryOp, Expr, ExprKind, Literal, LocalId, Locals, Pattern, Program, Stmt, Type};
use rustc_hash::FxHashMap;

pub enum Stuck {
    OutOfFuel,
    /// This operand of the consumer was taken to be the same at every call, and is not.
    Changes(usize),
    Obstacle(Obstacle),
}

pub type Outcome<T = Normal> = Result<T, Stuck>;

/// What to do with a value. It runs once for each branch that it is copied into.
pub type Next<'a, 'p, T = Expr> = &'a dyn Fn(&mut Evaluator<'p>, T) -> Outcome;

/// Why a variable makes a term open.
#[derive(Clone)]
pub enum Open {
    /// `k`, or a local function that ends in it. `fused` is its counterpart with the consumer applied.
    Resumer {
        fused: LocalId,
    },
    /// A local function that gathers results in the parameter at `position`, which `fused` takes already consumed.
    Gatherer {
        fused: LocalId,
        position: usize,
        state: Vec<Expr>,
    },
    Result,
    /// Any of those, while `fuse_pair` is at work.
    Opaque,
}

pub struct Evaluator<'p> {
    pub program: &'p Program,
    pub totality: &'p mut Totality,
    pub consumer: Consumer,
    pub locals: Locals,
    pub values: Values,
    pub open: FxHashMap<LocalId, Open>,
    /// The index of a law, for each time that it was used.
    pub laws_used: Vec<usize>,
    pub banned_laws: &'p [usize],
    pub fuel: usize,
    pub clause_name: String,
    pub results_named: usize,
}

impl<'p> Evaluator<'p> {
    pub fn spend(&mut self, expr: &Expr) -> Outcome<()> {
        self.fuel -= size_within(expr, self.fuel).ok_or(Stuck::OutOfFuel)?;
        Ok(())
    }

    pub fn copier(&mut self) -> Copier<'_> {
        Copier { from: None, to: &mut self.locals, type_args: &[], values: &mut self.values }
    }

    /// `expr` as it is, with the values of its variables.
    pub fn copy(&mut self, expr: &Expr) -> Outcome<Expr> {
        let copy = self.copier().expr(expr);
        self.spend(&copy)?;
        Ok(copy)
    }

    /// A new variable with the name of another.
    pub fn declare_like(&mut self, other: LocalId, ty: &Type) -> LocalId {
        let name = self.locals[other].name.clone();
        terms::declare(&mut self.locals, &name, ty)
    }

    pub fn is_open(&self, expr: &Expr) -> bool {
        mentions(expr, |local| self.open.contains_key(&local))
    }

    pub fn other_use(&self) -> Stuck {
        Stuck::Obstacle(Obstacle::OtherUse { clause: self.clause_name.clone() })
    }

    /// One step, and its result as the value.
    pub fn step(&mut self, name: &str, ty: &Type, span: Span, action: Action) -> Normal {
        let local = terms::declare(&mut self.locals, name, ty);
        Normal {
            steps: vec![Step { local, span, action }],
            end: End::Value(terms::variable(&self.locals, local, span)),
        }
    }

    /// Code that stays. An open term stays whole for a law to match; any other is named, so that its work is shared.
    pub fn residual(&mut self, expr: Expr) -> Normal {
        let is_total = self.totality.holds(self.program, &expr);
        if expr.ty == Type::Never || is_total && self.is_open(&expr) {
            return Normal::value(expr);
        }
        let (ty, span) = (expr.ty.clone(), expr.span);
        self.step("t", &ty, span, if is_total { Action::Total(expr) } else { Action::Ordered(expr) })
    }

    /// let x = (if c { a } else { b }); next  ==>  if c { let x = a; next } else { let x = b; next }, where that can help.
    pub fn then(&mut self, first: Normal, next: Next<'_, 'p>) -> Outcome {
        let Normal { mut steps, end } = first;
        let rest = match end {
            End::Value(value) if value.ty == Type::Never => Normal::value(value),
            End::Value(value) => next(self, value)?,
            end => {
                let branching = Normal { steps: Vec::new(), end };
                if self.is_worth_splitting(&branching) {
                    self.split(branching, next)?
                } else {
                    let whole = self.finish(branching)?;
                    let named = self.residual(whole);
                    self.then(named, next)?
                }
            }
        };
        steps.extend(rest.steps);
        Ok(Normal { steps, end: rest.end })
    }

    fn split(&mut self, mut branching: Normal, next: Next<'_, 'p>) -> Outcome {
        if let End::Branch(_, branches) = &mut branching.end {
            for branch in branches {
                let empty = Normal::value(terms::tuple(Vec::new(), self.consumer.call.span));
                branch.body = self.then(std::mem::replace(&mut branch.body, empty), next)?;
            }
        }
        Ok(branching)
    }

    fn is_worth_splitting(&self, branching: &Normal) -> bool {
        branching.all().into_iter().any(|normal| {
            let concerns_k = |step: &Step| {
                matches!(step.action, Action::Produce(..) | Action::Consume(..))
                    || step.exprs().into_iter().any(|expr| self.is_open(expr))
            };
            normal.steps.iter().any(concerns_k)
                || matches!(&normal.end, End::Value(value) if self.is_open(value) || self.is_built_carrier(value))
        })
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Outcome {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stuck::OutOfFuel)?;
        let with_kind = |kind| Expr { kind, ty: expr.ty.clone(), span: expr.span };
        let boolean = |value| with_kind(ExprKind::Literal(Literal::Bool(value)));
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Local(_) | ExprKind::Lambda(..) => Ok(Normal::value(self.copy(expr)?)),
            ExprKind::Function(..) | ExprKind::Op(_) | ExprKind::Builtin(_) => Ok(Normal::value(expr.clone())),
            ExprKind::Handle(_) | ExprKind::Mask(..) => {
                let copy = self.copy(expr)?;
                Ok(self.residual(copy))
            }
            ExprKind::Block(stmts, tail) => self.statements(stmts, tail),
            ExprKind::If(condition, yes, no) => {
                self.conditional(condition, &|it| it.evaluate(yes), &|it| it.evaluate(no))
            }
            ExprKind::Binary(BinaryOp::And, left, right) => {
                self.conditional(left, &|it| it.evaluate(right), &|_| Ok(Normal::value(boolean(false))))
            }
            ExprKind::Binary(BinaryOp::Or, left, right) => {
                self.conditional(left, &|_| Ok(Normal::value(boolean(true))), &|it| it.evaluate(right))
            }
            ExprKind::Match(scrutinee, arms) => {
                let scrutinee = self.evaluate(scrutinee)?;
                self.then(scrutinee, &|it, value| it.match_value(&value, arms))
            }
            _ => match self.fuse_pair(expr)? {
                Some(fused) => self.evaluate(&fused),
                None => self.operands(&children(expr), Vec::new(), &|it, values| it.operate(expr, values)),
            },
        }
    }

    fn operands(&mut self, waiting: &[&Expr], done: Vec<Expr>, next: Next<'_, 'p, Vec<Expr>>) -> Outcome {
        let Some((first, waiting)) = waiting.split_first() else { return next(self, done) };
        let first = self.evaluate(first)?;
        self.fuel = self.fuel.checked_sub(done.len() / 4).ok_or(Stuck::OutOfFuel)?;
        self.then(first, &|it, value| it.operands(waiting, done.iter().cloned().chain([value]).collect(), next))
    }

    /// The strict node `like`, on the values of its operands.
    fn operate(&mut self, like: &Expr, mut values: Vec<Expr>) -> Outcome {
        let with_kind = |kind| Expr { kind, ty: like.ty.clone(), span: like.span };
        match &like.kind {
            ExprKind::Ctor(ctor, _) => Ok(Normal::value(with_kind(ExprKind::Ctor(*ctor, values)))),
            ExprKind::Tuple(_) => Ok(Normal::value(with_kind(ExprKind::Tuple(values)))),
            ExprKind::List(_, tail) => {
                let prelude = self.program.prelude;
                let tail = if tail.is_some() { values.pop() } else { None };
                let tail = tail.unwrap_or_else(|| with_kind(ExprKind::Ctor(prelude.nil, Vec::new())));
                let cons = |tail, head| with_kind(ExprKind::Ctor(prelude.cons, vec![head, tail]));
                Ok(Normal::value(values.into_iter().rfold(tail, cons)))
            }
            ExprKind::Call(..) => {
                let callee = values.remove(0);
                self.apply(terms::call(callee, values, &like.ty, like.span))
            }
            _ => {
                let mut operation = like.clone();
                children_mut(&mut operation).into_iter().zip(values).for_each(|(place, value)| *place = value);
                Ok(fold_constants(&operation).map_or_else(|| self.residual(operation), Normal::value))
            }
        }
    }

    fn statements(&mut self, stmts: &[Stmt], tail: &Expr) -> Outcome {
        let Some((first, stmts)) = stmts.split_first() else { return self.evaluate(tail) };
        let rest = |it: &mut Self| it.statements(stmts, tail);
        match first {
            Stmt::Expr(value) => {
                let value = self.evaluate(value)?;
                self.then(value, &|it, _| rest(it))
            }
            Stmt::Let(pattern, value) => {
                let value = self.evaluate(value)?;
                self.then(value, &|it, value| it.destructure(&value, pattern, &rest))
            }
            Stmt::Fn(name, params, body) if count_uses(body, *name) == 0 => {
                let kind = ExprKind::Lambda(params.clone(), Box::new(body.clone()));
                let lambda = self.copy(&Expr { kind, ty: self.locals[*name].ty.clone(), span: body.span })?;
                self.values.insert(*name, lambda);
                rest(self)
            }
            Stmt::Fn(name, params, body) => {
                let step = self.local_function(*name, params, body)?;
                let mut rest = rest(self)?;
                rest.steps.insert(0, step);
                Ok(rest)
            }
        }
    }

    pub fn fresh_patterns(&mut self, patterns: &[Pattern], span: Span) -> Vec<Pattern> {
        patterns.iter().map(|pattern| self.copier().pattern(pattern, span)).collect()
    }
}

fn fold_constants(operation: &Expr) -> Option<Expr> {
    let ExprKind::Binary(op, left, right) = &operation.kind else { return None };
    let value = match (op, as_int(left), as_int(right)) {
        (BinaryOp::Add, Some(left), Some(right)) => left.wrapping_add(right),
        (BinaryOp::Add, Some(0), _) | (BinaryOp::Multiply, Some(1), _) => return Some((**right).clone()),
        (BinaryOp::Add, _, Some(0)) | (BinaryOp::Multiply, _, Some(1)) => return Some((**left).clone()),
        _ => return None,
    };
    Some(Expr { kind: ExprKind::Literal(Literal::Int(value)), ty: Type::Int, span: operation.span })
}
