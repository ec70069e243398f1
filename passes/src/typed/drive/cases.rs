//! Case of known constructor: matching on a value of which some constructors are known.

use super::{Driver, Open, Outcome};
use effc_ir::term::{Node, Term, Var};

/// A pattern, a guard and a body.
type Case<'t> = (&'t Term, Option<&'t Term>, &'t Term);

/// What is left of a pattern once the known constructors are matched.
#[derive(Default)]
struct Residue<'t> {
    bindings: Vec<(Var, Term)>,
    /// Values with their patterns.
    tests: Vec<(&'t Term, &'t Term)>,
}

impl<'t> Residue<'t> {
    /// False if the pattern cannot match.
    fn add(&mut self, value: &'t Term, pattern: &'t Term) -> bool {
        match (&value.node, &pattern.node) {
            (_, Node::Wildcard) => {}
            (_, Node::Build(None)) if pattern.parts.is_empty() => {}
            (_, Node::Bind(var)) => self.bindings.push((var.clone(), value.clone())),
            (Node::Literal(_) | Node::Build(_), wanted) => {
                return value.node == *wanted && value.parts.iter().zip(&pattern.parts).all(|it| self.add(it.0, it.1));
            }
            _ => self.tests.push((value, pattern)),
        }
        true
    }
}

impl Driver<'_> {
    /// match C(a, b) { C(p, q) => e, .. }  ==>  match (a, b) { (p, q) => e, .. }, for the parts that some case tests.
    pub(super) fn cases(&mut self, value: &Term, cases: &[Case]) -> Outcome {
        let (mut live, mut columns) = (Vec::new(), Vec::<&Term>::new());
        for (index, &(pattern, guard, body)) in cases.iter().enumerate() {
            let mut residue = Residue::default();
            if !residue.add(value, pattern) {
                continue;
            }
            let is_certain = residue.tests.is_empty();
            if is_certain && live.is_empty() {
                self.values.extend(residue.bindings);
                let Some(guard) = guard else { return self.evaluate(body) };
                let (holds, others) = (self.evaluate(guard)?, &cases[index + 1..]);
                return self.then(holds, &|it, holds| match () {
                    _ if holds.is(true) => it.evaluate(body),
                    _ if holds.is(false) => it.cases(value, others),
                    _ => Ok(it.closed(holds, true)?.if_else(it.evaluate(body)?, it.cases(value, others)?)),
                });
            }
            for &(column, _) in &residue.tests {
                columns.extend(columns.iter().all(|&known| !std::ptr::eq(known, column)).then_some(column));
            }
            live.push((residue, guard, body));
            if is_certain && guard.is_none() {
                break;
            }
        }
        let row =
            |mut parts: Vec<Term>| if parts.len() == 1 { parts.remove(0) } else { Term::tuple(parts, value.span) };
        let subject = self.closed(
            if live.is_empty() { value.clone() } else { row(columns.iter().copied().cloned().collect()) },
            true,
        )?;
        let mut branches = Vec::new();
        for (residue, guard, body) in live {
            self.values.extend(residue.bindings);
            let pattern = |&column: &&Term| match residue.tests.iter().find(|test| std::ptr::eq(test.0, column)) {
                Some((_, pattern)) => pattern.copy(&mut self.values),
                None => column.like(Node::Wildcard, Vec::new()),
            };
            let mut parts = vec![row(columns.iter().map(pattern).collect())];
            parts.extend(guard.map(|guard| self.copy(guard)).transpose()?);
            parts.push(self.evaluate(body)?);
            branches.push(parts);
        }
        Ok(subject.branch(branches))
    }

    /// A carrier of which the consumer makes `value`. For a σ by cases:
    /// match value { None => [], Some(v) => [v, ..unseen] }
    pub(super) fn unconsumed(&mut self, value: Term) -> Term {
        if !self.consumer.by_cases {
            return self.result(Open::Consumed(value.clone()), &value);
        }
        let cases = self.consumer.call.parts[0].body().renamed().parts.into_iter().skip(1).enumerate();
        value.branch(cases.map(|(index, case)| {
            let (mut shape, mut parts) = (case.parts[0].value(), 0..);
            shape.each_mut(&mut |node| {
                if node.node == Node::Wildcard {
                    *node = Term::fresh("unseen", &node.ty, node.span);
                    self.open.extend(node.var().cloned().zip(parts.next().map(|part| Open::Unseen(index, part))));
                }
            });
            vec![case.body().pattern(), shape]
        }))
    }

    /// (|p| body)(v)  ==>  let p = v; body
    pub(super) fn enter(&mut self, lambda: &Term, args: &[Term]) -> Outcome {
        let lambda = self.copy(lambda)?;
        let [params, args] = [lambda.params(), args].map(|parts| Term::tuple(parts.to_vec(), lambda.span));
        self.cases(&args, &[(&params, None, lambda.body())])
    }
}
