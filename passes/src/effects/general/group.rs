//! A group: handlers and masks that share their evidence, and all that is known of them before any code is written.

use crate::effects::Cause;
use crate::effects::layer::{Algebra, Layer};
use effc_ir::core::{Ctor, Effects, Instance};
use effc_ir::entity;
use effc_ir::typed::EffectId;
use rustc_hash::{FxHashMap, FxHashSet};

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
    /// Whether captures are resumed with several sorts of answer. Each then has a constructor, so that their shapes stay
    /// apart, and a frame that takes it off.
    pub tags_answers: bool,
    pub(super) levels: FxHashMap<(EffectId, bool), Level>,
    /// That of any scoped operation, because of written `forward`s.
    pub(super) forwarding: Option<Level>,
    pub(super) clause_effects: Vec<Effects>,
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
