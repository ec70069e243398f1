//! Gathers sites into a [`Group`]: which handlers share a member, what each record holds, and how operations may end.

use super::Resumption;
use super::group::{Ctors, Delimited, Group, Level, Member, Occupant, Slot};
use crate::effects::layer::{Algebra, Stop};
use crate::effects::{Cause, Fuser};
use crate::elaborate::PartKind;
use crate::tuning::fusion::INLINE_SIZE;
use crate::tuning::general::MAX_UNBOXED_SLOTS;
use effc_ir::core::{CtorOrigin, Effects, Instance, TypeKey};
use effc_ir::typed::{ClauseKind, EffectId, HandlerId, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::rc::Rc;

/// Handlers of one class share a member, so an operation need not ask which it has.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Class {
    Instances((HandlerId, Vec<TypeKey>, Effects)),
    /// They differ only in their `return` clauses: these are their part, labels, context and other clauses.
    Alike(PartKind, Vec<(EffectId, TypeKey)>, (usize, Vec<usize>), Vec<String>),
}

impl Fuser<'_> {
    /// The parts of a handler: that for code outside all scopes first.
    pub fn algebras(&self, instance: Instance) -> Vec<Algebra> {
        let handler = self.handler(instance);
        let parts = [(PartKind::Base, &handler.base), (PartKind::Endo, &handler.endo)];
        let algebra = |part| Algebra { instance, part, x: TypeKey::OPAQUE, defers: false };
        parts.into_iter().filter(|it| it.1.is_some()).map(|it| algebra(it.0)).collect()
    }

    pub fn usages(&mut self, instance: Instance) -> Vec<(ClauseKind, super::Usage)> {
        let clauses = |algebra| self.operation_clauses(algebra).into_iter().map(move |kind| (algebra, kind));
        let clauses: Vec<_> = self.algebras(instance).into_iter().flat_map(clauses).collect();
        clauses.into_iter().map(|(algebra, kind)| (kind, self.usage(algebra, kind))).collect()
    }

    /// Whether every clause runs in place, and has done with its scopes when it ends.
    pub fn is_linear(&mut self, instance: Instance) -> bool {
        self.usages(instance).iter().all(|(_, usage)| usage.k == Resumption::InPlace && usage.lends_scopes)
    }

    /// Whether a clause answers with a state that another changes, and that could be changed in place.
    pub fn lends_state(&mut self, instance: Instance) -> bool {
        let (handler, usages) = (self.handler(instance), self.usages(instance));
        let is_number = |at: usize| {
            handler
                .params
                .get(at)
                .is_some_and(|it| matches!(handler.locals[it.local].ty, Type::Int | Type::Float | Type::Bool))
        };
        let mut changed = usages.iter().flat_map(|it| it.1.changed.iter().copied()).filter(|&at| !is_number(at));
        changed.any(|at| usages.iter().any(|it| it.1.answers_with(at)))
    }

    /// Whether a scoped clause gets its scopes unhandled.
    fn is_eilenberg_moore(&self, instance: Instance) -> bool {
        let (handler, source) = (self.handler(instance), self.elaborator.source);
        let mut ops = handler.handles.iter().flat_map(|label| &source.effects[label.effect].ops);
        handler.endo.is_none() && handler.level.is_none() && ops.any(|&op| !source.ops[op].scopes.is_empty())
    }

    /// `outside` are the handlers that an operation may go to when it leaves the group.
    pub fn add_group(&mut self, sites: &[&Delimited], outside: &BTreeSet<Instance>, cause: Cause) -> Rc<Group> {
        let (mut outward, mut everything) = (Effects::default(), Level::Captures.marks());
        for site in sites {
            outward.include(&self.passing_out(site));
            everything.include(&site.inside);
        }
        outward.widen(|effect| self.elaborator.is_masked(effect));
        everything.include(&outward);
        everything.widen(|effect| self.elaborator.is_masked(effect));
        let labels = outside.iter().flat_map(|&instance| &self.handler(instance).handles);
        let taken: FxHashSet<EffectId> = labels.map(|label| label.effect).collect();
        let mut leaving = outward.clone();
        leaving.retain(|effect, _| taken.contains(&effect) || self.elaborator.is_hosted(effect));

        let mut group = self.empty_group(cause, outward, leaving, everything);
        self.add_members(&mut group, sites);
        if group.members.iter().any(|member| !member.cells().is_empty()) {
            group.escaping = self.escaping(&group.leaving, outside);
        }
        self.plan_records(&mut group);
        self.find_levels(&mut group);
        for site in sites {
            let level = group.level(&self.passing_out(site));
            let known = &mut group.members[group.member_of[&site.occupant]].outer_level;
            *known = level.max(*known);
        }
        self.register(group)
    }

    /// What a site's body and clauses may perform outside it.
    fn passing_out(&self, site: &Delimited) -> Effects {
        let mut effects = site.rest.clone();
        if matches!(site.occupant, Occupant::Handler(instance) if self.is_eilenberg_moore(instance)) {
            effects.include(&site.inside);
        }
        effects
    }

    /// A group without members, from which every operation escapes. Its copies perform nothing.
    pub fn add_reifying_group(&mut self, cause: Cause) -> Rc<Group> {
        let all = self.elaborator.all_effects();
        let mut everything = Level::Captures.marks();
        everything.include(&all);
        let mut group = self.empty_group(cause, all.clone(), all.clone(), everything);
        group.escaping = all.iter().map(|(effect, is_scoped, _)| (effect, is_scoped)).collect();
        group.reinstalls = true;
        self.find_levels(&mut group);
        self.register(group)
    }

    fn register(&mut self, group: Group) -> Rc<Group> {
        let slots = &mut self.elaborator.core.ctors[group.ctors.slots];
        (slots.arity, slots.is_boxed) = (group.slots.len(), group.slots.len() > MAX_UNBOXED_SLOTS);
        // Each continuation holds its records, and each resumption passes them on.
        self.elaborator.core.ctors[group.ctors.node].is_boxed = group.reinstalls;
        let group = Rc::new(group);
        self.general.groups.push(group.clone());
        group
    }

    fn empty_group(&mut self, cause: Cause, outward: Effects, leaving: Effects, everything: Effects) -> Group {
        let core = &mut self.elaborator.core;
        let mut ctor = |name, arity| core.add_ctor(name, arity, CtorOrigin::Internal);
        let ctors = Ctors {
            node: ctor("Handler", 3),
            root: ctor("Root", 0),
            past: ctor("Past", 1),
            slots: ctor("Slots", 0),
            signal: ctor("Signal", 2),
            done: ctor("Done", 1),
            stop: ctor("Stop", 1),
            capture: ctor("Capture", 2),
        };
        Group {
            id: self.general.groups.next_key(),
            cause,
            members: Vec::new(),
            member_of: FxHashMap::default(),
            slots: Vec::new(),
            slot_of: FxHashMap::default(),
            ctors,
            outward,
            leaving,
            escaping: FxHashSet::default(),
            everything,
            reinstalls: false,
            carries: false,
            unwinds: false,
            tags_answers: true,
            levels: Level::ALL.into_iter().map(|level| ((level.mark(), false), level)).collect(),
            forwarding: None,
            clause_effects: Vec::new(),
        }
    }

    /// The first instance of a handler whose clauses for operations can stand for this one's.
    pub fn representative(&mut self, instance: Instance) -> Instance {
        if let Some(&known) = self.general.representatives.get(&instance) {
            return known;
        }
        let class = (self.handler(instance).is_direct && self.is_linear(instance)).then(|| self.class_of(instance));
        let first = class.map_or(instance, |class| *self.general.classes.entry(class).or_insert(instance));
        self.general.representatives.insert(instance, first);
        first
    }

    fn class_of(&mut self, instance: Instance) -> Class {
        let (source, usages) = (self.elaborator.source, self.usages(instance));
        let is_simple = |(kind, usage): &(ClauseKind, super::Usage)| {
            matches!(*kind, ClauseKind::Op(op) if source.ops[op].scopes.is_empty())
                && usage.stop == Stop::Never
                && usage.function.size() <= INLINE_SIZE
        };
        match self.algebras(instance)[..] {
            [algebra] if usages.iter().all(is_simple) && self.elaborator.clause_effects(instance).is_empty() => {
                let layer = self.describe(algebra, Effects::default());
                let mut code: Vec<_> = usages.iter().map(|it| format!("{:?} {:?}", it.0, it.1.code())).collect();
                code.sort_unstable();
                let labels =
                    layer.effects.iter().map(|&it| (it, self.elaborator.handled_label(instance, it))).collect();
                Class::Alike(algebra.part, labels, (layer.context.len(), layer.resumed_state.to_vec()), code)
            }
            _ => Class::Instances(self.elaborator.class_of(instance)),
        }
    }

    fn add_members(&mut self, group: &mut Group, sites: &[&Delimited]) {
        let mut classes = FxHashMap::default();
        for occupant in sites.iter().map(|site| site.occupant).collect::<BTreeSet<_>>() {
            let (name, effects, parts, clause_effects) = match occupant {
                Occupant::Mask(effect) => ("mask", vec![effect], Vec::new(), Effects::default()),
                Occupant::Handler(instance) => {
                    if self.is_linear(instance) {
                        let member = *classes.entry(self.class_of(instance)).or_insert(group.members.len());
                        if member < group.members.len() {
                            group.member_of.insert(occupant, member);
                            continue;
                        }
                    }
                    let handler = self.handler(instance);
                    let parts =
                        self.algebras(instance).into_iter().map(|it| (it, self.describe(it, Effects::default())));
                    let effects = handler.handles.iter().map(|label| label.effect).collect();
                    (&handler.name[..], effects, parts.collect(), self.elaborator.clause_effects(instance))
                }
            };
            let [payload, saved_ctor] = ["With", "Saved"]
                .map(|prefix| self.elaborator.core.add_ctor(&format!("{prefix}_{name}"), 0, CtorOrigin::Internal));
            let settled = self.elaborator.core.add_ctor(&format!("Out_{name}"), 1, CtorOrigin::Internal);
            self.make_message(settled);
            group.member_of.insert(occupant, group.members.len());
            group.clause_effects.push(clause_effects);
            let (keeps_slots, is_flat, counts_runs, saved) = (false, false, false, Vec::new());
            group.members.push(Member {
                occupant,
                payload,
                effects,
                parts,
                keeps_slots,
                is_flat,
                outer_level: Level::Resumes,
                counts_runs,
                saved,
                saved_ctor,
                settled,
            });
        }
    }

    /// The operations among `leaving` whose continuation or scopes a handler outside may run out of turn.
    pub fn escaping(&mut self, leaving: &Effects, outside: &BTreeSet<Instance>) -> FxHashSet<(EffectId, bool)> {
        let source = self.elaborator.source;
        let (mut found, mut any_scope) = (FxHashSet::default(), false);
        loop {
            let before = (found.len(), any_scope);
            for &instance in outside {
                let effects = self.elaborator.clause_effects(instance);
                let passes_on = effects.iter().any(|it| found.contains(&(it.0, it.1)) || it.1 && any_scope);
                for (kind, usage) in self.usages(instance) {
                    if passes_on || usage.k != Resumption::InPlace || !usage.lends_scopes {
                        match kind {
                            ClauseKind::Op(op) => {
                                found.insert((source.ops[op].effect, !source.ops[op].scopes.is_empty()));
                            }
                            _ => any_scope = true,
                        }
                    }
                }
            }
            if before == (found.len(), any_scope) {
                break;
            }
        }
        // A scope that runs in place could not be captured through the clause that runs it.
        let all = || leaving.iter().map(|(effect, is_scoped, _)| (effect, is_scoped));
        any_scope |= all().any(|it| found.contains(&it));
        all().filter(|it| found.contains(it) || it.1 && any_scope).collect()
    }

    /// Decides on the slots, and on what each record holds.
    fn plan_records(&mut self, group: &mut Group) {
        let source = self.elaborator.source;
        let instance = |member: &Member| member.parts.first().map(|part| part.0.instance);
        group.reinstalls = !group.escaping.is_empty()
            || group.members.iter().any(|member| {
                member.has_forward()
                    || instance(member).is_some_and(|it| !self.is_linear(it) || self.is_eilenberg_moore(it))
            });
        let effects: BTreeSet<EffectId> = group.members.iter().flat_map(|it| it.effects.iter().copied()).collect();
        let never_resumes =
            |effect: EffectId| source.effects[effect].ops.iter().all(|&op| source.ops[op].result == Some(Type::Never));
        let (searched, others): (Vec<_>, Vec<_>) =
            effects.into_iter().partition(|&it| never_resumes(it) && !self.elaborator.is_masked(it));
        for &effect in others.iter().chain(&searched) {
            let members = (0..group.members.len()).filter(|&at| group.members[at].effects.contains(&effect));
            let slot =
                if self.elaborator.is_masked(effect) { Slot::Masked(effect) } else { Slot::Members(members.collect()) };
            if group.slot(&slot).is_none() && !searched.contains(&effect) {
                group.slots.push(slot.clone());
            }
            group.slot_of.insert(effect, group.slot(&slot));
        }
        if group.members.iter().any(Member::has_forward) {
            group.forwarding = Some(Level::Resumes);
            group.slots.push(Slot::Forwarder);
        }
        let has_cells = group.members.iter().any(|member| !member.cells().is_empty());
        let (saves_all, mut capturing) = (group.saves_all(), FxHashSet::default());
        for at in 0..group.members.len() {
            let member = &group.members[at];
            let Some(instance) = instance(member) else { continue };
            let usages = self.usages(instance);
            capturing.extend(usages.iter().filter(|it| it.1.k != Resumption::InPlace).map(|it| it.0));
            let mut saved = member.cells();
            saved.retain(|cell| saves_all || usages.iter().any(|it| it.1.changed.contains(cell)));
            if !group.everything.has_scoped() || member.has_forward() || !self.handler(instance).is_direct {
                saved.clear();
            }
            let has_scopes =
                usages.iter().any(|it| !matches!(it.0, ClauseKind::Op(op) if source.ops[op].scopes.is_empty()));
            let keeps_slots = group.is_reached_by(&group.clause_effects[at])
                || has_scopes && group.reinstalls
                || member.effects.iter().any(|&it| self.elaborator.is_masked(it));
            let handler = self.handler(instance);
            let can_be_passed = handler.is_direct && !member.has_forward();
            group.carries |= can_be_passed && usages.iter().any(|it| it.1.stop != Stop::Never);
            let is_flat = has_scopes
                && can_be_passed
                && handler.base.is_none()
                && self.is_linear(instance)
                && !group.is_reached_by(&group.clause_effects[at]);
            let counts_runs = has_cells && usages.iter().any(|it| it.1.k == Resumption::Kept);
            let member = &mut group.members[at];
            member.counts_runs = counts_runs;
            (member.keeps_slots, member.is_flat, member.saved) = (keeps_slots, is_flat, saved);
            self.elaborator.core.ctors[member.payload].arity = member.arity();
            self.elaborator.core.ctors[member.saved_ctor].arity = member.saved.len() + 1;
        }
        let is_plain = |kind: &ClauseKind| matches!(*kind, ClauseKind::Op(op) if source.ops[op].scopes.is_empty() && source.ops[op].generics.is_empty());
        group.tags_answers = !group.escaping.is_empty() || capturing.len() > 1 || !capturing.iter().all(is_plain);
        group.unwinds = group.carries && group.members.iter().any(|member| member.is_flat);
        if group.members.iter().any(|member| !member.saved.is_empty()) {
            group.slots.push(Slot::Saved);
        }
    }

    /// The least levels: an operation has that of each clause that it may run, and of all which that clause performs.
    fn find_levels(&mut self, group: &mut Group) {
        let source = self.elaborator.source;
        group.levels.extend(group.escaping.iter().map(|&it| (it, Level::Captures)));
        let mut is_changing = true;
        while std::mem::take(&mut is_changing) {
            for at in 0..group.members.len() {
                let Occupant::Handler(instance) = group.members[at].occupant else { continue };
                let performed = group.level(&group.clause_effects[at]);
                for (kind, usage) in self.usages(instance) {
                    let level = match usage.k {
                        Resumption::InPlace if usage.stop != Stop::Never => Level::Stops.max(performed),
                        Resumption::InPlace => performed,
                        _ => Level::Captures,
                    };
                    let known = match kind {
                        ClauseKind::Op(op) => {
                            let key = (source.ops[op].effect, !source.ops[op].scopes.is_empty());
                            group.levels.entry(key).or_insert(Level::Resumes)
                        }
                        _ => group.forwarding.get_or_insert(Level::Resumes),
                    };
                    is_changing |= level > *known;
                    *known = level.max(*known);
                }
            }
        }
    }
}
