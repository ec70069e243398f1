//! A `handle`, a `mask` or a scope at run time: the fold of the language's definition, over the ways in which its body
//! can end.
//!
//! A scope does not get copies of the handlers that its operation has passed. It runs with their records, on top of the
//! stack, and one delimiter stands for all of them and for the operation's own handler. A resumption reuses its records
//! in the same way, if they still stand on the same handlers and nothing else can be using them.

use super::clauses::Resumption;
use super::evidence::Evidence;
use super::group::Occupant;
use super::outside::Endings;
use super::{Cases, Group, Intrinsic, Level, Piece, call, closure, jump, tail_call};
use crate::effects::Fuser;
use crate::effects::fused::{state_last, without};
use crate::effects::layer::{Algebra, Layer, apply, concat};
use crate::elaborate::PartKind;
use crate::generate::leave_if;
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

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reuse {
    Never,
    /// If the records stand on the current evidence.
    IfUnmoved,
    /// And if no body is running with them.
    IfIdle,
    Always,
}

/// One run of a body.
#[derive(Clone)]
struct Activation {
    inside: Evidence,
    /// The handler's record. For `Passed`, the record below the first one passed.
    node: Atom,
    /// For a scope of an indexed handler: the operation's continuation.
    k: Option<Atom>,
}

impl Activation {
    fn atoms(&self) -> Atoms {
        concat(&[&self.inside.atoms(), &[self.node], self.k.as_slice()])
    }
}

/// A fold, with the handler that it stands for.
#[derive(Clone, Copy)]
struct At<'g> {
    group: &'g Group,
    fold: Fold,
    member: Option<usize>,
    /// The part in force: as its in-place clauses know it, and as this fold's own clauses do.
    part: Option<(&'g (Algebra, Layer), Algebra)>,
    is_indexed_scope: bool,
}

impl At<'_> {
    fn has_passed(&self) -> bool {
        !matches!(self.fold.delimiter, Delimiter::Handle(..))
    }

    fn arity(&self) -> usize {
        3 + usize::from(self.is_indexed_scope)
    }

    fn width(&self) -> usize {
        self.part.map_or(0, |part| part.0.1.context.len())
    }

    /// Splits a function's parameters.
    fn activation<'p>(&self, params: &'p [Atom]) -> (Activation, &'p [Atom]) {
        let k = self.is_indexed_scope.then(|| params[3]);
        (Activation { inside: Evidence::of(params), node: params[2], k }, &params[self.arity()..])
    }

    fn count_run(&self, code: &mut Builder, run: &Activation, change: i64) {
        if let Some(cell) = self.member.and_then(|member| self.group.record(code, member, run.node).runs) {
            let before = code.prim(Prim::RefGet, &[cell]);
            let after = code.prim(Prim::Add, &[before, Atom::Int(change)]);
            code.prim(Prim::RefSet, &[cell, after]);
        }
    }

    /// The context, with its state moved out of the record.
    fn take_context(&self, code: &mut Builder, run: &Activation) -> Atoms {
        let (Some(member), Some(((_, layer), _))) = (self.member, self.part) else { return Atoms::new() };
        let mut context: Atoms = self.group.record(code, member, run.node).fields[..self.width()].into();
        layer.resumed_state.iter().for_each(|&at| context[at] = code.prim(Prim::RefTake, &[context[at]]));
        context
    }
}

impl Fuser<'_> {
    fn at<'g>(&mut self, group: &'g Group, fold: Fold) -> At<'g> {
        let (member, part) = match fold.delimiter {
            Delimiter::Handle(occupant, x) => {
                let member = group.member_of[&occupant];
                let own = |part: &'g (Algebra, Layer)| match occupant {
                    Occupant::Handler(instance) => (part, Algebra { instance, x, ..part.0 }),
                    Occupant::Mask(_) => (part, part.0),
                };
                (Some(member), group.members[member].parts.first().map(own))
            }
            Delimiter::Scope(member, _) => (Some(member), group.members[member].parts.last().map(|it| (it, it.0))),
            Delimiter::Passed(_) => (None, None),
        };
        let is_indexed = part.is_some_and(|it| self.handler(it.1.instance).level.is_some());
        At { group, fold, member, part, is_indexed_scope: is_indexed && matches!(fold.delimiter, Delimiter::Scope(..)) }
    }

    /// handle body(a) with h(s)  ==>  fold[h](body[group](install(h, s), a))
    pub fn delimit(&mut self, group: &Group, occupant: Occupant, input: TypeKey, body: FuncId) -> FuncId {
        let fold =
            Fold { delimiter: Delimiter::Handle(occupant, input), level: group.level(&self.effects(body)), flat: None };
        let at = self.at(group, fold);
        let name = self.elaborator.core.text(self.function(body).name).to_owned();
        self.piece(group, (Piece::Handle(fold, body), &name, at.width() + self.arity(body)), |fuser, code, params| {
            let (context, args) = params.split_at(at.width());
            let unused = Activation { inside: Evidence::of(&[Atom::UNIT; 2]), node: Atom::UNIT, k: None };
            let run = fuser.enter(code, at, &unused, context, Atom::UNIT, Reuse::Never);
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
            let k = params.last().copied().filter(|_| at.is_indexed_scope);
            let old = Activation { inside: Evidence::of(params), node: params[2], k };
            let mut args: Atoms = params[4..params.len() - k.iter().len()].into();
            let first = if entry.is_state_first { entry.captures } else { args.len() - state.len() };
            let given: Atoms = args.drain(first..first + state.len()).collect();
            let mut context: Atoms =
                at.member.map_or(Atoms::new(), |it| group.record(code, it, old.node).fields[..at.width()].into());
            state.iter().zip(given).for_each(|(&at, value)| context[at] = value);
            if let Some(level) = context.last_mut().filter(|_| at.is_indexed_scope) {
                *level = code.prim(Prim::Add, &[*level, Atom::Int(1)]);
            }
            let run = fuser.enter(code, at, &old, &context, params[3], entry.reuse);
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

    /// The activation of a flat scope, which is found anew after each call.
    fn current(&mut self, code: &mut Builder, group: &Group, slot: usize) -> Activation {
        let inside = self.evidence(code);
        Activation { inside, node: group.read_slot(code, inside.slots, slot), k: None }
    }

    /// Gives the records of `old`, or new ones like them, this context and snapshot.
    fn enter(
        &mut self,
        code: &mut Builder,
        at: At,
        old: &Activation,
        context: &[Atom],
        snapshot: Atom,
        reuse: Reuse,
    ) -> Activation {
        let group = at.group;
        let mut values: Vec<Option<Atom>> = context.iter().copied().map(Some).collect();
        if let Some(member) = at.member.map(|it| &group.members[it]) {
            values.resize(member.width(), None);
            let is_endo = at.part.is_some_and(|part| part.1.part == PartKind::Endo);
            values.extend(member.has_mode().then_some(Some(Atom::bool(is_endo))));
        }
        let reuse = if reuse == Reuse::IfUnmoved && !group.reinstalls { Reuse::Always } else { reuse };
        let (joined, new) = code.block(3);
        let (reused, fresh) = match reuse {
            Reuse::Never => (None, Some(code.current)),
            Reuse::Always => (Some(code.current), None),
            Reuse::IfUnmoved | Reuse::IfIdle => {
                let top = self.evidence(code).top;
                let record = at.member.map(|member| group.record(code, member, old.node));
                let (below, fresh) = (record.as_ref().map_or(old.node, |it| it.next), code.block(0).0);
                let is_unmoved = code.prim(Prim::Same, &[top, below]);
                leave_if(code, is_unmoved, false, |_| End::Jump(fresh, Atoms::new()));
                if let Some(runs) = record.and_then(|it| it.runs).filter(|_| reuse == Reuse::IfIdle) {
                    let runs = code.prim(Prim::RefGet, &[runs]);
                    let is_idle = code.prim(Prim::IntEqual, &[runs, Atom::Int(0)]);
                    leave_if(code, is_idle, false, |_| End::Jump(fresh, Atoms::new()));
                }
                (Some(code.current), Some(fresh))
            }
        };
        if let Some(block) = reused {
            code.current = block;
            if let Some(member) = at.member {
                let record = group.record(code, member, old.node);
                for (cell, value) in group.members[member].cells().into_iter().filter_map(|it| Some((it, values[it]?)))
                {
                    code.prim(Prim::RefSet, &[record.fields[cell], value]);
                }
            }
            jump(code, joined, &old.atoms()[..3]);
        }
        if let Some(block) = fresh {
            code.current = block;
            let outside = self.evidence(code);
            let own = at.member.map_or(outside, |member| self.install(code, group, member, &values, outside));
            let floor = at.has_passed().then(|| group.depth(code, old.node));
            let inside = floor.map_or(own, |floor| self.reinstall(code, group, old.inside.top, floor, own));
            jump(code, joined, &[inside.top, inside.slots, own.top]);
        }
        code.current = joined;
        if at.has_passed() {
            self.restore(code, group, new[1], snapshot);
        }
        Activation { inside: Evidence::of(&new), node: new[2], k: old.k }
    }

    fn leaf(&mut self, at: At) -> Ctor {
        self.piece_ctor(at.group, Piece::Finished(at.fold.delimiter), "Finished", 1)
    }

    fn run_body(&mut self, code: &mut Builder, at: At, run: &Activation, body: FuncId, args: &[Atom]) {
        let leaf = self.leaf(at);
        at.count_run(code, run, 1);
        let endings = match at.fold.flat {
            Some(_) => self.attempt(code, at.group, body, at.fold.level, args),
            None => self.run_with(code, at.group, (body, at.fold.level), run.inside, args, leaf),
        };
        self.fold(code, at, run, endings);
    }

    fn fold(&mut self, code: &mut Builder, at: At, run: &Activation, Endings { done, stop, capture }: Endings) {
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

    fn save_passed(&mut self, code: &mut Builder, at: At, run: &Activation) -> Atom {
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
    fn on_return(&mut self, at: At) -> FuncId {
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

    fn on_stop(&mut self, at: At) -> FuncId {
        let group = at.group;
        self.piece(group, (Piece::OnStop(at.fold), "stopped", at.arity() + 1), |fuser, code, params| {
            let (run, signal) = (at.activation(params).0, params[at.arity()]);
            if at.has_passed() {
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
    fn on_capture(&mut self, at: At) -> FuncId {
        let group = at.group;
        self.piece(group, (Piece::OnCapture(at.fold), "captured", at.arity() + 2), |fuser, code, params| {
            let (run, &[signal, frames]) = at.activation(params) else { return };
            let (snapshot, context) = (fuser.save_passed(code, at, &run), at.take_context(code, &run));
            let own = fuser.if_own(code, at, &run, signal);
            let answer = code.bind(fuser.intrinsic(Intrinsic::Capture, &[signal]));
            tail_call(
                code,
                fuser.again(at, Reuse::IfUnmoved),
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
            let answer = code.ctor(fuser.piece_ctor(group, Piece::Answer(member, kind), "Answer", 1), &value);
            tail_call(
                code,
                fuser.again(at, if is_lent { Reuse::IfUnmoved } else { Reuse::IfIdle }),
                &[&run, &saved, &context, &[answer]],
            );
        });
        if is_lent { func } else { self.root(group, func, &group.outward, false) }
    }

    /// `(activation, snapshot, frames, context…, answer)`
    fn again(&mut self, at: At, reuse: Reuse) -> FuncId {
        let header = (Piece::Again(at.fold, reuse), "again", at.arity() + 2 + at.width() + 1);
        self.piece(at.group, header, |fuser, code, params| {
            let (old, params) = at.activation(params);
            let run = fuser.enter(code, at, &old, &params[2..2 + at.width()], params[0], reuse);
            let leaf = fuser.leaf(at);
            at.count_run(code, &run, 1);
            let endings = fuser.resume_with(code, at.group, [params[1], params[2 + at.width()]], run.inside, leaf);
            fuser.fold(code, at, &run, endings);
        })
    }
}
