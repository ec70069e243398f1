//! Values to and from the queue of numbers and strings that generated code reads and writes.
//!
//! A tuple is its fields, a list or array is its length and then its items, and any other value is the index of its
//! constructor and then its fields.

use super::ty::{Scope, Ty};
use super::{Error, Value};
use effc_backend::{Cursor, Exchange, Item, Queue, over_limit};
use effc_ir::typed::{CtorDecl, Type};

/// What an allocator keeps beside each block.
const BLOCK_OVERHEAD: usize = 16;

/// A Rust type that stands for some EIR types.
pub trait Fits {
    /// Reading and writing may take it for granted.
    fn fits(ty: Ty) -> bool
    where
        Self: Sized;
}

pub trait Write: Fits {
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error>;
}

pub trait Read: Fits + Sized {
    fn read(ty: Ty, reader: &mut Reader) -> Result<Self, Error>;
}

/// Reads what a program has sent, and counts each copy against the call's limit before it is made.
pub struct Reader<'q> {
    queue: &'q Queue,
    cursor: Cursor,
    room: usize,
    limit: usize,
}

#[cold]
fn garbled() -> Error {
    Error::Failed("internal error: the program sent a value of the wrong type".to_owned())
}

impl<'q> Reader<'q> {
    /// Also gives the queue for the answer.
    #[inline]
    pub(super) fn new(Exchange { sent, received, room, limit }: Exchange<'q>) -> (Reader<'q>, &'q mut Queue) {
        (Reader { queue: sent, cursor: Cursor::default(), room, limit }, received)
    }

    #[inline(always)]
    pub(super) fn int(&mut self) -> Result<i64, Error> {
        if let Some(Item::Int(number)) = self.queue.next(&mut self.cursor) { Ok(number) } else { Err(garbled()) }
    }

    #[inline]
    pub(super) fn float(&mut self) -> Result<f64, Error> {
        if let Some(Item::Float(number)) = self.queue.next(&mut self.cursor) { Ok(number) } else { Err(garbled()) }
    }

    #[inline]
    pub(super) fn str(&mut self) -> Result<&'q str, Error> {
        if let Some(Item::Str(text)) = self.queue.next(&mut self.cursor) { Ok(text) } else { Err(garbled()) }
    }

    pub(super) fn ctor<'a>(&mut self, ty: Ty<'a>) -> Result<&'a CtorDecl, Error> {
        let index = self.int()?;
        ty.ctors().nth(index as usize).map(|(_, ctor)| ctor).ok_or_else(garbled)
    }

    #[inline]
    pub(super) fn charge(&mut self, bytes: usize) -> Result<(), Error> {
        let bytes = if bytes == 0 { 0 } else { bytes.saturating_add(BLOCK_OVERHEAD) };
        self.room = self.room.checked_sub(bytes).ok_or_else(|| Error::Failed(over_limit(self.limit)))?;
        Ok(())
    }

    pub(super) fn copy(&mut self, text: &str) -> Result<String, Error> {
        self.charge(text.len())?;
        let mut copy = String::new();
        copy.try_reserve_exact(text.len()).map_err(|_| refused())?;
        Ok(copy + text)
    }

    pub(super) fn collect<T>(
        &mut self,
        length: usize,
        mut read: impl FnMut(&mut Self, usize) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        self.charge(length.saturating_mul(size_of::<T>()))?;
        let mut items = Vec::new();
        items.try_reserve_exact(length).map_err(|_| refused())?;
        for index in 0..length {
            items.push(read(self, index)?);
        }
        Ok(items)
    }

    pub(super) fn values(&mut self, scope: Scope, types: &[Type]) -> Result<Vec<Value>, Error> {
        self.collect(types.len(), |reader, index| Value::read(scope.of(&types[index]), reader))
    }
}

fn refused() -> Error {
    Error::Failed("out of memory: there is no room for what is copied to the host".to_owned())
}

impl Fits for Value {
    fn fits(_: Ty) -> bool {
        true
    }
}

impl Write for Value {
    #[inline(always)]
    fn write(&self, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
        match (self, ty.shape) {
            (Value::Int(number), Type::Int) => number.write(ty, queue),
            (Value::Float(number), Type::Float) => number.write(ty, queue),
            (Value::Bool(truth), Type::Bool) => truth.write(ty, queue),
            (Value::Str(text), Type::Str) => text.write(ty, queue),
            _ => write_structure(self, ty, queue),
        }
    }
}

fn write_structure(value: &Value, ty: Ty, queue: &mut Queue) -> Result<(), Error> {
    let misfit = || value.is_not(&ty.describe());
    let (fields, types, scope) = match value {
        Value::List(items) if ty.item().is_some() => return items.write(ty, queue),
        Value::Tuple(fields) if ty.is_tuple_of(fields.len()) => (fields, ty.parts(), ty.scope),
        Value::Data(name, fields) => {
            let found = ty.ctors().find(|(_, ctor)| ctor.name == *name && ctor.fields.len() == fields.len());
            let (index, ctor) = found.ok_or_else(misfit)?;
            queue.push(Item::Int(index));
            (fields, &ctor.fields[..], ty.inside()?)
        }
        _ => return Err(misfit()),
    };
    fields.iter().zip(types).try_for_each(|(field, shape)| field.write(scope.of(shape), queue))
}

impl Read for Value {
    #[inline(always)]
    fn read(ty: Ty, reader: &mut Reader) -> Result<Value, Error> {
        match ty.shape {
            Type::Int => reader.int().map(Value::Int),
            Type::Float => reader.float().map(Value::Float),
            Type::Bool => bool::read(ty, reader).map(Value::Bool),
            Type::Str => String::read(ty, reader).map(Value::Str),
            _ => read_structure(ty, reader),
        }
    }
}

fn read_structure(ty: Ty, reader: &mut Reader) -> Result<Value, Error> {
    if let Type::Tuple(types) = ty.shape {
        reader.values(ty.scope, types).map(Value::Tuple)
    } else if ty.item().is_some() {
        Vec::read(ty, reader).map(Value::List)
    } else {
        let ctor = reader.ctor(ty)?;
        Ok(Value::Data(reader.copy(&ctor.name)?, reader.values(ty.inside()?, &ctor.fields)?))
    }
}
