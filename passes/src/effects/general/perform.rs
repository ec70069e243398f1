//! An operation at run time: it reads its handler's record from a slot, and runs the clause in place if it can.

use super::activation::Reuse;
use super::clauses::Resumption;
use super::delimit::{Delimiter, Entry};
use super::evidence::{Evidence, Record};
use super::group::Slot;
use super::{Cases, Group, Intrinsic, Level, Piece, call, closure, tail_call};
use crate::effects::layer::{Algebra, apply, concat};
use crate::effects::{Fuser, Origin};
use crate::tuning::general::{MAX_OWN_SCOPES, MAX_SCOPE_TYPES};
use effc_ir::core::{Atom, Atoms, Builder, End, Expr, FuncId, Perform, Prim, Thunk, TypeKey};
use effc_ir::trail::Trail;
use effc_ir::typed::{ClauseKind, EffectId, OpId};
use smallvec::SmallVec;

/// An operation, but for its operands: the number of handlers to pass by, the values, and the captures of each scope.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Request {
    op: OpId,
    effect: EffectId,
    label: TypeKey,
    result: TypeKey,
    may_skip: bool,
    values: usize,
    /// The code of each, and its number of captures.
    scopes: SmallVec<[(FuncId, usize); 2]>,
    level: Level,
}

impl Request {
    fn arity(&self) -> usize {
        1 + self.values + self.scopes.iter().map(|scope| scope.1).sum::<usize>()
    }

    fn skip(&self, operands: &[Atom]) -> Atom {
        if self.may_skip { operands[0] } else { Atom::Int(0) }
    }

    fn values<'o>(&self, operands: &'o [Atom]) -> &'o [Atom] {
        &operands[1..=self.values]
    }

    /// The code and the captures of each scope.
    fn scopes<'o>(&self, operands: &'o [Atom]) -> Vec<(FuncId, &'o [Atom])> {
        let mut rest = &operands[1 + self.values..];
        let split = |&(func, count): &(FuncId, usize)| (func, rest.split_off(..count).unwrap_or_default());
        self.scopes.iter().map(split).collect()
    }

    fn perform(&self, skip: Atom, operands: &[Atom], scopes: Vec<Thunk>, result: TypeKey) -> Expr {
        let Request { op, effect, label, .. } = *self;
        Expr::Op(Box::new(Perform {
            op,
            effect,
            label,
            skip,
            values: self.values(operands).into(),
            scopes,
            result,
            trail: Trail::NONE,
        }))
    }
}

impl Fuser<'_> {
    /// The function that does what an operation does, and its arguments.
    pub(super) fn dispatcher(
        &mut self,
        code: &mut Builder,
        group: &Group,
        level: Level,
        perform: Perform,
    ) -> (FuncId, Atoms) {
        let Perform { op, effect, label, skip, values, mut scopes, mut result, .. } = perform;
        // Code of its own for each scoped operation saves a call of a closure, but it is large where it may be captured.
        let has_own_code =
            level < Level::Captures && group.forwarders(effect).is_empty() && self.general.own_scopes < MAX_OWN_SCOPES;
        self.general.own_scopes += usize::from(has_own_code && !scopes.is_empty());
        for scope in scopes.iter_mut().filter(|_| !has_own_code) {
            if !matches!(self.info[scope.func].origin, Origin::Pinned) {
                let level = group.level(&self.effects(scope.func));
                *scope = self.as_closure(code, group, scope.clone(), level, false);
            }
        }
        let types = self.general.scope_types.entry((group.id, op)).or_default();
        if !has_own_code && !scopes.is_empty() && !types.contains(&result) {
            let most = if group.members.is_empty() { 0 } else { MAX_SCOPE_TYPES };
            if types.len() < most { types.push(result) } else { result = TypeKey::OPAQUE }
        }
        let request = Request {
            op,
            effect,
            label,
            result,
            may_skip: skip != Atom::Int(0),
            values: values.len(),
            scopes: scopes.iter().map(|scope| (scope.func, scope.captures.len())).collect(),
            level,
        };
        let captures = scopes.into_iter().flat_map(|scope| scope.captures);
        let operands = [skip].into_iter().chain(values).chain(captures).collect();
        if request.scopes.is_empty() {
            return (self.select(group, &request), operands);
        }
        let header = (Piece::Perform(request.clone()), self.name_of(&request), request.arity());
        let func = self.piece(group, header, |fuser, code, operands| {
            let ended = call(code, fuser.select(group, &request), &[operands]);
            fuser.go_on_after_scope(code, group, ended, result);
        });
        (func, operands)
    }

    /// scope  ==>  (|f, a| f(a))[scope],  where the first is shared. Forwarded scopes nest, so they are kept apart.
    fn as_closure(
        &mut self,
        code: &mut Builder,
        group: &Group,
        scope: Thunk,
        level: Level,
        is_forwarded: bool,
    ) -> Thunk {
        let arity = self.arity(scope.func) - scope.captures.len();
        let (header, effects) = ((Piece::Applying(arity, level, is_forwarded), "scope", 1 + arity), level.marks());
        let func = self.piece_with(group, header, &effects, |_, code, params| {
            code.end(End::Tail(apply(params[0], params[1..].into(), effects.clone())));
        });
        self.info[func].origin = Origin::Pinned;
        Thunk { func, captures: concat(&[&[code.bind(Expr::Closure(scope))]]) }
    }

    /// The handlers that were passed go on in the state that the scope reached, or one of them stops.
    fn go_on_after_scope(&mut self, code: &mut Builder, group: &Group, ended: Atom, y: TypeKey) {
        let evidence = self.evidence(code);
        let ctors = [self.returned_ctor(group, y), self.named_ctor(group, "Carried", 3)];
        let [returned, carried] = self.arms(code, ended, ctors);
        code.current = returned.0;
        self.restore(code, group, evidence.slots, returned.1[1]);
        code.end(End::Return(returned.1[0]));
        code.current = carried.0;
        let mut signal = carried.1[0];
        self.restore(code, group, evidence.slots, carried.1[2]);
        if group.reinstalls {
            let (fields, depth) = (self.fields(code, signal, group.ctors.signal), group.depth(code, evidence.top));
            let shift = code.prim(Prim::Subtract, &[depth, carried.1[1]]);
            let target = code.prim(Prim::Add, &[fields[0], shift]);
            signal = code.ctor(group.ctors.signal, &[target, fields[1]]);
        }
        self.raise(code, signal);
    }

    /// Finds the record of the handler, or of a nearer one with a written `forward` if the operation is scoped.
    fn select(&mut self, group: &Group, request: &Request) -> FuncId {
        let header = (Piece::Select(request.clone()), self.name_of(request), request.arity());
        self.piece(group, header, |fuser, code, operands| {
            let evidence = fuser.evidence(code);
            let mut node = match group.slot_of.get(&request.effect) {
                Some(&Some(at)) => group.read_slot(code, evidence.slots, at),
                Some(None) => evidence.top,
                None => Atom::Ctor(group.ctors.root),
            };
            if request.may_skip && group.slot(&Slot::Masked(request.effect)).is_some() {
                node = call(code, fuser.skip(group, request.effect), &[&[node, operands[0]]]);
            }
            let forwarders = if request.scopes.is_empty() { Vec::new() } else { group.forwarders(request.effect) };
            if let Some(at) = group.slot(&Slot::Forwarder).filter(|_| !forwarders.is_empty()) {
                let forwarder = group.read_slot(code, evidence.slots, at);
                let depths = [group.slot_depth(code, node), group.depth(code, forwarder)];
                let is_nearer = code.prim(Prim::IntLess, &depths);
                let (nearer, other) = code.branch(is_nearer);
                code.current = nearer;
                group.each_member(code, forwarder, &forwarders, |code, member, record| {
                    fuser.run_clause(code, group, request, operands, (member, record), ClauseKind::Forward);
                });
                code.current = other;
            }
            tail_call(code, fuser.search(group, request), &[&[node], operands]);
        })
    }

    /// `(node, operands…)`. Only an operation that never resumes has to look further than that node, and it would
    /// unwind the same records anyway.
    fn search(&mut self, group: &Group, request: &Request) -> FuncId {
        let header = (Piece::Search(request.clone()), self.name_of(request), 1 + request.arity());
        self.piece(group, header, |fuser, code, params| {
            let (node, operands) = (params[0], &params[1..]);
            let cases = Cases::on(code, node);
            let is_masked = group.slot(&Slot::Masked(request.effect)).is_some();
            cases.arm(code, group.ctors.root, 0);
            fuser.leave_group(
                code,
                group,
                request,
                operands,
                if is_masked { Atom::Int(0) } else { request.skip(operands) },
            );
            if is_masked {
                let skip = cases.arm(code, group.ctors.past, 1)[0];
                fuser.leave_group(code, group, request, operands, skip);
            }
            cases.arm(code, group.ctors.node, 3);
            let mut wanted = group.handlers_of(request.effect);
            wanted.retain(|&at| {
                fuser.elaborator.handles_label(group.members[at].parts[0].0.instance, request.effect, request.label)
            });
            let (members, header) = group.each_member(code, node, &wanted, |code, member, record| {
                fuser.run_clause(code, group, request, operands, (member, record), ClauseKind::Op(request.op));
            });
            if group.slot_of.get(&request.effect) == Some(&None) {
                members.otherwise(code);
                tail_call(code, fuser.search(group, request), &[&header[1..2], operands]);
            }
        })
    }

    fn run_clause(
        &mut self,
        code: &mut Builder,
        group: &Group,
        request: &Request,
        operands: &[Atom],
        (at, record): (usize, Record),
        kind: ClauseKind,
    ) {
        let member = &group.members[at];
        let blocks = if member.has_mode() {
            let is_endo = code.prim(Prim::RefGet, &[record.fields[member.width()]]);
            let (endo, base) = code.branch(is_endo);
            vec![base, endo]
        } else {
            vec![code.current]
        };
        for (part, block) in blocks.into_iter().enumerate() {
            code.current = block;
            let call = Call { group, request, member: at, part, kind };
            let record = group.record(code, at, record.node);
            let site = &mut Atoms::new();
            if !request.scopes.is_empty() {
                let Evidence { top, slots } = self.evidence(code);
                site.extend([top, slots, record.node].into_iter().filter(|_| call.flat_slot().is_none()));
                site.push(self.save(code, group, slots, record.depth));
            }
            if self.usage(call.algebra(), kind).k == Resumption::InPlace {
                self.run_in_place(code, call, record, site, operands);
            } else {
                let args = self.clause_args(code, call, site, operands);
                let message = code.ctor(self.asking(group, at, kind).0, &args);
                let answer = self.piece_ctor(group, Piece::Answer(at, kind), "Answer", 1);
                self.capture(code, group, [record.depth, message], answer);
            }
        }
    }

    /// Sends a message to the delimiter at a depth, and returns its answer.
    fn capture(&mut self, code: &mut Builder, group: &Group, signal: [Atom; 2], answer: effc_ir::core::Ctor) {
        let signal = code.ctor(group.ctors.signal, &signal);
        let given = code.bind(self.intrinsic(Intrinsic::Capture, &[signal]));
        let value = if group.tags_answers { code.unpack(given, answer, 1)[0] } else { given };
        code.end(End::Return(value));
    }

    /// op(v)  ==>  match h.op(take(cell), v) { Resumed(x, s) => { cell := s; x }, Ended(exit) => stop(h, exit) }
    fn run_in_place(&mut self, code: &mut Builder, call: Call, record: Record, site: &[Atom], operands: &[Atom]) {
        let Call { group, request, member, kind, .. } = call;
        let (algebra, layer) = &group.members[member].parts[call.part];
        let (usage, clause) = (self.usage(*algebra, kind), self.in_place(group, *algebra, kind));
        let changed = &usage.changed;
        let mut context: Atoms = record.fields[..layer.context.len()].into();
        for &at in &layer.resumed_state {
            let read = if site.is_empty() && !changed.contains(&at) { Prim::RefGet } else { Prim::RefTake };
            context[at] = if usage.reads(at) { code.prim(read, &[context[at]]) } else { Atom::UNIT };
        }
        // Scopes run in the handler's own cells.
        let mut kept: Vec<(usize, Atom)> = Vec::new();
        let (func, level, args) = if site.is_empty() {
            (clause.func, group.level(&self.effects(clause.func)), concat(&[&context, request.values(operands)]))
        } else {
            kept.extend(layer.resumed_state.iter().filter(|it| !changed.contains(it)).map(|&at| (at, context[at])));
            kept.extend(
                group.members[member].has_mode().then(|| (group.members[member].width(), Atom::bool(call.part == 1))),
            );
            let args = concat(&[site, &context, operands]);
            let header =
                (Piece::Clause(request.clone(), member, algebra.part, kind), self.name_of(request), args.len());
            let func = self.piece(group, header, |fuser, code, params| {
                let (context, operands) = params[site.len()..].split_at(context.len());
                let args = fuser.clause_args(code, call, &params[..site.len()], operands);
                tail_call(code, clause.func, &[context, &args]);
            });
            (func, request.level.min(group.members[member].outer_level), args)
        };
        let put_back = |code: &mut Builder, record: &Record| {
            kept.iter().for_each(|&(at, value)| _ = code.prim(Prim::RefSet, &[record.fields[at], value]));
        };
        let (result, record) = match call.flat_slot() {
            Some(slot) => self.run_flat(code, group, (member, slot), (func, level), &args, put_back),
            None => self.run_outside(code, group, (member, record), (func, level), &args, put_back),
        };
        put_back(code, &record);
        let Some(resumed) = clause.resumed else { return code.end(End::Return(result)) };
        let cases = Cases::on(code, result);
        let fields = cases.arm(code, resumed, 1 + changed.len());
        changed
            .iter()
            .zip(&fields[1..])
            .for_each(|(&at, &value)| _ = code.prim(Prim::RefSet, &[record.fields[at], value]));
        code.end(End::Return(fields[0]));
        if !clause.exits.is_empty() {
            let exit = cases.arm(code, clause.ended, 1)[0];
            let signal = code.ctor(group.ctors.signal, &[record.depth, exit]);
            self.raise(code, signal);
        }
    }

    /// A clause's values and scopes. `site` is the snapshot of a scoped operation, after its evidence and record unless it is flat.
    fn clause_args(&mut self, code: &mut Builder, call: Call, site: &[Atom], operands: &[Atom]) -> Atoms {
        let Call { group, request, member, kind, .. } = call;
        let (is_lent, handler) = (self.usage(call.algebra(), kind).lends_scopes, self.handler(call.algebra().instance));
        let mut closure = |fuser: &mut Self, func, captures: &[Atom]| {
            let func = if is_lent { func } else { fuser.root(group, func, &group.outward, false) };
            closure(code, func, &[site, captures])
        };
        if kind == ClauseKind::Forward {
            let body = self.forwarded(group, request, member, is_lent);
            return concat(&[&[closure(self, body, operands)]]);
        }
        let (delimiter, reuse) = if handler.endo.is_some() || handler.level.is_some() {
            let reuse = if is_lent { Reuse::in_clause(&group.members[member]) } else { Reuse::Never };
            (Delimiter::Scope(member, request.result), reuse)
        } else {
            (Delimiter::Passed(request.result), Reuse::Never)
        };
        let mut args: Atoms = request.values(operands).into();
        for (scope, captures) in request.scopes(operands) {
            let entry = Entry { reuse, is_state_first: false, captures: captures.len() };
            let func = match call.flat_slot() {
                Some(slot) => self.flat_scope(group, delimiter, slot, scope),
                None => self.scope(group, delimiter, scope, entry),
            };
            args.push(closure(self, func, captures));
        }
        args
    }

    /// |s1| Scoped(vs, |args| H[endo](s1)(scope(args))…, Return)
    fn forwarded(&mut self, group: &Group, request: &Request, member: usize, is_lent: bool) -> FuncId {
        let state = group.members[member].parts[0].1.state.len();
        let header = (Piece::Forwarded(request.clone(), member, is_lent), "forwarded", 4 + request.arity() + state);
        self.piece(group, header, |fuser, code, params| {
            let (site, (operands, state)) = (&params[..4], params[4..].split_at(request.arity()));
            let mut skip = request.skip(operands);
            if group.slot(&Slot::Masked(request.effect)).is_some() {
                let floor = group.depth(code, site[2]);
                skip = call(code, fuser.skips_left(group, request.effect), &[&[site[0], floor, skip]]);
            }
            let reuse = if is_lent { Reuse::IfUnmoved } else { Reuse::Never };
            let mut scopes = Vec::new();
            for (scope, captures) in request.scopes(operands) {
                let entry = Entry { reuse, is_state_first: true, captures: captures.len() };
                let func = fuser.scope(group, Delimiter::Scope(member, request.result), scope, entry);
                // One type and one row for all forwarded scopes, or each would ask for another.
                let scope = Thunk { func, captures: concat(&[site, captures, state]) };
                scopes.push(fuser.as_closure(code, group, scope, Level::Captures, true));
            }
            code.end(End::Tail(request.perform(skip, operands, scopes, TypeKey::OPAQUE)));
        })
    }

    /// No record is for the operation, so it goes to a handler outside the group.
    fn leave_group(&mut self, code: &mut Builder, group: &Group, request: &Request, operands: &[Atom], skip: Atom) {
        let is_scoped = !request.scopes.is_empty();
        if !group.leaving.has(request.effect, is_scoped) {
            return;
        }
        let escapes = group.escaping.contains(&(request.effect, is_scoped));
        let mut args: Atoms = concat(&[&[skip], &operands[1..]]);
        if is_scoped {
            let Evidence { top, slots } = self.evidence(code);
            args.extend([top, slots, self.root_record(code, group, None), self.save(code, group, slots, Atom::Int(0))]);
        }
        let key = Piece::Outward(request.clone(), skip != Atom::Int(0));
        let answer = self.piece_ctor(group, key.clone(), "Answer", 1);
        let outward =
            self.piece_with(group, (key, self.name_of(request), args.len()), &group.leaving, |fuser, code, params| {
                let (operands, site) = params.split_at(request.arity());
                let mut scopes = Vec::new();
                for (scope, captures) in request.scopes(operands) {
                    let reuse = if escapes { Reuse::Never } else { Reuse::Always };
                    let entry = Entry { reuse, is_state_first: false, captures: captures.len() };
                    let func = fuser.scope(group, Delimiter::Passed(request.result), scope, entry);
                    scopes.push(if escapes {
                        Thunk {
                            func: fuser.root(group, func, &group.outward, true),
                            captures: concat(&[site, captures]),
                        }
                    } else {
                        let func = fuser.translated(group, Level::Resumes, func);
                        Thunk { func, captures: concat(&[&site[..2], site, captures]) }
                    });
                }
                let skip = if skip == Atom::Int(0) { skip } else { operands[0] };
                // A key made from the scopes' own would grow each time that they leave a group.
                let y = if is_scoped { TypeKey::OPAQUE } else { request.result };
                let result = code.bind(request.perform(skip, operands, scopes, y));
                let result = if escapes { code.ctor(answer, &[result]) } else { result };
                code.end(End::Return(result));
            });
        if escapes {
            let perform = closure(code, outward, &[&args]);
            let leave = self.named_ctor(group, "Leave", 1);
            let message = code.ctor(self.make_message(leave), &[perform]);
            self.capture(code, group, [Atom::Int(0), message], answer);
        } else {
            let perform = self.intrinsic(Intrinsic::Raw(outward), &args);
            code.end(End::Tail(perform));
        }
    }
}

impl<'a> Fuser<'a> {
    fn name_of(&self, request: &Request) -> &'a str {
        &self.elaborator.source.ops[request.op].name
    }
}

/// A clause that an operation is to run.
#[derive(Clone, Copy)]
struct Call<'g> {
    group: &'g Group,
    request: &'g Request,
    member: usize,
    part: usize,
    kind: ClauseKind,
}

impl Call<'_> {
    /// The slot that has the handler, if the clause and its scopes can run as plain calls.
    fn flat_slot(&self) -> Option<usize> {
        let is_flat =
            self.group.members[self.member].is_flat && !self.request.scopes.is_empty() && !self.request.may_skip;
        self.group.slot_of.get(&self.request.effect).copied().flatten().filter(|_| is_flat)
    }

    fn algebra(&self) -> Algebra {
        self.group.members[self.member].parts[self.part].0
    }
}
