//! Termination checking by size change (Lee, Jones and Ben-Amram, *The Size-Change Principle for Program Termination*,
//! POPL 2001): every cycle of calls must make some argument smaller. Data gets smaller by taking a part of it. An
//! integer does by a step towards a bound that it was tested against, or by a division.

use super::items::Items;
use crate::tuning::typed::MOST_SIZE_CHANGE_GRAPHS;
use effc_ir::term::{Node, Term, Var};
use effc_ir::typed::BinaryOp::{self, *};
use effc_ir::typed::Type;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Same,
    Part,
    Down,
    Up,
    TowardsZero,
}

/// How a value compares with the parameter at a position.
type Size = (usize, Change);

/// The caller, the callee, and for the callee's parameters what is known of their sizes.
type Graph = (usize, usize, BTreeSet<(Size, usize)>);

/// A comparison of a variable with another integer that is known to hold.
pub type Fact<'a> = (&'a Var, BinaryOp, &'a Term);

/// Whether the calls among these lambdas, each with the node that names it, come to an end.
pub fn terminates(items: &Items, members: &[(Node, &Term)]) -> bool {
    let mut calls = BTreeSet::new();
    for (caller, (name, lambda)) in members.iter().enumerate() {
        let params = lambda.params().iter().zip(lambda.static_params(name)).filter(|it| it.1 && members.len() == 1);
        let fixed = params.filter_map(|it| it.0.binding()).chain(lambda.free().map(|it| it.0)).collect();
        let (sizes, facts) = Default::default();
        let mut walk = Walk { items, members, caller, fixed, sizes, facts, calls: &mut calls };
        walk.called(lambda, (0..lambda.params().len()).map(|at| Some((at, Change::Same))).collect());
    }
    let (mut paths, mut waiting) = (calls.clone(), Vec::from_iter(calls.iter().cloned()));
    while let Some(path) = waiting.pop() {
        let shrinks = path.2.iter().any(|&((from, change), to)| from == to && change != Change::Same);
        if paths.len() > MOST_SIZE_CHANGE_GRAPHS || !shrinks && compose(&path, &path).as_ref() == Some(&path) {
            return false;
        }
        waiting.extend(calls.iter().filter_map(|call| compose(&path, call)).filter(|it| paths.insert(it.clone())));
    }
    true
}

fn compose(first: &Graph, second: &Graph) -> Option<Graph> {
    let through = |&((from, a), middle): &(Size, usize)| {
        let fits = move |b: Change| a == b || a.min(b) == Change::Same;
        let next = second.2.iter().filter(move |&&((start, b), _)| start == middle && fits(b));
        next.map(move |&((_, b), to)| ((from, a.max(b)), to))
    };
    (first.1 == second.0).then(|| (first.0, second.1, first.2.iter().flat_map(through).collect()))
}

struct Walk<'a> {
    items: &'a Items<'a>,
    members: &'a [(Node, &'a Term)],
    caller: usize,
    /// The variables that are the same in every call.
    fixed: Vec<&'a Var>,
    sizes: FxHashMap<&'a Var, Size>,
    facts: Vec<Fact<'a>>,
    calls: &'a mut BTreeSet<Graph>,
}

impl<'a> Walk<'a> {
    fn term(&mut self, term: &'a Term) {
        match (&term.node, &term.parts[..]) {
            (Node::Call, [callee, args @ ..]) => {
                self.called(callee, args.iter().map(|arg| self.size(arg)).collect());
                return (0..args.len()).for_each(|at| self.called(&args[at], self.given(callee, args, at)));
            }
            (Node::Let, [pattern, value, _]) => self.destructure(pattern, value),
            (Node::Match, [value, cases @ ..]) => cases.iter().for_each(|it| self.destructure(&it.parts[0], value)),
            (Node::Var(_) | Node::Function(..), _) => self.called(term, Vec::new()),
            _ => {}
        }
        for (index, part) in term.parts.iter().enumerate() {
            let known = self.facts.len();
            learn_for_part(term, index, &mut self.facts);
            self.term(part);
            self.facts.truncate(known);
        }
    }

    /// `callee` may be called, with arguments of these sizes.
    fn called(&mut self, callee: &'a Term, sizes: Vec<Option<Size>>) {
        if let Some(member) = self.members.iter().position(|(name, _)| name.names(&callee.node)) {
            let arcs = sizes.into_iter().enumerate().filter_map(|(to, size)| Some((size?, to)));
            self.calls.insert((self.caller, member, arcs.collect()));
        } else if callee.node == Node::Lambda {
            callee.params().iter().zip(sizes).for_each(|(param, size)| self.bind(param, size));
            self.term(callee.body());
        } else if !callee.parts.is_empty() {
            self.term(callee);
        }
    }

    fn destructure(&mut self, pattern: &'a Term, value: &Term) {
        if pattern.node == Node::Build(None) && value.node == Node::Build(None) {
            return pattern
                .parts
                .iter()
                .zip(&value.parts)
                .for_each(|(pattern, value)| self.destructure(pattern, value));
        }
        self.bind(pattern, self.size(value));
    }

    fn bind(&mut self, pattern: &'a Term, size: Option<Size>) {
        let Some((from, change)) = size else { return };
        let change = if pattern.binding().is_some() { change } else { Change::Part };
        self.sizes.extend(pattern.binders().map(|var| (var, (from, change))));
    }

    fn size(&self, value: &Term) -> Option<Size> {
        let (Node::Binary(op), [left, right]) = (&value.node, &value.parts[..]) else {
            return self.sizes.get(value.var()?).copied();
        };
        let var = if *op == Remainder { right } else { left }.var()?;
        let step = right.int().unwrap_or(0);
        // The step must not wrap around.
        let is_bounded = |strict, loose, signed: i64| {
            let mut facts = self.facts.iter().filter(|fact| fact.0 == var && [strict, loose].contains(&fact.1));
            facts.any(|&(_, test, bound)| match bound.int() {
                Some(bound) => bound.checked_add(signed).is_some() || step == 1 && test == strict,
                None => step == 1 && test == strict && bound.var().is_some_and(|it| self.fixed.contains(&it)),
            })
        };
        let change = match op {
            Subtract if step > 0 && is_bounded(Greater, GreaterEqual, -step) => Change::Down,
            Add if step > 0 && is_bounded(Less, LessEqual, step) => Change::Up,
            Divide if step > 1 && rules_out_zero(&self.facts, var) => Change::TowardsZero,
            Remainder => Change::TowardsZero,
            _ => return None,
        };
        self.sizes.get(var).filter(|size| size.1 == Change::Same).map(|size| (size.0, change))
    }

    /// What a function can give to its argument at `at`. It cannot make a value of a generic type, so in
    /// `map(children, f)`, `f` gets only parts of `children`.
    fn given(&self, callee: &Term, args: &[Term], at: usize) -> Vec<Option<Size>> {
        let Some(id) = callee.function().filter(|_| args[at].is_function()) else { return Vec::new() };
        let function = &self.items.program.functions[id];
        let declared: Vec<&Type> = function.params.iter().map(|&param| &function.locals[param].ty).collect();
        let Type::Fn(signature) = declared[at] else { return Vec::new() };
        let size = |param: &Type| {
            let &Type::Param(generic) = param else { return None };
            let is_source = |ty: &Type| match ty {
                Type::Fn(it) => {
                    it.params.iter().filter(|&it| it != param).chain([&it.result]).any(|it| it.holds_generic(generic))
                }
                _ => ty.holds_generic(generic),
            };
            let mut sources = args.iter().zip(&declared).filter(|(_, ty)| is_source(ty));
            let ((source, &ty), None) = (sources.next()?, sources.next()) else { return None };
            let size = self
                .size(source)
                .filter(|_| !source.is_function() && !function.row.labels.iter().any(|it| it.holds_generic(generic)));
            size.map(|size| if ty == param { size } else { (size.0, Change::Part) })
        };
        signature.params.iter().map(size).collect()
    }
}

/// Adds what is known while the part at `index` runs.
pub fn learn_for_part<'a>(parent: &'a Term, index: usize, facts: &mut Vec<Fact<'a>>) {
    match (parent.as_if(), &parent.node, index) {
        (Some([condition, ..]), _, 1..) => learn(condition, index == 1, facts),
        (_, Node::Case, 2) => learn(&parent.parts[1], true, facts),
        _ => {}
    }
}

fn learn<'a>(condition: &'a Term, outcome: bool, facts: &mut Vec<Fact<'a>>) {
    const OPPOSITE: [[BinaryOp; 2]; 3] = [[Less, GreaterEqual], [Greater, LessEqual], [Equal, NotEqual]];
    const MIRRORED: [[BinaryOp; 2]; 2] = [[Less, Greater], [LessEqual, GreaterEqual]];
    let other =
        |pairs: &[[BinaryOp; 2]], op| pairs.iter().find(|it| it.contains(&op)).map(|it| it[usize::from(it[0] == op)]);
    match (condition.as_if(), &condition.node, &condition.parts[..]) {
        (Some([first, second, no]), ..) if outcome && no.is(false) => {
            [first, second].iter().for_each(|it| learn(it, true, facts))
        }
        (Some([first, yes, second]), ..) if !outcome && yes.is(true) => {
            [first, second].iter().for_each(|it| learn(it, false, facts))
        }
        (_, &Node::Binary(op), [left, right])
            if left.ty == Type::Int
                && let Some(opposite) = other(&OPPOSITE, op) =>
        {
            let op = if outcome { op } else { opposite };
            facts.extend(left.var().map(|var| (var, op, right)));
            facts.extend(right.var().map(|var| (var, other(&MIRRORED, op).unwrap_or(op), left)));
        }
        _ => {}
    }
}

pub fn rules_out_zero(facts: &[Fact], var: &Var) -> bool {
    facts.iter().filter(|fact| fact.0 == var).any(|&(_, op, bound)| {
        matches!(
            (op, bound.int()),
            (NotEqual, Some(0))
                | (Greater, Some(0..))
                | (GreaterEqual, Some(1..))
                | (Less, Some(..=0))
                | (LessEqual, Some(..0))
        )
    })
}
