//! Expressions of any type: operations, control and statements.

use super::declared::applied;
use super::effects::{Kind, Operation};
use super::types::Type;
use super::{Generator, Scope, Size, commas};
use crate::marked::{optional, piece};

/// One way to write an expression. It declines if the scope lacks what it needs.
type Form = fn(&mut Generator, &Scope, &Type) -> Option<String>;

const FORMS: &[(usize, Form)] = &[
    (12, |this, scope, ty| Some(this.construct(scope, ty))),
    (16, Generator::perform),
    (14, Generator::perform_scoped),
    (3, Generator::maybe_abort),
    (12, Generator::block),
    (5, Generator::branch),
    (4, Generator::take_apart),
    (4, Generator::mask),
    (4, Generator::nested_handle),
    (7, Generator::call_function),
    (14, Generator::recur),
    (7, Generator::call_closure),
    (2, Generator::local_loop),
    (3, Generator::higher_order),
    (3, Generator::traverse),
    (9, Generator::use_cell),
    (1, Generator::polymorphic_handle),
    (9, Generator::polymorphic_operation),
    (9, Generator::defer),
    (2, Generator::record),
    (2, Generator::alternatives),
    (1, Generator::constant),
];

impl Generator {
    pub fn expr(&mut self, scope: &Scope, ty: &Type) -> String {
        let text = if scope.depth == 0 || self.budget == 0 {
            self.simple(scope, ty)
        } else {
            self.budget -= 1;
            let inner = scope.deeper();
            loop {
                let is_traversal = self.size == Size::Data && self.random.percent(25);
                let form = if is_traversal { Generator::traverse } else { self.random.weighted(FORMS) };
                if let Some(text) = form(self, &inner, ty) {
                    break text;
                }
            }
        };
        piece(&ty.zero(), &text)
    }

    /// A leaf, or an operation that takes nothing.
    fn simple(&mut self, scope: &Scope, ty: &Type) -> String {
        let gives_it = |op: &Operation| op.values.is_empty() && matches!(&op.kind, Kind::Returns(found) if found == ty);
        match self.some_visible(scope, gives_it) {
            Some(operation) if self.random.percent(50) => format!("{}()", operation.name),
            _ => self.leaf(scope, ty),
        }
    }

    pub fn arguments(&mut self, scope: &Scope, types: &[Type]) -> String {
        commas(types.iter().map(|ty| self.expr(scope, ty)))
    }

    fn some_visible(&mut self, scope: &Scope, suits: impl Fn(&Operation) -> bool) -> Option<Operation> {
        let operations = self.operations(scope.row.visible());
        self.random.pick_any(operations.into_iter().filter(suits))
    }

    /// Makes the result of a call count towards an expression of the wanted type.
    pub fn then(&mut self, scope: &Scope, call: &str, result: &Type, ty: &Type) -> String {
        if *result != Type::Unit && self.random.percent(60) {
            return self.convert(scope, call, result, ty);
        }
        let mut inner = scope.clone();
        let name = self.bind(&mut inner, result);
        let call = piece(&result.zero(), call);
        format!("{{ let {name}: {result} = {call}; {}{} }}", self.observe(scope, &name, result), self.expr(&inner, ty))
    }

    pub fn observe(&mut self, scope: &Scope, name: &str, ty: &Type) -> String {
        let possible = scope.row.has_console() && ty.showable();
        if possible && self.random.percent(60) { optional(&format!("println(show({name})); ")) } else { String::new() }
    }

    pub fn algebraic_call(&mut self, scope: &Scope) -> Option<(String, Type)> {
        let operation = self.some_visible(scope, |operation| matches!(operation.kind, Kind::Returns(_)))?;
        let Kind::Returns(result) = operation.kind else { return None };
        let (name, arguments) = (operation.name, self.arguments(&scope.shallow(), &operation.values));
        let as_value = self.random.percent(5);
        Some((
            if as_value { format!("({{ let f = {name}; f }})({arguments})") } else { format!("{name}({arguments})") },
            result,
        ))
    }

    fn perform(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let (call, result) = self.algebraic_call(scope)?;
        Some(self.then(scope, &call, &result, ty))
    }

    pub fn perform_scoped(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let operation = self.some_visible(scope, |operation| matches!(operation.kind, Kind::Scoped(_)))?;
        let Kind::Scoped(scopes) = &operation.kind else { return None };
        let result = if self.random.percent(50) { ty.clone() } else { self.some_type(&scope.row) };
        let mut arguments: Vec<_> = operation.values.iter().map(|value| self.expr(&scope.shallow(), value)).collect();
        for params in scopes {
            let mut inner = scope.clone();
            let names = commas(params.iter().map(|ty| format!("{}: {ty}", self.bind(&mut inner, ty))));
            arguments.push(format!("|{names}| {{ {}{} }}", self.opening(&inner), self.expr(&inner, &result)));
        }
        Some(self.then(scope, &format!("{}({})", operation.name, commas(arguments)), &result, ty))
    }

    /// A call of an operation that does not return.
    pub fn abort(&mut self, scope: &Scope) -> Option<String> {
        let operation = self.some_visible(scope, |operation| matches!(operation.kind, Kind::Never))?;
        Some(format!("{}({})", operation.name, self.arguments(&scope.shallow(), &operation.values)))
    }

    fn maybe_abort(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let abort = if self.random.percent(5) { "panic(\"stop\")".into() } else { self.abort(scope)? };
        Some(format!(
            "if {} {{ {abort} }} else {{ {} }}",
            self.expr(&scope.shallow(), &Type::Bool),
            self.expr(scope, ty)
        ))
    }

    /// May add a variable to the scope.
    pub fn statement(&mut self, scope: &mut Scope) -> String {
        let roll = self.random.below(10);
        if roll < 3 && scope.row.has_console() {
            let (tag, value) = (self.fresh("at"), self.expr(&scope.shallow(), &Type::Int));
            return optional(&format!("println(\"{tag} \" ++ show({value})); "));
        }
        let called = if roll < 6 { self.algebraic_call(scope) } else { None };
        let (value, ty) = called.unwrap_or_else(|| {
            let ty = self.some_type(&scope.row);
            (self.expr(scope, &ty), ty)
        });
        let name = self.bind(scope, &ty);
        optional(&format!("let {name}: {ty} = {}; {}", piece(&ty.zero(), &value), self.observe(scope, &name, &ty)))
    }

    pub fn block(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let mut inner = scope.clone();
        let statements: String = (0..=self.random.below(3)).map(|_| self.statement(&mut inner)).collect();
        Some(format!("{{ {statements}{} }}", self.expr(&inner, ty)))
    }

    fn branch(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let condition = self.expr(&scope.shallow(), &Type::Bool);
        Some(format!("if {condition} {{ {} }} else {{ {} }}", self.expr(scope, ty), self.expr(scope, ty)))
    }

    fn take_apart(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let subject = match self.random.pick_any(&scope.variables) {
            Some((_, found)) if self.random.percent(60) => found.clone(),
            _ => self.some_type(&scope.row),
        };
        let mut arms = String::new();
        for _ in 0..=self.random.below(2) {
            let mut inner = scope.clone();
            let pattern = self.pattern(&mut inner, &subject);
            let guard = format!(" if {}", self.expr(&inner.shallow(), &Type::Bool));
            let guard = if self.random.percent(25) { guard } else { String::new() };
            arms += &optional(&format!("{pattern}{guard} => {}, ", self.expr(&inner, ty)));
        }
        let (name, value) = (self.fresh("subject"), self.expr(scope, &subject));
        Some(format!("{{ let {name}: {subject} = {value}; match {name} {{ {arms}_ => {} }} }}", self.expr(scope, ty)))
    }

    pub fn pattern(&mut self, scope: &mut Scope, ty: &Type) -> String {
        let is_wide = matches!(ty, Type::Declared(_));
        let mut part = |ty: &Type| {
            if self.random.percent(if is_wide { 85 } else { 60 }) {
                self.bind(scope, ty)
            } else {
                self.pattern(scope, ty)
            }
        };
        match ty {
            Type::Tree => format!("Node({}, {}, {})", part(ty), part(&Type::Int), part(ty)),
            Type::Declared(_) => {
                let (ctor, fields) = ty.constructors().swap_remove(1);
                let mut parts: Vec<_> = fields.iter().map(part).collect();
                if ty.is_labelled() {
                    parts = parts.iter().enumerate().rev().map(|(at, part)| format!("field{at}: {part}")).collect();
                    parts.push("..".into());
                }
                applied(&ctor, &parts)
            }
            Type::List(item) => format!("[{}, ..{}]", part(item), part(ty)),
            Type::Option(item) => format!("Some({})", part(item)),
            Type::Result(value, _) => format!("Ok({})", part(value)),
            Type::Pair(a, b) => format!("({}, {})", part(a), part(b)),
            Type::Int => self.random.below(4).to_string(),
            Type::Bool | Type::Str => ty.zero(),
            _ => self.bind(scope, ty),
        }
    }

    fn mask(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let effect = &self.random.pick_any(scope.row.labels.iter().filter(|label| !label.is_fixed()))?.effect;
        let (row, _) = scope.row.masked(effect)?;
        Some(format!("mask[{effect}] {{ {} }}", self.expr(&scope.with_row(row), ty)))
    }

    fn nested_handle(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let height = self.random.weighted(&[(3, 1), (1, 2)]);
        let (handled, result) = (self.spare_items > 0).then(|| self.pipeline(scope, height))?;
        Some(self.then(scope, &handled, &result, ty))
    }
}
