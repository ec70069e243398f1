//! When a call may move down to the uses of its result, in a function without loops.
//!
//! No path may pass two of the uses, or the work would be done twice. Then a total call may always move. Any other may
//! if every path comes to a use before anything that could be observed.

use crate::tuning::deforest::SEARCH;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, BlockId, End, Expr, Function, Var};
use rustc_hash::FxHashSet;

/// A statement, or with the index past the last one, the block's end.
#[derive(Clone, Copy, PartialEq)]
pub struct Site {
    pub block: BlockId,
    pub index: usize,
}

impl Site {
    pub fn expr(self, function: &Function) -> Option<&Expr> {
        let block = &function.blocks[self.block];
        match (block.stmts.get(self.index), &block.end) {
            (Some(stmt), _) => Some(&stmt.expr),
            (None, End::Tail(call)) => Some(call),
            _ => None,
        }
    }

    pub fn expr_mut(self, function: &mut Function) -> Option<&mut Expr> {
        let block = &mut function.blocks[self.block];
        match (block.stmts.get_mut(self.index), &mut block.end) {
            (Some(stmt), _) => Some(&mut stmt.expr),
            (None, End::Tail(call)) => Some(call),
            _ => None,
        }
    }

    pub fn each_atom_mut(self, function: &mut Function, visit: impl FnMut(&mut Atom)) {
        let block = &mut function.blocks[self.block];
        match block.stmts.get_mut(self.index) {
            Some(stmt) => stmt.expr.each_atom_mut(visit),
            None => block.end.each_atom_mut(visit),
        }
    }
}

/// Where the result of each call is used.
pub fn uses_of_results(function: &Function) -> SecondaryMap<Var, Vec<Site>> {
    let (mut uses, mut is_result) = (SecondaryMap::<Var, Vec<Site>>::new(), SecondaryMap::<Var, bool>::new());
    for id in function.reverse_postorder() {
        let block = &function.blocks[id];
        block.stmts.iter().for_each(|stmt| is_result[stmt.var] = stmt.expr.is_call());
        let mut note = |atom: &Atom, index: usize| {
            atom.as_var().filter(|&var| is_result[var]).inspect(|&var| uses[var].push(Site { block: id, index }));
        };
        block.stmts.iter().enumerate().for_each(|(index, stmt)| stmt.expr.each_atom(|atom| note(atom, index)));
        block.end.each_atom(|atom| note(atom, block.stmts.len()));
    }
    uses
}

/// Whether no path passes two of the sites.
pub fn are_exclusive(function: &Function, sites: &[Site]) -> bool {
    if sites.len() == 1 {
        return true;
    }
    let blocks: FxHashSet<BlockId> = sites.iter().map(|site| site.block).collect();
    let mut pending: Vec<_> = sites.iter().flat_map(|site| function.blocks[site.block].end.successors()).collect();
    let mut seen = FxHashSet::default();
    while let Some(block) = pending.pop() {
        if blocks.contains(&block) || seen.len() > SEARCH {
            return false;
        }
        if seen.insert(block) {
            pending.extend(function.blocks[block].end.successors());
        }
    }
    blocks.len() == sites.len()
}

/// Whether each path from `home` comes to one of the sites, past nothing but what `is_harmless`.
pub fn is_next_effect(
    function: &Function,
    home: Site,
    sites: &[Site],
    mut is_harmless: impl FnMut(&Expr) -> bool,
) -> bool {
    let (mut pending, mut seen, mut budget) = (vec![(home.block, home.index + 1)], FxHashSet::default(), SEARCH);
    while let Some((id, from)) = pending.pop() {
        let (block, site) = (&function.blocks[id], sites.iter().find(|site| site.block == id));
        let passed = &block.stmts[from..site.map_or(block.stmts.len(), |site| site.index)];
        let Some(left) = budget.checked_sub(1 + passed.len()) else { return false };
        budget = left;
        let leaves = matches!(block.end, End::Return(_) | End::Tail(_) | End::Fail(..));
        if site.is_none() && leaves || !passed.iter().all(|stmt| is_harmless(&stmt.expr)) {
            return false;
        }
        if site.is_none() {
            pending.extend(block.end.successors().into_iter().filter(|&next| seen.insert(next)).map(|next| (next, 0)));
        }
    }
    true
}
