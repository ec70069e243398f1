//! The checked program: names resolved, every expression typed, all modules in one.

use crate::builtin::Builtin;
use crate::diagnostic::Diagnostic;
use crate::entity;
use crate::source::{Sources, Span};
use cranelift_entity::PrimaryMap;
use std::sync::Arc;

entity!(TypeId, "type");
entity!(CtorId, "ctor");
entity!(EffectId, "effect");
entity!(OpId, "op");
entity!(FnId, "fn");
entity!(HandlerId, "handler");
entity!(
    /// A variable of one function, handler or law. Each is bound once.
    LocalId,
    "local"
);

#[derive(Clone, Debug)]
pub struct Program {
    pub sources: Sources,
    pub types: PrimaryMap<TypeId, TypeDecl>,
    pub ctors: PrimaryMap<CtorId, CtorDecl>,
    pub effects: PrimaryMap<EffectId, EffectDecl>,
    pub ops: PrimaryMap<OpId, OpDecl>,
    pub functions: PrimaryMap<FnId, Function>,
    pub handlers: PrimaryMap<HandlerId, Handler>,
    pub laws: Vec<Law>,
    pub main: Option<FnId>,
    pub prelude: Prelude,
    /// In the order of the source, and only if they were asked for.
    pub warnings: Vec<Diagnostic>,
}

impl Program {
    /// A handler, and those that it was derived from, down to the one that was written.
    pub fn lineage(&self, handler: HandlerId) -> impl Iterator<Item = HandlerId> {
        std::iter::successors(Some(handler), |&derived| self.handlers[derived].origin)
    }
}

/// The prelude's items that the language itself refers to.
#[derive(Clone, Copy, Debug)]
pub struct Prelude {
    pub list: TypeId,
    pub nil: CtorId,
    pub cons: CtorId,
    pub none: CtorId,
    pub some: CtorId,
    pub console: EffectId,
    pub print: OpId,
    pub read_line: OpId,
    /// If the program imports `std.ref`.
    pub cells: Option<Cells>,
}

/// `Ref` and `Heap`. The declaration of `Ref` holds a function, and no value has its constructor.
#[derive(Clone, Copy, Debug)]
pub struct Cells {
    pub reference: TypeId,
    pub heap: EffectId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Int,
    Float,
    Bool,
    Str,
    Never,
    /// `Unit` is the tuple of none.
    Tuple(Arc<[Type]>),
    Array(Arc<Type>),
    Named(TypeId, Arc<[Type]>),
    Fn(Arc<FnType>),
    /// An index into the enclosing item's `generics`.
    Param(u32),
    /// Only as the argument for a generic that is a row.
    Row(Arc<Row>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FnType {
    pub params: Vec<Type>,
    pub result: Type,
    pub row: Row,
}

/// Of two labels of one effect, the first is the nearer handler's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Row {
    pub labels: Vec<Label>,
    /// An index into the enclosing item's `generics`.
    pub tail: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    pub effect: EffectId,
    pub args: Vec<Type>,
}

#[derive(Clone, Debug)]
pub struct Generic {
    pub name: String,
    pub is_row: bool,
}

#[derive(Clone, Debug)]
pub struct TypeDecl {
    pub name: String,
    pub span: Span,
    pub generics: Vec<Generic>,
    pub ctors: Vec<CtorId>,
}

#[derive(Clone, Debug)]
pub struct CtorDecl {
    pub name: String,
    pub owner: TypeId,
    pub fields: Vec<Type>,
    /// One for each field, or none. After the checker, only `show` needs them.
    pub labels: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct EffectDecl {
    pub name: String,
    pub span: Span,
    pub generics: Vec<Generic>,
    pub ops: Vec<OpId>,
}

#[derive(Clone, Debug)]
pub struct OpDecl {
    pub name: String,
    pub effect: EffectId,
    /// Its own type variables, which are numbered after those of its effect.
    pub generics: Vec<Generic>,
    pub values: Vec<Type>,
    /// The parameters of each scope. An algebraic operation has no scopes.
    pub scopes: Vec<Vec<Type>>,
    /// `None` for a scoped operation.
    pub result: Option<Type>,
}

#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Type,
}

pub type Locals = PrimaryMap<LocalId, Local>;

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub span: Span,
    pub generics: Vec<Generic>,
    pub locals: Locals,
    pub params: Vec<LocalId>,
    pub result: Type,
    pub row: Row,
    pub body: Expr,
    /// Whether it was declared with `const`, and so is worth computing just once.
    pub is_constant: bool,
}

#[derive(Clone, Debug)]
pub struct Handler {
    pub name: String,
    pub span: Span,
    /// Those of the header, of `base` and of `indexed`, and one for an omitted row. Inside the parts,
    /// `Param(generics.len())` is `endo`'s `x` and `Param(generics.len() + 1)` is a scoped clause's `y`. The latter
    /// also stands for the own variables of a clause's operation: only the checker has to tell those apart.
    pub generics: Vec<Generic>,
    pub locals: Locals,
    pub params: Vec<HandlerParam>,
    pub handles: Vec<Label>,
    /// The row left outside. An omitted one is a generic of its own.
    pub row: Row,
    pub endo: Option<Part>,
    /// The `base` part, or the `indexed` one.
    pub base: Option<Part>,
    /// The level of an indexed handler, named in the source or not.
    pub level: Option<LocalId>,
    /// In every clause, `k` is only the callee of a tail call.
    pub is_direct: bool,
    /// The handler that a pass derived this one from.
    pub origin: Option<HandlerId>,
}

#[derive(Clone, Copy, Debug)]
pub struct HandlerParam {
    pub local: LocalId,
    pub is_state: bool,
}

#[derive(Clone, Debug)]
pub struct Part {
    pub input: Type,
    pub output: Type,
    /// State of `base` alone, which only consumer fusion makes. `k` takes it after the handler's own state, scopes do
    /// not take it, and a `handle` gives it after the handler's arguments.
    pub extra_state: Vec<LocalId>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ClauseKind {
    Return,
    Op(OpId),
    Forward,
    Promote,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub span: Span,
    /// As in the source: values, scopes, then `k` if the clause has one.
    pub params: Vec<Pattern>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Law {
    pub name: String,
    pub span: Span,
    pub generics: Vec<Generic>,
    pub locals: Locals,
    pub params: Vec<LocalId>,
    pub left: Expr,
    pub right: Expr,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// A call that cannot return has the type `Never`, whatever type it stands for.
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    Local(LocalId),
    /// With one argument for each of its generics.
    Function(FnId, Vec<Type>),
    Op(OpId),
    Builtin(Builtin),
    /// Always with all its fields: a constructor named as a function is a lambda.
    Ctor(CtorId, Vec<Expr>),
    Tuple(Vec<Expr>),
    /// `[items, ..tail]`
    List(Vec<Expr>, Option<Box<Expr>>),
    /// The row of the callee's type is what the call may perform.
    Call(Box<Expr>, Vec<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Lambda(Vec<Pattern>, Box<Expr>),
    Block(Vec<Stmt>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Match(Box<Expr>, Vec<Arm>),
    /// One handler: a pipeline is nested. The arguments are evaluated before the body.
    Handle(Box<Handle>),
    Mask(EffectId, Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Handle {
    pub handler: HandlerId,
    /// Where the handler is used. It tells this `handle` from every other.
    pub site: Span,
    pub type_args: Vec<Type>,
    pub args: Vec<Expr>,
    /// The type that the handled computation returns, also where `body.ty` is `Never`.
    pub input: Type,
    pub body: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Int(i64),
    Float(f64),
    Bool(bool),
    Str(Arc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Concat,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    And,
    Or,
}

#[derive(Clone, Debug)]
pub enum Stmt {
    Let(Pattern, Expr),
    Expr(Expr),
    /// A local function, which may call itself.
    Fn(LocalId, Vec<Pattern>, Expr),
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

/// List patterns are constructors here.
#[derive(Clone, Debug)]
pub enum Pattern {
    Wildcard,
    Bind(LocalId),
    Literal(Literal),
    Ctor(CtorId, Vec<Pattern>),
    Tuple(Vec<Pattern>),
}
