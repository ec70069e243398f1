//! Calls of functions, closures and operations.

use super::body::{Binding, Body, Sink};
use super::copies::Item;
use super::lift::signature;
use effc_ir::core::{self, Atom, Atoms, End, Thunk};
use effc_ir::typed::{Expr, ExprKind, FnType, OpId, Type};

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
                core::Expr::Call(func, captures)
            }
            _ => {
                let (closure, args) = (self.value(callee)?, self.values(args)?);
                self.apply(closure, args, signature(&callee.ty))
            }
        };
        self.run(call, result, sink);
        Some(())
    }

    /// Calls a top-level function, an operation or a builtin.
    pub fn call_named(&mut self, callee: &Expr, mut args: Atoms, result: &Type, sink: &mut Sink) {
        let call = match &callee.kind {
            ExprKind::Function(id, types) => {
                let copy = self.elaborator.copy_at(Item::Function(*id), types, self.copy);
                core::Expr::Call(self.elaborator.function_of(copy), args)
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
        self.run(call, result, sink);
    }

    pub fn apply(&self, closure: Atom, args: Atoms, signature: &FnType) -> core::Expr {
        let effects = self.effects(&signature.row);
        core::Expr::Apply(Box::new(core::Apply { closure, args, effects, via: None, context: Atoms::new() }))
    }

    fn perform(&mut self, op: OpId, values: Atoms, scopes: Vec<Thunk>, signature: &FnType) -> core::Expr {
        let (effect, result) = (self.elaborator.source.ops[op].effect, self.key(&signature.result));
        let label = self.elaborator.label_key(&signature.row.labels, effect, self.copy);
        core::Expr::Op(Box::new(core::Perform { op, effect, label, skip: Atom::Int(0), values, scopes, result }))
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
