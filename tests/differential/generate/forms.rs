//! Cells, operations with variables of their own, finalisers, and the forms that the checker removes.

use super::types::{Label, Row, Type};
use super::{Generator, Scope, commas};

pub const HEAP: &str = "r.Heap";
/// The library's alias for `Defer` under the row of `main`.
pub const DEFER: &str = "Deferring";
/// The library's effects whose operations have variables of their own. The second is scoped.
pub const PICK: &str = "Pick";
pub const EACH: &str = "Each";

impl Generator {
    /// Reads or writes a cell in scope, or makes one.
    pub fn use_cell(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        scope.row.has(HEAP).then_some(())?;
        let cells = scope.variables.iter().filter(|(_, found)| matches!(found, Type::Cell(_)));
        let Some((name, cell @ Type::Cell(item))) = self.random.pick_any(cells).filter(|_| self.random.percent(85))
        else {
            let (cell, mut inner) = (Type::Cell(self.some_type(&scope.row).into()), scope.clone());
            let (value, name) = (self.construct(scope, &cell), self.bind(&mut inner, &cell));
            self.budget += 2;
            inner.depth += 1;
            let used = self.use_cell(&inner.deeper(), &Type::Int)?;
            return Some(format!(
                "{{ let {name}: {cell} = {value}; {} }}",
                self.then(&inner.deeper(), &used, &Type::Int, ty)
            ));
        };
        let (call, result) = match self.random.below(7) {
            0 => (format!("same_cell({name}, {})", self.leaf(scope, cell)), Type::Bool),
            1 | 2 => (format!("read_cell({name}, {})", self.leaf(scope, item)), Type::clone(item)),
            3 => (format!("swap_cell({name}, {})", self.expr(scope, item)), Type::clone(item)),
            _ => {
                let mut inner = scope.clone();
                let (default, old) = (self.leaf(scope, item), self.bind(&mut inner, item));
                let new = self.expr(&inner, item);
                (
                    format!("{{ let {old}: {item} = read_cell({name}, {default}); write_cell({name}, {new}) }}"),
                    Type::Unit,
                )
            }
        };
        Some(self.then(scope, &call, &result, ty))
    }

    pub fn polymorphic_handle(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let (effect, used, gives_list) = match self.random.below(3) {
            0 => (PICK, format!("in_turn({})", self.leaf(scope, &Type::Int)), false),
            1 => (PICK, "every()".into(), true),
            _ => (EACH, "gather()".into(), true),
        };
        self.budget += 2;
        let inside = scope.with_row(scope.row.under(&[Label::plain(effect)]));
        let input = self.some_type(&scope.row);
        let body = self.polymorphic_operation(&Scope { depth: inside.depth.max(2), ..inside }, &input)?;
        let result = if gives_list { input.list() } else { input };
        Some(self.then(scope, &format!("(handle {body} with {used})"), &result, ty))
    }

    pub fn polymorphic_operation(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let effect = self.random.pick_any([PICK, EACH].into_iter().filter(|effect| scope.row.has(effect)))?;
        let (item, mut inner) = (self.some_type(&scope.row), scope.clone());
        let (first, second) = (self.expr(&scope.shallow(), &item), self.expr(&scope.shallow(), &item));
        if effect == EACH {
            let name = self.bind(&mut inner, &item);
            return Some(format!("each(both({first}, {second}), |{name}: {item}| {})", self.expr(&inner, ty)));
        }
        let name = self.bind(&mut inner, &item);
        let seen = self.observe(scope, &name, &item);
        Some(format!("{{ let {name}: {item} = pick({first}, {second}); {seen}{} }}", self.expr(&inner, ty)))
    }

    pub fn defer(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        scope.row.has(DEFER).then_some(())?;
        let outside = Scope { recursion: None, ..scope.shallow() }.with_row(Row::of_main());
        let (key, value) = (self.fresh("key"), self.expr(&outside, &Type::Int));
        let deferred = format!("let {key} = defer(|| println(\"{key} \" ++ show({value})));");
        let mut inner = scope.clone();
        let early = if self.random.percent(30) {
            format!("{}release({key});", self.statement(&mut inner))
        } else {
            String::new()
        };
        Some(format!("{{ {deferred} {early} {} }}", self.expr(&inner, ty)))
    }

    /// Builds a record, updates it, and reads a field.
    pub fn record(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let (other, name) = (self.some_type(&scope.row), self.fresh("duo"));
        let built = self.labelled(scope, "Duo", &[("left".into(), ty.clone()), ("right".into(), other.clone())]);
        let updated = match self.random.below(3) {
            0 => name.clone(),
            1 => format!("Duo(..{name}, right: {})", self.expr(scope, &other)),
            _ => format!("Duo(..{name}, left: {})", self.convert(scope, &format!("{name}.right"), &other, ty)),
        };
        Some(format!("{{ let {name}: Duo[{ty}, {other}] = {built}; {updated}.left }}"))
    }

    /// A constructor with some fields by position, and the rest by label in any order.
    pub fn labelled(&mut self, scope: &Scope, ctor: &str, fields: &[(String, Type)]) -> String {
        let (first, rest) = fields.split_at(self.random.below(fields.len()));
        let mut written: Vec<_> = first.iter().map(|(_, ty)| self.expr(scope, ty)).collect();
        let mut rest = rest.to_vec();
        while !rest.is_empty() {
            let (label, ty) = rest.swap_remove(self.random.below(rest.len()));
            written.push(format!("{label}: {}", self.expr(scope, &ty)));
        }
        format!("{ctor}({})", commas(written))
    }

    pub fn alternatives(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let (item, mut inner, subject) = (self.some_type(&scope.row), scope.clone(), self.fresh("subject"));
        let whole = Type::Pair(Type::Result(item.clone().into(), item.clone().into()).into(), Type::Int.into());
        let (value, x) = (self.expr(&scope.shallow(), &whole), self.bind(&mut inner, &item));
        let start = format!("let {subject}: {whole} = {value};");
        if self.random.percent(30) {
            return Some(format!("{{ {start} let (Ok({x}) | Err({x}), _) = {subject}; {} }}", self.expr(&inner, ty)));
        }
        let pattern = format!(r"(Ok({x}), 0 | 2 | '\u{{7}}') | (Err({x}) | Ok({x}), 1 | 2 | 3) | (Err({x}), _)");
        let guard = if self.random.percent(50) { self.expr(&inner.shallow(), &Type::Bool) } else { String::new() };
        let guard = if guard.is_empty() { guard } else { format!(" if {guard}") };
        let (then, otherwise) = (self.expr(&inner, ty), self.expr(scope, ty));
        Some(format!("{{ {start} match {subject} {{ {pattern}{guard} => {then}, _ => {otherwise} }} }}"))
    }

    pub fn constant(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let own = Some(self.some_data()).filter(Type::showable)?;
        let value = self.with_budget(3, |this| this.expr(&Scope { depth: 2, ..Scope::default() }, &own));
        let (alias, name) = (self.fresh("Named"), self.fresh("constant"));
        self.items.push(format!("private alias {alias} = {own}\nconst {name}: {alias} = {value}"));
        Some(self.then(scope, &name, &own, ty))
    }
}
