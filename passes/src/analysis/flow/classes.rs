//! Classes of values that meet, kept by union-find, with what each class holds and what waits for it.

use super::small_map::SmallMap;
use cranelift_entity::EntityRef;
use effc_ir::core::{Apply, BlockId, Ctor, FuncId, Via};
use effc_ir::entity;
use effc_ir::union_find::UnionFind;
use smallvec::SmallVec;
use std::collections::BTreeMap;

entity!(Class, "class");

pub const INT: u8 = 1;
pub const FLOAT: u8 = 2;
pub const STR: u8 = 4;

/// The calls of closures that can share one dispatch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CallKind {
    pub via: Option<Via>,
    pub context: usize,
    pub args: usize,
}

impl CallKind {
    pub fn of(apply: &Apply) -> CallKind {
        CallKind { via: apply.via, context: apply.context.len(), args: apply.args.len() }
    }
}

/// Consecutive classes.
#[derive(Clone, Copy)]
pub struct Classes {
    first: usize,
    pub len: usize,
}

impl Classes {
    pub fn get(self, index: usize) -> Class {
        Class::new(self.first + index)
    }

    pub fn iter(self) -> impl Iterator<Item = Class> {
        (0..self.len).map(move |index| self.get(index))
    }
}

/// A closure has reached a call.
pub struct ClosureCall {
    pub code: FuncId,
    pub captures: usize,
    pub kind: CallKind,
    pub(super) captured: Classes,
    /// The context, the arguments and the result.
    pub(super) operands: Classes,
}

/// The arm of a `Match`.
pub type Arm = (FuncId, BlockId);
type Arms = SmallVec<[Arm; 2]>;

#[derive(Default)]
pub struct Contents {
    pub element: Option<Class>,
    pub built: SmallMap<Ctor, Classes>,
    pub closures: BTreeMap<(FuncId, usize), Classes>,
    /// Arms for constructors that have not arrived.
    waiting: SmallMap<Ctor, Arms>,
    calls: BTreeMap<CallKind, Classes>,
}

impl Contents {
    fn weight(&self) -> usize {
        self.built.len() + self.closures.len() + self.waiting.len() + self.calls.len()
    }
}

#[derive(Default)]
pub struct Table {
    sets: UnionFind<Class>,
    scalars: Vec<u8>,
    contents: Vec<Option<Box<Contents>>>,
    to_unify: Vec<(Class, Class)>,
    pub reached_arms: Vec<(Arm, Classes)>,
    pub reached_calls: Vec<ClosureCall>,
}

impl Table {
    pub fn fresh(&mut self, len: usize) -> Classes {
        let first = self.scalars.len();
        self.scalars.resize(first + len, 0);
        self.contents.resize_with(first + len, || None);
        Classes { first, len }
    }

    pub fn all(&self) -> impl Iterator<Item = Class> + use<> {
        (0..self.scalars.len()).map(Class::new)
    }

    pub fn find(&mut self, class: Class) -> Class {
        self.sets.find(class)
    }

    /// Which of `INT`, `FLOAT` and `STR` a class holds, and what else.
    pub fn view(&mut self, class: Class) -> (u8, Option<&Contents>) {
        let at = self.find(class).index();
        (self.scalars[at], self.contents[at].as_deref())
    }

    fn contents(&mut self, class: Class) -> &mut Contents {
        let at = self.find(class).index();
        self.contents[at].get_or_insert_default()
    }

    pub fn add_scalar(&mut self, class: Class, scalar: u8) {
        let at = self.find(class).index();
        self.scalars[at] |= scalar;
    }

    pub fn element(&mut self, array: Class) -> Class {
        let fresh = self.fresh(1).get(0);
        *self.contents(array).element.get_or_insert(fresh)
    }

    /// Records that a constructor is built, and gives its fields.
    pub fn build(&mut self, class: Class, ctor: Ctor, arity: usize) -> Classes {
        if let Some(&fields) = self.contents(class).built.get(&ctor) {
            return fields;
        }
        let fields = self.fresh(arity);
        self.add_ctor(class, ctor, fields);
        fields
    }

    fn add_ctor(&mut self, class: Class, ctor: Ctor, fields: Classes) {
        let contents = self.contents(class);
        if let Some(&known) = contents.built.get(&ctor) {
            return self.to_unify.extend(known.iter().zip(fields.iter()));
        }
        contents.built.insert(ctor, fields);
        let arms = contents.waiting.remove(&ctor).unwrap_or_default();
        self.reached_arms.extend(arms.into_iter().map(|arm| (arm, fields)));
    }

    pub fn await_ctor(&mut self, class: Class, ctor: Ctor, mut arms: Arms) {
        let contents = self.contents(class);
        if let Some(&fields) = contents.built.get(&ctor) {
            return self.reached_arms.extend(arms.into_iter().map(|arm| (arm, fields)));
        }
        let mut waiting = contents.waiting.remove(&ctor).unwrap_or_default();
        if waiting.len() < arms.len() {
            std::mem::swap(&mut waiting, &mut arms);
        }
        waiting.extend(arms);
        contents.waiting.insert(ctor, waiting);
    }

    pub fn add_closure(&mut self, class: Class, code: FuncId, captured: Classes) {
        let contents = self.contents(class);
        if let Some(&known) = contents.closures.get(&(code, captured.len)) {
            return self.to_unify.extend(known.iter().zip(captured.iter()));
        }
        contents.closures.insert((code, captured.len), captured);
        let calls: Vec<_> = contents.calls.iter().map(|(&kind, &operands)| (kind, operands)).collect();
        let reached = calls.into_iter().map(|(kind, operands)| ClosureCall {
            code,
            captures: captured.len,
            kind,
            captured,
            operands,
        });
        self.reached_calls.extend(reached);
    }

    pub fn add_call(&mut self, class: Class, kind: CallKind, operands: Classes) {
        let contents = self.contents(class);
        if let Some(&known) = contents.calls.get(&kind) {
            return self.to_unify.extend(known.iter().zip(operands.iter()));
        }
        contents.calls.insert(kind, operands);
        let closures: Vec<_> = contents.closures.iter().map(|(&key, &captured)| (key, captured)).collect();
        let reached = closures.into_iter().map(|((code, captures), captured)| ClosureCall {
            code,
            captures,
            kind,
            captured,
            operands,
        });
        self.reached_calls.extend(reached);
    }

    pub fn unify(&mut self, a: Class, b: Class) {
        self.to_unify.push((a, b));
        self.settle();
    }

    pub fn settle(&mut self) {
        while let Some((a, b)) = self.to_unify.pop() {
            let (mut kept, mut merged) = (self.find(a), self.find(b));
            if kept == merged {
                continue;
            }
            let weight = |class: Class| self.contents[class.index()].as_ref().map(|it| it.weight());
            if weight(kept) < weight(merged) {
                std::mem::swap(&mut kept, &mut merged);
            }
            self.sets.link(merged, kept);
            self.scalars[kept.index()] |= self.scalars[merged.index()];
            let Some(contents) = self.contents[merged.index()].take() else { continue };
            if let Some(element) = contents.element {
                let known = *self.contents(kept).element.get_or_insert(element);
                self.to_unify.push((known, element));
            }
            contents.built.into_entries().for_each(|(ctor, fields)| self.add_ctor(kept, ctor, fields));
            contents.waiting.into_entries().for_each(|(ctor, arms)| self.await_ctor(kept, ctor, arms));
            contents.closures.into_iter().for_each(|((code, _), captured)| self.add_closure(kept, code, captured));
            contents.calls.into_iter().for_each(|(kind, operands)| self.add_call(kept, kind, operands));
        }
    }
}
