//! Layers: the calling conventions that copies of functions are made under.

use super::fused::Exits;
use super::general::{Group, GroupId, Level};
use super::{Cause, Fuser, Origin, Stack};
use crate::elaborate::PartKind;
use effc_ir::core::{Apply, Atom, Atoms, Builder, Effects, End, Expr, FuncId, Instance, Text, TypeKey, Via};
use effc_ir::entity;
use effc_ir::trail::Trail;
use effc_ir::typed::{self, ClauseKind, EffectId};
use smallvec::{SmallVec, smallvec};
use std::rc::Rc;

entity!(LayerId, "layer");

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    Handler(Algebra, Effects),
    Mask(EffectId),
    General(GroupId, Level),
}

/// One part of a handler, at the type `x` if it is `endo`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Algebra {
    pub instance: Instance,
    pub part: PartKind,
    pub x: TypeKey,
    /// Whether the clauses that never resume run, whole, at the `handle`.
    pub defers: bool,
}

#[derive(Clone, Copy)]
pub enum Role {
    Handler(Algebra),
    Mask(EffectId),
    /// Any number of the handlers and masks of a group.
    General,
}

pub enum Convention {
    /// A copy takes the context, and returns its result with the `changed` parts of the context, or `Stopped`.
    Direct { changed: SmallVec<[usize; 4]>, stop: Stop, exits: Exits },
    /// A copy takes the context and a continuation, which takes the context and a result.
    Continuations,
    /// A copy takes the evidence, and may return the signals of this level.
    General(Rc<Group>, Level),
}

/// What `Stopped` holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stop {
    Never,
    /// One of the layer's exits, which stands for the result of the `handle`.
    Result,
    /// What is left to do at the `handle`.
    Deferred,
}

pub struct Layer {
    pub role: Role,
    pub convention: Convention,
    pub effects: SmallVec<[EffectId; 2]>,
    /// The names of the context: the handler's parameters, the part's own state, and an indexed handler's level.
    pub context: Vec<Text>,
    /// The places in the context of the handler's `var`s, and of those and the part's own state, which `k` takes.
    pub state: SmallVec<[usize; 4]>,
    pub resumed_state: SmallVec<[usize; 4]>,
    pub has_forward: bool,
    /// What the whole `handle` performs, if a part of the handler is not direct.
    pub rest: Effects,
}

impl Layer {
    pub fn takes_continuation(&self) -> bool {
        matches!(self.convention, Convention::Continuations)
    }

    pub fn deferring(&self) -> Option<Algebra> {
        match (self.role, &self.convention) {
            (Role::Handler(algebra), Convention::Direct { stop: Stop::Deferred, .. }) => Some(algebra),
            _ => None,
        }
    }

    /// How many parameters a copy takes before its own.
    pub fn width(&self) -> usize {
        match self.convention {
            Convention::Direct { .. } => self.context.len(),
            Convention::Continuations => self.context.len() + 1,
            Convention::General(..) => 2,
        }
    }

    /// Whether code that performs `effects` needs a copy.
    pub fn is_reached_by(&self, effects: &Effects) -> bool {
        match &self.convention {
            Convention::General(group, _) => group.is_reached_by(effects),
            _ => self.effects.iter().any(|&it| effects.mentions(it)) || self.has_forward && effects.has_scoped(),
        }
    }

    /// Adds the context to a function's parameters, without the continuation.
    pub fn context_params(&self, builder: &mut Builder) -> Atoms {
        self.context.iter().map(|&name| builder.param(name)).collect()
    }
}

impl<'a> Fuser<'a> {
    pub fn handler(&self, instance: Instance) -> &'a typed::Handler {
        &self.elaborator.source.handlers[self.elaborator.handler_of(instance)]
    }

    pub fn part(&self, algebra: Algebra) -> &'a typed::Part {
        let handler = self.handler(algebra.instance);
        let part = if algebra.part == PartKind::Base { &handler.base } else { &handler.endo };
        part.as_ref().expect("a layer is only made for a part that the handler has")
    }

    pub fn clause(&mut self, algebra: Algebra, kind: ClauseKind, y: TypeKey) -> FuncId {
        self.elaborator.clause(algebra.instance, algebra.part, kind, algebra.x, y)
    }

    fn intern_layer(&mut self, key: Key, make: impl FnOnce(&mut Self) -> Layer) -> LayerId {
        if let Some(&known) = self.layer_ids.get(&key) {
            return known;
        }
        let layer = make(self);
        let id = self.layers.push(Rc::new(layer));
        self.layer_ids.insert(key, id);
        id
    }

    fn layer_without_context(&mut self, key: Key, role: Role, convention: Convention) -> LayerId {
        let effects = if let Role::Mask(effect) = role { smallvec![effect] } else { smallvec![] };
        let (state, resumed_state) = (smallvec![], smallvec![]);
        let layer = Layer {
            role,
            convention,
            effects,
            context: Vec::new(),
            state,
            resumed_state,
            has_forward: false,
            rest: Effects::default(),
        };
        self.intern_layer(key, |_| layer)
    }

    pub fn mask_layer(&mut self, effect: EffectId) -> LayerId {
        let convention = Convention::Direct { changed: smallvec![], stop: Stop::Never, exits: Exits::default() };
        self.layer_without_context(Key::Mask(effect), Role::Mask(effect), convention)
    }

    pub fn general_layer(&mut self, group: GroupId, level: Level) -> LayerId {
        let convention = Convention::General(self.general.groups[group].clone(), level);
        self.layer_without_context(Key::General(group, level), Role::General, convention)
    }

    /// `rest` is what the whole `handle` performs.
    pub fn handler_layer(&mut self, algebra: Algebra, rest: &Effects) -> LayerId {
        let algebra = if algebra.part == PartKind::Base { Algebra { x: TypeKey::OPAQUE, ..algebra } } else { algebra };
        let rest = if self.handler(algebra.instance).is_direct { &Effects::default() } else { rest };
        let at = |fuser: &mut Self, algebra: Algebra| {
            fuser.intern_layer(Key::Handler(algebra, rest.clone()), |fuser| {
                let mut layer = fuser.describe(algebra, rest.clone());
                layer.convention = fuser.convention(algebra);
                layer
            })
        };
        // Where no copy returns the carrier, all scopes can share their copies, and so can handlers with the same clauses.
        let shared = Algebra { instance: self.representative(algebra.instance), x: TypeKey::OPAQUE, ..algebra };
        let shared = at(self, shared);
        match self.layers[shared].convention {
            Convention::Direct { stop: Stop::Never | Stop::Result, .. } => shared,
            _ => at(self, algebra),
        }
    }

    pub fn describe(&mut self, algebra: Algebra, rest: Effects) -> Layer {
        let (handler, part) = (self.handler(algebra.instance), self.part(algebra));
        let locals = handler.params.iter().map(|param| param.local).chain(part.extra_state.iter().copied());
        let count = handler.params.len();
        let state: SmallVec<[usize; 4]> = (0..count).filter(|&index| handler.params[index].is_state).collect();
        Layer {
            role: Role::Handler(algebra),
            convention: Convention::Continuations,
            rest,
            effects: handler.handles.iter().map(|label| label.effect).collect(),
            context: locals
                .chain(handler.level)
                .map(|it| self.elaborator.core.intern(&handler.locals[it].name))
                .collect(),
            resumed_state: state.iter().copied().chain(count..count + part.extra_state.len()).collect(),
            state,
            has_forward: part.clauses.iter().any(|clause| clause.kind == ClauseKind::Forward),
        }
    }

    /// What a copy performs, given what the original does.
    pub fn effects_under(&self, layer: &Layer, mut effects: Effects) -> Effects {
        match (&layer.convention, layer.role) {
            (Convention::Continuations, _) => return layer.rest.clone(),
            (Convention::General(group, _), _) => return group.effects_under(effects),
            (_, Role::Handler(algebra)) if algebra.defers => {
                layer.effects.iter().for_each(|&effect| effects.leave_handler(effect))
            }
            (_, Role::Handler(algebra)) => self.leave_handler(algebra.instance, &mut effects),
            _ => layer.effects.iter().for_each(|&effect| effects.leave_mask(effect)),
        }
        effects
    }

    /// Those of the layers that `func` is a copy under, outermost first.
    pub fn causes(&self, func: FuncId) -> impl Iterator<Item = Cause> {
        std::iter::successors(self.info[func].stack.as_deref(), |it| it.inner.as_deref()).map(|it| it.cause)
    }

    /// The copy of `func` under `layer`.
    pub fn under(&mut self, layer: LayerId, func: FuncId, cause: Cause) -> FuncId {
        if let Some(&known) = self.copies.get(&(layer, func)) {
            return known;
        }
        let stand_in = match (&self.layers[layer].convention, &self.info[func].origin) {
            (Convention::General(group, _), &Origin::Root(own, inner)) if group.id == own => Some(inner),
            _ => self.last_resort(layer, func, cause),
        };
        if let Some(stand_in) = stand_in {
            let copy = self.under(layer, stand_in, cause);
            self.copies.insert((layer, func), copy);
            return copy;
        }
        let copy = self.declare(self.function(func).name, self.layers[layer].width() + self.arity(func));
        let effects = self.effects(func);
        self.info[copy].effects = Some(self.effects_under(&self.layers[layer], effects));
        self.info[copy].origin = Origin::Copy(layer, func);
        self.info[copy].stack = Some(Rc::new(Stack { cause, inner: self.info[func].stack.clone() }));
        self.copies.insert((layer, func), copy);
        copy
    }

    pub fn extend_via(&mut self, inner: Option<Via>, layer: LayerId, cause: Cause) -> Via {
        *self.via_ids.entry((inner, layer)).or_insert_with(|| self.vias.push((inner, layer, cause)))
    }

    /// The copy of a closure's code that a call through `via` runs.
    pub fn variant(&mut self, func: FuncId, via: Option<Via>) -> FuncId {
        let Some(via) = via else { return func };
        let (inner, layer, cause) = self.vias[via];
        let func = self.variant(func, inner);
        self.under(layer, func, cause)
    }

    /// Ends a copy with a result. `context` ends with the continuation, if the layer has one.
    pub fn finish(&mut self, builder: &mut Builder, layer: &Layer, context: &[Atom], value: Atom) {
        let end = match (&layer.convention, context.split_last()) {
            (Convention::Continuations, Some((&closure, context))) => {
                End::Tail(apply(closure, context.iter().copied().chain([value]).collect(), layer.rest.clone()))
            }
            _ => End::Return(self.done(builder, layer, context, value)),
        };
        builder.end(end);
    }
}

pub fn apply(closure: Atom, args: Atoms, effects: Effects) -> Expr {
    Expr::Apply(Box::new(Apply { closure, args, effects, via: None, context: Atoms::new(), trail: Trail::NONE }))
}

pub fn concat(parts: &[&[Atom]]) -> Atoms {
    parts.iter().flat_map(|part| part.iter().copied()).collect()
}
