//! Gives each top-level name its definition, and checks the declarations of types and effects.

use super::context::Context;
use super::kinds::infer_kinds;
use super::names::{Def, Space, defined_twice};
use super::written::{Variables, unit};
use crate::builtin::Builtin;
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{CtorDecl, EffectDecl, EffectId, Generic, OpDecl, Prelude, Type, TypeDecl, TypeId};
use cranelift_entity::SecondaryMap;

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
        let prelude = Span { file: self.modules.prelude, start: 0, end: 0 };
        let types = PRIMITIVES.into_iter().chain([("Array", Def::Array)]).map(|(name, def)| (Space::Type, name, def));
        let functions = Builtin::ALL.iter().map(|&builtin| (Space::Value, builtin.name(), Def::Builtin(builtin)));
        for (space, name, def) in types.chain(functions) {
            self.errors.extend(self.names.define(space, name, prelude, def).err());
        }
        let (mut types, mut effects) = (Vec::new(), Vec::new());
        for module in self.modules.files.values().map(|module| &module.syntax) {
            types.extend(module.types.iter().map(|decl| (self.declare_type(decl), decl)));
            effects.extend(module.effects.iter().map(|decl| (self.declare_effect(decl), decl)));
            module.functions.iter().for_each(|item| self.define(Space::Value, &item.name, Def::Function(item)));
            module.handlers.iter().for_each(|item| self.define(Space::Value, &item.name, Def::Handler(item)));
            module.laws.iter().for_each(|item| self.define(Space::Law, &item.name, Def::Law));
        }
        self.errors.extend(self.names.clashes());
        infer_kinds(self, &types, &effects);
        types.into_iter().for_each(|(id, decl)| self.resolve_fields(id, decl));
        effects.into_iter().for_each(|(id, decl)| self.resolve_operations(id, decl));
        self.find_function_holders();
    }

    fn define(&mut self, space: Space, name: &'a ast::Name, mut def: Def<'a>) {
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
        if let Err(error) = self.names.define(space, text, name.span, def) {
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

    fn declare_type(&mut self, decl: &'a ast::TypeDecl) -> TypeId {
        let generics = self.declare_generics(&decl.generics);
        let owner = self.types.push(TypeDecl {
            name: decl.name.text.to_string(),
            span: decl.name.span,
            generics,
            ctors: Vec::new(),
        });
        self.define(Space::Type, &decl.name, Def::Type(owner));
        for (name, _) in &decl.ctors {
            let ctor = self.ctors.push(CtorDecl { name: name.text.to_string(), owner, fields: Vec::new() });
            self.types[owner].ctors.push(ctor);
            self.define(Space::Ctor, name, Def::Ctor(ctor));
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
        self.define(Space::Effect, &decl.name, Def::Effect(effect));
        for written in &decl.ops {
            let name = written.name.text.to_string();
            let op = self.ops.push(OpDecl { name, effect, values: Vec::new(), scopes: Vec::new(), result: None });
            self.effects[effect].ops.push(op);
            self.define(Space::Value, &written.name, Def::Op(op));
            if !written.scopes.is_empty() {
                self.scoped_ops.entry(effect).or_insert(op);
            }
        }
        effect
    }

    fn resolve_fields(&mut self, id: TypeId, decl: &'a ast::TypeDecl) {
        let variables = &mut Variables::declared_by(&decl.name, self.types[id].generics.clone());
        for (index, (_, fields)) in decl.ctors.iter().enumerate() {
            let ctor = self.types[id].ctors[index];
            self.ctors[ctor].fields = self.written_types(fields, variables);
        }
    }

    fn resolve_operations(&mut self, id: EffectId, decl: &'a ast::EffectDecl) {
        let variables = &mut Variables::declared_by(&decl.name, self.effects[id].generics.clone());
        for (index, written) in decl.ops.iter().enumerate() {
            let op = self.effects[id].ops[index];
            self.ops[op].values = self.written_types(&written.values, variables);
            self.ops[op].scopes = written.scopes.iter().map(|scope| self.written_types(scope, variables)).collect();
            self.ops[op].result =
                written.scopes.is_empty().then(|| self.written_result(written.result.as_ref(), variables));
        }
    }

    fn find_function_holders(&mut self) {
        let mut held_by: SecondaryMap<TypeId, Vec<TypeId>> = SecondaryMap::new();
        let mut holders = Vec::new();
        for ctor in self.ctors.values() {
            let mut parts: Vec<&Type> = ctor.fields.iter().collect();
            while let Some(part) = parts.pop() {
                match part {
                    Type::Fn(_) => holders.push(ctor.owner),
                    Type::Tuple(items) => parts.extend(&**items),
                    Type::Array(item) => parts.push(item),
                    Type::Named(id, args) => {
                        held_by[*id].push(ctor.owner);
                        parts.extend(&**args);
                    }
                    _ => {}
                }
            }
        }
        while let Some(holder) = holders.pop() {
            if self.holds_function.insert(holder) {
                holders.extend(&held_by[holder]);
            }
        }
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
        Some(Prelude { list, nil, cons, none, some, console, print, read_line })
    }
}
