//! Matching on a value of which some constructors are known.

use super::evaluate::{Evaluator, Outcome};
use super::normal::{Branch, End, Normal};
use super::terms::{self, as_local};
use effc_ir::typed::{Arm, Expr, ExprKind, Literal, LocalId, Pattern};

type Body<'a, 'p> = &'a dyn Fn(&mut Evaluator<'p>) -> Outcome;

/// What is left of one arm's pattern once the known constructors are matched.
#[derive(Default)]
struct Residue<'a> {
    bindings: Vec<(LocalId, &'a Expr)>,
    tests: Vec<(&'a Expr, &'a Pattern)>,
}

impl<'a> Residue<'a> {
    fn of(value: &'a Expr, pattern: &'a Pattern) -> Option<Self> {
        let mut residue = Residue::default();
        residue.add(value, pattern).then_some(residue)
    }

    /// False if the pattern cannot match.
    fn add(&mut self, value: &'a Expr, pattern: &'a Pattern) -> bool {
        match (&value.kind, pattern) {
            (_, Pattern::Wildcard) => {}
            (_, Pattern::Tuple(fields)) if fields.is_empty() => {}
            (_, Pattern::Bind(local)) => self.bindings.push((*local, value)),
            (ExprKind::Literal(known), Pattern::Literal(wanted)) => return known == wanted,
            (ExprKind::Ctor(known, _), Pattern::Ctor(wanted, _)) if known != wanted => return false,
            (ExprKind::Ctor(_, values), Pattern::Ctor(_, fields))
            | (ExprKind::Tuple(values), Pattern::Tuple(fields)) => {
                return values.iter().zip(fields).all(|(value, field)| self.add(value, field));
            }
            _ => self.tests.push((value, pattern)),
        }
        true
    }
}

struct Case<'a, 'p> {
    residue: Residue<'a>,
    guard: Option<&'a Expr>,
    body: Box<dyn Fn(&mut Evaluator<'p>) -> Outcome + 'a>,
}

impl<'p> Evaluator<'p> {
    pub fn conditional(&mut self, condition: &Expr, yes: Body<'_, 'p>, no: Body<'_, 'p>) -> Outcome {
        let condition = self.evaluate(condition)?;
        self.then(condition, &|it, value| match value.kind {
            ExprKind::Literal(Literal::Bool(known)) => (if known { yes } else { no })(it),
            _ if it.is_open(&value) => Err(it.other_use()),
            _ => {
                let branch = |pattern, body| Branch { pattern, guard: None, body };
                let branches =
                    vec![branch(Pattern::Literal(Literal::Bool(true)), yes(it)?), branch(Pattern::Wildcard, no(it)?)];
                Ok(Normal { steps: Vec::new(), end: End::Branch(value, branches) })
            }
        })
    }

    pub fn destructure(&mut self, value: &Expr, pattern: &Pattern, body: Body<'_, 'p>) -> Outcome {
        if let (Some(named), Pattern::Bind(local)) = (as_local(value), pattern)
            && self.locals[named].name == "t"
        {
            self.locals[named].name = self.locals[*local].name.clone();
        }
        let case = Residue::of(value, pattern).map(|residue| Case { residue, guard: None, body: Box::new(body) });
        self.cases(value, case.as_slice())
    }

    pub fn match_value(&mut self, value: &Expr, arms: &[Arm]) -> Outcome {
        let mut cases = Vec::new();
        for Arm { pattern, guard, body } in arms {
            let Some(residue) = Residue::of(value, pattern) else { continue };
            let is_certain = residue.tests.is_empty() && guard.is_none();
            cases.push(Case { residue, guard: guard.as_ref(), body: Box::new(move |it| it.evaluate(body)) });
            if is_certain {
                break;
            }
        }
        self.cases(value, &cases)
    }

    fn bind_known(&mut self, residue: &Residue) {
        self.values.extend(residue.bindings.iter().map(|&(local, value)| (local, value.clone())));
    }

    /// match C(a, b) { C(p, q) => e, .. }  ==>  match (a, b) { (p, q) => e, .. }, for the parts that some arm tests.
    fn cases(&mut self, value: &Expr, cases: &[Case<'_, 'p>]) -> Outcome {
        if let Some((first, others)) = cases.split_first().filter(|(first, _)| first.residue.tests.is_empty()) {
            self.bind_known(&first.residue);
            let Some(guard) = first.guard else { return (first.body)(self) };
            return self.conditional(guard, &*first.body, &|it| it.cases(value, others));
        }
        let mut columns: Vec<&Expr> = Vec::new();
        for &(part, _) in cases.iter().flat_map(|case| &case.residue.tests) {
            if !columns.iter().any(|&column| std::ptr::eq(column, part)) {
                columns.push(part);
            }
        }
        if columns.iter().any(|column| self.is_open(column)) {
            return Err(self.other_use());
        }
        let mut branches = Vec::new();
        for case in cases {
            self.bind_known(&case.residue);
            let mut patterns = Vec::new();
            for &column in &columns {
                let test = case.residue.tests.iter().find(|(part, _)| std::ptr::eq(*part, column));
                patterns
                    .push(test.map_or(Pattern::Wildcard, |(_, pattern)| self.copier().pattern(pattern, value.span)));
            }
            let pattern = if patterns.len() == 1 { patterns.remove(0) } else { Pattern::Tuple(patterns) };
            let guard = case.guard.map(|guard| self.copy(guard)).transpose()?;
            branches.push(Branch { pattern, guard, body: (case.body)(self)? });
        }
        let scrutinee = match columns[..] {
            [] => value.clone(),
            [only] => only.clone(),
            _ => terms::tuple(columns.into_iter().cloned().collect(), value.span),
        };
        Ok(Normal { steps: Vec::new(), end: End::Branch(scrutinee, branches) })
    }
}
