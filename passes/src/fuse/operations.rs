//! The equations of the fold, as rewrites of one expression under one layer.

use super::layer::{Algebra, Layer, LayerId, Role, apply, concat};
use super::prepare::tail;
use super::{Attempt, Cause, Fuser, Glue};
use crate::elaborate::PartKind;
use crate::report::Rewrite;
use effc_ir::core::{Atom, Atoms, Builder, Effects, End, Expr, FuncId, Perform, Prim, Thunk, TypeKey};
use effc_ir::typed::ClauseKind;

pub(super) enum Step {
    /// It returns its result as it did.
    Unchanged(Expr),
    /// It can reach the handler, and is still to be translated.
    Reaches(Expr),
}

/// Where an expression stands: under which layer, with what context, and for which `handle`.
#[derive(Clone, Copy)]
struct At<'c> {
    id: LayerId,
    layer: &'c Layer,
    algebra: Algebra,
    context: &'c [Atom],
    cause: Cause,
}

impl Fuser<'_> {
    pub(super) fn reaches(&mut self, id: LayerId, expr: &Expr) -> bool {
        let layer = self.layers[id].clone();
        match (expr, layer.role) {
            (Expr::Prim(..) | Expr::Ctor(..) | Expr::Closure(_), _) => false,
            (Expr::Op(_), Role::Reify) => true,
            (Expr::Op(perform), role) => {
                let may_be_own = layer.effects.contains(&perform.effect)
                    && match role {
                        Role::Handler(_) => !matches!(perform.skip, Atom::Int(1..)),
                        _ => matches!(role, Role::Stacked(..)),
                    };
                may_be_own || self.is_forwarded(&layer, perform)
            }
            _ => layer.is_reached_by(&self.effects_of(expr)),
        }
    }

    /// A derived forward is the identity where the scopes cannot reach the handler. A written one always runs.
    fn is_forwarded(&mut self, layer: &Layer, perform: &Perform) -> bool {
        perform.scopes.iter().any(|scope| layer.has_forward || layer.is_reached_by(&self.effects(scope.func)))
    }

    pub(super) fn step(&mut self, builder: &mut Builder, id: LayerId, expr: Expr, cause: Cause) -> Attempt<Step> {
        Ok(if self.reaches(id, &expr) {
            Step::Reaches(expr)
        } else {
            Step::Unchanged(self.pass_by(builder, id, expr, cause))
        })
    }

    /// handle { let x = other(v); rest } with h(s)  ==>  let x = other(v); handle rest with h(s)
    pub(super) fn pass_by(&mut self, builder: &mut Builder, id: LayerId, mut expr: Expr, cause: Cause) -> Expr {
        if let Expr::Op(perform) = &mut expr {
            self.count(cause, Rewrite::OtherOperation);
            self.renumber(builder, id, perform, cause);
        }
        expr
    }

    /// A mask makes an operation of its effect pass one more handler by, and a handler that it passes uses one up.
    fn renumber(&mut self, builder: &mut Builder, id: LayerId, perform: &mut Perform, cause: Cause) {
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
    pub(super) fn translate(
        &mut self,
        builder: &mut Builder,
        id: LayerId,
        context: &[Atom],
        expr: Expr,
        cause: Cause,
    ) -> Attempt<Expr> {
        let layer = self.layers[id].clone();
        match (expr, layer.role) {
            // handle f(a) with h(s)  ==>  f[h](s, a)
            (Expr::Call(func, args), _) => {
                self.count(cause, Rewrite::Call);
                Ok(Expr::Call(self.under(id, func, cause)?, concat(&[context, &args])))
            }
            (Expr::Apply(mut call), _) => {
                self.count(cause, Rewrite::ClosureCall);
                call.via = Some(self.extend_via(call.via, id, cause));
                call.context = concat(&[context, &call.context]);
                call.effects = self.effects_under(&layer, call.effects.clone());
                Ok(Expr::Apply(call))
            }
            (Expr::Op(perform), Role::Reify) => self.reify(builder, id, context[0], &perform, cause),
            (Expr::Op(perform), Role::Stacked(single, algebra)) if layer.effects.contains(&perform.effect) => {
                self.count(cause, Rewrite::OwnOperation);
                let walk = self.walk(id, single, algebra, &perform, cause)?;
                Ok(Expr::Call(walk, concat(&[context, &[perform.skip], &perform.values])))
            }
            (Expr::Op(perform), Role::Mask(_) | Role::Stacked(..)) => {
                self.derived_forward(builder, id, context, *perform, cause)
            }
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
        }
    }

    /// An operation from the general path knows only at run time how many handlers it has yet to pass.
    fn own_or_masked(&mut self, at: At, perform: Perform) -> Attempt<Expr> {
        let mut builder = self.builder("own_or_masked");
        let context = builder.params(at.context.len());
        let (perform, operands) = abstracted(&mut builder, perform);
        let at_inside = At { context: &context, ..at };
        let is_own = builder.prim(Prim::IntEqual, &[perform.skip, Atom::Int(0)]);
        let (own, masked) = builder.branch(is_own);
        builder.current = own;
        let expr = self.own_operation(&mut builder, at_inside, &perform)?;
        tail(&mut builder, expr);
        builder.current = masked;
        if self.is_forwarded(at.layer, &perform) {
            let expr = self.forward(&mut builder, at_inside, perform)?;
            tail(&mut builder, expr);
        } else {
            let expr = self.pass_by(&mut builder, at.id, Expr::Op(Box::new(perform)), at.cause);
            let result = builder.bind(expr);
            self.finish(&mut builder, at.layer, &context, result);
        }
        Ok(Expr::Call(self.add(builder.function), concat(&[at.context, &operands])))
    }

    /// handle { let x = op(v, scopes); rest } with h(s)
    ///   ==>  h.op(v, |a, s| handle scope(a) with h.endo(s), .., |x, s| handle rest with h(s))
    fn own_operation(&mut self, builder: &mut Builder, at: At, perform: &Perform) -> Attempt<Expr> {
        let is_scoped = !perform.scopes.is_empty();
        self.count(at.cause, if is_scoped { Rewrite::OwnScope } else { Rewrite::OwnOperation });
        let handler = self.handler(at.algebra.instance);
        let mut args = perform.values.clone();
        for scope in &perform.scopes {
            let thunk = if handler.level.is_some() {
                self.demoted_scope(builder, at, scope, perform.result)?
            } else if handler.endo.is_some() {
                self.handled_scope(at, scope, perform.result)?
            } else {
                // Eilenberg-Moore: the carrier inside scopes is the computation itself.
                scope.clone()
            };
            args.push(builder.bind(Expr::Closure(thunk)));
        }
        let y = if is_scoped { perform.result } else { TypeKey::OPAQUE };
        Ok(self.call_clause(builder, at, ClauseKind::Op(perform.op), y, &args, is_scoped && handler.level.is_some()))
    }

    fn call_clause(
        &mut self,
        builder: &mut Builder,
        at: At,
        kind: ClauseKind,
        y: TypeKey,
        args: &[Atom],
        is_demote: bool,
    ) -> Expr {
        if !at.layer.takes_continuation() {
            let args = concat(&[at.context, args]);
            let deferred = self.defer(builder, at.algebra, kind, &args);
            return deferred.unwrap_or_else(|| Expr::Call(self.direct_clause(at.id, at.algebra, kind, y), args));
        }
        let mut args = concat(&[&at.context[..at.layer.context.len()], args]);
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
        Expr::Call(self.clause(at.algebra, kind, y), args)
    }

    /// The `endo` layer for scopes that return `y`.
    fn endo_layer(&mut self, at: At, y: TypeKey) -> LayerId {
        self.handler_layer(Algebra { part: PartKind::Endo, x: y, defers: false, ..at.algebra }, &at.layer.rest)
    }

    /// |a, s| handle scope(a) with h.endo(s)
    fn handled_scope(&mut self, at: At, scope: &Thunk, y: TypeKey) -> Attempt<Thunk> {
        let endo = self.endo_layer(at, y);
        let run = self.run(endo, y, scope.func, at.cause)?;
        let params = &at.context[..self.layers[endo].context.len()];
        let mut builder = Builder::new(self.function(scope.func).name);
        let (context, args) = state_last(&mut builder, params.len(), &at.layer.state, self.arity(scope.func));
        let func = self.add(builder.finish(End::Tail(Expr::Call(run, concat(&[&context, &args])))));
        Ok(Thunk { func, captures: concat(&[&without(params, &at.layer.state), &scope.captures]) })
    }

    /// |a| scope[h](level + 1, |y| h.promote(level, || k(y)), a)
    fn demoted_scope(&mut self, builder: &mut Builder, at: At, scope: &Thunk, y: TypeKey) -> Attempt<Thunk> {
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
        let promote = self.add(promote.finish(End::Tail(Expr::Call(clause, concat(&[&context, &[rest]])))));

        let mut inside: Atoms = at.context.into();
        inside[level] = builder.prim(Prim::Add, &[inside[level], Atom::Int(1)]);
        inside[level + 1] =
            builder.bind(Expr::Closure(Thunk { func: promote, captures: at.context[level + 1..].into() }));
        Ok(Thunk { func: self.under(at.id, scope.func, at.cause)?, captures: concat(&[&inside, &scope.captures]) })
    }

    /// handle { let x = other(v, scopes); rest } with h(s)
    ///   ==>  h.forward(|s| other(v, |a| handle scope(a) with h.endo(s), ..), |x, s| handle rest with h(s))
    fn forward(&mut self, builder: &mut Builder, at: At, mut perform: Perform) -> Attempt<Expr> {
        if !at.layer.takes_continuation() && !at.layer.has_forward {
            return self.derived_forward(builder, at.id, at.context, perform, at.cause);
        }
        if !at.layer.has_forward {
            // Types keep scoped operations away from such a handler: only an imprecise analysis gets here.
            let never = self.builder("never").function;
            return Ok(Expr::Call(self.add(never), Atoms::new()));
        }
        self.count(at.cause, Rewrite::WrittenForward);
        self.renumber(builder, at.id, &mut perform, at.cause);
        let y = perform.result;
        let endo = self.endo_layer(at, y);
        let params = &at.context[..self.layers[endo].context.len()];
        let mut body = self.builder("forwarded");
        let (mut perform, operands) = abstracted(&mut body, perform);
        let (context, _) = state_last(&mut body, params.len(), &at.layer.state, 0);
        for scope in &mut perform.scopes {
            *scope = Thunk {
                func: self.run(endo, y, scope.func, at.cause)?,
                captures: concat(&[&context, &scope.captures]),
            };
        }
        perform.result = self.elaborator.derived_key(2 * at.algebra.instance.as_u32(), &[y]);
        let func = self.add(body.finish(End::Tail(Expr::Op(Box::new(perform)))));
        let body = builder
            .bind(Expr::Closure(Thunk { func, captures: concat(&[&operands, &without(params, &at.layer.state)]) }));
        Ok(self.call_clause(builder, at, ClauseKind::Forward, y, &[body], false))
    }

    /// handle other(v, scopes) with h(s)  ==>  other(v, |a| scope[h](s, a), ..)
    ///
    /// Each scope ends as `Done` or `Stopped`, just as a call under `h` does.
    fn derived_forward(
        &mut self,
        builder: &mut Builder,
        id: LayerId,
        context: &[Atom],
        mut perform: Perform,
        cause: Cause,
    ) -> Attempt<Expr> {
        self.count(cause, Rewrite::DerivedForward);
        self.renumber(builder, id, &mut perform, cause);
        for scope in &mut perform.scopes {
            *scope = Thunk { func: self.under(id, scope.func, cause)?, captures: concat(&[context, &scope.captures]) };
        }
        if !self.layers[id].returns_result_alone() {
            perform.result = self.elaborator.derived_key(2 * id.as_u32() + 1, &[perform.result]);
        }
        Ok(Expr::Op(Box::new(perform)))
    }

    /// A whole handler around `func`, which returns `x`: the copy, then the `return` clause.
    pub(super) fn run(&mut self, id: LayerId, x: TypeKey, func: FuncId, cause: Cause) -> Attempt<FuncId> {
        let layer = self.layers[id].clone();
        let Role::Handler(algebra) = layer.role else { unreachable!("only a handler has a return clause") };
        let copy = self.under(id, func, cause)?;
        let clause = self.clause(Algebra { x, ..algebra }, ClauseKind::Return, TypeKey::OPAQUE);
        let run = self.memoised(Glue::Run(id, x, func), |fuser| {
            let mut builder = Builder::new(fuser.function(func).name);
            let mut context = layer.context_params(&mut builder);
            let args = builder.params(fuser.arity(func));
            if layer.takes_continuation() {
                let frame = fuser.return_frame(id, clause);
                let k = builder.bind(Expr::Closure(Thunk { func: frame, captures: Atoms::new() }));
                return builder.finish(End::Tail(Expr::Call(copy, concat(&[&context, &[k], &args]))));
            }
            let outcome = builder.bind(Expr::Call(copy, concat(&[&context, &args])));
            let value = fuser.open(&mut builder, &layer, &mut context, outcome, true);
            builder.finish(End::Tail(Expr::Call(clause, concat(&[&context, &[value]]))))
        });
        self.info[run].stack = self.info[copy].stack.clone();
        Ok(run)
    }

    fn return_frame(&mut self, id: LayerId, clause: FuncId) -> FuncId {
        let frame = self.memoised(Glue::ReturnFrame(id), |fuser| {
            let mut builder = fuser.builder("finish");
            let args = builder.params(fuser.arity(clause));
            builder.finish(End::Tail(Expr::Call(clause, args)))
        });
        self.info[frame].origin = super::Origin::Frame;
        frame
    }
}

/// Adds parameters for a context of `width` atoms but its `state`, then `between` more, then the state. Gives the
/// context in its own order, and those between.
fn state_last(builder: &mut Builder, width: usize, state: &[usize], between: usize) -> (Atoms, Atoms) {
    let mut context: Atoms =
        (0..width).map(|at| if state.contains(&at) { Atom::UNIT } else { builder.params(1)[0] }).collect();
    let between = builder.params(between);
    state.iter().for_each(|&at| context[at] = builder.params(1)[0]);
    (context, between)
}

fn without(context: &[Atom], state: &[usize]) -> Atoms {
    context.iter().enumerate().filter(|(at, _)| !state.contains(at)).map(|it| *it.1).collect()
}

/// Moves an operation into the function of `builder`: its variables become parameters, and are given as arguments.
fn abstracted(builder: &mut Builder, perform: Perform) -> (Perform, Atoms) {
    let mut expr = Expr::Op(Box::new(perform));
    let mut operands = Atoms::new();
    expr.each_atom_mut(|atom| {
        if atom.as_var().is_some() {
            operands.push(std::mem::replace(atom, builder.params(1)[0]));
        }
    });
    let Expr::Op(perform) = expr else { unreachable!("only atoms have changed") };
    (*perform, operands)
}

pub(super) fn pure_apply(closure: Atom, args: &[Atom]) -> Expr {
    apply(closure, args.into(), Effects::default())
}
