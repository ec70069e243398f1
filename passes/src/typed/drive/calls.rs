//! What a call on values becomes: a step of the new algebra, the right side of a law, or the callee's body.

use super::{Driver, OUT_OF_FUEL, Open, Outcome, Stuck, named};
use crate::typed::obstacle::Obstacle;
use effc_ir::print;
use effc_ir::term::matching::{pairwise, same, same_type};
use effc_ir::term::{Node, Term};
use effc_ir::typed::FnId;

/// Whether the function takes this parameter apart itself.
fn inspects(function: &Term, param: &Term) -> bool {
    let subjects = function.nodes().filter_map(|it| match it.node {
        Node::Match if it.as_if().is_none() => it.parts.first(),
        Node::Let => it.parts.get(1),
        _ => None,
    });
    let mut values =
        subjects.flat_map(|it| if it.node == Node::Build(None) { &it.parts } else { std::slice::from_ref(it) });
    values.any(|value| value.var() == param.binding())
}

impl Driver<'_> {
    pub(super) fn apply(&mut self, call: Term) -> Outcome {
        if let Some(taken) = self.take_result(&call)? {
            return Ok(taken);
        }
        let (callee, args) = (&call.parts[0], &call.parts[1..]);
        match &callee.node {
            Node::Lambda => return self.enter(callee, args),
            Node::Var(var) => {
                return match self.open.get(var).cloned() {
                    Some(Open::Resumer(fused)) if self.consumer.by_cases => {
                        let resumed = named("t", fused.call(args.to_vec(), &self.consumer.output()));
                        self.then(resumed, &|it, value| Ok(it.unconsumed(value)))
                    }
                    Some(Open::Resumer(_)) => Ok(self.resume(call)),
                    Some(Open::Gatherer(fused, position)) => self.gather(&call, &fused, position),
                    _ => Ok(self.residual(call)),
                };
            }
            _ => {}
        }
        let is_consumer = same(callee, &self.consumer.call.parts[0]);
        if (self.is_open(&call) || is_consumer && args.iter().any(|arg| self.is_built_carrier(arg)))
            && let Some((right, args)) = self.use_law(&call, is_consumer)
        {
            return self.enter(&right, &args);
        }
        if let Some(id) = callee.function() {
            if self.should_unfold(id, &call) {
                return self.unfold(&call);
            }
            if same_type(&call.ty, &self.consumer.carrier())
                && args.iter().any(|arg| arg.is_function() && self.is_open(arg))
                && let Some(specialised) = self.specialise(&call)?
            {
                return self.evaluate(&specialised);
            }
        }
        match call.parts.get(self.consumer.hole) {
            Some(operand) if is_consumer && self.is_open(operand) && operand.var().is_none() => self.force(&call),
            _ => Ok(self.residual(call)),
        }
    }

    /// let r = k(v); r, where `r` is open.
    fn resume(&mut self, call: Term) -> Term {
        let result = self.result(Open::Result, &call);
        let whole = self.consumer.in_carrier(result);
        whole.clone().after((whole.pattern(), call))
    }

    pub(super) fn result(&mut self, open: Open, like: &Term) -> Term {
        self.results += 1;
        let result = Term::fresh(&format!("r{}", self.results), self.consumer.input(), like.span);
        self.open.extend(result.var().map(|var| (var.clone(), open)));
        result
    }

    /// consumer(r, args…), where `r` is a result of `k`.
    fn take_result(&mut self, call: &Term) -> Outcome<Option<Term>> {
        let (consumer, wanted) = (&self.consumer, &self.consumer.call.parts);
        let Some(result) = call.parts.get(consumer.hole).and_then(Term::var) else { return Ok(None) };
        let Some(open @ (Open::Result | Open::Consumed(_))) = self.open.get(result) else { return Ok(None) };
        let mut others = (0..wanted.len()).filter(|&index| index != consumer.hole);
        let is_same = |index: usize| same(&call.parts[index], &wanted[index]);
        let fits = |at: usize| if wanted[at].is_function() { is_same(at) } else { !self.is_open(&call.parts[at]) };
        if call.parts.len() != wanted.len()
            || !others.clone().all(fits)
            || consumer.totality.is_ok() && !self.items.is_total(call)
        {
            return Ok(None);
        }
        if let Some(index) = others.find(|index| !consumer.changing.contains(index) && !is_same(*index)) {
            return Err(Stuck::Changes(index));
        }
        match open {
            Open::Consumed(value) if pairwise(&consumer.state_in(call), &consumer.state(), same) => {
                Ok(Some(value.clone()))
            }
            Open::Consumed(_) => Err(self.out_of_order()),
            _ => {
                let step = named("t", call.clone());
                self.taken.extend(step.body().var().map(|name| (name.clone(), result.clone())));
                Ok(Some(step))
            }
        }
    }

    /// A law speaks of pure functions only, so it is used on total terms only. A second definition of the consumer
    /// is of no use here: its results would not be the consumer's.
    fn use_law(&mut self, call: &Term, is_consumer: bool) -> Option<(Term, Vec<Term>)> {
        let laws = self.items.laws.iter().enumerate().filter(|(_, law)| law.left.var().is_none());
        let mut allowed =
            laws.filter(|(at, law)| !(self.banned_laws.contains(at) || is_consumer && law.is_definition()));
        let (index, right) = allowed.find_map(|(index, law)| Some((index, law.rewrite(call)?)))?;
        let right = Some(right).filter(|_| self.items.is_total(call))?;
        self.laws.push(index);
        Some(right)
    }

    fn unfold(&mut self, call: &Term) -> Outcome {
        self.enter(&self.items.definition(&call.parts[0], self.fuel).ok_or(OUT_OF_FUEL)?, &call.parts[1..])
    }

    fn should_unfold(&self, id: FnId, call: &Term) -> bool {
        let (is_open, args) = (self.is_open(call), &call.parts[1..]);
        if !is_open && !args.iter().any(|arg| self.is_built_carrier(arg)) {
            return false;
        }
        let is_consumer = self.consumer.call.parts[0].function() == Some(id);
        if is_consumer && self.is_built_carrier(&call.parts[self.consumer.hole]) {
            return true;
        }
        let (function, is_total) = (self.items.function(id), self.items.is_total(call));
        let takes_apart = |test: &dyn Fn(&Term) -> bool| {
            function.params().iter().zip(args).any(|it| test(it.1) && inspects(&function, it.0))
        };
        if takes_apart(&|arg| matches!(arg.node, Node::Build(_))) {
            return is_open || is_total;
        }
        if is_consumer || self.items.is_recursive(id) {
            return false;
        }
        // A call that a law could match around stays whole until the consumer has tried its laws on it.
        let mut in_laws = self.items.laws.iter().flat_map(|law| law.left.parts.iter().skip(1)).flat_map(Term::nodes);
        if is_total {
            !is_open || !in_laws.any(|it| it.function() == Some(id)) && !takes_apart(&|it| self.is_open(it))
        } else {
            is_open
        }
    }

    /// The consumer is stuck on an open term. That is the end, unless the term is a call that was kept for the laws.
    fn force(&mut self, call: &Term) -> Outcome {
        let hole = self.consumer.hole;
        if call.parts[hole].callee().and_then(Term::function).is_some_and(|id| !self.items.is_recursive(id)) {
            let retry = |it: &mut Self, value: Term| {
                let mut call = call.clone();
                call.parts[hole] = value;
                it.apply(call)
            };
            match self.unfold(&call.parts[hole]).and_then(|forced| self.then(forced, &retry)) {
                Err(Stuck::Obstacle(obstacle)) if obstacle != Obstacle::TooLarge => {}
                outcome => return outcome,
            }
        }
        self.consumer.totality.map_err(|partial| Stuck::Obstacle(Obstacle::NotTotal(partial)))?;
        let variables =
            call.free().map(|(var, it)| format!("{}: {}", var.0, print::ty(self.items.program, &[], &it.ty)));
        let (term, variables) = (self.items.print(call), variables.collect::<Vec<_>>().join(", "));
        Err(Stuck::Obstacle(Obstacle::MissingLaw { clause: self.clause.clone(), term, variables }))
    }
}
