//! The ways to read a call as a consumer: as it is written, by its callee's body, or by a law.

use super::Pass;
use super::sites::Source;
use crate::tuning::typed::{LARGEST_COPIED_TERM, MOST_EXPANSIONS};
use crate::typed::items::{Item, own_type_args};
use effc_ir::term::sugar::Resugar;
use effc_ir::term::{Node, Term};
use effc_ir::typed::{Function, Type};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Written,
    Body,
    Law(usize),
}

fn have_one_callee(left: &Term, right: &Term) -> bool {
    left.callee().zip(right.callee()).is_some_and(|(left, right)| left.node.names(&right.node))
}

/// The most uses of a variable on one way through `term`.
fn most_uses(term: &Term, binder: &Term) -> usize {
    let mut parts = term.parts.iter().map(|part| most_uses(part, binder));
    match term.node {
        Node::Var(_) => term.uses(binder),
        Node::Match => parts.next().unwrap_or(0) + parts.max().unwrap_or(0),
        _ => parts.sum(),
    }
}

impl Pass<'_> {
    /// Whether the call was fused into the `handle` that gives one of its operands, or one of theirs.
    pub fn fuse_call(&mut self, call: &mut Term) -> bool {
        let mut paths = Vec::new();
        for (index, operand) in call.parts.iter().enumerate() {
            if let Some(source) = self.source(operand) {
                paths.push((vec![index], source));
            } else if operand.node == Node::Call {
                let inner = operand.parts.iter().enumerate();
                paths.extend(inner.filter_map(|(inner, operand)| Some((vec![index, inner], self.source(operand)?))));
            }
        }
        paths.into_iter().take(MOST_EXPANSIONS).any(|(path, source)| self.try_readings(call, &path, source))
    }

    /// The operand that is a total call, if the left side of a law has the same call in the same place.
    pub fn operand_in_law(&self, call: &Term) -> Option<usize> {
        let mut laws = self.items.laws.iter().filter(|law| have_one_callee(&law.left, call));
        let index =
            laws.find_map(|law| law.left.parts.iter().zip(&call.parts).position(|it| have_one_callee(it.0, it.1)))?;
        self.items.check_step(&call.parts[index]).is_ok().then_some(index)
    }

    /// f(|x| e)  ==>  the body of `f`, if a consumer in it was not known to be total, and is with these arguments.
    pub fn fuse_in_callee(&mut self, call: &mut Term) -> bool {
        let is_known = |arg: &Term| arg.var().map_or(arg.is_code(), |var| self.walk.definitions.contains_key(var));
        let is_waiting = call.parts[0].function().is_some_and(|id| self.needs_arguments.contains(&id));
        if !is_waiting || !call.parts[1..].iter().any(is_known) {
            return false;
        }
        let first_report = self.reports.len();
        let expanded = self.expand(call, 0, Reading::Body).and_then(|expanded| self.if_fused(expanded));
        self.reports.truncate(if expanded.is_some() { usize::MAX } else { first_report });
        expanded.map(|expanded| *call = expanded).is_some()
    }

    /// Gives the code back if something in it was fused.
    fn if_fused(&mut self, mut expanded: Term) -> Option<Term> {
        let (fusions, barriers) = (self.fusions, self.walk.barriers);
        self.walk.expansion_depth += 1;
        self.visit_new(&mut expanded);
        self.walk.expansion_depth -= 1;
        if self.fusions == fusions {
            self.walk.barriers = barriers;
        }
        (self.fusions > fusions).then_some(expanded)
    }

    /// Keeps the reports of the reading that works, or else those of the first that has something to tell the user.
    fn try_readings(&mut self, call: &mut Term, path: &[usize], source: Source) -> bool {
        let (first_report, mut failures) = (self.reports.len(), Vec::new());
        let is_standard = call.parts[0].function().is_some_and(|id| self.items.is_standard(Item::Function(id)));
        for reading in self.readings(call, path, source) {
            if match reading {
                Reading::Written => self.fuse_as_written(call, path[0], source),
                _ => self.fuse_expanded(call, path, reading),
            } {
                return true;
            }
            let reports = self.reports.split_off(first_report);
            if failures.is_empty() && (reading == Reading::Written || reading == Reading::Body && !is_standard) {
                failures = reports;
            }
        }
        self.reports.extend(failures);
        false
    }

    fn readings(&self, call: &Term, path: &[usize], source: Source) -> Vec<Reading> {
        let (laws, callee) = (&self.items.laws, &call.parts[0]);
        let about = (0..laws.len()).filter(|&index| have_one_callee(&laws[index].left, call));
        let (definitions, others): (Vec<_>, Vec<_>) = about.partition(|&index| laws[index].is_definition());
        let [hole] = *path else { return others.into_iter().map(Reading::Law).collect() };
        let is_scalar = matches!(call.parts[hole].ty, Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never);
        let is_known = callee.var().is_some_and(|var| self.walk.definitions.contains_key(var))
            || matches!(callee.node, Node::Function(..) | Node::Lambda);
        let mut readings = match () {
            _ if hole == 0 => vec![Reading::Written],
            _ if !others.is_empty() => vec![Reading::Written, Reading::Body],
            _ if is_known && !is_scalar => vec![Reading::Body, Reading::Written],
            _ if is_known => vec![Reading::Body],
            _ => Vec::new(),
        };
        // With one resumption to a clause, a second definition that accumulates can make the handler direct.
        let handler = self.items.handler(source.handler);
        let mut clauses = handler.outermost().clauses.iter().filter(|_| !definitions.is_empty());
        let resumes_once = clauses.all(|clause| clause.k().is_none_or(|k| most_uses(&clause.code, k) <= 1));
        let at = if resumes_once { 0 } else { readings.len() };
        readings.splice(at..at, definitions.into_iter().map(Reading::Law));
        readings
    }

    /// f(handle …, a)  ==>  let x = handle …; e, where f(x, a) is `e`. Undone unless something in `e` then fuses.
    fn fuse_expanded(&mut self, call: &mut Term, path: &[usize], reading: Reading) -> bool {
        fn operand<'t>(call: &'t mut Term, path: &[usize]) -> &'t mut Term {
            path.iter().fold(call, |term, &index| &mut term.parts[index])
        }
        let (first_report, place) = (self.reports.len(), operand(call, path));
        let handled = Term::fresh("handled", &place.ty, place.span);
        let mut whole = handled.clone().after((handled.pattern(), std::mem::replace(place, handled.clone())));
        let is_held = self.hold(&mut whole);
        self.walk.bound_at.extend(handled.var().map(|var| (var.clone(), self.walk.clock)));
        let expanded = self.expand(call, path[0], reading).filter(|it| it.uses(&whole.parts[0]) == 1);
        let Some(expanded) = expanded.filter(|_| is_held).and_then(|expanded| self.if_fused(expanded)) else {
            if is_held {
                self.release(&mut whole, false);
            }
            *operand(call, path) = whole.parts.swap_remove(1);
            return false;
        };
        if let Some(report) = self.reports[first_report..].iter_mut().find(|report| report.outcome.is_ok()) {
            if let (Reading::Law(law), Ok(fusion)) = (reading, &mut report.outcome) {
                fusion.laws.insert(0, law);
            }
            // The user knows the call by what they wrote, not by a law's right side or a library's insides.
            if reading != Reading::Body || self.items.program.sources.files[report.call.file].is_standard {
                (report.consumer, report.call) = (self.items.callee_name(&call.parts[0]).to_owned(), call.span);
            }
        }
        *whole.body_mut() = expanded;
        *call = whole.retyped();
        self.release(call, true);
        true
    }

    /// The call under another reading. The operand at `hole` will be evaluated first, so those before it must be total.
    fn expand(&mut self, call: &Term, hole: usize, reading: Reading) -> Option<Term> {
        self.walk.expansions = if self.walk.expansion_depth == 0 { 0 } else { self.walk.expansions + 1 };
        if self.walk.expansions >= MOST_EXPANSIONS || !call.is_within(LARGEST_COPIED_TERM) {
            return None;
        }
        if let Reading::Law(law) = reading {
            let (right, args) = self.items.laws[law].rewrite(call).filter(|_| self.items.is_total(call))?;
            // A use inside an argument would meet the same law again.
            return args
                .iter()
                .any(|arg| self.source(arg).is_some() && arg.var().is_some())
                .then(|| right.applied(&args));
        }
        let callee = Some(&call.parts[0]).filter(|_| call.parts[..hole].iter().all(|it| self.items.is_total(it)))?;
        let known = callee.var().and_then(|var| self.walk.definitions.get(var)).unwrap_or(callee).clone();
        let lambda = match known.node {
            Node::Function(id, _) if !self.items.is_recursive(id) => {
                self.items.definition(&known, LARGEST_COPIED_TERM)?
            }
            Node::Lambda if known.uses(&callee.pattern()) > 0 => return self.lift(call, known),
            Node::Lambda => known,
            _ => return None,
        };
        Some(lambda.applied(&call.parts[1..]))
    }

    /// Lambda lifting, so that a recursive local function can be unfolded like any other:
    /// let f = |p| body; f(a)  ==>  f(a, captured), with `f` at the top level.
    fn lift(&mut self, call: &Term, lambda: Term) -> Option<Term> {
        let (name, mut signature, span) = (call.parts[0].var()?, lambda.signature()?.clone(), lambda.span);
        let captured: Vec<Term> = lambda.free().filter(|it| it.0 != name).map(|it| it.1.clone()).collect();
        let own: Vec<Term> = signature.params.iter().map(|ty| Term::fresh("arg", ty, span)).collect();
        signature.params.extend(captured.iter().map(|it| it.ty.clone()));
        let (result, row) = (signature.result.clone(), signature.row.clone());
        let node = Node::Function(self.items.program.functions.next_key(), own_type_args(&self.walk.generics));
        let lifted = Term::new(node, Vec::new(), &Type::Fn(Arc::new(signature)), span);
        let is_plain = lambda.params().iter().all(|param| param.binding().is_some());
        let (params, body) = match is_plain {
            true => (lambda.params().to_vec(), lambda.body().clone()),
            false => (own.iter().map(Term::pattern).collect(), lambda.applied(&own)),
        };
        let mut code = Term::tuple(vec![body, call.clone()], span);
        code.each_mut(&mut |node| {
            if node.callee().and_then(Term::var) == Some(name) {
                node.parts[0] = lifted.clone();
                node.parts.extend(captured.iter().cloned());
            }
        });
        let mut resugar = Resugar::default();
        let params = params.iter().chain(&captured).map(|param| resugar.local(param)).collect();
        let body = resugar.expr(Some(&code.parts[0]).filter(|body| !body.mentions(|var| var == name))?);
        let (name, generics, locals) = (name.0.to_string(), self.walk.generics.clone(), resugar.locals);
        self.items.program.functions.push(Function {
            name,
            span,
            generics,
            locals,
            params,
            result,
            row,
            body,
            is_constant: false,
        });
        code.parts.pop()
    }
}
