//! The operations that the back end implements. None of them fails: elaboration writes the checks around them.

/// What a primitive takes or gives. `Bool` and `Unit` are constructors like any others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Int,
    Float,
    Bool,
    Str,
    Unit,
}

macro_rules! prims {
    ($($(#[$doc:meta])* $name:ident $(($($param:ident),*) $result:ident)?,)*) => {
        /// Those named after a [`Builtin`](crate::builtin::Builtin) mean the same.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Prim { $($(#[$doc])* $name,)* }

        impl Prim {
            /// `None` for the primitives that take values of any shape.
            pub fn signature(self) -> Option<(&'static [Scalar], Scalar)> {
                match self {
                    $(Prim::$name => None$(.or(Some((&[$(Scalar::$param),*] as &[Scalar], Scalar::$result))))?,)*
                }
            }
        }
    };
}

prims! {
    Add(Int, Int) Int,
    Subtract(Int, Int) Int,
    Multiply(Int, Int) Int,
    /// The divisor is not 0. It may be -1, and then the quotient wraps.
    Divide(Int, Int) Int,
    Remainder(Int, Int) Int,
    BitAnd(Int, Int) Int,
    BitOr(Int, Int) Int,
    BitXor(Int, Int) Int,
    ShiftLeft(Int, Int) Int,
    ShiftRight(Int, Int) Int,
    ShiftRightUnsigned(Int, Int) Int,
    CountOnes(Int) Int,
    IntEqual(Int, Int) Bool,
    IntLess(Int, Int) Bool,
    /// `(index, length)`: whether the index is less, and not negative.
    IntBelow(Int, Int) Bool,
    /// The second operand if the first is true, else the third.
    IntSelect(Bool, Int, Int) Int,
    FloatAdd(Float, Float) Float,
    FloatSubtract(Float, Float) Float,
    FloatMultiply(Float, Float) Float,
    FloatDivide(Float, Float) Float,
    FloatNegate(Float) Float,
    FloatEqual(Float, Float) Bool,
    FloatLess(Float, Float) Bool,
    FloatLessEqual(Float, Float) Bool,
    ToFloat(Int) Float,
    Truncate(Float) Int,
    Sqrt(Float) Float,
    Floor(Float) Float,
    Ceil(Float) Float,
    Exp(Float) Float,
    Ln(Float) Float,
    Sin(Float) Float,
    Cos(Float) Float,
    Atan2(Float, Float) Float,
    Pow(Float, Float) Float,
    /// Appends in place, in amortised time linear in the right string, while the left one is unshared.
    Concat(Str, Str) Str,
    StrEqual(Str, Str) Bool,
    StrLess(Str, Str) Bool,
    StrLength(Str) Int,
    StrByte(Str, Int) Int,
    StrSlice(Str, Int, Int) Str,
    StrFromCode(Int) Str,
    StrToFloat(Str) Float,
    ShowInt(Int) Str,
    ShowFloat(Float) Str,
    ShowStr(Str) Str,
    /// The message for an index outside an array, from its start, the index and the length.
    IndexError(Str, Int, Int) Str,
    ArrayEmpty,
    ArrayLength,
    /// The index is inside the array, as for `ArraySet`. For `ArrayPop` the array is not empty.
    ArrayGet,
    ArraySet,
    ArrayPush,
    ArrayPop,
    /// A mutable cell that holds the operand. Without one it is vacant: what is read from it may only be passed on.
    /// Its shape is that of an array of what it holds.
    RefNew,
    RefGet,
    /// Like `RefGet`, but leaves the cell vacant, so that the value is no more shared than it was.
    RefTake,
    /// `(cell, value)`
    RefSet,
    /// Whether both operands are one mutable cell.
    RefSame,
    /// Structural `==`. It is expanded into functions before lowering, as is `Show`.
    Equal,
    Show,
    /// True only if both operands are the very same cell, or consist of the same words. False is always allowed.
    Same,
    /// Keeps its operands alive up to here, so that the calls before it may borrow them. It gives `()`.
    Keep,
    Print(Str) Unit,
    /// Values go to and from the host as a queue of numbers and strings.
    SendInt(Int) Unit,
    SendFloat(Float) Unit,
    SendStr(Str) Unit,
    /// Has the host perform the operation of this index on what was sent. The host may end the run instead.
    CallHost(Int) Unit,
    ReceiveInt() Int,
    ReceiveFloat() Float,
    ReceiveStr() Str,
}

impl Prim {
    /// Whether its result depends on its operands alone, and it does nothing else.
    pub fn is_pure(self) -> bool {
        use Prim::*;
        !matches!(self, Print | SendInt | SendFloat | SendStr | CallHost | ReceiveInt | ReceiveFloat | ReceiveStr)
            && !self.is_on_ref()
            && self != Keep
    }

    /// Whether it may be dropped when its result is unused.
    pub fn is_removable(self) -> bool {
        self.is_pure() || matches!(self, Prim::RefNew | Prim::RefGet)
    }

    /// Whether it makes, reads or writes a mutable cell.
    pub fn is_on_ref(self) -> bool {
        matches!(self, Prim::RefNew | Prim::RefGet | Prim::RefTake | Prim::RefSet)
    }
}
