//! Patterns to decision trees.
//!
//! A row that does not test a value is copied into each case of that value, so that nothing is tested twice. That can
//! take exponential space, so copies use fuel up; without it, the rows from there on wait until all before have failed.

use super::body::{Body, Exits, Sink};
use crate::tuning::elaborate::{BASE_FUEL, FUEL_FOR_EACH_ARM};
use effc_ir::core::{Atom, Atoms, BlockId, Ctor, End, Prim};
use effc_ir::typed::{Arm, Expr, ExprKind, Literal, LocalId, Pattern};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

#[derive(Clone, Default)]
struct Row<'a> {
    arm: usize,
    /// What is left to test, last first.
    tests: Vec<(Atom, &'a Pattern)>,
    bindings: Vec<(LocalId, Atom)>,
}

impl<'a> Row<'a> {
    fn add(&mut self, values: &[Atom], patterns: &'a [Pattern]) {
        for (&value, pattern) in values.iter().zip(patterns).rev() {
            match pattern {
                Pattern::Wildcard => {}
                Pattern::Tuple(fields) if fields.is_empty() => {}
                Pattern::Bind(local) => self.bindings.push((*local, value)),
                _ => self.tests.push((value, pattern)),
            }
        }
    }

    fn test_of(&self, value: Atom) -> Option<usize> {
        self.tests.iter().rposition(|test| test.0 == value)
    }
}

struct Tree<'a> {
    arms: &'a [Arm],
    /// For each arm, its variables and the leaves that choose it.
    leaves: Vec<(Vec<LocalId>, Exits)>,
    fuel: usize,
}

/// One outcome of testing a value: a constructor as a constant, or a literal.
struct Case<'a> {
    head: Atom,
    block: BlockId,
    fields: Atoms,
    rows: VecDeque<Row<'a>>,
}

impl<'a> Body<'_, 'a> {
    /// Binds a pattern that covers every value.
    pub fn destructure(&mut self, pattern: &'a Pattern, value: Atom) {
        match pattern {
            Pattern::Wildcard | Pattern::Literal(_) => {}
            Pattern::Bind(local) => self.bind(*local, value),
            Pattern::Ctor(_, fields) | Pattern::Tuple(fields) => {
                if let (Atom::Ctor(ctor), false) = (self.head(pattern).0, fields.is_empty()) {
                    let values = self.code.unpack(value, ctor, fields.len());
                    fields.iter().zip(values).for_each(|(field, value)| self.destructure(field, value));
                }
            }
        }
    }

    pub fn match_arms(&mut self, subject: &'a Expr, arms: &'a [Arm], sink: &mut Sink) -> Option<()> {
        let (values, is_spread) = match &subject.kind {
            ExprKind::Tuple(fields) if !arms.iter().any(|arm| matches!(arm.pattern, Pattern::Bind(_))) => {
                (self.values(fields)?, true)
            }
            _ => (Atoms::from_slice(&[self.value(subject)?]), false),
        };
        let rows = arms.iter().enumerate().map(|(index, arm)| {
            let mut row = Row { arm: index, ..Row::default() };
            match &arm.pattern {
                Pattern::Tuple(fields) if is_spread => row.add(&values, fields),
                pattern => row.add(&values, std::slice::from_ref(pattern)),
            }
            row
        });
        let fuel = BASE_FUEL + FUEL_FOR_EACH_ARM * arms.len();
        let mut tree = Tree { arms, leaves: vec![Default::default(); arms.len()], fuel };
        // The arms cover every value, so the blocks where all have failed stay unreachable.
        self.decide(&mut tree, rows.collect(), &mut Exits::new());
        for (arm, (locals, exits)) in arms.iter().zip(tree.leaves) {
            if let Some(values) = self.merge(exits) {
                locals.into_iter().zip(values).for_each(|(local, value)| self.bind(local, value));
                self.deliver(&arm.body, sink);
            }
        }
        Some(())
    }

    fn decide(&mut self, tree: &mut Tree<'a>, mut rows: VecDeque<Row<'a>>, failures: &mut Exits) -> Option<()> {
        while let Some(first) = rows.front() {
            let mut failed = Exits::new();
            match first.tests.last() {
                Some(&(value, _)) => self.switch(tree, value, &mut rows, &mut failed),
                None => self.leaf(tree, rows.pop_front()?, &mut failed)?,
            }
            if rows.is_empty() {
                failures.append(&mut failed);
                return Some(());
            }
            self.merge(failed)?;
        }
        failures.push((self.code.current, Atoms::new()));
        Some(())
    }

    fn leaf(&mut self, tree: &mut Tree<'a>, mut row: Row<'a>, failed: &mut Exits) -> Option<()> {
        row.bindings.sort_unstable_by_key(|binding| binding.0);
        if let Some(guard) = &tree.arms[row.arm].guard {
            row.bindings.iter().for_each(|&(local, value)| self.bind(local, value));
            let [yes, no] = self.outcomes(guard);
            *failed = no;
            if self.merge(yes).is_none() {
                return Some(());
            }
        }
        let (locals, values) = row.bindings.into_iter().unzip();
        let leaves = &mut tree.leaves[row.arm];
        leaves.0 = locals;
        leaves.1.push((self.code.current, values));
        Some(())
    }

    /// Tests `value` for as many of the first rows as one test can serve, and takes them out.
    fn switch(&mut self, tree: &mut Tree<'a>, value: Atom, rows: &mut VecDeque<Row<'a>>, failed: &mut Exits) {
        let mut cases: Vec<Case<'a>> = Vec::new();
        let mut positions = FxHashMap::default();
        let mut others: VecDeque<Row<'a>> = VecDeque::new();
        let mut width = usize::MAX;
        let weight = |row: &Row| 1 + row.tests.len() + row.bindings.len();
        let mut others_weight = 0;
        while let Some(mut row) = rows.pop_front() {
            let test = row.test_of(value);
            let head = test.map(|test| self.head(row.tests[test].1));
            let cost = match head {
                Some((head, _)) if positions.contains_key(&head) => 0,
                Some(_) => others_weight,
                // A guard is written once, so its row is never copied.
                None if tree.arms[row.arm].guard.is_some() => usize::MAX,
                None => weight(&row) * cases.len(),
            };
            let Some(fuel) = tree.fuel.checked_sub(cost) else {
                rows.push_front(row);
                break;
            };
            tree.fuel = fuel;
            let Some((test, (head, heads))) = test.zip(head) else {
                cases.iter_mut().for_each(|case| case.rows.push_back(row.clone()));
                others_weight += weight(&row);
                others.push_back(row);
                continue;
            };
            let patterns = match row.tests.remove(test).1 {
                Pattern::Ctor(_, fields) | Pattern::Tuple(fields) => fields.as_slice(),
                _ => &[],
            };
            let position = *positions.entry(head).or_insert_with(|| {
                let (block, fields) = self.code.block(patterns.len());
                cases.push(Case { head, block, fields, rows: others.clone() });
                cases.len() - 1
            });
            row.add(&cases[position].fields, patterns);
            cases[position].rows.push_back(row);
            width = heads;
        }
        if let Some(block) = self.dispatch(value, &cases, cases.len() < width) {
            cases.push(Case { head: value, block, fields: Atoms::new(), rows: others });
        }
        for case in cases {
            self.code.current = case.block;
            self.decide(tree, case.rows, failed);
        }
    }

    /// Ends the current block with jumps to the cases, and gives the block for all other values.
    fn dispatch(&mut self, value: Atom, cases: &[Case], has_default: bool) -> Option<BlockId> {
        let mut arms = Vec::new();
        for case in cases {
            let equal = match case.head {
                Atom::Ctor(ctor) => {
                    arms.push((ctor, case.block));
                    continue;
                }
                Atom::Float(_) => Prim::FloatEqual,
                Atom::Str(_) => Prim::StrEqual,
                Atom::Int(_) | Atom::Var(_) => Prim::IntEqual,
            };
            let (is_equal, next) = (self.code.prim(equal, &[value, case.head]), self.code.block(0).0);
            self.code.end(End::Match(is_equal, vec![(Ctor::TRUE, case.block), (Ctor::FALSE, next)], None));
            self.code.current = next;
        }
        if arms.is_empty() {
            return Some(self.code.current);
        }
        let default = has_default.then(|| self.code.block(0).0);
        self.code.end(End::Match(value, arms, default));
        default
    }

    /// What a pattern tests for, and how many such heads its type has.
    fn head(&mut self, pattern: &Pattern) -> (Atom, usize) {
        let source = self.elaborator.source;
        match pattern {
            Pattern::Ctor(id, _) => {
                (Atom::Ctor(self.elaborator.ctor(*id)), source.types[source.ctors[*id].owner].ctors.len())
            }
            Pattern::Tuple(fields) => (Atom::Ctor(self.elaborator.core.tuple(fields.len())), 1),
            Pattern::Literal(Literal::Bool(value)) => (Atom::bool(*value), 2),
            // Adding zero makes one head of `0.0` and `-0.0`.
            Pattern::Literal(Literal::Float(value)) => (Atom::Float((value + 0.0).to_bits()), usize::MAX),
            Pattern::Literal(literal) => (self.literal(literal), usize::MAX),
            Pattern::Wildcard | Pattern::Bind(_) => unreachable!("a row tests only patterns that can fail"),
        }
    }
}
