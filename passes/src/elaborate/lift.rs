//! Lambda lifting: code that stands inside a function becomes a function that takes its free variables first.

use super::body::{Binding, Body, Sink};
use crate::tuning::elaborate::MAX_KNOWN_CAPTURES;
use effc_ir::core::{self, Atom, Atoms, FuncId, Text, Thunk};
use effc_ir::typed::{Expr, ExprKind, FnType, LocalId, Pattern, Type};
use rustc_hash::FxHashMap;

pub fn signature(ty: &Type) -> &FnType {
    match ty {
        Type::Fn(function) => function,
        other => unreachable!("the checker gave a function the type {other:?}"),
    }
}

impl<'a> Body<'_, 'a> {
    pub fn define(&mut self, local: LocalId, params: &'a [Pattern], body: &'a Expr) {
        let thunk = self.lift(Some(local), params, body, &signature(&self.locals[local].ty).result);
        if thunk.captures.len() <= MAX_KNOWN_CAPTURES {
            self.bindings.insert(local, Binding::Known(thunk));
        } else {
            let closure = self.code.bind(core::Expr::Closure(thunk));
            self.bind(local, closure);
        }
    }

    /// A function of its own, which no other place uses, that does what the function value `expr` does.
    pub fn thunk(&mut self, expr: &'a Expr) -> Option<Thunk> {
        Some(match &expr.kind {
            ExprKind::Lambda(params, body) => self.lift(None, params, body, &signature(&expr.ty).result),
            ExprKind::Function(..) | ExprKind::Op(_) | ExprKind::Builtin(_) => {
                let signature = signature(&expr.ty);
                let mut wrapper = self.nested(self.code.function.name, &signature.result);
                let args = wrapper.code.params(signature.params.len());
                wrapper.call_named(expr, args, &signature.result, &mut Sink::Return);
                wrapper.into_thunk(Atoms::new())
            }
            _ => {
                let closure = self.value(expr)?;
                self.applying(closure, signature(&expr.ty))
            }
        })
    }

    /// `|args| closure(args)`
    pub fn applying(&mut self, closure: Atom, signature: &FnType) -> Thunk {
        let mut wrapper = self.nested(self.code.function.name, &signature.result);
        let inner = wrapper.code.param(Text::EMPTY);
        let args = wrapper.code.params(signature.params.len());
        let apply = wrapper.apply(inner, args, signature);
        wrapper.run(apply, &signature.result, &mut Sink::Return);
        wrapper.into_thunk(Atoms::from_slice(&[closure]))
    }

    /// `own` is the name by which the function may call itself.
    pub fn lift(&mut self, own: Option<LocalId>, params: &'a [Pattern], body: &'a Expr, result: &Type) -> Thunk {
        let mut captures = Atoms::new();
        let mut renamed = FxHashMap::default();
        let free = self.elaborator.uses.free_in(body, &self.bindings);
        let mut bindings: Vec<_> = free.into_iter().map(|local| (local, self.bindings[&local].clone())).collect();
        let name = own.map_or(self.code.function.name, |own| self.elaborator.core.intern(&self.locals[own].name));
        let func: FuncId = self.elaborator.reserve();
        let mut inner = Body::new(self.elaborator, self.copy, self.locals, name, result);
        for (_, binding) in &mut bindings {
            let atoms = match binding {
                Binding::Value(value) => std::slice::from_mut(value),
                Binding::Known(thunk) => &mut thunk.captures,
            };
            for atom in atoms {
                let Atom::Var(outer) = *atom else { continue };
                *atom = *renamed.entry(outer).or_insert_with(|| {
                    captures.push(outer.into());
                    inner.code.param(self.code.function.vars[outer])
                });
            }
        }
        inner.bindings.extend(bindings);
        if let Some(own) = own {
            let captures = inner.code.function.params().iter().map(|&param| param.into()).collect();
            inner.bindings.insert(own, Binding::Known(Thunk { func, captures }));
        }
        self.elaborator.core.functions[func] = inner.finish(params, body);
        Thunk { func, captures }
    }

    fn nested(&mut self, name: Text, result: &Type) -> Body<'_, 'a> {
        Body::new(self.elaborator, self.copy, self.locals, name, result)
    }

    fn into_thunk(self, captures: Atoms) -> Thunk {
        Thunk { func: self.elaborator.core.functions.push(self.code.function), captures }
    }
}
