//! Shows that a function's calls of itself come to an end: one parameter gets smaller in all of them.

use super::terms::{as_binding, as_int, as_local, children, pattern_binders};
use effc_ir::typed::{BinaryOp, Expr, ExprKind, LocalId, Pattern, Stmt, Type};
use rustc_hash::FxHashSet;

/// Functions with more parameters than this are measured by their first ones.
const MEASURED_PARAMETERS: usize = 16;

/// A comparison of two integers that is known to hold.
type Fact<'a> = (&'a Expr, BinaryOp, &'a Expr);

struct SelfCall<'a> {
    args: &'a [Expr],
    facts: Vec<Fact<'a>>,
}

/// `params` has `None` for a parameter that is not a plain name.
pub fn terminates(params: &[Option<LocalId>], body: &Expr, is_self: &dyn Fn(&Expr) -> bool) -> bool {
    let mut calls = Vec::new();
    if !find_calls(body, is_self, &mut Vec::new(), &mut calls) {
        return false;
    }
    let is_fixed = |bound: &Expr| {
        let position = as_local(bound).and_then(|local| params.iter().position(|&param| param == Some(local)));
        as_int(bound).is_some()
            || position.is_some_and(|at| calls.iter().all(|call| as_local(&call.args[at]) == params[at]))
    };
    let shrinks = |at: usize, param: LocalId| {
        let parts = parts_of(param, body);
        let steps = |measure: Measure| {
            calls.iter().all(|call| {
                let mut bounds = call.facts.iter().flat_map(|&fact| [fact, mirrored(fact)]);
                bounds.any(|(left, op, bound)| {
                    as_local(left) == Some(param) && is_fixed(bound) && measure.allows(param, op, bound, &call.args[at])
                })
            })
        };
        calls.iter().all(|call| as_local(&call.args[at]).is_some_and(|arg| parts.contains(&arg)))
            || [Measure::Down, Measure::Up, Measure::Divided].into_iter().any(steps)
    };
    let mut measured = params.iter().take(MEASURED_PARAMETERS).enumerate();
    calls.is_empty() || measured.any(|(at, param)| param.is_some_and(|param| shrinks(at, param)))
}

#[derive(Clone, Copy)]
enum Measure {
    Down,
    Up,
    Divided,
}

impl Measure {
    /// Whether, given `param op bound`, `next` is nearer to the bound than `param` is, and does not wrap.
    fn allows(self, param: LocalId, op: BinaryOp, bound: &Expr, next: &Expr) -> bool {
        use BinaryOp::{Add, Divide, Greater, GreaterEqual, Less, LessEqual, NotEqual, Subtract};
        let ExprKind::Binary(step_op, from, step) = &next.kind else { return false };
        let Some(step) = as_int(step).filter(|&step| step > 0 && as_local(from) == Some(param)) else { return false };
        let bound = as_int(bound);
        match (self, step_op, op) {
            (Measure::Down, Subtract, Greater) | (Measure::Up, Add, Less) if step == 1 => true,
            (Measure::Down, Subtract, Greater | GreaterEqual) => bound.and_then(|it| it.checked_sub(step)).is_some(),
            (Measure::Up, Add, Less | LessEqual) => bound.and_then(|it| it.checked_add(step)).is_some(),
            (Measure::Divided, Divide, Greater) => step > 1 && bound.is_some_and(|it| it >= 0),
            (Measure::Divided, Divide, GreaterEqual) => step > 1 && bound.is_some_and(|it| it > 0),
            (Measure::Divided, Divide, NotEqual) => step > 1 && bound == Some(0),
            _ => false,
        }
    }
}

fn mirrored((left, op, right): Fact) -> Fact {
    let op = match op {
        BinaryOp::Less => BinaryOp::Greater,
        BinaryOp::LessEqual => BinaryOp::GreaterEqual,
        BinaryOp::Greater => BinaryOp::Less,
        BinaryOp::GreaterEqual => BinaryOp::LessEqual,
        other => other,
    };
    (right, op, left)
}

/// Adds what is known once `condition` has given `outcome`.
fn learn<'a>(condition: &'a Expr, outcome: bool, facts: &mut Vec<Fact<'a>>) {
    use BinaryOp::{And, Equal, Greater, GreaterEqual, Less, LessEqual, NotEqual, Or};
    let ExprKind::Binary(op, left, right) = &condition.kind else { return };
    if (*op, outcome) == (And, true) || (*op, outcome) == (Or, false) {
        learn(left, outcome, facts);
        learn(right, outcome, facts);
    }
    let opposites = [(Less, GreaterEqual), (Greater, LessEqual), (Equal, NotEqual)];
    let opposite = opposites.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).find(|pair| pair.0 == *op);
    if let Some((op, opposite)) = opposite.filter(|_| left.ty == Type::Int) {
        facts.push((left, if outcome { op } else { opposite }, right));
    }
}

/// False if the function names itself other than to call itself.
fn find_calls<'a>(
    expr: &'a Expr,
    is_self: &dyn Fn(&Expr) -> bool,
    facts: &mut Vec<Fact<'a>>,
    calls: &mut Vec<SelfCall<'a>>,
) -> bool {
    let (condition, branches) = match &expr.kind {
        ExprKind::Call(callee, args) if is_self(callee) => {
            calls.push(SelfCall { args, facts: facts.clone() });
            return args.iter().all(|arg| find_calls(arg, is_self, facts, calls));
        }
        ExprKind::If(condition, yes, no) => (condition, vec![(true, yes), (false, no)]),
        ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
            (left, vec![(*op == BinaryOp::And, right)])
        }
        _ => return !is_self(expr) && children(expr).into_iter().all(|child| find_calls(child, is_self, facts, calls)),
    };
    find_calls(condition, is_self, facts, calls)
        && branches.into_iter().all(|(outcome, branch)| {
            let known = facts.len();
            learn(condition, outcome, facts);
            let is_plain = find_calls(branch, is_self, facts, calls);
            facts.truncate(known);
            is_plain
        })
}

/// The variables that patterns bind to proper parts of `whole`.
fn parts_of(whole: LocalId, body: &Expr) -> FxHashSet<LocalId> {
    fn add(whole: LocalId, value: &Expr, pattern: &Pattern, parts: &mut FxHashSet<LocalId>) {
        match (&value.kind, pattern) {
            (ExprKind::Tuple(values), Pattern::Tuple(patterns)) => {
                values.iter().zip(patterns).for_each(|(value, pattern)| add(whole, value, pattern, parts));
            }
            (ExprKind::Local(local), _)
                if parts.contains(local) || *local == whole && as_binding(pattern).is_none() =>
            {
                parts.extend(pattern_binders(pattern));
            }
            _ => {}
        }
    }
    let mut parts = FxHashSet::default();
    body.each_subexpression(&mut |node| match &node.kind {
        ExprKind::Match(value, arms) => arms.iter().for_each(|arm| add(whole, value, &arm.pattern, &mut parts)),
        ExprKind::Block(stmts, _) => {
            for stmt in stmts {
                if let Stmt::Let(pattern, value) = stmt {
                    add(whole, value, pattern, &mut parts);
                }
            }
        }
        _ => {}
    });
    parts
}
