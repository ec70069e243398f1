//! One run of a body, and the records that it runs with.
//!
//! A scope or a resumption reuses the records that its operation saw, if they still stand on the same handlers and
//! nothing else can be using them. It then only borrows them, so it counts no reference. Else it gets new ones like them.

use super::delimit::{Delimiter, Fold};
use super::evidence::Evidence;
use super::group::{Member, Occupant};
use super::{Group, Intrinsic, Level, Piece, call, jump, tail_call};
use crate::effects::Fuser;
use crate::effects::layer::{Algebra, Layer, concat};
use crate::elaborate::PartKind;
use crate::generate::leave_if;
use effc_ir::core::{Atom, Atoms, Builder, End, FuncId, Prim};

/// The atoms that an activation's records take, at the start of a function's parameters.
pub const RECORDS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reuse {
    Never,
    /// If the records stand on the current evidence.
    IfUnmoved,
    /// The same, but they come from a frame, so there is no caller to borrow them from.
    FromFrame,
    /// If they are unmoved, and no body is running with them.
    IfIdle,
    Always,
}

impl Reuse {
    /// For what a member's clause calls in its own body. That stands where it started, unless it can be captured.
    pub fn in_clause(member: &Member) -> Reuse {
        if member.outer_level == Level::Captures { Reuse::IfUnmoved } else { Reuse::Always }
    }
}

/// One run of a body.
#[derive(Clone)]
pub struct Activation {
    pub inside: Evidence,
    /// The handler's record. For `Passed`, the record below the first one passed.
    pub node: Atom,
    /// For a scope of an indexed handler: the operation's continuation.
    pub k: Option<Atom>,
}

impl Activation {
    pub fn atoms(&self) -> Atoms {
        concat(&[&self.inside.atoms(), &[self.node], self.k.as_slice()])
    }
}

/// A fold, with the handler that it stands for.
#[derive(Clone, Copy)]
pub struct At<'g> {
    pub group: &'g Group,
    pub fold: Fold,
    pub member: Option<usize>,
    /// The part in force: as its in-place clauses know it, and as this fold's own clauses do.
    pub part: Option<(&'g (Algebra, Layer), Algebra)>,
    pub is_indexed_scope: bool,
}

impl At<'_> {
    pub fn has_passed(&self) -> bool {
        !matches!(self.fold.delimiter, Delimiter::Handle(..))
    }

    pub fn arity(&self) -> usize {
        RECORDS + usize::from(self.is_indexed_scope)
    }

    pub fn width(&self) -> usize {
        self.part.map_or(0, |part| part.0.1.context.len())
    }

    /// Splits a function's parameters.
    pub fn activation<'p>(&self, params: &'p [Atom]) -> (Activation, &'p [Atom]) {
        let k = self.is_indexed_scope.then(|| params[RECORDS]);
        (Activation { inside: Evidence::of(params), node: params[2], k }, &params[self.arity()..])
    }

    pub fn count_run(&self, code: &mut Builder, run: &Activation, change: i64) {
        if let Some(cell) = self.member.and_then(|member| self.group.record(code, member, run.node).runs) {
            let before = code.prim(Prim::RefGet, &[cell]);
            let after = code.prim(Prim::Add, &[before, Atom::Int(change)]);
            code.prim(Prim::RefSet, &[cell, after]);
        }
    }

    /// What the fields of the handler's record are to hold, for a context.
    pub fn fields(&self, context: &[Atom]) -> Vec<Option<Atom>> {
        let mut values: Vec<Option<Atom>> = context.iter().copied().map(Some).collect();
        if let Some(member) = self.member.map(|it| &self.group.members[it]) {
            values.resize(member.width(), None);
            let is_endo = self.part.is_some_and(|part| part.1.part == PartKind::Endo);
            values.extend(member.has_mode().then_some(Some(Atom::bool(is_endo))));
        }
        values
    }

    /// The context, with its state moved out of the record.
    pub fn take_context(&self, code: &mut Builder, run: &Activation) -> Atoms {
        let (Some(member), Some(((_, layer), _))) = (self.member, self.part) else { return Atoms::new() };
        let mut context: Atoms = self.group.record(code, member, run.node).fields[..self.width()].into();
        layer.resumed_state.iter().for_each(|&at| context[at] = code.prim(Prim::RefTake, &[context[at]]));
        context
    }
}

impl Fuser<'_> {
    pub(super) fn at<'g>(&mut self, group: &'g Group, fold: Fold) -> At<'g> {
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

    /// The activation of a flat scope, which is found anew after each call.
    pub(super) fn current(&mut self, code: &mut Builder, group: &Group, slot: usize) -> Activation {
        let inside = self.evidence(code);
        Activation { inside, node: group.read_slot(code, inside.slots, slot), k: None }
    }

    /// Ends with a call of `then`, on `params` if their records can be reused, and else with new ones in their place.
    /// Those are a level deeper if `descends`.
    pub(super) fn enter(
        &mut self,
        code: &mut Builder,
        at: At,
        reuse: Reuse,
        descends: bool,
        then: FuncId,
        params: &[Atom],
    ) {
        let (group, outside) = (at.group, self.evidence(code));
        let is_lent = reuse == Reuse::IfUnmoved && at.fold.level == Level::Captures;
        // One call serves both ways, so that `then` is not inlined twice.
        let (start, (joined, records)) = (code.current, code.block(RECORDS));
        if !is_lent {
            code.current = joined;
            tail_call(code, then, &[&records, &params[RECORDS..]]);
            code.current = start;
        }
        let go_on = |fuser: &mut Self, code: &mut Builder, args: &[Atom], is_new| {
            if !is_lent {
                return jump(code, joined, &args[..RECORDS]);
            }
            let lend = fuser.intrinsic(Intrinsic::Lend { func: then, is_new }, args);
            code.end(End::Tail(lend));
        };
        if reuse != Reuse::Never {
            let record = at.member.map(|member| group.record(code, member, params[2]));
            let (below, fresh) = (record.as_ref().map_or(params[2], |it| it.next), code.block(0).0);
            let is_unmoved = code.prim(Prim::Same, &[outside.top, below]);
            leave_if(code, is_unmoved, false, |_| End::Jump(fresh, Atoms::new()));
            if let Some(runs) = record.and_then(|it| it.runs).filter(|_| reuse == Reuse::IfIdle) {
                let runs = code.prim(Prim::RefGet, &[runs]);
                let is_idle = code.prim(Prim::IntEqual, &[runs, Atom::Int(0)]);
                leave_if(code, is_idle, false, |_| End::Jump(fresh, Atoms::new()));
            }
            go_on(self, code, params, false);
            code.current = fresh;
        }
        let new = call(code, self.renew(at, descends), &[&outside.atoms(), &[params[0], params[2]]]);
        let new = code.unpack(new, self.elaborator.core.tuple(RECORDS), RECORDS);
        go_on(self, code, &concat(&[&new, &params[RECORDS..]]), true);
    }

    /// `(evidence, innermost record, handler's record)`: their likes on that evidence, with vacant cells.
    fn renew(&mut self, at: At, descends: bool) -> FuncId {
        let (group, key) = (at.group, Piece::Renew(at.member, at.has_passed(), descends));
        self.helper(group, (key, "renew", 4), |fuser, code, params| {
            let (mut own, top, node) = (Evidence::of(params), params[2], params[3]);
            if let Some(member) = at.member {
                let mut values = group.members[member].vacated(&group.record(code, member, node));
                if let Some(Some(level)) = values[..at.width()].last_mut().filter(|_| descends) {
                    *level = code.prim(Prim::Add, &[*level, Atom::Int(1)]);
                }
                own = fuser.install(code, group, member, &values, own);
            }
            let floor = at.has_passed().then(|| group.depth(code, node));
            let inside = floor.map_or(own, |floor| fuser.reinstall(code, group, top, floor, own));
            let new = code.ctor(fuser.elaborator.core.tuple(RECORDS), &[inside.top, inside.slots, own.top]);
            code.end(End::Return(new));
        })
    }

    /// Gives an activation's records this context and snapshot.
    pub(super) fn occupy(&mut self, code: &mut Builder, at: At, run: &Activation, context: &[Atom], snapshot: Atom) {
        if let Some(member) = at.member {
            let (record, values) = (at.group.record(code, member, run.node), at.fields(context));
            for (cell, value) in at.group.members[member].cells().into_iter().filter_map(|it| Some((it, values[it]?))) {
                code.prim(Prim::RefSet, &[record.fields[cell], value]);
            }
        }
        if at.has_passed() {
            self.restore(code, at.group, run.inside.slots, snapshot);
        }
    }
}
