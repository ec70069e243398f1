//! The signatures of functions and handlers. Asking for one is what makes its item reached.

use super::context::Context;
use super::written::{BROKEN, Variables};
use crate::builtin::Builtin;
use crate::diagnostic::{Diagnostic, Kind};
use crate::syntax::ast::{self, PartKind};
use crate::syntax::parse_type;
use crate::typed::{FnId, FnType, Generic, HandlerId, Label, Row, Type};
use rustc_hash::FxHashSet;
use std::rc::Rc;

pub struct FunctionSignature<'a> {
    pub syntax: &'a ast::Function,
    pub generics: Vec<Generic>,
    /// The generics that a `where` names.
    pub algebraic: Vec<u32>,
    pub ty: FnType,
}

pub struct HandlerSignature<'a> {
    pub syntax: &'a ast::Handler,
    pub generics: Vec<Generic>,
    pub algebraic: Vec<u32>,
    pub params: Vec<Type>,
    pub handles: Vec<Label>,
    pub row: Row,
    pub endo: Option<PartSignature<'a>>,
    /// The `base` part, or the `indexed` one.
    pub base: Option<PartSignature<'a>>,
    /// An error in the header leaves it unknown what the handler handles.
    pub is_broken: bool,
}

pub struct PartSignature<'a> {
    pub syntax: &'a ast::Part,
    pub input: Type,
    pub output: Type,
}

impl HandlerSignature<'_> {
    pub fn is_indexed(&self) -> bool {
        self.base.as_ref().is_some_and(|part| matches!(part.syntax.kind, PartKind::Indexed(..)))
    }
}

impl<'a> Context<'a> {
    pub fn written_params(&mut self, params: &'a [ast::Param], variables: &mut Variables) -> Vec<Type> {
        params.iter().map(|param| self.written_type(&param.ty, variables)).collect()
    }

    pub fn function(&mut self, syntax: &'a ast::Function) -> FnId {
        if let Some(&id) = self.function_ids.get(&syntax.name.span) {
            return id;
        }
        let mut variables = Variables::default();
        let ty = FnType {
            params: self.written_params(&syntax.params, &mut variables),
            result: self.written_result(syntax.result.as_ref(), &mut variables),
            row: syntax.row.as_ref().map(|row| self.written_row(row, &mut variables)).unwrap_or_default(),
        };
        let algebraic = self.algebraic_variables(&syntax.algebraic, &variables);
        let id =
            self.functions.push(Rc::new(FunctionSignature { syntax, generics: variables.generics, algebraic, ty }));
        self.function_ids.insert(syntax.name.span, id);
        id
    }

    pub fn builtin(&mut self, builtin: Builtin) -> Rc<(Vec<Generic>, Type)> {
        if let Some(known) = self.builtins.get(&builtin) {
            return known.clone();
        }
        let mut variables = Variables::default();
        let written = self.home_of(builtin).and_then(|file| parse_type(file, builtin.signature()));
        let ty = written.map_or(Type::Param(BROKEN), |written| self.written_type(&written, &mut variables));
        self.builtins.entry(builtin).or_insert(Rc::new((variables.generics, ty))).clone()
    }

    fn algebraic_variables(&mut self, names: &[ast::Name], variables: &Variables) -> Vec<u32> {
        let mut indices = Vec::new();
        for name in names {
            match variables.find(&name.text).filter(|&index| variables.generics[index].is_row) {
                Some(index) => indices.push(index as u32),
                None => {
                    let message = format!("`{}` is not a row variable of this signature", name.text);
                    self.report(Diagnostic::new(Kind::Declaration, name.span, message));
                }
            }
        }
        indices.sort_unstable();
        indices.dedup();
        indices
    }

    pub fn handler(&mut self, syntax: &'a ast::Handler) -> HandlerId {
        if let Some(&id) = self.handler_ids.get(&syntax.name.span) {
            return id;
        }
        let variables = &mut Variables::default();
        let params = self.written_params(&syntax.params, variables);
        let handles = self.handled_effects(syntax, variables);
        let written_row = syntax.row.as_ref().map(|row| self.written_row(row, variables));
        let (endo, base) = self.sort_parts(syntax);
        if let Some((x, _)) = endo.filter(|(x, _)| variables.find(&x.text).is_some()) {
            let message = format!(
                "the header of `{}` mentions `{}`, but `endo` must work for every `{1}`",
                syntax.name.text, x.text
            );
            self.report(Diagnostic::new(Kind::Handler, x.span, message).note("give one of the two another name"));
        }
        let base = base.map(|(input, syntax)| PartSignature {
            syntax,
            input: self.written_type(input, variables),
            output: self.written_type(&syntax.output, variables),
        });
        let row =
            written_row.unwrap_or_else(|| Row { labels: Vec::new(), tail: Some(variables.add(OMITTED_ROW, true)) });
        let endo = endo.map(|(x, part)| self.endo_part(x, part, variables));
        let algebraic = self.algebraic_variables(&syntax.algebraic, variables);
        let generics = std::mem::take(&mut variables.generics);
        let is_broken = handles.len() < syntax.handles.len();
        let signature = HandlerSignature { syntax, generics, algebraic, params, handles, row, endo, base, is_broken };
        let id = self.handlers.push(Rc::new(signature));
        self.handler_ids.insert(syntax.name.span, id);
        id
    }

    fn handled_effects(&mut self, syntax: &'a ast::Handler, variables: &mut Variables) -> Vec<Label> {
        let mut seen = FxHashSet::default();
        let mut handles = Vec::new();
        for written in &syntax.handles {
            let Some(effect) = self.single_effect(&written.name) else { continue };
            let label = self.written_label(effect, written, variables);
            if self.cells().is_some_and(|cells| cells.heap == effect) {
                let error = Diagnostic::new(Kind::Handler, written.name.span, "no handler can be written for `Heap`");
                self.report(error.note("there is one heap, outside all handlers: let the row of `main` hold it"));
            } else if seen.insert(effect) {
                handles.push(label);
            } else {
                let message = format!("`{}` names the effect `{}` twice", syntax.name.text, written.name.text);
                self.report(
                    Diagnostic::new(Kind::Handler, written.name.span, message).note("use one handler for each"),
                );
            }
        }
        handles
    }

    /// `x` is numbered after all other variables, so a first reading finds those that only this part mentions.
    fn endo_part(&mut self, x: &ast::Name, syntax: &'a ast::Part, variables: &mut Variables) -> PartSignature<'a> {
        let (early, errors) = (variables.add(&x.text, false), self.errors.len());
        self.written_type(&syntax.output, variables);
        self.errors.truncate(errors);
        variables.generics.remove(early as usize);
        let index = variables.add(&x.text, false);
        let output = self.written_type(&syntax.output, variables);
        variables.generics.truncate(index as usize);
        PartSignature { syntax, input: Type::Param(index), output }
    }

    fn sort_parts(
        &mut self,
        syntax: &'a ast::Handler,
    ) -> (Option<WithInput<'a, ast::Name>>, Option<WithInput<'a, ast::Type>>) {
        let (mut endo, mut base) = (None, None);
        let name = &syntax.name.text;
        for part in &syntax.parts {
            let problem = match &part.kind {
                PartKind::Indexed(..) if syntax.parts.len() > 1 => {
                    format!("the `indexed` part of `{name}` must stand alone")
                }
                PartKind::Endo(_) if endo.is_some() => format!("`{name}` has two `endo` parts"),
                PartKind::Base(_) if base.is_some() => format!("`{name}` has two `base` parts"),
                PartKind::Endo(x) => {
                    endo = Some((x, part));
                    continue;
                }
                PartKind::Base(input) | PartKind::Indexed(_, input) => {
                    base = Some((input, part));
                    continue;
                }
            };
            self.report(Diagnostic::new(Kind::Handler, part.span, problem));
        }
        (endo, base)
    }
}

type WithInput<'a, Input> = (&'a Input, &'a ast::Part);

/// The name of the variable for a handler's omitted row, which no source can spell.
pub const OMITTED_ROW: &str = "R";
