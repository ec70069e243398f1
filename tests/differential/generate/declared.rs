//! Declares recursive types with random constructors, each with a function that grows a value and one that digests it.

use super::types::Type;
use super::{Generator, Scope, commas};
use std::rc::Rc;

/// The first constructor holds no value of the type itself, and the second does.
#[derive(PartialEq)]
pub struct Declared {
    pub name: String,
    is_labelled: bool,
    ctors: Vec<(String, Vec<Field>)>,
}

#[derive(Clone, PartialEq)]
enum Field {
    Own,
    ListOfOwn,
    Other(Type),
}

/// A constructor with its fields, or without brackets if there are none.
pub fn applied(ctor: &str, fields: &[String]) -> String {
    if fields.is_empty() { ctor.into() } else { format!("{ctor}({})", commas(fields)) }
}

impl Type {
    /// Whether its constructors have the labels `field0`, `field1` and so on.
    pub fn is_labelled(&self) -> bool {
        matches!(self, Type::Declared(declared) if declared.is_labelled)
    }

    /// The constructors of a recursive type, with their fields. The first ends the recursion.
    pub fn constructors(&self) -> Vec<(String, Vec<Type>)> {
        let own = || self.clone();
        match self {
            Type::List(item) => vec![("Nil".into(), vec![]), ("Cons".into(), vec![Type::clone(item), own()])],
            Type::Tree => vec![("Leaf".into(), vec![]), ("Node".into(), vec![own(), Type::Int, own()])],
            Type::Declared(declared) => {
                let field = |field: &Field| match field {
                    Field::Own => own(),
                    Field::ListOfOwn => own().list(),
                    Field::Other(ty) => ty.clone(),
                };
                declared.ctors.iter().map(|(name, fields)| (name.clone(), fields.iter().map(field).collect())).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Generator {
    pub fn declare_types(&mut self) {
        for _ in 0..2 {
            let count = self.random.weighted(&[(4, 2), (4, 3), (2, 4), (1, 7)]);
            let ctors = (0..count).map(|index| (self.fresh("Case"), self.some_fields(index))).collect();
            let ty = Type::Declared(Rc::new(Declared {
                name: self.fresh("Data"),
                is_labelled: self.random.percent(50),
                ctors,
            }));
            let field = |(at, field)| if ty.is_labelled() { format!("field{at}: {field}") } else { format!("{field}") };
            let cases = ty
                .constructors()
                .into_iter()
                .map(|(name, fields)| applied(&name, &fields.into_iter().enumerate().map(field).collect::<Vec<_>>()));
            self.items.push(format!("type {ty} = {}", cases.collect::<Vec<_>>().join(" | ")));
            let functions = [self.growing_function(&ty), self.digesting_function(&ty)];
            self.items.extend(functions);
            self.declared.push(ty);
        }
    }

    fn some_fields(&mut self, index: usize) -> Vec<Field> {
        let count = self.random.weighted(&[(6, 0), (8, 1), (6, 2), (2, 3), (1, 9)]);
        let field = |this: &mut Self| loop {
            match (this.random.below(12), this.some_data()) {
                (0..=2, _) if index > 0 && count < 4 => return Field::Own,
                (3, _) if index > 0 && count < 4 => return Field::ListOfOwn,
                (4..=7, _) => return Field::Other(Type::Int),
                (_, ty) if ty.showable() => return Field::Other(ty),
                _ => {}
            }
        };
        let mut fields: Vec<_> = (0..count).map(|_| field(self)).collect();
        if index == 1 {
            fields.insert(self.random.below(count + 1), Field::Own);
        }
        fields
    }

    fn growing_function(&mut self, ty: &Type) -> String {
        let mut cases = Vec::new();
        for (name, fields) in ty.constructors() {
            let mut field = |(at, field): (usize, &Type)| match field {
                _ if field == ty => format!("grow{ty}(depth - 1, mix(seed, {at}) % 1009)"),
                Type::List(item) if **item == *ty => {
                    format!("map(range(0, seed % 3), |at| grow{ty}(depth - 1, seed + at))")
                }
                _ => self.inject(&format!("(seed + {at})"), field),
            };
            cases.push(applied(&name, &fields.iter().enumerate().map(&mut field).collect::<Vec<_>>()));
        }
        let arms: String = cases[2..].iter().enumerate().map(|(at, case)| format!("{at} => {case}, ")).collect();
        let choice = format!("match seed % {} {{ {arms}_ => {} }}", cases.len(), cases[1]);
        format!("fn grow{ty}(depth: Int, seed: Int) -> {ty} {{ if depth <= 0 {{ {} }} else {{ {choice} }} }}", cases[0])
    }

    fn digesting_function(&mut self, ty: &Type) -> String {
        let mut arms = String::new();
        for (at, (name, fields)) in ty.constructors().into_iter().enumerate() {
            let names = self.bind_all(&mut Scope::default(), &fields);
            let total = names.iter().zip(&fields).fold(at.to_string(), |total, (name, field)| {
                format!("mix({total}, {})", self.digest(&Scope::default(), name, field))
            });
            arms += &format!("{} => {total}, ", applied(&name, &names));
        }
        format!("fn weigh{ty}(value: {ty}) -> Int {{ match value {{ {arms}}} }}")
    }
}
