//! What the checking of all items shares.

use super::Options;
use super::algebraic::Demand;
use super::alias::{Alias, AliasId};
use super::load::Modules;
use super::names::{Def, Mention, Names, Space};
use super::signature::{FunctionSignature, HandlerSignature};
use super::warnings::Warnings;
use crate::builtin::Builtin;
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::{FileId, Sources, Span};
use crate::syntax::ast;
use crate::typed::{
    CtorDecl, CtorId, EffectDecl, EffectId, FnId, Generic, HandlerId, OpDecl, OpId, Type, TypeDecl, TypeId,
};
use cranelift_entity::{EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub struct Context<'a> {
    pub modules: &'a Modules,
    pub sources: &'a Sources,
    pub options: Options,
    pub names: Names<'a>,
    pub errors: Vec<Diagnostic>,
    pub warnings: Warnings,
    pub aliases: PrimaryMap<AliasId, Alias<'a>>,
    /// How many written types and rows are being read, one inside the other. Aliases make it pass the parser's limit.
    pub alias_nesting: u32,
    pub types: PrimaryMap<TypeId, TypeDecl>,
    pub ctors: PrimaryMap<CtorId, CtorDecl>,
    pub effects: PrimaryMap<EffectId, EffectDecl>,
    pub ops: PrimaryMap<OpId, OpDecl>,
    /// The declared types that hold a function, whatever their arguments.
    pub holds_function: EntitySet<TypeId>,
    /// Those that mention `Ref`, also in the type of a function.
    pub holds_cell: EntitySet<TypeId>,
    /// The first scoped operation of each effect that has one.
    pub scoped_ops: FxHashMap<EffectId, OpId>,
    /// The functions and handlers reached so far, and their ids by the place of their names.
    pub functions: PrimaryMap<FnId, Rc<FunctionSignature<'a>>>,
    pub handlers: PrimaryMap<HandlerId, Rc<HandlerSignature<'a>>>,
    pub function_ids: FxHashMap<Span, FnId>,
    pub handler_ids: FxHashMap<Span, HandlerId>,
    pub builtins: FxHashMap<Builtin, Rc<(Vec<Generic>, Type)>>,
    pub demands: Vec<Demand>,
    pub source_bytes: u64,
    pub inference_steps: u64,
    pub coverage_steps: u64,
}

impl<'a> Context<'a> {
    pub fn new(modules: &'a Modules, sources: &'a Sources, errors: Vec<Diagnostic>, options: Options) -> Self {
        let bytes: u64 = sources.files.values().map(|file| file.text.len() as u64).sum();
        Self {
            modules,
            sources,
            names: Names::new(modules, sources),
            options,
            errors,
            warnings: Warnings::default(),
            aliases: PrimaryMap::new(),
            holds_cell: EntitySet::new(),
            alias_nesting: 0,
            types: PrimaryMap::new(),
            ctors: PrimaryMap::new(),
            effects: PrimaryMap::new(),
            ops: PrimaryMap::new(),
            holds_function: EntitySet::new(),
            scoped_ops: FxHashMap::default(),
            functions: PrimaryMap::new(),
            handlers: PrimaryMap::new(),
            function_ids: FxHashMap::default(),
            handler_ids: FxHashMap::default(),
            builtins: FxHashMap::default(),
            demands: Vec::new(),
            source_bytes: bytes,
            inference_steps: limits::INFERENCE_STEPS + bytes * limits::INFERENCE_STEPS_PER_BYTE,
            coverage_steps: limits::COVERAGE_STEPS + bytes * limits::COVERAGE_STEPS_PER_BYTE,
        }
    }

    /// An effect's name as `file` writes it, or else as it is declared.
    pub fn effect_name(&self, file: FileId, effect: EffectId) -> String {
        let EffectDecl { name, span, .. } = &self.effects[effect];
        self.names.spelling(file, Space::Effect, name, span.file).unwrap_or_else(|| name.clone())
    }

    pub fn has_given_up(&self) -> bool {
        self.errors.len() > limits::ERRORS
    }

    pub fn report(&mut self, error: Diagnostic) {
        if !self.has_given_up() {
            self.errors.push(error);
        }
    }

    pub fn resolve(&mut self, space: Space, name: &ast::Name) -> Option<Def<'a>> {
        self.resolve_among(space, name.into(), std::iter::empty())
    }

    /// Reports a name that is not found, with a suggestion that may be one of `locals`.
    pub fn resolve_among(
        &mut self,
        space: Space,
        name: Mention,
        locals: impl Iterator<Item = &'a str>,
    ) -> Option<Def<'a>> {
        if self.has_given_up() {
            return None;
        }
        let (def, home) = self.names.resolve(space, name, locals).map_err(|error| self.errors.extend(error)).ok()?;
        self.note_use(name, home);
        Some(def)
    }
}
