//! The cheap half of the general path, for a handler that always resumes at once.
//!
//! However many of them nest, they are one layer, whose context is the list of their arguments. A `handle` pushes on
//! that list, and an operation walks it and runs a clause in place.

use super::layer::{Algebra, LayerId, concat};
use super::{Attempt, Cause, Fuser, Glue, Origin};
use crate::report::Stays;
use effc_ir::core::{Atom, Atoms, Builder, Ctor, End, Expr, FuncId, Perform, Prim, TypeKey};
use effc_ir::typed::ClauseKind;

impl Fuser<'_> {
    /// `single` is the layer of one handler. One with state is stacked only where it recurs: the optimiser would take a
    /// list of known length apart, and `--no-fuse` would measure fused code.
    pub(super) fn can_stack(&self, single: LayerId, stays: Option<Stays>) -> bool {
        let (layer, source) = (&self.layers[single], self.elaborator.source);
        let mut ops = layer.effects.iter().flat_map(|&effect| &source.effects[effect].ops);
        let resumes = layer.returns_result_alone() || layer.always_resumes() && stays == Some(Stays::Unbounded);
        resumes && !layer.has_forward && ops.all(|&op| source.ops[op].scopes.is_empty())
    }

    /// The end of the list, and a handler's arguments with the rest of the list.
    fn list_ctors(&mut self, single: LayerId) -> (Ctor, Ctor) {
        let arity = self.layers[single].context.len() + 1;
        (self.internal_ctor("NoHandler", 0, 0), self.internal_ctor("Handler", arity, single.as_u32()))
    }

    /// handle body(a) with h(s)  ==>  push(NoHandler, s, a)
    ///   where  push(list, s, a) = h.return[list](s, body[Handler(s, list)](a))
    pub(super) fn stack(&mut self, single: LayerId, algebra: Algebra, cause: Cause) -> Attempt<FuncId> {
        let id = self.stacked_layer(single, algebra);
        let body = self.under(id, cause.body, cause)?;
        let clause = self.clause(algebra, ClauseKind::Return, TypeKey::OPAQUE);
        let clause = self.under(id, clause, cause)?;
        let (bottom, handler) = self.list_ctors(single);
        let layer = self.layers[id].clone();
        let push = self.memoised(Glue::General(body, clause), |fuser| {
            let mut builder = Builder::new(fuser.function(body).name);
            let list = builder.params(1);
            let context = fuser.layers[single].context_params(&mut builder);
            let args = builder.params(fuser.arity(cause.body));
            let mut longer = concat(&[&[builder.ctor(handler, &concat(&[&context, &list]))]]);
            let outcome = builder.bind(Expr::Call(body, concat(&[&longer, &args])));
            let result = fuser.open(&mut builder, &layer, &mut longer, outcome, false);
            let fields = builder.unpack(longer[0], handler, context.len() + 1);
            let (context, list) = fields.split_at(context.len());
            builder.finish(End::Tail(Expr::Call(clause, concat(&[list, context, &[result]]))))
        });
        self.info[push].stack = self.info[body].stack.clone();
        let first = self.memoised(Glue::General(push, push), |fuser| {
            let mut builder = Builder::new(fuser.function(push).name);
            let args = builder.params(fuser.arity(push) - 1);
            let mut list = concat(&[&[Atom::Ctor(bottom)]]);
            let outcome = builder.bind(Expr::Call(push, concat(&[&list, &args])));
            let result = fuser.open(&mut builder, &layer, &mut list, outcome, false);
            builder.finish(End::Return(result))
        });
        // Under the same layer, the list goes on instead of starting anew. That is what bounds the copies.
        self.copies.insert((id, first), push);
        self.info[first].origin = Origin::Pinned;
        self.info[first].stack = self.info[body].stack.clone();
        Ok(first)
    }

    /// op[NoHandler](v) = op(v)
    /// op[Handler(s, rest)](v) = h.op[rest](s, v),  or op[rest](v) if it is masked
    pub(super) fn walk(
        &mut self,
        id: LayerId,
        single: LayerId,
        algebra: Algebra,
        perform: &Perform,
        cause: Cause,
    ) -> Attempt<FuncId> {
        let known_skip = if let Atom::Int(skip) = perform.skip { Some(skip) } else { None };
        let key = Glue::Walk(id, perform.op, known_skip);
        if let Some(&known) = self.glue.get(&key) {
            return Ok(known);
        }
        let mut builder = self.builder(&self.elaborator.source.ops[perform.op].name);
        let walk = self.declare(builder.function.name, 2 + perform.values.len());
        self.glue.insert(key, walk);
        let (list, skip, values) = (builder.params(1)[0], builder.params(1)[0], builder.params(perform.values.len()));
        let skip = known_skip.map_or(skip, Atom::Int);
        let (bottom, handler) = self.list_ctors(single);
        let (at_end, _) = builder.block(0);
        let (at_handler, fields) = builder.block(self.layers[single].context.len() + 1);
        builder.end(End::Match(list, vec![(bottom, at_end), (handler, at_handler)], None));
        let outside = Perform { skip, values: values.clone(), ..perform.clone() };
        let (layer, one) = (self.layers[id].clone(), self.layers[single].clone());
        builder.current = at_end;
        let answer = builder.bind(Expr::Op(Box::new(outside)));
        self.finish(&mut builder, &layer, &[list], answer);

        builder.current = at_handler;
        let (context, rest) = fields.split_at(fields.len() - 1);
        let is_own = builder.prim(Prim::IntEqual, &[skip, Atom::Int(0)]);
        let (own, masked) = builder.branch(is_own);
        let clause = self.direct_clause(single, algebra, ClauseKind::Op(perform.op), TypeKey::OPAQUE);
        let clause = self.under(id, clause, cause)?;
        // Both the rest of the list and this handler's state may have changed.
        let rebuild = |fuser: &mut Self, builder: &mut Builder, call: Expr, is_clause: bool| {
            let (mut context, mut rest) = (Atoms::from(context), Atoms::from(rest));
            let outcome = builder.bind(call);
            let mut answer = fuser.open(builder, &layer, &mut rest, outcome, false);
            if is_clause {
                answer = fuser.open(builder, &one, &mut context, answer, false);
            }
            let list = builder.ctor(handler, &concat(&[&context, &rest]));
            fuser.finish(builder, &layer, &[list], answer);
        };
        builder.current = own;
        rebuild(self, &mut builder, Expr::Call(clause, concat(&[rest, context, &values])), true);
        if known_skip != Some(0) {
            builder.current = masked;
            let fewer = builder.prim(Prim::Subtract, &[skip, Atom::Int(1)]);
            let next = Perform { skip: known_skip.map_or(fewer, |skip| Atom::Int(skip - 1)), ..perform.clone() };
            let next = self.walk(id, single, algebra, &next, cause)?;
            rebuild(self, &mut builder, Expr::Call(next, concat(&[rest, &[fewer], &values])), false);
        }
        self.set_body(walk, builder.function);
        Ok(walk)
    }
}
