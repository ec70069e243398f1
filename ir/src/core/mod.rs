//! The core IR: closed functions of basic blocks in SSA form, with no types.
//!
//! Fusion removes `Op`, `Handle` and `Mask`; defunctionalisation removes `Closure` and `Apply`. What is
//! left is first order, and gets its [`Shapes`] by inference.

mod build;
mod effects;
mod prim;
mod print;
mod shape;
mod verify;
mod visit;

pub use build::Builder;
pub use effects::Effects;
pub use prim::{Prim, Scalar};
pub use print::Printer;
pub use shape::{Shape, ShapeId, Shapes, Signature, Variant};

use crate::entity;
use crate::source::Span;
use crate::trail::Trail;
use crate::typed::{self, EffectId, OpId};
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::sync::Arc;

entity!(FuncId, "f");
entity!(BlockId, "b");
entity!(Var, "v");
entity!(Ctor, "c");
entity!(
    /// An interned string: a name or a literal.
    Text,
    "t"
);
entity!(
    /// A type without variables. It only tells copies of code apart: no result depends on it.
    TypeKey,
    "key"
);
entity!(
    /// A handler at given type arguments.
    Instance,
    "h"
);
entity!(
    /// The fused handlers that stand between a call of a closure and the closure's code.
    Via,
    "via"
);

pub type Atoms = SmallVec<[Atom; 3]>;
pub type Vars = SmallVec<[Var; 4]>;

#[derive(Clone, Debug)]
pub struct Program {
    pub functions: PrimaryMap<FuncId, Function>,
    pub ctors: PrimaryMap<Ctor, CtorInfo>,
    pub entries: Vec<Entry>,
    texts: PrimaryMap<Text, Arc<str>>,
    text_ids: FxHashMap<Arc<str>, Text>,
    tuples: FxHashMap<usize, Ctor>,
}

/// A function that the host calls. It returns `()`: results leave by `Print` or `Send`.
#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub func: FuncId,
    pub params: Vec<Scalar>,
}

#[derive(Clone, Debug)]
pub struct CtorInfo {
    pub name: Text,
    pub arity: usize,
    pub origin: CtorOrigin,
    /// Whether its values are cells even where they would fit in registers.
    pub is_boxed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CtorOrigin {
    Bool,
    Tuple,
    Declared(typed::CtorId),
    /// Wraps a number, string or array where values of other kinds flow too. `show` sees through it.
    Box,
    /// Made by a pass, and never shown: a closure, a frame, `Done` or `Stopped`.
    Internal,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Text,
    /// The name of each variable in the source, or [`Text::EMPTY`].
    pub vars: PrimaryMap<Var, Text>,
    /// [`BlockId::ENTRY`] takes the function's parameters, and nothing jumps to it.
    pub blocks: PrimaryMap<BlockId, Block>,
    /// Set if this function asks the host to perform an operation. It is never inlined, and keeps its parameters.
    pub host_op: Option<OpId>,
    /// Whether its recursion is known to end, so that it may become a loop that takes no space.
    pub is_bounded: bool,
    /// Whether it is a `const`.
    pub is_constant: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub params: Vars,
    pub stmts: Vec<Stmt>,
    pub end: End,
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub var: Var,
    pub expr: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Var(Var),
    Int(i64),
    /// By its bits.
    Float(u64),
    Str(Text),
    /// A constructor without fields.
    Ctor(Ctor),
}

#[derive(Clone, Debug)]
pub enum Expr {
    Prim(Prim, Atoms),
    /// Has at least one field.
    Ctor(Ctor, Atoms),
    Call(FuncId, Atoms, Trail),
    Closure(Thunk),
    Apply(Box<Apply>),
    Op(Box<Perform>),
    Handle(Box<Handle>),
    Mask(Box<Mask>),
}

/// A function with its first arguments.
#[derive(Clone, Debug)]
pub struct Thunk {
    pub func: FuncId,
    pub captures: Atoms,
}

#[derive(Clone, Debug)]
pub struct Apply {
    pub closure: Atom,
    pub args: Atoms,
    /// At most what the call performs.
    pub effects: Effects,
    /// With `Some`, the call goes to the copy of the closure's code under those handlers, which takes `context` first.
    pub via: Option<Via>,
    pub context: Atoms,
    pub trail: Trail,
}

#[derive(Clone, Debug)]
pub struct Perform {
    pub op: OpId,
    pub effect: EffectId,
    /// The effect's type arguments.
    pub label: TypeKey,
    /// How many handlers of its effect the operation passes by: an `Int`.
    pub skip: Atom,
    pub values: Atoms,
    /// Empty for an algebraic operation.
    pub scopes: Vec<Thunk>,
    /// What the scopes return, or else the operation. For an algebraic one with type variables of its own, it is what
    /// they stand for, so that each such type gets a copy of the clause.
    pub result: TypeKey,
    pub trail: Trail,
}

#[derive(Clone, Debug)]
pub struct Handle {
    pub site: Span,
    pub instance: Instance,
    pub args: Atoms,
    pub body: Thunk,
    /// What the body returns.
    pub input: TypeKey,
}

#[derive(Clone, Debug)]
pub struct Mask {
    pub site: Span,
    pub effect: EffectId,
    pub body: Thunk,
    /// What the body returns.
    pub input: TypeKey,
}

#[derive(Clone, Debug, Default)]
pub enum End {
    Return(Atom),
    /// Anything but a `Prim`, `Ctor` or `Closure`, in tail position.
    Tail(Expr),
    Jump(BlockId, Atoms),
    /// Each arm's block takes the fields, and the default's takes nothing. Each of them has no other predecessor.
    /// Without a default, no other constructor can arrive.
    Match(Atom, Vec<(Ctor, BlockId)>, Option<BlockId>),
    /// Ends the program with status 1 and this string, which starts with the position in the source.
    Fail(Atom, Trail),
    #[default]
    Unreachable,
}

impl BlockId {
    pub const ENTRY: BlockId = BlockId(0);
}

impl Text {
    pub const EMPTY: Text = Text(0);
}

impl Ctor {
    pub const FALSE: Ctor = Ctor(0);
    pub const TRUE: Ctor = Ctor(1);
    pub const UNIT: Ctor = Ctor(2);
}

impl TypeKey {
    /// Stands for any type, where types nest without bound.
    pub const OPAQUE: TypeKey = TypeKey(0);
}

impl Atom {
    pub const UNIT: Atom = Atom::Ctor(Ctor::UNIT);

    pub fn bool(value: bool) -> Atom {
        Atom::Ctor(if value { Ctor::TRUE } else { Ctor::FALSE })
    }

    pub fn as_var(self) -> Option<Var> {
        if let Atom::Var(var) = self { Some(var) } else { None }
    }
}

impl From<Var> for Atom {
    fn from(var: Var) -> Atom {
        Atom::Var(var)
    }
}

impl Default for Program {
    fn default() -> Program {
        let mut program = Program {
            functions: PrimaryMap::new(),
            ctors: PrimaryMap::new(),
            entries: Vec::new(),
            texts: PrimaryMap::new(),
            text_ids: FxHashMap::default(),
            tuples: FxHashMap::default(),
        };
        program.intern("");
        program.add_ctor("false", 0, CtorOrigin::Bool);
        program.add_ctor("true", 0, CtorOrigin::Bool);
        program.tuple(0);
        program
    }
}

impl Program {
    pub fn intern(&mut self, text: &str) -> Text {
        if let Some(&known) = self.text_ids.get(text) {
            return known;
        }
        let shared: Arc<str> = text.into();
        let id = self.texts.push(shared.clone());
        self.text_ids.insert(shared, id);
        id
    }

    pub fn text(&self, text: Text) -> &str {
        &self.texts[text]
    }

    pub fn add_ctor(&mut self, name: &str, arity: usize, origin: CtorOrigin) -> Ctor {
        let name = self.intern(name);
        self.ctors.push(CtorInfo { name, arity, origin, is_boxed: false })
    }

    pub fn tuple(&mut self, arity: usize) -> Ctor {
        if let Some(&known) = self.tuples.get(&arity) {
            return known;
        }
        let ctor = self.add_ctor("", arity, CtorOrigin::Tuple);
        self.tuples.insert(arity, ctor);
        ctor
    }
}
