//! Which sites move to the general path when there are too many copies.

use super::estimate::{Copies, Estimate};
use super::survey::Survey;
use super::{Decisions, Site, SiteId};
use crate::effects::Fuser;
use crate::report::Stays;
use crate::tuning::fusion::INLINE_SIZE;
use crate::tuning::plan::{ALTERNATIVES, PRICE, PRICE_OF_RESUMING};
use effc_ir::typed::{EffectId, Type};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};

impl Fuser<'_> {
    /// One move can force others, so the ways to tell the heaviest copies apart no more are compared by where they end.
    pub(super) fn settle_best(
        &mut self,
        survey: &Survey,
        decisions: &mut Decisions,
        estimate: &Estimate,
        for_speed: bool,
    ) -> Option<Estimate> {
        let copies = estimate.copies(survey).find(|it| !it.varying.is_empty())?;
        let (reason, mut best) = (self.too_many(&copies), None::<(usize, Decisions, Estimate)>);
        let moves = Some(self.by_effect(survey, &copies.varying)).filter(|moves| moves.len() > 1)?;
        for sites in moves.into_iter().take(ALTERNATIVES) {
            let mut tried = decisions.clone();
            sites.into_iter().for_each(|site| tried.stays[site] = Some(reason.clone()));
            let settled = self.settle(survey, &mut tried, for_speed, false);
            let staying = survey.sites.iter().filter(|it| tried.stays[it.0].is_some());
            let cost = settled.total + staying.map(|it| PRICE * self.price(it.1)).sum::<usize>();
            decisions.work = tried.work;
            if best.as_ref().is_none_or(|best| tried.work > 0 && cost < best.0) {
                best = Some((cost, tried, settled));
            }
            if decisions.work == 0 {
                break;
            }
        }
        let (_, chosen, settled) = best?;
        *decisions = chosen;
        Some(settled)
    }

    /// The sites of each effect. Those come first that are many and lose little.
    fn by_effect(&self, survey: &Survey, sites: &[SiteId]) -> Vec<Vec<SiteId>> {
        let mut by_effect: BTreeMap<EffectId, Vec<SiteId>> = BTreeMap::new();
        for &site in sites {
            let effects = &self.layers[survey.sites[site].layer].effects;
            effects.iter().for_each(|&effect| by_effect.entry(effect).or_default().push(site));
        }
        let mut moves: Vec<_> = by_effect.into_values().collect::<BTreeSet<_>>().into_iter().collect();
        moves.sort_by_cached_key(|sites| {
            let price = sites.iter().map(|&it| self.price(&survey.sites[it])).max().unwrap_or(1);
            std::cmp::Reverse(sites.len() * PRICE_OF_RESUMING / price)
        });
        moves
    }

    /// The sites that a run-time test installs or not. Each doubles all the code under it, and costs little when it is
    /// left out, so they go first.
    pub(super) fn blame_options(&self, survey: &Survey, estimate: &Estimate) -> Vec<(SiteId, Stays)> {
        let mut moved = BTreeMap::new();
        for copies in estimate.copies(survey).take_while(|it| it.weight > INLINE_SIZE) {
            for &site in copies.varying.iter().filter(|&&it| !survey.sites[it].also_called.is_empty()) {
                moved.entry(site).or_insert_with(|| self.too_many(&copies));
            }
        }
        moved.into_iter().collect()
    }

    fn too_many(&self, copies: &Copies) -> Stays {
        Stays::Copies {
            function: self.elaborator.core.text(self.function(copies.func).name).into(),
            count: copies.count,
        }
    }

    /// The sites that tell apart the copies of the functions whose copies weigh most.
    pub(super) fn blame(
        &mut self,
        survey: &Survey,
        estimate: &Estimate,
        mut excess: usize,
        is_careful: bool,
    ) -> Vec<(SiteId, Stays)> {
        let (mut moved, mut is_moved) = (Vec::new(), FxHashSet::default());
        for copies in estimate.copies(survey) {
            let (reason, Copies { weight, varying, .. }) = (self.too_many(&copies), copies);
            if varying.is_empty() {
                continue;
            }
            if !varying.iter().any(|it| is_moved.contains(it)) {
                let best = self.by_effect(survey, &varying).into_iter().next();
                for site in best.filter(|_| is_careful).unwrap_or(varying) {
                    is_moved.insert(site);
                    moved.push((site, reason.clone()));
                }
            }
            excess = excess.saturating_sub(weight);
            if excess == 0 {
                break;
            }
        }
        moved
    }

    /// What a handler loses on the general path. One that only ever stops loses least.
    fn price(&self, site: &Site) -> usize {
        let source = self.elaborator.source;
        let mut ops = self.layers[site.layer].effects.iter().flat_map(|&effect| &source.effects[effect].ops);
        if ops.all(|&op| source.ops[op].result == Some(Type::Never)) { 1 } else { PRICE_OF_RESUMING }
    }
}
