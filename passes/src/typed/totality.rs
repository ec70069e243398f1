//! Totality checking: which code performs no effect, cannot fail, and ends. Only such code may move or be left out.

use super::items::{Item, Items};
use super::termination::{Fact, learn_for_part, rules_out_zero, terminates};
use crate::tuning::typed::LARGEST_RECURSIVE_GROUP;
use effc_ir::builtin::Builtin::{ArrayGet, ArrayPop, ArraySet, Panic};
use effc_ir::graph::components;
use effc_ir::source::Span;
use effc_ir::term::algebra::Clause;
use effc_ir::term::{Node, Term, Var};
use effc_ir::typed::{BinaryOp, EffectId, FnId, Type};
use rustc_hash::FxHashMap;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

/// Why some code is not known to be total, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partial {
    pub cause: Cause,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Effect(EffectId),
    Failure,
    Recursion,
    UnknownFunction,
    Handle,
    /// It hides a handler whose scopes are in question.
    Mask,
}

pub type Verdict = Result<(), Partial>;

/// What a call of a function may do, beside what the functions that it is given do.
#[derive(Clone, Default)]
struct Summary {
    /// The first place for each cause.
    causes: Vec<Partial>,
    /// The positions of the arguments that it divides by.
    divisors: Vec<usize>,
}

#[derive(Default)]
pub struct Summaries {
    known: RefCell<FxHashMap<FnId, Summary>>,
    /// For each function, all those that call it and are called by it.
    groups: OnceCell<FxHashMap<FnId, Rc<[FnId]>>>,
}

impl Items<'_> {
    pub fn is_total(&self, term: &Term) -> bool {
        Checker::new(self, &[]).causes(|it| it.run(term)).is_empty()
    }

    /// For one call or operator whose operands are already evaluated.
    pub fn check_step(&self, term: &Term) -> Verdict {
        Checker::new(self, &[]).causes(|it| it.step(term)).first().copied().map_or(Ok(()), Err)
    }

    /// What a clause may do beside what its scopes and `k` do, and if `with_lambdas`, what any function in it may.
    pub fn clause_causes(&self, clause: &Clause, with_lambdas: bool) -> Vec<Partial> {
        let given = clause.code.params().get(clause.scopes.start..).unwrap_or_default();
        Checker::new(self, &[]).assuming(given).causes(|it| {
            it.run(clause.code.body());
            let lambdas = clause.code.body().nodes().filter(|node| with_lambdas && node.node == Node::Lambda);
            lambdas.for_each(|lambda| it.argument(lambda));
        })
    }

    fn group(&self, id: FnId) -> Rc<[FnId]> {
        let groups = self.summaries.groups.get_or_init(|| {
            let function = |item| if let Item::Function(id) = item { Some(id) } else { None };
            let callees = |id| self.named_by(Item::Function(id)).into_iter().filter_map(function).collect();
            let mut all = Vec::from_iter(self.program.functions.keys());
            let numbers = components(all.len(), callees);
            all.sort_by_key(|&id| numbers[id]);
            let groups = all.chunk_by(|&a, &b| numbers[a] == numbers[b]).map(|it| (it, Rc::from(it)));
            groups.flat_map(|(ids, group)| ids.iter().map(move |&id| (id, Rc::clone(&group)))).collect()
        });
        // A function that was added since then calls only itself and older ones.
        groups.get(&id).cloned().unwrap_or_else(|| Rc::new([id]))
    }

    /// A least fixed point over the functions that call each other.
    fn summary(&self, id: FnId) -> Summary {
        let known = &self.summaries.known;
        if !known.borrow().contains_key(&id) {
            let group = self.group(id);
            let code: Vec<_> = group.iter().take(LARGEST_RECURSIVE_GROUP).map(|&id| self.function(id)).collect();
            let members: Vec<_> =
                group.iter().zip(&code).map(|(&id, code)| (Node::Function(id, Vec::new()), &**code)).collect();
            known.borrow_mut().extend(group.iter().map(|&member| (member, Summary::default())));
            let mut is_settled = false;
            while !std::mem::replace(&mut is_settled, true) {
                for (&member, code) in group.iter().zip(&code) {
                    let mut checker = Checker::new(self, code.params()).assuming(code.params());
                    checker.run(code.body());
                    let size = |summary: &Summary| summary.causes.len() + summary.divisors.len();
                    is_settled &= Some(size(&checker.found))
                        == known.borrow_mut().insert(member, checker.found).as_ref().map(size);
                }
            }
            if code.len() < group.len() || !terminates(self, &members) {
                let endless = Partial { cause: Cause::Recursion, span: self.program.functions[id].span };
                group.iter().for_each(|&member| known.borrow_mut().entry(member).or_default().causes.push(endless));
            }
        }
        known.borrow()[&id].clone()
    }
}

pub struct Checker<'a> {
    items: &'a Items<'a>,
    /// Binders of the variables whose callers answer for their not being zero.
    params: &'a [Term],
    /// What a call of each local function may do.
    latent: FxHashMap<&'a Var, Vec<Partial>>,
    facts: Vec<Fact<'a>>,
    found: Summary,
}

impl<'a> Checker<'a> {
    pub fn new(items: &'a Items<'a>, params: &'a [Term]) -> Self {
        Checker { items, params, latent: FxHashMap::default(), facts: Vec::new(), found: Summary::default() }
    }

    /// Takes the functions that these parameters name to be total.
    pub fn assuming(mut self, params: &'a [Term]) -> Self {
        self.latent
            .extend(params.iter().filter(|it| it.is_function()).filter_map(Term::binding).map(|it| (it, Vec::new())));
        self
    }

    /// What `check` finds, apart from all else.
    pub fn causes(&mut self, check: impl FnOnce(&mut Self)) -> Vec<Partial> {
        let before = std::mem::take(&mut self.found.causes);
        check(self);
        std::mem::replace(&mut self.found.causes, before)
    }

    fn note(&mut self, cause: Cause, span: Span) {
        if self.found.causes.iter().all(|known| known.cause != cause) {
            self.found.causes.push(Partial { cause, span });
        }
    }

    pub fn run(&mut self, term: &'a Term) {
        if term.node != Node::Lambda {
            self.parts(term, &mut Self::run);
            self.step(term);
        }
    }

    /// Visits each part with what is known there.
    pub fn parts(&mut self, term: &'a Term, visit: &mut impl FnMut(&mut Self, &'a Term)) {
        if let (Node::Let, [pattern, value, _]) = (&term.node, &term.parts[..])
            && let Some(name) = pattern.binding().filter(|_| value.is_function())
        {
            self.latent.insert(name, Vec::new());
            let mut causes = self.causes(|it| it.argument(value));
            if value.uses(pattern) > 0 && !terminates(self.items, &[(Node::Var(name.clone()), value)]) {
                causes.push(Partial { cause: Cause::Recursion, span: value.span });
            }
            self.latent.insert(name, causes);
        }
        for (index, part) in term.parts.iter().enumerate() {
            let known = self.facts.len();
            learn_for_part(term, index, &mut self.facts);
            visit(self, part);
            self.facts.truncate(known);
        }
    }

    fn step(&mut self, term: &'a Term) {
        match (&term.node, &term.parts[..]) {
            (Node::Handle(_), _) => self.note(Cause::Handle, term.span),
            (Node::Binary(BinaryOp::Divide | BinaryOp::Remainder), [_, by]) if by.ty != Type::Float => {
                self.divisor(by, term.span)
            }
            (Node::Call, [callee, args @ ..]) => {
                self.callee(callee).into_iter().for_each(|at| self.divisor(&args[at], term.span));
                args.iter().filter(|arg| arg.is_function()).for_each(|arg| self.argument(arg));
            }
            _ => {}
        }
    }

    fn divisor(&mut self, divisor: &Term, span: Span) {
        let param = self.params.iter().position(|param| divisor.var().is_some() && param.binding() == divisor.var());
        match (divisor.var(), param) {
            (Some(var), _) if rules_out_zero(&self.facts, var) => {}
            (_, Some(at)) => self.found.divisors.extend(Some(at).filter(|at| !self.found.divisors.contains(at))),
            _ if divisor.int().is_some_and(|value| value != 0) => {}
            _ => self.note(Cause::Failure, span),
        }
    }

    /// Notes what a call of this may do, and gives the positions of the arguments that it divides by.
    fn callee(&mut self, callee: &'a Term) -> Vec<usize> {
        let program = &*self.items.program;
        match &callee.node {
            Node::Op(op) => self.note(Cause::Effect(program.ops[*op].effect), callee.span),
            Node::Builtin(Panic | ArrayGet | ArraySet | ArrayPop) => self.note(Cause::Failure, callee.span),
            Node::Builtin(builtin) if let Some(cells) = program.prelude.cells.filter(|_| builtin.needs_heap()) => {
                self.note(Cause::Effect(cells.heap), callee.span)
            }
            Node::Builtin(_) => {}
            Node::Function(id, _) => {
                let Summary { causes, divisors } = self.items.summary(*id);
                for Partial { cause, span } in causes {
                    // A place in the user's own code is of more use than one in a library.
                    self.note(cause, if program.sources.files[span.file].is_standard { callee.span } else { span });
                }
                return divisors;
            }
            Node::Lambda => self.run(callee.body()),
            Node::Var(var) if let Some(causes) = self.latent.get(var).cloned() => {
                causes.into_iter().for_each(|it| self.note(it.cause, it.span));
            }
            _ => self.note(Cause::UnknownFunction, callee.span),
        }
        Vec::new()
    }

    /// Notes what a call of this with anything may do. Generic code may hand it a function that it took out of data.
    pub fn argument(&mut self, function: &'a Term) {
        if function.function().is_some_and(|id| self.items.function(id).params().iter().any(Term::is_function)) {
            self.note(Cause::UnknownFunction, function.span);
        }
        if !self.callee(function).is_empty() {
            self.note(Cause::Failure, function.span);
        }
    }
}
