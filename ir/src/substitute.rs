//! Types and rows at given arguments for their generics. A generic beyond those given stays.

use crate::typed::{FnType, Label, Row, Type};
use std::sync::Arc;

impl Type {
    pub fn substitute(&self, args: &[Type]) -> Type {
        let all = |types: &[Type]| types.iter().map(|ty| ty.substitute(args)).collect::<Vec<_>>();
        match self {
            _ if args.is_empty() => self.clone(),
            Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never => self.clone(),
            Type::Param(index) => args.get(*index as usize).unwrap_or(self).clone(),
            Type::Tuple(items) => Type::Tuple(all(items).into()),
            Type::Array(item) => Type::Array(Arc::new(item.substitute(args))),
            Type::Named(name, items) => Type::Named(*name, all(items).into()),
            Type::Row(row) => Type::Row(Arc::new(row.substitute(args))),
            Type::Fn(function) => Type::Fn(Arc::new(FnType {
                params: all(&function.params),
                result: function.result.substitute(args),
                row: function.row.substitute(args),
            })),
        }
    }
}

impl Label {
    pub fn substitute(&self, args: &[Type]) -> Label {
        Label { effect: self.effect, args: self.args.iter().map(|ty| ty.substitute(args)).collect() }
    }
}

impl Row {
    pub fn substitute(&self, args: &[Type]) -> Row {
        let mut labels: Vec<_> = self.labels.iter().map(|label| label.substitute(args)).collect();
        let tail = match self.tail.and_then(|index| args.get(index as usize)) {
            Some(Type::Row(rest)) => {
                labels.extend(rest.labels.iter().cloned());
                rest.tail
            }
            Some(Type::Param(index)) => Some(*index),
            _ => self.tail,
        };
        Row { labels, tail }
    }
}
