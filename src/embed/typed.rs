//! The Rust types that cross the boundary as they are, with no [`Value`](super::Value) in between.

use super::Error;
use super::marshal::{Fits, Read, Reader, Write};
use super::ty::Ty;
use effc_backend::{Item, Queue};
use effc_ir::typed::Type;

/// A type that can be given to a program: each that is [`FromEir`], and also `&str`, `&[T]` and `&T`.
pub trait ToEir: Write {}

impl<T: Write> ToEir for T {}

/// A type that can be taken from a program.
///
/// | Rust | EIR |
/// |---|---|
/// | `i64`, `f64`, `bool`, `String` | `Int`, `Float`, `Bool`, `Str` |
/// | `()`, and tuples of up to eight | `Unit`, and tuples |
/// | `Vec<T>` | `List` and `Array` |
/// | `Option<T>`, `Result<T, E>` | `Option`, `Result` |
/// | [`Value`](crate::Value) | any type |
/// | `Serde<T>`, with the feature `serde` | the type that `T` mirrors |
pub trait FromEir: Read {}

impl<T: Read> FromEir for T {}

macro_rules! scalars {
    ($($rust:ty: $eir:ident, |$value:ident| $item:expr $(, |$reader:ident| $read:expr)?;)*) => {$(
        impl Fits for $rust {
            fn fits(ty: Ty) -> bool {
                *ty.shape == Type::$eir
            }
        }

        impl Write for $rust {
            #[inline]
            fn write(&self, _: Ty, queue: &mut Queue) -> Result<(), Error> {
                let $value = self;
                queue.push($item);
                Ok(())
            }
        }

        $(impl Read for $rust {
            #[inline]
            fn read(_: Ty, $reader: &mut Reader) -> Result<Self, Error> {
                $read
            }
        })?
    )*};
}

scalars! {
    i64: Int, |number| Item::Int(*number), |reader| reader.int();
    f64: Float, |number| Item::Float(*number), |reader| reader.float();
    bool: Bool, |truth| Item::Int((*truth).into()), |reader| reader.int().map(|truth| truth != 0);
    String: Str, |text| Item::Str(text), |reader| reader.str().and_then(|text| reader.copy(text));
    &str: Str, |text| Item::Str(text);
}

impl<T: Fits> Fits for &T {
    fn fits(ty: Ty) -> bool {
        T::fits(ty)
    }
}

impl<T: Write> Write for &T {
    #[inline]
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
        T::write(self, ty, queue)
    }
}

impl<T: Fits> Fits for &[T] {
    fn fits(ty: Ty) -> bool {
        ty.item().is_some_and(T::fits)
    }
}

impl<T: Write> Write for &[T] {
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
        let item_type = ty.item().unwrap_or(ty);
        queue.push(Item::Int(self.len() as i64));
        self.iter().try_for_each(|item| item.write(item_type, queue))
    }
}

impl<T: Fits> Fits for Vec<T> {
    fn fits(ty: Ty) -> bool {
        <&[T]>::fits(ty)
    }
}

impl<T: Write> Write for Vec<T> {
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
        Write::write(&self.as_slice(), ty, queue)
    }
}

impl<T: Read> Read for Vec<T> {
    fn read(ty: Ty, reader: &mut Reader) -> Result<Self, Error> {
        let (item_type, length) = (ty.item().unwrap_or(ty), reader.int()?);
        reader.collect(length as usize, |reader, _| T::read(item_type, reader))
    }
}

impl Ty<'_> {
    pub(super) fn is_option(self) -> bool {
        self.is_declared_as(&[("None", &[]), ("Some", &[0])])
    }
}

impl<T: Fits> Fits for Option<T> {
    fn fits(ty: Ty) -> bool {
        ty.is_option() && T::fits(ty.part(0))
    }
}

impl<T: Write> Write for Option<T> {
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
        queue.push(Item::Int(self.is_some().into()));
        self.iter().try_for_each(|value| value.write(ty.part(0), queue))
    }
}

impl<T: Read> Read for Option<T> {
    fn read(ty: Ty, reader: &mut Reader) -> Result<Self, Error> {
        (reader.int()? == 1).then(|| T::read(ty.part(0), reader)).transpose()
    }
}

impl<T: Fits, E: Fits> Fits for Result<T, E> {
    fn fits(ty: Ty) -> bool {
        ty.is_declared_as(&[("Ok", &[0]), ("Err", &[1])]) && T::fits(ty.part(0)) && E::fits(ty.part(1))
    }
}

impl<T: Write, E: Write> Write for Result<T, E> {
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
        queue.push(Item::Int(self.is_err().into()));
        match self {
            Ok(value) => value.write(ty.part(0), queue),
            Err(error) => error.write(ty.part(1), queue),
        }
    }
}

impl<T: Read, E: Read> Read for Result<T, E> {
    fn read(ty: Ty, reader: &mut Reader) -> Result<Self, Error> {
        if reader.int()? == 0 { T::read(ty.part(0), reader).map(Ok) } else { E::read(ty.part(1), reader).map(Err) }
    }
}

/// Calls a macro for each length of tuple, with a name and an index for each field.
macro_rules! for_each_tuple {
    ($each:ident) => {
        $each!(0:);
        $each!(1: A 0);
        $each!(2: A 0, B 1);
        $each!(3: A 0, B 1, C 2);
        $each!(4: A 0, B 1, C 2, D 3);
        $each!(5: A 0, B 1, C 2, D 3, E 4);
        $each!(6: A 0, B 1, C 2, D 3, E 4, F 5);
        $each!(7: A 0, B 1, C 2, D 3, E 4, F 5, G 6);
        $each!(8: A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7);
    };
}

pub(super) use for_each_tuple;

macro_rules! tuple {
    ($length:literal: $($field:ident $index:tt),*) => {
        impl<$($field: Fits),*> Fits for ($($field,)*) {
            fn fits(ty: Ty) -> bool {
                ty.is_tuple_of($length) $(&& $field::fits(ty.part($index)))*
            }
        }

        #[allow(unused_variables)]
        impl<$($field: Write),*> Write for ($($field,)*) {
            #[inline]
            fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
                $(self.$index.write(ty.part($index), queue)?;)*
                Ok(())
            }
        }

        #[allow(unused_variables)]
        impl<$($field: Read),*> Read for ($($field,)*) {
            #[inline]
            fn read(ty: Ty, reader: &mut Reader) -> Result<Self, Error> {
                Ok(($($field::read(ty.part($index), reader)?,)*))
            }
        }
    };
}

for_each_tuple!(tuple);
