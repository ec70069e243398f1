//! Walks over the atoms, callees and blocks of core functions.

use super::{Atom, BlockId, End, Expr, FuncId, Function, Var};
use crate::trail::Trail;
use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

/// Defines a walk twice: over shared references and over mutable ones.
macro_rules! walks {
    ($atoms:ident, $callees:ident, $iter:ident $(, $mutable:tt)?) => {
        impl Expr {
            pub fn $atoms(&$($mutable)? self, mut visit: impl FnMut(&$($mutable)? Atom)) {
                match self {
                    Expr::Prim(_, args) | Expr::Ctor(_, args) | Expr::Call(_, args, _) => args.$iter().for_each(visit),
                    Expr::Closure(thunk) => thunk.captures.$iter().for_each(visit),
                    Expr::Apply(apply) => {
                        visit(&$($mutable)? apply.closure);
                        apply.context.$iter().chain(apply.args.$iter()).for_each(visit);
                    }
                    Expr::Op(perform) => {
                        visit(&$($mutable)? perform.skip);
                        let captures = perform.scopes.$iter().flat_map(|scope| scope.captures.$iter());
                        perform.values.$iter().chain(captures).for_each(visit);
                    }
                    Expr::Handle(handle) => handle.args.$iter().chain(handle.body.captures.$iter()).for_each(visit),
                    Expr::Mask(mask) => mask.body.captures.$iter().for_each(visit),
                }
            }

            /// The functions that evaluating this may run. A closure's code is not among them.
            pub fn $callees(&$($mutable)? self, mut visit: impl FnMut(&$($mutable)? FuncId)) {
                match self {
                    Expr::Call(func, ..) => visit(func),
                    Expr::Op(perform) => perform.scopes.$iter().for_each(|scope| visit(&$($mutable)? scope.func)),
                    Expr::Handle(handle) => visit(&$($mutable)? handle.body.func),
                    Expr::Mask(mask) => visit(&$($mutable)? mask.body.func),
                    Expr::Prim(..) | Expr::Ctor(..) | Expr::Closure(_) | Expr::Apply(_) => {}
                }
            }
        }

        impl End {
            pub fn $atoms(&$($mutable)? self, mut visit: impl FnMut(&$($mutable)? Atom)) {
                match self {
                    End::Return(atom) | End::Fail(atom, _) | End::Match(atom, ..) => visit(atom),
                    End::Tail(expr) => expr.$atoms(visit),
                    End::Jump(_, args) => args.$iter().for_each(visit),
                    End::Unreachable => {}
                }
            }
        }
    };
}

walks!(each_atom, each_callee, iter);
walks!(each_atom_mut, each_callee_mut, iter_mut, mut);

impl Expr {
    /// A copy with each atom replaced. The usual cases go round `SmallVec::clone`, which takes an item at a time.
    pub fn map_atoms(&self, replace: impl Fn(Atom) -> Atom) -> Expr {
        let mut copy = match self {
            Expr::Prim(prim, args) => Expr::Prim(*prim, SmallVec::from_slice(args)),
            Expr::Ctor(ctor, args) => Expr::Ctor(*ctor, SmallVec::from_slice(args)),
            Expr::Call(func, args, trail) => Expr::Call(*func, SmallVec::from_slice(args), trail.clone()),
            other => other.clone(),
        };
        copy.each_atom_mut(|atom| *atom = replace(*atom));
        copy
    }

    /// A `Handle` or a `Mask` has none, since it is never inlined.
    pub fn trail_mut(&mut self) -> Option<&mut Trail> {
        match self {
            Expr::Call(_, _, trail) => Some(trail),
            Expr::Apply(apply) => Some(&mut apply.trail),
            Expr::Op(perform) => Some(&mut perform.trail),
            _ => None,
        }
    }

    /// For a rewrite, which gives it back to what it makes of the expression by [`Expr::within`].
    pub fn take_trail(&mut self) -> Trail {
        self.trail_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn within(mut self, outer: &Trail) -> Expr {
        self.trail_mut().into_iter().for_each(|trail| trail.enter(outer));
        self
    }

    /// Whether it runs other code, and so may stand in tail position.
    pub fn is_call(&self) -> bool {
        !matches!(self, Expr::Prim(..) | Expr::Ctor(..) | Expr::Closure(_))
    }
}

impl End {
    pub fn successors(&self) -> SmallVec<[BlockId; 4]> {
        match self {
            End::Jump(target, _) => SmallVec::from_slice(&[*target]),
            End::Match(_, arms, default) => arms.iter().map(|arm| arm.1).chain(*default).collect(),
            _ => SmallVec::new(),
        }
    }

    pub fn each_successor_mut(&mut self, mut visit: impl FnMut(&mut BlockId)) {
        match self {
            End::Jump(target, _) => visit(target),
            End::Match(_, arms, default) => arms.iter_mut().map(|arm| &mut arm.1).chain(default).for_each(visit),
            _ => {}
        }
    }
}

impl super::Block {
    /// The statements' expressions, then the one in tail position.
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let tail = if let End::Tail(expr) = &self.end { Some(expr) } else { None };
        self.stmts.iter().map(|stmt| &stmt.expr).chain(tail)
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let tail = if let End::Tail(expr) = &mut self.end { Some(expr) } else { None };
        self.stmts.iter_mut().map(|stmt| &mut stmt.expr).chain(tail)
    }

    pub fn trails_mut(&mut self) -> impl Iterator<Item = &mut Trail> {
        let last = match &mut self.end {
            End::Tail(expr) => expr.trail_mut(),
            End::Fail(_, trail) => Some(trail),
            _ => None,
        };
        self.stmts.iter_mut().filter_map(|stmt| stmt.expr.trail_mut()).chain(last)
    }

    pub fn each_use(&self, mut visit: impl FnMut(Var)) {
        let mut visit_atom = |atom: &Atom| atom.as_var().into_iter().for_each(&mut visit);
        self.stmts.iter().for_each(|stmt| stmt.expr.each_atom(&mut visit_atom));
        self.end.each_atom(visit_atom);
    }

    pub fn each_atom_mut(&mut self, mut visit: impl FnMut(&mut Atom)) {
        self.stmts.iter_mut().for_each(|stmt| stmt.expr.each_atom_mut(&mut visit));
        self.end.each_atom_mut(visit);
    }
}

impl Function {
    /// Whether it is a constant that takes more than constructors to compute.
    pub fn is_memoised(&self) -> bool {
        let is_data = |expr: &Expr| matches!(expr, Expr::Ctor(..) | Expr::Closure(_));
        self.is_constant && !self.exprs().all(is_data)
    }

    pub fn may_be_inlined(&self) -> bool {
        self.host_op.is_none() && !self.is_memoised()
    }

    pub fn params(&self) -> &[Var] {
        &self.blocks[BlockId::ENTRY].params
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.blocks.values().flat_map(super::Block::exprs)
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.blocks.values_mut().flat_map(super::Block::exprs_mut)
    }

    /// One for each call, scope and handled body.
    pub fn callees(&self) -> Vec<FuncId> {
        let mut callees = Vec::new();
        for expr in self.exprs().filter(|expr| expr.is_call()) {
            expr.each_callee(|&callee| callees.push(callee));
        }
        callees
    }

    /// Statements and blocks: what inlining and the budgets count.
    pub fn size(&self) -> usize {
        self.blocks.values().map(|block| block.stmts.len() + 1).sum()
    }

    pub fn predecessors(&self, reachable: &[BlockId]) -> SecondaryMap<BlockId, Vec<BlockId>> {
        let mut predecessors: SecondaryMap<BlockId, Vec<BlockId>> = SecondaryMap::new();
        for &id in reachable {
            self.blocks[id].end.successors().into_iter().for_each(|next| predecessors[next].push(id));
        }
        predecessors
    }

    /// The reachable blocks, each before its successors but for the heads of loops.
    pub fn reverse_postorder(&self) -> Vec<BlockId> {
        if self.blocks.len() == 1 {
            return vec![BlockId::ENTRY];
        }
        crate::graph::reverse_postorder(self.blocks.len(), BlockId::ENTRY, |id| self.blocks[id].end.successors())
    }
}
