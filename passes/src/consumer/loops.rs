//! Pushes the consumer into a recursive function that calls `k`, such as `flat_map(found, k)`.
//!
//! consumer(g(xs), a)  ==>  g'(xs, a), where g'(xs, a) = consumer(body of g, a), and g's calls of itself are rewritten so too.

use super::calls::is_recursive;
use super::derive::Consumer;
use super::evaluate::{Evaluator, Open, Outcome, Stuck};
use super::matching::{same, same_type};
use super::normal::{Action, Normal, Producer, Step};
use super::terms::{self, as_binding, as_function, as_local, children, children_mut, is_function, tails};
use effc_ir::typed::{Expr, ExprKind, FnId, FnType, LocalId, Pattern, Stmt, Type};
use std::sync::Arc;

impl Evaluator<'_> {
    /// g(xs, f)  ==>  { fn g(xs) { body of g }; g(xs) }, for the functions `f` that g passes to itself unchanged.
    pub fn specialise(&mut self, id: FnId, callee: &Expr, args: &[Expr]) -> Outcome<Option<Normal>> {
        let (ExprKind::Function(_, type_args), Type::Fn(signature)) = (&callee.kind, &callee.ty) else {
            return Ok(None);
        };
        let function = &self.program.functions[id];
        let params = function.params.iter().map(|&param| Pattern::Bind(param)).collect();
        let whole = Expr { kind: ExprKind::Lambda(params, Box::new(function.body.clone())), ..callee.clone() };
        let ExprKind::Lambda(params, mut body) = self.import(&function.locals, type_args, [], &whole)?.kind else {
            return Ok(None);
        };
        let mut is_fixed: Vec<bool> = args.iter().map(is_function).collect();
        let (mut references, mut calls) = (0, 0);
        body.each_subexpression(&mut |node| match &node.kind {
            ExprKind::Call(inner, args) if same(inner, callee) => {
                calls += 1;
                for ((is_fixed, arg), param) in is_fixed.iter_mut().zip(args).zip(&params) {
                    *is_fixed &= as_local(arg) == as_binding(param);
                }
            }
            _ => references += usize::from(as_function(node) == Some(id)),
        });
        if references != calls {
            return Ok(None);
        }
        let ty = FnType { params: unfixed(&signature.params, &is_fixed), ..(**signature).clone() };
        let name = terms::declare(&mut self.locals, "go", &Type::Fn(Arc::new(ty)));
        let local = terms::variable(&self.locals, name, callee.span);
        terms::each_mut(&mut body, &mut |node| {
            if let ExprKind::Call(inner, args) = &mut node.kind
                && as_function(inner) == Some(id)
            {
                (**inner, *args) = (local.clone(), unfixed(args, &is_fixed));
            }
        });
        for ((param, arg), _) in params.iter().zip(args).zip(&is_fixed).filter(|(_, is_fixed)| **is_fixed) {
            self.values.extend(as_binding(param).map(|param| (param, arg.clone())));
        }
        let start = terms::call(local, unfixed(args, &is_fixed), &signature.result, callee.span);
        self.evaluate(&terms::block(vec![Stmt::Fn(name, unfixed(&params, &is_fixed), *body)], start)).map(Some)
    }

    /// The step that defines a recursive local function, or its counterpart if it gives a carrier by way of `k`.
    pub fn local_function(&mut self, name: LocalId, params: &[Pattern], body: &Expr) -> Outcome<Step> {
        let span = body.span;
        let local = self.copier().bind(name, span);
        let mut params = self.fresh_patterns(params, span);
        let body = self.copy(body)?;
        let signature = match self.locals[local].ty.clone() {
            Type::Fn(signature) if self.is_open(&body) && same_type(&signature.result, &self.consumer.carrier()) => {
                signature
            }
            _ if self.is_open(&body) => {
                let body = self.evaluate(&body)?;
                return Ok(Step { local, span, action: Action::Function(params, self.finish(body)?) });
            }
            _ => return Ok(Step { local, span, action: Action::Function(params, body) }),
        };
        let mut fused_type = self.consumer.fused_type(&signature);
        let fused = self.declare_like(local, &Type::Never);
        let returned = |param: &Pattern| {
            as_binding(param).filter(|&it| tails(&body).into_iter().any(|tail| as_local(tail) == Some(it)))
        };
        let gathered = params.iter().enumerate().find_map(|(position, param)| Some((position, returned(param)?)));
        let mut start = Vec::new();
        let state = match gathered.filter(|_| self.consumer.totality.is_ok() && self.consumer.item.is_none()) {
            Some((position, param)) => {
                let state = self.consumer.state();
                fused_type.params.truncate(params.len());
                fused_type.params[position] = fused_type.result.clone();
                let consumed = self.declare_like(param, &fused_type.result);
                params[position] = Pattern::Bind(consumed);
                let producer =
                    Producer::Fixed { fused: terms::variable(&self.locals, consumed, span), state: state.clone() };
                start.push(Step { local: param, span, action: Action::Produce(producer, Vec::new()) });
                self.open.insert(param, Open::Result);
                self.open.insert(local, Open::Gatherer { fused, position, state: state.clone() });
                state
            }
            None => {
                self.open.insert(local, Open::Resumer { fused });
                let mut state = self.consumer.state();
                for own in &mut state {
                    let param = match as_local(own) {
                        Some(outer) => self.declare_like(outer, &own.ty),
                        None => terms::declare(&mut self.locals, "so_far", &own.ty),
                    };
                    own.kind = ExprKind::Local(param);
                    params.push(Pattern::Bind(param));
                }
                state
            }
        };
        self.locals[fused].ty = Type::Fn(Arc::new(fused_type));
        let body = self.evaluate(&body)?;
        let mut body = self.then(body, &|it, value| it.consume(value, &state))?;
        body.steps.splice(0..0, start);
        Ok(Step { local: fused, span, action: Action::Function(params, self.finish(body)?) })
    }

    /// concat(map(xs, k))  ==>  one loop that gives the carrier, by the same rules with `concat` as the consumer.
    pub fn fuse_pair(&mut self, call: &Expr) -> Outcome<Option<Expr>> {
        let (operands, carrier) = (children(call), self.consumer.carrier());
        let is_loop = |operand: &&Expr| match &operand.kind {
            ExprKind::Call(callee, args) if args.iter().any(is_function) && !same_type(&operand.ty, &carrier) => {
                as_function(callee).is_some_and(|id| is_recursive(self.program, id))
            }
            _ => false,
        };
        let is_call = matches!(call.kind, ExprKind::Call(..)) && same_type(&call.ty, &carrier);
        let Some(hole) = operands.iter().position(is_loop).filter(|_| is_call) else { return Ok(None) };
        let call = self.copy(call)?;
        let operands = children(&call);
        let others = || (0..operands.len()).filter(|&index| index != hole);
        let is_value = |operand: &Expr| children(operand).is_empty() || matches!(operand.kind, ExprKind::Lambda(..));
        if !self.is_open(operands[hole]) || !others().all(|at| is_value(operands[at]) && !self.is_open(operands[at])) {
            return Ok(None);
        }
        let changing = others().filter(|&index| !is_function(operands[index])).collect();
        let totality = self.totality.check_step(self.program, &call);
        let inner = Consumer { call: call.clone(), hole, changing, totality, item: None };
        let state = inner.state();
        let opaque = self.open.keys().map(|&local| (local, Open::Opaque)).collect();
        let outer = (std::mem::replace(&mut self.consumer, inner), std::mem::replace(&mut self.open, opaque));
        let laws_used = self.laws_used.len();
        let fused = self
            .evaluate(operands[hole])
            .and_then(|produced| self.then(produced, &|it, value| it.consume(value, &state)))
            .and_then(|normal| self.finish(normal));
        let inner_open = std::mem::replace(&mut self.open, outer.1);
        self.consumer = outer.0;
        let is_left = |local| inner_open.get(&local).is_some_and(|open| !matches!(open, Open::Opaque));
        let has_loop = |fused: &Expr| matches!(&fused.kind, ExprKind::Block(stmts, _) if stmts.iter().any(|it| matches!(it, Stmt::Fn(..))));
        match fused {
            Ok(fused) if has_loop(&fused) && !terms::mentions(&fused, is_left) => Ok(Some(fused)),
            Err(Stuck::OutOfFuel) => Err(Stuck::OutOfFuel),
            _ => {
                self.laws_used.truncate(laws_used);
                Ok(None)
            }
        }
    }

    /// consumer(g(xs, found), a)  ==>  g'(xs, consumer(found, a))
    pub fn gather(&mut self, call: &Expr, fused: LocalId, position: usize, state: &[Expr]) -> Outcome {
        let consumed = self.consume(children(call)[position + 1].clone(), state)?;
        self.then(consumed, &|it, consumed| {
            let mut fused_call = Expr { ty: it.consumer.call.ty.clone(), ..call.clone() };
            let mut operands = children_mut(&mut fused_call);
            *operands[0] = terms::variable(&it.locals, fused, call.span);
            *operands[position + 1] = consumed;
            drop(operands);
            Ok(it.produce(call, Producer::Fixed { fused: fused_call, state: state.to_vec() }))
        })
    }
}

fn unfixed<T: Clone>(items: &[T], is_fixed: &[bool]) -> Vec<T> {
    items.iter().zip(is_fixed).filter(|(_, is_fixed)| !**is_fixed).map(|(item, _)| item.clone()).collect()
}
