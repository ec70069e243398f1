//! Finds free variables without walking nested lambdas once for each level.

use crate::tuning::elaborate::LARGE;
use effc_ir::typed::{Expr, ExprKind, LocalId};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The nodes of one item are numbered in order, so those of an expression are a range.
#[derive(Default)]
pub struct Uses {
    nodes: usize,
    /// Sorted.
    uses: Vec<(LocalId, usize)>,
    large: FxHashMap<*const Expr, Range<usize>>,
}

impl Uses {
    pub fn index(&mut self, item: &Expr) {
        self.uses.clear();
        self.large = FxHashMap::default();
        self.number(item);
        self.uses.sort_unstable();
    }

    fn number(&mut self, expr: &Expr) {
        let start = self.nodes;
        self.nodes += 1;
        if let ExprKind::Local(local) = expr.kind {
            self.uses.push((local, start));
        }
        expr.each_part(|part| self.number(part));
        if self.nodes - start >= LARGE {
            self.large.insert(expr, start..self.nodes);
        }
    }

    /// Each local is bound once, so those of `expr` that are `bound` already are its free ones.
    pub fn free_in<T>(&self, expr: &Expr, bound: &FxHashMap<LocalId, T>) -> Vec<LocalId> {
        let mut free = Vec::new();
        match self.large.get(&std::ptr::from_ref(expr)).filter(|nodes| bound.len() < nodes.len()) {
            Some(nodes) => free.extend(bound.keys().filter(|&&local| {
                let next = self.uses.get(self.uses.partition_point(|&it| it < (local, nodes.start)));
                next.is_some_and(|&it| it < (local, nodes.end))
            })),
            None => expr.each_subexpression(&mut |expr| match expr.kind {
                ExprKind::Local(local) if bound.contains_key(&local) => free.push(local),
                _ => {}
            }),
        }
        free.sort_unstable();
        free.dedup();
        free
    }
}
