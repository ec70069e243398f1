//! Chooses handlers, and stacks them around computations.

use super::carrier::Carrier;
use super::handler::Handler;
use super::types::{Label, Row, Type};
use super::{Generator, Scope, Size, commas};
use crate::marked::{optional, piece};

/// `handle body with uses`, or the body alone while there are none.
struct Pipeline {
    body: String,
    uses: String,
    result: Type,
}

impl Pipeline {
    fn bare(body: String, result: Type) -> Pipeline {
        Pipeline { body, uses: String::new(), result }
    }

    fn text(&self) -> String {
        if self.uses.is_empty() { self.body.clone() } else { format!("(handle {} with {})", self.body, self.uses) }
    }
}

impl Handler {
    /// The row in which its clauses run at a site.
    fn outside(&self, site: &Row) -> Row {
        if self.row.open { site.clone() } else { self.row.clone() }
    }
}

impl Generator {
    /// A computation under `height` handlers, and the type of the whole.
    pub fn pipeline(&mut self, scope: &Scope, height: usize) -> (String, Type) {
        let pipeline = self.stack(scope, height, None);
        (piece(&pipeline.result.zero(), &pipeline.text()), pipeline.result)
    }

    fn stack(&mut self, scope: &Scope, height: usize, wanted: Option<Type>) -> Pipeline {
        if height == 0 {
            let result = wanted.unwrap_or_else(|| self.some_type(&scope.row));
            let scope = Scope { depth: scope.depth.max(2), ..scope.clone() };
            let body = match self.random.below(10) {
                0..=6 if scope.recursion.is_some() => self.recur(&scope, &result),
                _ if self.size == Size::Data => self.traverse(&scope, &result),
                _ if self.size == Size::Scopes => self.perform_scoped(&scope, &result),
                0..=2 => self.call_function(&scope, &result),
                3..=8 => self.block(&scope, &result),
                _ => None,
            };
            let body = body.unwrap_or_else(|| self.expr(&scope, &result));
            return Pipeline::bare(piece(&result.zero(), &body), result);
        }
        let handler = self.owner_of_scopes(scope).unwrap_or_else(|| self.some_handler(scope));
        let inside = scope.with_row(handler.outside(&scope.row).under(&handler.handled));
        let mut inner = self.stack(&inside, height - 1, handler.input.clone());
        // Code between two handlers sees the outer one only.
        if handler.input.as_ref().is_some_and(|input| *input != inner.result) || self.random.percent(10) {
            let input = handler.input.clone().unwrap_or_else(|| self.some_type(&inside.row));
            inner = Pipeline::bare(self.then(&inside.shallow(), &inner.text(), &inner.result, &input), input);
        }
        self.wrap(scope, inner, &handler)
    }

    fn wrap(&mut self, scope: &Scope, inner: Pipeline, handler: &Handler) -> Pipeline {
        let result = handler.carrier.of(&inner.result, &handler.outside(&scope.row));
        if handler.row.open && self.random.percent(10) {
            return Pipeline::bare(format!("{}(|| {})", self.handling_function(handler), inner.text()), result);
        }
        let used = self.use_of(scope, handler);
        let uses = if inner.uses.is_empty() { used } else { inner.uses + &optional(&format!(" |> {used}")) };
        Pipeline { body: inner.body, uses, result }
    }

    /// A function that handles the computation it is given, and is as polymorphic as the handler.
    fn handling_function(&mut self, handler: &Handler) -> String {
        let (name, input) = (self.fresh("run"), handler.input.clone().unwrap_or(Type::Variable("a")));
        let (row, inside) = (&handler.row, handler.row.under(&handler.handled));
        let (output, used) = (handler.carrier.of(&input, row), self.use_of(&Scope::default(), handler));
        let signature = format!("fn {name}(body: fn() -> {input} ! {inside}) -> {output} ! {row}");
        self.items.push(format!("{signature}{} {{ handle body() with {used} }}", handler.constraint()));
        name
    }

    pub fn use_of(&mut self, scope: &Scope, handler: &Handler) -> String {
        format!("{}({})", handler.name, commas(handler.params.iter().map(|ty| self.expr(&scope.shallow(), ty))))
    }

    /// Digests a call under a handler for each of `labels`, the last outermost.
    pub fn digest_handled(&mut self, scope: &Scope, call: &str, result: &Type, labels: &[Label]) -> String {
        let Some((label, nearer)) = labels.split_last() else { return self.digest(scope, call, result) };
        let known = self.customary_handler(label).filter(|handler| handler.handled.len() == 1);
        let handler = known.unwrap_or_else(|| self.new_handler(vec![label.clone()], &scope.row, false));
        let inside = scope.with_row(scope.row.under(&handler.handled));
        let digest = self.digest_handled(&inside, call, result, nearer);
        let input = handler.input.clone().unwrap_or(Type::Int);
        let body = self.convert(&inside, &digest, &Type::Int, &input);
        let handled = self.wrap(scope, Pipeline::bare(body, input), &handler);
        self.digest(scope, &handled.text(), &handled.result)
    }

    fn some_handler(&mut self, scope: &Scope) -> Handler {
        let site = &scope.row;
        let algebraic = self.is_algebraic(site);
        let fits = |h: &&Handler| site.starts_with(&h.row.labels) && (h.forwards || !h.row.open || algebraic);
        if (self.spare_items == 0 || self.random.percent(20))
            && let Some(handler) = self.random.pick_any(self.handlers.iter().filter(fits))
        {
            return handler.clone();
        }
        // A recursion that handles one effect again and again has no bound on its stack.
        let chance = if scope.recursion.is_some() { 75 } else { 25 };
        let again = if self.random.percent(chance) { self.random.pick_any(site.visible()).cloned() } else { None };
        let label = again.unwrap_or_else(|| self.some_label());
        let customary = self.customary_handler(&label).filter(|_| self.spare_items == 0 || self.random.percent(40));
        self.spare_items = self.spare_items.saturating_sub(usize::from(customary.is_none()));
        customary.unwrap_or_else(|| {
            let second =
                Some(self.some_label()).filter(|other| other.effect != label.effect && self.random.percent(25));
            self.new_handler([label].into_iter().chain(second).collect(), site, true)
        })
    }

    /// One of the library's handlers, which are polymorphic in everything.
    pub fn customary_handler(&mut self, label: &Label) -> Option<Handler> {
        let argument = label.argument.clone().unwrap_or(Type::Unit);
        let (mut handled, state) = (vec![label.clone()], vec![argument.clone()]);
        let (name, params, carrier) = match (label.effect.as_str(), self.random.percent(50)) {
            ("State", true) => ("eval_state", state, Carrier::Same),
            ("State", false) => ("run_state", state, Carrier::Pair(argument)),
            ("Reader", _) => ("reader", state, Carrier::Same),
            ("Error", _) => ("to_result", Vec::new(), Carrier::Result(argument)),
            ("Yield", _) => ("collect", Vec::new(), Carrier::Pair(argument.list())),
            ("Choice" | "Once", all) => {
                handled = vec![Label::plain("Choice"), Label::plain("Once")];
                if all {
                    ("solutions", Vec::new(), Carrier::List)
                } else {
                    ("first_solution", Vec::new(), Carrier::Option)
                }
            }
            _ => return None,
        };
        let row = Row { labels: Vec::new(), open: true };
        Some(Handler { name: name.into(), handled, params, row, forwards: true, input: None, carrier })
    }
}
