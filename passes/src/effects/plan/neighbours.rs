//! The fused handlers that follow a group to the general path, since they would be wrong or slow beside it.

use super::enclosure::Enclosure;
use super::estimate::Estimate;
use super::survey::Survey;
use super::{Decisions, SiteId};
use crate::effects::Fuser;
use crate::effects::general::Occupant;
use crate::report::Stays;
use effc_ir::typed::ClauseKind;
use rustc_hash::FxHashSet;
use std::cell::LazyCell;

impl Fuser<'_> {
    /// The fused handlers between a group with state and another that captures. Both would cut the same code into frames.
    pub(super) fn captured_twice(
        &self,
        survey: &Survey,
        decisions: &mut Decisions,
        estimate: &Estimate,
    ) -> Vec<(SiteId, Stays)> {
        let (groups, layer) = (decisions.members(), |site: &SiteId| &self.layers[survey.sites[*site].layer]);
        let capturing = groups.iter().filter(|members| members.iter().any(|it| layer(it).takes_continuation()));
        let capturing: FxHashSet<SiteId> = capturing.flatten().copied().collect();
        let mut moved = Vec::new();
        for members in &groups {
            let Some(&stateful) = members.iter().find(|it| !layer(it).state.is_empty()) else { continue };
            let reason = Stays::Between { inner: survey.sites[stateful].cause.site };
            let between = estimate.between(members, |site| capturing.contains(&site));
            moved.extend(between.into_iter().map(|site| (site, reason.clone())));
        }
        moved
    }

    /// The direct handlers outside a group that its code cannot take for granted, since an operation may go to another.
    ///
    /// If that one is a member, a state that is read and then written would be shared in between. If it may resume twice,
    /// each operation would be captured up to the group's root, whichever handler takes it.
    pub(super) fn rivals(
        &mut self,
        survey: &Survey,
        decisions: &mut Decisions,
        estimate: &Estimate,
    ) -> Vec<(SiteId, Stays)> {
        let (mut moved, enclosure) = (Vec::new(), LazyCell::new(|| Enclosure::new(survey)));
        for members in decisions.members() {
            let layers: Vec<_> = members.iter().map(|&it| self.layers[survey.sites[it].layer].clone()).collect();
            let mut escaping = FxHashSet::default();
            if layers.iter().any(|layer| !layer.state.is_empty()) {
                escaping = self.escaping(&self.elaborator.all_effects(), &enclosure.outside(&members));
            }
            for site in estimate.outside(&members) {
                let layer = self.layers[survey.sites[site].layer].clone();
                let Occupant::Handler(instance) = survey.sites[site].delimited.occupant else { continue };
                let is_shared = layers.iter().any(|it| it.effects.iter().any(|effect| layer.effects.contains(effect)));
                let would_escape = layer.effects.iter().any(|&effect| escaping.contains(&(effect, false)))
                    && self.is_linear(instance)
                    && self.elaborator.clause_effects(instance).is_empty();
                if would_escape || is_shared && self.lends_state(instance) {
                    moved.push((site, Stays::Rival { inner: survey.sites[members[0]].cause.site }));
                    decisions.groups.union(members[0], site);
                }
            }
        }
        moved
    }

    /// The fused handlers whose scopes cannot pass a group in place: those that keep their scopes or handle them anew,
    /// and any outside a handler with state, in code that captures continuations.
    pub(super) fn escapes(
        &mut self,
        survey: &Survey,
        decisions: &mut Decisions,
        estimate: &Estimate,
        for_speed: bool,
    ) -> Vec<(SiteId, Stays)> {
        let mut moved = Vec::new();
        for members in decisions.members() {
            let (outside, layer) =
                (estimate.outside(&members), |site: &SiteId| &self.layers[survey.sites[*site].layer]);
            let captures = for_speed && members.iter().chain(&outside).any(|it| layer(it).takes_continuation());
            let stateful = members.iter().find(|it| captures && !layer(it).state.is_empty());
            for site in outside {
                let Occupant::Handler(instance) = survey.sites[site].delimited.occupant else { continue };
                let ops = &self.elaborator.source.ops;
                let mut usages = self.usages(instance);
                usages.retain(|it| !matches!(it.0, ClauseKind::Op(op) if ops[op].scopes.is_empty()));
                let inner = if usages.iter().all(|it| it.1.lends_scopes) { stateful } else { members.first() };
                let inner = inner.filter(|_| !usages.is_empty()).map(|&it| survey.sites[it].cause.site);
                if let Some(inner) = inner {
                    moved.push((site, Stays::Passes { inner }));
                    decisions.groups.union(members[0], site);
                }
            }
        }
        moved
    }
}
