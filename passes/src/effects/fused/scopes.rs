//! The equations of the fold for scopes: how each kind of algebra gets its own, and how it forwards another's.

use super::glue::{abstracted, state_last, without};
use super::operations::At;
use crate::effects::layer::{Algebra, Layer, LayerId, Role, concat};
use crate::effects::{Cause, Fuser};
use crate::elaborate::PartKind;
use crate::report::Rewrite;
use effc_ir::core::{Atom, Atoms, Builder, End, Expr, Perform, Prim, Thunk, TypeKey};
use effc_ir::trail::Trail;
use effc_ir::typed::ClauseKind;

impl Fuser<'_> {
    /// The `endo` layer for scopes that return `y`.
    pub fn endo_layer(&mut self, algebra: Algebra, layer: &Layer, y: TypeKey) -> LayerId {
        self.handler_layer(Algebra { part: PartKind::Endo, x: y, defers: false, ..algebra }, &layer.rest)
    }

    /// What scopes that return `y` return once they have passed a layer.
    pub fn forwarded_result(&mut self, id: LayerId, y: TypeKey) -> TypeKey {
        match self.layers[id].role {
            Role::Handler(algebra) if self.layers[id].has_forward => {
                self.elaborator.derived_key(2 * algebra.instance.as_u32(), &[y])
            }
            _ if self.layers[id].returns_result_alone() => y,
            _ => self.elaborator.derived_key(2 * id.as_u32() + 1, &[y]),
        }
    }

    /// |a, s| handle scope(a) with h.endo(s)
    pub fn handled_scope(&mut self, at: At, scope: &Thunk, y: TypeKey) -> Thunk {
        let endo = self.endo_layer(at.algebra, at.layer, y);
        let run = self.run(endo, (at.algebra.instance, y), scope.func, at.cause);
        let params = &at.context[..self.layers[endo].context.len()];
        let mut func = run;
        if !at.layer.state.is_empty() {
            let mut builder = Builder::new(self.function(scope.func).name);
            let (context, args) = state_last(&mut builder, params.len(), &at.layer.state, self.arity(scope.func));
            func = self.add(builder.finish(End::Tail(Expr::Call(run, concat(&[&context, &args]), Trail::NONE))));
        }
        Thunk { func, captures: concat(&[&without(params, &at.layer.state), &scope.captures]) }
    }

    /// |a| scope[h](level + 1, |y| h.promote(level, || k(y)), a)
    pub fn demoted_scope(&mut self, builder: &mut Builder, at: At, scope: &Thunk, y: TypeKey) -> Thunk {
        let level = at.layer.context.len() - 1;
        let mut rest = self.builder("rest");
        let (context, value) = (rest.params(at.context.len()), rest.params(1)[0]);
        self.finish(&mut rest, at.layer, &context, value);
        let rest = self.add(rest.function);

        let mut promote = self.builder("promote");
        let k = promote.params(1)[0];
        let mut context = at.layer.context_params(&mut promote);
        let value = promote.params(1)[0];
        context[level] = promote.prim(Prim::Subtract, &[context[level], Atom::Int(1)]);
        let rest = promote.bind(Expr::Closure(Thunk { func: rest, captures: concat(&[&context, &[k, value]]) }));
        let clause = self.clause(at.algebra, ClauseKind::Promote, y);
        let promote =
            self.add(promote.finish(End::Tail(Expr::Call(clause, concat(&[&context, &[rest]]), Trail::NONE))));

        let mut inside: Atoms = at.context.into();
        inside[level] = builder.prim(Prim::Add, &[inside[level], Atom::Int(1)]);
        inside[level + 1] =
            builder.bind(Expr::Closure(Thunk { func: promote, captures: at.context[level + 1..].into() }));
        Thunk { func: self.under(at.id, scope.func, at.cause), captures: concat(&[&inside, &scope.captures]) }
    }

    /// handle { let x = other(v, scopes); rest } with h(s)
    ///   ==>  h.forward(|s| other(v, |a| handle scope(a) with h.endo(s), ..), |x, s| handle rest with h(s))
    pub fn forward(&mut self, builder: &mut Builder, at: At, mut perform: Perform) -> Expr {
        if !at.layer.takes_continuation() && !at.layer.has_forward {
            return self.derived_forward(builder, at.id, at.context, perform, at.cause);
        }
        if !at.layer.has_forward {
            return self.ruled_out_by_types();
        }
        self.count(at.cause, Rewrite::WrittenForward);
        self.renumber(builder, at.id, &mut perform, at.cause);
        let y = perform.result;
        let endo = self.endo_layer(at.algebra, at.layer, y);
        let params = &at.context[..self.layers[endo].context.len()];
        let mut body = self.builder("forwarded");
        let (mut perform, operands) = abstracted(&mut body, perform);
        let (context, _) = state_last(&mut body, params.len(), &at.layer.state, 0);
        for scope in &mut perform.scopes {
            *scope = Thunk {
                func: self.run(endo, (at.algebra.instance, y), scope.func, at.cause),
                captures: concat(&[&context, &scope.captures]),
            };
        }
        perform.result = self.forwarded_result(at.id, y);
        let func = self.add(body.finish(End::Tail(Expr::Op(Box::new(perform)))));
        let body = Thunk { func, captures: concat(&[&operands, &without(params, &at.layer.state)]) };
        self.call_clause(builder, at, ClauseKind::Forward, y, &[], vec![body])
    }

    /// handle other(v, scopes) with h(s)  ==>  other(v, |a| scope[h](s, a), ..)
    ///
    /// Each scope ends as `Done` or `Stopped`, just as a call under `h` does.
    pub fn derived_forward(
        &mut self,
        builder: &mut Builder,
        id: LayerId,
        context: &[Atom],
        mut perform: Perform,
        cause: Cause,
    ) -> Expr {
        self.count(cause, Rewrite::DerivedForward);
        self.renumber(builder, id, &mut perform, cause);
        for scope in &mut perform.scopes {
            let copy = self.under(id, scope.func, cause);
            *scope = Thunk { func: self.settled_scope(id, copy), captures: concat(&[context, &scope.captures]) };
        }
        perform.result = self.forwarded_result(id, perform.result);
        Expr::Op(Box::new(perform))
    }
}
