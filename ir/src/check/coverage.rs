//! Finds a value that no pattern matches, by splitting a matrix of patterns one column at a time.

use super::alternatives::Alternatives;
use super::context::Context;
use super::names::Space;
use crate::limits;
use crate::source::{FileId, Span};
use crate::typed::{CtorId, Literal, Pattern, Prelude, Type};
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub struct OutOfSteps;

/// A value that none of `patterns` matches, as source text.
pub fn uncovered(
    cx: &mut Context,
    prelude: Prelude,
    file: FileId,
    alternatives: &Alternatives,
    patterns: &[Pattern],
    ty: &Type,
) -> Result<Option<String>, OutOfSteps> {
    let mut search = Search { steps_left: cx.coverage_steps, cx, prelude, alternatives };
    let rows = patterns.iter().map(|pattern| search.push([pattern], &Stack::EMPTY)).collect();
    let found = search.missing(rows, &Stack::EMPTY, &Stack::EMPTY.push(ty.clone()));
    let text = found.map(|values| values.and_then(|mut values| values.pop()).map(|value| search.show(file, &value, 0)));
    cx.coverage_steps = search.steps_left;
    text
}

/// The places of the arms that earlier ones without a guard cover, as far as the steps last.
pub fn unreachable(
    cx: &mut Context,
    prelude: Prelude,
    alternatives: &Alternatives,
    arms: &[(Pattern, bool, Span)],
    ty: &Type,
) -> Vec<Span> {
    let budget = limits::COVERAGE_STEPS + cx.source_bytes * limits::COVERAGE_STEPS_PER_BYTE;
    let mut search = Search { steps_left: budget - cx.warnings.steps_spent, cx, prelude, alternatives };
    let (types, mut rows, mut found) = (Stack::EMPTY.push(ty.clone()), Vec::new(), Vec::new());
    for (pattern, has_guard, span) in arms {
        let row = search.push([pattern], &Stack::EMPTY);
        match search.missing(rows.clone(), &row, &types) {
            Ok(None) if !rows.is_empty() => found.push(*span),
            Ok(_) => rows.extend((!has_guard).then_some(row)),
            Err(OutOfSteps) => break,
        }
    }
    cx.warnings.steps_spent = budget - search.steps_left;
    found
}

/// The columns that are left. Rows share their tails, so splitting a wide matrix copies nothing.
struct Stack<T>(Option<Rc<(T, Stack<T>)>>);

impl<T> Clone for Stack<T> {
    fn clone(&self) -> Self {
        Stack(self.0.clone())
    }
}

impl<T> Stack<T> {
    const EMPTY: Self = Stack(None);

    fn push(&self, top: T) -> Self {
        Stack(Some(Rc::new((top, self.clone()))))
    }

    fn split(&self) -> Option<&(T, Self)> {
        self.0.as_deref()
    }
}

/// Each pattern, and whether it and all after it are wildcards.
type Row<'p> = Stack<(&'p Pattern, bool)>;

fn is_wild(row: &Row) -> bool {
    row.split().is_none_or(|((_, is_wild), _)| *is_wild)
}

/// One of the forms that the values of a type have.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Form {
    Bool(bool),
    Tuple,
    Ctor(CtorId),
}

/// A value for each column, the first last.
type Missing = Result<Option<Vec<Pattern>>, OutOfSteps>;

/// How deep inside a type to look for `Never`, and how deep a missing value is shown.
const DEPTH: u32 = 6;

struct Search<'c, 'a> {
    cx: &'c Context<'a>,
    prelude: Prelude,
    alternatives: &'c Alternatives,
    steps_left: u64,
}

impl<'p> Search<'p, '_> {
    fn push(
        &self,
        patterns: impl IntoIterator<Item = &'p Pattern, IntoIter: DoubleEndedIterator>,
        rest: &Row<'p>,
    ) -> Row<'p> {
        patterns.into_iter().rfold(rest.clone(), |row, pattern| {
            let is_any =
                matches!(pattern, Pattern::Wildcard | Pattern::Bind(_)) && self.alternatives.of(pattern).is_none();
            row.push((pattern, is_any && is_wild(&row)))
        })
    }

    /// Gives each row that starts with an or-pattern once for each alternative, and in no order.
    fn spread(&mut self, mut rows: Vec<Row<'p>>) -> Result<Vec<Row<'p>>, OutOfSteps> {
        let mut spread = Vec::with_capacity(rows.len());
        while let Some(row) = rows.pop() {
            match row.split().and_then(|((pattern, _), rest)| Some((self.alternatives.of(pattern)?, rest))) {
                Some((alternatives, rest)) => {
                    self.spend(alternatives.len())?;
                    rows.extend(alternatives.iter().map(|pattern| self.push([pattern], rest)));
                }
                None => spread.push(row),
            }
        }
        Ok(spread)
    }

    fn spend(&mut self, steps: usize) -> Result<(), OutOfSteps> {
        self.steps_left = self.steps_left.saturating_sub(steps as u64);
        if self.steps_left == 0 { Err(OutOfSteps) } else { Ok(()) }
    }

    /// Values that `among` matches, and none of `rows`. Columns that `among` lacks may hold anything.
    fn missing(&mut self, rows: Vec<Row<'p>>, among: &Row<'p>, types: &Stack<Type>) -> Missing {
        self.spend(1 + rows.len())?;
        if rows.iter().any(is_wild) {
            return Ok(None);
        }
        let Some((ty, later)) = types.split() else { return Ok(Some(Vec::new())) };
        let (wanted, among) = among.split().map_or((&Pattern::Wildcard, among), |((first, _), rest)| (*first, rest));
        if let Some(alternatives) = self.alternatives.of(wanted) {
            let mut found = alternatives.iter().map(|it| self.missing(rows.clone(), &self.push([it], among), types));
            return found.find(|found| !matches!(found, Ok(None))).unwrap_or(Ok(None));
        }
        let mut by_form: FxHashMap<Form, Vec<Row<'p>>> = FxHashMap::default();
        let mut wild = Vec::new();
        for ((pattern, _), rest) in self.spread(rows)?.iter().filter_map(Stack::split) {
            match (pattern, form_of(pattern)) {
                (_, Some((form, fields))) => {
                    self.spend(fields.len())?;
                    by_form.entry(form).or_default().push(self.push(fields, rest));
                }
                // No set of numbers or strings is complete.
                (Pattern::Literal(literal), _) if !matches!(wanted, Pattern::Literal(it) if it == literal) => {}
                _ => wild.push(rest.clone()),
            }
        }
        if let Some((form, fields)) = form_of(wanted) {
            let rows = by_form.remove(&form).unwrap_or_default();
            return self.missing_of(form, rows, &wild, &self.push(fields, among), ty, later);
        }
        if by_form.is_empty() {
            let values = self.missing(wild, among, later)?;
            let is_real = values.is_some() && self.has_values(ty, DEPTH)?;
            return Ok(values.filter(|_| is_real).map(|values| with_value(values, Pattern::Wildcard)));
        }
        // If the rows that start with a wildcard cover a form that no row names, they cover all the others too.
        let forms = self.forms(ty)?;
        for &form in forms.iter().filter(|form| !by_form.contains_key(form)) {
            let fields = self.fields(form, ty)?;
            if self.all_have_values(&fields, DEPTH)? {
                let value = assemble(form, vec![Pattern::Wildcard; fields.len()]);
                return Ok(self.missing(wild, among, later)?.map(|values| with_value(values, value)));
            }
        }
        for form in forms {
            let Some(rows) = by_form.remove(&form) else { continue };
            let among = if is_wild(among) { Stack::EMPTY } else { self.push(wildcards(self.arity(form, ty)), among) };
            if let Some(values) = self.missing_of(form, rows, &wild, &among, ty, later)? {
                return Ok(Some(values));
            }
        }
        Ok(None)
    }

    /// As `missing`, where the first value has this form. `rows` and `among` have its fields, and `wild` lack them.
    fn missing_of(
        &mut self,
        form: Form,
        mut rows: Vec<Row<'p>>,
        wild: &[Row<'p>],
        among: &Row<'p>,
        ty: &Type,
        later: &Stack<Type>,
    ) -> Missing {
        let fields = self.fields(form, ty)?;
        self.spend(wild.len() * fields.len())?;
        rows.extend(wild.iter().map(|rest| self.push(wildcards(fields.len()), rest)));
        let types = fields.iter().rfold(later.clone(), |types, field| types.push(field.clone()));
        Ok(self.missing(rows, among, &types)?.map(|mut values| {
            let value = assemble(form, values.drain(values.len() - fields.len()..).rev().collect());
            with_value(values, value)
        }))
    }

    fn arity(&self, form: Form, ty: &Type) -> usize {
        match (form, ty) {
            (Form::Ctor(ctor), _) => self.cx.ctors[ctor].fields.len(),
            (_, Type::Tuple(items)) => items.len(),
            _ => 0,
        }
    }

    fn forms(&mut self, ty: &Type) -> Result<Vec<Form>, OutOfSteps> {
        let forms = match ty {
            Type::Bool => vec![Form::Bool(false), Form::Bool(true)],
            Type::Named(id, _) => self.cx.types[*id].ctors.iter().copied().map(Form::Ctor).collect(),
            _ => vec![Form::Tuple],
        };
        self.spend(forms.len() / 16)?;
        Ok(forms)
    }

    fn fields(&mut self, form: Form, ty: &Type) -> Result<Vec<Type>, OutOfSteps> {
        let fields: Vec<_> = match (form, ty) {
            (Form::Ctor(ctor), Type::Named(_, args)) => {
                self.cx.ctors[ctor].fields.iter().map(|field| field.substitute(args)).collect()
            }
            (Form::Tuple, Type::Tuple(items)) => items.to_vec(),
            _ => Vec::new(),
        };
        self.spend(1 + fields.len())?;
        Ok(fields)
    }

    /// `Never` has none, and neither has a type of which every form holds one that has none.
    fn has_values(&mut self, ty: &Type, depth: u32) -> Result<bool, OutOfSteps> {
        if depth == 0 || !matches!(ty, Type::Tuple(_) | Type::Named(..)) {
            return Ok(*ty != Type::Never);
        }
        for form in self.forms(ty)? {
            let fields = self.fields(form, ty)?;
            if self.all_have_values(&fields, depth - 1)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn all_have_values(&mut self, types: &[Type], depth: u32) -> Result<bool, OutOfSteps> {
        // Wide products are searched less deeply, which bounds the search.
        let depth = depth.saturating_sub(types.len().max(1).ilog2());
        for ty in types {
            if !self.has_values(ty, depth)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn show(&self, file: FileId, value: &Pattern, depth: u32) -> String {
        let list = |values: &[Pattern]| {
            values.iter().map(|value| self.show(file, value, depth + 1)).collect::<Vec<_>>().join(", ")
        };
        match value {
            _ if depth > DEPTH => "_".to_owned(),
            Pattern::Literal(Literal::Bool(value)) => value.to_string(),
            Pattern::Tuple(items) => format!("({})", list(items)),
            Pattern::Ctor(ctor, _) if self.cx.ctors[*ctor].owner == self.prelude.list => {
                self.show_list(file, value, depth)
            }
            Pattern::Ctor(ctor, fields) => {
                let (declared, cx) = (&self.cx.ctors[*ctor], self.cx);
                match cx.names.spelling(file, Space::Ctor, &declared.name, cx.types[declared.owner].span.file) {
                    Some(name) if fields.is_empty() => name,
                    Some(name) => format!("{name}({})", list(fields)),
                    None => "_".to_owned(),
                }
            }
            _ => "_".to_owned(),
        }
    }

    fn show_list(&self, file: FileId, mut list: &Pattern, depth: u32) -> String {
        let mut items = Vec::new();
        while let Pattern::Ctor(_, fields) = list
            && let [item, rest] = &fields[..]
        {
            items.push(self.show(file, item, depth + 1));
            list = rest;
        }
        items.extend(matches!(list, Pattern::Wildcard).then(|| ".._".to_owned()));
        format!("[{}]", items.join(", "))
    }
}

fn form_of(pattern: &Pattern) -> Option<(Form, &[Pattern])> {
    match pattern {
        Pattern::Literal(Literal::Bool(value)) => Some((Form::Bool(*value), &[])),
        Pattern::Tuple(items) => Some((Form::Tuple, items)),
        Pattern::Ctor(ctor, fields) => Some((Form::Ctor(*ctor), fields)),
        Pattern::Wildcard | Pattern::Bind(_) | Pattern::Literal(_) => None,
    }
}

fn wildcards<'p>(count: usize) -> std::iter::RepeatN<&'p Pattern> {
    std::iter::repeat_n(&Pattern::Wildcard, count)
}

fn with_value(mut values: Vec<Pattern>, value: Pattern) -> Vec<Pattern> {
    values.push(value);
    values
}

fn assemble(form: Form, fields: Vec<Pattern>) -> Pattern {
    match form {
        Form::Bool(value) => Pattern::Literal(Literal::Bool(value)),
        Form::Tuple => Pattern::Tuple(fields),
        Form::Ctor(ctor) => Pattern::Ctor(ctor, fields),
    }
}
