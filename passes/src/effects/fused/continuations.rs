//! Copies under a handler that is not direct: the function is cut wherever it can reach the handler, and what follows
//! each cut becomes a frame, which is a closure over the live variables and the next frame.

use crate::effects::cut::{Cut, Piece, Start};
use crate::effects::layer::{LayerId, concat};
use crate::effects::{Cause, Fuser, Origin};
use effc_ir::core::{Atom, Atoms, Block, BlockId, Builder, End, Expr, FuncId, Function, Stmt, Thunk, Var};
use effc_ir::trail::Trail;
use rustc_hash::FxHashMap;

impl Fuser<'_> {
    /// handle { let x = e; rest } with h(s)  ==>  e[h](s, |s, x| rest[h](s, k))
    pub fn copy_with_continuations(&mut self, function: Function, copy: FuncId, id: LayerId, cause: Cause) -> Function {
        let cut = self.cut(function, copy, |fuser, expr| fuser.reaches(id, expr));
        for piece in &cut.pieces[1..] {
            let mut function = self.write_piece(&cut, piece, id, cause);
            let trails = function.blocks.values_mut().flat_map(Block::trails_mut);
            trails.filter(|trail| !trail.calls().is_empty()).for_each(Trail::resume);
            self.set_body(piece.func, function);
            self.info[piece.func].origin = Origin::Frame;
            self.info[piece.func].stack = self.info[copy].stack.clone();
            self.info[piece.func].effects = self.info[copy].effects.clone();
        }
        self.write_piece(&cut, &cut.pieces[0], id, cause)
    }

    fn write_piece(&mut self, cut: &Cut, piece: &Piece, id: LayerId, cause: Cause) -> Function {
        let layer = self.layers[id].clone();
        let old = &cut.function;
        let mut builder = Builder::new(old.name);
        let mut values: FxHashMap<Var, Atom> = FxHashMap::default();
        let k_name = self.elaborator.core.intern("k");
        let mut take = |builder: &mut Builder, vars: &[Var]| {
            values.extend(vars.iter().map(|&var| (var, builder.param(old.vars[var]))))
        };
        let mut context;
        if piece.start == Start::Frame {
            let k = if cut.is_dead_end(piece) { Atom::UNIT } else { builder.param(k_name) };
            take(&mut builder, &piece.free);
            context = layer.context_params(&mut builder);
            context.push(k);
        } else {
            context = layer.context_params(&mut builder);
            context.push(builder.param(k_name));
            take(&mut builder, &piece.free);
        }
        take(&mut builder, &old.blocks[piece.blocks[0]].params);

        let mut blocks: FxHashMap<BlockId, BlockId> = FxHashMap::from_iter([(piece.blocks[0], BlockId::ENTRY)]);
        for &block in &piece.blocks[1..] {
            let params = &old.blocks[block].params;
            let (new, atoms) = builder.block(params.len());
            values.extend(params.iter().copied().zip(atoms));
            blocks.insert(block, new);
        }
        for &block in &piece.blocks {
            builder.current = blocks[&block];
            for Stmt { var, expr } in &old.blocks[block].stmts {
                let mut expr = expr.clone();
                expr.each_atom_mut(|atom| rename(atom, &values));
                let expr = self.pass_by(&mut builder, id, expr, cause);
                values.insert(*var, builder.bind(expr));
            }
            let mut end = old.blocks[block].end.clone();
            end.each_atom_mut(|atom| rename(atom, &values));
            let free_of = |next: &Piece| next.free.iter().map(|var| values[var]).collect::<Atoms>();
            match (end, cut.resumes_at[block]) {
                (end, Some(rest)) => {
                    let next = cut.piece(rest);
                    let (context, k) = context.split_at(layer.context.len());
                    let captures = if cut.is_dead_end(next) { Atoms::new() } else { concat(&[k, &free_of(next)]) };
                    let frame = builder.bind(Expr::Closure(Thunk { func: next.func, captures }));
                    self.leave(&mut builder, id, &concat(&[context, &[frame]]), end, cause);
                }
                (End::Jump(target, args), _) if !blocks.contains_key(&target) => {
                    let next = cut.piece(target);
                    builder.end(End::Tail(Expr::Call(
                        next.func,
                        concat(&[&context, &free_of(next), &args]),
                        Trail::NONE,
                    )));
                }
                (mut end, _) => {
                    end.each_successor_mut(|target| *target = blocks[target]);
                    self.leave(&mut builder, id, &context, end, cause);
                }
            }
        }
        for (old_var, value) in values {
            value.as_var().into_iter().for_each(|var| builder.function.vars[var] = old.vars[old_var]);
        }
        builder.function
    }
}

fn rename(atom: &mut Atom, values: &FxHashMap<Var, Atom>) {
    if let Atom::Var(var) = atom {
        *atom = values[var];
    }
}
