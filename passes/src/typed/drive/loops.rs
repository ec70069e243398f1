//! Takes the consumer into a recursive function that calls `k`, such as `flat_map(found, k)`, by unfolding and folding
//! (Burstall and Darlington, *A Transformation System for Developing Recursive Programs*, 1977).
//!
//! consumer(g(xs), a)  ==>  g'(xs, a), where g'(xs, a) = consumer(body of g, a), and g's calls of itself are rewritten so too.

use super::{Consumer, Driver, OUT_OF_FUEL, Open, Outcome, Stuck, named};
use crate::typed::obstacle::Obstacle;
use effc_ir::term::matching::{same, same_type};
use effc_ir::term::{Node, Term};
use effc_ir::typed::{FnType, Type};
use std::sync::Arc;

impl Driver<'_> {
    /// The static argument transformation, for the functions `f` that g passes to itself unchanged:
    /// g(xs, f)  ==>  let go = |xs| body of g; go(xs)
    pub(super) fn specialise(&mut self, call: &Term) -> Outcome<Option<Term>> {
        let (callee, args) = (&call.parts[0], &call.parts[1..]);
        let Some(signature) = callee.signature() else { return Ok(None) };
        let mut lambda = self.copy(&self.items.definition(callee, self.fuel).ok_or(OUT_OF_FUEL)?)?;
        let is_static = lambda.static_params(&callee.node);
        let kept: Vec<usize> = (0..args.len()).filter(|&at| !is_static[at] || !args[at].is_function()).collect();
        let narrowed = |parts: &[Term]| kept.iter().map(|&at| parts[at].clone()).collect::<Vec<_>>();
        let params = kept.iter().map(|&at| signature.params[at].clone()).collect();
        let go = Term::fresh("go", &Type::Fn(Arc::new(FnType { params, ..signature.clone() })), callee.span);
        lambda.each_mut(&mut |node| {
            if node.callee().is_some_and(|it| same(it, callee)) {
                *node = go.clone().call(narrowed(&node.parts[1..]), &node.ty);
            }
        });
        if lambda.nodes().any(|node| node.node.names(&callee.node)) {
            return Ok(None);
        }
        let fixed = (0..args.len()).filter(|at| !kept.contains(at));
        self.values.extend(fixed.filter_map(|at| Some((lambda.parts[at].binding()?.clone(), args[at].clone()))));
        let lambda = go.like(Node::Lambda, [narrowed(&lambda.parts), vec![lambda.body_mut().take()]].concat());
        Ok(Some(go.clone().call(narrowed(args), &signature.result).after((go.pattern(), lambda))))
    }

    /// The definition of a recursive local function, or of its counterpart if it gives a carrier by way of `k`.
    pub(super) fn local_function(&mut self, name: &Term, lambda: &Term) -> Outcome<(Term, Term)> {
        let (name, mut lambda) = (self.copy(name)?, self.copy(lambda)?);
        let gives_carrier = |it: &&FnType| self.is_open(&lambda) && same_type(&it.result, &self.consumer.carrier());
        let (Some(var), Some(signature)) = (name.binding(), name.signature().filter(gives_carrier)) else {
            return Ok((name, lambda));
        };
        let (body, mut params) = (lambda.parts.remove(signature.params.len()), lambda.parts);
        let is_returned =
            |param: &Term| body.tails().iter().any(|tail| tail.var().is_some() && tail.var() == param.binding());
        let may_gather = self.consumer.totality.is_ok() && self.consumer.item.is_none();
        let (fused, chain) = if let Some(position) = params.iter().position(is_returned).filter(|_| may_gather) {
            let mut ty = FnType { result: self.consumer.output(), ..signature.clone() };
            ty.params[position] = ty.result.clone();
            let consumed = Term::fresh("so_far", &ty.result, name.span);
            let fused = Term::fresh(&var.0, &Type::Fn(Arc::new(ty)), name.span);
            self.open.insert(var.clone(), Open::Gatherer(fused.clone(), position));
            let param = std::mem::replace(&mut params[position], consumed.pattern());
            let (body, gathered) = (self.consumer.around(body, &self.consumer.state()), self.unconsumed(consumed));
            (fused, self.then(gathered, &|it, gathered| it.cases(&gathered, &[(&param, None, &body)]))?)
        } else {
            let fused = Term::fresh(&var.0, &self.consumer.fused_type(signature), name.span);
            self.open.insert(var.clone(), Open::Resumer(fused.clone()));
            let own = |it: &Term| Term::fresh(it.var().map_or("so_far", |var| &var.0), &it.ty, it.span);
            let state: Vec<Term> = self.consumer.state().iter().map(own).collect();
            params.extend(state.iter().map(Term::pattern));
            (fused, self.evaluate(&self.consumer.around(body, &state))?)
        };
        params.push(self.finish(chain)?);
        Ok((fused.pattern(), fused.like(Node::Lambda, params)))
    }

    /// consumer(g(xs, found), a)  ==>  g'(xs, consumer(found, a))
    pub(super) fn gather(&mut self, call: &Term, fused: &Term, position: usize) -> Outcome {
        let consumed =
            self.evaluate(&self.consumer.around(call.parts[position + 1].clone(), &self.consumer.state()))?;
        self.then(consumed, &|it, consumed| {
            let mut args = call.parts[1..].to_vec();
            args[position] = consumed;
            it.then(named("t", fused.clone().call(args, &it.consumer.call.ty)), &|it, value| Ok(it.unconsumed(value)))
        })
    }

    /// concat(map(xs, k))  ==>  one loop that gives the carrier, by the same rules with `concat` as the consumer.
    pub(super) fn deforest(&mut self, call: &Term) -> Outcome<Option<Term>> {
        let is_carrier = |term: &Term| same_type(&term.ty, &self.consumer.carrier());
        let is_loop = |operand: &Term| {
            let id =
                operand.callee().and_then(Term::function).filter(|_| operand.parts[1..].iter().any(Term::is_function));
            id.is_some_and(|id| !is_carrier(operand) && self.items.is_recursive(id))
        };
        let hole = call.callee().and_then(|_| call.parts.iter().position(is_loop));
        let Some(hole) = hole.filter(|_| is_carrier(call)) else { return Ok(None) };
        let call = self.copy(call)?;
        let others = (0..call.parts.len()).filter(|&index| index != hole);
        if !self.is_open(&call.parts[hole])
            || others.clone().any(|at| !call.parts[at].is_code() || self.is_open(&call.parts[at]))
        {
            return Ok(None);
        }
        let changing = others.filter(|&index| !call.parts[index].is_function()).collect();
        let mut inner = Consumer { changing, ..Consumer::new(call.clone(), hole, self.items.check_step(&call)) };
        inner.call.parts[hole] = Term::fresh("hole", &call.parts[hole].ty, call.span);
        let opaque = self.open.keys().map(|var| (var.clone(), Open::Opaque)).collect();
        let (outer, open) = (std::mem::replace(&mut self.consumer, inner), std::mem::replace(&mut self.open, opaque));
        let (laws, fused) = (self.laws.len(), self.reduce(&call));
        self.open.retain(|_, open| !matches!(open, Open::Opaque));
        let has_loop = |it: &Term| it.nodes().any(|it| it.node == Node::Let && it.parts[1].uses(&it.parts[0]) > 0);
        let fused = fused.map(|fused| Some(fused).filter(|fused| has_loop(fused) && !self.is_open(fused)));
        (self.consumer, self.open) = (outer, open);
        if matches!(fused, Ok(Some(_)) | Err(Stuck::Obstacle(Obstacle::TooLarge))) {
            return fused;
        }
        self.laws.truncate(laws);
        Ok(None)
    }
}
