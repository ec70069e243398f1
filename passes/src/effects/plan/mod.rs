//! Decides, before any copy is written, which `handle`s and `mask`s fuse.
//!
//! All start out fused. While the estimate finds a site that recurs in its own stack of handlers, or more copies than
//! the allowance, the sites that cause it move to the general path. No other site does.

mod blame;
mod enclosure;
mod entrances;
mod estimate;
mod neighbours;
mod survey;

use crate::effects::general::{Delimited, GroupId, Occupant};
use crate::effects::layer::LayerId;
use crate::effects::{Cause, Fuser};
use crate::report::Stays;
use crate::tuning::plan::{BASE_ALLOWANCE, BASE_WORK, CAREFUL_ROUNDS, SEARCH, SHARE, WORK_PER_STATEMENT};
use crate::unit::Options;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Expr, FuncId, Instance};
use effc_ir::entity;
use effc_ir::source::Span;
use effc_ir::union_find::UnionFind;
use enclosure::Enclosure;
use estimate::Estimate;
use rustc_hash::FxHashMap;
use std::cell::LazyCell;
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

#[derive(Clone)]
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
            let estimate = self.settle(&survey, &mut decisions, options.random_plan.is_none(), true);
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
        let enclosure = LazyCell::new(|| Enclosure::new(&survey));
        for members in groups.iter().filter(|it| !it.is_empty()) {
            let outside = enclosure.outside(members);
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

    /// Moves sites to the general path until the others fit, and gives the estimate for that. If it `may_choose`, the
    /// first move for too many copies is the best of several.
    fn settle(&mut self, survey: &Survey, decisions: &mut Decisions, for_speed: bool, may_choose: bool) -> Estimate {
        let (allowance, mut round) = (BASE_ALLOWANCE.max(survey.size * SHARE / 100), 0);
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
            if moved.is_empty()
                && is_too_much
                && may_choose
                && let Some(settled) = self.settle_best(survey, decisions, &estimate, for_speed)
            {
                return settled;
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
            if moved.is_empty() && for_speed {
                moved = self.rivals(survey, decisions, &estimate);
            }
            if moved.is_empty() {
                return estimate;
            }
            moved.into_iter().rev().for_each(|(site, reason)| decisions.stays[site] = Some(reason));
        }
    }
}
