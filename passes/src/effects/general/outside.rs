//! Running code with other evidence, and taking its signals.

use super::evidence::{Evidence, Record};
use super::{Cases, Group, Intrinsic, Level, Piece, call, closure, jump, tail_call};
use crate::effects::Fuser;
use crate::effects::layer::{apply, concat};
use effc_ir::core::{Atom, BlockId, Builder, Ctor, Effects, End, Expr, FuncId, Prim};

/// The open block for each way in which code can end, with what it gives.
pub struct Endings {
    pub done: (BlockId, Atom),
    /// With the signal.
    pub stop: Option<(BlockId, Atom)>,
    /// With the signal and the frames, which take the evidence and an answer.
    pub capture: Option<(BlockId, [Atom; 2])>,
}

impl Group {
    /// A result as a frame takes it.
    pub fn for_frame(&self, code: &mut Builder, value: Atom) -> Atom {
        if self.unwinds { code.ctor(self.ctors.done, &[value]) } else { value }
    }
}

/// Goes on with the result in `Done`, and ends as `pass_on` says with a `Stop`.
pub fn unless_stopped(code: &mut Builder, group: &Group, outcome: Atom, pass_on: impl FnOnce(Atom) -> End) -> Atom {
    let cases = Cases::on(code, outcome);
    let signal = cases.arm(code, group.ctors.stop, 1);
    let end = pass_on(code.ctor(group.ctors.stop, &signal));
    code.end(end);
    cases.arm(code, group.ctors.done, 1)[0]
}

impl Fuser<'_> {
    /// func(args), with the evidence that there is. Its frames are captured like the caller's.
    pub(super) fn attempt(
        &mut self,
        code: &mut Builder,
        group: &Group,
        func: FuncId,
        level: Level,
        args: &[Atom],
    ) -> Endings {
        if level == Level::Resumes || level == Level::Captures && !group.unwinds {
            let value = call(code, func, &[args]);
            return Endings { done: (code.current, value), stop: None, capture: None };
        }
        let outcome = code.bind(self.intrinsic(Intrinsic::Try(func, level), args));
        let [done, stop] = self.arms(code, outcome, [group.ctors.done, group.ctors.stop]);
        Endings { done: (done.0, done.1[0]), stop: Some((stop.0, stop.1[0])), capture: None }
    }

    /// The copy of `func` that takes evidence.
    pub(super) fn translated(&mut self, group: &Group, level: Level, func: FuncId) -> FuncId {
        let layer = self.general_layer(group.id, level);
        self.under(layer, func, group.cause)
    }

    /// Takes apart the outcome of a call at `level`. Captured frames end by wrapping their result in `leaf`.
    pub(super) fn endings(
        &mut self,
        code: &mut Builder,
        group: &Group,
        level: Level,
        outcome: Atom,
        leaf: Ctor,
    ) -> Endings {
        if level == Level::Resumes {
            return Endings { done: (code.current, outcome), stop: None, capture: None };
        }
        let cases = Cases::on(code, outcome);
        let value = cases.arm(code, group.ctors.done, 1)[0];
        let done = (code.current, value);
        let signal = cases.arm(code, group.ctors.stop, 1)[0];
        let stop = Some((code.current, signal));
        let capture = (level == Level::Captures).then(|| {
            let fields = cases.arm(code, group.ctors.capture, 2);
            let last = self.helper(group, (Piece::Leaf(leaf), "leaf", 3), |_, code, params| {
                let value = if group.unwinds { unless_stopped(code, group, params[2], End::Return) } else { params[2] };
                let result = code.ctor(leaf, &[value]);
                code.end(End::Return(result));
            });
            let last = closure(code, last, &[]);
            (code.current, [fields[0], code.bind(apply(fields[1], concat(&[&[last]]), Effects::default()))])
        });
        Endings { done, stop, capture }
    }

    /// func(args), with the evidence `inside`
    pub(super) fn run_with(
        &mut self,
        code: &mut Builder,
        group: &Group,
        (func, level): (FuncId, Level),
        inside: Evidence,
        args: &[Atom],
        leaf: Ctor,
    ) -> Endings {
        let copy = self.translated(group, level, func);
        let outcome = code.bind(self.intrinsic(Intrinsic::Raw(copy), &concat(&[&inside.atoms(), args])));
        self.endings(code, group, level, outcome, leaf)
    }

    /// `(frames, evidence, answer)`
    pub(super) fn resume(&mut self, group: &Group) -> FuncId {
        let effects = group.native();
        self.piece_with(group, (Piece::Resume, "resume", 4), &effects, |_, code, params| {
            let answer = group.for_frame(code, params[3]);
            code.end(End::Tail(apply(params[0], concat(&[&params[1..3], &[answer]]), effects.clone())));
        })
    }

    /// Takes apart what resumed frames give.
    pub(super) fn resumed_endings(&mut self, code: &mut Builder, group: &Group, result: Atom, leaf: Ctor) -> Endings {
        let suspended = self.named_ctor(group, "Suspended", 2);
        let [done, stop, capture] = self.arms(code, result, [leaf, group.ctors.stop, suspended]);
        let capture = Some((capture.0, [capture.1[0], capture.1[1]]));
        Endings { done: (done.0, done.1[0]), stop: Some((stop.0, stop.1[0])), capture }
    }

    pub(super) fn resume_with(
        &mut self,
        code: &mut Builder,
        group: &Group,
        [frames, answer]: [Atom; 2],
        inside: Evidence,
        leaf: Ctor,
    ) -> Endings {
        let resume = Intrinsic::Raw(self.resume(group));
        let result = code.bind(self.intrinsic(resume, &[frames, inside.top, inside.slots, answer]));
        self.resumed_endings(code, group, result, leaf)
    }

    /// Runs a clause's code on top of the stack, but with the evidence outside its handler. `on_stop` may tidy up
    /// before a signal passes on. Gives the result and the record, which is another one if it was captured meanwhile.
    pub(super) fn run_outside(
        &mut self,
        code: &mut Builder,
        group: &Group,
        (member, record): (usize, Record),
        (func, level): (FuncId, Level),
        args: &[Atom],
        on_stop: impl FnOnce(&mut Builder, &Record),
    ) -> (Atom, Record) {
        if !group.is_reached_by(&self.effects(func)) {
            return (call(code, func, &[args]), record);
        }
        let inside = self.evidence(code);
        let leaf = self.piece_ctor(group, Piece::Outside(member, func), "Finished", 1);
        let Endings { done, stop, capture } =
            self.run_with(code, group, (func, level), record.outside(inside), args, leaf);
        let (mut done, mut stop) = ((done.0, [done.1, record.node]), stop.map(|it| (it.0, [it.1, record.node])));
        if let (Some((block, captured)), Some(stop)) = (capture, &mut stop) {
            code.current = block;
            let depth = group.depth(code, inside.top);
            let distance = code.prim(Prim::Subtract, &[depth, record.depth]);
            let again = self.outside_again(group, member, func, leaf);
            let result = call(code, again, &[&[distance], &captured]);
            let ctors = [self.named_ctor(group, "Finished", 2), self.named_ctor(group, "Stopped", 2)];
            for (later, at_once) in self.arms(code, result, ctors).into_iter().zip([&mut done, stop]) {
                let (joined, values) = code.block(2);
                code.function.blocks[later.0].end = End::Jump(joined, later.1);
                code.current = at_once.0;
                jump(code, joined, &at_once.1);
                *at_once = (joined, [values[0], values[1]]);
            }
        }
        if let Some((block, [signal, node])) = stop {
            code.current = block;
            let record = group.record(code, member, node);
            on_stop(code, &record);
            self.raise(code, signal);
        }
        code.current = done.0;
        (done.1[0], group.record(code, member, done.1[1]))
    }

    /// The same for a clause that needs no evidence but for its scopes. `slot` has its handler.
    pub(super) fn run_flat(
        &mut self,
        code: &mut Builder,
        group: &Group,
        (member, slot): (usize, usize),
        (func, level): (FuncId, Level),
        args: &[Atom],
        on_stop: impl FnOnce(&mut Builder, &Record),
    ) -> (Atom, Record) {
        // Where the handler's state is in every snapshot, a stop that leaves the clause can leave it as it is.
        let Endings { done, stop, .. } =
            self.attempt(code, group, func, if group.saves_all() { Level::Resumes } else { level }, args);
        let record = |fuser: &mut Self, code: &mut Builder, block| {
            code.current = block;
            let slots = fuser.evidence(code).slots;
            let node = group.read_slot(code, slots, slot);
            group.record(code, member, node)
        };
        if let Some((block, signal)) = stop {
            let record = record(self, code, block);
            on_stop(code, &record);
            self.raise(code, signal);
        }
        (done.1, record(self, code, done.0))
    }

    /// `(distance, signal, frames)`: passes a capture on, and resumes the frames outside the record at that distance.
    fn outside_again(&mut self, group: &Group, member: usize, func: FuncId, leaf: Ctor) -> FuncId {
        self.piece(group, (Piece::Outside(member, func), "outside", 3), |fuser, code, params| {
            let answer = code.bind(fuser.intrinsic(Intrinsic::Capture, &params[1..2]));
            let inside = fuser.evidence(code);
            let node = call(code, fuser.climb(group), &[&[inside.top, params[0]]]);
            let outside = group.record(code, member, node).outside(inside);
            let endings = fuser.resume_with(code, group, [params[2], answer], outside, leaf);
            for (name, ending) in [("Finished", Some(endings.done)), ("Stopped", endings.stop)] {
                let Some((block, value)) = ending else { continue };
                code.current = block;
                let result = code.bind(Expr::Ctor(fuser.named_ctor(group, name, 2), concat(&[&[value, node]])));
                code.end(End::Return(result));
            }
            if let Some((block, captured)) = endings.capture {
                code.current = block;
                tail_call(code, fuser.outside_again(group, member, func, leaf), &[&params[..1], &captured]);
            }
        })
    }
}
