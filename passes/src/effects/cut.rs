//! Cuts a function wherever its continuation may be captured. What follows each cut becomes a function of its own.

use super::Fuser;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Block, BlockId, End, Expr, FuncId, Function, Var};
use rustc_hash::FxHashSet;
use smallvec::smallvec;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    Entry,
    /// After a cut.
    Frame,
    /// Where paths from different pieces meet.
    Join,
}

/// The blocks that become one function. The first is its entry.
pub struct Piece {
    pub start: Start,
    pub blocks: Vec<BlockId>,
    pub free: Vec<Var>,
    pub func: FuncId,
}

pub struct Cut {
    pub function: Function,
    pub pieces: Vec<Piece>,
    /// Each block after its predecessors.
    pub order: Vec<BlockId>,
    piece_of: SecondaryMap<BlockId, usize>,
    /// For a block that ends at a cut: the block that takes the result.
    pub resumes_at: SecondaryMap<BlockId, Option<BlockId>>,
}

impl Cut {
    pub fn piece(&self, block: BlockId) -> &Piece {
        &self.pieces[self.piece_of[block]]
    }

    fn start_piece(&mut self, start: Start, func: FuncId) -> usize {
        self.pieces.push(Piece { start, blocks: Vec::new(), free: Vec::new(), func });
        self.pieces.len() - 1
    }

    fn place(&mut self, block: BlockId, piece: usize) {
        self.piece_of[block] = piece;
        self.order.push(block);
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
    pub fn is_dead_end(&self, piece: &Piece) -> bool {
        let block = &self.function.blocks[piece.blocks[0]];
        piece.start == Start::Frame && block.stmts.is_empty() && matches!(block.end, End::Unreachable)
    }
}

impl Fuser<'_> {
    /// The first piece is `copy`, and the others are declared.
    pub fn cut(&mut self, function: Function, copy: FuncId, mut is_cut: impl FnMut(&mut Self, &Expr) -> bool) -> Cut {
        const MANY: usize = usize::MAX;
        let function = super::spill::spill_long_lives(function, |expr| is_cut(self, expr));
        let (order, name) = (function.reverse_postorder(), function.name);
        let mut cut = Cut {
            function,
            pieces: Vec::new(),
            order: Vec::new(),
            piece_of: SecondaryMap::new(),
            resumes_at: SecondaryMap::new(),
        };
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
                if !is_cut(self, &stmt.expr) {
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
        cut.find_free_vars();
        cut
    }
}
