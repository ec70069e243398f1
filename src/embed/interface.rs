//! What the host sees of a program: the signatures of its entries, and the declarations that they mention.

use super::Error;
use cranelift_entity::PrimaryMap;
use effc_ir::typed::{CtorDecl, CtorId, EffectId, FnId, Function, OpDecl, OpId, Program, Type, TypeDecl, TypeId};
use std::collections::{HashMap, HashSet};

pub struct Entry {
    pub name: String,
    pub params: Vec<Type>,
    pub result: Type,
}

pub struct Interface {
    pub entries: Vec<Entry>,
    /// The type arguments of each effect that the host handles.
    pub effects: HashMap<EffectId, Vec<Type>>,
    pub types: PrimaryMap<TypeId, TypeDecl>,
    pub ctors: PrimaryMap<CtorId, CtorDecl>,
    pub ops: PrimaryMap<OpId, OpDecl>,
    pub list: TypeId,
}

impl Interface {
    /// Also gives the function of each entry.
    pub fn new(program: &Program, names: &[&str]) -> Result<(Interface, Vec<FnId>), Error> {
        let mut interface = Interface {
            entries: Vec::new(),
            effects: HashMap::new(),
            types: program.types.clone(),
            ctors: program.ctors.clone(),
            ops: program.ops.clone(),
            list: program.prelude.list,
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
        Ok((interface, ids))
    }

    fn add(&mut self, program: &Program, function: &Function) -> Result<(), String> {
        let params: Vec<Type> = function.params.iter().map(|&local| function.locals[local].ty.clone()).collect();
        if self.hold_function(params.iter().chain([&function.result]), &mut HashSet::new()) {
            return Err("its parameters or result hold a function".to_owned());
        }
        for label in &function.row.labels {
            let effect = &program.effects[label.effect];
            if *self.effects.entry(label.effect).or_insert_with(|| label.args.clone()) != label.args {
                return Err(format!("the host would handle `{}` at two different types", effect.name));
            }
            for op in effect.ops.iter().map(|&op| &program.ops[op]) {
                let Some(result) = &op.result else {
                    return Err(format!("`{}` is a scoped operation, which only an EIR handler can handle", op.name));
                };
                if self.hold_function(op.values.iter().chain([result]).chain(&label.args), &mut HashSet::new()) {
                    return Err(format!("the operation `{}` takes or gives a function", op.name));
                }
            }
        }
        self.entries.push(Entry { name: function.name.clone(), params, result: function.result.clone() });
        Ok(())
    }

    fn hold_function<'a>(&self, types: impl IntoIterator<Item = &'a Type>, seen: &mut HashSet<TypeId>) -> bool {
        types.into_iter().any(|ty| self.holds_function(ty, seen))
    }

    fn holds_function(&self, ty: &Type, seen: &mut HashSet<TypeId>) -> bool {
        match ty {
            Type::Fn(_) => true,
            Type::Tuple(fields) => self.hold_function(fields.iter(), seen),
            Type::Array(item) => self.holds_function(item, seen),
            Type::Named(id, args) => {
                let fields = self.types[*id].ctors.iter().flat_map(|&ctor| &self.ctors[ctor].fields);
                self.hold_function(args.iter(), seen) || (seen.insert(*id) && self.hold_function(fields, seen))
            }
            _ => false,
        }
    }
}
