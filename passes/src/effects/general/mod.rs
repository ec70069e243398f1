//! The general path: evidence passing, after Xie and Leijen, *Generalized Evidence Passing for Effect Handlers* (2021).
//!
//! The handlers that stay at run time form [`Group`]s. A group is one layer, however many of its handlers nest, so
//! handlers inside and outside it still fuse.
//!
//! | file | what it writes |
//! |---|---|
//! | `gather` | No code: the description of a group. |
//! | `translate` | The copy of a function that takes evidence, and may return a signal instead of its result. |
//! | `evidence`, `snapshot` | A handler's record, and the state that a scope takes along. |
//! | `perform` | An operation: it finds its handler's record, and runs the clause in place if it can. |
//! | `delimit`, `activation`, `signals` | A `handle` or a scope: it installs or reuses records, and takes the signals that are meant for it. |
//! | `root` | The way into a group from code that has no evidence. |
//!
//! All but the first two write ordinary core, which reaches the evidence through [`Intrinsic`]s and is then translated like
//! the user's code. So their frames are captured like any others.

mod activation;
mod clauses;
mod delimit;
mod evidence;
mod gather;
mod group;
mod outside;
mod perform;
mod root;
mod signals;
mod snapshot;
mod translate;

pub use clauses::{Resumption, Usage};
pub use group::{Delimited, Group, GroupId, Level, Occupant};

use crate::effects::{Fuser, Origin, Progress};
use crate::elaborate::PartKind;
use clauses::InPlace;
use cranelift_entity::PrimaryMap;
use delimit::{Delimiter, Fold};
use effc_ir::core::{Atom, Atoms, BlockId, Builder, Ctor, Effects, End, Expr, FuncId, Instance, TypeKey};
use effc_ir::trail::Trail;
use effc_ir::typed::{ClauseKind, EffectId, OpId};
use evidence::Evidence;
use perform::Request;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A function without a body, whose calls the translation replaces.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Intrinsic {
    /// Gives the evidence.
    Evidence,
    /// Returns this signal from every frame, up to a delimiter.
    Stop,
    /// The same, but the frames are kept. Gives the answer that they are resumed with.
    Capture,
    /// Calls a function, and gives `Done(v)` or `Stop(signal)` where that returns or stops.
    Try(FuncId, Level),
    /// Calls a function that borrows the records among its first arguments: the caller keeps them alive, without a
    /// frame for that. A tail call stays one, unless the records are new.
    Lend { func: FuncId, is_new: bool },
    /// Calls a function as it is: one that is translated already, or that performs outside the group.
    Raw(FuncId),
}

/// What tells apart the functions and constructors that are written for a group.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Piece {
    Skip(EffectId),
    SkipsLeft(EffectId),
    Climb,
    Reinstall,
    /// The member, whether records were passed, and whether the level rises.
    Renew(Option<usize>, bool, bool),
    Save {
        is_first: bool,
    },
    Restore {
        is_first: bool,
    },
    Leaf(Ctor),
    Identity,
    Link(FuncId),
    Unwinding(FuncId),
    Resume,
    Applying(usize, Level, bool),
    Handle(Fold, FuncId),
    Scope(Fold, FuncId, delimit::Entry),
    FlatScope(Fold, FuncId),
    Finish(Fold),
    OnStop(Fold),
    OnCapture(Fold),
    Again(Fold, activation::Reuse),
    Continuation(Fold, ClauseKind),
    Settle,
    Rest,
    WithContinuation(usize),
    Outside(usize, FuncId),
    Perform(Request),
    Select(Request),
    Search(Request),
    Clause(Request, usize, PartKind, ClauseKind),
    Forwarded(Request, usize, bool),
    Outward(Request, bool),
    Root(FuncId, bool),
    RootLoop(Option<FuncId>, Effects),
    Returned(TypeKey),
    Finished(Delimiter),
    Asking(usize, ClauseKind),
    Answer(usize, ClauseKind),
    Named(&'static str),
}

/// All that has been written for the general path.
#[derive(Default)]
pub struct General {
    pub groups: PrimaryMap<GroupId, Rc<Group>>,
    functions: FxHashMap<(GroupId, Piece), FuncId>,
    ctors: FxHashMap<(GroupId, Piece), Ctor>,
    intrinsics: FxHashMap<Intrinsic, FuncId>,
    usages: FxHashMap<(Instance, PartKind, ClauseKind), Usage>,
    classes: FxHashMap<gather::Class, Instance>,
    representatives: FxHashMap<Instance, Instance>,
    in_place: FxHashMap<(GroupId, Instance, PartKind, ClauseKind), Rc<InPlace>>,
    /// How many scoped operations have code of their own.
    own_scopes: usize,
    /// The types of result for which the other uses of an operation share a copy.
    scope_types: FxHashMap<(GroupId, OpId), Vec<TypeKey>>,
}

impl Fuser<'_> {
    /// A function that may call itself. `effects` bounds what it performs.
    fn piece_with(
        &mut self,
        group: &Group,
        (key, name, arity): (Piece, &str, usize),
        effects: &Effects,
        write: impl FnOnce(&mut Self, &mut Builder, &[Atom]),
    ) -> FuncId {
        let key = (group.id, key);
        if let Some(&known) = self.general.functions.get(&key) {
            return known;
        }
        let mut code = self.builder(name);
        let func = self.declare(code.function.name, arity);
        self.info[func].effects = Some(effects.clone());
        self.info[func].is_exempt = group.members.is_empty();
        self.general.functions.insert(key, func);
        let params = code.params(arity);
        write(self, &mut code, &params);
        self.set_body(func, code.function);
        func
    }

    /// A function that only runs under the group's layer.
    fn piece(
        &mut self,
        group: &Group,
        header: (Piece, &str, usize),
        write: impl FnOnce(&mut Self, &mut Builder, &[Atom]),
    ) -> FuncId {
        self.piece_with(group, header, &group.everything, write)
    }

    /// A function that performs nothing.
    fn helper(
        &mut self,
        group: &Group,
        header: (Piece, &str, usize),
        write: impl FnOnce(&mut Self, &mut Builder, &[Atom]),
    ) -> FuncId {
        self.piece_with(group, header, &Effects::default(), write)
    }

    fn piece_ctor(&mut self, group: &Group, key: Piece, name: &str, arity: usize) -> Ctor {
        let core = &mut self.elaborator.core;
        let add = || core.add_ctor(name, arity, effc_ir::core::CtorOrigin::Internal);
        *self.general.ctors.entry((group.id, key)).or_insert_with(add)
    }

    fn named_ctor(&mut self, group: &Group, name: &'static str, arity: usize) -> Ctor {
        self.piece_ctor(group, Piece::Named(name), name, arity)
    }

    /// What a signal says is a cell, or every return would have to fill the words of the widest message.
    fn make_message(&mut self, ctor: Ctor) -> Ctor {
        self.elaborator.core.ctors[ctor].is_boxed = true;
        ctor
    }

    fn intrinsic(&mut self, intrinsic: Intrinsic, args: &[Atom]) -> Expr {
        if !self.general.intrinsics.contains_key(&intrinsic) {
            let name = self.elaborator.core.intern("intrinsic");
            let func = self.declare(name, args.len());
            let level = match intrinsic {
                Intrinsic::Stop => Level::Stops,
                Intrinsic::Capture | Intrinsic::Lend { .. } => Level::Captures,
                Intrinsic::Try(_, level) => level,
                Intrinsic::Evidence | Intrinsic::Raw(_) => Level::Resumes,
            };
            let info = &mut self.info[func];
            (info.origin, info.progress) = (Origin::Intrinsic(intrinsic), Progress::Done);
            info.effects = Some(level.marks());
            self.general.intrinsics.insert(intrinsic, func);
        }
        Expr::Call(self.general.intrinsics[&intrinsic], args.into(), Trail::NONE)
    }

    fn evidence(&mut self, code: &mut Builder) -> Evidence {
        let both = code.bind(self.intrinsic(Intrinsic::Evidence, &[]));
        Evidence::of(&code.unpack(both, self.elaborator.core.tuple(2), 2))
    }

    /// Ends the current block with a signal that is never answered.
    fn raise(&mut self, code: &mut Builder, signal: Atom) {
        code.bind(self.intrinsic(Intrinsic::Stop, &[signal]));
    }

    /// Ends the current block with a `Match`, and gives the block and the fields of each arm.
    fn arms<const N: usize>(&self, code: &mut Builder, subject: Atom, ctors: [Ctor; N]) -> [(BlockId, Atoms); N] {
        let arms = ctors.map(|ctor| code.block(self.elaborator.core.ctors[ctor].arity));
        code.end(End::Match(subject, ctors.into_iter().zip(&arms).map(|(ctor, arm)| (ctor, arm.0)).collect(), None));
        arms
    }

    fn fields(&self, code: &mut Builder, subject: Atom, ctor: Ctor) -> Atoms {
        code.unpack(subject, ctor, self.elaborator.core.ctors[ctor].arity)
    }
}

/// A `Match` that gains its arms one at a time. The builder goes on in each new arm.
struct Cases(BlockId);

impl Cases {
    fn on(code: &mut Builder, subject: Atom) -> Cases {
        code.end(End::Match(subject, Vec::new(), None));
        Cases(code.current)
    }

    fn arm(&self, code: &mut Builder, ctor: Ctor, arity: usize) -> Atoms {
        let (block, fields) = code.block(arity);
        if let End::Match(_, arms, _) = &mut code.function.blocks[self.0].end {
            arms.push((ctor, block));
        }
        code.current = block;
        fields
    }

    fn otherwise(&self, code: &mut Builder) {
        code.current = code.block(0).0;
        if let End::Match(_, _, default) = &mut code.function.blocks[self.0].end {
            *default = Some(code.current);
        }
    }
}

fn tail_call(code: &mut Builder, func: FuncId, args: &[&[Atom]]) {
    code.end(End::Tail(Expr::Call(func, crate::effects::layer::concat(args), Trail::NONE)));
}

fn call(code: &mut Builder, func: FuncId, args: &[&[Atom]]) -> Atom {
    code.bind(Expr::Call(func, crate::effects::layer::concat(args), Trail::NONE))
}

fn closure(code: &mut Builder, func: FuncId, captures: &[&[Atom]]) -> Atom {
    code.bind(Expr::Closure(effc_ir::core::Thunk { func, captures: crate::effects::layer::concat(captures) }))
}

fn jump(code: &mut Builder, target: BlockId, args: &[Atom]) {
    code.end(End::Jump(target, args.into()));
}
