//! A bound on the copies that holds whatever the plan has foreseen.
//!
//! The plan only estimates where closures flow. Where that is too hopeful, the function that would need one more copy
//! is reified instead: it runs up to each operation and hands that to its caller, so it needs no copy for any handler.

use super::general::Group;
use super::layer::{Convention, LayerId};
use super::{Cause, Fuser, Origin};
use crate::report::Stays;
use crate::tuning::fusion::{
    BASE_WORK, MAX_GENERAL_REPEATS, OPERANDS_PER_STATEMENT, SHARE_FOR_DOUBLING, WORK_PER_STATEMENT,
};
use crate::tuning::plan::MAX_REPEATS;
use crate::tuning::specialise::{BASE_FOR_FRAMES, SHARE};
use effc_ir::core::{FuncId, Function};
use std::rc::Rc;

pub struct Budget {
    limit: usize,
    spent: usize,
    /// What is left for copies of copies for known frames.
    for_frames: usize,
    reifying: Option<Rc<Group>>,
}

impl Budget {
    /// `written` is the size of the program before fusion.
    pub fn new(written: usize) -> Budget {
        let limit = BASE_WORK + WORK_PER_STATEMENT * written;
        Budget { limit, spent: 0, for_frames: BASE_FOR_FRAMES + written, reifying: None }
    }

    /// Clauses are only elaborated by the survey.
    pub fn add_clause(&mut self, size: usize) {
        self.limit += WORK_PER_STATEMENT * size;
    }

    /// Inlining a function that performs twice doubles the operations, and each further handler may do so again.
    pub fn allows_doubling(&self) -> bool {
        self.spent * SHARE_FOR_DOUBLING <= self.limit
    }

    pub fn use_up(&mut self) {
        self.limit = self.spent + 40;
    }

    pub fn allows_specialising(&self) -> bool {
        self.spent * SHARE <= self.limit
    }

    pub fn spend_on_frames(&mut self, size: usize) -> bool {
        self.for_frames.checked_sub(size).inspect(|&left| self.for_frames = left).is_some()
    }
}

fn weight(function: &Function) -> usize {
    let mut operands = 0;
    function.blocks.values().for_each(|block| block.each_use(|_| operands += 1));
    function.size() + operands / OPERANDS_PER_STATEMENT
}

impl Fuser<'_> {
    /// Pays for as much of a copy as has not been paid for.
    pub fn charge(&mut self, func: FuncId) {
        let info = &self.info[func];
        if info.stack.is_some() || matches!(info.origin, Origin::Special(..)) {
            let unpaid = weight(self.function(func)).saturating_sub(info.paid);
            self.budget.spent += unpaid;
            self.info[func].paid += unpaid;
        }
    }

    /// The function to copy under `layer` instead of `func`, if that has been copied enough.
    pub fn last_resort(&mut self, layer: LayerId, func: FuncId, cause: Cause) -> Option<FuncId> {
        let (layer, repeats) = (self.layers[layer].clone(), self.causes(func).filter(|&it| it == cause).count());
        let is_spent = self.budget.spent > self.budget.limit;
        let is_enough = match &layer.convention {
            Convention::General(group, _) if group.members.is_empty() => false,
            Convention::General(..) => repeats > MAX_GENERAL_REPEATS || is_spent && self.info[func].stack.is_some(),
            _ => repeats > MAX_REPEATS || is_spent,
        };
        if !is_enough || self.info[func].is_exempt {
            return None;
        }
        let effects = Some(self.effects(func)).filter(|it| layer.is_reached_by(it))?;
        if let Some(site) = self.sites.get_mut(&cause.site) {
            site.stays.get_or_insert(Stays::OverBudget);
        }
        let group = self.budget.reifying.clone().unwrap_or_else(|| self.add_reifying_group(cause));
        self.budget.reifying = Some(group.clone());
        Some(self.root(&group, func, &effects, false))
    }
}
