//! The last step of driving, and the proof that the consumer is a morphism:
//!
//! let r = k(v); … consumer(r, a) …  ==>  let r = k'(v, a); … r …

use super::{Driver, Open, Outcome, Stuck};
use crate::typed::obstacle::Obstacle;
use effc_ir::term::matching::{pairwise, rebuilds, same, same_type};
use effc_ir::term::{Node, Term, Var};
use effc_ir::typed::BinaryOp;
use rustc_hash::FxHashSet;

impl Driver<'_> {
    /// The code for a chain, with each resumption joined to its consumer.
    pub(super) fn finish(&mut self, mut chain: Term) -> Outcome {
        match chain.node {
            Node::Let if let Some(fused) = self.resumer(&chain.parts[1]) => {
                let (mut before, mut staying, mut held) = (Vec::new(), Vec::new(), FxHashSet::default());
                while let (Node::Let, [pattern, value, rest]) = (&chain.node, &mut chain.parts[..]) {
                    let may_hoist = !value.mentions(|var| held.contains(var)) && self.items.is_total(value);
                    held.extend(pattern.binders().filter(|_| !may_hoist).cloned());
                    if may_hoist { &mut before } else { &mut staying }.push((pattern.take(), value.take()));
                    chain = rest.take();
                }
                let mut joined = staying.iter().cloned().rfold(chain.clone(), Term::after);
                self.spend(staying.len())?;
                if !self.join(&mut joined, fused) {
                    joined = self.sink(&staying, &held, chain)?;
                }
                self.finish(before.into_iter().rfold(joined, Term::after))
            }
            Node::Let => {
                let (value, rest) = (self.finish_delayed(chain.parts[1].take())?, self.finish(chain.parts[2].take())?);
                Ok(self.bind(chain.parts[0].take(), value, rest))
            }
            Node::Match => {
                for case in &mut chain.parts[1..] {
                    *case.body_mut() = self.finish(case.body_mut().take())?;
                }
                Ok(self.branch(chain))
            }
            _ => self.finish_delayed(chain),
        }
    }

    /// A `match`, unless it has one case, or gives back its subject, or does the same in all cases.
    fn branch(&self, mut term: Term) -> Term {
        let ([subject, cases @ ..], ty) = (&mut term.parts[..], &term.ty) else { return term };
        let all = |test: &dyn Fn(&Term, &Term) -> bool| {
            cases.iter().all(|it| it.parts.len() == 2 && test(&it.parts[0], it.body()))
        };
        let is_identity = all(&rebuilds) && same_type(&subject.ty, ty);
        // A failure must keep its place in the source.
        let is_copy = |a: &Term, b: &Term| {
            same(a, b) && a.nodes().zip(b.nodes()).all(|(a, b)| a.parts.is_empty() || a.span == b.span)
        };
        let is_constant =
            all(&|pattern, body| is_copy(body, cases[0].body()) && pattern.nodes().all(|it| body.uses(it) == 0));
        match cases {
            [_, ..] if is_identity => subject.take(),
            [only] if only.parts.len() == 2 => self.bind(only.parts[0].take(), subject.take(), only.parts[1].take()),
            [first, ..] if is_constant => {
                self.bind(Term::fresh("t", &subject.ty, subject.span).pattern(), subject.take(), first.parts[1].take())
            }
            _ => term,
        }
    }

    fn resumer(&self, call: &Term) -> Option<Term> {
        if let Open::Resumer(fused) = self.open.get(call.callee()?.var()?)? { Some(fused.clone()) } else { None }
    }

    /// Evaluates the open code that `evaluate` only copied: the bodies of lambdas, masks and `handle`s.
    fn finish_delayed(&mut self, mut term: Term) -> Outcome {
        if self.is_open(&term) && matches!(term.node, Node::Lambda | Node::Mask(_) | Node::Handle(_)) {
            term = self.copy(&term)?;
            *term.body_mut() = self.reduce(term.body())?;
        } else if self.is_open(&term) {
            for part in &mut term.parts {
                *part = self.finish_delayed(part.take())?;
            }
        }
        Ok(term)
    }

    /// Joins the first step to its consumers, if they agree on arguments that are known there. A consumer that is not
    /// total must be the very next step, and the only one.
    fn join(&self, chain: &mut Term, fused: Term) -> bool {
        let result = self.consumer.place(&mut chain.parts[0]).binding().cloned();
        let takes = |it: &Term| {
            it.node == Node::Let && it.parts[0].binding().and_then(|it| self.taken.get(it)) == result.as_ref()
        };
        let states: Vec<_> =
            chain.nodes().filter(|it| takes(it)).map(|it| self.consumer.state_in(&it.parts[1])).collect();
        let state = states.first().cloned().unwrap_or_else(|| self.consumer.state());
        let later: FxHashSet<&Var> = chain.binders().collect();
        if self.consumer.totality.is_err() && (states.len() != 1 || !takes(chain.body()))
            || !states.iter().all(|other| pairwise(other, &state, same))
            || state.iter().flat_map(Term::free).any(|(var, _)| later.contains(var))
        {
            return false;
        }
        let consumed = Term::fresh("result", &self.consumer.call.ty, chain.span);
        *self.consumer.place(&mut chain.parts[0]) = consumed.pattern();
        chain.parts[1] = fused.call(chain.parts[1].parts.drain(1..).chain(state), &self.consumer.output());
        chain.each_mut(&mut |node| {
            if takes(node) {
                node.parts[1] = consumed.clone();
            }
        });
        true
    }

    pub(super) fn out_of_order(&self) -> Stuck {
        let order = Obstacle::Order { clause: self.clause.clone() };
        Stuck::Obstacle(self.consumer.totality.err().map_or(order, Obstacle::NotTotal))
    }

    /// steps; if c { a } else { b }  ==>  if c { steps; a } else { steps; b }, if `c` is total and does not need them.
    fn sink(&mut self, steps: &[(Term, Term)], held: &FxHashSet<Var>, mut end: Term) -> Outcome {
        let (Node::Match, [subject, cases @ ..]) = (&end.node, &mut end.parts[..]) else {
            return Err(self.out_of_order());
        };
        let mut tests = cases.iter().filter_map(|case| case.params().get(1)).chain([&*subject]);
        if tests.any(|test| test.mentions(|var| held.contains(var)) || !self.items.is_total(test)) {
            return Err(self.out_of_order());
        }
        drop(tests);
        for body in cases.iter_mut().map(Term::body_mut) {
            self.spend(steps.iter().map(|(_, value)| 1 + value.nodes().count()).sum())?;
            *body = steps.iter().cloned().rfold(body.take(), Term::after);
        }
        Ok(end)
    }

    /// `let pattern = value; rest`, with the value in the place of its only use where that keeps the order of evaluation.
    fn bind(&self, pattern: Term, value: Term, mut rest: Term) -> Term {
        let (is_total, is_recursive) = (self.items.is_total(&value), value.uses(&pattern) > 0);
        match (pattern.binding(), rest.uses(&pattern)) {
            _ if rebuilds(&pattern, &rest) && !is_recursive && same_type(&value.ty, &rest.ty) => return value,
            (Some(var), _) if value.parts.is_empty() => rest.each_mut(&mut |node| {
                if node.var() == Some(var) {
                    *node = value.clone();
                }
            }),
            (Some(_), 0) if is_total => {}
            (Some(_), 0) => return rest.after((pattern.like(Node::Wildcard, Vec::new()), value)),
            (Some(var), 1) if !is_recursive && let Ok(Some(place)) = find_use(&mut rest, var, is_total) => {
                *place = value
            }
            _ => return rest.after((pattern, value)),
        }
        rest
    }
}

/// Something stands before the use that the value may not move past.
struct Blocked;

/// The use of `var` if it is evaluated at most once, and for a value that is not total, before anything else that is not.
fn find_use<'t>(term: &'t mut Term, var: &Var, is_total: bool) -> Result<Option<&'t mut Term>, Blocked> {
    let (reached, is_passable) = match term.node {
        _ if term.var() == Some(var) => return Ok(Some(term)),
        Node::Lambda => (0, true),
        Node::Handle(_) | Node::Mask(_) => (0, false),
        _ if is_total => (usize::MAX, true),
        Node::Match => (1, false),
        Node::Call | Node::Binary(BinaryOp::Divide | BinaryOp::Remainder) => (usize::MAX, false),
        _ => (usize::MAX, true),
    };
    for part in term.parts.iter_mut().take(reached) {
        if let Some(place) = find_use(part, var, is_total)? {
            return Ok(Some(place));
        }
    }
    if is_passable { Ok(None) } else { Err(Blocked) }
}
