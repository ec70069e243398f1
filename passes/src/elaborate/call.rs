//! Calls of functions, closures and operations.

use super::body::{Binding, Body, Sink};
use super::copies::Item;
use super::lift::signature;
use effc_ir::core::{self, Atom, Atoms, End, Thunk};
use effc_ir::trail::Trail;
use effc_ir::typed::{self, Expr, ExprKind, FnType, OpId, Type};
use std::collections::BTreeMap;

impl<'a> Body<'_, 'a> {
    pub fn call(&mut self, callee: &'a Expr, args: &'a [Expr], result: &Type, sink: &mut Sink) -> Option<()> {
        let call = match &callee.kind {
            ExprKind::Op(op) => {
                let (values, scopes) = args.split_at(self.elaborator.source.ops[*op].values.len());
                let values = self.values(values)?;
                let scopes = scopes.iter().map(|scope| self.thunk(scope)).collect::<Option<_>>()?;
                self.perform(*op, values, scopes, signature(&callee.ty))
            }
            ExprKind::Function(..) | ExprKind::Builtin(_) => {
                let args = self.values(args)?;
                self.call_named(callee, args, result, sink);
                return Some(());
            }
            ExprKind::Local(local) if let Binding::Known(thunk) = &self.bindings[local] => {
                let Thunk { func, mut captures } = thunk.clone();
                captures.extend(self.values(args)?);
                core::Expr::Call(func, captures, Trail::NONE)
            }
            _ => {
                let (closure, args) = (self.value(callee)?, self.values(args)?);
                self.apply(closure, args, signature(&callee.ty))
            }
        };
        self.run(call.within(&self.trail(callee.span)), result, sink);
        Some(())
    }

    /// Calls a top-level function, an operation or a builtin.
    pub fn call_named(&mut self, callee: &Expr, mut args: Atoms, result: &Type, sink: &mut Sink) {
        let call = match &callee.kind {
            ExprKind::Function(id, types) => {
                let copy = self.elaborator.copy_at(Item::Function(*id), types, self.copy);
                core::Expr::Call(self.elaborator.function_of(copy), args, Trail::NONE)
            }
            ExprKind::Op(op) => {
                let (signature, values) = (signature(&callee.ty), self.elaborator.source.ops[*op].values.len());
                let scopes = args.drain(values..).zip(&signature.params[values..]);
                let scopes = scopes.map(|(scope, ty)| self.applying(scope, super::lift::signature(ty))).collect();
                self.perform(*op, args, scopes, signature)
            }
            ExprKind::Builtin(builtin) => {
                return self.builtin(*builtin, &args, signature(&callee.ty), callee.span, sink);
            }
            other => unreachable!("{other:?} is no name"),
        };
        self.run(call.within(&self.trail(callee.span)), result, sink);
    }

    pub fn apply(&self, closure: Atom, args: Atoms, signature: &FnType) -> core::Expr {
        let effects = self.effects(&signature.row);
        core::Expr::Apply(Box::new(core::Apply {
            closure,
            args,
            effects,
            via: None,
            context: Atoms::new(),
            trail: Trail::NONE,
        }))
    }

    fn perform(&mut self, op: OpId, values: Atoms, scopes: Vec<Thunk>, signature: &FnType) -> core::Expr {
        let source = self.elaborator.source;
        let (effect, own) = (source.ops[op].effect, own_types(source, op, signature));
        let result = self.key(own.as_ref().unwrap_or(&signature.result));
        let label = self.elaborator.label_key(&signature.row.labels, effect, self.copy);
        core::Expr::Op(Box::new(core::Perform {
            op,
            effect,
            label,
            skip: Atom::Int(0),
            values,
            scopes,
            result,
            trail: Trail::NONE,
        }))
    }

    /// Evaluates `call`, which is anything that may stand in tail position.
    pub fn run(&mut self, call: core::Expr, result: &Type, sink: &mut Sink) {
        // A tail call would give all the callers of a function that never returns one shape of result.
        let diverges = matches!(result, Type::Never);
        if matches!(sink, Sink::Return) && (!diverges || self.never_returns) {
            return self.code.end(End::Tail(call));
        }
        let value = self.code.bind(call);
        if !diverges {
            self.give(value, sink);
        }
    }
}

/// What the own variables of an algebraic operation stand for where it has this type: one type, or a tuple of several.
fn own_types(source: &typed::Program, op: OpId, signature: &FnType) -> Option<Type> {
    let op = Some(&source.ops[op]).filter(|op| !op.generics.is_empty())?;
    let (first, mut found) = (source.effects[op.effect].generics.len() as u32, BTreeMap::new());
    let mut pending: Vec<_> = op.values.iter().zip(&signature.params).collect();
    pending.push((op.result.as_ref()?, &signature.result));
    while let Some((declared, used)) = pending.pop() {
        match declared {
            Type::Param(index) => found.extend((*index >= first).then_some((index, used))),
            _ => {
                let (mut parts, mut used_parts) = (Vec::new(), Vec::new());
                declared.each_part(|part| parts.push(part));
                used.each_part(|part| used_parts.push(part));
                pending.extend(parts.into_iter().zip(used_parts));
            }
        }
    }
    let types: Vec<_> = found.into_values().cloned().collect();
    Some(if let [only] = &types[..] { only.clone() } else { Type::Tuple(types.into()) })
}
