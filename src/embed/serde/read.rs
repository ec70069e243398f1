//! From the queue to `Deserialize`.

use super::Fault;
use crate::Value;
use crate::embed::marshal::{Read, Reader};
use crate::embed::ty::Ty;
use effc_ir::typed::{CtorDecl, Type};
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, Visitor};
use serde::forward_to_deserialize_any;

type Outcome<T> = Result<T, Fault>;

pub(super) struct Source<'a, 'q> {
    pub ty: Ty<'a>,
    pub reader: &'a mut Reader<'q>,
}

/// The items of a list, or the fields of a tuple or a constructor, of which `next` are read.
struct Parts<'a, 'q> {
    whole: Source<'a, 'q>,
    ctor: Option<&'a CtorDecl>,
    length: usize,
    next: usize,
}

impl<'a, 'q> Source<'a, 'q> {
    fn parts(self) -> Outcome<Parts<'a, 'q>> {
        let (ctor, length) = match self.ty.shape {
            Type::Tuple(fields) => (None, fields.len()),
            _ if self.ty.item().is_some() => (None, self.reader.int()? as usize),
            _ => self.reader.ctor(self.ty).map(|ctor| (Some(ctor), ctor.fields.len()))?,
        };
        Ok(Parts { whole: self, ctor, length, next: 0 })
    }

    fn is_struct(&self) -> bool {
        matches!(self.ty.shape, Type::Tuple(_)) || self.ty.ctors().count() == 1
    }
}

impl<'q> Parts<'_, 'q> {
    /// Whatever Rust makes of a part counts against the call's limit.
    fn read<T>(&mut self, read: impl FnOnce(Source<'_, 'q>) -> Outcome<T>) -> Outcome<T> {
        let (whole, index) = (self.whole.ty, self.next);
        let ty = match self.ctor {
            _ if index == self.length => return Err(self.miscount("more")),
            Some(ctor) => whole.inside()?.of(&ctor.fields[index]),
            None => whole.item().unwrap_or_else(|| whole.part(index)),
        };
        self.next += 1;
        self.whole.reader.charge(size_of::<T>())?;
        read(Source { ty, reader: self.whole.reader })
    }

    fn miscount(&self, how_many: &str) -> Fault {
        let name = self.ctor.map_or_else(|| self.whole.ty.to_string(), |ctor| ctor.name.clone());
        Fault::new(format_args!("this `{name}` has {} parts, and the Rust type has {how_many}", self.length))
    }

    /// A part that is left unread would be taken for the start of the next value.
    fn all<T>(mut self, visit: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let value = visit(&mut self)?;
        if self.next == self.length { Ok(value) } else { Err(self.miscount("fewer")) }
    }

    fn fields<'de, V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let has_labels = self.ctor.is_some_and(|ctor| !ctor.labels.is_empty());
        self.all(|parts| if has_labels { visitor.visit_map(parts) } else { visitor.visit_seq(parts) })
    }
}

impl<'de> Deserializer<'de> for Source<'_, '_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.ty.shape {
            Type::Int => visitor.visit_i64(self.reader.int()?),
            Type::Float => visitor.visit_f64(self.reader.float()?),
            Type::Bool => visitor.visit_bool(bool::read(self.ty, self.reader)?),
            Type::Str => visitor.visit_string(String::read(self.ty, self.reader)?),
            _ if self.ty.is_tuple_of(0) => visitor.visit_unit(),
            _ if self.ty.is_option() && self.reader.int()? == 0 => visitor.visit_none(),
            _ if self.ty.is_option() => visitor.visit_some(Source { ty: self.ty.part(0), ..self }),
            _ if self.is_struct() || self.ty.item().is_some() => self.parts()?.fields(visitor),
            _ => visitor.visit_enum(self.parts()?),
        }
    }

    fn deserialize_char<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let Type::Int = self.ty.shape else { return self.deserialize_any(visitor) };
        let code = self.reader.int()?;
        let character = u32::try_from(code).ok().and_then(char::from_u32);
        visitor.visit_char(character.ok_or_else(|| Fault::new(format_args!("{code} is no character")))?)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Outcome<V::Value> {
        if self.is_struct() { self.parts()?.all(|_| visitor.visit_unit()) } else { self.deserialize_any(visitor) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Outcome<V::Value> {
        if self.ty.is_newtype(name) {
            self.parts()?.read(|field| visitor.visit_newtype_struct(field))
        } else {
            visitor.visit_newtype_struct(self)
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &str, _: usize, visitor: V) -> Outcome<V::Value> {
        if self.is_struct() {
            self.parts()?.all(|parts| visitor.visit_seq(parts))
        } else {
            self.deserialize_any(visitor)
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let Some(pair) = self.ty.item().filter(|item| item.is_tuple_of(2)) else {
            return self.deserialize_any(visitor);
        };
        self.parts()?.all(|list| visitor.visit_map(Pairs { list, pair }))
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Outcome<V::Value> {
        if self.ty.ctors().count() > 0 { visitor.visit_enum(self.parts()?) } else { self.deserialize_any(visitor) }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        Value::read(self.ty, self.reader)?;
        visitor.visit_unit()
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 str string bytes byte_buf option unit seq tuple struct
        identifier
    }
}

impl<'de> de::SeqAccess<'de> for Parts<'_, '_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        (self.next < self.length).then(|| self.read(|part| seed.deserialize(part))).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.length - self.next)
    }
}

impl<'de> de::MapAccess<'de> for Parts<'_, '_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        let label = self.ctor.and_then(|ctor| ctor.labels.get(self.next));
        label.map(|label| seed.deserialize(StrDeserializer::new(label))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<S::Value> {
        self.read(|field| seed.deserialize(field))
    }
}

/// A list of pairs, as a map.
struct Pairs<'l, 'a, 'q> {
    list: &'l mut Parts<'a, 'q>,
    pair: Ty<'a>,
}

impl<'de> de::MapAccess<'de> for Pairs<'_, '_, '_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        let (ty, list) = (self.pair.part(0), &mut *self.list);
        (list.next < list.length).then(|| list.read(|pair| seed.deserialize(Source { ty, ..pair }))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<S::Value> {
        self.list.whole.reader.charge(size_of::<S::Value>())?;
        seed.deserialize(Source { ty: self.pair.part(1), reader: self.list.whole.reader })
    }
}

impl<'de> de::EnumAccess<'de> for Parts<'_, '_> {
    type Error = Fault;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<(S::Value, Self)> {
        let name = self.ctor.map_or("", |ctor| &ctor.name);
        Ok((seed.deserialize(StrDeserializer::<Fault>::new(name))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Parts<'_, '_> {
    type Error = Fault;

    fn unit_variant(self) -> Outcome<()> {
        self.all(|_| Ok(()))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<S::Value> {
        self.all(|parts| parts.read(|field| seed.deserialize(field)))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Outcome<V::Value> {
        self.all(|parts| visitor.visit_seq(parts))
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Outcome<V::Value> {
        self.fields(visitor)
    }
}
