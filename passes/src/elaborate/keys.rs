//! Types without variables, interned.

use crate::tuning::elaborate::MAX_DEPTH;
use cranelift_entity::PrimaryMap;
use effc_ir::core::{Effects, TypeKey};
use effc_ir::typed::{self, EffectId, Row, Type, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub type KeyList = SmallVec<[TypeKey; 4]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Opaque,
    Int,
    Float,
    Bool,
    Str,
    Never,
    Tuple,
    Array,
    Named(TypeId),
    /// Its parts are the parameters, the result and the row.
    Fn,
    /// Sorted: different effects commute, and the labels of one differ only in type arguments, which are dropped.
    Row(SmallVec<[EffectId; 4]>),
    Derived(u32),
}

struct Entry {
    head: Head,
    parts: KeyList,
    depth: u32,
    size: u64,
}

#[derive(Default)]
pub struct Keys {
    entries: PrimaryMap<TypeKey, Entry>,
    known: FxHashMap<(Head, KeyList), TypeKey>,
    /// The effects that are masked anywhere. An operation of any other goes to the nearest handler.
    pub masked: FxHashSet<EffectId>,
}

impl Keys {
    pub fn new(source: &typed::Program) -> Keys {
        let mut keys = Keys::default();
        let parts = source.handlers.values().flat_map(|handler| handler.endo.iter().chain(&handler.base));
        let clauses = parts.flat_map(|part| &part.clauses).map(|clause| &clause.body);
        for body in source.functions.values().map(|function| &function.body).chain(clauses) {
            body.each_subexpression(&mut |expr| {
                if let typed::ExprKind::Mask(effect, _) = expr.kind {
                    keys.masked.insert(effect);
                }
            });
        }
        keys.intern(Head::Opaque, KeyList::new());
        keys
    }

    pub fn intern(&mut self, head: Head, parts: KeyList) -> TypeKey {
        let depth = 1 + parts.iter().map(|&part| self.entries[part].depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            return TypeKey::OPAQUE;
        }
        *self.known.entry((head, parts)).or_insert_with_key(|(head, parts)| {
            let own = if let Head::Row(effects) = head { 1 + effects.len() as u64 } else { 1 };
            let size = parts.iter().fold(own, |size, &part| size.saturating_add(self.entries[part].size));
            self.entries.push(Entry { head: head.clone(), parts: parts.clone(), depth, size })
        })
    }

    pub fn head(&self, key: TypeKey) -> &Head {
        &self.entries[key].head
    }

    pub fn is_row(&self, key: TypeKey) -> bool {
        matches!(self.head(key), Head::Row(_))
    }

    pub fn parts(&self, key: TypeKey) -> &[TypeKey] {
        &self.entries[key].parts
    }

    /// Whether two keys may stand for one type. Rows are not compared, since a closed one may widen.
    pub fn may_agree(&self, a: TypeKey, b: TypeKey) -> bool {
        let mut pending = vec![(a, b)];
        let mut seen = FxHashSet::default();
        while let Some((a, b)) = pending.pop() {
            let is_open = |key| key == TypeKey::OPAQUE || self.is_row(key);
            if a == b || is_open(a) || is_open(b) || !seen.insert((a, b)) {
                continue;
            }
            if self.head(a) != self.head(b) || self.parts(a).len() != self.parts(b).len() {
                return false;
            }
            pending.extend(self.parts(a).iter().copied().zip(self.parts(b).iter().copied()));
        }
        true
    }

    /// How long the type is when it is written out.
    pub fn size(&self, key: TypeKey) -> u64 {
        self.entries[key].size
    }

    /// The key of `ty`, with `args` for its generics.
    pub fn of(&mut self, ty: &Type, args: &[TypeKey]) -> TypeKey {
        let (head, parts) = match ty {
            Type::Param(index) => return args[*index as usize],
            Type::Row(row) => return self.of_row(row, args),
            Type::Int => (Head::Int, KeyList::new()),
            Type::Float => (Head::Float, KeyList::new()),
            Type::Bool => (Head::Bool, KeyList::new()),
            Type::Str => (Head::Str, KeyList::new()),
            Type::Never => (Head::Never, KeyList::new()),
            Type::Tuple(fields) => (Head::Tuple, self.of_all(fields, args)),
            Type::Array(item) => (Head::Array, KeyList::from_slice(&[self.of(item, args)])),
            Type::Named(id, named_args) => (Head::Named(*id), self.of_all(named_args, args)),
            Type::Fn(function) => {
                let mut parts = self.of_all(&function.params, args);
                parts.extend([self.of(&function.result, args), self.of_row(&function.row, args)]);
                (Head::Fn, parts)
            }
        };
        self.intern(head, parts)
    }

    pub fn of_all(&mut self, types: &[Type], args: &[TypeKey]) -> KeyList {
        types.iter().map(|ty| self.of(ty, args)).collect()
    }

    pub fn of_row(&mut self, row: &Row, args: &[TypeKey]) -> TypeKey {
        match self.labels(row, args) {
            Some(effects) => self.intern(Head::Row(effects), KeyList::new()),
            None => TypeKey::OPAQUE,
        }
    }

    /// The effect of each label, sorted, unless the row is opaque.
    fn labels(&self, row: &Row, args: &[TypeKey]) -> Option<SmallVec<[EffectId; 4]>> {
        let mut effects = match row.tail.map(|tail| self.head(args[tail as usize])) {
            None => SmallVec::new(),
            Some(Head::Row(rest)) => rest.clone(),
            Some(_) => return None,
        };
        effects.extend(row.labels.iter().map(|label| label.effect));
        effects.sort_unstable();
        Some(effects)
    }

    /// All that code under `row` may perform.
    pub fn effects(&self, source: &typed::Program, row: &Row, args: &[TypeKey]) -> Effects {
        let mut effects = Effects::default();
        let mut add = |effect: EffectId, skip: Option<usize>| {
            let skip = if self.masked.contains(&effect) { skip } else { Some(0) };
            effects.add(effect, false, skip);
            if source.effects[effect].ops.iter().any(|&op| !source.ops[op].scopes.is_empty()) {
                effects.add(effect, true, skip);
            }
        };
        match self.labels(row, args) {
            Some(labels) => {
                for run in labels.chunk_by(|a, b| a == b) {
                    (0..run.len()).for_each(|skip| add(run[0], Some(skip)));
                }
            }
            None => source.effects.keys().for_each(|effect| add(effect, None)),
        }
        effects
    }
}

/// Whether `ty` holds a generic that passes the test.
pub fn mentions(ty: &Type, test: &impl Fn(u32) -> bool) -> bool {
    let any = |types: &[Type]| types.iter().any(|ty| mentions(ty, test));
    let in_row = |row: &Row| row.tail.is_some_and(test) || row.labels.iter().any(|label| any(&label.args));
    match ty {
        Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never => false,
        Type::Param(index) => test(*index),
        Type::Row(row) => in_row(row),
        Type::Array(item) => mentions(item, test),
        Type::Tuple(types) | Type::Named(_, types) => any(types),
        Type::Fn(function) => any(&function.params) || mentions(&function.result, test) || in_row(&function.row),
    }
}
