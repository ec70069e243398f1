//! A host's closures: how each is found for an operation, and which Rust closures count as typed ones.

use super::Error;
use super::error::Reason;
use super::interface::Signature;
use super::marshal::{Fits, Read, Reader, Write};
use super::ty::Ty;
use super::typed::for_each_tuple;
use effc_backend::Queue;
use effc_ir::typed::Type;
use std::any::type_name;
use std::fmt;

/// Whether a closure has the types of an operation.
type Check = fn(Signature) -> Result<(), Error>;

pub struct Closures<F: ?Sized> {
    all: Vec<(String, Check, Box<F>)>,
    /// The module that was last called, and for each of its operations the closure that was found and checked.
    module: Option<u64>,
    found: Vec<Option<usize>>,
}

impl<F: ?Sized> Default for Closures<F> {
    fn default() -> Self {
        Closures { all: Vec::new(), module: None, found: Vec::new() }
    }
}

impl<F: ?Sized> Closures<F> {
    pub fn insert(&mut self, name: &str, check: Check, closure: Box<F>) {
        self.all.retain(|(other, ..)| other != name);
        self.all.push((name.to_owned(), check, closure));
        self.module = None;
    }

    #[inline(always)]
    pub fn get(&mut self, module: u64, op: usize, signature: Signature) -> Result<Option<&mut F>, Error> {
        let index = match self.found.get(op) {
            Some(&Some(index)) if self.module == Some(module) => Some(index),
            _ => self.find(module, op, signature)?,
        };
        Ok(index.map(|index| &mut *self.all[index].2))
    }

    #[cold]
    fn find(&mut self, module: u64, op: usize, signature: Signature) -> Result<Option<usize>, Error> {
        let Some(index) = self.all.iter().position(|(name, ..)| name == signature.name()) else { return Ok(None) };
        self.all[index].1(signature)?;
        if self.module.replace(module) != Some(module) {
            self.found.clear();
        }
        self.found.resize(self.found.len().max(op + 1), None);
        self.found[op] = Some(index);
        Ok(Some(index))
    }
}

impl<F: ?Sized> fmt::Debug for Closures<F> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_list().entries(self.all.iter().map(|(name, ..)| name)).finish()
    }
}

impl Signature<'_> {
    /// A closure for an operation that gives `Never` may have any type of result, since it may only stop.
    pub(super) fn check_closure<P: Fits, R: Fits>(op: Signature) -> Result<(), Error> {
        let fits = P::fits(op.params()) && (*op.result().shape == Type::Never || R::fits(op.result()));
        if fits { Ok(()) } else { Err(op.is_not::<P, R>("the operation")) }
    }

    pub(super) fn is_not<P, R>(self, what: &str) -> Error {
        let [params, result] = [type_name::<P>(), type_name::<R>()].map(without_paths);
        Error::Mismatch(format!("{what} is `{self}`, but Rust has `{params}` to `{result}`"))
    }

    pub(super) fn has_no_closure(self) -> Error {
        Error::Mismatch(format!("the host has no closure for the operation `{}`", self.name()))
    }

    /// Writes the result of this operation.
    #[inline(always)]
    pub(super) fn answer(self, result: &(impl Write + ?Sized), queue: &mut Queue) -> Result<(), Error> {
        let written = match self.result().shape {
            Type::Never => Err(Error::Mismatch("expected Never, so the program cannot be resumed".to_owned())),
            _ => result.write(self.result(), queue),
        };
        written.map_err(|why| Error::Mismatch(format!("the result of the operation `{}`: {why}", self.name())))
    }
}

/// `alloc::vec::Vec<alloc::string::String>` is `Vec<String>`.
fn without_paths(name: &str) -> String {
    name.split_inclusive([' ', '<', '(', '[', '&']).filter_map(|piece| piece.rsplit("::").next()).collect()
}

/// A parameter of a typed closure, which may borrow from what the program has sent.
pub trait Param: Fits {
    type Lent<'q>;

    fn lend<'q>(ty: Ty, reader: &mut Reader<'q>) -> Result<Self::Lent<'q>, Error>;
}

impl<T: Read> Param for T {
    type Lent<'q> = T;

    #[inline]
    fn lend(ty: Ty, reader: &mut Reader) -> Result<T, Error> {
        T::read(ty, reader)
    }
}

impl Param for &str {
    type Lent<'q> = &'q str;

    #[inline]
    fn lend<'q>(_: Ty, reader: &mut Reader<'q>) -> Result<&'q str, Error> {
        reader.str()
    }
}

/// A closure whose parameters are those of the tuple `P`.
#[diagnostic::on_unimplemented(
    note = "give each parameter a type that is `FromEir`, or `&str`, and return `Ok` of a type that is `ToEir`"
)]
pub trait TypedClosure<P, R> {
    fn apply(&mut self, params: Ty, reader: &mut Reader) -> Result<R, Error>;
}

/// The same for a closure that gives a future, and so can borrow nothing.
pub trait OwningClosure<P, R> {
    fn apply(&mut self, args: P) -> R;
}

macro_rules! closure {
    ($length:literal: $($param:ident $index:tt),*) => {
        // The first bound lets Rust infer the parameters, and the second lets them borrow.
        impl<Closure, R, $($param: Param),*> TypedClosure<($($param,)*), R> for Closure
        where
            Closure: FnMut($($param),*) -> Result<R, Reason>,
            Closure: for<'q> FnMut($($param::Lent<'q>),*) -> Result<R, Reason>,
        {
            #[inline]
            #[allow(unused_variables)]
            fn apply(&mut self, params: Ty, reader: &mut Reader) -> Result<R, Error> {
                let args = ($($param::lend(params.part($index), reader)?,)*);
                OwningClosure::apply(self, args).map_err(Error::Stopped)
            }
        }

        impl<Closure: FnMut($($param),*) -> R, R, $($param),*> OwningClosure<($($param,)*), R> for Closure {
            #[inline]
            #[allow(unused_variables)]
            fn apply(&mut self, args: ($($param,)*)) -> R {
                self($(args.$index),*)
            }
        }
    };
}

for_each_tuple!(closure);
