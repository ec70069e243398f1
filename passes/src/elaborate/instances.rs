//! What the types say of each instance of a handler, and of effects.

use super::Elaborator;
use super::copies::{CopyId, Item};
use super::keys::{Head, KeyList, mentions};
use effc_ir::core::{Effects, Instance, TypeKey};
use effc_ir::typed::{EffectId, Handler, HandlerId, Label, Row};

/// Whether the handler's operations, parameters or outer effects have this generic in their types.
fn is_given(handler: &Handler, generic: u32) -> bool {
    let params = handler.params.iter().map(|param| param.local);
    let locals = params.chain(handler.base.iter().flat_map(|base| base.extra_state.iter().copied()));
    let labels = handler.handles.iter().chain(&handler.row.labels).flat_map(|label| &label.args);
    locals.map(|local| &handler.locals[local].ty).chain(labels).any(|ty| mentions(ty, &|it| it == generic))
}

impl Elaborator<'_> {
    fn args_of(&self, instance: Instance) -> &KeyList {
        &self.copies.all[CopyId::from_u32(instance.as_u32())].args
    }

    pub fn handler_of(&self, instance: Instance) -> HandlerId {
        match self.copies.all[CopyId::from_u32(instance.as_u32())].item {
            Item::Handler(handler) => handler,
            item => unreachable!("an instance is a copy of a handler, not of {item:?}"),
        }
    }

    /// What the clauses may perform other than through `k` and the scopes.
    pub fn clause_effects(&self, instance: Instance) -> Effects {
        if let Some(known) = self.clause_effects.get(&instance) {
            return known.clone();
        }
        let handler = &self.source.handlers[self.handler_of(instance)];
        // A clause knows nothing of the row's variable, so it needs a function of that row to perform any of it.
        let is_at_hand = |&tail: &u32| {
            is_given(handler, tail) || handler.base.iter().any(|base| mentions(&base.input, &|it| it == tail))
        };
        let row = Row { labels: handler.row.labels.clone(), tail: handler.row.tail.filter(is_at_hand) };
        self.keys.effects(self.source, &row, self.args_of(instance))
    }

    /// Replaces the bound that the handler's row gives by a lower one. Returns whether it is lower.
    pub fn narrow_clause_effects(&mut self, instance: Instance, found: &Effects) -> bool {
        let before = self.clause_effects(instance);
        let after = before.intersection(found);
        self.clause_effects.insert(instance, after.clone());
        after != before
    }

    /// Instances of one class differ only in what the handled code returns, and in effects that no clause performs.
    pub fn class_of(&self, instance: Instance) -> (HandlerId, Vec<TypeKey>, Effects) {
        let id = self.handler_of(instance);
        let args = (0..).zip(self.args_of(instance)).filter(|it| is_given(&self.source.handlers[id], it.0));
        (id, args.map(|it| *it.1).collect(), self.clause_effects(instance))
    }

    /// The type arguments of the first label of an effect, in the code of `copy`.
    pub(super) fn label_key(&mut self, labels: &[Label], effect: EffectId, copy: CopyId) -> TypeKey {
        let Some(label) = labels.iter().find(|label| label.effect == effect) else { return TypeKey::OPAQUE };
        let parts = self.keys.of_all(&label.args, &self.copies.all[copy].args);
        self.keys.intern(Head::Tuple, parts)
    }

    pub fn handled_label(&mut self, instance: Instance, effect: EffectId) -> TypeKey {
        let handles = &self.source.handlers[self.handler_of(instance)].handles;
        self.label_key(handles, effect, CopyId::from_u32(instance.as_u32()))
    }

    /// False if the types rule out that an operation with this label goes to the instance.
    pub fn handles_label(&mut self, instance: Instance, effect: EffectId, label: TypeKey) -> bool {
        let own = self.handled_label(instance, effect);
        self.keys.may_agree(own, label)
    }

    pub fn is_masked(&self, effect: EffectId) -> bool {
        self.keys.masked.contains(&effect)
    }

    /// Whether an entry's row holds the effect.
    pub fn is_hosted(&self, effect: EffectId) -> bool {
        self.hosted.contains_key(&effect)
    }

    /// All that any code may perform.
    pub fn all_effects(&self) -> Effects {
        self.keys.effects(self.source, &Row { labels: Vec::new(), tail: Some(0) }, &[TypeKey::OPAQUE])
    }
}
