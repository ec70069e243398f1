//! Removes what no result depends on: pure statements, block parameters, and tests that decide nothing.

use cranelift_entity::{EntityRef, PrimaryMap};
use effc_ir::core::{Atom, Atoms, BlockId, End, Expr, Function, Var};
use smallvec::SmallVec;

fn is_removable(expr: &Expr) -> bool {
    match expr {
        Expr::Prim(prim, _) => prim.is_removable(),
        Expr::Ctor(..) | Expr::Closure(_) => true,
        _ => false,
    }
}

/// The blocks that jump to each.
type Jumps = PrimaryMap<BlockId, SmallVec<[BlockId; 4]>>;

/// Where a variable gets its value, if that is only needed for the variable's sake.
#[derive(Clone, Copy, Default)]
enum Source {
    #[default]
    Given,
    Stmt(BlockId, u32),
    Param(BlockId, u32),
}

/// Returns whether a branch went away, which may let blocks merge.
pub fn remove(function: &mut Function) -> bool {
    let mut jumps_to: Jumps = function.blocks.keys().map(|_| SmallVec::new()).collect();
    for (id, block) in &function.blocks {
        if let End::Jump(target, _) = block.end {
            jumps_to[target].push(id);
        }
    }
    let live = live_vars(function, &jumps_to);
    for id in function.blocks.keys() {
        let block = &mut function.blocks[id];
        block.stmts.retain(|stmt| live[stmt.var.index()] || !is_removable(&stmt.expr));
        if jumps_to[id].is_empty() || block.params.iter().all(|param| live[param.index()]) {
            continue;
        }
        let kept: Vec<bool> = block.params.iter().map(|param| live[param.index()]).collect();
        block.params.retain(|param| live[param.index()]);
        for &from in &jumps_to[id] {
            if let End::Jump(_, args) = &mut function.blocks[from].end {
                let mut kept = kept.iter();
                args.retain(|_| kept.next() == Some(&true));
            }
        }
    }
    let mut changed = false;
    for id in function.blocks.keys().rev() {
        changed |= remove_needless_arms(function, id, &live);
    }
    changed
}

fn live_vars(function: &Function, jumps_to: &Jumps) -> Vec<bool> {
    let mut sources = vec![Source::Given; function.vars.len()];
    let mut needed: Vec<Var> = Vec::new();
    for (id, block) in &function.blocks {
        for (index, param) in block.params.iter().enumerate() {
            sources[param.index()] = Source::Param(id, index as u32);
        }
        for (index, stmt) in block.stmts.iter().enumerate() {
            if is_removable(&stmt.expr) {
                sources[stmt.var.index()] = Source::Stmt(id, index as u32);
            } else {
                stmt.expr.each_atom(|atom| needed.extend(atom.as_var()));
            }
        }
        if !matches!(block.end, End::Jump(..)) {
            block.end.each_atom(|atom| needed.extend(atom.as_var()));
        }
    }
    let mut live = vec![false; function.vars.len()];
    while let Some(var) = needed.pop() {
        if std::mem::replace(&mut live[var.index()], true) {
            continue;
        }
        match sources[var.index()] {
            Source::Given => {}
            Source::Stmt(id, index) => {
                function.blocks[id].stmts[index as usize].expr.each_atom(|atom| needed.extend(atom.as_var()))
            }
            Source::Param(id, index) => {
                for &from in &jumps_to[id] {
                    if let End::Jump(_, args) = &function.blocks[from].end {
                        needed.extend(args[index as usize].as_var());
                    }
                }
            }
        }
    }
    live
}

/// match x { A => unreachable, .. }  ==>  match x { .. }
/// match x { A(_) => e, B(_) => e }  ==>  e
fn remove_needless_arms(function: &mut Function, id: BlockId, live: &[bool]) -> bool {
    let End::Match(..) = function.blocks[id].end else { return false };
    let End::Match(subject, mut arms, mut default) = std::mem::take(&mut function.blocks[id].end) else { return false };
    let blocks = &function.blocks;
    let is_reached = |arm: BlockId| !blocks[arm].stmts.is_empty() || !matches!(blocks[arm].end, End::Unreachable);
    default = default.filter(|&arm| is_reached(arm));
    if default.is_none() {
        arms.retain(|arm| is_reached(arm.1));
    }
    let mut targets = arms.iter().map(|arm| arm.1).chain(default);
    let Some(first) = targets.next() else { return true };
    let same_end = |a: &End, b: &End| match (a, b) {
        (End::Jump(a, a_args), End::Jump(b, b_args)) => a == b && a_args == b_args,
        (End::Return(a), End::Return(b)) => a == b,
        _ => false,
    };
    let is_like_first = |arm: BlockId| {
        blocks[arm].stmts.is_empty() && blocks[first].stmts.is_empty() && same_end(&blocks[arm].end, &blocks[first].end)
    };
    let decides_nothing = blocks[first].params.iter().all(|field| !live[field.index()]) && targets.all(is_like_first);
    let unused_fields: Atoms = blocks[first].params.iter().map(|_| Atom::UNIT).collect();
    function.blocks[id].end =
        if decides_nothing { End::Jump(first, unused_fields) } else { End::Match(subject, arms, default) };
    decides_nothing
}
