//! Decides, before any copy is written, which `handle`s and `mask`s fuse.
//!
//! All start out fused. While the estimate finds a site that recurs in its own stack of handlers, or more copies than
//! the allowance, the sites that cause it move to the general path. No other site does.

mod entrances;
mod estimate;
mod survey;

use crate::effects::general::{Delimited, GroupId, Occupant};
use crate::effects::layer::LayerId;
use crate::effects::{Cause, Fuser};
use crate::report::Stays;
use crate::tuning::fusion::INLINE_SIZE;
use crate::tuning::plan::{
    BASE_ALLOWANCE, BASE_WORK, CAREFUL_ROUNDS, PRICE_OF_RESUMING, SEARCH, SHARE, WORK_PER_STATEMENT,
};
use crate::unit::Options;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Expr, FuncId, Instance};
use effc_ir::entity;
use effc_ir::source::Span;
use effc_ir::typed::{ClauseKind, EffectId, Type};
use effc_ir::union_find::UnionFind;
use estimate::{Copies, Estimate};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;
use survey::Survey;

entity!(SiteId, "site");

/// A place in the source, at the types of one copy of its function.
struct Site {
    delimited: Delimited,
    cause: Cause,
    /// One of its layers. They differ only in what the body returns and performs.
    layer: LayerId,
    /// The functions that its body calls, and that are also called without it, as under a flag.
    also_called: Vec<(FuncId, FuncId)>,
}

struct Decisions {
    stays: SecondaryMap<SiteId, Option<Stays>>,
    groups: UnionFind<SiteId>,
    /// What the estimates may still spend.
    work: usize,
}

impl Decisions {
    /// The site that stands for a site's group.
    fn group(&mut self, site: SiteId) -> SiteId {
        self.groups.find(site)
    }

    /// Where rows grow exponentially, the stacks cannot even be counted. One group is linear whatever they are.
    fn give_up(&mut self, survey: &Survey) {
        for site in survey.sites.keys() {
            self.stays[site].get_or_insert(Stays::Countless);
            let (own, first) = (self.group(site), self.group(SiteId::from_u32(0)));
            if own != first {
                self.groups.link(own, first);
            }
        }
    }

    /// The sites of each group, in order.
    fn members(&mut self) -> Vec<Vec<SiteId>> {
        let mut groups: BTreeMap<SiteId, Vec<SiteId>> = BTreeMap::new();
        for (site, _) in self.stays.iter().filter(|it| it.1.is_some()) {
            groups.entry(self.groups.find(site)).or_default().push(site);
        }
        groups.into_values().collect()
    }
}

#[derive(Default)]
pub struct Plan {
    /// Of each site that was surveyed.
    fates: FxHashMap<(Span, Occupant), Option<(GroupId, Stays)>>,
    /// For the copies of a site that are only elaborated later.
    reasons: FxHashMap<Span, Stays>,
    handlers: BTreeSet<Instance>,
}

impl Fuser<'_> {
    pub fn make_plan(&mut self, options: &Options) {
        let mut survey = self.survey();
        let mut decisions = Decisions {
            stays: SecondaryMap::new(),
            groups: UnionFind::default(),
            work: BASE_WORK + WORK_PER_STATEMENT * survey.size,
        };
        let groups = if options.fuse {
            if let Some(seed) = options.random_plan {
                let is_chosen =
                    |site: &SiteId| rustc_hash::FxBuildHasher.hash_one((seed, site, seed)) >> 32 & 3 <= seed % 3;
                survey.sites.keys().filter(is_chosen).for_each(|site| decisions.stays[site] = Some(Stays::Asked));
            }
            let estimate = self.settle(&survey, &mut decisions, options.random_plan.is_none());
            let groups = decisions.members();
            for members in &groups {
                for (caller, callee) in entrances::entrances(&survey, &decisions, &estimate, members) {
                    let site = &mut survey.sites[members[0]];
                    site.also_called.push((caller, callee));
                    site.delimited.rest.include(&self.effects(callee));
                }
            }
            groups
        } else {
            survey.sites.keys().for_each(|site| decisions.stays[site] = Some(Stays::Asked));
            vec![survey.sites.keys().collect()]
        };
        let handler = |site: &Site| if let Occupant::Handler(it) = site.delimited.occupant { Some(it) } else { None };
        self.plan.handlers = survey.sites.values().filter_map(handler).collect();
        self.plan.fates = survey.sites.values().map(|it| ((it.cause.site, it.delimited.occupant), None)).collect();
        for members in groups.iter().filter(|it| !it.is_empty()) {
            // Behind any other handler, the group itself may stand again.
            let outside = if members.len() < survey.sites.len() { self.plan.handlers.clone() } else { BTreeSet::new() };
            let delimited: Vec<_> = members.iter().map(|&it| &survey.sites[it].delimited).collect();
            let group = self.add_group(&delimited, &outside, survey.sites[members[0]].cause);
            for &id in members {
                let (site, reason) = (&survey.sites[id], decisions.stays[id].clone().unwrap_or(Stays::Asked));
                self.plan.fates.insert((site.cause.site, site.delimited.occupant), Some((group.id, reason.clone())));
                self.plan.reasons.insert(site.cause.site, reason);
                for &(caller, callee) in &site.also_called {
                    self.call_in_group(caller, callee, group.id);
                }
            }
        }
    }

    /// f(a)  ==>  root[f](a),  beside a `handle f(a)` that stays, so that both run one copy of `f`
    fn call_in_group(&mut self, caller: FuncId, callee: FuncId, group: GroupId) {
        let (group, effects) = (self.general.groups[group].clone(), self.effects(callee));
        if group.is_reached_by(&effects) {
            let root = self.root(&group, callee, &effects, false);
            for expr in self.elaborator.core.functions[caller].exprs_mut() {
                if let Expr::Call(func, ..) = expr
                    && *func == callee
                {
                    *func = root;
                }
            }
        }
    }

    /// The group of a site that stays, and why it does.
    pub fn fate(&mut self, cause: Cause, delimited: &Delimited) -> Option<(GroupId, Stays)> {
        let key = (cause.site, delimited.occupant);
        if let Some(known) = self.plan.fates.get(&key) {
            return known.clone();
        }
        // Its group has no record for it, so it gets a group of its own, which is for any body.
        let reason = self.plan.reasons.get(&cause.site)?.clone();
        let all = self.elaborator.all_effects();
        let delimited = Delimited { occupant: delimited.occupant, inside: all.clone(), rest: all };
        let fate = Some((self.add_group(&[&delimited], &self.plan.handlers.clone(), cause).id, reason));
        self.plan.fates.insert(key, fate.clone());
        fate
    }

    /// Moves sites to the general path until the others fit, and gives the estimate for that.
    fn settle(&mut self, survey: &Survey, decisions: &mut Decisions, for_speed: bool) -> Estimate {
        let (allowance, mut round) = (BASE_ALLOWANCE.max(survey.size / SHARE), 0);
        loop {
            round += 1;
            let mut estimate = self.estimate(survey, decisions, SEARCH * allowance);
            if decisions.work == 0 {
                decisions.give_up(survey);
                return Estimate::default();
            }
            let mut moved = std::mem::take(&mut estimate.forced);
            if moved.is_empty() && estimate.has_joined {
                continue;
            }
            let is_careful = round <= CAREFUL_ROUNDS;
            let is_too_much = estimate.excess > allowance || !estimate.is_whole;
            if moved.is_empty() && is_too_much && is_careful {
                moved = self.blame_options(survey, &estimate);
            }
            if (moved.is_empty() || !is_careful) && is_too_much {
                let excess = if is_careful { estimate.excess.saturating_sub(allowance) } else { usize::MAX };
                moved.extend(self.blame(survey, &estimate, excess, is_careful));
            }
            if moved.is_empty() {
                moved = self.escapes(survey, decisions, &estimate, for_speed);
            }
            if moved.is_empty() && for_speed {
                moved = self.captured_twice(survey, decisions, &estimate);
            }
            if moved.is_empty() {
                return estimate;
            }
            moved.into_iter().rev().for_each(|(site, reason)| decisions.stays[site] = Some(reason));
        }
    }

    /// The sites that a run-time test installs or not. Each doubles all the code under it, and costs little when it is
    /// left out, so they go first.
    fn blame_options(&self, survey: &Survey, estimate: &Estimate) -> Vec<(SiteId, Stays)> {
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
    fn blame(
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
                let mut by_effect: BTreeMap<EffectId, Vec<SiteId>> = BTreeMap::new();
                for &site in &varying {
                    let effects = &self.layers[survey.sites[site].layer].effects;
                    effects.iter().for_each(|&effect| by_effect.entry(effect).or_default().push(site));
                }
                let best = by_effect.into_values().max_by_key(|sites| {
                    let price = sites.iter().map(|&it| self.price(&survey.sites[it])).max().unwrap_or(1);
                    sites.len() * PRICE_OF_RESUMING / price
                });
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

    /// The fused handlers between a group with state and another that captures. Both would cut the same code into frames.
    fn captured_twice(&self, survey: &Survey, decisions: &mut Decisions, estimate: &Estimate) -> Vec<(SiteId, Stays)> {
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

    /// The fused handlers whose scopes cannot pass a group in place: those that keep their scopes or handle them anew,
    /// and any outside a handler with state, in code that captures continuations.
    fn escapes(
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
                moved.extend(inner.map(|inner| (site, Stays::Passes { inner })));
            }
        }
        moved
    }
}
