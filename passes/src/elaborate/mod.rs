//! Checked program to core: monomorphises on demand, compiles patterns, lifts lambdas.

use effc_ir::core::{self, Effects, FuncId, Instance, TypeKey};
use effc_ir::typed::{self, ClauseKind, FnId, HandlerId, OpId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PartKind {
    Endo,
    /// `base` or `indexed`.
    Base,
}

/// Each method that gives a function has also written every function that one names.
pub struct Elaborator<'a> {
    pub source: &'a typed::Program,
    pub core: core::Program,
}

impl<'a> Elaborator<'a> {
    pub fn new(source: &'a typed::Program) -> Self {
        Elaborator { source, core: core::Program::default() }
    }

    /// Adds the entry that takes `main`'s parameters and prints its result.
    pub fn add_main(&mut self, _main: FnId) {
        todo!()
    }

    /// Adds an entry that receives the function's arguments from the host and sends its result.
    pub fn add_export(&mut self, _function: FnId) {
        todo!()
    }

    /// The function that has the host perform `op`, if an entry's row holds its effect.
    pub fn host_function(&mut self, _op: OpId) -> Option<FuncId> {
        todo!()
    }

    pub fn handler_of(&self, _instance: Instance) -> HandlerId {
        todo!()
    }

    /// What the clauses may perform other than through `k` and the scopes.
    pub fn clause_effects(&self, _instance: Instance) -> Effects {
        todo!()
    }

    /// A clause as a function of the handler's parameters, the part's extra state, an indexed handler's level, and the
    /// clause's own parameters, in that order. A tail call of `k` is an `End::Tail` that applies the last parameter.
    pub fn clause(&mut self, _instance: Instance, _part: PartKind, _clause: ClauseKind, _x: TypeKey, _y: TypeKey) -> FuncId {
        todo!()
    }

    /// A key for a type that only the passes know, made from other keys. `tag` tells such types apart.
    pub fn derived_key(&mut self, _tag: u32, _parts: &[TypeKey]) -> TypeKey {
        todo!()
    }
}
