//! Functions and their calls: top-level, recursive, local, and held in variables.

use super::types::{Row, Type};
use super::{Generator, Scope, commas};
use crate::marked::piece;

/// Its first parameter, the `subject`, is smaller at each call of itself: its fuel, or a part of some data.
#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub subject: Type,
    pub params: Vec<Type>,
    pub result: Type,
    pub row: Row,
}

impl Generator {
    fn signature(&mut self, row: Row) -> Function {
        let count = self.random.weighted(&[(8, 0), (8, 1), (4, 2), (1, 8)]);
        let params = (0..count).map(|_| self.some_type(&row)).collect();
        Function { name: self.fresh("function"), subject: Type::Int, params, result: self.some_type(&row), row }
    }

    fn definition(&mut self, outer: &Scope, function: &Function) -> String {
        let Function { name, params, result, row, .. } = function;
        let mut scope = Scope { row: row.clone(), recursion: None, ..outer.clone() };
        let fuel = self.bind(&mut scope, &Type::Int);
        let params: String = params.iter().map(|ty| format!(", {}: {ty}", self.bind(&mut scope, ty))).collect();
        let mut body = self.expr(&scope, result);
        if self.random.percent(70) {
            scope.recursion = Some((function.clone(), fuel.clone()));
            self.budget += 4;
            let step = match self.random.below(5) {
                0 => {
                    let statement = self.statement(&mut scope);
                    format!("{statement}{}", self.call(&scope, function, &format!("{fuel} - 1")))
                }
                // The commonest way to a stack of handlers with no bound.
                1 | 2 => {
                    let (handled, ty) = self.pipeline(&scope, 1);
                    self.convert(&scope, &handled, &ty, result)
                }
                _ => self.expr(&scope, result),
            };
            body = piece(&result.zero(), &format!("if {fuel} <= 0 {{ {body} }} else {{ {step} }}"));
        }
        format!("fn {name}({fuel}: Int{params}) -> {result} ! {row} {{ {body} }}")
    }

    fn call(&mut self, scope: &Scope, function: &Function, fuel: &str) -> String {
        let values: Vec<_> = function.params.iter().map(|ty| self.expr(&scope.shallow(), ty)).collect();
        format!("{}({})", function.name, commas([fuel.into()].into_iter().chain(values)))
    }

    fn some_fuel(&mut self, scope: &Scope) -> String {
        let unknown = format!("{} % 4", self.leaf(scope, &Type::Int));
        if self.random.percent(50) { unknown } else { (1 + self.random.below(3)).to_string() }
    }

    pub fn call_function(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let known = self.random.pick_any(self.functions.iter().filter(|f| scope.row.can_call(&f.row))).cloned();
        let function = match known {
            Some(function) if self.spare_items == 0 || self.random.percent(50) => function,
            _ => {
                self.spare_items = self.spare_items.checked_sub(1)?;
                let row = self.some_prefix(&scope.row, 85);
                let (function, budget) = (self.signature(row), 2 + self.random.below(self.size.either(3, 8)));
                let top = Scope { depth: 4, ..Scope::default() };
                let definition = self.with_budget(budget, |this| this.definition(&top, &function));
                self.items.push(definition);
                self.functions.push(function.clone());
                function
            }
        };
        let fuel = self.some_fuel(scope);
        let call = self.call(scope, &function, &fuel);
        Some(self.then(scope, &call, &function.result, ty))
    }

    pub fn recur(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let (function, fuel) = scope.recursion.as_ref().filter(|(function, _)| scope.row.can_call(&function.row))?;
        let call = self.call(scope, function, &format!("{fuel} - 1"));
        Some(self.then(scope, &call, &function.result, ty))
    }

    pub fn local_loop(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let row = self.some_prefix(&scope.row, 90);
        let (function, fuel) = (self.signature(row), self.some_fuel(scope));
        let (definition, call) = (self.definition(scope, &function), self.call(scope, &function, &fuel));
        Some(format!("{{ {definition} {} }}", self.convert(scope, &call, &function.result, ty)))
    }

    /// Uses a variable that holds a closure, however deep in data.
    pub fn call_closure(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        Some(match self.random.pick_any(scope.variables.iter().filter(|(_, found)| !found.showable()))? {
            (name, Type::Function(param, result, row)) if scope.row.can_call(row) => {
                let call = format!("{name}({})", self.expr(&scope.shallow(), param));
                self.then(scope, &call, result, ty)
            }
            (name, found) => self.convert(scope, name, found, ty),
        })
    }

    /// Calls a function that is polymorphic in its row.
    pub fn higher_order(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let (item, mut inner) = (self.some_type(&scope.row), scope.clone());
        let (items, x) = (self.expr(&scope.shallow(), &item.clone().list()), self.bind(&mut inner, &item));
        Some(match (self.random.below(3), ty) {
            (0, Type::List(to)) => format!("map({items}, |{x}: {item}| {})", self.expr(&inner, to)),
            (1, Type::List(_)) => format!("flat_map({items}, |{x}: {item}| {})", self.expr(&inner, ty)),
            (0, _) => {
                let mut inner = scope.clone();
                let (fuel, start, x) = (self.some_fuel(scope), self.leaf(scope, ty), self.bind(&mut inner, ty));
                format!("iterate({fuel}, {start}, |{x}: {ty}| {})", self.expr(&inner, ty))
            }
            _ => {
                let (start, total) = (self.leaf(scope, ty), self.bind(&mut inner, ty));
                format!("fold({items}, {start}, |{total}: {ty}, {x}: {item}| {})", self.expr(&inner, ty))
            }
        })
    }
}
