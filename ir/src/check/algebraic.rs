//! Keeps scoped operations away from the handlers that cannot forward them.
//!
//! Whether a handler is direct shows only in its clauses, so these errors wait until all items are checked.

use super::body::Body;
use super::context::Context;
use super::finish::Obligation;
use super::signature::{HandlerSignature, OMITTED_ROW};
use super::table::{Head, Ty};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::syntax::token::lex;
use crate::typed::{Generic, HandlerId, OpId};
use rustc_hash::FxHashMap;

/// Why a row must be algebraic.
pub enum Reason {
    /// The operations of the code at this place pass this handler, which matters only if the handler cannot forward.
    Passes(HandlerId, Span),
    Where {
        item: String,
        variable: String,
    },
}

pub enum Obstacle {
    /// With the place where it is performed, if that is in sight.
    Scoped(OpId, Option<Span>),
    Variable(String),
    /// The omitted row of a handler, with a name that it could have.
    Omitted(String),
}

/// A row that is not algebraic, where one may be needed.
pub struct Demand {
    pub span: Span,
    pub reason: Reason,
    pub obstacle: Obstacle,
    /// Whether the item has a `where` already.
    pub has_where: bool,
}

/// The handlers that cannot forward, each with a clause that is not direct. An indexed handler needs none.
pub type Barriers = FxHashMap<HandlerId, Option<Span>>;

impl Body<'_, '_> {
    /// Holds the arguments `args` of an item's generics to its `where`.
    pub fn demand_algebraic(&mut self, item: &str, algebraic: &[u32], generics: &[Generic], args: &[Ty], span: Span) {
        for &index in algebraic {
            let reason = Reason::Where { item: item.to_owned(), variable: generics[index as usize].name.clone() };
            self.obligations.push(Obligation::Algebraic(args[index as usize], span, reason));
        }
    }

    /// Records what keeps `row` from being algebraic. `is_algebraic` tells it of the item's own variables.
    pub fn settle_demand(&mut self, row: Ty, span: Span, reason: Reason, is_algebraic: impl Fn(u32) -> bool) {
        let scoped =
            self.table.effects(row).into_iter().find_map(|effect| Some((effect, *self.cx.scoped_ops.get(&effect)?)));
        let tail = self.table.tail(row);
        let obstacle = match (scoped, self.table.head(tail)) {
            (Some((effect, first)), _) => {
                let within = if let Reason::Passes(_, body) = reason { body } else { span };
                match self.scoped_uses.range((effect, within.start)..(effect, within.end)).next() {
                    Some((_, &(op, performed))) => Obstacle::Scoped(op, Some(performed)),
                    None => Obstacle::Scoped(first, None),
                }
            }
            (None, Some(Head::RowParam(index))) if !is_algebraic(index) => match &*self.rigid_names[index as usize] {
                OMITTED_ROW => Obstacle::Omitted(self.unused_variable()),
                name => Obstacle::Variable(name.to_owned()),
            },
            _ => return,
        };
        self.cx.demands.push(Demand { span, reason, obstacle, has_where: self.has_where });
    }
}

impl Context<'_> {
    pub fn check_demands(&mut self, barriers: &Barriers) {
        let mut reported = None;
        for demand in std::mem::take(&mut self.demands) {
            if let Some(error) = self.unmet(&demand, barriers).filter(|_| reported != Some(demand.span)) {
                reported = Some(demand.span);
                self.report(error);
            }
        }
    }

    /// The text of a handler's open row without its variable, unless its signature needs that.
    fn closed_row(&self, signature: &HandlerSignature) -> Option<String> {
        signature.row.tail?;
        let Some(row) = &signature.syntax.row else { return Some("<>".to_owned()) };
        let (text, tail) = (&self.sources.files[row.span.file].text, row.tail.as_ref()?);
        let header = signature.syntax.name.span.start..signature.syntax.parts.last()?.output.span.end;
        let header = &text[header.start as usize..header.end as usize];
        let mentions = lex(header).0.into_iter().filter(|token| token.text(header) == &*tail.text).count();
        let labels = text[row.span.start as usize..tail.span.start as usize].trim_end().trim_end_matches('|');
        (mentions == 1).then(|| format!("<{}>", labels.trim_start_matches('<').trim()))
    }

    fn unmet(&self, demand: &Demand, barriers: &Barriers) -> Option<Diagnostic> {
        let (obstacle, way_out) = match &demand.obstacle {
            &Obstacle::Scoped(op, _) => {
                let (op, effect) = (&self.ops[op].name, self.effect_name(demand.span.file, self.ops[op].effect));
                let hide = match demand.obstacle {
                    Obstacle::Scoped(_, Some(_)) => String::new(),
                    _ => format!(", or hide it with `mask[{effect}] {{ … }}` or in a function with a closed row"),
                };
                let way_out = format!("handle `{effect}` further inside{hide}");
                (format!("the scoped operation `{op}` of `{effect}`"), way_out)
            }
            Obstacle::Omitted(name) => (
                "the scoped operations that the omitted row may hold".to_owned(),
                if demand.has_where {
                    format!("write `! {name}` in this handler's header, and add `{name}: algebraic` to its `where`")
                } else {
                    format!("write `! {name} where {name}: algebraic` in this handler's header")
                },
            ),
            Obstacle::Variable(name) => (
                format!("the scoped operations that `{name}` may hold"),
                if demand.has_where {
                    format!("add `{name}: algebraic` to this item's `where`")
                } else {
                    format!("add `where {name}: algebraic` to this item's signature")
                },
            ),
        };
        let error = |message| {
            let error = Diagnostic::new(Kind::CannotForward, demand.span, message).note(way_out);
            match demand.obstacle {
                Obstacle::Scoped(_, Some(performed)) => error.label(performed, "this operation would have to pass it"),
                Obstacle::Scoped(op, None) => error.label(
                    self.effects[self.ops[op].effect].span,
                    "the row holds this effect, so its operations may pass",
                ),
                Obstacle::Variable(_) | Obstacle::Omitted(_) => error,
            }
        };
        Some(match &demand.reason {
            Reason::Where { item, variable } => {
                error(format!("`{item}` says `where {variable}: algebraic`, which rules out {obstacle}"))
            }
            Reason::Passes(handler, _) => {
                let culprit = barriers.get(handler)?;
                let signature = &self.handlers[*handler];
                let name = &signature.syntax.name;
                let error = error(format!("the handler `{}` cannot forward {obstacle}", name.text));
                let error = match (&demand.obstacle, self.closed_row(signature)) {
                    (Obstacle::Scoped(_, None), Some(row)) => {
                        error.note(format!("or close the row of `{}`, as in `! {row}`", name.text))
                    }
                    _ => error,
                };
                match *culprit {
                    None => error.label(name.span, "an indexed handler never forwards"),
                    Some(clause) => error
                        .label(
                            clause,
                            "this clause uses its continuation other than in a tail call, so no `forward` is derived",
                        )
                        .note(format!(
                            "or give `{}` a `forward` clause{}",
                            name.text,
                            if signature.endo.is_some() { "" } else { " in an `endo` part" }
                        )),
                }
            }
        })
    }
}
