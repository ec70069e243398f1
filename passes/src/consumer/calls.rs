//! What a call on values becomes: a step of the new algebra, the right side of a law, or the callee's body.

use super::copy::{Copier, Values};
use super::evaluate::{Evaluator, Open, Outcome, Stuck};
use super::matching::{is_definition, match_law, same, same_type};
use super::normal::{Action, End, Normal, Producer, Step};
use super::obstacle::Obstacle;
use super::terms::{self, any, as_function, as_local, children, is_function};
use effc_ir::print;
use effc_ir::typed::{Expr, ExprKind, FnId, Function, LocalId, Locals, Pattern, Program, Stmt, Type};

pub fn is_recursive(program: &Program, id: FnId) -> bool {
    any(&program.functions[id].body, &mut |node| as_function(node) == Some(id))
}

fn called_function(expr: &Expr) -> Option<FnId> {
    if let ExprKind::Call(callee, _) = &expr.kind { as_function(callee) } else { None }
}

fn is_built(value: &Expr) -> bool {
    matches!(value.kind, ExprKind::Ctor(..) | ExprKind::Tuple(_))
}

/// Whether the function takes this parameter apart itself.
fn inspects(function: &Function, param: LocalId) -> bool {
    let is_param = |value: &Expr| match &value.kind {
        ExprKind::Tuple(items) => items.iter().any(|item| as_local(item) == Some(param)),
        _ => as_local(value) == Some(param),
    };
    any(&function.body, &mut |node| match &node.kind {
        ExprKind::Match(scrutinee, _) => is_param(scrutinee),
        ExprKind::Block(stmts, _) => stmts.iter().any(|stmt| matches!(stmt, Stmt::Let(_, value) if is_param(value))),
        _ => false,
    })
}

impl Evaluator<'_> {
    pub fn is_built_carrier(&self, value: &Expr) -> bool {
        (is_built(value) || matches!(value.kind, ExprKind::Lambda(..))) && same_type(&value.ty, self.consumer.input())
    }

    /// The consumer around `value`, with the given changing arguments.
    pub fn consume(&mut self, value: Expr, state: &[Expr]) -> Outcome {
        let Some((position, types)) = self.consumer.item.clone() else { return self.consume_input(value, state) };
        let names: Vec<_> = types.iter().map(|ty| terms::declare(&mut self.locals, "t", ty)).collect();
        self.destructure(&value, &Pattern::Tuple(names.iter().copied().map(Pattern::Bind).collect()), &|it| {
            let items: Vec<Expr> = names.iter().map(|name| it.values[name].clone()).collect();
            let consumed = it.consume_input(items[position].clone(), state)?;
            it.then(consumed, &|_, consumed| {
                let mut items = items.clone();
                items[position] = consumed;
                Ok(Normal::value(terms::tuple(items, value.span)))
            })
        })
    }

    fn consume_input(&mut self, value: Expr, state: &[Expr]) -> Outcome {
        let call = self.consumer.around(value, state);
        self.spend(&call)?;
        self.apply(call)
    }

    pub fn apply(&mut self, call: Expr) -> Outcome {
        let ExprKind::Call(callee, args) = &call.kind else { return Ok(self.residual(call)) };
        if let Some(action) = self.as_consumer_of_result(&call)? {
            return Ok(self.step("t", &call.ty, call.span, action));
        }
        match &callee.kind {
            ExprKind::Lambda(..) => return self.beta(callee, args),
            ExprKind::Local(local) => match self.open.get(local).cloned() {
                Some(Open::Resumer { fused }) => {
                    return Ok(self.produce(&call, Producer::Call { fused, args: args.clone() }));
                }
                Some(Open::Gatherer { fused, position, state }) => return self.gather(&call, fused, position, &state),
                _ => return Ok(self.residual(call)),
            },
            _ => {}
        }
        let is_consumer = same(callee, self.consumer.callee());
        if (self.is_open(&call) || is_consumer && args.iter().any(|arg| self.is_built_carrier(arg)))
            && let Some(rewritten) = self.use_law(&call, is_consumer)?
        {
            return Ok(rewritten);
        }
        if let ExprKind::Function(id, type_args) = &callee.kind {
            if self.should_unfold(*id, &call, args) {
                return self.unfold(*id, type_args, args);
            }
            if same_type(&call.ty, &self.consumer.carrier())
                && args.iter().any(|arg| is_function(arg) && self.is_open(arg))
                && let Some(specialised) = self.specialise(*id, callee, args)?
            {
                return Ok(specialised);
            }
        }
        let is_open_term = |operand: &Expr| self.is_open(operand) && as_local(operand).is_none();
        if is_consumer && is_open_term(children(&call)[self.consumer.hole]) {
            return self.force(call);
        }
        Ok(self.residual(call))
    }

    pub fn produce(&mut self, like: &Expr, producer: Producer) -> Normal {
        self.results_named += 1;
        let local = terms::declare(&mut self.locals, &format!("r{}", self.results_named), self.consumer.input());
        self.open.insert(local, Open::Result);
        let (span, mut others) = (like.span, Vec::new());
        let mut value = terms::variable(&self.locals, local, span);
        if let Some((position, types)) = &self.consumer.item {
            others.extend(types.iter().map(|ty| terms::declare(&mut self.locals, "t", ty)));
            let mut items: Vec<_> = others.iter().map(|&other| terms::variable(&self.locals, other, span)).collect();
            items[*position] = value;
            value = terms::tuple(items, span);
        }
        Normal { steps: vec![Step { local, span, action: Action::Produce(producer, others) }], end: End::Value(value) }
    }

    /// consumer(r, args…), where `r` is a result of `k`.
    fn as_consumer_of_result(&mut self, call: &Expr) -> Outcome<Option<Action>> {
        let (operands, wanted) = (children(call), children(&self.consumer.call));
        let result = operands.get(self.consumer.hole).and_then(|operand| as_local(operand));
        let Some(result) = result.filter(|result| matches!(self.open.get(result), Some(Open::Result))) else {
            return Ok(None);
        };
        let others = || (0..wanted.len()).filter(|&index| index != self.consumer.hole);
        let fits = |index: usize| {
            if is_function(wanted[index]) {
                same(operands[index], wanted[index])
            } else {
                !self.is_open(operands[index])
            }
        };
        if operands.len() != wanted.len() || !others().all(fits) {
            return Ok(None);
        }
        if self.consumer.totality.is_ok() && !self.totality.holds(self.program, call) {
            return Ok(None);
        }
        let changing = &self.consumer.changing;
        match others().find(|index| !changing.contains(index) && !same(operands[*index], wanted[*index])) {
            Some(index) => Err(Stuck::Changes(index)),
            None => Ok(Some(Action::Consume(result, changing.iter().map(|&index| operands[index].clone()).collect()))),
        }
    }

    /// (|p| body)(v)  ==>  let p = v; body
    fn beta(&mut self, lambda: &Expr, args: &[Expr]) -> Outcome {
        let copy = self.copy(lambda)?;
        let ExprKind::Lambda(params, body) = copy.kind else { return Err(self.other_use()) };
        self.destructure(&terms::tuple(args.to_vec(), lambda.span), &Pattern::Tuple(params), &|it| it.evaluate(&body))
    }

    /// A law speaks of pure functions only, so it is used on total terms only. A second definition of the consumer
    /// is of no use here: its results would not be the consumer's.
    fn use_law(&mut self, call: &Expr, is_consumer: bool) -> Outcome<Option<Normal>> {
        let program = self.program;
        let allowed = program
            .laws
            .iter()
            .enumerate()
            .filter(|(index, law)| !(self.banned_laws.contains(index) || is_consumer && is_definition(law)));
        let mut matches = allowed.filter_map(|(index, law)| Some((index, law, match_law(law, call)?)));
        let Some((index, law, instance)) = matches.next().filter(|_| self.totality.holds(program, call)) else {
            return Ok(None);
        };
        self.laws_used.push(index);
        let right = self.import(&law.locals, &instance.type_args, instance.values, &law.right)?;
        self.evaluate(&right).map(Some)
    }

    /// A copy of another item's code, whose parameters stand for the given values.
    pub fn import(
        &mut self,
        from: &Locals,
        type_args: &[Type],
        params: impl IntoIterator<Item = (LocalId, Expr)>,
        code: &Expr,
    ) -> Outcome<Expr> {
        self.spend(code)?;
        let mut copier = Copier { from: Some(from), to: &mut self.locals, type_args, values: &mut Values::default() };
        for (param, value) in params {
            self.values.insert(copier.bind(param, code.span), value);
        }
        Ok(copier.expr(code))
    }

    fn unfold(&mut self, id: FnId, type_args: &[Type], args: &[Expr]) -> Outcome {
        let function = &self.program.functions[id];
        let params = function.params.iter().copied().zip(args.iter().cloned());
        let body = self.import(&function.locals, type_args, params, &function.body)?;
        self.evaluate(&body)
    }

    fn should_unfold(&mut self, id: FnId, call: &Expr, args: &[Expr]) -> bool {
        let program = self.program;
        let function = &program.functions[id];
        let is_open = self.is_open(call);
        if !is_open && !args.iter().any(|arg| self.is_built_carrier(arg)) {
            return false;
        }
        let is_consumer = as_function(self.consumer.callee()) == Some(id);
        if is_consumer && self.is_built_carrier(children(call)[self.consumer.hole]) {
            return true;
        }
        let is_total = self.totality.holds(program, call);
        if function.params.iter().zip(args).any(|(&param, arg)| is_built(arg) && inspects(function, param)) {
            return is_open || is_total;
        }
        if is_consumer || is_recursive(program, id) {
            return false;
        }
        // A call that a law could match around stays whole until the consumer has tried its laws on it.
        let mut inner_parts = program.laws.iter().flat_map(|law| children(&law.left).into_iter().skip(1));
        let is_in_law = inner_parts.any(|part| any(part, &mut |node| as_function(node) == Some(id)));
        let takes_apart_result = |(&param, arg): (&LocalId, &Expr)| self.is_open(arg) && inspects(function, param);
        if is_total { !is_in_law && !function.params.iter().zip(args).any(takes_apart_result) } else { is_open }
    }

    /// The consumer is stuck on an open term. That is the end, unless the term is a call that was kept for the laws.
    fn force(&mut self, call: Expr) -> Outcome {
        let obstacle = match self.consumer.totality {
            Err(partial) => Obstacle::NotTotal(partial),
            Ok(()) => {
                let term = print::expression(self.program, &self.locals, &call);
                let declared = |(local, it): (LocalId, &Expr)| {
                    format!("{}: {}", self.locals[local].name, print::ty(self.program, &[], &it.ty))
                };
                let variables = terms::free_variables(&call).into_iter().map(declared).collect::<Vec<_>>().join(", ");
                Obstacle::MissingLaw { clause: self.clause_name.clone(), term, variables }
            }
        };
        let hole = self.consumer.hole;
        let inner = children(&call)[hole];
        let forced = match (&inner.kind, called_function(inner)) {
            (ExprKind::Call(callee, args), Some(id)) if !is_recursive(self.program, id) => {
                let type_args = if let ExprKind::Function(_, type_args) = &callee.kind { &type_args[..] } else { &[] };
                self.unfold(id, type_args, args)
            }
            _ => return Err(Stuck::Obstacle(obstacle)),
        };
        let retry = |it: &mut Self, value: Expr| {
            let mut call = call.clone();
            *terms::children_mut(&mut call)[hole] = value;
            it.apply(call)
        };
        match forced.and_then(|forced| self.then(forced, &retry)) {
            Err(Stuck::Obstacle(_)) => Err(Stuck::Obstacle(obstacle)),
            other => other,
        }
    }
}
