//! Decides which copies of an item there are. Where they would have no end, arguments become opaque.

use super::keys::{Head, KeyList, Keys};
use super::{Collapse, PartKind};
use cranelift_entity::PrimaryMap;
use effc_ir::core::TypeKey;
use effc_ir::entity;
use effc_ir::typed::{ClauseKind, FnId, HandlerId};
use rustc_hash::FxHashMap;

/// The copies that one item may have.
const BUDGET: usize = 256;
/// Once all items together have this many copies beyond their first, each may have only `LATE_BUDGET`.
const TOTAL_BUDGET: usize = 4096;
const LATE_BUDGET: usize = 4;
/// How far back a copy looks for its own item. The budgets end longer cycles.
const LONGEST_CYCLE: usize = 64;

entity!(CopyId, "copy");

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    Function(FnId),
    Handler(HandlerId),
    Clause(HandlerId, PartKind, ClauseKind),
}

pub struct ItemCopy {
    pub item: Item,
    pub args: KeyList,
    /// The copy that first asked for this one.
    parent: Option<CopyId>,
}

#[derive(Default)]
pub struct Copies {
    pub all: PrimaryMap<CopyId, ItemCopy>,
    known: FxHashMap<(Item, KeyList), CopyId>,
    counts: FxHashMap<Item, usize>,
}

impl Copies {
    /// The copy that serves `item` at `args`, and why it is a less exact one, if it is. Only the arguments that pass
    /// `may_grow` are suspected of polymorphic recursion.
    pub fn request(
        &mut self,
        keys: &Keys,
        item: Item,
        args: KeyList,
        parent: Option<CopyId>,
        may_grow: impl Fn(usize) -> bool,
    ) -> (CopyId, Option<Collapse>) {
        let mut wanted = (item, args);
        if let Some(&copy) = self.known.get(&wanted) {
            return (copy, None);
        }
        let count = self.counts.get(&item).copied().unwrap_or(0);
        let mut collapse = None;
        if let Some(earlier) = self.same_item_before(item, parent).filter(|_| count > 0) {
            for (index, (arg, &before)) in wanted.1.iter_mut().zip(&earlier.args).enumerate() {
                if keys.size(*arg) > keys.size(before) && may_grow(index) {
                    (*arg, collapse) = (TypeKey::OPAQUE, Some(Collapse::Recursion));
                }
            }
        }
        let budget = if self.all.len() - self.counts.len() < TOTAL_BUDGET { BUDGET } else { LATE_BUDGET };
        if count >= budget && !self.known.contains_key(&wanted) {
            // Rows go last, since fusion needs them.
            for arg in
                wanted.1.iter_mut().filter(|arg| count >= 2 * budget || !matches!(keys.head(**arg), Head::Row(_)))
            {
                (*arg, collapse) = (TypeKey::OPAQUE, Some(Collapse::Budget));
            }
        }
        let copy = *self.known.entry(wanted).or_insert_with_key(|(_, args)| {
            self.counts.insert(item, count + 1);
            self.all.push(ItemCopy { item, args: args.clone(), parent })
        });
        (copy, collapse)
    }

    fn same_item_before(&self, item: Item, parent: Option<CopyId>) -> Option<&ItemCopy> {
        let chain = std::iter::successors(parent, |&copy| self.all[copy].parent);
        chain.take(LONGEST_CYCLE).map(|copy| &self.all[copy]).find(|copy| copy.item == item)
    }
}
