//! Gives each top-level name its definition, and checks the declarations of types and effects.

use super::alias::{Alias, space_of};
use super::context::Context;
use super::kinds::infer_kinds;
use super::names::{Def, Mention, Space, defined_twice};
use super::written::{Variables, unit};
use crate::builtin::Builtin;
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::{FileId, Span};
use crate::syntax::ast;
use crate::typed::{Cells, CtorDecl, EffectDecl, EffectId, Generic, OpDecl, Prelude, Type, TypeDecl, TypeId};
use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

const PRIMITIVES: [(&str, Def); 6] = [
    ("Int", Def::Primitive(|| Type::Int)),
    ("Float", Def::Primitive(|| Type::Float)),
    ("Bool", Def::Primitive(|| Type::Bool)),
    ("Str", Def::Primitive(|| Type::Str)),
    ("Never", Def::Primitive(|| Type::Never)),
    ("Unit", Def::Primitive(unit)),
];

impl<'a> Context<'a> {
    pub fn declare(&mut self) {
        let prelude = self.modules.prelude;
        let types = PRIMITIVES.into_iter().chain([("Array", Def::Array)]);
        let functions = Builtin::ALL
            .iter()
            .filter_map(|&builtin| Some((Space::Value, builtin.name(), Def::Builtin(builtin), self.home_of(builtin)?)));
        let built_in: Vec<_> = types.map(|(name, def)| (Space::Type, name, def, prelude)).chain(functions).collect();
        for (space, text, def, file) in built_in {
            let name = Mention { prefix: None, text, span: Span { file, start: 0, end: 0 } };
            self.errors.extend(self.names.define(space, name, def, false).err());
        }
        let (mut types, mut effects) = (Vec::new(), Vec::new());
        for module in self.modules.files.values().map(|module| &module.syntax) {
            types.extend(module.types.iter().map(|decl| (self.declare_type(decl), decl)));
            effects.extend(module.effects.iter().map(|decl| (self.declare_effect(decl), decl)));
            module.aliases.iter().for_each(|decl| self.declare_alias(decl));
            module
                .functions
                .iter()
                .for_each(|it| self.define(Space::Value, &it.name, Def::Function(it), it.is_private));
            module.handlers.iter().for_each(|it| self.define(Space::Value, &it.name, Def::Handler(it), it.is_private));
            module.laws.iter().for_each(|it| self.define(Space::Law, &it.name, Def::Law, false));
        }
        self.errors.extend(self.names.clashes());
        infer_kinds(self, &types, &effects);
        self.aliases.keys().for_each(|id| _ = self.meaning_of(id, self.aliases[id].syntax.name.span));
        types.into_iter().for_each(|(id, decl)| self.resolve_fields(id, decl));
        effects.into_iter().for_each(|(id, decl)| self.resolve_operations(id, decl));
        self.holds_function = self.types_that_mention(|ty| matches!(ty, Type::Fn(_)));
        if let Some(Cells { reference, .. }) = self.cells() {
            self.holds_cell = self.types_that_mention(|ty| matches!(ty, Type::Named(id, _) if *id == reference));
            self.holds_cell.insert(reference);
        }
    }

    /// The file whose name a builtin is, if the program has that file.
    pub fn home_of(&self, builtin: Builtin) -> Option<FileId> {
        if builtin.is_of_cells() { self.modules.cells } else { Some(self.modules.prelude) }
    }

    fn define(&mut self, space: Space, name: &'a ast::Name, mut def: Def<'a>, is_private: bool) {
        let text = &*name.text;
        let is_built_in = text == "Console" || PRIMITIVES.iter().any(|primitive| primitive.0 == text);
        if matches!(space, Space::Type | Space::Effect) && is_built_in && name.span.file != self.modules.prelude {
            def = Def::Broken;
            self.report(Diagnostic::new(
                Kind::Declaration,
                name.span,
                format!("`{text}` is built in, and cannot be declared again"),
            ));
        } else if matches!(def, Def::Op(_)) && matches!(text, "return" | "forward" | "promote") {
            let error = Diagnostic::new(Kind::Declaration, name.span, format!("an operation cannot be named `{text}`"));
            self.report(error.note("handlers have a clause of that name"));
        }
        if let Err(error) = self.names.define(space, name.into(), def, is_private) {
            self.report(error);
        }
    }

    fn declare_generics(&mut self, names: &[ast::Name]) -> Vec<Generic> {
        let kept = &names[..names.len().min(limits::TYPE_VARIABLES)];
        if let Some(extra) = names.get(kept.len()) {
            self.report_too_many_variables(extra.span);
        }
        for (index, name) in kept.iter().enumerate() {
            if let Some(first) = kept[..index].iter().find(|other| other.text == name.text) {
                self.report(defined_twice(&name.text, first.span, name.span));
            }
        }
        kept.iter().map(|name| Generic { name: name.text.to_string(), is_row: false }).collect()
    }

    fn declare_alias(&mut self, decl: &'a ast::Alias) {
        let generics = self.declare_generics(&decl.generics);
        let id = self.aliases.push(Alias::new(decl, generics));
        self.define(space_of(decl), &decl.name, Def::Alias(id), decl.is_private);
    }

    fn declare_labels(&mut self, labels: &[ast::Name]) -> Vec<String> {
        let mut seen = FxHashMap::default();
        for label in labels {
            if let Some(first) = seen.insert(&label.text, label.span) {
                self.report(defined_twice(&label.text, first, label.span));
            }
        }
        labels.iter().map(|label| label.text.to_string()).collect()
    }

    fn declare_type(&mut self, decl: &'a ast::TypeDecl) -> TypeId {
        let generics = self.declare_generics(&decl.generics);
        let owner = self.types.push(TypeDecl {
            name: decl.name.text.to_string(),
            span: decl.name.span,
            generics,
            ctors: Vec::new(),
        });
        self.define(Space::Type, &decl.name, Def::Type(owner), decl.is_private);
        for ast::CtorDecl { name, labels, .. } in &decl.ctors {
            let labels = self.declare_labels(labels);
            let ctor = self.ctors.push(CtorDecl { name: name.text.to_string(), owner, fields: Vec::new(), labels });
            self.types[owner].ctors.push(ctor);
            self.define(Space::Ctor, name, Def::Ctor(ctor), decl.is_private);
        }
        owner
    }

    fn declare_effect(&mut self, decl: &'a ast::EffectDecl) -> EffectId {
        let generics = self.declare_generics(&decl.generics);
        let effect = self.effects.push(EffectDecl {
            name: decl.name.text.to_string(),
            span: decl.name.span,
            generics,
            ops: Vec::new(),
        });
        self.define(Space::Effect, &decl.name, Def::Effect(effect), decl.is_private);
        for written in &decl.ops {
            let name = written.name.text.to_string();
            let op = self.ops.push(OpDecl {
                name,
                effect,
                generics: Vec::new(),
                values: Vec::new(),
                scopes: Vec::new(),
                result: None,
            });
            self.effects[effect].ops.push(op);
            self.define(Space::Value, &written.name, Def::Op(op), decl.is_private);
            if !written.scopes.is_empty() {
                self.scoped_ops.entry(effect).or_insert(op);
            }
        }
        effect
    }

    fn resolve_fields(&mut self, id: TypeId, decl: &'a ast::TypeDecl) {
        let variables = &mut Variables::declared_by(&decl.name, self.types[id].generics.clone());
        for (index, ast::CtorDecl { fields, .. }) in decl.ctors.iter().enumerate() {
            let ctor = self.types[id].ctors[index];
            self.ctors[ctor].fields = self.written_types(fields, variables);
        }
    }

    fn resolve_operations(&mut self, id: EffectId, decl: &'a ast::EffectDecl) {
        let shared = self.effects[id].generics.len();
        let variables = &mut Variables::of_operations(&decl.name, self.effects[id].generics.clone());
        for (index, written) in decl.ops.iter().enumerate() {
            let op = self.effects[id].ops[index];
            self.ops[op].values = self.written_types(&written.values, variables);
            self.ops[op].scopes = written.scopes.iter().map(|scope| self.written_types(scope, variables)).collect();
            self.ops[op].result =
                written.scopes.is_empty().then(|| self.written_result(written.result.as_ref(), variables));
            self.ops[op].generics = variables.generics.split_off(shared);
        }
    }

    /// The declared types in whose fields, or in the fields of the types there, some part passes the test.
    fn types_that_mention(&self, test: impl Fn(&Type) -> bool) -> EntitySet<TypeId> {
        let mut held_by: SecondaryMap<TypeId, Vec<TypeId>> = SecondaryMap::new();
        let (mut holders, mut found) = (Vec::new(), EntitySet::new());
        for ctor in self.ctors.values() {
            let mut parts: Vec<&Type> = ctor.fields.iter().collect();
            while let Some(part) = parts.pop() {
                if test(part) {
                    holders.push(ctor.owner);
                } else if let Type::Named(id, _) = part {
                    held_by[*id].push(ctor.owner);
                }
                // The arguments of a row are in no value, but for those of the functions that have it.
                if !matches!(part, Type::Row(_)) {
                    part.each_part(|inner| parts.push(inner));
                }
            }
        }
        while let Some(holder) = holders.pop() {
            if found.insert(holder) {
                holders.extend(&held_by[holder]);
            }
        }
        found
    }

    pub fn cells(&self) -> Option<Cells> {
        let find = |space, name| self.names.find(self.modules.cells?, space, name);
        let (Def::Type(reference), Def::Effect(heap)) = (find(Space::Type, "Ref")?, find(Space::Effect, "Heap")?)
        else {
            return None;
        };
        Some(Cells { reference, heap })
    }

    pub fn prelude(&self) -> Option<Prelude> {
        let find = |space, name| self.names.find(self.modules.prelude, space, name);
        let (Def::Type(list), Def::Type(option), Def::Effect(console)) =
            (find(Space::Type, "List")?, find(Space::Type, "Option")?, find(Space::Effect, "Console")?)
        else {
            return None;
        };
        let [nil, cons] = *self.types[list].ctors.first_chunk()?;
        let [none, some] = *self.types[option].ctors.first_chunk()?;
        let [print, read_line] = *self.effects[console].ops.first_chunk()?;
        Some(Prelude { list, nil, cons, none, some, console, print, read_line, cells: self.cells() })
    }
}
