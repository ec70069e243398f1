//! The equations of the fold, as rewrites of one expression under one layer.

use super::glue::{abstracted, state_last, without};
use crate::effects::layer::{Algebra, Layer, LayerId, Role, concat};
use crate::effects::prepare::tail;
use crate::effects::{Cause, Fuser, Glue};
use crate::report::Rewrite;
use effc_ir::core::{Atom, Builder, Effects, Expr, Perform, Prim, Thunk, TypeKey};
use effc_ir::trail::Trail;
use effc_ir::typed::ClauseKind;

pub enum Step {
    /// It returns its result as it did.
    Unchanged(Expr),
    /// It can reach the handler, and is still to be translated.
    Reaches(Expr),
}

/// Where an expression stands: under which layer, with what context, and for which `handle`.
#[derive(Clone, Copy)]
pub struct At<'c> {
    pub id: LayerId,
    pub layer: &'c Layer,
    pub algebra: Algebra,
    pub context: &'c [Atom],
    pub cause: Cause,
}

impl Fuser<'_> {
    pub fn reaches(&mut self, id: LayerId, expr: &Expr) -> bool {
        let layer = self.layers[id].clone();
        match (expr, layer.role) {
            _ if !expr.is_call() => false,
            (Expr::Op(perform), role) => {
                let may_be_own = layer.effects.contains(&perform.effect)
                    && matches!(role, Role::Handler(_))
                    && !matches!(perform.skip, Atom::Int(1..));
                may_be_own || self.is_forwarded(&layer, perform)
            }
            _ => layer.is_reached_by(&self.effects_of(expr)),
        }
    }

    /// A derived forward is the identity where the scopes cannot reach the handler. A written one always runs.
    fn is_forwarded(&mut self, layer: &Layer, perform: &Perform) -> bool {
        perform.scopes.iter().any(|scope| layer.has_forward || layer.is_reached_by(&self.effects(scope.func)))
    }

    pub fn step(&mut self, builder: &mut Builder, id: LayerId, expr: Expr, cause: Cause) -> Step {
        if self.reaches(id, &expr) {
            Step::Reaches(expr)
        } else {
            Step::Unchanged(self.pass_by(builder, id, expr, cause))
        }
    }

    /// handle { let x = other(v); rest } with h(s)  ==>  let x = other(v); handle rest with h(s)
    pub fn pass_by(&mut self, builder: &mut Builder, id: LayerId, mut expr: Expr, cause: Cause) -> Expr {
        if let Expr::Op(perform) = &mut expr {
            self.count(cause, Rewrite::OtherOperation);
            self.renumber(builder, id, perform, cause);
        }
        expr
    }

    /// A mask makes an operation of its effect pass one more handler by, and a handler that it passes uses one up.
    pub fn renumber(&mut self, builder: &mut Builder, id: LayerId, perform: &mut Perform, cause: Cause) {
        if self.layers[id].effects.contains(&perform.effect) {
            let change = if matches!(self.layers[id].role, Role::Mask(_)) { 1 } else { -1 };
            perform.skip = match perform.skip {
                Atom::Int(skip) => Atom::Int(skip + change),
                skip => builder.prim(Prim::Add, &[skip, Atom::Int(change)]),
            };
            self.count(cause, Rewrite::Masked);
        }
    }

    /// An expression that can reach the layer, in the layer's convention.
    pub fn translate(
        &mut self,
        builder: &mut Builder,
        id: LayerId,
        context: &[Atom],
        mut expr: Expr,
        cause: Cause,
    ) -> Expr {
        let (layer, mut trail) = (self.layers[id].clone(), expr.take_trail());
        if layer.takes_continuation() {
            trail.suspend();
        }
        let translated = match (expr, layer.role) {
            // handle f(a) with h(s)  ==>  f[h](s, a)
            (Expr::Call(func, args, _), _) => {
                self.count(cause, Rewrite::Call);
                Expr::Call(self.under(id, func, cause), concat(&[context, &args]), Trail::NONE)
            }
            (Expr::Apply(mut call), _) => {
                self.count(cause, Rewrite::ClosureCall);
                call.via = Some(self.extend_via(call.via, id, cause));
                call.context = concat(&[context, &call.context]);
                call.effects = self.effects_under(&layer, call.effects.clone());
                Expr::Apply(call)
            }
            (Expr::Op(perform), Role::Mask(_)) => self.derived_forward(builder, id, context, *perform, cause),
            (Expr::Op(perform), Role::Handler(algebra)) => {
                let at = At { id, layer: &layer, algebra, context, cause };
                match perform.skip {
                    _ if !layer.effects.contains(&perform.effect) => self.forward(builder, at, *perform),
                    Atom::Int(0) => self.own_operation(builder, at, &perform),
                    Atom::Int(_) => self.forward(builder, at, *perform),
                    _ => self.own_or_masked(at, *perform),
                }
            }
            _ => unreachable!("inner handlers are replaced first, and nothing else performs"),
        };
        translated.within(&trail)
    }

    /// An operation from the general path knows only at run time how many handlers it has yet to pass.
    fn own_or_masked(&mut self, at: At, perform: Perform) -> Expr {
        let mut builder = self.builder("own_or_masked");
        let context = builder.params(at.context.len());
        let (perform, operands) = abstracted(&mut builder, perform);
        let at_inside = At { context: &context, ..at };
        let is_own = builder.prim(Prim::IntEqual, &[perform.skip, Atom::Int(0)]);
        let (own, masked) = builder.branch(is_own);
        builder.current = own;
        let expr = self.own_operation(&mut builder, at_inside, &perform);
        tail(&mut builder, expr);
        builder.current = masked;
        if self.is_forwarded(at.layer, &perform) {
            let expr = self.forward(&mut builder, at_inside, perform);
            tail(&mut builder, expr);
        } else {
            let expr = self.pass_by(&mut builder, at.id, Expr::Op(Box::new(perform)), at.cause);
            let result = builder.bind(expr);
            self.finish(&mut builder, at.layer, &context, result);
        }
        Expr::Call(self.add(builder.function), concat(&[at.context, &operands]), Trail::NONE)
    }

    /// handle { let x = op(v, scopes); rest } with h(s)
    ///   ==>  h.op(v, |a, s| handle scope(a) with h.endo(s), .., |x, s| handle rest with h(s))
    fn own_operation(&mut self, builder: &mut Builder, at: At, perform: &Perform) -> Expr {
        if !self.elaborator.handles_label(at.algebra.instance, perform.effect, perform.label) {
            return self.ruled_out_by_types();
        }
        let is_scoped = !perform.scopes.is_empty();
        self.count(at.cause, if is_scoped { Rewrite::OwnScope } else { Rewrite::OwnOperation });
        let handler = self.handler(at.algebra.instance);
        let mut scopes = Vec::new();
        for scope in &perform.scopes {
            scopes.push(if handler.level.is_some() {
                self.demoted_scope(builder, at, scope, perform.result)
            } else if handler.endo.is_some() {
                self.handled_scope(at, scope, perform.result)
            } else {
                // Eilenberg-Moore: the carrier inside scopes is the computation itself.
                scope.clone()
            });
        }
        let is_polymorphic = !self.elaborator.source.ops[perform.op].generics.is_empty();
        let y = if is_scoped || is_polymorphic { perform.result } else { TypeKey::OPAQUE };
        self.call_clause(builder, at, ClauseKind::Op(perform.op), y, &perform.values, scopes)
    }

    pub fn call_clause(
        &mut self,
        builder: &mut Builder,
        at: At,
        kind: ClauseKind,
        y: TypeKey,
        values: &[Atom],
        scopes: Vec<Thunk>,
    ) -> Expr {
        let is_demote =
            kind != ClauseKind::Forward && !scopes.is_empty() && self.handler(at.algebra.instance).level.is_some();
        let (mut args, mut performed) = (concat(&[&at.context[..at.layer.context.len()], values]), Effects::default());
        for scope in scopes {
            performed.include(&self.effects(scope.func));
            args.push(builder.bind(Expr::Closure(scope)));
        }
        if !at.layer.takes_continuation() {
            let deferred = self.defer(builder, at.algebra, kind, &args);
            return deferred
                .unwrap_or_else(|| Expr::Call(self.direct_clause(at, kind, y, performed), args, Trail::NONE));
        }
        if self.has_continuation(kind) && !is_demote {
            let func = self.memoised(Glue::Resume(at.id, y, kind), |fuser| {
                let mut builder = fuser.builder("resume");
                let context = state_last(&mut builder, at.context.len(), &at.layer.resumed_state, 1);
                fuser.finish(&mut builder, at.layer, &context.0, context.1[0]);
                builder.function
            });
            let captures = without(at.context, &at.layer.resumed_state);
            args.push(builder.bind(Expr::Closure(Thunk { func, captures })));
        }
        Expr::Call(self.clause(at.algebra, kind, y), args, Trail::NONE)
    }
}
