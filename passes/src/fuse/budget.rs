//! Bounds the copies. Each handler of a stack can multiply the code inside it, so they can be exponentially many.

use super::{Attempt, Cause, Fuser, GiveUp, Origin, Path};
use effc_ir::core::{FuncId, Function};
use effc_ir::source::Span;
use std::collections::BTreeMap;

/// The statements that fusion may write: this many, and more for each byte of the user's source.
const BASE_WORK: usize = 60_000;
const WORK_PER_BYTE: usize = 6;
/// The statements of copies that may stay in the program: this many, and more for each that was written by hand. Later
/// passes spend far more on each than fusion does.
const BASE_KEPT: usize = 16_000;
const KEPT_PER_STATEMENT: usize = 12;
/// The same, while being thrifty would make them fewer.
const BASE_KEPT_AT_FIRST: usize = 3_000;
/// If no few sites are to blame, all would have to take the general path. So this many times as much may stay.
const TOLERANCE: usize = 3;
/// A statement counts once more for this many operands, and for this many effects that its function may perform.
const OPERANDS_PER_STATEMENT: usize = 8;
const EFFECTS_PER_STATEMENT: usize = 64;
/// The most sites that are blamed at once.
const MAX_BLAMED: usize = 3;

/// Statements, by the outermost `handle` or `mask` that is fused into them.
#[derive(Default)]
struct Bill {
    total: usize,
    by_site: BTreeMap<Span, usize>,
}

impl Bill {
    fn add(&mut self, site: Option<Span>, cost: usize) {
        self.total += cost;
        site.into_iter().for_each(|site| *self.by_site.entry(site).or_default() += cost);
    }

    /// The few sites that over half of the copies are for, if there are such.
    fn blame(&self) -> Vec<Span> {
        let mut costs: Vec<_> = self.by_site.iter().collect();
        costs.sort_by_key(|&(_, cost)| std::cmp::Reverse(cost));
        let (mut blamed, mut unexplained) = (Vec::new(), self.by_site.values().sum::<usize>() / 2);
        for (&site, &cost) in costs.into_iter().take(MAX_BLAMED) {
            blamed.push(site);
            match unexplained.checked_sub(cost) {
                Some(rest) => unexplained = rest,
                None => return blamed,
            }
        }
        Vec::new()
    }
}

pub(super) struct Budget {
    /// The size of the program before fusion.
    written: usize,
    pub limit: usize,
    spent: Bill,
    /// Whether functions are specialised only for the closures that the source has, and not for frames and scopes.
    pub is_thrifty: bool,
    /// Whether a copy was made that thrift might have spared.
    pub could_be_thriftier: bool,
}

impl Budget {
    pub fn new(source_bytes: usize, written: usize, is_thrifty: bool, is_last_resort: bool) -> Budget {
        let limit = BASE_WORK + WORK_PER_BYTE * source_bytes;
        // In the last resort, every function that performs is copied once more, into frames.
        let limit = if is_last_resort { 2 * limit + 4 * written } else { limit };
        Budget { written, limit, spent: Bill::default(), is_thrifty, could_be_thriftier: false }
    }

    /// Whether at most one part in so many is spent.
    pub fn is_within(&self, parts: usize) -> bool {
        self.spent.total * parts <= self.limit
    }
}

fn weight(function: &Function) -> usize {
    let mut operands = 0;
    function.blocks.values().for_each(|block| block.each_use(|_| operands += 1));
    function.size() + operands / OPERANDS_PER_STATEMENT
}

impl Fuser<'_> {
    fn fused_site(&self, func: FuncId) -> Option<Span> {
        let mut sites = self.causes(func).map(|cause| cause.site);
        sites.find(|&site| self.general.path(site) != Some(Path::Tree))
    }

    /// Pays for as much of a copy as has not been paid for.
    pub(super) fn charge(&mut self, func: FuncId) -> Attempt {
        let info = &self.info[func];
        if self.is_copy(func) {
            let effects = info.effects.as_ref().map_or(0, |it| it.iter().count());
            let cost = weight(self.function(func)) * (1 + effects / EFFECTS_PER_STATEMENT);
            let unpaid = cost.saturating_sub(info.paid);
            self.budget.spent.add(self.fused_site(func), unpaid);
            self.info[func].paid += unpaid;
        }
        match self.causes(func).next() {
            _ if self.budget.could_be_thriftier && !self.budget.is_within(2) => Err(GiveUp::Wasteful),
            Some(Cause { site, .. }) if !self.budget.is_within(1) => {
                Err(GiveUp::OverBudget { site, blamed: self.budget.spent.blame() })
            }
            _ => Ok(()),
        }
    }

    /// Gives up if too many copies can run, unless the general path would not spare them.
    pub(super) fn check_kept(&self, kept: &[FuncId]) -> Attempt {
        let mut bill = Bill::default();
        for &func in kept.iter().filter(|&&it| self.is_copy(it)) {
            bill.add(self.fused_site(func), weight(self.function(func)));
        }

        let (blamed, fused) = (bill.blame(), bill.by_site.values().sum::<usize>());
        let allowance = KEPT_PER_STATEMENT * self.budget.written;
        if self.budget.could_be_thriftier && bill.total > BASE_KEPT_AT_FIRST + allowance {
            return Err(GiveUp::Wasteful);
        }
        let limit = (BASE_KEPT + allowance) * if blamed.is_empty() { TOLERANCE } else { 1 };
        match bill.by_site.first_key_value() {
            Some((&site, _)) if fused > limit => Err(GiveUp::OverBudget { site, blamed }),
            _ => Ok(()),
        }
    }

    fn is_copy(&self, func: FuncId) -> bool {
        self.info[func].stack.is_some() || matches!(self.info[func].origin, Origin::Special(..))
    }
}
