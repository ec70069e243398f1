//! Driving, as in supercompilation (Sørensen, Glück and Jones, *A Positive Supercompiler*, 1996): symbolic evaluation of
//! a clause with a consumer around it, until the consumer stands only on the results of `k`.
//!
//! The result is a chain of `let`s that ends in a value, or in a `match` whose branches are such chains. Every step that
//! is not total gets a name, in order, so values are total and may be copied, dropped and rewritten. A term is *open* if
//! it mentions `k`, or a result of `k` that the consumer has not taken yet.

mod calls;
mod cases;
mod consumer;
mod loops;
mod resume;

pub use consumer::Consumer;

use super::items::Items;
use super::obstacle::Obstacle;
use crate::tuning::typed::{DRIVING_FUEL, MOST_BANNED_LAWS};
use effc_ir::print::clause_name;
use effc_ir::term::algebra::Clause;
use effc_ir::term::matching::same_type;
use effc_ir::term::{Node, Term, Values, Var};
use effc_ir::typed::{BinaryOp, Literal, Type};
use rustc_hash::FxHashMap;
use std::ops::Range;

pub enum Stuck {
    /// This operand of the consumer was taken to be the same at every call, and is not.
    Changes(usize),
    Needs(Need),
    Obstacle(Obstacle),
}

/// A clause needs a part of a result that σ drops: the `_` with this number, in the shape with that one.
pub struct Need {
    pub shape: usize,
    pub part: usize,
    /// The clause branches on it.
    pub is_tested: bool,
    pub clause: String,
}

const OUT_OF_FUEL: Stuck = Stuck::Obstacle(Obstacle::TooLarge);

pub type Outcome<T = Term> = Result<T, Stuck>;

/// What to do with a value. It runs once for each branch that it is copied into.
type Next<'a, 'p, T = Term> = &'a dyn Fn(&mut Driver<'p>, T) -> Outcome;

/// Why a variable makes a term open.
#[derive(Clone)]
enum Open {
    /// `k`, or a local function that ends in it, and its counterpart with the consumer applied.
    Resumer(Term),
    /// A local function that gathers results in the parameter at this position, which its counterpart takes consumed.
    Gatherer(Term, usize),
    Result,
    /// A result of which this is the consumer's value, for the arguments that the clause started with.
    Consumed(Term),
    /// A part of a result that σ drops, by the numbers of a `Need`.
    Unseen(usize, usize),
    /// Any of those, while another consumer is at work.
    Opaque,
}

pub struct Driver<'p> {
    items: &'p Items<'p>,
    pub consumer: Consumer,
    values: Values,
    open: FxHashMap<Var, Open>,
    /// For each variable that names the consumer's call on a result, that result.
    taken: FxHashMap<Var, Var>,
    /// The index of a law, for each time that it was used.
    laws: Vec<usize>,
    banned_laws: Vec<usize>,
    fuel: usize,
    clause: String,
    results: usize,
}

/// Does `work`, and gives the laws that it relied on. A law that keeps it from ending is set aside.
pub fn drive<'p, T>(
    items: &'p Items<'p>,
    consumer: &Consumer,
    work: impl Fn(&mut Driver<'p>) -> Outcome<T>,
) -> Outcome<(T, Vec<usize>)> {
    let mut banned_laws = Vec::new();
    loop {
        let (values, open, taken, laws, clause, results) = Default::default();
        let (consumer, fuel) = (consumer.clone(), DRIVING_FUEL);
        let mut driver = Driver { items, consumer, values, open, taken, laws, banned_laws, fuel, clause, results };
        let outcome = work(&mut driver);
        driver.laws.sort_unstable();
        let busiest = driver.laws.chunk_by(|a, b| a == b).max_by_key(|uses| uses.len()).map(|uses| uses[0]);
        match (outcome, busiest) {
            (Err(Stuck::Obstacle(Obstacle::TooLarge)), Some(law)) if driver.banned_laws.len() < MOST_BANNED_LAWS => {
                banned_laws = [driver.banned_laws, vec![law]].concat();
            }
            (outcome, _) => {
                driver.laws.dedup();
                return Ok((outcome?, driver.laws));
            }
        }
    }
}

impl<'p> Driver<'p> {
    /// op(v, k) => body  ==>  op(v, k') => consumer(body, a), with k'(…, a) for each consumer(k(…), a).
    pub fn consume(&mut self, clause: &mut Clause) -> Outcome<()> {
        let body = clause.code.body_mut();
        *body = self.consumer.around(body.take(), &self.consumer.state());
        self.absorb(clause, clause.scopes.end..clause.code.params().len())
    }

    /// Gives the functions at these positions among the clause's parameters results that are already consumed.
    pub fn absorb(&mut self, clause: &mut Clause, positions: Range<usize>) -> Outcome<()> {
        (self.clause, self.results) = (clause_name(self.items.program, clause.kind).to_owned(), 0);
        self.open.clear();
        for param in &mut clause.code.parts[positions] {
            if let (Some(var), Some(signature)) = (param.binding(), param.signature()) {
                let fused = Term::fresh(&var.0, &self.consumer.fused_type(signature), param.span);
                self.open.insert(var.clone(), Open::Resumer(fused.clone()));
                *param = fused.pattern();
            }
        }
        let body = self.reduce(clause.code.body())?;
        *clause.code.body_mut() = self.closed(body, false)?;
        Ok(())
    }

    fn reduce(&mut self, term: &Term) -> Outcome {
        let chain = self.evaluate(term)?;
        self.finish(chain)
    }

    fn spend(&mut self, nodes: usize) -> Outcome<()> {
        self.fuel = self.fuel.checked_sub(nodes).ok_or(OUT_OF_FUEL)?;
        Ok(())
    }

    /// `term` as it is, with the values of its variables.
    fn copy(&mut self, term: &Term) -> Outcome {
        let copy = term.copy(&mut self.values);
        self.spend(copy.nodes().count())?;
        Ok(copy)
    }

    fn is_open(&self, term: &Term) -> bool {
        term.mentions(|var| self.open.contains_key(var))
    }

    fn closed(&self, term: Term, is_tested: bool) -> Outcome {
        let clause = || self.clause.clone();
        let open = term.nodes().find_map(|node| self.open.get(node.var()?));
        match open {
            None => Ok(term),
            Some(&Open::Unseen(shape, part)) => Err(Stuck::Needs(Need { shape, part, is_tested, clause: clause() })),
            Some(_) => Err(Stuck::Obstacle(Obstacle::OtherUse { clause: clause() })),
        }
    }

    fn is_built_carrier(&self, value: &Term) -> bool {
        matches!(value.node, Node::Build(_) | Node::Lambda) && same_type(&value.ty, self.consumer.input())
    }

    /// Code that stays. An open term stays whole for a law to match; any other is named, so that its work is shared.
    fn residual(&self, term: Term) -> Term {
        if term.ty == Type::Never || self.is_open(&term) && self.items.is_total(&term) {
            term
        } else {
            named("t", term)
        }
    }

    /// let x = (if c { a } else { b }); next  ==>  if c { let x = a; next } else { let x = b; next }, where that can help.
    fn then(&mut self, mut first: Term, next: Next<'_, 'p>) -> Outcome {
        let branches = match first.node {
            _ if first.ty == Type::Never => return Ok(first),
            Node::Let | Node::Case => std::slice::from_mut(first.body_mut()),
            Node::Match if self.is_open(&first) || first.tails().iter().any(|it| self.is_built_carrier(it)) => {
                &mut first.parts[1..]
            }
            Node::Match => {
                let whole = self.finish(first)?;
                return self.then(named("t", whole), next);
            }
            _ => return next(self, first),
        };
        for branch in branches {
            *branch = self.then(branch.take(), next)?;
        }
        Ok(first.retyped())
    }

    fn evaluate(&mut self, term: &Term) -> Outcome {
        self.spend(1)?;
        match (&term.node, &term.parts[..]) {
            _ if term.is_code() => self.copy(term),
            (Node::Handle(_) | Node::Mask(_), _) => self.copy(term).map(|copy| self.residual(copy)),
            (Node::Let, [name, value, rest]) if value.node == Node::Lambda && value.uses(name) > 0 => {
                let definition = self.local_function(name, value)?;
                Ok(self.evaluate(rest)?.after(definition))
            }
            (Node::Let, [pattern, value, rest]) => {
                let value = self.evaluate(value)?;
                self.then(value, &|it, value| it.cases(&value, &[(pattern, None, rest)]))
            }
            (Node::Match, [subject, cases @ ..]) => {
                let cases: Vec<_> = cases.iter().map(|it| (&it.parts[0], it.params().get(1), it.body())).collect();
                let subject = self.evaluate(subject)?;
                self.then(subject, &|it, value| it.cases(&value, &cases))
            }
            _ => match self.deforest(term)? {
                Some(fused) => self.evaluate(&fused),
                None => self.operands(term, Vec::new()),
            },
        }
    }

    /// A strict node, of whose operands these are `done`.
    fn operands(&mut self, term: &Term, done: Vec<Term>) -> Outcome {
        if let Some(operand) = term.parts.get(done.len()) {
            self.spend(done.len() / 4)?;
            let operand = self.evaluate(operand)?;
            return self.then(operand, &|it, value| it.operands(term, done.iter().cloned().chain([value]).collect()));
        }
        let mut term = term.like(term.node.clone(), done);
        let [left, right] = [0, 1].map(|at| term.parts.get(at).and_then(Term::int));
        Ok(match (&term.node, left, right) {
            (Node::Call, ..) => self.apply(term)?,
            (Node::Build(_), ..) => term,
            (Node::Binary(BinaryOp::Add), Some(a), Some(b)) => {
                term.like(Node::Literal(Literal::Int(a.wrapping_add(b))), Vec::new())
            }
            (Node::Binary(BinaryOp::Add), Some(0), _) | (Node::Binary(BinaryOp::Multiply), Some(1), _) => {
                term.parts.remove(1)
            }
            (Node::Binary(BinaryOp::Add), _, Some(0)) | (Node::Binary(BinaryOp::Multiply), _, Some(1)) => {
                term.parts.remove(0)
            }
            _ => self.residual(term),
        })
    }
}

/// let name = value; name
fn named(name: &str, value: Term) -> Term {
    let var = Term::fresh(name, &value.ty, value.span);
    var.clone().after((var.pattern(), value))
}
