//! Shows that a function's calls of itself come to an end: one integer gets nearer to a bound in all of them.

use super::terms::{as_int, as_local, children};
use effc_ir::typed::{BinaryOp, Expr, ExprKind, LocalId, Type};

/// Functions with more parameters than this are measured by their first ones.
const MEASURED_PARAMETERS: usize = 16;

/// A comparison of two integers that is known to hold.
pub type Fact<'a> = (&'a Expr, BinaryOp, &'a Expr);

struct SelfCall<'a> {
    args: &'a [Expr],
    facts: Vec<Fact<'a>>,
}

/// `params` has `None` for a parameter that is not a plain name.
pub fn counts_to_bound(params: &[Option<LocalId>], body: &Expr, is_self: &dyn Fn(&Expr) -> bool) -> bool {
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
        let steps = |measure: Measure| {
            calls.iter().all(|call| {
                let mut bounds = call.facts.iter().flat_map(|&fact| [fact, mirrored(fact)]);
                bounds.any(|(left, op, bound)| {
                    as_local(left) == Some(param) && is_fixed(bound) && measure.allows(param, op, bound, &call.args[at])
                })
            })
        };
        // A remainder is nearer to zero than its divisor.
        let is_remainder = |next: &Expr| matches!(&next.kind, ExprKind::Binary(BinaryOp::Remainder, _, divisor) if as_local(divisor) == Some(param));
        calls.iter().all(|call| is_remainder(&call.args[at]))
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
    if let ExprKind::Call(callee, args) = &expr.kind
        && is_self(callee)
    {
        calls.push(SelfCall { args, facts: facts.clone() });
        return args.iter().all(|arg| find_calls(arg, is_self, facts, calls));
    }
    !is_self(expr)
        && children(expr).into_iter().enumerate().all(|(index, child)| {
            let known = facts.len();
            learn_for_child(expr, index, facts);
            let is_plain = find_calls(child, is_self, facts, calls);
            facts.truncate(known);
            is_plain
        })
}

/// Adds what is known when the child at `index` runs.
pub fn learn_for_child<'a>(parent: &'a Expr, index: usize, facts: &mut Vec<Fact<'a>>) {
    match &parent.kind {
        ExprKind::If(condition, ..) if index > 0 => learn(condition, index == 1, facts),
        ExprKind::Binary(BinaryOp::And, left, _) if index > 0 => learn(left, true, facts),
        ExprKind::Binary(BinaryOp::Or, left, _) if index > 0 => learn(left, false, facts),
        _ => {}
    }
}

pub fn rules_out_zero(facts: &[Fact], variable: LocalId) -> bool {
    let about = facts.iter().flat_map(|&fact| [fact, mirrored(fact)]).filter(|fact| as_local(fact.0) == Some(variable));
    about.filter_map(|(_, op, bound)| Some((op, as_int(bound)?))).any(|(op, bound)| match op {
        BinaryOp::NotEqual => bound == 0,
        BinaryOp::Greater => bound >= 0,
        BinaryOp::GreaterEqual => bound > 0,
        BinaryOp::Less => bound <= 0,
        BinaryOp::LessEqual => bound < 0,
        _ => false,
    })
}
