//! Ends the inference of an item: checks what had to wait for its types, and writes those into its tree.

use super::algebraic::Reason;
use super::body::Body;
use super::coverage::{OutOfSteps, uncovered};
use super::record::SolvedAccesses;
use super::table::{Head, Node, Table, Ty};
use super::written::{BROKEN, unit};
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::Span;
use crate::typed::{Expr, ExprKind, FnType, Label, Locals, Pattern, Row, Type};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// The types that an operator takes.
#[derive(Clone, Copy)]
pub enum Operand {
    Only(Ty),
    Number,
    Ordered,
    /// Holds no function and no type variable.
    Data,
    /// Holds no function.
    LawSide,
}

pub enum Obligation {
    Operand(Operand, &'static str, Ty, Span),
    /// The subject of a `match` without arms.
    NeverByDefault(Ty),
    Coverage {
        patterns: Vec<Pattern>,
        ty: Ty,
        span: Span,
        has_guards: Option<bool>,
    },
    Algebraic(Ty, Span, Reason),
    /// For warnings: the value of a statement, and the patterns of a `match` with whether each has a guard.
    Statement(Ty, Span),
    Arms(Vec<(Pattern, bool, Span)>, Ty),
}

impl Body<'_, '_> {
    /// Checks an operand's type, now if that is known. Gives it back, or the type of errors.
    pub fn require(&mut self, class: Operand, operator: &'static str, ty: Ty, span: Span) -> Ty {
        let is_known = self.table.head(ty).is_some() && !matches!(class, Operand::Data | Operand::LawSide);
        if !is_known && !matches!(class, Operand::Only(_)) {
            self.obligations.push(Obligation::Operand(class, operator, ty, span));
            return ty;
        }
        if self.check_operand(class, operator, ty, span, &mut FxHashSet::default()) { ty } else { Ty::ERROR }
    }

    fn check_operand(
        &mut self,
        class: Operand,
        operator: &str,
        ty: Ty,
        span: Span,
        known_data: &mut FxHashSet<Ty>,
    ) -> bool {
        let head = self.table.head(ty);
        let is_number = matches!(head, None | Some(Head::Int | Head::Float | Head::Error));
        let takes = match class {
            Operand::Only(only) if self.table.unify(ty, only).is_err() => format!("`{}`", self.show(only)),
            Operand::Number if !is_number => "`Int` or `Float`".to_owned(),
            Operand::Ordered if !is_number && head != Some(Head::Str) => "`Int`, `Float` or `Str`".to_owned(),
            Operand::Data | Operand::LawSide => {
                let mut of_law = FxHashSet::default();
                let is_law = matches!(class, Operand::LawSide);
                match self.obstacle(ty, is_law, if is_law { &mut of_law } else { known_data }) {
                    Some(obstacle) => format!("a type that holds no {obstacle}"),
                    None => return true,
                }
            }
            _ => return true,
        };
        let error =
            Diagnostic::new(Kind::Operand, span, format!("`{operator}` takes {takes}, not `{}`", self.show(ty)));
        self.report(match (operator, head) {
            ("+", Some(Head::Str)) => error.note("`++` joins strings"),
            ("+" | "++", Some(Head::Named(id))) if id == self.prelude.list => error.note("`append` joins lists"),
            _ => error,
        });
        false
    }

    /// What keeps the values of a type from being compared and shown.
    pub fn obstacle(&mut self, ty: Ty, allows_variables: bool, known_data: &mut FxHashSet<Ty>) -> Option<&'static str> {
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            match self.table.head(ty) {
                Some(Head::Fn) => return Some("function"),
                Some(Head::Named(id)) if self.cx.holds_cell.contains(id) => return Some("`Ref`"),
                Some(Head::Named(id)) if self.cx.holds_function.contains(id) => return Some("function"),
                Some(Head::Param(_)) if !allows_variables => return Some("type variable"),
                Some(Head::Tuple | Head::Array | Head::Named(_)) if known_data.insert(self.table.find(ty)) => {
                    pending.extend(self.table.parts(ty))
                }
                _ => {}
            }
        }
        None
    }

    /// Gives the item's locals, and its bodies, each under its parameters, their final form.
    /// `algebraic` are the item's own such variables.
    pub fn finish<'e>(
        mut self,
        bodies: impl Iterator<Item = (&'e [Pattern], &'e mut Expr)>,
        span: Span,
        algebraic: impl Fn(u32) -> bool,
    ) -> Locals {
        let accesses = self.solve_accesses();
        let obligations = std::mem::take(&mut self.obligations);
        for obligation in &obligations {
            if let &Obligation::NeverByDefault(ty) = obligation
                && self.table.head(ty).is_none()
            {
                self.expect(Ty::NEVER, ty, span);
            }
        }
        self.advise_on_lacks();
        let known = vec![None; self.table.nodes.len()];
        let mut types = Solved { known, overflow: None, accesses, last_generic: self.last_generic };
        let is_sound = !self.table.is_tainted;
        let mut known_data = FxHashSet::default();
        for obligation in obligations {
            match obligation {
                Obligation::Operand(class, operator, ty, span) => {
                    self.check_operand(class, operator, ty, span, &mut known_data);
                }
                Obligation::Coverage { patterns, ty, span, has_guards } if is_sound && self.cx.coverage_steps > 0 => {
                    let ty = types.solve(&mut self.table, ty, span);
                    self.check_coverage(&patterns, &ty, span, has_guards);
                }
                Obligation::Algebraic(row, span, reason) => self.settle_demand(row, span, reason, &algebraic),
                Obligation::Statement(ty, span) => self.warn_of_unapplied_function(ty, span),
                Obligation::Arms(arms, ty) if is_sound => {
                    let ty = types.solve(&mut self.table, ty, span);
                    if !self.table.has_overflowed {
                        self.warn_of_unreachable_arms(&arms, &ty);
                    }
                }
                _ => {}
            }
        }
        if is_sound {
            self.warn_of_unused_variables();
            let mut bodies: Vec<_> = bodies.collect();
            bodies.iter_mut().for_each(|(_, body)| types.write(&mut self.table, body));
            for (local, binding) in self.bindings.iter() {
                self.locals[local].ty = types.solve(&mut self.table, binding.ty, binding.span);
            }
            bodies.into_iter().for_each(|(params, body)| self.alternatives.remove(params, body, &mut self.locals));
        }
        self.report_overflow(types.overflow.unwrap_or(span));
        self.cx.inference_steps = self.table.steps_left;
        self.locals
    }

    fn check_coverage(&mut self, patterns: &[Pattern], ty: &Type, span: Span, has_guards: Option<bool>) {
        if self.table.has_overflowed {
            return;
        }
        let error = match uncovered(self.cx, self.prelude, self.file, &self.alternatives, patterns, ty) {
            Ok(None) => return,
            Ok(Some(value)) => {
                let what = if has_guards.is_some() { "`match`" } else { "pattern" };
                let error = Diagnostic::new(Kind::NotExhaustive, span, format!("this {what} does not cover `{value}`"));
                error.note(match has_guards {
                    Some(true) => "a `match` must cover every value, and an arm with a guard covers none",
                    Some(false) => "a `match` must cover every value: add an arm",
                    None => "the pattern of a `let`, lambda or clause must cover every value: use a `match`",
                })
            }
            Err(OutOfSteps) => {
                let message = format!(
                    "checking the coverage of patterns takes more steps than the limit of {}",
                    limits::COVERAGE_STEPS
                );
                Diagnostic::new(Kind::Limit, span, message).note("split this `match`, or end it with an arm for `_`")
            }
        };
        self.report(error);
    }
}

/// The final form of each node, and its size.
struct Solved {
    known: Vec<Option<(Type, u32)>>,
    overflow: Option<Span>,
    accesses: SolvedAccesses,
    last_generic: u32,
}

impl Solved {
    fn solve(&mut self, table: &mut Table, ty: Ty, span: Span) -> Type {
        let solved = self.convert(table, ty, &mut 0);
        if table.has_overflowed {
            self.overflow.get_or_insert(span);
        }
        solved
    }

    fn convert(&mut self, table: &mut Table, ty: Ty, total: &mut u32) -> Type {
        let ty = table.find(ty);
        let before = *total;
        if table.has_overflowed {
            return Type::Param(BROKEN);
        }
        let known = self.known[ty.0 as usize].clone();
        *total += known.as_ref().map_or(1, |(_, size)| *size);
        table.check_size(*total);
        if let Some((known, _)) = known {
            return known;
        }
        let mut all = |table: &mut Table, parts: &[Ty]| {
            parts.iter().map(|&part| self.convert(table, part, total)).collect::<Vec<_>>()
        };
        let parts = table.parts(ty);
        let converted = match table.head(ty) {
            // A type that nothing determines is `Int`, and such a row is empty.
            None if matches!(table.nodes[ty.0 as usize], Node::Variable { is_row: false, .. }) => Type::Int,
            None | Some(Head::EmptyRow | Head::RowParam(_) | Head::Label(_)) => {
                Type::Row(Arc::new(self.convert_row(table, ty, total)))
            }
            Some(Head::Int) => Type::Int,
            Some(Head::Float) => Type::Float,
            Some(Head::Bool) => Type::Bool,
            Some(Head::Str) => Type::Str,
            Some(Head::Never) => Type::Never,
            Some(Head::Param(index)) => Type::Param(index.min(self.last_generic)),
            Some(Head::Error) => Type::Param(BROKEN),
            Some(Head::Tuple) if parts.is_empty() => unit(),
            Some(Head::Tuple) => Type::Tuple(all(table, &parts).into()),
            Some(Head::Named(id)) => Type::Named(id, all(table, &parts).into()),
            Some(Head::Array) => Type::Array(Arc::new(self.convert(table, parts[0], total))),
            Some(Head::Fn) => {
                let count = parts.len() - 2;
                let params = all(table, &parts[..count]);
                let (result, row) =
                    (self.convert(table, parts[count], total), self.convert_row(table, parts[count + 1], total));
                Type::Fn(Arc::new(FnType { params, result, row }))
            }
        };
        self.known[ty.0 as usize] = Some((converted.clone(), *total - before));
        converted
    }

    fn convert_row(&mut self, table: &mut Table, mut row: Ty, total: &mut u32) -> Row {
        let mut labels = Vec::new();
        while let Some((effect, args, rest)) = table.as_label(row) {
            *total += 1;
            table.check_size(*total);
            labels.push(Label { effect, args: args.iter().map(|&arg| self.convert(table, arg, total)).collect() });
            row = rest;
        }
        table.spend(4 * labels.len());
        Row { labels, tail: if let Some(Head::RowParam(index)) = table.head(row) { Some(index) } else { None } }
    }

    fn write_type(&mut self, table: &mut Table, ty: &mut Type, span: Span) {
        if let Type::Param(node) = *ty {
            *ty = self.solve(table, Ty(node), span);
        }
    }

    fn write(&mut self, table: &mut Table, expr: &mut Expr) {
        let span = expr.span;
        if let ExprKind::Match(_, arms) = &mut expr.kind
            && arms.is_empty()
        {
            *arms = self.accesses.remove(&span).unwrap_or_default();
        }
        expr.each_part_mut(|part| self.write(table, part));
        match &mut expr.kind {
            ExprKind::Function(_, args) => args.iter_mut().for_each(|arg| self.write_type(table, arg, span)),
            ExprKind::Handle(handle) => {
                let handle = &mut **handle;
                handle.type_args.iter_mut().chain([&mut handle.input]).for_each(|ty| self.write_type(table, ty, span));
            }
            _ => {}
        }
        self.write_type(table, &mut expr.ty, span);
    }
}
