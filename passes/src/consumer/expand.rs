//! The ways to read a call as a consumer: as it is written, by its callee's body, or by a law.

use super::derive::{callee_name, continuation, outermost_part};
use super::inline::bind_params;
use super::matching::{is_definition, match_law};
use super::sites::{Item, SMALL, Source};
use super::terms::{self, as_function, as_local, children, children_mut, count_uses, size_within, tails};
use effc_ir::typed::{Clause, Expr, ExprKind, LocalId, Pattern, Type};

/// How many helpers and laws are looked through for one call.
const MOST_EXPANSIONS: usize = 16;

#[derive(Clone, Copy)]
enum Reading {
    Written,
    Body,
    Law(usize),
}

fn has_same_head(pattern: &Expr, callee: &Expr) -> bool {
    let ExprKind::Call(head, _) = &pattern.kind else { return false };
    match (&head.kind, &callee.kind) {
        (ExprKind::Function(left, _), ExprKind::Function(right, _)) => left == right,
        (ExprKind::Builtin(left), ExprKind::Builtin(right)) => left == right,
        _ => false,
    }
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
        paths.into_iter().take(MOST_EXPANSIONS).any(|(path, source)| self.try_readings(call, &path, source))
    }

    /// The operand that is a total call, if the left side of a law has the same call in the same place.
    pub fn operand_in_law(&mut self, call: &Expr) -> Option<usize> {
        let program = &*self.pass.program;
        let operands = children(call);
        let laws = program.laws.iter().filter(|law| has_same_head(&law.left, operands[0]));
        let mut pairs = laws.flat_map(|law| children(&law.left).into_iter().zip(&operands).enumerate());
        let (index, (_, inner)) = pairs.find(|(_, (pattern, operand))| {
            matches!(&operand.kind, ExprKind::Call(callee, _) if has_same_head(pattern, callee))
        })?;
        self.pass.totality.check_step(program, inner).is_ok().then_some(index)
    }

    /// f(|x| e)  ==>  the body of `f`, if a consumer in it was not known to be total, and is with these arguments.
    pub fn fuse_in_callee(&mut self, call: &mut Expr) -> bool {
        let is_known = |arg: &&Expr| match &arg.kind {
            ExprKind::Local(local) => self.definitions.contains_key(local),
            kind => terms::is_atom(arg) || matches!(kind, ExprKind::Lambda(..)),
        };
        if !as_function(children(call)[0]).is_some_and(|id| self.pass.needs_arguments.contains(&id))
            || !children(call)[1..].iter().any(is_known)
            || !self.may_expand()
        {
            return false;
        }
        let (first_local, first_report) = (self.locals.len(), self.pass.reports.len());
        let expanded = size_within(call, SMALL).and_then(|_| self.callee_body(call, 0));
        let Some(expanded) = self.visit_expansion(expanded, first_local) else {
            self.pass.reports.truncate(first_report);
            return false;
        };
        *call = expanded;
        true
    }

    fn may_expand(&mut self) -> bool {
        self.expansions = if self.expansion_depth == 0 { 0 } else { self.expansions + 1 };
        self.expansions < MOST_EXPANSIONS
    }

    /// Gives the code back if something in it was fused. Its own variables start at `first_local`.
    fn visit_expansion(&mut self, expanded: Option<Expr>, first_local: usize) -> Option<Expr> {
        let (mut expanded, fusions, barriers) = (expanded?, self.pass.fusions, self.barriers);
        self.count_uses(&expanded, first_local);
        self.expansion_depth += 1;
        self.visit(&mut expanded);
        self.expansion_depth -= 1;
        if self.pass.fusions == fusions {
            self.barriers = barriers;
            return None;
        }
        Some(expanded)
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
        let laws = (0..program.laws.len()).filter(|&index| has_same_head(&program.laws[index].left, operands[0]));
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
        if !self.may_expand() {
            return false;
        }
        let (first_local, first_report) = (self.locals.len(), self.pass.reports.len());
        let place = operand_mut(call, path);
        let (name, span) = (terms::declare(self.locals, "handled", &place.ty), place.span);
        if !self.hold(place, [&Pattern::Bind(name)]) {
            return false;
        }
        *place = terms::variable(self.locals, name, span);
        self.bound_at[name] = self.clock;
        let expanded = size_within(call, SMALL).and_then(|_| match reading {
            Reading::Law(law) => self.right_side(call, law, name),
            _ => self.callee_body(call, path[0]),
        });
        let expanded = self.visit_expansion(expanded, first_local);
        let Some(held) = self.release() else { return false };
        let Some(mut expanded) = expanded else {
            *operand_mut(call, path) = held.producer;
            return false;
        };
        let first_fusion = self.pass.reports[first_report..].iter_mut().find(|report| report.outcome.is_ok());
        if let Some(report) = first_fusion {
            if let (Reading::Law(law), Ok(fusion)) = (reading, &mut report.outcome) {
                fusion.laws.insert(0, law);
            }
            // The user knows the call by what they wrote, not by a law's right side or a library's insides.
            if matches!(reading, Reading::Law(_)) || self.pass.program.sources.files[report.call.file].is_standard {
                report.consumer = callee_name(self.pass.program, children(call)[0]).to_owned();
                report.call = call.span;
            }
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
}
