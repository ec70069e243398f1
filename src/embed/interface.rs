//! What the host sees of a program: the signatures of its entries, and the declarations that they mention.

use super::Error;
use super::ty::{Scope, Ty};
use cranelift_entity::{EntityRef, PrimaryMap};
use effc_ir::source::Sources;
use effc_ir::typed::{CtorDecl, CtorId, EffectId, FnId, Function, Program, Type, TypeDecl, TypeId};
use std::collections::HashMap;
use std::fmt;

/// An entry, or an operation that the host handles.
#[derive(Clone)]
struct Declared {
    name: String,
    /// What the type variables of an operation's effect stand for.
    generics: Vec<Type>,
    params: Type,
    result: Type,
}

pub struct Interface {
    /// In the order of their names.
    entries: Vec<Declared>,
    /// By the index that generated code gives.
    operations: Vec<Option<Declared>>,
    /// The type arguments of each effect that the host handles.
    effects: HashMap<EffectId, Vec<Type>>,
    pub types: PrimaryMap<TypeId, TypeDecl>,
    pub ctors: PrimaryMap<CtorId, CtorDecl>,
    pub list: TypeId,
    pub print: usize,
    /// For the chain of a failure.
    pub sources: Sources,
}

/// The name and the types of an entry or of an operation.
#[derive(Clone, Copy)]
pub struct Signature<'a> {
    interface: &'a Interface,
    declared: &'a Declared,
}

impl<'a> Signature<'a> {
    pub(super) fn name(self) -> &'a str {
        &self.declared.name
    }

    /// All of them, as one tuple.
    #[inline(always)]
    pub(super) fn params(self) -> Ty<'a> {
        Ty { shape: &self.declared.params, scope: Scope::new(self.interface, &self.declared.generics) }
    }

    #[inline(always)]
    pub(super) fn result(self) -> Ty<'a> {
        self.params().scope.of(&self.declared.result)
    }
}

impl fmt::Display for Signature<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}({}) -> {}", self.name(), self.params().listed(), self.result())
    }
}

impl Interface {
    /// Also gives the function of each entry.
    pub fn new(program: &Program, names: &[&str]) -> Result<(Interface, Vec<FnId>), Error> {
        let mut interface = Interface {
            entries: Vec::new(),
            operations: vec![None; program.ops.len()],
            effects: HashMap::new(),
            types: program.types.clone(),
            ctors: program.ctors.clone(),
            list: program.prelude.list,
            print: program.prelude.print.index(),
            sources: program.sources.clone(),
        };
        let mut own = HashMap::new();
        for (id, function) in &program.functions {
            // The first source is the file that was compiled, and its names win.
            let is_nearer = |other: &FnId| function.span.file < program.functions[*other].span.file;
            if !program.sources.files[function.span.file].is_standard && own.get(&*function.name).is_none_or(is_nearer)
            {
                own.insert(&*function.name, id);
            }
        }
        let mut ids = Vec::new();
        for name in names {
            let id = *own.get(name).ok_or_else(|| Error::Mismatch(format!("the program has no function `{name}`")))?;
            let refuse = |why| Error::Mismatch(format!("the host cannot call `{name}`: {why}"));
            interface.add(program, &program.functions[id]).map_err(refuse)?;
            ids.push(id);
        }
        interface.entries.sort_by(|a, b| a.name.cmp(&b.name));
        ids.sort_by_key(|&id| &program.functions[id].name);
        Ok((interface, ids))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.name.as_str())
    }

    /// The index of an entry.
    #[inline]
    pub fn find(&self, name: &str) -> Result<usize, Error> {
        let missing = |_| Error::Mismatch(format!("`{name}` is not one of the functions that were compiled"));
        // Names are short, and a call of `memcmp` would cost more than comparing them.
        self.entries.binary_search_by(|entry| entry.name.bytes().cmp(name.bytes())).map_err(missing)
    }

    #[inline]
    pub fn entry(&self, index: usize) -> Signature<'_> {
        Signature { interface: self, declared: &self.entries[index] }
    }

    #[inline]
    pub fn operation(&self, index: usize) -> Signature<'_> {
        let declared = self.operations[index].as_ref().expect("only an operation of an entry's row reaches the host");
        Signature { interface: self, declared }
    }

    fn add(&mut self, program: &Program, function: &Function) -> Result<(), String> {
        let params: Vec<Type> = function.params.iter().map(|&local| function.locals[local].ty.clone()).collect();
        if params.iter().chain([&function.result]).any(|ty| ty.holds_function(program)) {
            return Err("its parameters or result hold a function or a `Ref`".to_owned());
        }
        for label in &function.row.labels {
            let effect = &program.effects[label.effect];
            if *self.effects.entry(label.effect).or_insert_with(|| label.args.clone()) != label.args {
                return Err(format!("the host would handle `{}` at two different types", effect.name));
            }
            for (id, op) in effect.ops.iter().map(|&id| (id, &program.ops[id])) {
                let Some(result) = &op.result else {
                    return Err(format!("`{}` is a scoped operation, which only an EIR handler can handle", op.name));
                };
                if !op.generics.is_empty() {
                    return Err(format!(
                        "`{}` has a type variable of its own, so only an EIR handler can handle it",
                        op.name
                    ));
                }
                if op.values.iter().chain([result]).chain(&label.args).any(|ty| ty.holds_function(program)) {
                    return Err(format!("the operation `{}` takes or gives a function or a `Ref`", op.name));
                }
                let (name, generics, params) = (op.name.clone(), label.args.clone(), Type::Tuple(op.values[..].into()));
                self.operations[id.index()] = Some(Declared { name, generics, params, result: result.clone() });
            }
        }
        let (name, result) = (function.name.clone(), function.result.clone());
        self.entries.push(Declared { name, generics: Vec::new(), params: Type::Tuple(params.into()), result });
        Ok(())
    }
}
