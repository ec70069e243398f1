//! The evidence, and the records of handlers.
//!
//! Each handler or mask that is installed has a record, which points to the next one out. Its parameters are fields,
//! and its state is in mutable cells. The evidence is the innermost record and a vector of slots, one for each effect.

use super::group::{Ctors, Member, Occupant, Slot};
use super::{Cases, Group, Piece, call, jump, tail_call};
use crate::effects::Fuser;
use crate::tuning::general::MAX_SLOTS_IN_A_RECORD;
use effc_ir::core::{Atom, Atoms, Builder, End, FuncId, Prim};
use effc_ir::typed::EffectId;

#[derive(Clone, Copy)]
pub struct Evidence {
    pub top: Atom,
    pub slots: Atom,
}

impl Evidence {
    pub fn of(atoms: &[Atom]) -> Evidence {
        Evidence { top: atoms[0], slots: atoms[1] }
    }

    pub fn atoms(self) -> [Atom; 2] {
        [self.top, self.slots]
    }
}

/// A record, taken apart.
pub struct Record {
    pub node: Atom,
    pub depth: Atom,
    pub next: Atom,
    /// The context with a cell for each `var`, then the cell for the part, if the handler has two.
    pub fields: Atoms,
    /// The cell that counts the bodies that are running.
    pub runs: Option<Atom>,
    /// The slots outside the handler.
    pub slots: Option<Atom>,
    /// The next record out that has state to save.
    pub link: Option<Atom>,
}

impl Member {
    /// A record's fields, but for its cells.
    pub fn vacated(&self, record: &Record) -> Vec<Option<Atom>> {
        let cells = self.cells();
        record.fields.iter().enumerate().map(|(at, &field)| (!cells.contains(&at)).then_some(field)).collect()
    }

    fn record(&self, node: Atom, header: &[Atom], mut fields: Atoms) -> Record {
        let link = if self.saved.is_empty() { None } else { fields.pop() };
        let slots = if self.keeps_slots { fields.pop() } else { None };
        let runs = if self.counts_runs { fields.pop() } else { None };
        Record { node, depth: header[0], next: header[1], fields, runs, slots, link }
    }
}

impl Record {
    /// The evidence that the handler's clauses run with. Where no clause reads a slot, any vector will do.
    pub fn outside(&self, inside: Evidence) -> Evidence {
        Evidence { top: self.next, slots: self.slots.unwrap_or(inside.slots) }
    }
}

impl Group {
    /// Very many slots are an array, so that the code to copy them does not grow with their number.
    fn has_array(&self) -> bool {
        self.slots.len() > MAX_SLOTS_IN_A_RECORD
    }

    pub fn read_slot(&self, code: &mut Builder, slots: Atom, at: usize) -> Atom {
        if self.has_array() {
            return code.prim(Prim::ArrayGet, &[slots, Atom::Int(at as i64)]);
        }
        code.unpack(slots, self.ctors.slots, self.slots.len())[at]
    }

    fn with_slots(&self, code: &mut Builder, slots: Atom, changes: &[(usize, Atom)]) -> Atom {
        if self.has_array() || changes.is_empty() {
            let set =
                |slots, &(at, value): &(usize, Atom)| code.prim(Prim::ArraySet, &[slots, Atom::Int(at as i64), value]);
            return changes.iter().fold(slots, set);
        }
        let mut fields = code.unpack(slots, self.ctors.slots, self.slots.len());
        changes.iter().for_each(|&(at, value)| fields[at] = value);
        code.ctor(self.ctors.slots, &fields)
    }

    /// How many records there are up to this one. That of the root has 0.
    pub fn depth(&self, code: &mut Builder, node: Atom) -> Atom {
        code.unpack(node, self.ctors.node, 3)[0]
    }

    /// The same for an effect's slot, which may be empty.
    pub fn slot_depth(&self, code: &mut Builder, node: Atom) -> Atom {
        let (joined, depth) = code.block(1);
        let cases = Cases::on(code, node);
        let header = cases.arm(code, self.ctors.node, 3);
        jump(code, joined, &header[..1]);
        cases.otherwise(code);
        jump(code, joined, &[Atom::Int(0)]);
        code.current = joined;
        depth[0]
    }

    /// A record whose member is known.
    pub fn record(&self, code: &mut Builder, member: usize, node: Atom) -> Record {
        let (member, header) = (&self.members[member], code.unpack(node, self.ctors.node, 3));
        let fields = code.unpack(header[2], member.payload, member.arity());
        member.record(node, &header, fields)
    }

    /// Has `write` end an arm for each of the members that are `wanted`.
    pub(super) fn each_member(
        &self,
        code: &mut Builder,
        node: Atom,
        wanted: &[usize],
        mut write: impl FnMut(&mut Builder, usize, Record),
    ) -> (Cases, Atoms) {
        let header = code.unpack(node, self.ctors.node, 3);
        let cases = Cases::on(code, header[2]);
        for &at in wanted {
            let member = &self.members[at];
            let fields = cases.arm(code, member.payload, member.arity());
            write(code, at, member.record(node, &header, fields));
        }
        (cases, header)
    }

    pub fn members_with(&self, test: impl Fn(&Member) -> bool) -> Vec<usize> {
        (0..self.members.len()).filter(|&at| test(&self.members[at])).collect()
    }

    pub fn handlers_of(&self, effect: EffectId) -> Vec<usize> {
        self.members_with(|it| matches!(it.occupant, Occupant::Handler(_)) && it.effects.contains(&effect))
    }
}

impl Fuser<'_> {
    /// The evidence inside a new record. `values` has one for each of its fields, or none for a vacant cell.
    pub(super) fn install(
        &mut self,
        code: &mut Builder,
        group: &Group,
        at: usize,
        values: &[Option<Atom>],
        outside: Evidence,
    ) -> Evidence {
        let (member, cells) = (&group.members[at], group.members[at].cells());
        let field = |(index, value): (usize, &Option<Atom>)| match value {
            &Some(value) if !cells.contains(&index) => value,
            _ => code.prim(Prim::RefNew, value.as_slice()),
        };
        let mut fields: Atoms = values.iter().enumerate().map(field).collect();
        let points_here = |slot: &Slot| match slot {
            Slot::Members(members) => members.contains(&at),
            Slot::Masked(effect) => member.effects.contains(effect),
            Slot::Saved => !member.saved.is_empty(),
            Slot::Forwarder => member.has_forward(),
        };
        fields.extend(member.counts_runs.then(|| code.prim(Prim::RefNew, &[Atom::Int(0)])));
        fields.extend(member.keeps_slots.then_some(outside.slots));
        if let Some(saved) = group.slot(&Slot::Saved).filter(|_| !member.saved.is_empty()) {
            fields.push(group.read_slot(code, outside.slots, saved));
        }
        let below = group.depth(code, outside.top);
        let header = [code.prim(Prim::Add, &[below, Atom::Int(1)]), outside.top, code.ctor(member.payload, &fields)];
        let top = code.ctor(group.ctors.node, &header);
        let mut change = |at| match member.occupant {
            Occupant::Handler(_) => (at, top),
            Occupant::Mask(effect) => {
                let slot = group.read_slot(code, outside.slots, at);
                (at, call(code, self.skip(group, effect), &[&[slot, Atom::Int(1)]]))
            }
        };
        let changes: Vec<_> =
            (0..group.slots.len()).filter(|&at| points_here(&group.slots[at])).map(&mut change).collect();
        Evidence { top, slots: group.with_slots(code, outside.slots, &changes) }
    }

    /// The record that stands below all others, and belongs to no handler.
    pub(super) fn root_record(&mut self, code: &mut Builder, group: &Group, payload: Option<Atom>) -> Atom {
        let payload = payload.unwrap_or_else(|| Atom::Ctor(self.named_ctor(group, "Nothing", 0)));
        code.ctor(group.ctors.node, &[Atom::Int(0), Atom::Ctor(group.ctors.root), payload])
    }

    /// The evidence outside all handlers.
    pub(super) fn no_evidence(&mut self, code: &mut Builder, group: &Group) -> Evidence {
        let initial = |top: Atom| {
            let is_effect = |slot: &Slot| matches!(slot, Slot::Members(_) | Slot::Masked(_));
            group.slots.iter().map(move |slot| if is_effect(slot) { Atom::Ctor(group.ctors.root) } else { top })
        };
        let top = self.root_record(code, group, None);
        if !group.has_array() {
            return Evidence { top, slots: code.ctor(group.ctors.slots, &initial(top).collect::<Atoms>()) };
        }
        let func = self.helper(group, (Piece::Named("slots"), "slots", 1), |_, code, params| {
            let empty = code.prim(Prim::ArrayEmpty, &[]);
            let slots = initial(params[0]).fold(empty, |slots, slot| code.prim(Prim::ArrayPush, &[slots, slot]));
            code.end(End::Return(slots));
        });
        Evidence { top, slots: call(code, func, &[&[top]]) }
    }

    /// `(slot, n)`: the slot as it is `n` handlers of its effect further out.
    pub(super) fn skip(&mut self, group: &Group, effect: EffectId) -> FuncId {
        self.helper(group, (Piece::Skip(effect), "skip", 2), |fuser, code, params| {
            let (node, count) = (params[0], params[1]);
            crate::generate::when_equal(code, count, Atom::Int(0), |_| End::Return(node));
            let Ctors { root, past, node: handler, .. } = group.ctors;
            let [at_root, beyond, at_handler] = fuser.arms(code, node, [root, past, handler]);
            for (block, passed) in [(at_root.0, Atom::Int(0)), (beyond.0, beyond.1[0])] {
                code.current = block;
                let passed = code.prim(Prim::Add, &[passed, count]);
                let slot = code.ctor(past, &[passed]);
                code.end(End::Return(slot));
            }
            code.current = at_handler.0;
            let (again, fewer) = (fuser.skip(group, effect), code.prim(Prim::Subtract, &[count, Atom::Int(1)]));
            group.each_member(code, node, &group.handlers_of(effect), |code, _, record| {
                if let (Some(slots), Some(at)) = (record.slots, group.slot_of[&effect]) {
                    let hidden = group.read_slot(code, slots, at);
                    tail_call(code, again, &[&[hidden, fewer]]);
                }
            });
        })
    }

    /// `(node, floor, n)`: how many handlers an operation that is to pass `n` has yet to pass below the depth `floor`.
    pub(super) fn skips_left(&mut self, group: &Group, effect: EffectId) -> FuncId {
        self.helper(group, (Piece::SkipsLeft(effect), "skips_left", 3), |fuser, code, params| {
            let (node, floor, count) = (params[0], params[1], params[2]);
            let depth = group.depth(code, node);
            let is_below = code.prim(Prim::IntLess, &[depth, floor]);
            crate::generate::leave_if(code, is_below, true, |_| End::Return(count));
            let (again, wanted) =
                (fuser.skips_left(group, effect), group.members_with(|it| it.effects.contains(&effect)));
            let (cases, header) = group.each_member(code, node, &wanted, |code, at, record| {
                let change = if matches!(group.members[at].occupant, Occupant::Mask(_)) { 1 } else { -1 };
                let count = code.prim(Prim::Add, &[count, Atom::Int(change)]);
                tail_call(code, again, &[&[record.next, floor, count]]);
            });
            cases.otherwise(code);
            tail_call(code, again, &[&[header[1], floor, count]]);
        })
    }

    /// `(node, n)`: the record that is `n` further out.
    pub(super) fn climb(&mut self, group: &Group) -> FuncId {
        self.helper(group, (Piece::Climb, "climb", 2), |fuser, code, params| {
            crate::generate::when_equal(code, params[1], Atom::Int(0), |_| End::Return(params[0]));
            let next = code.unpack(params[0], group.ctors.node, 3)[1];
            let fewer = code.prim(Prim::Subtract, &[params[1], Atom::Int(1)]);
            tail_call(code, fuser.climb(group), &[&[next, fewer]]);
        })
    }

    /// Installs the likes of the records from `top` out to the depth `floor`, that one left out. Their cells are vacant.
    pub(super) fn reinstall(
        &mut self,
        code: &mut Builder,
        group: &Group,
        top: Atom,
        floor: Atom,
        on: Evidence,
    ) -> Evidence {
        let (joined, inside) = code.block(2);
        let depth = group.depth(code, top);
        crate::generate::when_equal(code, depth, floor, |_| End::Jump(joined, on.atoms()[..].into()));
        let pair = self.elaborator.core.tuple(2);
        let func = self.helper(group, (Piece::Reinstall, "reinstall", 4), |fuser, code, params| {
            let next = code.unpack(params[0], group.ctors.node, 3)[1];
            let outside = fuser.reinstall(code, group, next, params[1], Evidence::of(&params[2..]));
            let can_be_passed =
                |it: &Member| it.parts.first().is_none_or(|part| fuser.handler(part.0.instance).is_direct);
            let wanted = group.members_with(|it| can_be_passed(it) && !it.has_forward());
            group.each_member(code, params[0], &wanted, |code, at, record| {
                let inside = fuser.install(code, group, at, &group.members[at].vacated(&record), outside);
                let inside = code.ctor(pair, &inside.atoms());
                code.end(End::Return(inside));
            });
        });
        let both = call(code, func, &[&[top, floor], &on.atoms()]);
        let both = code.unpack(both, pair, 2);
        jump(code, joined, &both);
        code.current = joined;
        Evidence::of(&inside)
    }
}
