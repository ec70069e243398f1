//! The functions of the prelude and of `std.ref` that cannot be written in EIR.

macro_rules! builtins {
    ($($(#[$doc:meta])* $variant:ident $name:literal $signature:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Builtin { $($(#[$doc])* $variant,)* }

        impl Builtin {
            pub const ALL: &[Builtin] = &[$(Builtin::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Builtin::$variant => $name,)* }
            }

            /// The type, as EIR text.
            pub fn signature(self) -> &'static str {
                match self { $(Builtin::$variant => $signature,)* }
            }
        }
    };
}

builtins! {
    Show "show" "fn(a) -> Str",
    Panic "panic" "fn(Str) -> Never",
    ToFloat "to_float" "fn(Int) -> Float",
    Truncate "truncate" "fn(Float) -> Int",
    BitAnd "bit_and" "fn(Int, Int) -> Int",
    BitOr "bit_or" "fn(Int, Int) -> Int",
    BitXor "bit_xor" "fn(Int, Int) -> Int",
    /// Every shift takes its count modulo 64.
    ShiftLeft "shift_left" "fn(Int, Int) -> Int",
    ShiftRight "shift_right" "fn(Int, Int) -> Int",
    ShiftRightUnsigned "shift_right_unsigned" "fn(Int, Int) -> Int",
    CountOnes "count_ones" "fn(Int) -> Int",
    Sqrt "sqrt" "fn(Float) -> Float",
    Floor "floor" "fn(Float) -> Float",
    Ceil "ceil" "fn(Float) -> Float",
    Exp "exp" "fn(Float) -> Float",
    Ln "ln" "fn(Float) -> Float",
    Sin "sin" "fn(Float) -> Float",
    Cos "cos" "fn(Float) -> Float",
    Atan2 "atan2" "fn(Float, Float) -> Float",
    Pow "pow" "fn(Float, Float) -> Float",
    /// In bytes.
    StrLength "str_length" "fn(Str) -> Int",
    /// The byte at an offset, or -1 outside the string.
    StrByte "str_byte" "fn(Str, Int) -> Int",
    /// The bytes from one offset up to another. Each is clamped to the string, then moved back to a character's start.
    StrSlice "str_slice" "fn(Str, Int, Int) -> Str",
    /// The character of a code point, or U+FFFD if there is none.
    StrFromCode "str_from_code" "fn(Int) -> Str",
    /// As Rust's `str::parse::<f64>`, with NaN for text that is no number.
    StrToFloat "str_to_float" "fn(Str) -> Float",
    ArrayEmpty "array_empty" "fn() -> Array[a]",
    ArrayLength "array_length" "fn(Array[a]) -> Int",
    /// Fails outside the array, as do `array_set` and, on an empty array, `array_pop`.
    ArrayGet "array_get" "fn(Array[a], Int) -> a",
    ArraySet "array_set" "fn(Array[a], Int, a) -> Array[a]",
    ArrayPush "array_push" "fn(Array[a], a) -> Array[a]",
    /// The array without its last item.
    ArrayPop "array_pop" "fn(Array[a]) -> Array[a]",
    RefNew "ref_new" "fn(a) -> Ref[a] ! <Heap>",
    RefGet "ref_get" "fn(Ref[a]) -> a ! <Heap>",
    RefSet "ref_set" "fn(Ref[a], a) ! <Heap>",
    /// Writes the value, and gives what the cell held.
    RefSwap "ref_swap" "fn(Ref[a], a) -> a ! <Heap>",
    RefSame "ref_same" "fn(Ref[a], Ref[a]) -> Bool",
}

impl Builtin {
    /// Whether it belongs to `std.ref`.
    pub fn is_of_cells(self) -> bool {
        self.needs_heap() || self == Builtin::RefSame
    }

    /// Whether its row is `<Heap>`. All others have no effect.
    pub fn needs_heap(self) -> bool {
        matches!(self, Builtin::RefNew | Builtin::RefGet | Builtin::RefSet | Builtin::RefSwap)
    }
}
