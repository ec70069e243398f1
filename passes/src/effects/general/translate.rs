//! The copy of a function under a group.
//!
//! ```text
//! let x = f(a); rest  ==>  match f[group](evidence, a) {
//!                            Done(x)               => rest[group],
//!                            Stop(signal)          => Stop(signal),
//!                            Capture(signal, link) => Capture(signal, |k| link(|evidence, x| rest[frame](k))) }
//! ```
//!
//! A function has only the arms of its [`Level`]. Nothing is allocated until a capture comes. Then each function adds
//! its frame on the way out, and the delimiter links them. Resumed frames stay on the heap and go on to the next by a
//! tail call, so a second capture does not pay for them again. They hold no evidence: they are given it.

use super::activation::RECORDS;
use super::evidence::Evidence;
use super::outside::unless_stopped;
use super::{Cases, Group, Intrinsic, Level, Piece, closure, jump, tail_call};
use crate::effects::cut::Cut;
use crate::effects::layer::{apply, concat};
use crate::effects::{Fuser, Origin};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, Atoms, BlockId, Builder, Effects, End, Expr, FuncId, Function, Prim, Var};
use effc_ir::trail::Trail;
use rustc_hash::FxHashMap;

/// One function that is being written: the whole copy, or a frame.
struct Writer<'w> {
    group: &'w Group,
    level: Level,
    cut: &'w Cut,
    values: &'w mut SecondaryMap<Var, Option<Atom>>,
    code: Builder,
    blocks: FxHashMap<BlockId, BlockId>,
    evidence: Evidence,
    /// The next frame, if this is one.
    k: Option<Atom>,
}

fn go_on(group: &Group, k: Atom, evidence: Evidence, value: Atom) -> End {
    End::Tail(apply(k, concat(&[&evidence.atoms(), &[value]]), group.native()))
}

/// A translated expression.
struct Translated {
    expr: Expr,
    /// That of its outcome.
    level: Level,
    /// Whether the code after it takes a `Stop` too.
    is_tried: bool,
    /// What has to outlive it.
    lent: Atoms,
}

impl Writer<'_> {
    fn rename(&self, atom: &mut Atom) {
        *atom = atom.as_var().and_then(|var| self.values[var]).unwrap_or(*atom);
    }

    fn free(&self, block: BlockId) -> Atoms {
        self.cut.piece(block).free.iter().filter_map(|&var| self.values[var]).collect()
    }

    fn go_to(&mut self, target: BlockId, args: &[Atom]) {
        if let Some(&block) = self.blocks.get(&target) {
            return jump(&mut self.code, block, args);
        }
        let (func, free) = (self.cut.piece(target).func, self.free(target));
        tail_call(&mut self.code, func, &[self.k.as_slice(), &free, &self.evidence.atoms(), args]);
    }

    fn finish(&mut self, value: Atom) {
        let end = match self.k {
            Some(k) => go_on(self.group, k, self.evidence, self.group.for_frame(&mut self.code, value)),
            None if self.level == Level::Resumes => End::Return(value),
            None => End::Return(self.code.ctor(self.group.ctors.done, &[value])),
        };
        self.code.end(end);
    }
}

impl Fuser<'_> {
    /// The level of an expression, if it needs the evidence.
    fn level_of(&mut self, group: &Group, expr: &Expr) -> Option<Level> {
        let effects = if expr.is_call() { self.effects_of(expr) } else { return None };
        group.is_reached_by(&effects).then(|| group.level(&effects))
    }

    pub fn copy_generally(&mut self, copy: FuncId, original: FuncId, group: &Group, level: Level) -> Function {
        let effects = self.effects(original);
        let function = if group.is_reached_by(&effects) && group.level(&effects) >= level {
            self.without_handlers(original)
        } else {
            let mut code = Builder::new(self.function(original).name);
            let args = code.params(self.arity(original));
            code.finish(End::Tail(Expr::Call(original, args, Trail::NONE)))
        };
        let cut = self.cut(function, copy, |fuser, expr| {
            level == Level::Captures && fuser.level_of(group, expr) == Some(Level::Captures)
        });
        let mut values = SecondaryMap::with_capacity(cut.function.vars.len());
        for piece in &cut.pieces[1..] {
            let function = self.write_blocks(group, level, &cut, &mut values, &piece.blocks);
            self.set_body(piece.func, function);
            self.info[piece.func].origin = Origin::Frame;
            self.info[piece.func].stack = self.info[copy].stack.clone();
            self.info[piece.func].effects = Some(group.native());
        }
        self.write_blocks(group, level, &cut, &mut values, &cut.order)
    }

    /// A frame takes the next frame and the live variables before the evidence.
    fn write_blocks(
        &mut self,
        group: &Group,
        level: Level,
        cut: &Cut,
        values: &mut SecondaryMap<Var, Option<Atom>>,
        blocks: &[BlockId],
    ) -> Function {
        let old = &cut.function;
        let mut code = Builder::new(old.name);
        let k = (blocks[0] != BlockId::ENTRY).then(|| code.param(self.elaborator.core.intern("k")));
        cut.piece(blocks[0]).free.iter().for_each(|&var| values[var] = Some(code.param(old.vars[var])));
        let evidence = Evidence::of(&["handlers", "slots"].map(|name| code.param(self.elaborator.core.intern(name))));
        let mut new_blocks = FxHashMap::default();
        for &block in blocks {
            let new = if block == blocks[0] { BlockId::ENTRY } else { code.block(0).0 };
            for &param in &old.blocks[block].params {
                let var = code.function.vars.push(old.vars[param]);
                code.function.blocks[new].params.push(var);
                values[param] = Some(var.into());
            }
            new_blocks.insert(block, new);
        }
        let mut writer = Writer { group, level, cut, values, code, blocks: new_blocks, evidence, k };
        blocks.iter().for_each(|&block| self.write_block(&mut writer, block));
        writer.code.function
    }

    fn write_block(&mut self, writer: &mut Writer, block: BlockId) {
        let (cut, old) = (writer.cut, &writer.cut.function.blocks[block]);
        writer.code.current = writer.blocks[&block];
        for stmt in &old.stmts {
            let mut expr = stmt.expr.clone();
            expr.each_atom_mut(|atom| writer.rename(atom));
            let translated = self.give_evidence(writer, expr, false);
            let value = self.open_outcome(writer, translated, None);
            value.as_var().into_iter().for_each(|var| writer.code.function.vars[var] = cut.function.vars[stmt.var]);
            writer.values[stmt.var] = Some(value);
        }
        let mut end = old.end.clone();
        end.each_atom_mut(|atom| writer.rename(atom));
        match end {
            End::Return(value) => writer.finish(value),
            End::Jump(target, args) => writer.go_to(target, &args),
            End::Tail(expr) => {
                let rest = cut.resumes_at[block];
                let is_tail = rest.is_none() && writer.k.is_none();
                let translated = self.give_evidence(writer, expr, is_tail);
                if is_tail && translated.level == writer.level && !translated.is_tried && translated.lent.is_empty() {
                    return crate::effects::prepare::tail(&mut writer.code, translated.expr);
                }
                let value = self.open_outcome(writer, translated, rest);
                match rest {
                    Some(rest) => writer.go_to(rest, &[value]),
                    None => writer.finish(value),
                }
            }
            mut other => {
                other.each_successor_mut(|target| *target = writer.blocks[target]);
                writer.code.end(other);
            }
        }
    }

    /// An expression with the evidence.
    ///
    /// Where the callee's level is higher than the caller's, the analysis knows that those signals cannot come. A tail
    /// call then goes to a copy at the caller's level, since it could not stay one otherwise.
    fn give_evidence(&mut self, writer: &mut Writer, mut expr: Expr, is_tail: bool) -> Translated {
        let (group, evidence) = (writer.group, writer.evidence.atoms());
        let Some(own) = self.level_of(group, &expr) else {
            return Translated { expr, level: Level::Resumes, is_tried: false, lent: Atoms::new() };
        };
        let (level, mut is_tried, mut lent) = (own.min(writer.level), false, Atoms::new());
        let trail = expr.take_trail();
        let (expr, level) = match expr {
            Expr::Call(func, args, _) => match self.info[func].origin {
                Origin::Intrinsic(Intrinsic::Evidence) => {
                    (Expr::Ctor(self.elaborator.core.tuple(2), evidence[..].into()), own)
                }
                Origin::Intrinsic(Intrinsic::Raw(func)) => (Expr::Call(func, args, Trail::NONE), own),
                Origin::Intrinsic(Intrinsic::Try(func, _)) => {
                    is_tried = true;
                    (Expr::Call(self.translated(group, own, func), concat(&[&evidence, &args]), Trail::NONE), own)
                }
                Origin::Intrinsic(Intrinsic::Lend { func, is_new }) => {
                    if is_new || !is_tail {
                        lent = args[..RECORDS].into();
                    }
                    (Expr::Call(self.translated(group, level, func), concat(&[&evidence, &args]), Trail::NONE), level)
                }
                Origin::Intrinsic(Intrinsic::Stop) => (Expr::Ctor(group.ctors.stop, args), own),
                Origin::Intrinsic(Intrinsic::Capture) => {
                    let identity = self.helper(group, (Piece::Identity, "link", 1), |_, code, params| {
                        code.end(End::Return(params[0]))
                    });
                    (
                        Expr::Ctor(group.ctors.capture, concat(&[&args, &[closure(&mut writer.code, identity, &[])]])),
                        own,
                    )
                }
                _ => {
                    let is_glue = matches!(self.info[func].origin, Origin::Root(..))
                        || self.effects(func).mentions(Level::Resumes.mark());
                    let level = if is_tail || is_glue { level } else { own };
                    (Expr::Call(self.translated(group, level, func), concat(&[&evidence, &args]), Trail::NONE), level)
                }
            },
            Expr::Apply(mut call) => {
                let layer = self.general_layer(group.id, level);
                call.via = Some(self.extend_via(call.via, layer, group.cause));
                call.context = concat(&[&evidence, &call.context]);
                call.effects = group.effects_under(call.effects.clone());
                (Expr::Apply(call), level)
            }
            Expr::Op(perform) => {
                let (func, args) = self.dispatcher(&mut writer.code, group, level, *perform);
                (Expr::Call(self.translated(group, level, func), concat(&[&evidence, &args]), Trail::NONE), level)
            }
            _ => unreachable!("inner handlers are replaced first, and nothing else performs"),
        };
        Translated { expr: expr.within(&trail), level, is_tried, lent }
    }

    /// Goes on with the result of `expr`, and passes its signals on. `rest` is the block that a capture keeps.
    fn open_outcome(&mut self, writer: &mut Writer, translated: Translated, rest: Option<BlockId>) -> Atom {
        let Translated { expr, level, is_tried, lent } = translated;
        let (group, outcome) = (writer.group, writer.code.bind(expr));
        if !lent.is_empty() {
            writer.code.prim(Prim::Keep, &lent);
        }
        if level == Level::Resumes {
            return outcome;
        }
        let cases = Cases::on(&mut writer.code, outcome);
        if level.min(writer.level) == Level::Captures {
            let fields = cases.arm(&mut writer.code, group.ctors.capture, 2);
            let frame = rest.map(|rest| (self.frame(writer, rest, is_tried), writer.free(rest)));
            let code = &mut writer.code;
            let result = match (writer.k, frame) {
                (Some(k), frame) => {
                    let k = frame.map_or(k, |(func, free)| closure(code, func, &[&[k], &free]));
                    let frames = code.bind(apply(fields[1], concat(&[&[k]]), Effects::default()));
                    code.ctor(self.named_ctor(group, "Suspended", 2), &[fields[0], frames])
                }
                (None, Some((func, free))) => {
                    let link = closure(code, self.link(group, func, free.len()), &[&fields[1..], &free]);
                    code.ctor(group.ctors.capture, &[fields[0], link])
                }
                (None, None) => code.ctor(group.ctors.capture, &fields),
            };
            code.end(End::Return(result));
        }
        let code = &mut writer.code;
        if is_tried {
            let (joined, outcome) = code.block(1);
            for ctor in [group.ctors.stop, group.ctors.done] {
                let field = cases.arm(code, ctor, 1);
                let outcome = code.ctor(ctor, &field);
                jump(code, joined, &[outcome]);
            }
            code.current = joined;
            return outcome[0];
        }
        if writer.level >= Level::Stops {
            let signal = cases.arm(code, group.ctors.stop, 1);
            let stop = code.ctor(group.ctors.stop, &signal);
            let k = writer.k.filter(|_| group.unwinds);
            code.end(k.map_or(End::Return(stop), |k| go_on(group, k, writer.evidence, stop)));
        }
        cases.arm(code, group.ctors.done, 1)[0]
    }

    /// The code of the frame that goes on at `rest`.
    fn frame(&mut self, writer: &Writer, rest: BlockId, is_tried: bool) -> FuncId {
        let (group, piece) = (writer.group, writer.cut.piece(rest));
        if is_tried || !group.unwinds {
            return piece.func;
        }
        let header = (Piece::Unwinding(piece.func), "frame", piece.free.len() + 4);
        let func = self.piece_with(group, header, &group.native(), |_, code, params| {
            let (held, [top, slots, outcome]) = params.split_at(piece.free.len() + 1) else { return };
            let evidence = Evidence::of(&[*top, *slots]);
            let value = unless_stopped(code, group, *outcome, |stop| go_on(group, held[0], evidence, stop));
            tail_call(code, piece.func, &[held, &evidence.atoms(), &[value]]);
        });
        self.info[func].origin = Origin::Frame;
        func
    }

    /// |inner, live…, k| inner(frame[k, live…])
    fn link(&mut self, group: &Group, frame: FuncId, live: usize) -> FuncId {
        let func = self.helper(group, (Piece::Link(frame), "link", live + 2), |_, code, params| {
            let frame = closure(code, frame, &[&params[live + 1..], &params[1..=live]]);
            code.end(End::Tail(apply(params[0], concat(&[&[frame]]), Effects::default())));
        });
        self.info[func].origin = Origin::Frame;
        func
    }
}
