//! Makes each `Match` list just the constructors that arrive.

use super::simplify_each;
use crate::analysis::flow::Flow;
use effc_ir::core::{Atom, Block, BlockId, End, FuncId, Function, Program};

impl Flow {
    /// Returns whether anything changed.
    pub fn prune_and_simplify(&mut self, program: &mut Program) -> bool {
        let pruned = self.prune(program);
        simplify_each(program, pruned)
    }

    /// Gives the functions that changed.
    pub fn prune(&mut self, program: &mut Program) -> Vec<FuncId> {
        let mut funcs = self.functions();
        funcs.retain(|&func| {
            let function = &mut program.functions[func];
            function.blocks.keys().fold(false, |changed, block| self.prune_block(func, function, block) | changed)
        });
        funcs
    }

    fn prune_block(&mut self, func: FuncId, function: &mut Function, id: BlockId) -> bool {
        if !self.can_run(func, id) {
            function.blocks[id] = Block::default();
        }
        let End::Match(Atom::Var(subject), arms, default) = &function.blocks[id].end else { return false };
        let (subject, before) = (*subject, (arms.len(), *default));
        let class = self.class_of(func, subject);
        let (scalars, contents) = self.table.view(class);
        let Some(built) = contents.map(|contents| &contents.built).filter(|built| !built.is_empty()) else {
            function.blocks[id].end =
                default.filter(|_| scalars != 0).map_or(End::Unreachable, |arm| End::Jump(arm, Default::default()));
            return true;
        };
        let mut arms: Vec<_> = arms.iter().copied().filter(|arm| built.contains_key(&arm.0)).collect();
        let mut default = default.filter(|_| arms.len() < built.len());
        // A default that stands for one constructor names it, so that later tests of the value are decided.
        if let Some(arm) = default.filter(|_| !arms.is_empty() && arms.len() + 1 == built.len())
            && let Some((&ctor, fields)) = built.iter().find(|it| arms.iter().all(|arm| arm.0 != *it.0))
        {
            function.blocks[arm].params = (0..fields.len).map(|_| function.fresh()).collect();
            arms.push((ctor, arm));
            default = None;
        }
        let changed = (arms.len(), default) != before;
        function.blocks[id].end = match default {
            Some(arm) if arms.is_empty() => End::Jump(arm, Default::default()),
            None if arms.is_empty() => End::Unreachable,
            _ => End::Match(subject.into(), arms, default),
        };
        changed
    }
}
