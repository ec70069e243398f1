//! From `Serialize` to the queue.

use super::Fault;
use crate::embed::ty::Ty;
use effc_backend::{Item, Queue};
use effc_ir::typed::{CtorDecl, Type};
use serde::ser::{self, Serialize, Serializer};
use std::collections::BTreeMap;
use std::fmt::Display;

type Outcome<T = ()> = Result<T, Fault>;

pub(super) struct Writer<'a> {
    pub ty: Ty<'a>,
    pub queue: &'a mut Queue,
}

enum Form<'a> {
    /// The length goes to this place in the queue.
    List(usize, Ty<'a>),
    Tuple,
    Ctor(&'a CtorDecl),
}

/// A value of several parts, of which `count` are in the queue.
pub(super) struct Parts<'a> {
    whole: Writer<'a>,
    form: Form<'a>,
    count: usize,
    /// The fields that Rust gave before their turn.
    early: BTreeMap<usize, Queue>,
    /// A part that failed is half written, even if `Serialize` ignores the error.
    is_spoilt: bool,
}

impl<'a> Writer<'a> {
    fn misfit(&self, found: impl Display) -> Fault {
        Fault::new(format_args!("expected {}, found {found}", self.ty))
    }

    fn scalar(self, shape: Type, item: Item, found: &str) -> Outcome {
        if *self.ty.shape != shape {
            return Err(self.misfit(found));
        }
        self.queue.push(item);
        Ok(())
    }

    fn parts(self, form: Form<'a>) -> Parts<'a> {
        Parts { whole: self, form, count: 0, early: BTreeMap::new(), is_spoilt: false }
    }

    fn variant(self, name: &str) -> Outcome<Parts<'a>> {
        let found = self.ty.ctors().find(|(_, ctor)| ctor.name == name);
        let (index, ctor) = found.ok_or_else(|| self.misfit(format_args!("`{name}`")))?;
        self.queue.push(Item::Int(index));
        Ok(self.parts(Form::Ctor(ctor)))
    }

    fn structure(self, name: &str) -> Outcome<Parts<'a>> {
        match (self.ty.shape, self.ty.ctors().next()) {
            (Type::Tuple(_), _) => Ok(self.parts(Form::Tuple)),
            (_, Some((_, only))) if self.ty.ctors().count() == 1 => self.variant(&only.name),
            _ => self.variant(name),
        }
    }
}

impl Parts<'_> {
    fn types(&self) -> &[Type] {
        if let Form::Ctor(ctor) = self.form { &ctor.fields } else { self.whole.ty.parts() }
    }

    fn miscount(&self) -> Fault {
        let name = if let Form::Ctor(ctor) = self.form { ctor.name.clone() } else { self.whole.ty.to_string() };
        Fault::new(format_args!("`{name}` has {} fields, and the Rust value has another number", self.types().len()))
    }

    fn add(&mut self, label: Option<&str>, value: &(impl Serialize + ?Sized)) -> Outcome {
        self.write(label, value).inspect_err(|_| self.is_spoilt = true)
    }

    fn write(&mut self, label: Option<&str>, value: &(impl Serialize + ?Sized)) -> Outcome {
        let (whole, mut index) = (self.whole.ty, self.count);
        if let (Form::Ctor(ctor), Some(label)) = (&self.form, label)
            && !ctor.labels.is_empty()
        {
            let missing = || Fault::new(format_args!("`{}` has no field `{label}`", ctor.name));
            index = ctor.labels.iter().position(|other| other == label).ok_or_else(missing)?;
        }
        let ty = match self.form {
            Form::List(_, item) => item,
            _ if index >= self.types().len() || index < self.count || self.early.contains_key(&index) => {
                return Err(self.miscount());
            }
            Form::Tuple => whole.part(index),
            Form::Ctor(ctor) => whole.inside()?.of(&ctor.fields[index]),
        };
        if index > self.count {
            return value.serialize(Writer { ty, queue: self.early.entry(index).or_default() });
        }
        value.serialize(Writer { ty, queue: self.whole.queue })?;
        self.count += 1;
        while let Some(field) = self.early.remove(&self.count) {
            self.whole.queue.append(&field);
            self.count += 1;
        }
        Ok(())
    }

    /// A map is a list of pairs, each of which is its key and then its value.
    fn add_half(&mut self, half: usize, value: &(impl Serialize + ?Sized)) -> Outcome {
        let Form::List(_, pair) = self.form else { return Err(self.miscount()) };
        self.count += half;
        value.serialize(Writer { ty: pair.part(half), queue: self.whole.queue }).inspect_err(|_| self.is_spoilt = true)
    }

    fn close(self) -> Outcome {
        match self.form {
            _ if self.is_spoilt => return Err(self.whole.misfit("a value of which a part failed")),
            Form::List(place, _) => self.whole.queue.set_int(place, self.count as i64),
            _ if self.count != self.types().len() => return Err(self.miscount()),
            _ => {}
        }
        Ok(())
    }

    fn only(mut self, value: &(impl Serialize + ?Sized)) -> Outcome {
        self.add(None, value)?;
        self.close()
    }
}

macro_rules! integers {
    ($($method:ident $rust:ty,)*) => {$(
        fn $method(self, number: $rust) -> Outcome {
            self.serialize_i64(number.try_into().map_err(|_| Fault::new(format_args!("{number} does not fit an Int")))?)
        }
    )*};
}

impl<'a> Serializer for Writer<'a> {
    type Ok = ();
    type Error = Fault;
    type SerializeSeq = Parts<'a>;
    type SerializeTuple = Parts<'a>;
    type SerializeTupleStruct = Parts<'a>;
    type SerializeTupleVariant = Parts<'a>;
    type SerializeMap = Parts<'a>;
    type SerializeStruct = Parts<'a>;
    type SerializeStructVariant = Parts<'a>;

    integers! {
        serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i128 i128,
        serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_u64 u64, serialize_u128 u128,
    }

    fn serialize_i64(self, number: i64) -> Outcome {
        self.scalar(Type::Int, Item::Int(number), "an integer")
    }

    fn serialize_bool(self, truth: bool) -> Outcome {
        self.scalar(Type::Bool, Item::Int(truth.into()), "a bool")
    }

    fn serialize_f32(self, number: f32) -> Outcome {
        self.serialize_f64(number.into())
    }

    fn serialize_f64(self, number: f64) -> Outcome {
        self.scalar(Type::Float, Item::Float(number), "a float")
    }

    fn serialize_char(self, character: char) -> Outcome {
        match self.ty.shape {
            Type::Int => self.serialize_u32(character.into()),
            _ => self.serialize_str(character.encode_utf8(&mut [0; 4])),
        }
    }

    fn serialize_str(self, text: &str) -> Outcome {
        self.scalar(Type::Str, Item::Str(text), "a string")
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Outcome {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Outcome {
        self.variant("None")?.close()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        self.variant("Some")?.only(value)
    }

    fn serialize_unit(self) -> Outcome {
        self.serialize_unit_struct("()")
    }

    fn serialize_unit_struct(self, name: &'static str) -> Outcome {
        self.structure(name)?.close()
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Outcome {
        self.variant(variant)?.close()
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: &'static str, value: &T) -> Outcome {
        if self.ty.is_newtype(name) { self.variant(name)?.only(value) } else { value.serialize(self) }
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, variant: &str, value: &T) -> Outcome {
        self.variant(variant)?.only(value)
    }

    fn serialize_seq(self, _: Option<usize>) -> Outcome<Parts<'a>> {
        let form = Form::List(self.queue.count(), self.ty.item().ok_or_else(|| self.misfit("a sequence"))?);
        self.queue.push(Item::Int(0));
        Ok(self.parts(form))
    }

    /// Serde gives an array of fixed length as a tuple.
    fn serialize_tuple(self, _: usize) -> Outcome<Parts<'a>> {
        if let Type::Tuple(_) = self.ty.shape { Ok(self.parts(Form::Tuple)) } else { self.serialize_seq(None) }
    }

    fn serialize_tuple_struct(self, name: &'static str, _: usize) -> Outcome<Parts<'a>> {
        self.structure(name)
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Outcome<Parts<'a>> {
        self.variant(variant)
    }

    fn serialize_map(self, _: Option<usize>) -> Outcome<Parts<'a>> {
        let holds_pairs = self.ty.item().is_some_and(|item| item.is_tuple_of(2));
        if holds_pairs { self.serialize_seq(None) } else { Err(self.misfit("a map")) }
    }

    fn serialize_struct(self, name: &'static str, _: usize) -> Outcome<Parts<'a>> {
        self.structure(name)
    }

    fn serialize_struct_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Outcome<Parts<'a>> {
        self.variant(variant)
    }
}

macro_rules! compounds {
    ($($trait:ident $method:ident($($label:ident)?);)*) => {$(
        impl ser::$trait for Parts<'_> {
            type Ok = ();
            type Error = Fault;

            fn $method<T: Serialize + ?Sized>(&mut self, $($label: &'static str,)? value: &T) -> Outcome {
                self.add(None$(.or(Some($label)))?, value)
            }

            fn end(self) -> Outcome {
                self.close()
            }
        }
    )*};
}

compounds! {
    SerializeSeq serialize_element();
    SerializeTuple serialize_element();
    SerializeTupleStruct serialize_field();
    SerializeTupleVariant serialize_field();
    SerializeStruct serialize_field(label);
    SerializeStructVariant serialize_field(label);
}

impl ser::SerializeMap for Parts<'_> {
    type Ok = ();
    type Error = Fault;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Outcome {
        self.add_half(0, key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        self.add_half(1, value)
    }

    fn end(self) -> Outcome {
        self.close()
    }
}
