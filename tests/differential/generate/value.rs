//! Leaves, and the expressions that build or compute a value of one type.

use super::declared::applied;
use super::forms::HEAP;
use super::types::Type;
use super::{Generator, Scope};

const EDGE_INTEGERS: [&str; 6] =
    ["9223372036854775807", "(-9223372036854775808)", "4294967296", "2147483648", "(-1)", "4611686018427387904"];

impl Generator {
    pub fn leaf(&mut self, scope: &Scope, ty: &Type) -> String {
        let mut recent = scope.variables.iter().rev().take(4);
        if self.random.percent(30)
            && let Some((name, found)) = self.random.pick_any(&mut recent)
            && found.showable()
        {
            return self.convert(&Scope { variables: Vec::new(), ..scope.clone() }, name, found, ty);
        }
        match self.random.pick_any(scope.variables.iter().filter(|(_, found)| found == ty)) {
            Some((name, _)) if self.random.percent(80) => name.clone(),
            _ => self.literal(scope, ty),
        }
    }

    fn literal(&mut self, scope: &Scope, ty: &Type) -> String {
        match ty {
            Type::Int if self.random.percent(4) => self.random.pick(&EDGE_INTEGERS).into(),
            Type::Int => self.random.below(10).to_string(),
            Type::Bool => self.random.percent(50).to_string(),
            Type::Str => format!("{:?}", self.random.pick(&["", "a", "bc", "é\n", "a longer piece of text"])),
            Type::Float => self.random.pick(&["0.5", "2.0", "(-0.0)", "1e21", "(-3.25)"]).into(),
            Type::Tree => (0..self.random.below(4))
                .fold("Leaf".into(), |tree, _| format!("insert({tree}, {})", self.leaf(scope, &Type::Int))),
            _ => self.construct(&Scope { depth: 0, ..scope.clone() }, ty),
        }
    }

    /// An operator or constructor whose result has the type.
    pub fn construct(&mut self, scope: &Scope, ty: &Type) -> String {
        let roll = self.random.below(4);
        match ty {
            Type::Int => self.arithmetic(scope),
            Type::Bool => self.condition(scope),
            Type::Str if roll == 0 => format!("show({})", self.expr(scope, &Type::Int)),
            Type::Str if roll == 1 && scope.depth > 0 => {
                format!("str_slice({})", self.arguments(scope, &[Type::Str, Type::Int, Type::Int]))
            }
            Type::Str => self.binary(scope, ty, &["++"]),
            Type::Declared(_) if scope.depth == 0 => format!("grow{ty}({roll}, {})", self.leaf(scope, &Type::Int)),
            Type::Declared(_) => {
                let (ctor, fields) = self.random.pick(&ty.constructors());
                if ty.is_labelled() && !fields.is_empty() {
                    let fields: Vec<_> = (0..).map(|at| format!("field{at}")).zip(fields).collect();
                    return self.labelled(scope, &ctor, &fields);
                }
                applied(&ctor, &fields.iter().map(|field| self.expr(scope, field)).collect::<Vec<_>>())
            }
            Type::Cell(item) if scope.row.has(HEAP) => format!("Some(r.new({}))", self.expr(scope, item)),
            Type::Array(item) if scope.depth == 0 => {
                format!("array_of({})", self.construct(scope, &Type::List(item.clone())))
            }
            Type::Array(item) => {
                let (array, at) = (self.expr(scope, ty), self.leaf(scope, &Type::Int));
                self.changed_array(&array, &at, |this| this.expr(scope, item))
            }
            Type::Float => self.binary(scope, ty, &["+", "-", "*", "/"]),
            Type::Tree if roll == 0 => {
                format!("Node({}, {}, {})", self.expr(scope, ty), self.expr(scope, &Type::Int), self.expr(scope, ty))
            }
            Type::Tree if roll == 1 => format!("rotate({})", self.expr(scope, ty)),
            Type::Tree => format!("insert({}, {})", self.expr(scope, ty), self.expr(scope, &Type::Int)),
            Type::List(item) if scope.depth > 0 && roll < 2 => match self.random.below(4) {
                0 => format!("append({}, {})", self.expr(scope, ty), self.expr(scope, ty)),
                1 | 2 => format!("{}({})", self.random.pick(&["reverse", "swap_neighbours"]), self.expr(scope, ty)),
                _ => format!("[{}, ..{}]", self.expr(scope, item), self.expr(scope, ty)),
            },
            Type::List(item) => {
                let items = vec![Type::clone(item); self.random.below(4)];
                format!("[{}]", self.arguments(scope, &items))
            }
            Type::Option(item) if roll > 0 => format!("Some({})", self.expr(scope, item)),
            Type::Result(_, error) if roll == 0 => format!("Err({})", self.expr(scope, error)),
            Type::Result(value, _) => format!("Ok({})", self.expr(scope, value)),
            Type::Pair(a, b) => format!("({}, {})", self.expr(scope, a), self.expr(scope, b)),
            Type::Function(param, result, row) => {
                let (name, mut inner) = (self.fresh("f"), scope.with_row(row.clone()));
                let (bound, body) = (self.bind(&mut inner, param), self.expr(&inner, result));
                if roll == 0 {
                    format!("{{ fn {name}({bound}: {param}) -> {result} ! {row} {{ {body} }} {name} }}")
                } else {
                    format!("{{ let {name}: {ty} = |{bound}| {body}; {name} }}")
                }
            }
            _ => ty.zero(),
        }
    }

    pub fn changed_array(&mut self, array: &str, at: &str, item: impl FnOnce(&mut Self) -> String) -> String {
        match self.random.below(40) {
            0 => format!("array_set({array}, {at}, {})", item(self)),
            1 => format!("array_pop({array})"),
            2..=6 => format!("without_last({array})"),
            7..=12 => format!("exchange({array}, {at})"),
            13..=24 => format!("replace({array}, {at}, {})", item(self)),
            _ => format!("array_push({array}, {})", item(self)),
        }
    }

    fn binary(&mut self, scope: &Scope, operand: &Type, operators: &[&str]) -> String {
        format!("({} {} {})", self.expr(scope, operand), self.random.pick(operators), self.expr(scope, operand))
    }

    fn arithmetic(&mut self, scope: &Scope) -> String {
        match self.random.below(20) {
            0 => self.binary(scope, &Type::Int, &["/", "%"]),
            1..=3 => {
                let divisor = self.random.pick(&["2", "3", "8", "1009", "(-1)", "(-4)"]);
                format!("({} {} {divisor})", self.expr(scope, &Type::Int), self.random.pick(&["/", "%"]))
            }
            4..=8 => {
                let function = self.random.pick(&["mix", "mix", "max", "min", "bit_xor", "shift_right"]);
                format!("{function}({})", self.arguments(scope, &[Type::Int, Type::Int]))
            }
            _ => self.binary(scope, &Type::Int, &["+", "+", "-", "*"]),
        }
    }

    fn condition(&mut self, scope: &Scope) -> String {
        match (self.random.below(6), self.some_data()) {
            (0, _) => self.binary(scope, &Type::Bool, &["&&", "||"]),
            (1, ty @ (Type::Str | Type::Float)) => self.binary(scope, &ty, &["<", "<=", ">", ">="]),
            (1 | 2, ty) if ty.showable() => self.binary(scope, &ty, &["==", "!="]),
            (3, _) => format!("({} % 2 == 0)", self.expr(scope, &Type::Int)),
            _ => self.binary(scope, &Type::Int, &["<", "<=", ">", ">=", "==", "!="]),
        }
    }
}
