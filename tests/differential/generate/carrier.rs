//! What a handler makes of its computation's result.

use super::Generator;
use super::types::{Row, Type};

#[derive(Clone, PartialEq)]
pub enum Carrier {
    Same,
    Option,
    List,
    /// The result, or an error of this type.
    Result(Type),
    /// The result, and a value of this type.
    Pair(Type),
    /// Holds continuations, to be resumed after the `handle` has ended.
    Process,
    /// A function from an `Int`.
    Function,
    /// This type, whatever the result.
    Fixed(Type),
}

impl Carrier {
    /// The carrier of a result, where clauses run in `row`.
    pub fn of(&self, result: &Type, row: &Row) -> Type {
        let result = result.clone();
        match self {
            Carrier::Same => result,
            Carrier::Option => Type::Option(result.into()),
            Carrier::List => result.list(),
            Carrier::Result(error) => Type::Result(result.into(), error.clone().into()),
            Carrier::Pair(other) => Type::Pair(result.into(), other.clone().into()),
            Carrier::Process => Type::Process(result.into(), row.clone()),
            Carrier::Function => Type::Function(Type::Int.into(), result.into(), row.clone()),
            Carrier::Fixed(ty) => ty.clone(),
        }
    }

    /// Whether it has a value that holds no result.
    pub fn can_be_empty(&self) -> bool {
        matches!(self, Carrier::Option | Carrier::List | Carrier::Result(_) | Carrier::Fixed(_))
    }
}

impl Generator {
    pub fn some_carrier(&mut self, must_be_able_to_stop: bool, may_be_fixed: bool) -> Carrier {
        let total = usize::from(!must_be_able_to_stop || self.random.percent(10));
        let (other, fixed) = (self.some_data(), usize::from(may_be_fixed));
        self.random.weighted(&[
            (6 * total, Carrier::Same),
            (2 * total, Carrier::Pair(other.clone())),
            (2 * total, Carrier::Process),
            (total, Carrier::Function),
            (2, Carrier::Option),
            (4, Carrier::List),
            (2, Carrier::Result(other.clone())),
            (4 * fixed, Carrier::Fixed(other)),
        ])
    }
}
