//! The ways to read a call as a consumer: as it is written, by its callee's body, or by a law.

use super::calls::is_recursive;
use super::copy::{Copier, Values};
use super::derive::{continuation, outermost_part};
use super::matching::match_law;
use super::sites::{Item, SMALL, Source};
use super::terms::{self, as_function, as_local, children, children_mut, count_uses, size_within, tails};
use effc_ir::typed::{Clause, Expr, ExprKind, Function, Law, LocalId, Locals, Pattern, Row, Stmt, Type};
use std::sync::Arc;

/// How many helpers and laws are looked through for one call.
const MOST_EXPANSIONS: usize = 16;

#[derive(Clone, Copy)]
enum Reading {
    Written,
    Body,
    Law(usize),
}

fn has_same_head(law: &Law, callee: &Expr) -> bool {
    let ExprKind::Call(head, _) = &law.left.kind else { return false };
    match (&head.kind, &callee.kind) {
        (ExprKind::Function(left, _), ExprKind::Function(right, _)) => left == right,
        (ExprKind::Builtin(left), ExprKind::Builtin(right)) => left == right,
        _ => false,
    }
}

/// A law like `sum(xs) == fold(xs, 0, add)`, which gives a function a second definition.
pub fn is_definition(law: &Law) -> bool {
    children(&law.left).into_iter().skip(1).all(|arg| as_local(arg).is_some())
}

fn operand_mut<'e>(call: &'e mut Expr, path: &[usize]) -> &'e mut Expr {
    path.iter().fold(call, |expr, &index| children_mut(expr).swap_remove(index))
}

impl Item<'_, '_> {
    /// Whether the call was fused into the `handle` that gives one of its operands.
    pub fn fuse_call(&mut self, call: &mut Expr) -> bool {
        let mut paths = Vec::new();
        for (index, operand) in children(call).into_iter().enumerate() {
            if let Some(source) = self.source(operand) {
                paths.push((vec![index], source));
            } else if let ExprKind::Call(..) = operand.kind {
                let inner = children(operand).into_iter().enumerate();
                paths.extend(inner.filter_map(|(inner, operand)| Some((vec![index, inner], self.source(operand)?))));
            }
        }
        paths.into_iter().take(MOST_EXPANSIONS).any(|(path, source)| {
            if self.expansion_depth == 0 {
                self.expansions = 0;
            }
            self.try_readings(call, &path, source)
        })
    }

    /// Keeps the reports of the reading that works, or else those of the first that has something to tell the user.
    fn try_readings(&mut self, call: &mut Expr, path: &[usize], source: Source) -> bool {
        let first_report = self.pass.reports.len();
        let mut failures = Vec::new();
        let files = &self.pass.program.sources.files;
        let callee = as_function(children(call)[0]).map(|id| &self.pass.program.functions[id]);
        let is_standard = callee.is_some_and(|function| files[function.span.file].is_standard);
        for reading in self.readings(call, path, source) {
            let is_fused = match reading {
                Reading::Written => self.fuse_as_written(call, path[0], source),
                _ => self.fuse_expanded(call, path, reading),
            };
            if is_fused {
                return true;
            }
            let reports = self.pass.reports.split_off(first_report);
            if failures.is_empty() && matches!((reading, is_standard), (Reading::Written, _) | (Reading::Body, false)) {
                failures = reports;
            }
        }
        self.pass.reports.extend(failures);
        false
    }

    fn readings(&self, call: &Expr, path: &[usize], source: Source) -> Vec<Reading> {
        let program = &*self.pass.program;
        let operands = children(call);
        let laws = (0..program.laws.len()).filter(|&index| has_same_head(&program.laws[index], operands[0]));
        let (definitions, others): (Vec<_>, Vec<_>) = laws.partition(|&index| is_definition(&program.laws[index]));
        let [hole] = *path else { return others.into_iter().map(Reading::Law).collect() };
        let is_scalar = matches!(operands[hole].ty, Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never);
        let is_known = as_local(operands[0]).is_some_and(|local| self.definitions.contains_key(&local))
            || matches!(operands[0].kind, ExprKind::Function(..) | ExprKind::Lambda(..));
        let mut readings = match () {
            _ if hole == 0 => vec![Reading::Written],
            _ if !others.is_empty() => vec![Reading::Written, Reading::Body],
            _ if is_known && !is_scalar => vec![Reading::Body, Reading::Written],
            _ if is_known => vec![Reading::Body],
            _ => Vec::new(),
        };
        // With one resumption to a clause, a second definition that accumulates can make the handler direct.
        let at = if self.resumes_once(source) { 0 } else { readings.len() };
        readings.splice(at..at, definitions.into_iter().map(Reading::Law));
        readings
    }

    fn resumes_once(&self, source: Source) -> bool {
        let program = &*self.pass.program;
        let once = |clause: &Clause| {
            continuation(program, clause).is_none_or(|k| {
                let in_tails: Vec<_> = tails(&clause.body).into_iter().map(|tail| count_uses(tail, k)).collect();
                count_uses(&clause.body, k) - in_tails.iter().sum::<usize>() + in_tails.iter().max().unwrap_or(&0) <= 1
            })
        };
        outermost_part(&program.handlers[source.handler]).is_some_and(|part| part.clauses.iter().all(once))
    }

    /// f(handle …, a)  ==>  let x = handle …; e, where f(x, a) is `e`. Undone unless something in `e` then fuses.
    fn fuse_expanded(&mut self, call: &mut Expr, path: &[usize], reading: Reading) -> bool {
        if self.expansions == MOST_EXPANSIONS {
            return false;
        }
        self.expansions += 1;
        let (first_local, first_report) = (self.locals.len(), self.pass.reports.len());
        let (fusions, barriers) = (self.pass.fusions, self.barriers);
        let place = operand_mut(call, path);
        let (name, span) = (terms::declare(self.locals, "handled", &place.ty), place.span);
        if !self.hold(place, [&Pattern::Bind(name)]) {
            return false;
        }
        *place = terms::variable(self.locals, name, span);
        self.bound_at[name] = self.clock;
        let mut expanded = size_within(call, SMALL).and_then(|_| match reading {
            Reading::Law(law) => self.right_side(call, law, name),
            _ => self.callee_body(call, path[0]),
        });
        if let Some(expanded) = &mut expanded {
            self.count_uses(expanded, first_local);
            self.expansion_depth += 1;
            self.visit(expanded);
            self.expansion_depth -= 1;
        }
        let Some(held) = self.release() else { return false };
        let Some(mut expanded) = expanded.filter(|_| self.pass.fusions > fusions) else {
            *operand_mut(call, path) = held.producer;
            self.barriers = barriers;
            return false;
        };
        let first_fusion = self.pass.reports[first_report..].iter_mut().find(|report| report.outcome.is_ok());
        if let (Reading::Law(law), Some(report)) = (reading, first_fusion) {
            report.consumer = super::derive::callee_name(self.pass.program, children(call)[0]).to_owned();
            report.call = call.span;
            report.outcome.iter_mut().for_each(|fusion| fusion.laws.insert(0, law));
        }
        let stmts = self.put_back(held, &mut expanded).into_iter().collect();
        *call = terms::block(stmts, expanded);
        true
    }

    fn right_side(&mut self, call: &Expr, law: usize, handled: LocalId) -> Option<Expr> {
        let program = &*self.pass.program;
        let law = &program.laws[law];
        let mut instance = match_law(law, call).filter(|_| self.pass.totality.holds(program, call))?;
        instance.values.values().find(|value| as_local(value) == Some(handled))?;
        let args = law.params.iter().filter_map(|param| Some((Pattern::Bind(*param), instance.values.remove(param)?)));
        Some(bind_params(self.locals, Some(&law.locals), &instance.type_args, args.collect(), &law.right))
    }

    fn callee_body(&mut self, call: &Expr, hole: usize) -> Option<Expr> {
        let ExprKind::Call(callee, args) = &call.kind else { return None };
        if !children(call)[..hole].iter().all(|earlier| self.pass.totality.holds(self.pass.program, earlier)) {
            return None;
        }
        let definition = as_local(callee).and_then(|name| self.definitions.get(&name)).unwrap_or(callee).clone();
        match &definition.kind {
            ExprKind::Function(id, type_args) => {
                let function = &self.pass.program.functions[*id];
                size_within(&function.body, SMALL).filter(|_| !is_recursive(self.pass.program, *id))?;
                let args = function.params.iter().map(|&param| Pattern::Bind(param)).zip(args.iter().cloned());
                Some(bind_params(self.locals, Some(&function.locals), type_args, args.collect(), &function.body))
            }
            ExprKind::Lambda(params, body) => match as_local(callee).filter(|&name| count_uses(body, name) > 0) {
                Some(name) => self.lift(name, &definition, call),
                None => {
                    Some(bind_params(self.locals, None, &[], params.iter().cloned().zip(args.clone()).collect(), body))
                }
            },
            _ => None,
        }
    }

    /// fn f(p) { body }; f(a)  ==>  f(a, captured), with `f` at the top level, where it can be unfolded like any other.
    fn lift(&mut self, name: LocalId, lambda: &Expr, call: &Expr) -> Option<Expr> {
        let (ExprKind::Lambda(patterns, body), Type::Fn(signature)) = (&lambda.kind, &lambda.ty) else { return None };
        let captured = terms::free_variables(lambda).into_iter().filter(|&(local, _)| local != name);
        let (captured, extra_args): (Vec<LocalId>, Vec<Expr>) = captured.map(|(local, it)| (local, it.clone())).unzip();
        let mut ty = (**signature).clone();
        ty.params.extend(extra_args.iter().map(|arg| arg.ty.clone()));
        let kind = ExprKind::Function(self.pass.program.functions.next_key(), self.own_type_args());
        let lifted = Expr { kind, ty: Type::Fn(Arc::new(ty)), span: lambda.span };
        let redirect = |node: &mut Expr| {
            if let ExprKind::Call(callee, args) = &mut node.kind
                && as_local(callee) == Some(name)
            {
                **callee = lifted.clone();
                args.extend(extra_args.iter().cloned());
            }
        };
        let (mut body, mut call) = ((**body).clone(), call.clone());
        terms::each_mut(&mut body, &mut |node| redirect(node));
        redirect(&mut call);
        let plain = |(pattern, ty): (&Pattern, &Type)| match pattern {
            Pattern::Wildcard => Some(terms::declare(self.locals, "_", ty)),
            _ => terms::as_binding(pattern),
        };
        let own: Vec<LocalId> = patterns.iter().zip(&signature.params).map(plain).collect::<Option<_>>()?;
        if count_uses(&body, name) > 0 {
            return None;
        }
        let mut locals = Locals::new();
        let mut copier =
            Copier { from: Some(self.locals), to: &mut locals, type_args: &[], values: &mut Values::default() };
        let params = own.into_iter().chain(captured).map(|local| copier.bind(local, lambda.span)).collect();
        let body = copier.expr(&body);
        self.pass.program.functions.push(Function {
            name: self.locals[name].name.clone(),
            span: lambda.span,
            generics: self.generics.to_vec(),
            locals,
            params,
            result: signature.result.clone(),
            row: signature.row.clone(),
            body,
        });
        Some(call)
    }

    /// The arguments for something that has this item's generics as its own.
    pub fn own_type_args(&self) -> Vec<Type> {
        let row = |index| Type::Row(Arc::new(Row { labels: Vec::new(), tail: Some(index) }));
        (0..)
            .zip(self.generics)
            .map(|(index, generic)| if generic.is_row { row(index) } else { Type::Param(index) })
            .collect()
    }
}

/// { let p = a; …; a copy of body }
pub fn bind_params(
    to: &mut Locals,
    from: Option<&Locals>,
    type_args: &[Type],
    args: Vec<(Pattern, Expr)>,
    body: &Expr,
) -> Expr {
    let mut copier = Copier { from, to, type_args, values: &mut Values::default() };
    let stmts = args.into_iter().map(|(param, arg)| Stmt::Let(copier.pattern(&param, arg.span), arg)).collect();
    terms::block(stmts, copier.expr(body))
}
