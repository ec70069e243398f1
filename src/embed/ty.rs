//! The type of a value that crosses the boundary.

use super::Error;
use super::interface::Interface;
use effc_ir::typed::{CtorDecl, Type};
use std::fmt;

/// Building, printing and dropping a `Value` recur, on a stack whose size is the caller's choice.
const MAX_DEPTH: usize = 500;

/// What the type variables of a declaration stand for, and what those types' own variables do.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    interface: &'a Interface,
    args: &'a [Type],
    outer: Option<&'a Scope<'a>>,
    depth: usize,
}

/// It is no variable, though its parts may be.
#[derive(Clone, Copy)]
pub struct Ty<'a> {
    pub(super) shape: &'a Type,
    pub(super) scope: Scope<'a>,
}

impl<'a> Scope<'a> {
    #[inline]
    pub(super) fn new(interface: &'a Interface, args: &'a [Type]) -> Scope<'a> {
        Scope { interface, args, outer: None, depth: 0 }
    }

    /// The variables of an entry's own signature are `Int`.
    #[inline(always)]
    pub(super) fn of(mut self, mut shape: &'a Type) -> Ty<'a> {
        while let Type::Param(index) = shape {
            shape = self.args.get(*index as usize).unwrap_or(&Type::Int);
            self = Scope { depth: self.depth, ..self.outer.copied().unwrap_or(Scope::new(self.interface, &[])) };
        }
        Ty { shape, scope: self }
    }
}

impl<'a> Ty<'a> {
    /// The fields of a tuple, or the arguments of a declared type.
    #[inline]
    pub(super) fn parts(self) -> &'a [Type] {
        match self.shape {
            Type::Tuple(parts) | Type::Named(_, parts) => parts,
            _ => &[],
        }
    }

    #[inline(always)]
    pub(super) fn part(self, index: usize) -> Ty<'a> {
        self.scope.of(self.parts().get(index).unwrap_or(&Type::Never))
    }

    pub(super) fn is_tuple_of(self, length: usize) -> bool {
        matches!(self.shape, Type::Tuple(fields) if fields.len() == length)
    }

    /// The items of a list or an array.
    #[inline]
    pub(super) fn item(self) -> Option<Ty<'a>> {
        match self.shape {
            Type::Array(item) => Some(self.scope.of(item)),
            Type::Named(id, _) if *id == self.scope.interface.list => Some(self.part(0)),
            _ => None,
        }
    }

    /// The constructors of a declared type other than a list, each with the index that stands for it.
    pub(super) fn ctors(self) -> impl Iterator<Item = (i64, &'a CtorDecl)> {
        let interface = self.scope.interface;
        let ctors = match self.shape {
            Type::Named(id, _) if *id != interface.list => &interface.types[*id].ctors[..],
            _ => &[],
        };
        (0..).zip(ctors.iter().map(|&ctor| &interface.ctors[ctor]))
    }

    /// Whether it is declared with just these constructors, each of which holds these of the type's arguments.
    pub(super) fn is_declared_as(self, expected: &[(&str, &[u32])]) -> bool {
        let agree = |((_, ctor), (name, fields)): ((i64, &CtorDecl), &(&str, &[u32]))| {
            ctor.name == *name && ctor.fields.iter().cloned().eq(fields.iter().copied().map(Type::Param))
        };
        self.ctors().count() == expected.len() && self.ctors().zip(expected).all(agree)
    }

    /// Where the fields of its constructors are read.
    pub(super) fn inside(&self) -> Result<Scope<'_>, Error> {
        if self.scope.depth == MAX_DEPTH {
            return Err(Error::Mismatch(format!("a value nests deeper than the limit of {MAX_DEPTH}")));
        }
        Ok(Scope { args: self.parts(), outer: Some(&self.scope), depth: self.scope.depth + 1, ..self.scope })
    }

    /// Its outermost layer, in words.
    pub(super) fn describe(self) -> String {
        match self.shape {
            Type::Tuple(fields) if fields.is_empty() => "Unit".to_owned(),
            Type::Tuple(fields) => format!("a tuple of {}", fields.len()),
            Type::Array(_) => "Array".to_owned(),
            Type::Named(id, _) => self.scope.interface.types[*id].name.clone(),
            scalar => format!("{scalar:?}"),
        }
    }

    /// Its parts, between commas.
    pub(super) fn listed(self) -> String {
        let parts = (0..self.parts().len()).map(|index| self.part(index));
        let types = parts.filter(|part| !matches!(part.shape, Type::Row(_)));
        types.map(|part| part.to_string()).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Ty<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.shape {
            Type::Array(item) => write!(out, "Array[{}]", self.scope.of(item)),
            _ if self.parts().is_empty() => out.write_str(&self.describe()),
            Type::Tuple(_) => write!(out, "({})", self.listed()),
            _ => write!(out, "{}[{}]", self.describe(), self.listed()),
        }
    }
}
