//! Declares effects: the customary ones, and some with random signatures.

use super::forms::EACH;
use super::types::{Label, Row, Type};
use super::{Generator, commas};

const PARAMETER: Type = Type::Variable("s");

#[derive(Clone)]
pub struct Operation {
    pub name: String,
    pub values: Vec<Type>,
    pub kind: Kind,
}

#[derive(Clone)]
pub enum Kind {
    Returns(Type),
    Never,
    /// The parameters of each scope.
    Scoped(Vec<Vec<Type>>),
}

pub struct Effect {
    name: String,
    has_parameter: bool,
    operations: Vec<Operation>,
}

fn operation(name: &str, values: &[Type], kind: Kind) -> Operation {
    Operation { name: name.into(), values: values.into(), kind }
}

fn customary() -> Vec<Effect> {
    let effect = |name: &str, has_parameter, operations| Effect { name: name.into(), has_parameter, operations };
    let change = Type::Function(PARAMETER.into(), PARAMETER.into(), Row::default());
    let get = operation("get", &[], Kind::Returns(PARAMETER));
    let ask = operation("ask", &[], Kind::Returns(PARAMETER));
    let catch = operation("catch", &[], Kind::Scoped(vec![vec![], vec![PARAMETER]]));
    let choose = operation("choose", &[], Kind::Returns(Type::Bool));
    vec![
        effect("State", true, vec![get, operation("put", &[PARAMETER], Kind::Returns(Type::Unit))]),
        effect("Reader", true, vec![ask, operation("local", &[change], Kind::Scoped(vec![vec![]]))]),
        effect("Error", true, vec![operation("throw", &[PARAMETER], Kind::Never), catch]),
        effect("Choice", false, vec![choose, operation("fail", &[], Kind::Never)]),
        effect("Once", false, vec![operation("once", &[], Kind::Scoped(vec![vec![]]))]),
        effect("Yield", true, vec![operation("yield", &[PARAMETER], Kind::Returns(Type::Unit))]),
    ]
}

fn declaration(operation: &Operation) -> String {
    let Operation { name, values, kind } = operation;
    let values = values.iter().enumerate().map(|(index, ty)| format!("value{index}: {ty}"));
    match kind {
        Kind::Returns(result) => format!("op {name}({}) -> {result}", commas(values)),
        Kind::Never => format!("op {name}({}) -> Never", commas(values)),
        Kind::Scoped(scopes) => {
            let scopes = scopes.iter().enumerate().map(|(at, params)| format!("body{at}: scope({})", commas(params)));
            format!("scoped {name}({})", commas(values.chain(scopes)))
        }
    }
}

fn instantiate(ty: &Type, label: &Label) -> Type {
    match (ty, &label.argument) {
        (Type::Variable(_), Some(argument)) => argument.clone(),
        (Type::Function(param, result, row), _) => {
            Type::Function(instantiate(param, label).into(), instantiate(result, label).into(), row.clone())
        }
        _ => ty.clone(),
    }
}

impl Generator {
    pub fn declare_effects(&mut self) {
        self.effects = customary();
        for _ in 0..3 {
            let has_parameter = self.random.percent(25);
            let operations = (0..=self.random.below(3)).map(|_| self.some_operation(has_parameter)).collect();
            let name = self.fresh("Effect");
            self.effects.push(Effect { name, has_parameter, operations });
        }
        for Effect { name, has_parameter, operations } in &self.effects {
            let operations = commas(operations.iter().map(declaration));
            self.items.push(format!("effect {name}{} {{ {operations} }}", if *has_parameter { "[s]" } else { "" }));
        }
        // Few effects to a program, so that they meet often.
        self.in_use = (0..2 + self.random.below(4)).map(|_| self.random.below(self.effects.len())).collect();
        // `std.defer` declares it.
        let operations = vec![operation("region", &[], Kind::Scoped(vec![vec![]]))];
        self.effects.push(Effect { name: "Region".into(), has_parameter: false, operations });
    }

    fn some_operation(&mut self, has_parameter: bool) -> Operation {
        let ty = |this: &mut Self| if has_parameter && this.random.percent(50) { PARAMETER } else { this.some_data() };
        let types = |this: &mut Self, limit| (0..this.random.below(limit)).map(|_| ty(this)).collect::<Vec<_>>();
        let kind = match self.random.below(10) {
            0 => Kind::Never,
            1..=3 => Kind::Scoped((0..=self.random.below(2)).map(|_| types(self, 2)).collect()),
            _ => Kind::Returns(ty(self)),
        };
        let limit = if self.random.percent(5) { 10 } else { 3 };
        Operation { name: self.fresh("op"), values: types(self, limit), kind }
    }

    pub fn some_label(&mut self) -> Label {
        let Effect { name, has_parameter, .. } = &self.effects[self.random.pick(&self.in_use)];
        let (effect, has_parameter) = (name.clone(), *has_parameter);
        let argument = has_parameter.then(|| if self.random.percent(40) { Type::Int } else { self.some_data() });
        Label { effect, argument }
    }

    /// The operations of these labels, at their type arguments.
    pub fn operations<'a>(&self, labels: impl IntoIterator<Item = &'a Label>) -> Vec<Operation> {
        let mut found = Vec::new();
        for label in labels {
            let all = |types: &Vec<Type>| types.iter().map(|ty| instantiate(ty, label)).collect::<Vec<_>>();
            let declared = self.effects.iter().filter(|effect| effect.name == label.effect);
            for Operation { name, values, kind } in declared.flat_map(|effect| &effect.operations) {
                let kind = match kind {
                    Kind::Returns(result) => Kind::Returns(instantiate(result, label)),
                    Kind::Never => Kind::Never,
                    Kind::Scoped(scopes) => Kind::Scoped(scopes.iter().map(all).collect()),
                };
                found.push(operation(name, &all(values), kind));
            }
        }
        found
    }

    pub fn has_scopes(&self, labels: &[Label]) -> bool {
        labels.iter().any(|label| label.effect == EACH)
            || self.operations(labels).iter().any(|operation| matches!(operation.kind, Kind::Scoped(_)))
    }
}
