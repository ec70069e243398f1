//! The types of a first-order core program, as inferred from where values flow.
//!
//! They are finer than source types: two `Option[Int]`s that never meet have a shape each, and a shape lists only the
//! constructors that are built. Shapes may be cyclic.

use super::{Ctor, FuncId, Var};
use crate::entity;
use cranelift_entity::PrimaryMap;

entity!(ShapeId, "s");

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    Int,
    Float,
    Str,
    Array(ShapeId),
    /// Sorted by constructor. With no variants, no value ever arrives. Whatever a primitive takes or gives as a
    /// `Bool` has exactly the variants `false` and `true`.
    Data(Vec<Variant>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variant {
    pub ctor: Ctor,
    pub fields: Vec<ShapeId>,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub vars: PrimaryMap<Var, ShapeId>,
    pub result: ShapeId,
}

/// A value has the very shape of the parameter, field or result that it flows to; so a constant takes its shape from
/// there. No `Match` has an arm for a constructor that its operand's shape lacks, and none has a constant operand.
#[derive(Clone, Debug, Default)]
pub struct Shapes {
    pub shapes: PrimaryMap<ShapeId, Shape>,
    pub functions: PrimaryMap<FuncId, Signature>,
}
