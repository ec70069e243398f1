//! The types and rows that the generator keeps track of.

use super::declared::{Declared, applied};
use super::forms::{DEFER, EACH, HEAP, PICK};
use super::{Generator, Size, commas};
use std::fmt;
use std::rc::Rc;

#[derive(Clone, PartialEq)]
pub enum Type {
    Int,
    Bool,
    Str,
    Float,
    Unit,
    Tree,
    Declared(Rc<Declared>),
    List(Rc<Type>),
    Array(Rc<Type>),
    Option(Rc<Type>),
    /// An `Option` of a `Ref`, so that it has a value under every row.
    Cell(Rc<Type>),
    Result(Rc<Type>, Rc<Type>),
    Pair(Rc<Type>, Rc<Type>),
    Function(Rc<Type>, Rc<Type>, Row),
    Process(Rc<Type>, Row),
    /// Stands only in signatures: no expression of such a type is ever asked for.
    Variable(&'static str),
}

impl Type {
    pub fn list(self) -> Type {
        Type::List(self.into())
    }

    pub fn showable(&self) -> bool {
        match self {
            Type::List(item) | Type::Array(item) | Type::Option(item) => item.showable(),
            Type::Result(a, b) | Type::Pair(a, b) => a.showable() && b.showable(),
            Type::Function(..) | Type::Process(..) | Type::Cell(_) | Type::Variable(_) => false,
            _ => true,
        }
    }

    /// The simplest value.
    pub fn zero(&self) -> String {
        match self {
            Type::Int => "0".into(),
            Type::Bool => "false".into(),
            Type::Str => "\"\"".into(),
            Type::Float => "0.0".into(),
            Type::Unit => "()".into(),
            Type::Tree => "Leaf".into(),
            Type::Declared(_) => {
                let (ctor, fields) = self.constructors().swap_remove(0);
                applied(&ctor, &fields.iter().map(Type::zero).collect::<Vec<_>>())
            }
            Type::List(_) => "[]".into(),
            Type::Array(_) => "array_empty()".into(),
            Type::Option(_) | Type::Cell(_) => "None".into(),
            Type::Result(value, _) => format!("Ok({})", value.zero()),
            Type::Pair(a, b) => format!("({}, {})", a.zero(), b.zero()),
            Type::Function(_, result, _) => format!("(|_| {})", result.zero()),
            Type::Process(result, _) => format!("Done({})", result.zero()),
            Type::Variable(_) => "panic(\"no value\")".into(),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Type::Int => write!(out, "Int"),
            Type::Bool => write!(out, "Bool"),
            Type::Str => write!(out, "Str"),
            Type::Float => write!(out, "Float"),
            Type::Unit => write!(out, "Unit"),
            Type::Tree => write!(out, "Tree"),
            Type::Declared(declared) => write!(out, "{}", declared.name),
            Type::Array(item) => write!(out, "Array[{item}]"),
            Type::List(item) => write!(out, "List[{item}]"),
            Type::Option(item) => write!(out, "Option[{item}]"),
            Type::Cell(item) => write!(out, "Option[r.Ref[{item}]]"),
            Type::Result(value, error) => write!(out, "Result[{value}, {error}]"),
            Type::Pair(a, b) => write!(out, "({a}, {b})"),
            Type::Function(param, result, row) => write!(out, "(fn({param}) -> {result} ! {row})"),
            Type::Process(result, row) => write!(out, "Process[{result}, {row}]"),
            Type::Variable(name) => write!(out, "{name}"),
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Label {
    pub effect: String,
    pub argument: Option<Type>,
}

impl Label {
    pub fn plain(effect: &str) -> Label {
        Label { effect: effect.into(), argument: None }
    }

    /// No handler is made up for it, and no `mask` takes it.
    pub fn is_fixed(&self) -> bool {
        ["Console", HEAP, DEFER, PICK, EACH].contains(&&*self.effect)
    }
}

impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.effect)?;
        self.argument.iter().try_for_each(|argument| write!(out, "[{argument}]"))
    }
}

/// The nearest handler's label is first. An open row ends in `e`, the row variable of the handler being written.
#[derive(Clone, Default, PartialEq)]
pub struct Row {
    pub labels: Vec<Label>,
    pub open: bool,
}

impl Row {
    /// Of a `main` that uses cells.
    pub fn of_main() -> Row {
        Row { labels: ["Console", HEAP].map(Label::plain).into(), open: false }
    }

    pub fn has(&self, effect: &str) -> bool {
        self.labels.iter().any(|label| label.effect == effect)
    }

    pub fn has_console(&self) -> bool {
        self.has("Console")
    }

    /// The labels that no nearer one hides, but for the fixed ones.
    pub fn visible(&self) -> impl Iterator<Item = &Label> {
        let first = |at: usize, label: &Label| self.labels[..at].iter().all(|nearer| nearer.effect != label.effect);
        self.labels.iter().enumerate().filter(move |(at, l)| first(*at, l) && !l.is_fixed()).map(|(_, label)| label)
    }

    pub fn under(&self, handled: &[Label]) -> Row {
        Row { labels: [handled, &self.labels].concat(), open: self.open }
    }

    /// The row inside `mask[effect]`, and the label that the mask took.
    pub fn masked(&self, effect: &str) -> Option<(Row, Label)> {
        let mut rest = self.clone();
        let label = rest.labels.remove(self.labels.iter().position(|label| label.effect == effect)?);
        Some((rest, label))
    }

    pub fn starts_with(&self, labels: &[Label]) -> bool {
        let Some((first, others)) = labels.split_first() else { return true };
        self.masked(&first.effect).is_some_and(|(rest, label)| label == *first && rest.starts_with(others))
    }

    pub fn can_call(&self, callee: &Row) -> bool {
        if callee.open { self == callee } else { self.starts_with(&callee.labels) }
    }
}

impl fmt::Display for Row {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.open, commas(&self.labels)) {
            (true, labels) if labels.is_empty() => write!(out, "e"),
            (true, labels) => write!(out, "<{labels} | e>"),
            (false, labels) => write!(out, "<{labels}>"),
        }
    }
}

impl Generator {
    /// Any function in it can be called under `row`.
    pub fn some_type(&mut self, row: &Row) -> Type {
        let part = |this: &mut Self| Rc::new(if this.random.percent(60) { Type::Int } else { this.some_type(row) });
        match self.random.below(if self.size == Size::Data { 22 } else { 26 }) {
            0 => Type::Bool,
            1 | 2 => Type::Str,
            3 => Type::Float,
            4 => Type::Unit,
            5 => Type::Tree,
            6..=8 => Type::List(part(self)),
            9 => Type::Option(part(self)),
            10 => Type::Result(part(self), part(self)),
            11 | 12 => Type::Pair(part(self), part(self)),
            13..=15 => Type::Function(part(self), part(self), self.some_prefix(row, 80)),
            16 => Type::Array(part(self)),
            17 => self.random.pick_any(&self.declared).map_or(Type::Int, Type::clone),
            18 | 19 if row.has(HEAP) => Type::Cell(part(self)),
            _ => Type::Int,
        }
    }

    pub fn some_data(&mut self) -> Type {
        self.some_type(&Row::default())
    }

    /// A closed row that `row` starts with. Each label stays with the given chance.
    pub fn some_prefix(&mut self, row: &Row, chance: usize) -> Row {
        let mut prefix = Row::default();
        let mut dropped = Vec::new();
        for label in &row.labels {
            if !dropped.contains(&&label.effect) && self.random.percent(chance) {
                prefix.labels.push(label.clone());
            } else {
                dropped.push(&label.effect);
            }
        }
        prefix
    }
}
