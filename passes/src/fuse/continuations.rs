//! Copies under a handler that is not direct: the function is cut wherever it can reach the handler, and what follows
//! each cut becomes a frame, which is a closure over the live variables and the next frame.

use super::layer::{LayerId, concat};
use super::{Attempt, Cause, Fuser, Origin};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, Atoms, Block, BlockId, Builder, End, Expr, FuncId, Function, Stmt, Thunk, Var};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Start {
    Entry,
    /// After a cut.
    Frame,
    /// Where paths from different pieces meet.
    Join,
}

/// The blocks that become one function. The first is its entry.
struct Piece {
    start: Start,
    blocks: Vec<BlockId>,
    free: Vec<Var>,
    func: FuncId,
}

struct Cut {
    function: Function,
    pieces: Vec<Piece>,
    piece_of: SecondaryMap<BlockId, usize>,
    /// For a block that ends at a cut: the block that takes the result.
    resumes_at: SecondaryMap<BlockId, Option<BlockId>>,
}

impl Cut {
    fn start_piece(&mut self, start: Start, func: FuncId) -> usize {
        self.pieces.push(Piece { start, blocks: Vec::new(), free: Vec::new(), func });
        self.pieces.len() - 1
    }

    fn place(&mut self, block: BlockId, piece: usize) {
        self.piece_of[block] = piece;
        self.pieces[piece].blocks.push(block);
    }

    /// Pieces only lead to later ones, since fusion sees no loops.
    fn find_free_vars(&mut self) {
        for index in (1..self.pieces.len()).rev() {
            let mut free: FxHashSet<Var> = FxHashSet::default();
            for &id in self.pieces[index].blocks.iter().rev() {
                let block = &self.function.blocks[id];
                for next in block.end.successors().into_iter().chain(self.resumes_at[id]) {
                    free.extend(&self.pieces[self.piece_of[next]].free);
                }
                block.each_use(|var| _ = free.insert(var));
                for var in block.params.iter().chain(block.stmts.iter().map(|stmt| &stmt.var)) {
                    free.remove(var);
                }
            }
            self.pieces[index].free = free.into_iter().collect();
            self.pieces[index].free.sort_unstable();
        }
    }

    /// A frame after an operation that cannot return holds nothing.
    fn is_dead_end(&self, piece: &Piece) -> bool {
        let block = &self.function.blocks[piece.blocks[0]];
        piece.start == Start::Frame && block.stmts.is_empty() && matches!(block.end, End::Unreachable)
    }
}

impl Fuser<'_> {
    /// handle { let x = e; rest } with h(s)  ==>  e[h](s, |s, x| rest[h](s, k))
    pub(super) fn copy_with_continuations(
        &mut self,
        function: Function,
        copy: FuncId,
        id: LayerId,
        cause: Cause,
    ) -> Attempt<Function> {
        let function = super::spill::spill_long_lives(function, |expr| self.reaches(id, expr));
        let mut cut = self.cut(function, copy, id);
        cut.find_free_vars();
        for piece in &cut.pieces[1..] {
            let function = self.write_piece(&cut, piece, id, cause)?;
            self.set_body(piece.func, function);
            self.info[piece.func].origin = Origin::Frame;
            self.info[piece.func].stack = self.info[copy].stack.clone();
            self.info[piece.func].effects = self.info[copy].effects.clone();
        }
        self.write_piece(&cut, &cut.pieces[0], id, cause)
    }

    fn cut(&mut self, function: Function, copy: FuncId, id: LayerId) -> Cut {
        const MANY: usize = usize::MAX;
        let (order, name) = (function.reverse_postorder(), function.name);
        let mut cut =
            Cut { function, pieces: Vec::new(), piece_of: SecondaryMap::new(), resumes_at: SecondaryMap::new() };
        let mut entered_from: SecondaryMap<BlockId, Option<usize>> = SecondaryMap::new();
        entered_from[BlockId::ENTRY] = Some(cut.start_piece(Start::Entry, copy));
        for mut block in order {
            let mut piece = match entered_from[block] {
                Some(piece) if piece != MANY => piece,
                _ => cut.start_piece(Start::Join, self.declare(name, 0)),
            };
            cut.place(block, piece);
            let end = std::mem::take(&mut cut.function.blocks[block].end);
            for stmt in std::mem::take(&mut cut.function.blocks[block].stmts) {
                if !self.reaches(id, &stmt.expr) {
                    cut.function.blocks[block].stmts.push(stmt);
                    continue;
                }
                let rest = cut.function.blocks.push(Block { params: smallvec![stmt.var], ..Block::default() });
                cut.function.blocks[block].end = End::Tail(stmt.expr);
                cut.resumes_at[block] = Some(rest);
                (block, piece) = (rest, cut.start_piece(Start::Frame, self.declare(name, 0)));
                cut.place(block, piece);
            }
            for next in end.successors() {
                entered_from[next] = Some(if entered_from[next].is_none_or(|it| it == piece) { piece } else { MANY });
            }
            cut.function.blocks[block].end = end;
        }
        cut
    }

    fn write_piece(&mut self, cut: &Cut, piece: &Piece, id: LayerId, cause: Cause) -> Attempt<Function> {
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
                    let next = &cut.pieces[cut.piece_of[rest]];
                    let (context, k) = context.split_at(layer.context.len());
                    let captures = if cut.is_dead_end(next) { Atoms::new() } else { concat(&[k, &free_of(next)]) };
                    let frame = builder.bind(Expr::Closure(Thunk { func: next.func, captures }));
                    self.leave(&mut builder, id, &concat(&[context, &[frame]]), end, cause)?;
                }
                (End::Jump(target, args), _) if !blocks.contains_key(&target) => {
                    let next = &cut.pieces[cut.piece_of[target]];
                    builder.end(End::Tail(Expr::Call(next.func, concat(&[&context, &free_of(next), &args]))));
                }
                (mut end, _) => {
                    end.each_successor_mut(|target| *target = blocks[target]);
                    self.leave(&mut builder, id, &context, end, cause)?;
                }
            }
        }
        for (old_var, value) in values {
            value.as_var().into_iter().for_each(|var| builder.function.vars[var] = old.vars[old_var]);
        }
        Ok(builder.function)
    }
}

fn rename(atom: &mut Atom, values: &FxHashMap<Var, Atom>) {
    if let Atom::Var(var) = atom {
        *atom = values[var];
    }
}
