//! What a direct handler leaves to do at its `handle`, and not in the place of the operation.
//!
//! - A clause's tail call, other than to `k`. In place it would keep the frames of the computation that it abandons.
//! - The whole of a clause that never resumes but does perform, such as one that throws again. Then the code under the
//!   handler performs nothing on its behalf, so a `handle` that recurs is hidden by the next one in, and the stack of
//!   layers is bounded.
//!
//! Only a forwarded scope could tell where these run.

use super::direct::resumption;
use super::glue::move_into;
use crate::effects::layer::{Algebra, LayerId, apply, concat};
use crate::effects::{Fuser, Glue};
use effc_ir::core::{Atom, Atoms, Builder, Effects, End, Expr, FuncId, Thunk, TypeKey};
use effc_ir::trail::Trail;
use effc_ir::typed::ClauseKind;

/// What a clause does besides computing.
struct Conduct {
    resumes: bool,
    performs: bool,
}

impl Fuser<'_> {
    /// `body` is what the handled computation performs.
    pub fn is_worth_deferring(&mut self, algebra: Algebra, body: &Effects) -> bool {
        let source = self.elaborator.source;
        if body.has_scoped()
            || !self.handler(algebra.instance).is_direct
            || self.elaborator.clause_effects(algebra.instance).is_empty()
        {
            return false;
        }
        let mut any_performs = false;
        for clause in &self.part(algebra).clauses {
            match clause.kind {
                ClauseKind::Op(op) if source.ops[op].scopes.is_empty() => match self.conduct(algebra, clause.kind) {
                    Conduct { resumes: true, performs: true } => return false,
                    Conduct { performs, .. } => any_performs |= performs,
                },
                // The body has no scoped operation, so of the other clauses only `return` can run.
                _ => {}
            }
        }
        any_performs
    }

    fn conduct(&mut self, algebra: Algebra, kind: ClauseKind) -> Conduct {
        let clause = self.clause(algebra, kind, TypeKey::OPAQUE);
        let function = self.function(clause).clone();
        let k = function.params().last().copied().filter(|_| self.has_continuation(kind));
        let mut conduct = Conduct { resumes: false, performs: false };
        for block in function.blocks.values() {
            let resumes = resumption(&block.end, k).is_some();
            conduct.resumes |= resumes;
            let others = if resumes { block.stmts.len() } else { usize::MAX };
            conduct.performs |= block.exprs().take(others).any(|expr| !self.effects_of(expr).is_empty());
        }
        conduct
    }

    /// op(v)  ==>  Stopped(|| h.op(s, v)),  if that clause waits for its `handle`
    pub fn defer(&mut self, builder: &mut Builder, algebra: Algebra, kind: ClauseKind, args: &[Atom]) -> Option<Expr> {
        if !algebra.defers || self.conduct(algebra, kind).resumes {
            return None;
        }
        let unused_k = self.has_continuation(kind).then_some(Atom::UNIT);
        let func = self.clause(algebra, kind, TypeKey::OPAQUE);
        let later = builder.bind(Expr::Closure(Thunk { func, captures: concat(&[args, unused_k.as_slice()]) }));
        Some(Expr::Ctor(self.stopped_ctor(), concat(&[&[later]])))
    }

    /// f(a)  ==>  Stopped(|| f(a)),  where a clause ends with that call
    pub fn defer_call(&mut self, builder: &mut Builder, mut call: Expr) -> Atom {
        let mut rest = self.builder("deferred");
        let captures = move_into(&mut rest, &mut call);
        let func = self.add(rest.finish(End::Tail(call)));
        let later = builder.bind(Expr::Closure(Thunk { func, captures }));
        builder.ctor(self.stopped_ctor(), &[later])
    }

    /// |a| match scope(a) { Stopped(later) => { let out = later(); Stopped(|| out) }, done => done }
    ///
    /// A clause that starts inside a forwarded scope also ends there.
    pub fn settled_scope(&mut self, id: LayerId, scope: FuncId) -> FuncId {
        let Some(algebra) = self.layers[id].deferring() else { return scope };
        let func = self.memoised(Glue::SettledScope(id, scope), |fuser| {
            let mut builder = Builder::new(fuser.function(scope).name);
            let args = builder.params(fuser.arity(scope));
            let outcome = builder.bind(Expr::Call(scope, args, Trail::NONE));
            let ((stopped, later), (done, _)) = (builder.block(1), builder.block(0));
            builder.end(End::Match(outcome, vec![(fuser.stopped_ctor(), stopped)], Some(done)));
            builder.function.blocks[done].end = End::Return(outcome);
            builder.current = stopped;
            let out = builder.bind(fuser.run_deferred(algebra, later[0]));
            let later = fuser.already_run(&mut builder, out);
            let settled = builder.ctor(fuser.stopped_ctor(), &[later]);
            builder.finish(End::Return(settled))
        });
        self.info[func].stack = self.info[scope].stack.clone();
        func
    }

    /// || out
    pub fn already_run(&mut self, builder: &mut Builder, out: Atom) -> Atom {
        let mut identity = self.builder("stopped");
        let value = identity.params(1)[0];
        let func = self.add(identity.finish(End::Return(value)));
        builder.bind(Expr::Closure(Thunk { func, captures: concat(&[&[out]]) }))
    }

    pub fn run_deferred(&self, algebra: Algebra, later: Atom) -> Expr {
        apply(later, Atoms::new(), self.elaborator.clause_effects(algebra.instance))
    }
}
