//! A group: handlers and masks that share their evidence, and all that is known of them before any code is written.

use super::Resumption;
use crate::effects::layer::{Algebra, Layer, Stop};
use crate::effects::{Cause, Fuser};
use crate::elaborate::PartKind;
use crate::tuning::fusion::INLINE_SIZE;
use crate::tuning::general::MAX_UNBOXED_SLOTS;
use effc_ir::core::{Ctor, CtorOrigin, Effects, Instance, TypeKey};
use effc_ir::entity;
use effc_ir::typed::{ClauseKind, EffectId, HandlerId, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::rc::Rc;

entity!(GroupId, "group");

/// How code may end, besides by returning. Each level has its own calling convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Level {
    Resumes,
    /// With a signal to a delimiter, which drops the frames on its way.
    Stops,
    /// With one that keeps them.
    Captures,
}

impl Level {
    pub const ALL: [Level; 3] = [Level::Resumes, Level::Stops, Level::Captures];

    /// An effect that no program has, by which the analysis of effects follows the intrinsics.
    pub fn mark(self) -> EffectId {
        EffectId::from_u32(u32::MAX - 1 - self as u32)
    }

    /// The marks of this level and those below it.
    pub fn marks(self) -> Effects {
        let mut effects = Effects::default();
        Level::ALL.into_iter().filter(|&it| it <= self).for_each(|it| effects.add(it.mark(), false, Some(0)));
        effects
    }
}

/// What stands around a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Occupant {
    Handler(Instance),
    Mask(EffectId),
}

/// A `handle` or `mask`, with what its body performs and what the whole does.
pub struct Delimited {
    pub occupant: Occupant,
    pub inside: Effects,
    pub rest: Effects,
}

/// A kind of record. It serves all instances of a handler whose clauses differ in nothing that matters.
pub struct Member {
    pub occupant: Occupant,
    pub payload: Ctor,
    pub effects: Vec<EffectId>,
    /// The part for code outside all scopes, and then `endo`, if that is another.
    pub parts: Vec<(Algebra, Layer)>,
    /// Whether a clause needs the evidence outside the handler.
    pub keeps_slots: bool,
    /// Whether its scopes can run as plain calls, with the evidence of their operation: it is direct, has one part,
    /// and its clauses need no evidence.
    pub is_flat: bool,
    /// The level of all that can pass its `handle`s on the way out. Below `Captures`, its clauses are never captured.
    pub outer_level: Level,
    /// Whether a record counts the bodies that are running with it, so that a kept continuation can tell if it is free.
    pub counts_runs: bool,
    /// The cells that a scope takes along, by their places among the record's fields.
    pub saved: Vec<usize>,
    pub saved_ctor: Ctor,
    /// What a clause that stops has given, if it had to run before its delimiter.
    pub settled: Ctor,
}

impl Member {
    /// The handler's parameters, and any extra state or level.
    pub fn width(&self) -> usize {
        self.parts.first().map_or(0, |part| part.1.context.len())
    }

    pub fn has_mode(&self) -> bool {
        self.parts.len() > 1
    }

    pub fn has_forward(&self) -> bool {
        self.parts.first().is_some_and(|part| part.1.has_forward)
    }

    /// The fields that are cells: the state, and which part is in force.
    pub fn cells(&self) -> Vec<usize> {
        let state = self.parts.first().into_iter().flat_map(|part| part.1.resumed_state.iter().copied());
        state.chain(self.has_mode().then_some(self.width())).collect()
    }

    pub fn arity(&self) -> usize {
        self.width()
            + usize::from(self.has_mode())
            + usize::from(self.counts_runs)
            + usize::from(self.keeps_slots)
            + usize::from(!self.saved.is_empty())
    }
}

/// Handlers of one class share a member, so an operation need not ask which it has.
#[derive(PartialEq, Eq, Hash)]
enum Class {
    Instances((HandlerId, Vec<TypeKey>, Effects)),
    /// They differ only in their `return` clauses: these are their part, labels, context and other clauses.
    Alike(PartKind, Vec<(EffectId, TypeKey)>, (usize, Vec<usize>), Vec<String>),
}

/// What a slot of the evidence points to: the innermost record of some sort.
#[derive(Clone, PartialEq, Eq)]
pub enum Slot {
    /// Of any of these members. Effects that the same members handle share it.
    Members(Vec<usize>),
    /// For an effect that is masked somewhere.
    Masked(EffectId),
    Saved,
    Forwarder,
}

pub struct Ctors {
    /// `Node(depth, next, payload)`
    pub node: Ctor,
    /// Stands for the outside of the group, and `Past(n)` for what lies past `n` handlers there.
    pub root: Ctor,
    pub past: Ctor,
    pub slots: Ctor,
    /// `Signal(depth of its target, what it says)`
    pub signal: Ctor,
    /// The outcomes of a call: `Done(v)`, `Stop(signal)`, `Capture(signal, link)`.
    pub done: Ctor,
    pub stop: Ctor,
    pub capture: Ctor,
}

pub struct Group {
    pub id: GroupId,
    pub cause: Cause,
    pub members: Vec<Member>,
    pub member_of: FxHashMap<Occupant, usize>,
    pub slots: Vec<Slot>,
    /// Each effect that a member handles or masks. One without a slot never resumes, so its handler is searched for.
    pub slot_of: FxHashMap<EffectId, Option<usize>>,
    pub ctors: Ctors,
    /// What may leave the members, and the part of that which something outside can take.
    pub outward: Effects,
    pub leaving: Effects,
    /// Operations that may be resumed more than once or elsewhere by a handler outside. They are captured up to the
    /// root and performed there, so that no resumption shares a cell with another.
    pub escaping: FxHashSet<(EffectId, bool)>,
    /// A bound on all code under the group.
    pub everything: Effects,
    /// Whether records ever have to be installed anew, for a resumption or a scope.
    pub reinstalls: bool,
    /// Whether a scope can pass a handler that stops, and so has to carry that stop.
    pub carries: bool,
    /// Whether a stop goes through resumed frames one by one, since a flat scope among them may have to take it.
    pub unwinds: bool,
    levels: FxHashMap<(EffectId, bool), Level>,
    /// That of any scoped operation, because of written `forward`s.
    forwarding: Option<Level>,
    clause_effects: Vec<Effects>,
}

impl Group {
    pub fn slot(&self, slot: &Slot) -> Option<usize> {
        self.slots.iter().position(|it| it == slot)
    }

    /// The members whose written `forward` a scoped operation may meet before its handler.
    pub fn forwarders(&self, effect: EffectId) -> Vec<usize> {
        let is_masked = self.slot(&Slot::Masked(effect)).is_some();
        self.members_with(|it| it.has_forward() && (is_masked || !it.effects.contains(&effect)))
    }

    /// State that every clause puts back needs no saving, unless something can leave a clause without a signal.
    pub fn saves_all(&self) -> bool {
        self.reinstalls || self.leaving.has_scoped()
    }

    pub fn takes(&self, effect: EffectId, is_scoped: bool) -> bool {
        self.slot_of.contains_key(&effect)
            || effect == Level::Resumes.mark()
            || self.escaping.contains(&(effect, is_scoped))
            || is_scoped && self.forwarding.is_some()
    }

    pub fn is_reached_by(&self, effects: &Effects) -> bool {
        effects.iter().any(|(effect, is_scoped, _)| self.takes(effect, is_scoped))
    }

    pub fn level(&self, effects: &Effects) -> Level {
        let of = |(effect, is_scoped, _)| {
            self.levels.get(&(effect, is_scoped)).copied().max(self.forwarding.filter(|_| is_scoped))
        };
        effects.iter().filter_map(of).max().unwrap_or(Level::Resumes)
    }

    /// What any translated code may perform.
    pub fn native(&self) -> Effects {
        let mut effects = self.leaving.clone();
        effects.retain(|effect, is_scoped| !self.escaping.contains(&(effect, is_scoped)));
        effects
    }

    /// What a copy performs, given what the original does.
    pub fn effects_under(&self, mut effects: Effects) -> Effects {
        if effects.mentions(Level::Resumes.mark()) {
            return self.native();
        }
        let mut others: Vec<usize> = (0..self.members.len()).collect();
        loop {
            let before = others.len();
            others.retain(|&at| {
                let member = &self.members[at];
                let runs = member.effects.iter().any(|&it| effects.mentions(it))
                    || member.has_forward() && effects.has_scoped();
                if runs {
                    effects.include(&self.clause_effects[at]);
                }
                !runs
            });
            if others.len() == before {
                break;
            }
        }
        let mut native = self.native();
        native.retain(|effect, is_scoped| effects.has(effect, is_scoped));
        native
    }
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
            levels: Level::ALL.into_iter().map(|level| ((level.mark(), false), level)).collect(),
            forwarding: None,
            clause_effects: Vec::new(),
        }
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
                let mut code: Vec<_> =
                    usages.iter().map(|it| format!("{:?} {:?}", it.0, it.1.function.blocks)).collect();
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
    fn escaping(&mut self, leaving: &Effects, outside: &BTreeSet<Instance>) -> FxHashSet<(EffectId, bool)> {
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
        let saves_all = group.saves_all();
        for at in 0..group.members.len() {
            let member = &group.members[at];
            let Some(instance) = instance(member) else { continue };
            let usages = self.usages(instance);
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
