//! Finds the nesting in a graph of blocks.
//!
//! A block with one predecessor stands inside it. One that every way through a match leads to follows that match, as
//! in `let x = match …; rest`. Any other, the head of a loop among them, is a state: a function of its own.

use crate::tuning::emit::MAX_NESTING;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{BlockId, End, Function, Var};
use std::collections::{BTreeMap, BTreeSet};

/// Where the code that starts at a block can leave to.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Exit {
    /// It only fails.
    Nowhere,
    /// Only to this block, by so many jumps.
    To(BlockId, usize),
    #[default]
    Anywhere,
}

impl Exit {
    fn or(self, other: Exit) -> Exit {
        match (self, other) {
            (Exit::Nowhere, exit) | (exit, Exit::Nowhere) => exit,
            (Exit::To(a, these), Exit::To(b, those)) if a == b => Exit::To(a, these + those),
            _ => Exit::Anywhere,
        }
    }
}

#[derive(Default)]
pub struct Layout {
    /// The entry and the states in their order, each with the variables that it needs from before it.
    pub states: Vec<(BlockId, BTreeSet<Var>)>,
    pub state_index: BTreeMap<BlockId, usize>,
    /// The block that follows a block's match.
    pub follower: SecondaryMap<BlockId, Option<BlockId>>,
    pub uses: SecondaryMap<Var, usize>,
    exits: SecondaryMap<BlockId, Exit>,
}

impl Layout {
    pub fn new(function: &Function) -> Layout {
        let (order, mut layout) = (function.reverse_postorder(), Layout::default());
        let mut predecessors = SecondaryMap::<BlockId, usize>::new();
        for block in order.iter().map(|&block| &function.blocks[block]) {
            block.end.successors().into_iter().for_each(|next| predecessors[next] += 1);
            block.each_use(|var| layout.uses[var] += 1);
        }
        let (mut heights, mut is_inner) = (SecondaryMap::<BlockId, usize>::new(), SecondaryMap::<BlockId, bool>::new());
        for &block in order.iter().rev() {
            let end = &function.blocks[block].end;
            let mut exit = if matches!(end, End::Return(_) | End::Tail(_)) { Exit::Anywhere } else { Exit::Nowhere };
            let flat = layout.flat_successor(end);
            for next in end.successors() {
                is_inner[next] = predecessors[next] == 1 && heights[next] < MAX_NESTING;
                if is_inner[next] {
                    heights[block] = heights[block].max(heights[next] + usize::from(flat != Some(next)));
                }
                exit = exit.or(match layout.exits[next] {
                    own if is_inner[next] || own == Exit::Nowhere => own,
                    _ if predecessors[next] > 1 => Exit::To(next, 1),
                    _ => Exit::Anywhere,
                });
            }
            if let Exit::To(join, jumps) = exit
                && jumps == predecessors[join]
            {
                (layout.follower[block], is_inner[join], exit) = (Some(join), true, layout.exits[join]);
                heights[block] = heights[join].max(heights[block] + 1);
            }
            layout.exits[block] = exit;
        }
        for &block in order.iter().filter(|&&block| !is_inner[block]) {
            layout.state_index.insert(block, layout.states.len());
            layout.states.push((block, BTreeSet::new()));
        }
        layout.find_needs(function, &order);
        layout
    }

    pub fn only_fails(&self, block: BlockId) -> bool {
        self.exits[block] == Exit::Nowhere
    }

    /// The successor that needs no braces: the only one, or the one that a check lets pass.
    pub fn flat_successor(&self, end: &End) -> Option<BlockId> {
        match (end, end.successors().as_slice()) {
            (_, &[only]) => Some(only),
            (End::Match(_, arms, _), &[a, b]) if arms.iter().all(|arm| super::function::is_truth(arm.0)) => {
                [(a, b), (b, a)]
                    .into_iter()
                    .find(|&(fails, passes)| self.only_fails(fails) && !self.only_fails(passes))
                    .map(|it| it.1)
            }
            _ => None,
        }
    }

    fn find_needs(&mut self, function: &Function, order: &[BlockId]) {
        let (mut state_of, mut home) = (SecondaryMap::<BlockId, usize>::new(), SecondaryMap::<Var, usize>::new());
        let (mut callers, mut pending) = (vec![BTreeSet::new(); self.states.len()], Vec::new());
        for &id in order {
            let (block, state) = (&function.blocks[id], self.state_index.get(&id).copied().unwrap_or(state_of[id]));
            block.params.iter().chain(block.stmts.iter().map(|stmt| &stmt.var)).for_each(|&var| home[var] = state);
            block.each_use(|var| pending.push((state, var)));
            for next in block.end.successors() {
                match self.state_index.get(&next) {
                    Some(&callee) => _ = callers[callee].insert(state),
                    None => state_of[next] = state,
                }
            }
        }
        while let Some((state, var)) = pending.pop() {
            if home[var] != state && self.states[state].1.insert(var) {
                pending.extend(callers[state].iter().map(|&caller| (caller, var)));
            }
        }
    }
}
