//! One walk over a function or handler, in the order of evaluation, that finds each consumer of a handler's result.

use super::Pass;
use crate::tuning::typed::LARGEST_COPIED_TERM;
use crate::typed::items::Item;
use effc_ir::source::Span;
use effc_ir::term::{Node, Term, Values, Var};
use effc_ir::typed::{Generic, HandlerId, Type};
use rustc_hash::FxHashMap;

/// The `handle` that gives a term's value, perhaps through direct handlers around it.
#[derive(Clone, Copy)]
pub struct Source {
    pub site: Span,
    pub handler: HandlerId,
}

/// A handler's result that patterns have named. It is out of the tree until their scope ends, for a consumer to change.
pub struct Held {
    pub producer: Term,
    pub patterns: Vec<Term>,
    pub source: Source,
    pub clock: usize,
    pub barriers: usize,
}

#[derive(Default)]
pub struct Walk {
    pub generics: Vec<Generic>,
    pub uses: FxHashMap<Var, usize>,
    pub held: Vec<Held>,
    /// The index in `held` of what each variable names.
    pub holders: FxHashMap<Var, usize>,
    /// The variables that name what a consumer gives, where they named what it took.
    pub retyped: FxHashMap<Var, Type>,
    /// Small values of `let`s.
    pub definitions: Values,
    /// Ticks at each `Held`. Of the variables in scope later, those with no greater tick were in scope before it.
    pub clock: usize,
    pub bound_at: FxHashMap<Var, usize>,
    /// Counts the steps that are not total, and the entries into code that does not run exactly once, here.
    pub barriers: usize,
    /// How many helpers and laws are being looked through, and how many have been for the outermost of them.
    pub expansion_depth: usize,
    pub expansions: usize,
    /// How many helpers a consumer is being taken through, on its way to a `handle`.
    pub helper_depth: usize,
}

impl Pass<'_> {
    pub fn source(&self, term: &Term) -> Option<Source> {
        match &term.node {
            Node::Let | Node::Case => self.source(term.body()),
            Node::Match => term.parts[1..].iter().find_map(|case| self.source(case)),
            Node::Var(var) => self.walk.holders.get(var).map(|&index| self.walk.held[index].source),
            Node::Call => *self.sources.get(&Item::Function(term.parts[0].function()?))?,
            Node::Handle(it) if self.items.program.handlers[it.handler].is_direct => self.source(term.body()),
            Node::Handle(it) => Some(Source { site: it.site, handler: it.handler }),
            _ => None,
        }
    }

    /// Counts the uses of the variables that are new in `term`, and visits it.
    pub fn visit_new(&mut self, term: &mut Term) {
        let mut uses = FxHashMap::<&Var, usize>::default();
        term.nodes().filter_map(Term::var).for_each(|var| *uses.entry(var).or_default() += 1);
        uses.into_iter().for_each(|(var, count)| _ = self.walk.uses.entry(var.clone()).or_insert(count));
        self.visit(term);
    }

    fn visit(&mut self, term: &mut Term) {
        match &term.node {
            Node::Call => return self.visit_call(term),
            Node::Bind(var) => _ = self.walk.bound_at.insert(var.clone(), self.walk.clock),
            Node::Let => {
                self.visit_all(&mut term.parts[..2]);
                let is_held = self.hold(term);
                let [pattern, value, rest] = &mut term.parts[..] else { return };
                self.visit(pattern);
                // A copy would be a second use of a held variable, which a consumer may give another type.
                if let Some(name) = pattern.binding().filter(|_| !is_held)
                    && (value.is_code() || !self.walk.held.is_empty())
                    && value.is_within(LARGEST_COPIED_TERM)
                    && !value.mentions(|var| self.walk.holders.contains_key(var))
                {
                    self.walk.definitions.insert(name.clone(), value.clone());
                }
                self.visit(rest);
                if is_held {
                    self.release(term, true);
                }
            }
            Node::Match => {
                self.visit(&mut term.parts[0]);
                let is_held = self.hold(term);
                self.visit_apart(&mut term.parts[1..], false);
                if is_held {
                    self.release(term, false);
                }
            }
            Node::Lambda => self.visit_apart(&mut term.parts, true),
            Node::Mask(_) | Node::Handle(_) => {
                let count = term.params().len();
                let (args, body) = term.parts.split_at_mut(count);
                self.visit_all(args);
                self.visit_apart(body, false);
            }
            _ => self.visit_all(&mut term.parts),
        }
        self.count_barrier(term);
    }

    fn visit_all(&mut self, terms: &mut [Term]) {
        terms.iter_mut().for_each(|term| self.visit(term));
    }

    /// Visits code that does not run just once under the handlers around it. If it is delayed it does not run here at all.
    fn visit_apart(&mut self, terms: &mut [Term], is_delayed: bool) {
        let before = self.walk.barriers;
        self.walk.barriers += 1;
        self.visit_all(terms);
        self.walk.barriers = if is_delayed { before } else { self.walk.barriers - 1 };
    }

    /// In `length(reverse(handle …))`, a law about the pair is tried before `reverse` is fused alone.
    fn visit_call(&mut self, call: &mut Term) {
        let inner = self.operand_in_law(call);
        for (index, operand) in call.parts.iter_mut().enumerate() {
            if Some(index) == inner { self.visit_all(&mut operand.parts) } else { self.visit(operand) }
        }
        if let Some(inner) = inner {
            if self.fuse_call(call) {
                return;
            }
            self.finish_call(&mut call.parts[inner]);
        }
        self.finish_call(call);
    }

    fn finish_call(&mut self, call: &mut Term) {
        if !self.fuse_call(call) && !self.fuse_in_callee(call) {
            self.count_barrier(call);
        }
    }

    fn count_barrier(&mut self, step: &Term) {
        self.walk.barriers += usize::from(!self.walk.held.is_empty() && self.items.check_step(step).is_err());
    }

    /// Takes the value out of a `let` or `match`, if it is a handler's result.
    pub fn hold(&mut self, term: &mut Term) -> bool {
        let (value, patterns) = subject(term);
        let Some(source) = self.source(value) else { return false };
        let (patterns, walk): (Vec<Term>, _) = (patterns.into_iter().map(|it| it.clone()).collect(), &mut self.walk);
        walk.holders.extend(patterns.iter().flat_map(Term::binders).map(|var| (var.clone(), walk.held.len())));
        walk.held.push(Held { producer: value.take(), patterns, source, clock: walk.clock, barriers: walk.barriers });
        walk.clock += 1;
        true
    }

    /// Puts the value back. If it `may_move`, it goes where a consumer of the whole term will find it:
    /// let x = handle …; total steps; x  ==>  total steps; handle …
    pub fn release(&mut self, term: &mut Term, may_move: bool) {
        let (walk, (value, patterns)) = (&mut self.walk, subject(term));
        let Some(held) = walk.held.pop() else { return };
        *value = held.producer;
        for pattern in patterns {
            pattern.each_mut(&mut |node| {
                if let Node::Bind(var) = &node.node {
                    walk.holders.remove(var);
                    node.ty = walk.retyped.remove(var).unwrap_or_else(|| node.ty.clone());
                }
            });
        }
        let ([pattern, value, rest], true) = (&mut term.parts[..], may_move && held.barriers == walk.barriers) else {
            return;
        };
        let mut tail = &mut *rest;
        while tail.node == Node::Let {
            tail = tail.body_mut();
        }
        if tail.var().is_some_and(|var| pattern.binding() == Some(var) && walk.uses[var] == 1) {
            *tail = value.take();
            *term = rest.take();
        }
    }
}

/// The value of a `let` or `match`, and the patterns for it.
fn subject(term: &mut Term) -> (&mut Term, Vec<&mut Term>) {
    let (first, others) = term.parts.split_at_mut(1);
    match term.node {
        Node::Let => (&mut others[0], vec![&mut first[0]]),
        _ => (&mut first[0], others.iter_mut().map(|case| &mut case.parts[0]).collect()),
    }
}
