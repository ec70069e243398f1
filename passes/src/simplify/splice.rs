//! Puts the blocks of one function into another.

use cranelift_entity::EntityRef;
use effc_ir::core::{Atom, Block, BlockId, End, Expr, FuncId, Function, Stmt, Var, Vars};
use effc_ir::trail::Trail;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

/// Copies `callee`'s blocks into `function` and gives the copy of its entry. With `result`, the copy jumps there
/// instead of returning.
pub fn append_blocks(function: &mut Function, callee: &Function, result: Option<BlockId>) -> BlockId {
    let (first_var, first_block) = (function.vars.len(), function.blocks.len());
    let shift = |var: &mut Var| *var = Var::new(var.index() + first_var);
    for &name in callee.vars.values() {
        function.vars.push(name);
    }
    for block in callee.blocks.values() {
        let stmts = block.stmts.iter().map(|stmt| Stmt { var: stmt.var, expr: stmt.expr.map_atoms(|atom| atom) });
        let mut block =
            Block { params: Vars::from_slice(&block.params), stmts: stmts.collect(), end: block.end.clone() };
        block.params.iter_mut().chain(block.stmts.iter_mut().map(|stmt| &mut stmt.var)).for_each(shift);
        block.each_atom_mut(|atom| {
            if let Atom::Var(var) = atom {
                shift(var);
            }
        });
        block.end.each_successor_mut(|target| *target = BlockId::new(target.index() + first_block));
        if let Some(result) = result {
            block.end = match block.end {
                End::Return(value) => End::Jump(result, smallvec![value]),
                End::Tail(expr) => {
                    let var = function.fresh();
                    block.stmts.push(Stmt { var, expr });
                    End::Jump(result, smallvec![var.into()])
                }
                other => other,
            };
        }
        function.blocks.push(block);
    }
    BlockId::new(first_block)
}

/// A call that could be replaced by its callee's body.
pub struct Splice<'a> {
    pub callee: FuncId,
    pub args: &'a [Atom],
    pub is_tail: bool,
}

/// Inlines each call for which `choose` gives the body. Tail calls of one function share one copy.
pub fn inline_calls<'f>(function: &mut Function, mut choose: impl FnMut(Splice) -> Option<&'f Function>) -> bool {
    inline_from(function, 0, &mut choose)
}

/// The same, and in the bodies that it brings in too. `choose` must come to an end.
pub fn inline_calls_deeply<'f>(
    function: &mut Function,
    mut choose: impl FnMut(Splice) -> Option<&'f Function>,
) -> bool {
    let mut seen = 0;
    loop {
        let end = function.blocks.len();
        if !inline_from(function, seen, &mut choose) {
            return seen > 0;
        }
        seen = end;
    }
}

fn inline_from<'f>(
    function: &mut Function,
    first: usize,
    choose: &mut dyn FnMut(Splice) -> Option<&'f Function>,
) -> bool {
    let blocks_before = function.blocks.len();
    let mut shared: FxHashMap<FuncId, (BlockId, usize, Trail)> = FxHashMap::default();
    for id in (first..blocks_before).map(BlockId::new) {
        if !function.blocks[id].exprs().any(|expr| matches!(expr, Expr::Call(..))) {
            continue;
        }
        let (mut current, end) = (id, std::mem::take(&mut function.blocks[id].end));
        let stmts = function.blocks[id].stmts.iter().enumerate();
        let chosen: Vec<_> = stmts
            .filter_map(|(at, stmt)| match &stmt.expr {
                Expr::Call(callee, args, _) => Some((at, choose(Splice { callee: *callee, args, is_tail: false })?)),
                _ => None,
            })
            .collect();
        // Cut from the back, each statement moves once.
        let mut cut =
            |&(at, _): &(usize, _)| (function.blocks[id].stmts.split_off(at + 1), function.blocks[id].stmts.pop());
        let pieces: Vec<_> = chosen.iter().rev().map(&mut cut).collect();
        for ((_, body), (stmts, call)) in chosen.into_iter().zip(pieces.into_iter().rev()) {
            let Some(Stmt { var, expr: Expr::Call(_, args, trail) }) = call else { unreachable!("a call was chosen") };
            let rest = function.blocks.push(Block { params: smallvec![var], stmts, end: End::Unreachable });
            let entry = append_blocks(function, body, Some(rest));
            enter(function, entry, body.blocks.len(), &trail);
            function.blocks[current].end = End::Jump(entry, args);
            current = rest;
        }
        function.blocks[current].end = match end {
            End::Tail(Expr::Call(callee, args, trail)) => match choose(Splice { callee, args: &args, is_tail: true }) {
                Some(body) => {
                    let copy = || (append_blocks(function, body, None), body.blocks.len(), trail.clone());
                    let (entry, _, known) = shared.entry(callee).or_insert_with(copy);
                    *known = known.common(&trail);
                    End::Jump(*entry, args)
                }
                None => End::Tail(Expr::Call(callee, args, trail)),
            },
            other => other,
        };
    }
    shared.values().for_each(|(entry, count, trail)| enter(function, *entry, *count, trail));
    function.blocks.len() > blocks_before
}

/// Notes which call has brought in so many blocks.
fn enter(function: &mut Function, first: BlockId, count: usize, call: &Trail) {
    for id in (first.index()..first.index() + count).map(BlockId::new) {
        function.blocks[id].trails_mut().for_each(|trail| trail.enter(call));
    }
}
