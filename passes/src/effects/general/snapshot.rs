//! The state that a scope takes along: that of the handlers between its operation and the operation's handler.
//!
//! Only records with such state are linked, so the others cost nothing. The values are moved, not shared, and those of
//! the first record are held in line, so the usual snapshot allocates nothing.

use super::group::Slot;
use super::{Cases, Group, Piece, call, jump};
use crate::effects::Fuser;
use effc_ir::core::{Atom, Atoms, Builder, Ctor, End, Prim};

impl Fuser<'_> {
    /// A snapshot is `NoState` or `Saved(values…, rest)`, and its rest is `NoMore` or `More(snapshot)`.
    fn snapshot_ctors(&mut self, group: &Group) -> [Ctor; 3] {
        let ctors =
            [("NoState", 0), ("NoMore", 0), ("More", 1)].map(|(name, arity)| self.named_ctor(group, name, arity));
        self.elaborator.core.ctors[ctors[2]].is_boxed = true;
        ctors
    }

    /// Moves the state out of the records that are deeper than `floor`.
    pub(super) fn save(&mut self, code: &mut Builder, group: &Group, slots: Atom, floor: Atom) -> Atom {
        let Some(at) = group.slot(&Slot::Saved) else { return Atom::UNIT };
        let node = group.read_slot(code, slots, at);
        self.save_from(code, group, node, floor, true)
    }

    fn save_from(&mut self, code: &mut Builder, group: &Group, node: Atom, floor: Atom, is_first: bool) -> Atom {
        let [no_state, no_more, more] = self.snapshot_ctors(group);
        let func = self.helper(group, (Piece::Save { is_first }, "save", 2), |fuser, code, params| {
            group.each_member(code, params[0], &group.members_with(|it| !it.saved.is_empty()), |code, at, record| {
                let member = &group.members[at];
                let mut fields: Atoms =
                    member.saved.iter().map(|&cell| code.prim(Prim::RefTake, &[record.fields[cell]])).collect();
                fields.extend(record.link.map(|link| fuser.save_from(code, group, link, params[1], false)));
                let saved = code.ctor(member.saved_ctor, &fields);
                let saved = if is_first { saved } else { code.ctor(more, &[saved]) };
                code.end(End::Return(saved));
            });
        });
        let (joined, snapshot) = code.block(1);
        let depth = group.depth(code, node);
        let is_deeper = code.prim(Prim::IntLess, &[floor, depth]);
        let nothing = Atom::Ctor(if is_first { no_state } else { no_more });
        crate::generate::leave_if(code, is_deeper, false, |_| End::Jump(joined, [nothing][..].into()));
        let saved = call(code, func, &[&[node, floor]]);
        jump(code, joined, &[saved]);
        code.current = joined;
        snapshot[0]
    }

    /// Puts a snapshot into the records that it came from, or into their likes.
    pub(super) fn restore(&mut self, code: &mut Builder, group: &Group, slots: Atom, snapshot: Atom) {
        if let Some(at) = group.slot(&Slot::Saved) {
            // Most scopes pass no state, and then the call is not worth making.
            let (cases, done) = (Cases::on(code, snapshot), code.block(0).0);
            cases.arm(code, self.snapshot_ctors(group)[0], 0);
            jump(code, done, &[]);
            cases.otherwise(code);
            let node = group.read_slot(code, slots, at);
            self.restore_from(code, group, node, snapshot, true);
            jump(code, done, &[]);
            code.current = done;
        }
    }

    fn restore_from(&mut self, code: &mut Builder, group: &Group, node: Atom, snapshot: Atom, is_first: bool) {
        let [_, _, more] = self.snapshot_ctors(group);
        let func = self.helper(group, (Piece::Restore { is_first }, "restore", 2), |fuser, code, params| {
            let done = code.block(0).0;
            code.function.blocks[done].end = End::Return(Atom::UNIT);
            let cases = Cases::on(code, params[1]);
            for at in group.members_with(|it| !it.saved.is_empty()) {
                let member = &group.members[at];
                let values = cases.arm(code, member.saved_ctor, member.saved.len() + 1);
                let record = group.record(code, at, params[0]);
                for (&cell, &value) in member.saved.iter().zip(&values) {
                    code.prim(Prim::RefSet, &[record.fields[cell], value]);
                }
                let rest = Cases::on(code, values[member.saved.len()]);
                let snapshot = rest.arm(code, more, 1)[0];
                record.link.into_iter().for_each(|link| fuser.restore_from(code, group, link, snapshot, false));
                jump(code, done, &[]);
                rest.otherwise(code);
                jump(code, done, &[]);
            }
            cases.otherwise(code);
            jump(code, done, &[]);
        });
        call(code, func, &[&[node, snapshot]]);
    }
}
