//! Takes a consumer to the `handle` that gives its operand: through `let`s, branches, helpers and outer handlers.

use super::sites::Source;
use super::{Fusion, Obstacle, Pass, Report};
use crate::tuning::typed::{
    DEEPEST_HELPER, LARGEST_COPIED_TERM, LARGEST_HELPER, LONGEST_CONSUMER_CHAIN, MOST_CONSUMED_BRANCHES,
};
use crate::typed::derive::derive;
use crate::typed::drive::Consumer;
use effc_ir::source::Span;
use effc_ir::term::algebra::Algebra;
use effc_ir::term::{Node, Site, Term, Values, Var};
use effc_ir::typed::{Program, Type};

/// `None` if the operand turns out not to be the result of a handler that could gain.
type Pushed = Result<(Span, Fusion), Option<Obstacle>>;

/// The part of a value that the consumer takes: the variable of these patterns. `None` stands for the whole value.
type Place<'a> = Option<(&'a [&'a Term], &'a Var)>;

fn place<'a>(patterns: &'a [&'a Term], var: &'a Var) -> Place<'a> {
    patterns.iter().any(|it| it.node != Node::Wildcard && it.binding() != Some(var)).then_some((patterns, var))
}

impl Pass<'_> {
    pub fn fuse_as_written(&mut self, call: &mut Term, hole: usize, source: Source) -> bool {
        // An operand that cannot move into the handler gets a name, before the `handle`.
        let (mut parts, mut named) = (Vec::new(), Vec::new());
        for (index, operand) in call.parts.iter().enumerate() {
            let is_movable = index != hole && operand.is_within(LARGEST_COPIED_TERM) && self.items.is_total(operand);
            parts.push(if is_movable { operand.clone() } else { Term::fresh("arg", &operand.ty, operand.span) });
            if !is_movable && index != hole {
                self.walk.bound_at.extend(parts[index].var().map(|var| (var.clone(), self.walk.clock)));
                named.push((parts[index].pattern(), index));
            }
        }
        let consumer = Consumer::new(call.like(Node::Call, parts), hole, Ok(()));
        let closed = self.close(&consumer, usize::MAX);
        let name = self.name(closed.as_ref().unwrap_or(&consumer));
        let pushed = match closed.filter(|_| named.iter().all(|it| it.1 < hole)) {
            Some(closed) => self.push(&closed, &mut call.parts[hole], None),
            None => Err(Some(Obstacle::LateArgument)),
        };
        let (site, outcome) = match pushed {
            Ok((site, fusion)) => (site, Ok(fusion)),
            Err(Some(obstacle)) => (source.site, Err(obstacle)),
            Err(None) => return false,
        };
        let is_fused = outcome.is_ok();
        self.reports.push(Report { site, consumer: name, call: call.span, outcome });
        if is_fused {
            self.fusions += 1;
            let fused = call.parts[hole].take();
            *call = named.into_iter().map(|(name, index)| (name, call.parts[index].take())).rfold(fused, Term::after);
        }
        is_fused
    }

    fn name(&self, consumer: &Consumer) -> String {
        if consumer.hole == 0 { "apply" } else { self.items.callee_name(&consumer.call.parts[0]) }.to_owned()
    }

    /// The consumer with definitions in the place of local functions, constants, and of variables bound after `clock`.
    fn close(&self, consumer: &Consumer, clock: usize) -> Option<Consumer> {
        let call = self.close_term(&consumer.call, clock, &mut (4 * LARGEST_COPIED_TERM))?;
        Some(Consumer { totality: self.items.check_step(&call), call, ..consumer.clone() })
    }

    fn close_term(&self, term: &Term, clock: usize, budget: &mut usize) -> Option<Term> {
        *budget = budget.checked_sub(1)?;
        let mut values = Values::default();
        for (var, _) in term.free() {
            let is_late = self.walk.bound_at.get(var).is_some_and(|&at| at > clock);
            let may_stand = |value: &&Term| {
                (is_late || value.is_code()) && !value.mentions(|it| it == var) && self.items.is_total(value)
            };
            match self.walk.definitions.get(var).filter(may_stand) {
                Some(definition) => _ = values.insert(var.clone(), self.close_term(definition, clock, budget)?),
                None if is_late => return None,
                None => {}
            }
        }
        let closed = term.copy(&mut values);
        *budget = budget.checked_sub(closed.nodes().count())?;
        Some(closed)
    }

    /// Makes `producer` give its value with the consumer applied at `place`. Changes nothing if it cannot.
    fn push(&mut self, consumer: &Consumer, producer: &mut Term, place: Place) -> Pushed {
        self.source(producer).ok_or(None)?;
        match &producer.node {
            Node::Let | Node::Case => {
                let pushed = self.push(consumer, producer.body_mut(), place)?;
                producer.ty = producer.body().ty.clone();
                Ok(pushed)
            }
            Node::Match if place.is_none() => self.push_to_branch(consumer, producer),
            Node::Var(var) => {
                let pushed = self.push_to_held(consumer, var, place)?;
                producer.ty = self.walk.retyped[var].clone();
                Ok(pushed)
            }
            Node::Handle(_) => self.push_to_handle(consumer, producer, place),
            Node::Call => {
                let helper = self.items.definition(&producer.parts[0], LARGEST_HELPER);
                let mut helper =
                    helper.filter(|_| self.walk.helper_depth < DEEPEST_HELPER).ok_or(Obstacle::TooLarge)?.renamed();
                self.walk.helper_depth += 1;
                let pushed = self.push(consumer, helper.body_mut(), place);
                self.walk.helper_depth -= 1;
                let (pushed, body) = (pushed?, helper.body_mut().take());
                *producer = helper.parts.into_iter().zip(producer.parts.drain(1..)).rfold(body, Term::after);
                Ok(pushed)
            }
            _ => Err(None),
        }
    }

    /// consumer(if c { handle … } else { e })  ==>  if c { consumer(handle …) } else { consumer(e) }
    fn push_to_branch(&mut self, consumer: &Consumer, producer: &mut Term) -> Pushed {
        let mut cases: Vec<_> = producer.parts[1..].iter_mut().collect();
        let position = cases.iter().position(|case| self.source(case).is_some()).ok_or(None)?;
        if cases.len() > MOST_CONSUMED_BRANCHES {
            return Err(Some(Obstacle::TooLarge));
        }
        // A branch may name a result that was computed whether the branch is taken or not.
        consumer.totality.map_err(Obstacle::NotTotal)?;
        let pushed = self.push(consumer, cases.remove(position), None)?;
        for case in cases.into_iter().filter(|case| case.ty != Type::Never) {
            *case.body_mut() = consumer.around(case.body_mut().take(), &[]);
            case.ty = consumer.call.ty.clone();
        }
        producer.ty = consumer.call.ty.clone();
        Ok(pushed)
    }

    /// let x = handle …; …; consumer(x)  ==>  let x = consumer(handle …); …; x
    fn push_to_held(&mut self, consumer: &Consumer, var: &Var, inner: Place) -> Pushed {
        let index = self.walk.holders[var];
        let patterns = self.walk.held[index].patterns.clone();
        let patterns: Vec<&Term> = patterns.iter().collect();
        let own = place(&patterns, var);
        let report = |obstacle| Some(obstacle).filter(|_| own.is_none());
        if inner.is_some() && own.is_some() || self.walk.uses[var] != 1 {
            return Err(report(Obstacle::Shared));
        }
        let consumer = self.close(consumer, self.walk.held[index].clock).ok_or(report(Obstacle::LateArgument))?;
        if self.walk.held[index].barriers != self.walk.barriers {
            consumer.totality.map_err(|partial| report(Obstacle::NotTotal(partial)))?;
        }
        let mut producer = self.walk.held[index].producer.take();
        let pushed = self.push(&consumer, &mut producer, own.or(inner));
        if pushed.is_ok() {
            self.walk.retyped.insert(var.clone(), if own.is_none() { &producer } else { &consumer.call }.ty.clone());
            self.walk.held[index].source = self.source(&producer).unwrap_or(self.walk.held[index].source);
        }
        self.walk.held[index].producer = producer;
        pushed
    }

    fn push_to_handle(&mut self, consumer: &Consumer, handle: &mut Term, at: Place) -> Pushed {
        let (Node::Handle(site), Some((body, _))) = (&mut handle.node, handle.parts.split_last_mut()) else {
            return Err(None);
        };
        let (handler, mut inner) = (self.items.handler(site.handler), Vec::new());
        let (output, is_direct) = (&handler.outermost().output, handler.header.is_direct);
        let generic = opaque_input(&handler).filter(|_| self.source(body).is_some());
        let passed = generic.filter(|&generic| match at {
            None => *output == Type::Param(generic),
            Some((patterns, var)) => {
                patterns.iter().all(|it| parts_at(self.items.program, it, output, generic, &mut inner))
                    && inner.iter().any(|pattern| pattern.binders().any(|it| it == var))
            }
        });
        let output =
            |site: &Site| output.substitute(&[&site.type_args[..], std::slice::from_ref(&site.input)].concat());
        let item = match (passed, at) {
            // A handler that is polymorphic in what it handles is natural in it: for a total `f`,
            // map f (handle e with h)  ==>  handle f(e) with h
            (Some(generic), _) => {
                consumer.totality.map_err(Obstacle::NotTotal)?;
                let pushed = self.push(consumer, body, at.and_then(|(_, var)| place(&inner, var)))?;
                site.input = body.ty.clone();
                if let Some(arg) = site.type_args.get_mut(generic as usize) {
                    *arg = body.ty.clone();
                }
                handle.ty = output(site);
                return Ok(pushed);
            }
            (None, None) if is_direct => {
                return Err(generic.map(|_| Obstacle::OuterHandler(handler.header.name.clone())));
            }
            (None, None) => None,
            (None, Some((&[pattern], var))) if !is_direct && let Type::Tuple(types) = output(site) => {
                let position = pattern.parts.iter().position(|item| item.binding() == Some(var)).ok_or(None)?;
                consumer.totality.map_err(Obstacle::NotTotal)?;
                Some((position, types))
            }
            _ => return Err(None),
        };
        if self.items.program.lineage(site.handler).count() > LONGEST_CONSUMER_CHAIN {
            return Err(Some(Obstacle::TooLarge));
        }
        let (name, consumer) = (self.name(consumer), Consumer { item, ..consumer.clone() });
        let new = derive(&self.items, &self.walk.generics, &consumer, site, name.trim_start_matches('_'))?;
        Ok((site.site, Fusion { derived: new.install(&mut self.items, handle), laws: new.laws }))
    }
}

/// The generic that is the type of the handled computation's result, if the handler gets such values in no other way.
fn opaque_input(handler: &Algebra) -> Option<u32> {
    let Some(base) = &handler.base else { return Some(handler.header.generics.len() as u32) };
    let Type::Param(generic) = base.input else { return None };
    let is_given =
        handler.params.iter().map(|it| &it.0).chain(&base.extra_state).any(|it| it.ty.holds_generic(generic))
            || handler.header.handles.iter().any(|it| it.holds_generic(generic))
            || handler.header.row.labels.iter().any(|it| it.holds_generic(generic));
    (!is_given && handler.level.is_none()).then_some(generic)
}

/// Adds the parts of `pattern` that match a value of the generic type. False if it names one inside a larger value.
fn parts_at<'a>(program: &Program, pattern: &'a Term, ty: &Type, generic: u32, parts: &mut Vec<&'a Term>) -> bool {
    let types: Vec<Type> = match (&pattern.node, ty) {
        _ if *ty == Type::Param(generic) => {
            parts.push(pattern);
            return true;
        }
        (Node::Build(None), Type::Tuple(types)) => types.to_vec(),
        (Node::Build(Some(ctor)), Type::Named(_, args)) => {
            program.ctors[*ctor].fields.iter().map(|it| it.substitute(args)).collect()
        }
        _ => return pattern.node == Node::Wildcard || !ty.holds_generic(generic),
    };
    pattern.parts.iter().zip(&types).all(|(field, ty)| parts_at(program, field, ty, generic, parts))
}
