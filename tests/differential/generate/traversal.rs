//! Recursions over data, in the shapes that lowering turns into loops, updates in place, or puts on the stack.

use super::declared::applied;
use super::function::Function;
use super::types::Type;
use super::{Generator, Scope, commas};
use crate::marked::{optional, piece};

/// One arm of a recursion.
#[derive(Clone)]
struct Arm<'a> {
    function: &'a Function,
    /// The names of the parameters after the first.
    params: &'a [String],
    /// What the function may call itself on.
    smaller: Vec<String>,
}

impl Generator {
    /// Calls a recursion on values that may still be needed afterwards.
    pub fn traverse(&mut self, scope: &Scope, ty: &Type) -> Option<String> {
        let known = self.random.pick_any(self.traversals.iter().filter(|it| scope.row.can_call(&it.row))).cloned();
        let function = match known {
            Some(function) if self.spare_items == 0 || self.random.percent(25) => function,
            _ => {
                self.spare_items = self.spare_items.checked_sub(1)?;
                self.new_traversal(scope)
            }
        };
        let (mut inner, mut before, mut after) = (scope.clone(), String::new(), String::new());
        let mut arguments = vec![self.sizeable(scope, &function.subject)];
        arguments.extend(function.params.iter().map(|param| self.sizeable(scope, param)));
        for (argument, param) in arguments.iter_mut().zip([&function.subject].into_iter().chain(&function.params)) {
            if self.random.percent(40) {
                let name = self.bind(&mut inner, param);
                before += &format!("let {name}: {param} = {}; ", std::mem::replace(argument, name.clone()));
                after += &self.observe(scope, &name, param);
            }
        }
        let (result, name) = (&function.result, self.bind(&mut inner, &function.result));
        let call = piece(&result.zero(), &format!("{}({})", function.name, commas(arguments)));
        let (shown, rest) = (self.observe(scope, &name, result), self.then(&inner, &name, result, ty));
        Some(format!("{{ {before}let {name}: {result} = {call}; {shown}{after}{rest} }}"))
    }

    /// A value with several cells, which the optimiser cannot know.
    fn sizeable(&mut self, scope: &Scope, ty: &Type) -> String {
        let (seed, length) = (self.leaf(scope, &Type::Int), self.random.below(7));
        let mut items = |item: &Type| {
            let at = self.fresh("at");
            format!("map(range(0, {length}), |{at}| {})", self.inject(&format!("(mix({seed}, {at}) % 11)"), item))
        };
        let grown = match ty {
            Type::Int => format!("({seed} % 3 + {length} / 2)"),
            Type::List(item) => items(item),
            Type::Array(item) => format!("array_of({})", items(item)),
            Type::Tree => format!("fold({}, Leaf, insert)", items(&Type::Int)),
            Type::Declared(_) => format!("grow{ty}({}, {seed})", 1 + length / 2),
            _ => return self.expr(&scope.shallow(), ty),
        };
        let is_known = scope.variables.iter().any(|(_, found)| found == ty) && *ty != Type::Int;
        if is_known && self.random.percent(40) { self.leaf(scope, ty) } else { piece(&ty.zero(), &grown) }
    }

    fn new_traversal(&mut self, outer: &Scope) -> Function {
        let chance = self.random.pick(&[0, 50, 90]);
        let row = self.some_prefix(&outer.row, chance);
        let (other, declared) = (self.some_type(&row), self.random.pick(&self.declared));
        let subject = self.random.weighted(&[
            (4, Type::Int.list()),
            (3, other.list()),
            (2, Type::Tree),
            (5, declared),
            (3, Type::Int),
        ]);
        let related = |this: &mut Self, like: &Type| {
            let (other, pair) = (this.some_type(&row), Type::Pair(like.clone().into(), Type::Int.into()));
            let choices = [(6, like.clone()), (3, Type::Int), (1, Type::Str), (1, Type::Option(like.clone().into()))];
            let more = [(1, pair), (1, Type::Array(Type::Int.into())), (1, Type::Int.list()), (3, other)];
            this.random.weighted(&[choices, more].concat())
        };
        let result = related(self, &subject);
        let count = self.random.weighted(&[(5, 0), (8, 1), (5, 2), (2, 3), (1, 8)]);
        let params = (0..count).map(|at| related(self, if at % 2 == 0 { &result } else { &subject })).collect();
        let function = Function { name: self.fresh("walk"), subject, params, result, row };
        let budget = self.random.below(8);
        let definition = self.with_budget(budget, |this| this.traversal(&function));
        self.items.push(definition);
        self.traversals.push(function.clone());
        function
    }

    fn traversal(&mut self, function: &Function) -> String {
        let Function { name, subject, params, result, row } = function;
        let mut scope = Scope { row: row.clone(), depth: 2, ..Scope::default() };
        let (first, names) = (self.bind(&mut scope, subject), self.bind_all(&mut scope, params));
        let arm = |smaller| Arm { function, params: &names, smaller };
        let body = if *subject == Type::Int {
            let (last, step) =
                (self.step(&scope, &arm(vec![]), 1), self.step(&scope, &arm(vec![format!("{first} - 1")]), 3));
            format!("if {first} <= 0 {{ {last} }} else {{ {step} }}")
        } else {
            let (mut arms, ctors) = (String::new(), subject.constructors());
            // An arm that looks two constructors deep comes first, now and then.
            let extra = if self.random.percent(30) { &ctors[1..2] } else { &[] };
            for (at, (ctor, fields)) in extra.iter().chain(&ctors).enumerate() {
                let (mut inner, mut smaller) = (scope.clone(), Vec::new());
                let pattern =
                    self.constructor_pattern(&mut inner, (ctor, fields), subject, at < extra.len(), &mut smaller);
                let text = format!("{pattern} => {}, ", self.step(&inner, &arm(smaller), 3));
                arms += &if at < extra.len() { optional(&text) } else { text };
            }
            format!("match {first} {{ {arms}}}")
        };
        let declared = commas(names.iter().zip(params).map(|(name, ty)| format!("{name}: {ty}")));
        format!("fn {name}({first}: {subject}, {declared}) -> {result} ! {row} {{ {body} }}")
    }

    fn constructor_pattern(
        &mut self,
        scope: &mut Scope,
        (ctor, fields): (&str, &[Type]),
        subject: &Type,
        mut goes_deeper: bool,
        smaller: &mut Vec<String>,
    ) -> String {
        let mut parts = Vec::new();
        for field in fields {
            parts.push(if field == subject && std::mem::take(&mut goes_deeper) {
                let (inner, fields) = self.random.pick(&subject.constructors());
                self.constructor_pattern(scope, (&inner, &fields), subject, false, smaller)
            } else {
                let name = self.bind(scope, field);
                smaller.extend((field == subject).then(|| name.clone()));
                name
            });
        }
        applied(ctor, &parts)
    }

    /// The body of an arm, or a part of it in tail position.
    fn step(&mut self, scope: &Scope, arm: &Arm, depth: usize) -> String {
        let (result, mut inner) = (&arm.function.result, scope.clone());
        let text = match (self.random.below(if depth == 0 { 8 } else { 18 }), arm.smaller.is_empty()) {
            (0..=3, false) => self.recursive_call(scope, arm),
            (4..=7, false) => self.around_calls(scope, arm, result),
            (8..=10, _) => {
                let (yes, no) = (self.step(scope, arm, depth - 1), self.step(scope, arm, depth - 1));
                format!("if {} {{ {yes} }} else {{ {no} }}", self.test(scope))
            }
            (11..=13, false) => {
                let (call, name) = (self.recursive_call(scope, arm), self.bind(&mut inner, result));
                let smaller = if self.random.percent(60) { Vec::new() } else { arm.smaller.clone() };
                format!(
                    "{{ let {name}: {result} = {call}; {} }}",
                    self.step(&inner, &Arm { smaller, ..*arm }, depth - 1)
                )
            }
            (14, false) => {
                let (call, pattern) = (self.recursive_call(scope, arm), self.pattern(&mut inner, result));
                let (found, mut rest) = (self.updated(&inner, result), scope.clone());
                let name = self.bind(&mut rest, result);
                let other = if self.random.percent(60) { name.clone() } else { self.step(&rest, arm, depth - 1) };
                format!("match {call} {{ {pattern} => {found}, {name} => {other} }}")
            }
            (15 | 16, _) => format!("{{ {}{} }}", self.statement(&mut inner), self.step(&inner, arm, depth - 1)),
            (17, _) if let Some(abort) = self.abort(scope) => {
                format!("if {} {{ {abort} }} else {{ {} }}", self.test(scope), self.step(scope, arm, depth - 1))
            }
            _ if self.random.percent(50) => self.variable(scope, result),
            _ => self.updated(scope, result),
        };
        piece(&result.zero(), &text)
    }

    /// It goes either way, as a rule.
    fn test(&mut self, scope: &Scope) -> String {
        let (one, other) = (self.variable(scope, &Type::Int), self.variable(scope, &Type::Int));
        match self.random.below(5) {
            0 => format!("{one} < {other}"),
            1 => format!("{one} % 3 == 1"),
            2 => format!("{one} < 4"),
            3 => format!("{one} == {}", self.random.below(6)),
            _ => self.expr(&scope.shallow(), &Type::Bool),
        }
    }

    fn recursive_call(&mut self, scope: &Scope, arm: &Arm) -> String {
        let mut arguments = vec![self.random.pick(&arm.smaller)];
        for (name, ty) in arm.params.iter().zip(&arm.function.params) {
            let own = Scope { variables: vec![(name.clone(), ty.clone())], ..Scope::default() };
            arguments.push(match self.random.below(10) {
                0..=3 => name.clone(),
                4..=7 => self.extended(scope, ty, &mut |this| this.variable(&own, ty)),
                8 => self.variable(scope, ty),
                _ => self.expr(&scope.shallow(), ty),
            });
        }
        format!("{}({})", arm.function.name, commas(arguments))
    }

    fn around_calls(&mut self, scope: &Scope, arm: &Arm, ty: &Type) -> String {
        let mut calls = 0;
        self.extended(scope, ty, &mut |this| {
            calls += 1;
            let recurs = calls == 1 && this.random.percent(85) || calls == 2 && this.random.percent(50);
            if recurs { this.recursive_call(scope, arm) } else { this.variable(scope, ty) }
        })
    }

    fn updated(&mut self, scope: &Scope, ty: &Type) -> String {
        self.extended(scope, ty, &mut |this| this.variable(scope, ty))
    }

    /// One operator or constructor of `ty`, around the values of that type that `inner` writes.
    fn extended(&mut self, scope: &Scope, ty: &Type, inner: &mut dyn FnMut(&mut Self) -> String) -> String {
        if let Some((ctor, fields)) = self.random.pick_any(ty.constructors().into_iter().skip(1)) {
            let part = |field| if field == ty { inner(self) } else { self.operand(scope, field) };
            return applied(&ctor, &fields.iter().map(part).collect::<Vec<_>>());
        }
        let (first, at) = (inner(self), self.variable(scope, &Type::Int));
        let operators: &[&str] = match ty {
            Type::Int => &["+", "+", "-", "*"],
            Type::Float => &["+", "*"],
            Type::Str => &["++"],
            Type::Bool => &["&&", "||"],
            Type::Array(item) => return self.changed_array(&first, &at, |this| this.operand(scope, item)),
            Type::Option(item) => {
                let (name, part) = (self.fresh("x"), self.operand(scope, item));
                let more = self.extended(scope, item, &mut |_| name.clone());
                return format!("match {first} {{ None => Some({part}), Some({name}) => Some({more}) }}");
            }
            Type::Pair(a, b) => {
                let (x, y) = (self.fresh("x"), self.fresh("y"));
                let (a, b) = (self.extended(scope, a, &mut |_| x.clone()), self.extended(scope, b, &mut |_| y.clone()));
                return format!("{{ let ({x}, {y}): {ty} = {first}; ({a}, {b}) }}");
            }
            _ => return first,
        };
        let second = if self.random.percent(25) { inner(self) } else { self.operand(scope, ty) };
        let (left, right) = if self.random.percent(50) { (first, second) } else { (second, first) };
        format!("({left} {} {right})", self.random.pick(operators))
    }

    fn operand(&mut self, scope: &Scope, ty: &Type) -> String {
        if self.random.percent(70) { self.variable(scope, ty) } else { self.expr(&scope.shallow(), ty) }
    }

    /// One of the latest variables of the type, if there is any.
    fn variable(&mut self, scope: &Scope, ty: &Type) -> String {
        let named = self.random.pick_any(scope.variables.iter().rev().filter(|(_, found)| found == ty).take(3));
        named.map_or_else(|| self.leaf(scope, ty), |(name, _)| name.clone())
    }
}
