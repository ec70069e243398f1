//! The last step of a derivation, and its proof that the consumer is a morphism:
//!
//! let r = k(v); … consumer(r, a) …  ==>  let r = k'(v, a); … r …

use super::evaluate::{Evaluator, Outcome, Stuck};
use super::matching::same;
use super::normal::{Action, End, Normal, Producer, Step, bind, branch_expr, prepend, unpack};
use super::obstacle::Obstacle;
use super::terms::{self, children_mut, mentions};
use effc_ir::typed::{Arm, Expr, ExprKind, LocalId, Stmt};
use rustc_hash::FxHashSet;

impl Evaluator<'_> {
    /// The expression for a normal form, with each `Produce` joined to its `Consume`.
    pub fn finish(&mut self, mut normal: Normal) -> Outcome<Expr> {
        let mut done = Vec::new();
        while let Some(first) = normal.steps.iter().position(|step| matches!(step.action, Action::Produce(..))) {
            done.extend(normal.steps.drain(..first));
            let held = hoist_total_steps(&mut normal.steps, &mut done);
            if !self.join(&mut normal) {
                self.sink_into_branches(&mut normal, &held)?;
            }
        }
        done.append(&mut normal.steps);
        let mut result = match normal.end {
            End::Value(value) => self.finish_delayed(value)?,
            End::Branch(scrutinee, branches) => {
                let mut arms = Vec::new();
                for branch in branches {
                    arms.push(Arm { pattern: branch.pattern, guard: branch.guard, body: self.finish(branch.body)? });
                }
                branch_expr(scrutinee, arms)
            }
        };
        for Step { local, action, .. } in done.into_iter().rev() {
            result = match action {
                Action::Total(value) => bind(local, self.finish_delayed(value)?, true, result),
                Action::Ordered(value) => bind(local, self.finish_delayed(value)?, false, result),
                Action::Function(params, body) => prepend(Stmt::Fn(local, params, body), result),
                Action::Unpack(value, names) => unpack(names, self.finish_delayed(value)?, result),
                Action::Produce(..) | Action::Consume(..) => return Err(self.other_use()),
            };
        }
        Ok(result)
    }

    /// Evaluates the open code that `evaluate` only copied: the bodies of lambdas, masks and `handle`s.
    fn finish_delayed(&mut self, mut expr: Expr) -> Outcome<Expr> {
        if !self.is_open(&expr) {
            return Ok(expr);
        }
        if matches!(expr.kind, ExprKind::Lambda(..) | ExprKind::Mask(..) | ExprKind::Handle(_)) {
            expr = self.copy(&expr)?;
            if let Some(body) = children_mut(&mut expr).pop() {
                let normal = self.evaluate(body)?;
                *body = self.finish(normal)?;
            }
        } else {
            for child in children_mut(&mut expr) {
                *child = self.finish_delayed(terms::take(child))?;
            }
        }
        Ok(expr)
    }

    /// Joins the first step to its consumers, if they agree on arguments that are known there. A consumer that is not
    /// total must be the very next step, and the only one.
    fn join(&mut self, normal: &mut Normal) -> bool {
        let Some(Step { local: result, span, action: Action::Produce(producer, mut items) }) =
            normal.steps.first().cloned()
        else {
            return false;
        };
        let state_of = |step: &Step| match &step.action {
            Action::Consume(taken, state) if *taken == result => Some(state.clone()),
            _ => None,
        };
        let states: Vec<_> = normal.all().into_iter().flat_map(|it| &it.steps).filter_map(state_of).collect();
        if self.consumer.totality.is_err() && (states.len() != 1 || normal.steps.get(1).and_then(state_of).is_none()) {
            return false;
        }
        let state = match &producer {
            Producer::Fixed { state, .. } => state.clone(),
            Producer::Call { .. } => states.first().cloned().unwrap_or_else(|| self.consumer.state()),
        };
        let later = normal.bound_variables();
        if states.iter().any(|other| !other.iter().zip(&state).all(|(a, b)| same(a, b)))
            || state.iter().any(|arg| mentions(arg, |local| later.contains(&local)))
        {
            return false;
        }
        let ty = &self.consumer.output();
        let fused = match producer {
            Producer::Fixed { fused, .. } => fused,
            Producer::Call { fused, args } => {
                terms::call(terms::variable(&self.locals, fused, span), [args, state].concat(), ty, span)
            }
        };
        let local = terms::declare(&mut self.locals, "result", &self.consumer.call.ty);
        let action = match self.consumer.item {
            Some((position, _)) => {
                items[position] = local;
                Action::Unpack(fused, items)
            }
            None => Action::Ordered(fused),
        };
        normal.steps[0] = Step { local, span, action };
        normal.each_step_mut(&mut |step| {
            if matches!(step.action, Action::Consume(taken, _) if taken == result) {
                step.action = Action::Total(terms::variable(&self.locals, local, span));
            }
        });
        true
    }

    /// steps; if c { a } else { b }  ==>  if c { steps; a } else { steps; b }, if `c` is total and does not need them.
    fn sink_into_branches(&mut self, normal: &mut Normal, held: &FxHashSet<LocalId>) -> Outcome<()> {
        let obstacle = Stuck::Obstacle(match self.consumer.totality {
            Err(partial) => Obstacle::NotTotal(partial),
            Ok(()) => Obstacle::Order { clause: self.clause_name.clone() },
        });
        let End::Branch(scrutinee, branches) = &mut normal.end else { return Err(obstacle) };
        let is_fixed = |test| mentions(test, |local| held.contains(&local)) || !self.totality.holds(self.program, test);
        if branches.iter().flat_map(|branch| &branch.guard).chain([&*scrutinee]).any(is_fixed) {
            return Err(obstacle);
        }
        let steps = std::mem::take(&mut normal.steps);
        for branch in branches {
            steps.iter().flat_map(Step::exprs).try_for_each(|expr| self.spend(expr))?;
            self.fuel = self.fuel.checked_sub(steps.len()).ok_or(Stuck::OutOfFuel)?;
            branch.body.steps.splice(0..0, steps.iter().cloned());
        }
        Ok(())
    }
}

/// Moves to `before` each total step that needs none of the steps that stay, and gives the variables of those.
fn hoist_total_steps(steps: &mut Vec<Step>, before: &mut Vec<Step>) -> FxHashSet<LocalId> {
    let mut held = FxHashSet::default();
    for step in std::mem::take(steps) {
        if matches!(&step.action, Action::Total(value) if !mentions(value, |local| held.contains(&local))) {
            before.push(step);
        } else {
            held.extend(step.variables());
            steps.push(step);
        }
    }
    held
}
