//! The functions that the host calls, and those that call the host.

use super::Elaborator;
use super::body::Body;
use super::copies::{CopyId, Item};
use super::keys::{Head, KeyList};
use effc_ir::core::{self, Atom, Atoms, Builder, End, Entry, FuncId, Prim, Scalar};
use effc_ir::trail::Trail;
use effc_ir::typed::{FnId, OpId, Row, Type};

impl<'a> Elaborator<'a> {
    /// With no `exports`, the one entry is `main`.
    pub fn with_entries(source: &'a effc_ir::typed::Program, exports: &[FnId]) -> Self {
        let mut elaborator = Elaborator::new(source);
        exports.iter().for_each(|&function| elaborator.add_export(function));
        if let Some(main) = source.main.filter(|_| exports.is_empty()) {
            elaborator.add_main(main);
        }
        elaborator
    }

    /// Adds the entry that takes `main`'s parameters and prints its result.
    pub fn add_main(&mut self, main: FnId) {
        let function = &self.source.functions[main];
        let (copy, func) = self.entered(main);
        let name = self.core.intern("start");
        let mut body = Body::new(self, copy, &function.locals, name, &function.result);
        function.params.iter().for_each(|&local| body.add_param(local));
        let args = body.code.function.params().iter().map(|&param| param.into()).collect();
        let result = body.code.bind(core::Expr::Call(func, args, Trail::NONE));
        if !matches!(&function.result, Type::Tuple(fields) if fields.is_empty())
            && let Some(text) = body.joined(|body, sink| body.show(result, &function.result, sink))
        {
            let newline = body.text("\n");
            let line = body.code.prim(Prim::Concat, &[text, newline]);
            body.code.prim(Prim::Print, &[line]);
        }
        let code = body.code;
        let params = function.params.iter().map(|&local| match function.locals[local].ty {
            Type::Float => Scalar::Float,
            Type::Bool => Scalar::Bool,
            Type::Str => Scalar::Str,
            _ => Scalar::Int,
        });
        self.add_entry(main, code, params.collect());
    }

    /// Adds an entry that receives the function's arguments from the host and sends its result.
    pub fn add_export(&mut self, id: FnId) {
        let function = &self.source.functions[id];
        let (copy, func) = self.entered(id);
        let generics = self.copies.all[copy].args.clone();
        let mut code = Builder::new(self.core.intern(&format!("start_{}", function.name)));
        let mut args = Atoms::new();
        for &local in &function.params {
            let key = self.keys.of(&function.locals[local].ty, &generics);
            args.push(self.receive(&mut code, key));
        }
        let (result, key) =
            (code.bind(core::Expr::Call(func, args, Trail::NONE)), self.keys.of(&function.result, &generics));
        self.send(&mut code, result, key);
        self.add_entry(id, code, Vec::new());
    }

    /// The copy that the host calls. Nothing determines its generics, so they are `Int` and the empty row.
    fn entered(&mut self, id: FnId) -> (CopyId, FuncId) {
        let function = &self.source.functions[id];
        let (int, empty) = (self.keys.intern(Head::Int, KeyList::new()), self.keys.of_row(&Row::default(), &[]));
        let args: KeyList = function.generics.iter().map(|generic| if generic.is_row { empty } else { int }).collect();
        for label in &function.row.labels {
            let label_args = self.keys.of_all(&label.args, &args);
            self.hosted.entry(label.effect).or_insert(label_args);
        }
        let copy = self.copy(Item::Function(id), args, None, |_| false);
        let func = self.function_of(copy);
        self.write_all();
        (copy, func)
    }

    fn add_entry(&mut self, id: FnId, code: Builder, params: Vec<Scalar>) {
        let func = self.core.functions.push(code.finish(End::Return(Atom::UNIT)));
        self.core.entries.push(Entry { name: self.source.functions[id].name.clone(), func, params });
    }

    /// The function that has the host perform `op`, if an entry's row holds its effect.
    pub fn host_function(&mut self, op: OpId) -> Option<FuncId> {
        if let Some(&known) = self.host_functions.get(&op) {
            return Some(known);
        }
        let declared = &self.source.ops[op];
        let (generics, result) = (self.hosted.get(&declared.effect)?.clone(), declared.result.as_ref()?);
        let mut code = Builder::new(self.core.intern(&declared.name));
        let args = code.params(declared.values.len());
        let result = if op == self.source.prelude.print {
            code.prim(Prim::Print, &args);
            Atom::UNIT
        } else {
            code.function.host_op = Some(op);
            for (&arg, key) in args.iter().zip(self.keys.of_all(&declared.values, &generics)) {
                self.send(&mut code, arg, key);
            }
            code.prim(Prim::CallHost, &[Atom::Int(op.as_u32().into())]);
            let key = self.keys.of(result, &generics);
            self.receive(&mut code, key)
        };
        let func = self.core.functions.push(code.finish(End::Return(result)));
        self.host_functions.insert(op, func);
        Some(func)
    }
}
