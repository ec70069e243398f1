//! Turns a value of any type into one of any other, through an `Int`, so that every result bears on the output.
//! Applied to a `handle`, these are the consumers that the compiler tries to fuse.

use super::forms::HEAP;
use super::types::{Row, Type};
use super::{Generator, Scope};
use crate::marked::piece;

impl Generator {
    pub fn convert(&mut self, scope: &Scope, text: &str, from: &Type, to: &Type) -> String {
        if from == to {
            return text.into();
        }
        let digest = self.digest(scope, text, from);
        self.inject(&digest, to)
    }

    pub fn inject(&mut self, int: &str, ty: &Type) -> String {
        let n = self.fresh("n");
        match ty {
            Type::Int => int.into(),
            Type::Bool => format!("({int} % 2 == 0)"),
            Type::Str => format!("show({int})"),
            Type::Float => format!("to_float({int})"),
            Type::Tree => format!("Node(Leaf, {int}, Leaf)"),
            Type::Declared(_) => format!("grow{ty}(1, {int})"),
            Type::List(item) => format!("[{}]", self.inject(int, item)),
            Type::Array(item) => format!("array_push(array_empty(), {})", self.inject(int, item)),
            Type::Option(item) => format!("Some({})", self.inject(int, item)),
            Type::Result(value, _) => format!("Ok({})", self.inject(int, value)),
            Type::Process(result, _) => format!("Done({})", self.inject(int, result)),
            Type::Pair(a, b) => format!("{{ let {n} = {int}; ({}, {}) }}", self.inject(&n, a), self.inject(&n, b)),
            Type::Function(_, result, _) => format!("{{ let {n} = {int}; |_| {} }}", self.inject(&n, result)),
            Type::Unit | Type::Cell(_) | Type::Variable(_) => format!("{{ let _ = {int}; {} }}", ty.zero()),
        }
    }

    pub fn digest(&mut self, scope: &Scope, text: &str, ty: &Type) -> String {
        let (x, y) = (self.fresh("x"), self.fresh("y"));
        let digest = match ty {
            Type::Int => return text.into(),
            _ if ty.showable() && self.random.percent(10) => format!("hash(show({text}))"),
            Type::Bool => format!("if {text} {{ 1 }} else {{ 2 }}"),
            Type::Str => format!("hash({text})"),
            Type::Float => format!("truncate({text} * 8.0)"),
            Type::Tree => format!("weigh({text})"),
            Type::Cell(item) if scope.row.has(HEAP) => {
                let content = self.digest(scope, &y, item);
                format!("match {text} {{ None => 4, Some({x}) => {{ let {y}: {item} = r.get({x}); {content} }} }}")
            }
            Type::Unit | Type::Cell(_) | Type::Variable(_) => format!("{{ let _ = {text}; 1 }}"),
            Type::Declared(_) => format!("weigh{ty}({text})"),
            Type::List(item) => self.digest_list(scope, text, item),
            Type::Array(item) => self.digest_list(scope, &format!("items_of({text}, 0)"), item),
            Type::Option(item) => {
                format!("match {text} {{ None => 3, Some({x}) => {} }}", self.digest(scope, &x, item))
            }
            Type::Result(value, error) => {
                let (value, error) = (self.digest(scope, &x, value), self.digest(scope, &y, error));
                format!("match {text} {{ Ok({x}) => {value}, Err({y}) => mix(5, {error}) }}")
            }
            Type::Pair(a, b) => {
                let (a, b) = (self.digest(scope, &x, a), self.digest(scope, &y, b));
                format!("{{ let ({x}, {y}) = {text}; mix({a}, {b}) }}")
            }
            Type::Function(param, result, row) => {
                let call = format!("{x}({})", self.leaf(&Scope::default(), param));
                format!("{{ let {x}: {ty} = {text}; {} }}", self.digest_under(scope, &call, result, row))
            }
            Type::Process(result, row) => {
                let (consumer, rest, outcome) = match self.random.below(4) {
                    0 => ("pauses", ", 0", Type::Int),
                    1 => ("replay", "", Type::List(result.clone())),
                    _ => ("finish", "", Type::clone(result)),
                };
                if scope.row == *row {
                    self.digest(scope, &format!("{consumer}({text}{rest})"), &outcome)
                } else {
                    // A function with just the process's row can be called under a wider one.
                    let helper = format!("fn {y}(p: {ty}) -> {outcome} ! {row} {{ {consumer}(p{rest}) }}");
                    let digest = self.digest_under(scope, &format!("{y}({x})"), &outcome, row);
                    format!("{{ let {x}: {ty} = {text}; {helper} {digest} }}")
                }
            }
        };
        piece("0", &digest)
    }

    fn digest_list(&mut self, scope: &Scope, text: &str, item: &Type) -> String {
        let (x, total) = (self.fresh("x"), self.fresh("total"));
        let each = self.digest(scope, &x, item);
        let mut numbers = if *item == Type::Int { text.into() } else { format!("map({text}, |{x}: {item}| {each})") };
        for _ in 0..self.random.weighted(&[(4, 0), (2, 1), (1, 2)]) {
            let mut inner = Scope { depth: self.random.below(2), ..scope.clone() };
            let n = self.bind(&mut inner, &Type::Int);
            numbers = match self.random.below(5) {
                0 => format!("filter({numbers}, |{n}| {n} % 2 == 0)"),
                1 => format!("filter({numbers}, |{n}| {})", self.expr(&inner, &Type::Bool)),
                2 => format!("map({numbers}, |{n}| 100 / ({n} + 1))"),
                _ => format!("map({numbers}, |{n}| mix({n}, {}))", self.expr(&inner, &Type::Int)),
            };
        }
        match self.random.below(8) {
            0 => format!("length({text})"),
            1 => format!("fold({numbers}, 0, max)"),
            2 => format!("fold({text}, 1, |{total}, {x}: {item}| mix({total}, {each}))"),
            3 => format!("fold({numbers}, 1, mix)"),
            _ => format!("{}({numbers})", self.random.pick(&["length", "sum", "sum", "product", "alternate"])),
        }
    }

    /// Digests a call that needs `row`. A closure that has outlived its handlers is given new ones.
    pub fn digest_under(&mut self, scope: &Scope, call: &str, result: &Type, row: &Row) -> String {
        if scope.row.can_call(row) {
            return self.digest(scope, call, result);
        }
        let (fixed, labels): (Vec<_>, Vec<_>) = row.labels.iter().cloned().partition(|label| label.is_fixed());
        if row.open || !scope.row.starts_with(&fixed) {
            return "0".into();
        }
        self.digest_handled(&scope.shallow(), call, result, &labels)
    }
}
