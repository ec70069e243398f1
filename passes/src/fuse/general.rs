//! The general path, for stacks of handlers with no static bound.
//!
//! The body is *reified*: it runs up to its next operation and returns it as a node of the tree that the language
//! defines. `reflect` performs the nodes of a tree again, and the handler is fused into that. The result is the fold
//! itself, as native code. A reified body performs nothing, so no handler outside needs a copy of it.

use super::layer::{LayerId, apply, concat};

use super::{Attempt, Cause, Fuser, Glue, Origin};
use effc_ir::core::{Atom, Atoms, Builder, Ctor, Effects, End, Expr, FuncId, Perform, Thunk, TypeKey};
use effc_ir::typed::{ClauseKind, OpId};

impl Fuser<'_> {
    /// handle body(a) with h(s)  ==>  let tree = body[reify](a); handle reflect(tree) with h(s)
    ///
    /// `fuse_into` gives the handler around a function.
    pub(super) fn fold_at_run_time(
        &mut self,
        cause: Cause,
        result: TypeKey,
        fuse_into: impl FnOnce(&mut Self, FuncId) -> Attempt<FuncId>,
    ) -> Attempt<FuncId> {
        let effects = self.effects(cause.body);
        let reflect = self.reflect(&effects, result);
        let fold = fuse_into(self, reflect)?;
        let layer = self.reify_layer();
        let body = self.under(layer, cause.body, cause)?;
        let func = self.memoised(Glue::General(fold, body), |fuser| {
            let mut builder = Builder::new(fuser.function(body).name);
            let context = builder.params(fuser.arity(fold) - 1);
            let args = builder.params(fuser.arity(cause.body));
            let k = fuser.leaf_frame(&mut builder, result);
            let tree = builder.bind(Expr::Call(body, concat(&[&[k], &args])));
            builder.finish(End::Tail(Expr::Call(fold, concat(&[&context, &[tree]]))))
        });
        Ok(func)
    }

    fn leaf_ctor(&mut self, result: TypeKey) -> Ctor {
        self.internal_ctor("Return", 1, result.as_u32())
    }

    /// Its fields are the number of handlers to pass by, the values, the scopes and the continuation.
    fn node_ctor(&mut self, op: OpId) -> Ctor {
        let decl = &self.elaborator.source.ops[op];
        self.internal_ctor(&format!("Op_{}", decl.name), decl.values.len() + decl.scopes.len() + 2, op.as_u32())
    }

    /// |v| Return(v)
    fn leaf_frame(&mut self, builder: &mut Builder, result: TypeKey) -> Atom {
        let func = self.memoised(Glue::Leaf(result), |fuser| {
            let mut builder = fuser.builder("leaf");
            let value = builder.params(1);
            let leaf = builder.ctor(fuser.leaf_ctor(result), &value);
            builder.finish(End::Return(leaf))
        });
        self.info[func].origin = Origin::Frame;
        builder.bind(Expr::Closure(Thunk { func, captures: Atoms::new() }))
    }

    /// { let x = op(v, scopes); rest }[reify]  ==>  Op(v, |a| scope[reify](a), .., |x| rest[reify])
    pub(super) fn reify(
        &mut self,
        builder: &mut Builder,
        id: LayerId,
        k: Atom,
        perform: &Perform,
        cause: Cause,
    ) -> Attempt<Expr> {
        let mut fields = concat(&[&[perform.skip], &perform.values]);
        for scope in &perform.scopes {
            let captures = concat(&[&[self.leaf_frame(builder, TypeKey::OPAQUE)], &scope.captures]);
            fields.push(builder.bind(Expr::Closure(Thunk { func: self.under(id, scope.func, cause)?, captures })));
        }
        fields.push(k);
        Ok(Expr::Ctor(self.node_ctor(perform.op), fields))
    }

    /// reflect(Return(v)) = v
    /// reflect(Op(v, scopes, k)) = reflect(k(op(v, |a| reflect(scope(a)), ..)))
    fn reflect(&mut self, effects: &Effects, result: TypeKey) -> FuncId {
        let key = Glue::Reflect(effects.clone(), result);
        if let Some(&known) = self.glue.get(&key) {
            return known;
        }
        let mut builder = self.builder("fold");
        let reflect = self.declare(builder.function.name, 1);
        self.glue.insert(key, reflect);
        self.info[reflect].effects = Some(effects.clone());
        let tree = builder.params(1)[0];
        let entry = builder.current;
        let (leaf, value) = builder.block(1);
        builder.function.blocks[leaf].end = End::Return(value[0]);
        let mut arms = vec![(self.leaf_ctor(result), leaf)];
        let source = self.elaborator.source;
        for (effect, is_scoped, skip) in effects.iter() {
            for &op in source.effects[effect].ops.iter().filter(|&&op| source.ops[op].scopes.is_empty() != is_scoped) {
                let decl = &source.ops[op];
                let (arm, fields) = builder.block(decl.values.len() + decl.scopes.len() + 2);
                arms.push((self.node_ctor(op), arm));
                builder.current = arm;
                let (values, closures) = fields[1..].split_at(decl.values.len());
                let scopes = decl.scopes.iter().zip(closures);
                let scopes = scopes.map(|(params, &scope)| self.reflect_scope(effects, params.len(), scope)).collect();
                let skip = skip.map_or(fields[0], |skip| Atom::Int(skip as i64));
                let perform = Perform { op, effect, skip, values: values.into(), scopes, result: TypeKey::OPAQUE };
                let answer = builder.bind(Expr::Op(Box::new(perform)));
                if self.has_continuation(ClauseKind::Op(op)) {
                    let next = builder.bind(pure_apply(fields[fields.len() - 1], &[answer]));
                    builder.end(End::Tail(Expr::Call(reflect, concat(&[&[next]]))));
                }
            }
        }
        builder.current = entry;
        self.set_body(reflect, builder.finish(End::Match(tree, arms, None)));
        reflect
    }

    fn reflect_scope(&mut self, effects: &Effects, arity: usize, scope: Atom) -> Thunk {
        let mut builder = self.builder("fold_scope");
        let params = builder.params(1 + arity);
        let tree = builder.bind(pure_apply(params[0], &params[1..]));
        let reflect = self.reflect(effects, TypeKey::OPAQUE);
        let func = self.add(builder.finish(End::Tail(Expr::Call(reflect, concat(&[&[tree]])))));
        Thunk { func, captures: concat(&[&[scope]]) }
    }
}

/// A reified computation performs nothing: it only returns its next node.
fn pure_apply(closure: Atom, args: &[Atom]) -> Expr {
    apply(closure, args.into(), Effects::default())
}
