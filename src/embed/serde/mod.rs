//! A user's own types, through serde. Both directions follow the EIR type, and make no `Value`.

mod read;
mod write;

use super::Error;
use super::marshal::{Fits, Read, Reader, Write};
use super::ty::Ty;
use effc_backend::Queue;
use serde::de::DeserializeOwned;
use serde::{Serialize, de, ser};
use std::fmt;

/// Lets a type cross the boundary by its `Serialize` and `Deserialize`. It is checked as it crosses.
///
/// | Rust | EIR |
/// |---|---|
/// | an enum | a type with constructors of its variants' names |
/// | a struct | a type of one constructor, or a tuple |
/// | named fields | the fields of the same names, or in the same order if they have no names |
/// | a newtype | the constructor of its name, or else what it wraps |
/// | any integer, any float, `char` | `Int` if the value fits, `Float`, `Int` or `Str` |
/// | a sequence, a map | a `List` or an `Array`, and one of pairs |
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Serde<T>(pub T);

impl<T> Fits for Serde<T> {
    fn fits(_: Ty) -> bool {
        true
    }
}

impl<T: Serialize> Write for Serde<T> {
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
        self.0.serialize(write::Writer { ty, queue }).map_err(|Fault(error)| error)
    }
}

impl<T: DeserializeOwned> Read for Serde<T> {
    fn read(ty: Ty, reader: &mut Reader) -> Result<Self, Error> {
        T::deserialize(read::Source { ty, reader }).map(Serde).map_err(|Fault(error)| error)
    }
}

/// It keeps serde's traits out of the public error.
#[derive(Debug)]
struct Fault(Error);

impl Fault {
    fn new(message: impl fmt::Display) -> Fault {
        Fault(Error::Mismatch(message.to_string()))
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault(error)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl std::error::Error for Fault {}

impl ser::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Fault {
        Fault::new(message)
    }
}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Fault {
        Fault::new(message)
    }
}

impl Ty<'_> {
    /// Whether a Rust newtype of this name stands for the type's constructor, and not for what it wraps.
    fn is_newtype(self, name: &str) -> bool {
        self.ctors().count() == 1 && self.ctors().all(|(_, ctor)| ctor.name == name && ctor.fields.len() == 1)
    }
}
