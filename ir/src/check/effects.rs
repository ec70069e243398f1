//! The row under which an expression runs: `handle`, `mask`, and the errors for an effect that the row lacks.

use super::algebraic::Reason;
use super::body::{Body, typed};
use super::finish::Obligation;
use super::names::{Def, Space};
use super::signature::OMITTED_ROW;
use super::table::{Head, Ty, Tys};
use super::unify::Conflict;
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::standard::HOSTED;
use crate::syntax::ast;
use crate::typed::{EffectId, Expr, ExprKind, Handle};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub row: Ty,
    pub owner: Owner<'a>,
    pub span: Span,
}

/// An effect that a row lacks. Its error gets its advice last, when the effect's arguments are known.
pub struct Lack<'a> {
    /// The index of the error.
    error: usize,
    effect: EffectId,
    args: Tys,
    frame: Frame<'a>,
}

/// What sets a row.
#[derive(Clone, Copy, PartialEq)]
pub enum Owner<'a> {
    Function(&'a str),
    Clauses(&'a str),
    /// A law or a constant.
    Pure(&'static str),
    Lambda,
    OpenHandle,
    ClosedHandle(&'a str),
    Mask(EffectId),
}

impl Owner<'_> {
    /// Where its row is written.
    fn row(self) -> String {
        match self {
            Owner::Function(name) | Owner::Clauses(name) | Owner::ClosedHandle(name) => format!("the row of `{name}`"),
            _ => "the type that this function must have".to_owned(),
        }
    }
}

impl<'a> Body<'_, 'a> {
    pub fn row(&self) -> Ty {
        self.frames.last().map_or(Ty::EMPTY_ROW, |frame| frame.row)
    }

    /// Whether the row of `main` may hold this effect.
    pub fn is_hosted(&self, effect: EffectId) -> bool {
        let declared = &self.cx.effects[effect];
        let module = &self.cx.sources.files[declared.span.file];
        effect == self.prelude.console || module.is_standard && HOSTED.contains(&(&module.name, &declared.name))
    }

    pub fn check_under(&mut self, frame: Frame<'a>, expr: &'a ast::Expr, expected: Ty) -> Expr {
        self.frames.push(frame);
        let checked = self.check(expr, expected);
        self.frames.pop();
        checked
    }

    /// Lets `actor`, at `span`, perform the effects `row`.
    pub fn perform(&mut self, row: Ty, span: Span, actor: impl FnOnce() -> String) {
        if let Err(conflict) = self.table.fit(row, self.row()) {
            self.report_effects(conflict, row, span, &actor());
        }
        self.report_overflow(span);
    }

    /// The frame whose row is to blame, and the innermost mask of `effect` on the way there.
    fn blame(&mut self, effect: Option<EffectId>) -> Option<(Frame<'a>, Option<Span>)> {
        let mut mask = None;
        for index in (0..self.frames.len()).rev() {
            let frame = self.frames[index];
            match frame.owner {
                Owner::OpenHandle => {}
                Owner::Mask(masked) => mask = mask.or((effect == Some(masked)).then_some(frame.span)),
                Owner::Lambda if index > 0 && self.extends(frame.row, self.frames[index - 1].row) => {}
                _ => return Some((frame, mask)),
            }
        }
        None
    }

    fn extends(&mut self, row: Ty, outer: Ty) -> bool {
        let effects: FxHashSet<_> = self.table.effects(row).into_iter().collect();
        self.table.tail(row) == self.table.tail(outer)
            && self.table.effects(outer).iter().all(|effect| effects.contains(effect))
    }

    fn report_effects(&mut self, conflict: Conflict, row: Ty, span: Span, actor: &str) {
        let effect = match conflict {
            Conflict::Lacks(effect) | Conflict::Arguments(effect) => Some(effect),
            Conflict::Differ | Conflict::Infinite => None,
        };
        self.table.is_tainted = true;
        if self.cx.has_given_up() || self.table.has_overflowed {
            return;
        }
        let Some((frame, mask)) = self.blame(effect) else { return };
        let args = match conflict {
            Conflict::Lacks(effect) => self.table.take(row, effect, &[], Some(row)).map(|it| it.0).unwrap_or_default(),
            _ => Tys::new(),
        };
        if !self.reported_effects.insert((effect, frame.span)) {
            let first = self.lacks.iter().find(|lack| Some(lack.effect) == effect && lack.frame.span == frame.span);
            for (&one, &other) in first.iter().flat_map(|first| &first.args).zip(&args) {
                let _only_for_the_advice = self.table.unify(one, other);
            }
            return;
        }
        let name = effect.map_or(String::new(), |effect| self.cx.effect_name(self.file, effect));
        let (needed, present, allowed) = (self.show(row), self.show(self.row()), self.show(frame.row));
        let owner = match frame.owner {
            Owner::Function(function) => format!("`{function}` has the row `{allowed}`"),
            Owner::Clauses(handler) if allowed == OMITTED_ROW => {
                format!("`{handler}` omits its row, so its clauses must work under any row `{OMITTED_ROW}`")
            }
            Owner::Clauses(handler) => format!("the clauses of `{handler}` have the row `{allowed}`"),
            Owner::ClosedHandle(handler) => format!("`{handler}` allows only `{allowed}` under it"),
            Owner::Pure(what) => format!("{what} performs no effects"),
            _ => format!("this function must have the row `{allowed}`"),
        };
        let error = match conflict {
            Conflict::Lacks(effect) => {
                self.lacks.push(Lack { error: self.cx.errors.len(), effect, args, frame });
                let error = Diagnostic::new(Kind::UnhandledEffect, span, format!("unhandled effect `{name}`"));
                let error = error.label(span, format!("{actor} needs `{needed}`"));
                mask.into_iter()
                    .fold(error, |error, mask| error.label(mask, format!("this hides the nearest handler of `{name}`")))
            }
            Conflict::Arguments(_) => Diagnostic::new(
                Kind::TypeMismatch,
                span,
                format!("the nearest handler of `{name}` is for other types"),
            )
            .label(span, format!("{actor} needs `{needed}`, and the row here is `{present}`"))
            .note(format!(
                "an operation goes to the nearest handler of its effect; `mask[{name}] {{ … }}` passes that one by"
            )),
            Conflict::Differ | Conflict::Infinite => {
                let tails = [row, self.row()].map(|row| self.table.tail(row));
                let is_shared = tails[0] == tails[1] || self.table.head(tails[0]).is_none();
                let advice = if is_shared {
                    "hide the other effects with `mask`".to_owned()
                } else {
                    format!("let {} end in the same variable", frame.owner.row())
                };
                Diagnostic::new(
                    Kind::UnhandledEffect,
                    span,
                    format!("{actor} has the row `{needed}`, but the row here is `{present}`"),
                )
                .note(format!("a row that ends in a variable never widens: {advice}"))
            }
        };
        self.report(error.label(frame.span, owner));
    }

    pub fn advise_on_lacks(&mut self) {
        for Lack { error, effect, args, frame } in std::mem::take(&mut self.lacks) {
            let (name, label) = (self.cx.effect_name(self.file, effect), self.show_label(effect, &args));
            let mut add = format!("add `{label}` to {}", frame.owner.row());
            if self.show(frame.row) == OMITTED_ROW {
                add += &format!(", as in `! <{label} | {}>`", self.unused_variable());
            }
            let (declared, home) = (&self.cx.effects[effect].name, self.cx.effects[effect].span.file);
            let module = &self.cx.sources.files[home];
            if module.is_standard && self.cx.names.spelling(self.file, Space::Effect, declared, home).is_none() {
                add += &format!(", with `import {}`", module.name);
            }
            let may_handle = self.prelude.cells.is_none_or(|cells| cells.heap != effect);
            let may_add = match frame.owner {
                Owner::Function("main") => self.is_hosted(effect),
                owner => !matches!(owner, Owner::Pure(_)),
            };
            let ways =
                [may_handle.then(|| format!("put a `handle … with` for `{name}` around it")), may_add.then_some(add)];
            let advice = match self.cx.names.why_unnamed(self.file, Space::Effect, declared, home) {
                Some(cause) => Some(format!("this is the `{declared}` of {}, but {cause}", module.name)),
                None => ways.into_iter().flatten().reduce(|one, other| format!("{one}, or {other}")),
            };
            self.cx.errors.get_mut(error).into_iter().for_each(|error| error.notes.extend(advice.clone()));
        }
    }

    pub fn mask(&mut self, name: &'a ast::Name, body: &'a ast::Expr, expected: Ty, span: Span) -> Expr {
        let Some(effect) = self.cx.single_effect(name) else {
            self.check_under(Frame { row: Ty::ERROR, owner: Owner::OpenHandle, span }, body, expected);
            return self.broken(expected, span);
        };
        let head = Span { end: name.span.end + 1, ..span };
        let args = self.table.fresh_for(&self.cx.effects[effect].generics);
        let row = match self.table.take(self.row(), effect, &args, None) {
            Ok((_, rest)) => rest,
            Err(conflict) => {
                let needed = self.table.label(effect, &args, Ty::EMPTY_ROW);
                self.report_effects(conflict, needed, head, "this `mask`");
                Ty::ERROR
            }
        };
        let body = self.check_under(Frame { row, owner: Owner::Mask(effect), span: head }, body, expected);
        typed(ExprKind::Mask(effect, Box::new(body)), expected, span)
    }

    pub fn handle(&mut self, body: &'a ast::Expr, used: &'a ast::Use, expected: Ty, span: Span) -> Expr {
        let name = &*used.handler.text;
        let handler = match self.cx.resolve(Space::Value, &used.handler) {
            Some(Def::Handler(syntax)) => self.cx.handler(syntax),
            Some(_) => {
                self.report(Diagnostic::new(Kind::Handler, used.handler.span, format!("`{name}` is not a handler")));
                return self.broken_handle(body, used, expected);
            }
            None => return self.broken_handle(body, used, expected),
        };
        let signature = self.cx.handlers[handler].clone();
        let Some(part) = signature.base.as_ref().or(signature.endo.as_ref()).filter(|_| !signature.is_broken) else {
            return self.broken_handle(body, used, expected);
        };
        let mut args = self.table.fresh_for(&signature.generics);
        let type_args = args.iter().map(|arg| arg.pending()).collect();
        args.push(self.table.fresh());

        let outside = self.table.instantiate_row(&signature.row, &args);
        self.perform(outside, used.span, || format!("`{name}`"));
        self.demand_algebraic(name, &signature.algebraic, &signature.generics, &args, used.span);
        if let Some(&tail) = signature.row.tail.and_then(|tail| args.get(tail as usize)) {
            self.obligations.push(Obligation::Algebraic(tail, used.span, Reason::Passes(handler, body.span)));
        }

        let (input, output) = (self.table.instantiate(&part.input, &args), self.table.instantiate(&part.output, &args));
        self.anticipate(output, expected);
        let params = self.table.instantiate_all(&signature.params, &args);
        let values = self.arguments(&used.args, &params, used.span, || format!("`{name}`"), |_| ());
        let row = self.table.instantiate_labels(&signature.handles, &args, outside);
        let owner = if signature.row.tail.is_some() { Owner::OpenHandle } else { Owner::ClosedHandle(name) };
        // The body sees the expected type also where that is the handler's input, as the arms of a `match` do.
        if self.table.head(output).is_none() && self.table.head(expected) != Some(Head::Fn) {
            self.expect(output, expected, span);
        }
        let body = self.check_under(Frame { row, owner, span: used.span }, body, input);
        self.expect(output, expected, span);
        let handle = Handle { handler, site: used.span, type_args, args: values, input: input.pending(), body };
        typed(ExprKind::Handle(Box::new(handle)), output, span)
    }

    fn broken_handle(&mut self, body: &'a ast::Expr, used: &'a ast::Use, expected: Ty) -> Expr {
        self.check_for_errors(&used.args);
        self.check_under(Frame { row: Ty::ERROR, owner: Owner::OpenHandle, span: used.span }, body, Ty::ERROR);
        self.broken(expected, used.span)
    }
}
