//! A `handle`, a `mask` or a scope at run time: the fold of the language's definition, over the ways in which its body
//! can end.
//!
//! A scope does not get copies of the handlers that its operation has passed. It runs with their records, on top of the
//! stack, and one delimiter stands for all of them and for the operation's own handler.

use super::activation::{Activation, At, Reuse};
use super::evidence::Evidence;
use super::group::Occupant;
use super::outside::Endings;
use super::{Group, Level, Piece, closure, tail_call};
use crate::effects::Fuser;
use crate::effects::layer::apply;
use effc_ir::core::{Atom, Atoms, Builder, Ctor, End, FuncId, Prim, TypeKey};
use effc_ir::typed::ClauseKind;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Delimiter {
    /// Around a body that returns this type, as are the others.
    Handle(Occupant, TypeKey),
    /// A member, as it is inside its scopes, around the records that the operation has passed.
    Scope(usize, TypeKey),
    /// Those records alone: for an Eilenberg-Moore handler, or one outside the group.
    Passed(TypeKey),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fold {
    pub delimiter: Delimiter,
    /// That of the body.
    pub level: Level,
    /// For a scope that runs as a plain call: the slot that has its handler.
    pub flat: Option<usize>,
}

/// How a scope is entered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Entry {
    pub reuse: Reuse,
    /// Whether the handler's state comes before the scope's arguments, as for a forwarded scope.
    pub is_state_first: bool,
    /// How many of the scope's parameters are captures.
    pub captures: usize,
}

impl Fuser<'_> {
    /// handle body(a) with h(s)  ==>  fold[h](body[group](install(h, s), a))
    pub fn delimit(&mut self, group: &Group, occupant: Occupant, input: TypeKey, body: FuncId) -> FuncId {
        let fold =
            Fold { delimiter: Delimiter::Handle(occupant, input), level: group.level(&self.effects(body)), flat: None };
        let at = self.at(group, fold);
        let name = self.elaborator.core.text(self.function(body).name).to_owned();
        self.piece(group, (Piece::Handle(fold, body), &name, at.width() + self.arity(body)), |fuser, code, params| {
            let (context, args) = params.split_at(at.width());
            let Some(member) = at.member else { return };
            let outside = fuser.evidence(code);
            let inside = fuser.install(code, group, member, &at.fields(context), outside);
            let run = Activation { inside, node: inside.top, k: None };
            fuser.run_body(code, at, &run, body, args);
        })
    }

    /// `(evidence and record at the operation, snapshot, captures…, arguments…, state…)`, and `k` if it is indexed.
    pub(super) fn scope(&mut self, group: &Group, delimiter: Delimiter, body: FuncId, entry: Entry) -> FuncId {
        let fold = Fold { delimiter, level: group.level(&self.effects(body)), flat: None };
        let at = self.at(group, fold);
        let state: &[usize] = at.part.map_or(&[], |part| &part.0.1.state);
        let name = self.elaborator.core.text(self.function(body).name).to_owned();
        let arity = 4 + self.arity(body) + state.len() + usize::from(at.is_indexed_scope);
        self.piece(group, (Piece::Scope(fold, body, entry), &name, arity), |fuser, code, params| {
            if entry.reuse != Reuse::Always {
                let then = fuser.scope(group, delimiter, body, Entry { reuse: Reuse::Always, ..entry });
                return fuser.enter(code, at, entry.reuse, at.is_indexed_scope, then, params);
            }
            let k = params.last().copied().filter(|_| at.is_indexed_scope);
            let run = Activation { inside: Evidence::of(params), node: params[2], k };
            let mut args: Atoms = params[4..params.len() - k.iter().len()].into();
            let first = if entry.is_state_first { entry.captures } else { args.len() - state.len() };
            let given: Atoms = args.drain(first..first + state.len()).collect();
            let mut context: Atoms =
                at.member.map_or(Atoms::new(), |it| group.record(code, it, run.node).fields[..at.width()].into());
            state.iter().zip(given).for_each(|(&at, value)| context[at] = value);
            fuser.occupy(code, at, &run, &context, params[3]);
            fuser.run_body(code, at, &run, body, &args);
        })
    }

    /// `(snapshot, captures…, arguments…, state…)`: a scope whose clause runs with the evidence of its operation. It is
    /// no delimiter of captures, so they do not pay for passing it.
    pub(super) fn flat_scope(&mut self, group: &Group, delimiter: Delimiter, slot: usize, body: FuncId) -> FuncId {
        let fold = Fold { delimiter, level: group.level(&self.effects(body)), flat: Some(slot) };
        let at = self.at(group, fold);
        let (cells, arity) = (at.member.map_or(Vec::new(), |it| group.members[it].cells()), self.arity(body));
        let name = self.elaborator.core.text(self.function(body).name).to_owned();
        self.piece(group, (Piece::FlatScope(fold, body), &name, 1 + arity + cells.len()), |fuser, code, params| {
            let run = fuser.current(code, group, slot);
            let Some(record) = at.member.map(|member| group.record(code, member, run.node)) else { return };
            for (&cell, &value) in cells.iter().zip(&params[1 + arity..]) {
                code.prim(Prim::RefSet, &[record.fields[cell], value]);
            }
            fuser.restore(code, group, run.inside.slots, params[0]);
            fuser.run_body(code, at, &run, body, &params[1..=arity]);
        })
    }

    pub(super) fn leaf(&mut self, at: At) -> Ctor {
        self.piece_ctor(at.group, Piece::Finished(at.fold.delimiter), "Finished", 1)
    }

    pub(super) fn run_body(&mut self, code: &mut Builder, at: At, run: &Activation, body: FuncId, args: &[Atom]) {
        let leaf = self.leaf(at);
        at.count_run(code, run, 1);
        let endings = match at.fold.flat {
            Some(_) => self.attempt(code, at.group, body, at.fold.level, args),
            None => self.run_with(code, at.group, (body, at.fold.level), run.inside, args, leaf),
        };
        self.fold(code, at, run, endings);
    }

    pub(super) fn fold(
        &mut self,
        code: &mut Builder,
        at: At,
        run: &Activation,
        Endings { done, stop, capture }: Endings,
    ) {
        let go_on_in = |fuser: &mut Self, code: &mut Builder, block| {
            code.current = block;
            at.fold.flat.map(|slot| fuser.current(code, at.group, slot)).unwrap_or_else(|| {
                // The delimiter owns the evidence, so that the code under it only borrows it.
                code.prim(Prim::Keep, &run.inside.atoms());
                at.count_run(code, run, -1);
                run.clone()
            })
        };
        let run = go_on_in(self, code, done.0);
        let value = match at.fold.delimiter {
            Delimiter::Handle(..) => done.1,
            Delimiter::Scope(_, y) | Delimiter::Passed(y) => {
                let snapshot = self.save_passed(code, at, &run);
                code.ctor(self.returned_ctor(at.group, y), &[done.1, snapshot])
            }
        };
        tail_call(code, self.on_return(at), &[&run.atoms(), &[value]]);
        if let Some((block, signal)) = stop {
            let run = go_on_in(self, code, block);
            tail_call(code, self.on_stop(at), &[&run.atoms(), &[signal]]);
        }
        if let Some((block, captured)) = capture {
            let run = go_on_in(self, code, block);
            tail_call(code, self.on_capture(at), &[&run.atoms(), &captured]);
        }
    }

    pub(super) fn save_passed(&mut self, code: &mut Builder, at: At, run: &Activation) -> Atom {
        if !at.has_passed() {
            return Atom::UNIT;
        }
        let floor = at.group.depth(code, run.node);
        self.save(code, at.group, run.inside.slots, floor)
    }

    /// What a scope gives its clause for `y`: `Returned(value, snapshot)`, or `Carried(signal, depth, snapshot)` if a
    /// handler that it has passed is to stop. The depth is that of the innermost record.
    pub(super) fn returned_ctor(&mut self, group: &Group, y: TypeKey) -> Ctor {
        self.piece_ctor(group, Piece::Returned(y), "Returned", 2)
    }

    /// H[p](s)(Return(v)) = p.return(v),  but in an indexed scope  promote(|| k(v))
    pub(super) fn on_return(&mut self, at: At) -> FuncId {
        self.piece(at.group, (Piece::Finish(at.fold), "finish", at.arity() + 1), |fuser, code, params| {
            let (run, value) = at.activation(params);
            let Some((_, algebra)) = at.part else { return code.end(End::Return(value[0])) };
            let mut context = at.take_context(code, &run);
            let Some(k) = run.k else {
                return tail_call(code, fuser.clause(algebra, ClauseKind::Return, TypeKey::OPAQUE), &[&context, value]);
            };
            let level = context.len() - 1;
            context[level] = code.prim(Prim::Subtract, &[context[level], Atom::Int(1)]);
            let effects = &at.group.outward;
            let rest = fuser.piece_with(at.group, (Piece::Rest, "rest", 2), effects, |_, code, params| {
                code.end(End::Tail(apply(params[0], params[1..].into(), effects.clone())));
            });
            let rest = closure(code, rest, &[&[k], value]);
            tail_call(code, fuser.clause(algebra, ClauseKind::Promote, TypeKey::OPAQUE), &[&context, &[rest]]);
        })
    }
}
