//! Decides which copies of an item there are. Where they would have no end, arguments become opaque.

use super::keys::{KeyList, Keys};
use super::{Collapse, PartKind};
use crate::tuning::elaborate::{ALL, Budget, GROWN, LONGEST_CYCLE, OFTEN};
use cranelift_entity::PrimaryMap;
use effc_ir::core::TypeKey;
use effc_ir::entity;
use effc_ir::typed::{ClauseKind, FnId, HandlerId};
use rustc_hash::FxHashMap;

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
    /// How often the arguments have grown along the chain of parents.
    growths: usize,
}

#[derive(Default)]
struct Tally {
    counts: FxHashMap<Item, usize>,
    total: usize,
}

impl Tally {
    fn add(&mut self, item: Item) {
        *self.counts.entry(item).or_default() += 1;
        self.total += 1;
    }

    /// How many times over `item` has used up the budget.
    fn excess(&self, item: Item, budget: Budget) -> usize {
        let each = if self.total - self.counts.len() < budget.total { budget.each } else { budget.each_after };
        self.counts.get(&item).map_or(0, |count| count / each)
    }
}

#[derive(Default)]
pub struct Copies {
    pub all: PrimaryMap<CopyId, ItemCopy>,
    known: FxHashMap<(Item, KeyList), CopyId>,
    made: Tally,
    grown: Tally,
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
        let mut collapse = None;
        if let Some(earlier) = self.same_item_before(item, parent) {
            for (index, (arg, &before)) in wanted.1.iter_mut().zip(&earlier.args).enumerate() {
                if keys.size(*arg) > keys.size(before) && may_grow(index) {
                    (*arg, collapse) = (TypeKey::OPAQUE, Some(Collapse::Recursion));
                }
            }
        }
        let growths = parent.map_or(0, |parent| {
            let ItemCopy { args: before, growths, .. } = &self.all[parent];
            let grows = |(index, &arg)| {
                let mut of_its_sort = before.iter().filter(|&&other| keys.is_row(other) == keys.is_row(arg));
                may_grow(index) && of_its_sort.all(|&other| keys.size(arg) > keys.size(other))
            };
            growths + usize::from(wanted.1.iter().enumerate().any(grows))
        });
        let is_grown = growths >= OFTEN;
        let excess = self.made.excess(item, ALL).max(if is_grown { self.grown.excess(item, GROWN) } else { 0 });
        // Rows go last, at twice the budget, since fusion needs them.
        for (rows_too, times) in [(false, 1), (true, 2)] {
            if excess >= times && !self.known.contains_key(&wanted) {
                for arg in wanted.1.iter_mut().filter(|arg| rows_too || !keys.is_row(**arg)) {
                    (*arg, collapse) = (TypeKey::OPAQUE, Some(Collapse::Budget));
                }
            }
        }
        let copy = *self.known.entry(wanted).or_insert_with_key(|(_, args)| {
            self.made.add(item);
            if is_grown {
                self.grown.add(item);
            }
            self.all.push(ItemCopy { item, args: args.clone(), parent, growths })
        });
        (copy, collapse)
    }

    fn same_item_before(&self, item: Item, parent: Option<CopyId>) -> Option<&ItemCopy> {
        let chain = std::iter::successors(parent, |&copy| self.all[copy].parent);
        chain.take(LONGEST_CYCLE).map(|copy| &self.all[copy]).find(|copy| copy.item == item)
    }
}
