//! Copies under a direct handler or a mask: state goes in as arguments, and comes out beside the result.

use super::exits::{Built, Exits};
use super::operations::{At, Step};
use crate::effects::general::Resumption;
use crate::effects::layer::{Algebra, Convention, Layer, LayerId, Stop};
use crate::effects::{Cause, Fuser, Glue};
use crate::report::Rewrite;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{
    Atom, Atoms, BlockId, Builder, Ctor, Effects, End, Expr, FuncId, Function, Stmt, TypeKey, Var, Vars,
};
use effc_ir::typed::{ClauseKind, Type};
use smallvec::SmallVec;

impl Layer {
    fn changed(&self) -> &[usize] {
        if let Convention::Direct { changed, .. } = &self.convention { changed } else { &[] }
    }

    fn may_stop(&self) -> bool {
        matches!(self.convention, Convention::Direct { stop: Stop::Result | Stop::Deferred, .. })
    }

    pub fn exits(&self) -> Option<&Exits> {
        if let Convention::Direct { stop: Stop::Result, exits, .. } = &self.convention { Some(exits) } else { None }
    }

    /// Whether a copy returns just what the original does.
    pub fn returns_result_alone(&self) -> bool {
        !self.takes_continuation() && !self.may_stop() && self.changed().is_empty()
    }
}

/// The arguments of `k`, if a clause's block ends by resuming.
pub fn resumption(end: &End, k: Option<Var>) -> Option<&[Atom]> {
    match end {
        End::Tail(Expr::Apply(apply)) if apply.closure.as_var() == k && k.is_some() && apply.via.is_none() => {
            Some(&apply.args)
        }
        _ => None,
    }
}

impl Fuser<'_> {
    pub fn has_continuation(&self, kind: ClauseKind) -> bool {
        !matches!(kind, ClauseKind::Op(op) if self.elaborator.source.ops[op].result == Some(Type::Never))
    }

    /// A part is direct if it only resumes by tail calls, whatever the other part does.
    /// State that every `k` passes on unchanged is only an argument, and a handler that always resumes needs no tag.
    pub fn convention(&mut self, algebra: Algebra) -> Convention {
        if self.handler(algebra.instance).level.is_some() {
            return Convention::Continuations;
        }
        let mut changed: SmallVec<[usize; 4]> = SmallVec::new();
        let mut stop = if algebra.defers { Stop::Deferred } else { Stop::Never };
        for kind in self.operation_clauses(algebra) {
            let usage = self.usage(algebra, kind);
            if usage.k != Resumption::InPlace {
                return Convention::Continuations;
            }
            changed.extend(usage.changed);
            stop = stop.max(usage.stop);
        }
        changed.sort_unstable();
        changed.dedup();
        let exits = if stop == Stop::Result { self.exits(algebra) } else { Exits::default() };
        Convention::Direct { changed, stop, exits }
    }

    fn done_ctor(&mut self, layer: &Layer) -> Ctor {
        let arity = 1 + layer.changed().len();
        if layer.may_stop() { self.internal_ctor("Done", arity) } else { self.elaborator.core.tuple(arity) }
    }

    pub fn done(&mut self, builder: &mut Builder, layer: &Layer, context: &[Atom], value: Atom) -> Atom {
        if layer.returns_result_alone() {
            return value;
        }
        let fields: Atoms = [value].into_iter().chain(layer.changed().iter().map(|&at| context[at])).collect();
        builder.ctor(self.done_ctor(layer), &fields)
    }

    pub fn stopped_ctor(&mut self) -> Ctor {
        self.internal_ctor("Stopped", 1)
    }

    fn stopped(&mut self, builder: &mut Builder, layer: &Layer, built: &Built, out: Atom) -> Atom {
        let out = match layer.exits() {
            Some(exits) => exits.pack(builder, built, out),
            None => self.already_run(builder, out),
        };
        builder.ctor(self.stopped_ctor(), &[out])
    }

    /// Goes on with the result and the new state in `outcome`. If it is `Stopped(out)`, the function returns: the
    /// same again, or what `out` stands for where the handler `ends_here`.
    pub fn open(
        &mut self,
        builder: &mut Builder,
        layer: &Layer,
        context: &mut Atoms,
        outcome: Atom,
        ends_here: bool,
    ) -> Atom {
        if layer.returns_result_alone() {
            return outcome;
        }
        let (done, fields) = builder.block(1 + layer.changed().len());
        let mut arms = vec![(self.done_ctor(layer), done)];
        let before = builder.current;
        if layer.may_stop() {
            let (stopped, out) = builder.block(1);
            arms.push((self.stopped_ctor(), stopped));
            builder.current = stopped;
            if !ends_here {
                let again = builder.ctor(self.stopped_ctor(), &out);
                builder.end(End::Return(again));
            } else if let Some(algebra) = layer.deferring() {
                builder.end(End::Tail(self.run_deferred(algebra, out[0])));
            } else if let Some(exits) = layer.exits() {
                exits.unpack(builder, out[0]);
            }
        }
        builder.function.blocks[before].end = End::Match(outcome, arms, None);
        builder.current = done;
        for (&at, &field) in layer.changed().iter().zip(&fields[1..]) {
            context[at] = field;
            builder.function.vars[field.as_var().expect("a field is a variable")] = layer.context[at];
        }
        fields[0]
    }

    /// A clause without `k`:  k(v, s) ==> Done(v, s),  and any other result  out ==> Stopped(out)
    ///
    /// Handlers under different rows share a layer, so it is the operation that tells what its scopes `perform`.
    pub fn direct_clause(&mut self, at: At, kind: ClauseKind, y: TypeKey, perform: Effects) -> FuncId {
        self.memoised(Glue::DirectClause(at.id, kind, y, perform.clone()), |fuser| {
            let layer = at.layer;
            let mut function = fuser.resuming_in_place(at.algebra, kind, y, layer.exits());
            fuser.mark_scopes(at.algebra, kind, &mut function, &perform);
            let built = Built::by(&function);
            let mut builder = Builder { function, current: BlockId::ENTRY };
            let params = &mut builder.function.blocks[BlockId::ENTRY].params;
            let k = if fuser.has_continuation(kind) { params.pop() } else { None };
            let mut context: Atoms = params[..layer.context.len()].iter().map(|&var| var.into()).collect();
            for block in builder.function.reverse_postorder() {
                builder.current = block;
                let end = std::mem::take(&mut builder.function.blocks[block].end);
                let end = match (resumption(&end, k).map(Atoms::from), end) {
                    (Some(args), _) => {
                        layer.resumed_state.iter().zip(&args[1..]).for_each(|(&at, &arg)| context[at] = arg);
                        End::Return(fuser.done(&mut builder, layer, &context, args[0]))
                    }
                    (None, End::Return(out)) => End::Return(fuser.stopped(&mut builder, layer, &built, out)),
                    (None, End::Tail(expr)) if layer.deferring().is_some() => {
                        End::Return(fuser.defer_call(&mut builder, expr))
                    }
                    (None, End::Tail(expr)) => {
                        let out = builder.bind(expr);
                        End::Return(fuser.stopped(&mut builder, layer, &built, out))
                    }
                    (None, other) => other,
                };
                builder.end(end);
            }
            builder.function
        })
    }

    /// handle { let x = e; rest } with h(s)
    ///   ==>  match e[h](s) { Done(x, s) => rest[h](s), Stopped(out) => Stopped(out) }
    pub fn copy_directly(&mut self, function: Function, id: LayerId, cause: Cause) -> Function {
        let layer = self.layers[id].clone();
        let order = function.reverse_postorder();
        let mut builder = Builder { function, current: BlockId::ENTRY };
        let own_params: Vars = std::mem::take(&mut builder.function.blocks[BlockId::ENTRY].params);
        let mut contexts: SecondaryMap<BlockId, Option<Atoms>> = SecondaryMap::new();
        contexts[BlockId::ENTRY] = Some(layer.context_params(&mut builder));
        builder.function.blocks[BlockId::ENTRY].params.extend(own_params);
        for block in order {
            builder.current = block;
            let mut context = contexts[block].take().expect("a block follows one of its predecessors");
            let end = std::mem::take(&mut builder.function.blocks[block].end);
            for Stmt { var, expr } in std::mem::take(&mut builder.function.blocks[block].stmts) {
                match self.step(&mut builder, id, expr, cause) {
                    Step::Unchanged(expr) => builder.function.blocks[builder.current].stmts.push(Stmt { var, expr }),
                    Step::Reaches(expr) => {
                        let expr = self.translate(&mut builder, id, &context, expr, cause);
                        let outcome = builder.bind(expr);
                        let value = self.open(&mut builder, &layer, &mut context, outcome, false);
                        let (rest, _) = builder.block(0);
                        builder.function.blocks[rest].params.push(var);
                        builder.end(End::Jump(rest, [value].into_iter().collect()));
                        builder.current = rest;
                    }
                }
            }
            match end {
                End::Return(_) | End::Tail(_) => self.leave(&mut builder, id, &context, end, cause),
                End::Jump(target, mut args) => {
                    args.extend(layer.changed().iter().map(|&at| context[at]));
                    builder.end(End::Jump(target, args));
                    if contexts[target].is_none() {
                        for &at in layer.changed() {
                            let var = builder.function.vars.push(layer.context[at]);
                            builder.function.blocks[target].params.push(var);
                            context[at] = var.into();
                        }
                        contexts[target] = Some(context);
                    }
                }
                other => {
                    other.successors().into_iter().for_each(|arm| contexts[arm] = Some(context.clone()));
                    builder.end(other);
                }
            }
        }
        builder.function
    }

    /// Ends a copy where the original returns or makes a tail call.
    pub fn leave(&mut self, builder: &mut Builder, id: LayerId, context: &[Atom], end: End, cause: Cause) {
        let value = match end {
            End::Return(value) => value,
            End::Tail(expr) => match self.step(builder, id, expr, cause) {
                Step::Unchanged(expr) => builder.bind(expr),
                Step::Reaches(expr) => {
                    let expr = self.translate(builder, id, context, expr, cause);
                    crate::effects::prepare::tail(builder, expr);
                    return;
                }
            },
            other => {
                builder.end(other);
                return;
            }
        };
        self.count(cause, Rewrite::Return);
        self.finish(builder, &self.layers[id].clone(), context, value);
    }
}
