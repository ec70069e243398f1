//! What a delimiter does with a stop or a capture: it runs its own clause, or passes the signal on.

use super::activation::{Activation, At, Reuse};
use super::clauses::Resumption;
use super::{Cases, Group, Intrinsic, Piece, call, closure, jump, tail_call};
use crate::effects::Fuser;
use crate::effects::fused::{state_last, without};
use crate::effects::layer::{Algebra, apply, concat};
use effc_ir::core::{Atom, Builder, Ctor, End, FuncId, Prim};
use effc_ir::typed::ClauseKind;

impl Fuser<'_> {
    /// Goes on where the signal is for another delimiter, and gives the block and the message for where it is not.
    fn if_own(
        &mut self,
        code: &mut Builder,
        at: At,
        run: &Activation,
        signal: Atom,
    ) -> Option<(effc_ir::core::BlockId, Atom)> {
        at.part?;
        let (fields, depth) = (self.fields(code, signal, at.group.ctors.signal), at.group.depth(code, run.node));
        let is_own = code.prim(Prim::IntEqual, &[fields[0], depth]);
        let (own, other) = code.branch(is_own);
        code.current = other;
        Some((own, fields[1]))
    }

    pub(super) fn on_stop(&mut self, at: At) -> FuncId {
        let group = at.group;
        self.piece(group, (Piece::OnStop(at.fold), "stopped", at.arity() + 1), |fuser, code, params| {
            let (run, signal) = (at.activation(params).0, params[at.arity()]);
            if at.has_passed() && group.carries {
                let (target, depth) = (fuser.fields(code, signal, group.ctors.signal)[0], group.depth(code, run.node));
                let is_passed = code.prim(Prim::IntLess, &[depth, target]);
                let (passed, other) = code.branch(is_passed);
                code.current = passed;
                fuser.carry(code, at, &run, signal);
                code.current = other;
            }
            if group.reinstalls {
                // The state may hold frames that hold this record.
                at.take_context(code, &run);
            }
            let own = fuser.if_own(code, at, &run, signal);
            fuser.raise(code, signal);
            let (Some((block, message)), Some(member), Some(((algebra, _), _))) = (own, at.member, at.part) else {
                return;
            };
            code.current = block;
            let cases = Cases::on(code, message);
            let out = cases.arm(code, group.members[member].settled, 1)[0];
            code.end(End::Return(out));
            for clause in fuser.in_place_clauses(group, *algebra) {
                for exit in &clause.exits {
                    let needed = cases.arm(code, exit.ctor, exit.function.params().len());
                    tail_call(code, fuser.add(exit.function.clone()), &[&needed]);
                }
            }
        })
    }

    fn in_place_clauses(&mut self, group: &Group, algebra: Algebra) -> Vec<std::rc::Rc<super::InPlace>> {
        let mut kinds = self.operation_clauses(algebra);
        kinds.retain(|&kind| self.usage(algebra, kind).k == Resumption::InPlace);
        kinds.into_iter().map(|kind| self.in_place(group, algebra, kind)).collect()
    }

    /// A handler that a scope has passed ends inside that scope, and stops when the operation returns the scope's result.
    fn carry(&mut self, code: &mut Builder, at: At, run: &Activation, signal: Atom) {
        let group = at.group;
        let mut unsettled = Vec::new();
        for member in group.members_with(|it| !it.has_forward()) {
            for &(algebra, _) in &group.members[member].parts {
                for clause in self.in_place_clauses(group, algebra) {
                    let exits = clause.exits.iter().filter(|exit| !exit.is_pure);
                    unsettled.extend(exits.map(|exit| (member, exit.ctor, exit.function.clone())));
                }
            }
        }
        if !unsettled.is_empty() {
            let (message, settling) = (self.fields(code, signal, group.ctors.signal)[1], code.block(0).0);
            let cases = Cases::on(code, message);
            for (_, ctor, function) in &unsettled {
                cases.arm(code, *ctor, function.params().len());
                jump(code, settling, &[]);
            }
            code.current = settling;
            let settle = self.piece(group, (Piece::Settle, "settle", 1), |fuser, code, params| {
                let (fields, top) = (fuser.fields(code, params[0], group.ctors.signal), fuser.evidence(code).top);
                let depth = group.depth(code, top);
                let distance = code.prim(Prim::Subtract, &[depth, fields[0]]);
                let node = call(code, fuser.climb(group), &[&[top, distance]]);
                let cases = Cases::on(code, fields[1]);
                for (member, ctor, function) in unsettled {
                    let needed = cases.arm(code, ctor, function.params().len());
                    let (record, exit) = (group.record(code, member, node), fuser.add(function));
                    let level = group.level(&fuser.effects(exit));
                    let (out, record) =
                        fuser.run_outside(code, group, (member, record), (exit, level), &needed, |_, _| {});
                    let out = code.ctor(group.members[member].settled, &[out]);
                    let signal = code.ctor(group.ctors.signal, &[record.depth, out]);
                    fuser.raise(code, signal);
                }
            });
            self.run_body(code, at, run, settle, &[signal]);
            cases.otherwise(code);
        }
        let (depth, snapshot) = (group.depth(code, run.inside.top), self.save_passed(code, at, run));
        let carried = code.ctor(self.named_ctor(group, "Carried", 3), &[signal, depth, snapshot]);
        tail_call(code, self.on_return(at), &[&run.atoms(), &[carried]]);
    }

    /// H[p](s)(Op(vs, k)) = p.op(vs, K)                    its own
    /// H[p](s)(Op(vs, k)) = Op(vs, |r| H[p](s)(k(r)))      another's
    pub(super) fn on_capture(&mut self, at: At) -> FuncId {
        let group = at.group;
        self.piece(group, (Piece::OnCapture(at.fold), "captured", at.arity() + 2), |fuser, code, params| {
            let (run, &[signal, frames]) = at.activation(params) else { return };
            let (snapshot, context) = (fuser.save_passed(code, at, &run), at.take_context(code, &run));
            let own = fuser.if_own(code, at, &run, signal);
            let answer = code.bind(fuser.intrinsic(Intrinsic::Capture, &[signal]));
            tail_call(
                code,
                fuser.again(at, Reuse::FromFrame),
                &[&run.atoms(), &[snapshot, frames], &context, &[answer]],
            );
            let (Some((block, message)), Some(member), Some(((shared, layer), algebra))) = (own, at.member, at.part)
            else {
                return;
            };
            code.current = block;
            let cases = Cases::on(code, message);
            for kind in fuser.operation_clauses(algebra) {
                let resumption = fuser.usage(*shared, kind).k;
                if resumption == Resumption::InPlace {
                    continue;
                }
                let (asking, values, scopes) = fuser.asking(group, member, kind);
                let mut args = cases.arm(code, asking, values + scopes);
                if fuser.has_continuation(kind) {
                    let fixed = without(&context, &layer.resumed_state);
                    let func = fuser.continuation(at, kind, resumption == Resumption::Lent);
                    let k = closure(code, func, &[&run.atoms(), &[snapshot, frames], &fixed]);
                    if scopes > 0 && fuser.handler(algebra.instance).level.is_some() {
                        fuser.give_continuation(code, group, kind, &mut args[values..], k);
                    } else {
                        args.push(k);
                    }
                }
                let clause = fuser.marked_clause(group, algebra, kind);
                tail_call(code, fuser.add(clause), &[&context, &args]);
            }
        })
    }

    /// The message of an operation that captures, and how many values and scopes it has.
    pub(super) fn asking(&mut self, group: &Group, member: usize, kind: ClauseKind) -> (Ctor, usize, usize) {
        let ops = &self.elaborator.source.ops;
        let (name, values, scopes) = match kind {
            ClauseKind::Op(op) => (&ops[op].name[..], ops[op].values.len(), ops[op].scopes.len()),
            _ => ("forward", 0, 1),
        };
        let ctor = self.piece_ctor(group, Piece::Asking(member, kind), &format!("Op_{name}"), values + scopes);
        (self.make_message(ctor), values, scopes)
    }

    /// scope  ==>  |a| scope(a, k)
    fn give_continuation(&mut self, code: &mut Builder, group: &Group, kind: ClauseKind, scopes: &mut [Atom], k: Atom) {
        let ClauseKind::Op(op) = kind else { return };
        for (scope, params) in scopes.iter_mut().zip(&self.elaborator.source.ops[op].scopes) {
            let header = (Piece::WithContinuation(params.len()), "scope", 2 + params.len());
            let func = self.piece_with(group, header, &group.outward, |_, code, params| {
                code.end(End::Tail(apply(params[0], concat(&[&params[2..], &params[1..2]]), group.outward.clone())));
            });
            *scope = closure(code, func, &[&[*scope, k]]);
        }
    }

    /// K = |r, s| H[p](s)(k(r))
    fn continuation(&mut self, at: At, kind: ClauseKind, is_lent: bool) -> FuncId {
        let (group, held) = (at.group, at.arity());
        let header = (Piece::Continuation(at.fold, kind), "resume", held + 2 + at.width() + 1);
        let func = self.piece(group, header, |fuser, code, _| {
            let (Some(member), Some(((_, layer), _))) = (at.member, at.part) else { return };
            *code = Builder::new(code.function.name);
            let (run, saved) = (code.params(held), code.params(2));
            let (context, value) = state_last(code, at.width(), &layer.resumed_state, 1);
            let tag = fuser.piece_ctor(group, Piece::Answer(member, kind), "Answer", 1);
            let answer = if group.tags_answers { code.ctor(tag, &value) } else { value[0] };
            tail_call(
                code,
                fuser.again(at, if is_lent { Reuse::in_clause(&group.members[member]) } else { Reuse::IfIdle }),
                &[&run, &saved, &context, &[answer]],
            );
        });
        if is_lent { func } else { self.root(group, func, &group.outward, false) }
    }

    /// `(activation, snapshot, frames, context…, answer)`
    fn again(&mut self, at: At, reuse: Reuse) -> FuncId {
        let header = (Piece::Again(at.fold, reuse), "again", at.arity() + 2 + at.width() + 1);
        self.piece(at.group, header, |fuser, code, params| {
            if reuse != Reuse::Always {
                let then = fuser.again(at, Reuse::Always);
                return fuser.enter(code, at, reuse, false, then, params);
            }
            let (run, params) = at.activation(params);
            fuser.occupy(code, at, &run, &params[2..2 + at.width()], params[0]);
            let leaf = fuser.leaf(at);
            at.count_run(code, &run, 1);
            let endings = fuser.resume_with(code, at.group, [params[1], params[2 + at.width()]], run.inside, leaf);
            fuser.fold(code, at, &run, endings);
        })
    }
}
