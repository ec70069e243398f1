//! Values to and from the queue of numbers and strings that generated code reads and writes.
//!
//! A tuple is its fields, a list or array is its length and then its items, and any other value is the index of its
//! constructor and then its fields.

use super::interface::Interface;
use super::{Error, Value};
use effc_ir::host::Wire;
use effc_ir::typed::Type;

/// Building, printing and dropping a `Value` recur, on a stack whose size is the caller's choice.
const MAX_DEPTH: usize = 500;

/// What the type variables of a declaration stand for, and what those types' own variables do.
#[derive(Clone, Copy, Default)]
pub struct Generics<'a> {
    args: &'a [Type],
    outer: Option<&'a Generics<'a>>,
    depth: usize,
}

impl<'a> Generics<'a> {
    pub fn of_effect(args: &'a [Type]) -> Generics<'a> {
        Generics { args, ..Generics::default() }
    }

    fn inside(&'a self, args: &'a [Type]) -> Result<Generics<'a>, Error> {
        if self.depth == MAX_DEPTH {
            return Err(Error::Mismatch(format!("a value nests deeper than the limit of {MAX_DEPTH}")));
        }
        Ok(Generics { args, outer: Some(self), depth: self.depth + 1 })
    }

    /// The variables of an entry's own signature are `Int`.
    fn resolve(mut self, mut ty: &'a Type) -> (&'a Type, Generics<'a>) {
        while let Type::Param(index) = ty {
            ty = self.args.get(*index as usize).unwrap_or(&Type::Int);
            self = Generics { depth: self.depth, ..self.outer.copied().unwrap_or_default() };
        }
        (ty, self)
    }
}

impl Interface {
    fn item_type<'a>(&self, ty: &'a Type) -> Option<&'a Type> {
        match ty {
            Type::Array(item) => Some(item),
            Type::Named(id, args) if *id == self.list => args.first(),
            _ => None,
        }
    }

    pub fn write(&self, value: &Value, ty: &Type, generics: Generics, queue: &mut Vec<Wire>) -> Result<(), Error> {
        let (ty, generics) = generics.resolve(ty);
        match (value, ty, self.item_type(ty)) {
            (Value::Int(number), Type::Int, _) => queue.push(Wire::Int(*number)),
            (Value::Float(number), Type::Float, _) => queue.push(Wire::Float(*number)),
            (Value::Bool(truth), Type::Bool, _) => queue.push(Wire::Int((*truth).into())),
            (Value::Str(text), Type::Str, _) => queue.push(Wire::Str(text.clone())),
            (Value::Tuple(fields), Type::Tuple(types), _) if fields.len() == types.len() => {
                self.write_all(fields, types, generics, queue)?;
            }
            (Value::List(items), _, Some(item_type)) => {
                queue.push(Wire::Int(items.len() as i64));
                items.iter().try_for_each(|item| self.write(item, item_type, generics, queue))?;
            }
            (Value::Data(name, fields), Type::Named(id, args), None) => {
                let mut ctors = self.types[*id].ctors.iter().map(|&ctor| &self.ctors[ctor]).zip(0..);
                let found = ctors.find(|(ctor, _)| ctor.name == *name && ctor.fields.len() == fields.len());
                let (ctor, index) = found.ok_or_else(|| value.is_not(&self.describe(ty)))?;
                queue.push(Wire::Int(index));
                self.write_all(fields, &ctor.fields, generics.inside(args)?, queue)?;
            }
            _ => return Err(value.is_not(&self.describe(ty))),
        }
        Ok(())
    }

    fn write_all(
        &self,
        values: &[Value],
        types: &[Type],
        generics: Generics,
        queue: &mut Vec<Wire>,
    ) -> Result<(), Error> {
        values.iter().zip(types).try_for_each(|(value, ty)| self.write(value, ty, generics, queue))
    }

    pub fn read(&self, ty: &Type, generics: Generics, queue: &mut dyn Iterator<Item = Wire>) -> Result<Value, Error> {
        let (ty, generics) = generics.resolve(ty);
        if let Type::Tuple(types) = ty {
            return Ok(Value::Tuple(self.read_all(types.iter(), generics, queue)?));
        }
        let garbled = || Error::Failed(format!("internal error: the program did not send {}", self.describe(ty)));
        Ok(match (queue.next().ok_or_else(garbled)?, ty, self.item_type(ty)) {
            (Wire::Int(number), Type::Int, _) => Value::Int(number),
            (Wire::Float(number), Type::Float, _) => Value::Float(number),
            (Wire::Int(truth), Type::Bool, _) => Value::Bool(truth != 0),
            (Wire::Str(text), Type::Str, _) => Value::Str(text),
            (Wire::Int(length), _, Some(item_type)) => {
                Value::List(self.read_all((0..length).map(|_| item_type), generics, queue)?)
            }
            (Wire::Int(index), Type::Named(id, args), None) => {
                let ctor = &self.ctors[*self.types[*id].ctors.get(index as usize).ok_or_else(garbled)?];
                Value::Data(ctor.name.clone(), self.read_all(&ctor.fields, generics.inside(args)?, queue)?)
            }
            _ => return Err(garbled()),
        })
    }

    pub fn read_all<'a>(
        &self,
        types: impl IntoIterator<Item = &'a Type>,
        generics: Generics,
        queue: &mut dyn Iterator<Item = Wire>,
    ) -> Result<Vec<Value>, Error> {
        let mut values = Vec::new();
        for ty in types {
            values.push(self.read(ty, generics, queue)?);
        }
        Ok(values)
    }

    fn describe(&self, ty: &Type) -> String {
        match ty {
            Type::Tuple(fields) if fields.is_empty() => "Unit".to_owned(),
            Type::Tuple(fields) => format!("a tuple of {}", fields.len()),
            Type::Array(_) => "Array".to_owned(),
            Type::Named(id, _) => self.types[*id].name.clone(),
            scalar => format!("{scalar:?}"),
        }
    }
}
