//! Writing core functions, a statement at a time.

use super::{Atom, Atoms, Block, BlockId, Ctor, End, Expr, Function, Prim, Stmt, Text, Var, Vars};
use cranelift_entity::PrimaryMap;

impl Function {
    /// A function with no parameters, whose only block is unreachable.
    pub fn new(name: Text) -> Function {
        // Most functions never get a second block.
        let mut blocks = PrimaryMap::with_capacity(1);
        blocks.push(Block::default());
        Function { name, vars: PrimaryMap::new(), blocks, host_op: None, is_bounded: false, is_constant: false }
    }

    pub fn fresh(&mut self) -> Var {
        self.vars.push(Text::EMPTY)
    }
}

pub struct Builder {
    pub function: Function,
    /// The block that statements go to.
    pub current: BlockId,
}

impl Builder {
    pub fn new(name: Text) -> Builder {
        Builder { function: Function::new(name), current: BlockId::ENTRY }
    }

    /// Adds a parameter to the function.
    pub fn param(&mut self, name: Text) -> Atom {
        let var = self.function.vars.push(name);
        self.function.blocks[BlockId::ENTRY].params.push(var);
        var.into()
    }

    pub fn params(&mut self, count: usize) -> Atoms {
        (0..count).map(|_| self.param(Text::EMPTY)).collect()
    }

    /// A new block, and its parameters.
    pub fn block(&mut self, params: usize) -> (BlockId, Atoms) {
        let params: Vars = (0..params).map(|_| self.function.fresh()).collect();
        let atoms = params.iter().map(|&var| var.into()).collect();
        (self.function.blocks.push(Block { params, ..Block::default() }), atoms)
    }

    pub fn bind(&mut self, expr: Expr) -> Atom {
        let var = self.function.fresh();
        self.function.blocks[self.current].stmts.push(Stmt { var, expr });
        var.into()
    }

    pub fn prim(&mut self, prim: Prim, args: &[Atom]) -> Atom {
        self.bind(Expr::Prim(prim, args.into()))
    }

    pub fn ctor(&mut self, ctor: Ctor, fields: &[Atom]) -> Atom {
        if fields.is_empty() { Atom::Ctor(ctor) } else { self.bind(Expr::Ctor(ctor, fields.into())) }
    }

    pub fn end(&mut self, end: End) {
        self.function.blocks[self.current].end = end;
    }

    /// Ends the current block with a test, and gives the blocks for `true` and `false`.
    pub fn branch(&mut self, condition: Atom) -> (BlockId, BlockId) {
        let (yes, no) = (self.block(0).0, self.block(0).0);
        self.end(End::Match(condition, vec![(Ctor::TRUE, yes), (Ctor::FALSE, no)], None));
        (yes, no)
    }

    /// Takes apart a value that is known to be a `ctor`, and goes on in a new block.
    pub fn unpack(&mut self, value: Atom, ctor: Ctor, arity: usize) -> Atoms {
        let (block, fields) = self.block(arity);
        self.end(End::Match(value, vec![(ctor, block)], None));
        self.current = block;
        fields
    }

    /// Ends the function's last block.
    pub fn finish(mut self, end: End) -> Function {
        self.end(end);
        self.function
    }
}
