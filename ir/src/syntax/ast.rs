//! The syntax tree of one file.

use crate::source::Span;
use crate::typed::{BinaryOp, Literal, UnaryOp};

#[derive(Debug)]
pub struct Name {
    /// The `m` of `m.Name`. The parser cannot tell `m.name` from a field, so an expression has that as a `Field`.
    pub prefix: Option<Box<str>>,
    pub text: Box<str>,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Module {
    pub imports: Vec<Import>,
    pub types: Vec<TypeDecl>,
    pub effects: Vec<EffectDecl>,
    pub aliases: Vec<Alias>,
    pub functions: Vec<Function>,
    pub handlers: Vec<Handler>,
    pub laws: Vec<Law>,
}

#[derive(Debug)]
pub struct Import {
    pub path: String,
    pub is_file: bool,
    pub prefix: Option<Name>,
    pub span: Span,
}

#[derive(Debug)]
pub struct TypeDecl {
    pub name: Name,
    pub is_private: bool,
    pub generics: Vec<Name>,
    pub ctors: Vec<CtorDecl>,
}

#[derive(Debug)]
pub struct CtorDecl {
    pub name: Name,
    pub fields: Vec<Type>,
    /// One for each field, or none.
    pub labels: Vec<Name>,
}

#[derive(Debug)]
pub struct Alias {
    pub name: Name,
    pub is_private: bool,
    pub generics: Vec<Name>,
    /// A type, or a closed row.
    pub meaning: Type,
}

#[derive(Debug)]
pub struct EffectDecl {
    pub name: Name,
    pub is_private: bool,
    pub generics: Vec<Name>,
    pub ops: Vec<OpDecl>,
}

#[derive(Debug)]
pub struct OpDecl {
    pub name: Name,
    pub values: Vec<Type>,
    pub scopes: Vec<Vec<Type>>,
    pub result: Option<Type>,
}

#[derive(Debug)]
pub struct Param {
    pub name: Name,
    pub ty: Type,
    pub is_state: bool,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub is_private: bool,
    pub params: Vec<Param>,
    pub result: Option<Type>,
    pub row: Option<Row>,
    pub algebraic: Vec<Name>,
    /// Written as a `const`: each use of its name is a call.
    pub is_constant: bool,
    /// `None` after a syntax error.
    pub body: Option<Expr>,
}

#[derive(Debug)]
pub struct Handler {
    pub name: Name,
    pub is_private: bool,
    pub params: Vec<Param>,
    pub handles: Vec<Applied>,
    pub row: Option<Row>,
    pub algebraic: Vec<Name>,
    pub parts: Vec<Part>,
}

#[derive(Debug)]
pub struct Part {
    pub kind: PartKind,
    /// Of the word that starts it.
    pub span: Span,
    pub output: Type,
    pub clauses: Vec<Clause>,
}

#[derive(Debug)]
pub enum PartKind {
    Endo(Name),
    Base(Type),
    Indexed(Option<Name>, Type),
}

#[derive(Debug)]
pub struct Clause {
    pub name: Name,
    pub params: Vec<Pattern>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct Law {
    pub name: Name,
    pub params: Vec<Param>,
    pub left: Expr,
    pub right: Expr,
    /// The lower-case names that the left side mentions.
    pub subjects: Vec<Name>,
}

/// A type's or an effect's name, with its arguments.
#[derive(Debug)]
pub struct Applied {
    pub name: Name,
    pub args: Vec<Type>,
}

#[derive(Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum TypeKind {
    Variable(Name),
    Named(Applied),
    Tuple(Vec<Type>),
    Fn(Vec<Type>, Option<Box<Type>>, Option<Box<Row>>),
    /// Only as an argument, or as the meaning of an alias.
    Row(Box<Row>),
}

#[derive(Debug)]
pub struct Row {
    pub labels: Vec<Applied>,
    pub tail: Option<Name>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Literal),
    Variable(Box<str>),
    Ctor(Box<Name>),
    Record(Box<Record>),
    Field(Box<Expr>, Box<Name>),
    Tuple(Vec<Expr>),
    List(Vec<Expr>, Option<Box<Expr>>),
    Call(Box<Expr>, Vec<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Lambda(Box<Lambda>),
    Block(Vec<Stmt>, Option<Box<Expr>>),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    Match(Box<Expr>, Vec<Arm>),
    Handle(Box<Expr>, Box<Use>),
    Mask(Box<Name>, Box<Expr>),
}

/// A constructor that is given labels.
#[derive(Debug)]
pub struct Record {
    pub ctor: Name,
    /// The `w` of `..w`.
    pub base: Option<Expr>,
    pub fields: Fields<Expr>,
}

/// Fields by position, then fields by label.
#[derive(Debug)]
pub struct Fields<V> {
    pub values: Vec<V>,
    /// Of the last values.
    pub labels: Vec<Name>,
}

/// A lambda or a local `fn`.
#[derive(Debug)]
pub struct Lambda {
    pub params: Vec<(Pattern, Option<Type>)>,
    pub result: Option<Type>,
    pub row: Option<Row>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct Use {
    pub handler: Name,
    pub args: Vec<Expr>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Stmt {
    Let(Pattern, Option<Box<Type>>, Expr),
    Expr(Expr),
    Fn(Name, Box<Lambda>),
}

#[derive(Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum PatternKind {
    Wildcard,
    Bind(Box<str>),
    Literal(Literal),
    /// With `true`, `..` stands for the fields that are left.
    Ctor(Box<Name>, Fields<Pattern>, bool),
    Or(Vec<Pattern>),
    Tuple(Vec<Pattern>),
    List(Vec<Pattern>, Option<Box<Pattern>>),
}
