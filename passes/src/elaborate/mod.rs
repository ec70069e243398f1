//! Checked program to core: monomorphises on demand, compiles patterns, lifts lambdas.

mod body;
mod call;
mod copies;
mod expr;
mod host;
mod instances;
mod keys;
mod lift;
mod marshal;
mod operator;
mod pattern;
#[cfg(test)]
mod tests;
mod uses;

pub(crate) use operator::primitive;

use body::Body;
use copies::{Copies, CopyId, Item};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{self, Ctor, CtorOrigin, FuncId, Instance, Text, TypeKey};
use effc_ir::source::Span;
use effc_ir::trail::Trail;
use effc_ir::typed::{self, ClauseKind, CtorId, EffectId, FnId, HandlerId, OpId, Type};
use keys::{Head, KeyList, Keys, mentions};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, VecDeque};
use uses::Uses;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PartKind {
    Endo,
    /// `base` or `indexed`.
    Base,
}

/// Why one copy of a function or handler serves many types or rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collapse {
    /// It uses itself at a larger type, or under a longer row.
    Recursion,
    /// It is used at too many types.
    Budget,
}

/// Each method that gives a function has also written every function that one names.
pub struct Elaborator<'a> {
    pub source: &'a typed::Program,
    pub core: core::Program,
    /// By the place of each definition that has such a copy: its name, and the cause.
    pub collapses: BTreeMap<Span, (&'a str, Collapse)>,
    keys: Keys,
    copies: Copies,
    functions: SecondaryMap<CopyId, Option<FuncId>>,
    unwritten: VecDeque<(CopyId, FuncId)>,
    /// Of the item that is being written.
    uses: Uses,
    ctors: SecondaryMap<CtorId, Option<Ctor>>,
    /// The effects in the entries' rows, with their type arguments.
    hosted: FxHashMap<EffectId, KeyList>,
    clause_effects: FxHashMap<Instance, core::Effects>,
    host_functions: FxHashMap<OpId, FuncId>,
    marshallers: FxHashMap<(marshal::Direction, TypeKey), FuncId>,
}

impl<'a> Elaborator<'a> {
    pub fn new(source: &'a typed::Program) -> Self {
        Elaborator {
            source,
            core: core::Program::default(),
            collapses: BTreeMap::new(),
            keys: Keys::new(source),
            copies: Copies::default(),
            functions: SecondaryMap::new(),
            unwritten: VecDeque::new(),
            uses: Uses::default(),
            ctors: SecondaryMap::new(),
            hosted: FxHashMap::default(),
            clause_effects: FxHashMap::default(),
            host_functions: FxHashMap::default(),
            marshallers: FxHashMap::default(),
        }
    }

    /// A clause as a function of the handler's parameters, the part's extra state, an indexed handler's level, and the
    /// clause's own parameters, in that order. A tail call of `k` is an `End::Tail` that applies the last parameter.
    pub fn clause(&mut self, instance: Instance, part: PartKind, clause: ClauseKind, x: TypeKey, y: TypeKey) -> FuncId {
        let (id, parent) = (self.handler_of(instance), CopyId::from_u32(instance.as_u32()));
        let has_level = self.source.handlers[id].level.is_some();
        let has_y = match clause {
            ClauseKind::Op(op) if self.source.ops[op].scopes.is_empty() => !self.source.ops[op].generics.is_empty(),
            ClauseKind::Op(_) | ClauseKind::Forward => !has_level,
            ClauseKind::Return | ClauseKind::Promote => false,
        };
        let mut args = self.copies.all[parent].args.clone();
        args.push(if part == PartKind::Endo { x } else { TypeKey::OPAQUE });
        args.push(if has_y { y } else { TypeKey::OPAQUE });
        let copy = self.copy(Item::Clause(id, part, clause), args, Some(parent), |_| false);
        let func = self.function_of(copy);
        self.write_all();
        func
    }

    /// A key for a type that only the passes know, made from other keys. `tag` tells such types apart.
    pub fn derived_key(&mut self, tag: u32, parts: &[TypeKey]) -> TypeKey {
        self.keys.intern(Head::Derived(tag), parts.into())
    }

    fn copy(&mut self, item: Item, args: KeyList, parent: Option<CopyId>, may_grow: impl Fn(usize) -> bool) -> CopyId {
        let (copy, collapse) = self.copies.request(&self.keys, item, args, parent, may_grow);
        if let Some(collapse) = collapse {
            let (span, name) = match item {
                Item::Function(id) => (self.source.functions[id].span, &self.source.functions[id].name),
                Item::Handler(id) | Item::Clause(id, ..) => {
                    (self.source.handlers[id].span, &self.source.handlers[id].name)
                }
            };
            self.collapses.entry(span).or_insert((name, collapse));
        }
        copy
    }

    /// The copy of `item` that the code of `user` means by `types`.
    fn copy_at(&mut self, item: Item, types: &[Type], user: CopyId) -> CopyId {
        let args = self.keys.of_all(types, &self.copies.all[user].args);
        self.copy(item, args, Some(user), |index| mentions(&types[index], &|_| true))
    }

    /// The function is only written by `write_all`.
    fn function_of(&mut self, copy: CopyId) -> FuncId {
        if let Some(func) = self.functions[copy] {
            return func;
        }
        let func = self.reserve();
        self.functions[copy] = Some(func);
        self.unwritten.push_back((copy, func));
        func
    }

    fn reserve(&mut self) -> FuncId {
        self.core.functions.push(core::Function::new(Text::EMPTY))
    }

    fn write_all(&mut self) {
        while let Some((copy, func)) = self.unwritten.pop_front() {
            self.core.functions[func] = match self.copies.all[copy].item {
                Item::Function(id) => self.write_function(copy, id),
                Item::Clause(id, part, clause) => self.write_clause(copy, id, part, clause),
                Item::Handler(_) => unreachable!("only the clauses of a handler are functions"),
            };
        }
    }

    fn write_function(&mut self, copy: CopyId, id: FnId) -> core::Function {
        let function = &self.source.functions[id];
        let name = self.core.intern(&function.name);
        self.uses.index(&function.body);
        let mut body = Body::new(self, copy, &function.locals, name, &function.result);
        function.params.iter().for_each(|&local| body.add_param(local));
        core::Function { is_constant: function.is_constant, ..body.finish(&[], &function.body) }
    }

    fn write_clause(&mut self, copy: CopyId, id: HandlerId, part: PartKind, kind: ClauseKind) -> core::Function {
        let source = self.source;
        let handler = &source.handlers[id];
        let part = if part == PartKind::Base { &handler.base } else { &handler.endo };
        let part = part.as_ref().expect("fusion asks only for parts that the handler has");
        let clause = part.clauses.iter().find(|clause| clause.kind == kind);
        let clause = clause.expect("fusion asks only for clauses that are written");
        let suffix = match kind {
            ClauseKind::Return => "return",
            ClauseKind::Op(op) => &source.ops[op].name,
            ClauseKind::Forward => "forward",
            ClauseKind::Promote => "promote",
        };
        let name = self.core.intern(&format!("{}_{suffix}", handler.name));
        self.uses.index(&clause.body);
        let mut body = Body::new(self, copy, &handler.locals, name, &part.output);
        let params = handler.params.iter().map(|param| param.local);
        params.chain(part.extra_state.iter().copied()).chain(handler.level).for_each(|local| body.add_param(local));
        let mut function = body.finish(&clause.params, &clause.body);
        // A clause that ends by resuming is over, and is no caller of what follows.
        let k = function.params().last().map(|&k| core::Atom::Var(k));
        for block in function.blocks.values_mut() {
            if let core::End::Tail(core::Expr::Apply(apply)) = &mut block.end
                && Some(apply.closure) == k
            {
                apply.trail = Trail::NONE;
            }
        }
        function
    }

    fn ctor(&mut self, id: CtorId) -> Ctor {
        *self.ctors[id].get_or_insert_with(|| {
            let declared = &self.source.ctors[id];
            self.core.add_ctor(&declared.name, declared.fields.len(), CtorOrigin::Declared(id))
        })
    }
}
