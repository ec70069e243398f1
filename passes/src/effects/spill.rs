//! Keeps frames small where very many values stay live across very many cuts, as in a long list of operations.
//!
//! Each frame holds the live variables, which would be quadratic there. So such values wait in one array instead.

use crate::tuning::fusion::{BASE_IN_FRAMES, CUTS_PER_USE, IN_FRAMES_PER_STATEMENT};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, BlockId, Builder, Expr, Function, Prim, Stmt, Var};
use effc_ir::graph::Dominators;

#[derive(Clone, Copy, Default)]
struct Life {
    first_cut: usize,
    last_cut: usize,
    uses: usize,
}

/// The array at some point, and its length.
type Store = Option<(Atom, i64)>;

pub fn spill_long_lives(function: Function, is_cut: impl FnMut(&Expr) -> bool) -> Function {
    // Fewer statements cannot exceed the allowance.
    if function.vars.len().pow(2) <= BASE_IN_FRAMES {
        return function;
    }
    let order = function.reverse_postorder();
    let lives = lives(&function, &order, is_cut);
    let span = |life: &Life| life.last_cut.saturating_sub(life.first_cut);
    if lives.values().map(span).sum::<usize>() <= BASE_IN_FRAMES + IN_FRAMES_PER_STATEMENT * function.size() {
        return function;
    }
    let predecessors = function.predecessors(&order);
    let dominators = Dominators::new(&order, |block| &predecessors[block]);
    let mut builder = Builder { function, current: BlockId::ENTRY };
    let mut stores: SecondaryMap<BlockId, Store> = SecondaryMap::new();
    let mut places: SecondaryMap<Var, Option<i64>> = SecondaryMap::new();
    for block in order {
        builder.current = block;
        let mut store = dominators.parent(block).and_then(|parent| stores[parent]);
        let stmts = std::mem::take(&mut builder.function.blocks[block].stmts);
        let params = builder.function.blocks[block].params.clone();
        for (var, mut expr) in
            params.into_iter().map(|var| (var, None)).chain(stmts.into_iter().map(|it| (it.var, Some(it.expr))))
        {
            if let Some(expr) = &mut expr {
                expr.each_atom_mut(|atom| fetch(&mut builder, store, &places, atom));
            }
            builder.function.blocks[block].stmts.extend(expr.map(|expr| Stmt { var, expr }));
            if span(&lives[var]) > CUTS_PER_USE * lives[var].uses {
                let (array, length) = store.unwrap_or_else(|| (builder.prim(Prim::ArrayEmpty, &[]), 0));
                places[var] = Some(length);
                store = Some((builder.prim(Prim::ArrayPush, &[array, var.into()]), length + 1));
            }
        }
        let mut end = std::mem::take(&mut builder.function.blocks[block].end);
        end.each_atom_mut(|atom| fetch(&mut builder, store, &places, atom));
        builder.end(end);
        stores[block] = store;
    }
    builder.function
}

fn fetch(builder: &mut Builder, store: Store, places: &SecondaryMap<Var, Option<i64>>, atom: &mut Atom) {
    if let (Some(place), Some((array, _))) = (atom.as_var().and_then(|var| places[var]), store) {
        *atom = builder.prim(Prim::ArrayGet, &[array, Atom::Int(place)]);
    }
}

fn lives(function: &Function, order: &[BlockId], mut is_cut: impl FnMut(&Expr) -> bool) -> SecondaryMap<Var, Life> {
    let mut lives: SecondaryMap<Var, Life> = SecondaryMap::with_capacity(function.vars.len());
    let mut cuts = 0;
    let note_use = |lives: &mut SecondaryMap<Var, Life>, atom: &Atom, cuts: usize| {
        if let Atom::Var(var) = *atom {
            lives[var] = Life { last_cut: cuts, uses: lives[var].uses + 1, ..lives[var] };
        }
    };
    for block in order.iter().map(|&block| &function.blocks[block]) {
        block.params.iter().for_each(|&param| lives[param].first_cut = cuts);
        for stmt in &block.stmts {
            stmt.expr.each_atom(|atom| note_use(&mut lives, atom, cuts));
            cuts += usize::from(is_cut(&stmt.expr));
            lives[stmt.var].first_cut = cuts;
        }
        block.end.each_atom(|atom| note_use(&mut lives, atom, cuts));
    }
    lives
}
