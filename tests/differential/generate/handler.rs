//! Writes handlers of every kind.

use super::carrier::Carrier;
use super::clause::{Clause, Resumption, Scopes};
use super::effects::{Kind, Operation};
use super::types::{Label, Row, Type};
use super::{Generator, Scope, Size, commas};

#[derive(Clone)]
pub struct Handler {
    pub name: String,
    pub handled: Vec<Label>,
    pub params: Vec<Type>,
    /// The row of its clauses.
    pub row: Row,
    /// Whether scoped operations can pass it.
    pub forwards: bool,
    /// The type of its computation, unless it takes any.
    pub input: Option<Type>,
    pub carrier: Carrier,
}

#[derive(Clone, Copy, PartialEq)]
enum Algebra {
    Endo,
    EndoAndBase,
    EilenbergMoore,
    Indexed,
}

/// What all the clauses of one part share.
struct Part<'a> {
    handler: &'a Handler,
    scope: &'a Scope,
    state: &'a [Type],
    direct: bool,
    writes_forward: bool,
    /// The result of its computation, and what it makes of that.
    input: Type,
    carrier: Carrier,
    /// What its scopes return. `None` if they arrive unhandled.
    endo: Option<Carrier>,
    indexed: bool,
}

impl Generator {
    /// A new handler that fits under `site`. Unless `may_close`, its computation keeps all of that row.
    pub fn new_handler(&mut self, handled: Vec<Label>, site: &Row, may_close: bool) -> Handler {
        let chance = if self.size == Size::Scopes { 100 } else { self.random.pick(&[0, 60, 100]) };
        let mut row = Row { open: !may_close || self.random.percent(75), ..self.some_prefix(site, chance) };
        if site.has_console() && !row.has_console() && self.random.percent(50) {
            row.labels.push(Label::plain("Console"));
        }
        let must_forward = if row.open { !self.is_algebraic(site) } else { !self.is_algebraic(&row) };
        let algebra = self.random.weighted(&[
            (5, Algebra::Endo),
            (3, Algebra::EndoAndBase),
            (4, Algebra::EilenbergMoore),
            (if must_forward { 0 } else { 2 }, Algebra::Indexed),
        ]);
        let (has_endo, indexed) =
            (matches!(algebra, Algebra::Endo | Algebra::EndoAndBase), algebra == Algebra::Indexed);
        let direct = !indexed && ((must_forward && !has_endo) || self.random.percent(40));
        let writes_forward = has_endo && ((must_forward && !direct) || self.random.percent(25));

        let stops = self.operations(&handled).iter().any(|operation| matches!(operation.kind, Kind::Never));
        let endo = self.some_carrier(stops, false);
        // A base alone handles its scopes by using itself, so it must take any result and give it back.
        let reuses_itself = algebra == Algebra::EilenbergMoore && self.has_scopes(&handled);
        let carrier = match algebra {
            Algebra::Endo => endo.clone(),
            Algebra::Indexed => Carrier::Fixed(self.some_data()),
            _ => self.some_carrier(stops || (has_endo && endo.can_be_empty()), !reuses_itself),
        };
        let input = (algebra != Algebra::Endo && !reuses_itself && self.random.percent(50)).then(|| self.some_data());

        let state_size = if indexed { 0 } else { self.random.weighted(&[(8, 0), (10, 1), (3, 2), (1, 7)]) };
        let params: Vec<_> = (0..state_size + self.random.below(2)).map(|_| self.some_data()).collect();
        let mut scope = Scope { row: row.clone(), depth: 3, ..Scope::default() };
        let names = self.bind_all(&mut scope, &params);
        let forwards = direct || writes_forward;
        let handler = Handler { name: self.fresh("handler"), handled, params, row, forwards, input, carrier };

        let mut indexed_scope = scope.clone();
        let level = self.bind(&mut indexed_scope, &Type::Int);
        let base = Part {
            handler: &handler,
            scope: if indexed { &indexed_scope } else { &scope },
            state: &handler.params[..state_size],
            direct,
            writes_forward,
            input: handler.input.clone().unwrap_or(Type::Variable("a")),
            carrier: handler.carrier.clone(),
            endo: has_endo.then(|| endo.clone()),
            indexed,
        };
        let mut parts = match algebra {
            Algebra::Endo => String::new(),
            Algebra::Indexed => self.part(&format!("indexed({level})"), &base),
            _ => self.part("base", &base),
        };
        if has_endo {
            parts += &self.part("endo", &Part { input: Type::Variable("x"), carrier: endo, ..base });
        }

        let Handler { name, handled, params, row, .. } = &handler;
        let declare = |(at, (name, ty))| format!("{}{name}: {ty}", if at < state_size { "var " } else { "" });
        let params = commas(names.iter().zip(params).enumerate().map(declare));
        let header = format!("handler {name}({params}) for {} ! {row}{}", commas(handled), handler.constraint());
        self.items.push(format!("{header} {{{parts}\n}}"));
        self.handlers.push(handler.clone());
        handler
    }

    pub fn is_algebraic(&self, row: &Row) -> bool {
        !row.open && !self.has_scopes(&row.labels)
    }

    fn part(&mut self, keyword: &str, part: &Part) -> String {
        let mut scope = part.scope.clone();
        let result = match &part.input {
            Type::Variable(_) => "result".into(),
            ty => self.bind(&mut scope, ty),
        };
        let returned = self.with_budget(3, |this| this.returned(&scope, &part.clause(Resumption::None), &result));
        let mut clauses = vec![format!("return({result}) => {returned}")];
        for operation in self.operations(&part.handler.handled) {
            clauses.push(self.clause(part, &operation));
        }
        if part.writes_forward {
            let forward = Operation { name: "forward".into(), values: Vec::new(), kind: Kind::Scoped(vec![vec![]]) };
            clauses.push(self.clause(part, &forward));
        }
        if part.indexed {
            let promote = part.clause(Resumption::Calls(vec![("rest".into(), Vec::new())]));
            clauses.push(format!("promote(rest) => {}", self.with_budget(3, |this| this.answer(part.scope, &promote))));
        }
        let output = part.carrier.of(&part.input, &part.handler.row);
        format!("\n  {keyword} {} => {output} {{\n    {}\n  }}", part.input, clauses.join(",\n    "))
    }

    fn clause(&mut self, part: &Part, operation: &Operation) -> String {
        let mut scope = part.scope.clone();
        let mut params = self.bind_all(&mut scope, &operation.values);
        let with_state = |types: &[Type]| [types, part.state].concat();
        let resumption = match &operation.kind {
            Kind::Never => Resumption::None,
            Kind::Returns(result) => {
                params.push("k".into());
                Resumption::Calls(vec![("k".into(), with_state(std::slice::from_ref(result)))])
            }
            Kind::Scoped(scopes) => {
                let own = |types: &Vec<Type>| if part.endo.is_some() { with_state(types) } else { types.clone() };
                let calls: Vec<_> = scopes.iter().map(|types| (self.fresh("body"), own(types))).collect();
                params.extend(calls.iter().map(|(name, _)| name.clone()));
                if part.indexed {
                    Resumption::Calls(calls)
                } else {
                    params.push("k".into());
                    let carrier = part.endo.as_ref().unwrap_or(&part.carrier).clone();
                    let handle_with = part.endo.is_none().then(|| part.handler.clone());
                    let state = part.state.into();
                    Resumption::Scopes(Box::new(Scopes { calls, carrier, handle_with, state, results: Vec::new() }))
                }
            }
        };
        let budget = self.random.below(self.size.either(4, 6));
        let answer = self.with_budget(budget, |this| this.answer(&scope, &part.clause(resumption)));
        format!("{}({}) => {{ {}{answer} }}", operation.name, commas(params), self.telltale(&scope))
    }
}

impl Part<'_> {
    fn clause(&self, resumption: Resumption) -> Clause {
        Clause { input: self.input.clone(), carrier: self.carrier.clone(), direct: self.direct, resumption }
    }
}

impl Handler {
    pub fn constraint(&self) -> &'static str {
        if self.row.open && !self.forwards { " where e: algebraic" } else { "" }
    }
}
