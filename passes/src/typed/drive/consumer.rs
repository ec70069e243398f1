//! The function that is applied to a carrier.

use crate::typed::totality::Verdict;
use effc_ir::term::Term;
use effc_ir::typed::{FnType, Label, Row, Type};
use std::sync::Arc;

/// A call with a hole, which is the part at `hole`: the callee is part 0.
#[derive(Clone)]
pub struct Consumer {
    pub call: Term,
    pub hole: usize,
    /// The parts that differ from one resumption to the next. They become state.
    pub changing: Vec<usize>,
    pub totality: Verdict,
    /// If the carrier is a tuple, of which the consumer takes one item: its position, and the types of all.
    pub item: Option<(usize, Arc<[Type]>)>,
    /// The callee is a lambda around one `match`, whose cases are the shapes of a σ.
    pub by_cases: bool,
}

impl Consumer {
    pub fn new(call: Term, hole: usize, totality: Verdict) -> Consumer {
        Consumer { call, hole, changing: Vec::new(), totality, item: None, by_cases: false }
    }

    pub fn input(&self) -> &Type {
        &self.call.parts[self.hole].ty
    }

    /// What the old handler gives.
    pub fn carrier(&self) -> Type {
        self.in_carrier(self.call.parts[self.hole].clone()).ty
    }

    /// What the new handler gives.
    pub fn output(&self) -> Type {
        self.in_carrier(self.call.clone()).ty
    }

    /// `value` in the consumer's place, with new variables for any other items.
    pub fn in_carrier(&self, value: Term) -> Term {
        let Some((position, types)) = &self.item else { return value };
        let mut whole = Term::tuple(types.iter().map(|ty| Term::fresh("t", ty, value.span)).collect(), value.span);
        whole.parts[*position] = value;
        Term::tuple(whole.parts, whole.span)
    }

    /// The consumer's place in a carrier.
    pub fn place<'t>(&self, whole: &'t mut Term) -> &'t mut Term {
        if let Some((position, _)) = self.item { &mut whole.parts[position] } else { whole }
    }

    pub fn state(&self) -> Vec<Term> {
        self.state_in(&self.call)
    }

    pub fn state_in(&self, call: &Term) -> Vec<Term> {
        self.changing.iter().map(|&index| call.parts[index].clone()).collect()
    }

    /// The consumer, on the carrier that `term` gives.
    pub fn around(&self, term: Term, state: &[Term]) -> Term {
        let mut call = self.call.renamed();
        self.changing.iter().zip(state).for_each(|(&index, arg)| call.parts[index] = arg.clone());
        if self.item.is_none() {
            call.parts[self.hole] = term;
            return call;
        }
        let item = Term::fresh("t", self.input(), term.span);
        call.parts[self.hole] = item.clone();
        let whole = self.in_carrier(call);
        let mut pattern = whole.clone();
        *self.place(&mut pattern) = item;
        whole.after((pattern.pattern(), term))
    }

    /// The type of a function that gives a carrier, once the consumer is applied to what it gives.
    pub fn fused_type(&self, old: &FnType) -> Type {
        let params = old.params.iter().cloned().chain(self.state().into_iter().map(|arg| arg.ty)).collect();
        Type::Fn(Arc::new(FnType { params, result: self.output(), row: self.widen(&old.row) }))
    }

    /// A row with room for the consumer's effects too. Both start the row of one place.
    pub fn widen(&self, row: &Row) -> Row {
        let Some(own) = self.call.parts[0].signature().filter(|_| self.totality.is_err()) else { return row.clone() };
        let count = |labels: &[Label], like: &Label| labels.iter().filter(|label| label.effect == like.effect).count();
        let is_new = |(at, label): &(usize, &Label)| count(&own.row.labels[..*at], label) >= count(&row.labels, label);
        let new = own.row.labels.iter().enumerate().filter(is_new).map(|(_, label)| label);
        Row { labels: row.labels.iter().chain(new).cloned().collect(), tail: row.tail.or(own.row.tail) }
    }
}
