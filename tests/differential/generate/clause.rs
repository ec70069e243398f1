//! The bodies of clauses, which resume never, once or often, in tail position or not, now or later.

use super::carrier::Carrier;
use super::handler::Handler;
use super::types::Type;
use super::{Generator, Scope, Size};
use crate::marked::{piece, plain};

#[derive(Clone)]
pub struct Clause {
    pub input: Type,
    pub carrier: Carrier,
    /// Whether `k` must be called in tail position.
    pub direct: bool,
    pub resumption: Resumption,
}

#[derive(Clone)]
pub enum Resumption {
    None,
    /// Functions that give the clause's own result type, with their parameters.
    Calls(Vec<(String, Vec<Type>)>),
    /// `k` needs a value that only a scope can give.
    Scopes(Box<Scopes>),
}

#[derive(Clone)]
pub struct Scopes {
    pub calls: Vec<(String, Vec<Type>)>,
    /// What a handled scope returns.
    pub carrier: Carrier,
    /// For scopes that arrive unhandled.
    pub handle_with: Option<Handler>,
    pub state: Vec<Type>,
    /// The variables that hold a scope's result.
    pub results: Vec<String>,
}

impl Generator {
    /// The body of a `return` clause.
    pub fn returned(&mut self, outer: &Scope, clause: &Clause, result: &str) -> String {
        let mut scope = outer.shallow();
        let statement = if self.random.percent(25) { self.statement(&mut scope) } else { String::new() };
        let value = match &clause.carrier {
            Carrier::Same => result.into(),
            Carrier::Option => format!("Some({result})"),
            Carrier::List if self.random.percent(10) => format!("[{result}, {result}]"),
            Carrier::List => format!("[{result}]"),
            Carrier::Result(_) => format!("Ok({result})"),
            Carrier::Pair(other) => format!("({result}, {})", self.expr(&scope, other)),
            Carrier::Process => format!("Done({result})"),
            Carrier::Function => format!("|_| {result}"),
            Carrier::Fixed(ty) if matches!(clause.input, Type::Variable(_)) => self.expr(&scope, ty),
            Carrier::Fixed(ty) => self.convert(&scope, result, &clause.input, ty),
        };
        format!("{{ {statement}{value} }}")
    }

    pub fn answer(&mut self, scope: &Scope, clause: &Clause) -> String {
        let simplest = plain(&self.with_budget(0, |this| this.resume(&Scope::default(), clause)));
        if scope.depth == 0 || self.budget == 0 {
            return piece(&simplest, &self.resume(scope, clause));
        }
        self.budget -= 1;
        let mut inner = scope.deeper();
        let text = match (self.random.below(12), &clause.resumption) {
            (0..=2, _) => format!("{{ {}{} }}", self.statement(&mut inner), self.answer(&inner, clause)),
            (3 | 4, _) => {
                let condition = self.expr(&inner.shallow(), &Type::Bool);
                let other = if self.random.percent(50) { self.stop(&inner, clause) } else { None };
                let other = other.unwrap_or_else(|| self.answer(&inner, clause));
                format!("if {condition} {{ {} }} else {{ {other} }}", self.answer(&inner, clause))
            }
            (5, Resumption::Scopes(scopes)) => self.run_scope(&inner, clause, scopes),
            (6, _) if !clause.direct => self.resume_under_handler(&inner, clause),
            (7..=11, _) if !clause.direct => self.combine(&inner, clause),
            _ => self.resume(&inner, clause),
        };
        piece(&simplest, &text)
    }

    fn resume(&mut self, scope: &Scope, clause: &Clause) -> String {
        match &clause.resumption {
            Resumption::None => self.stop_or_panic(scope, clause),
            Resumption::Calls(calls) => {
                let (name, params) = self.random.pick(calls);
                format!("{name}({})", self.arguments(&scope.shallow(), &params))
            }
            Resumption::Scopes(scopes) => match self.random.pick_any(&scopes.results) {
                Some(result) => format!("k({result}, {})", self.arguments(&scope.shallow(), &scopes.state)),
                None => self.run_scope(scope, clause, scopes),
            },
        }
    }

    /// An answer that does not resume. Some end with the call of a function that no pass can inline.
    fn stop(&mut self, scope: &Scope, clause: &Clause) -> Option<String> {
        let answer = self.final_answer(scope, clause)?;
        if !self.random.percent(if self.size == Size::Scopes { 60 } else { 15 }) {
            return Some(answer);
        }
        let (name, output) = (self.fresh("finally"), clause.carrier.of(&clause.input, &scope.row));
        let (telltale, turns) = (self.telltale(scope), self.leaf(scope, &Type::Int));
        let body = format!("{telltale}if turns <= 0 {{ {answer} }} else {{ {name}(turns - 1) }}");
        Some(piece(
            &plain(&answer),
            &format!("{{ fn {name}(turns: Int) -> {output} ! {} {{ {body} }} {name}({turns} % 3) }}", scope.row),
        ))
    }

    fn final_answer(&mut self, scope: &Scope, clause: &Clause) -> Option<String> {
        let outwards = if self.random.percent(30) { self.abort(scope) } else { None };
        outwards.or_else(|| match (&clause.carrier, &clause.input) {
            (Carrier::Option, _) => Some("None".into()),
            (Carrier::List, _) => Some("[]".into()),
            (Carrier::Result(error), _) => Some(format!("Err({})", self.expr(&scope.shallow(), error))),
            (Carrier::Fixed(ty), _) => Some(self.expr(&scope.shallow(), ty)),
            (_, Type::Variable(_)) => self.abort(scope),
            (_, input) => {
                let value = self.expr(&scope.shallow(), input);
                Some(format!("{{ let stopped: {input} = {value}; {} }}", self.returned(scope, clause, "stopped")))
            }
        })
    }

    fn stop_or_panic(&mut self, scope: &Scope, clause: &Clause) -> String {
        self.stop(scope, clause).unwrap_or_else(|| "panic(\"no answer\")".into())
    }

    /// Runs one of the scopes, and answers with its result at hand.
    fn run_scope(&mut self, scope: &Scope, clause: &Clause, scopes: &Scopes) -> String {
        let (name, params) = self.random.pick(&scopes.calls);
        let row = scope.row.under(scopes.handle_with.as_ref().map_or(&[], |handler| &handler.handled));
        let mut run = format!("{name}({})", self.arguments(&scope.shallow().with_row(row), &params));
        if let Some(handler) = &scopes.handle_with {
            run = format!("(handle {run} with {})", self.use_of(scope, handler));
        }
        let (y, mut inner, mut known) = (self.fresh("y"), scope.deeper(), scopes.clone());
        known.results.push(y.clone());
        let going_on = Clause { resumption: Resumption::Scopes(Box::new(known)), ..clause.clone() };
        let failed = |this: &mut Self, scope: &Scope| match scope.depth > 0 && this.random.percent(50) {
            true => this.answer(&scope.deeper(), clause),
            false => this.stop_or_panic(scope, clause),
        };
        let (pattern, other_arm) = match &scopes.carrier {
            Carrier::List if !clause.direct && clause.carrier == Carrier::List && self.random.percent(60) => {
                return format!("flat_map({run}, |{y}| {})", self.answer(&inner, &going_on));
            }
            Carrier::List => (format!("[{y}, .._]"), format!("[] => {}", failed(self, &inner))),
            Carrier::Option => (format!("Some({y})"), format!("None => {}", failed(self, &inner))),
            Carrier::Result(error) => {
                let mut after_error = inner.clone();
                let error = self.bind(&mut after_error, error);
                (format!("Ok({y})"), format!("Err({error}) => {}", failed(self, &after_error)))
            }
            Carrier::Pair(other) => (format!("({y}, {})", self.bind(&mut inner, other)), String::new()),
            Carrier::Same | Carrier::Process | Carrier::Function | Carrier::Fixed(_) => (y, String::new()),
        };
        let subject = match scopes.carrier {
            Carrier::Process => format!("finish({run})"),
            Carrier::Function => format!("{run}({})", self.leaf(scope, &Type::Int)),
            _ => run,
        };
        format!("match {subject} {{ {pattern} => {}, {other_arm} }}", self.answer(&inner, &going_on))
    }

    /// Uses answers as values: after resuming, twice, or from a closure.
    fn combine(&mut self, scope: &Scope, clause: &Clause) -> String {
        let (output, r) = (clause.carrier.of(&clause.input, &scope.row), self.fresh("r"));
        let (first, mut inner) = (self.answer(scope, clause), scope.clone());
        match (&clause.carrier, self.random.below(8)) {
            (_, 0) => format!("{{ let {r}: {output} = {first}; {}{r} }}", self.statement(&mut inner)),
            (_, 1) => {
                let stored = format!("let {r}: List[fn() -> {output} ! {}] = [|| {first}];", scope.row);
                format!("{{ {stored} fold({r}, {}, |_, later| later()) }}", self.answer(scope, clause))
            }
            (Carrier::Same, _) => {
                let (second, condition) = (self.answer(scope, clause), self.expr(&scope.shallow(), &Type::Bool));
                format!("{{ let {r}: {output} = {first}; if {condition} {{ {r} }} else {{ {second} }} }}")
            }
            (Carrier::List, 2) => format!("reverse({first})"),
            (Carrier::List, _) => format!("append({first}, {})", self.answer(scope, clause)),
            (Carrier::Option, _) => format!("match {first} {{ None => {}, {r} => {r} }}", self.answer(scope, clause)),
            (Carrier::Result(error), _) => {
                let error = self.bind(&mut inner, error);
                format!("match {first} {{ Err({error}) => {}, {r} => {r} }}", self.answer(&inner, clause))
            }
            (Carrier::Pair(other), _) => {
                let name = self.bind(&mut inner, other);
                format!("{{ let ({r}, {name}): {output} = {first}; ({r}, {}) }}", self.expr(&inner, other))
            }
            (Carrier::Process, _) => format!("{{ let {r}: {output} = Paused(|| {first}); {r} }}"),
            (Carrier::Function, _) => {
                let n = self.bind(&mut inner, &Type::Int);
                format!("{{ let {r}: {output} = |{n}| ({first})({}); {r} }}", self.expr(&inner, &Type::Int))
            }
            (Carrier::Fixed(ty), roll) => {
                let second = if roll < 5 { self.answer(scope, clause) } else { self.expr(scope, ty) };
                let pair = Type::Pair(ty.clone().into(), ty.clone().into());
                self.convert(scope, &format!("({first}, {second})"), &pair, ty)
            }
        }
    }

    /// A continuation with a closed row meets the handlers around its call. One with an open row must pass them by.
    fn resume_under_handler(&mut self, scope: &Scope, clause: &Clause) -> String {
        let visible = scope.row.visible().cloned().collect::<Vec<_>>();
        let label = self.random.pick_any(visible).unwrap_or_else(|| self.some_label());
        let Some(handler) = self.customary_handler(&label).filter(|handler| handler.carrier == Carrier::Same) else {
            return self.combine(scope, clause);
        };
        let (answer, handler) = (self.answer(scope, clause), self.use_of(scope, &handler));
        if !scope.row.under(std::slice::from_ref(&label)).can_call(&scope.row) {
            format!("(handle mask[{}] {{ {answer} }} with {handler})", label.effect)
        } else {
            let (later, output) = (self.fresh("later"), clause.carrier.of(&clause.input, &scope.row));
            format!("{{ fn {later}() -> {output} ! {} {{ {answer} }} (handle {later}() with {handler}) }}", scope.row)
        }
    }
}
