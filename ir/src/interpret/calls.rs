//! Notes of the calls that are under way, for the chain of a failure. They mean nothing to the program.

use super::eval::Machine;
use super::stack::Frame;
use super::value::{Function, Value};
use crate::source::Span;
use crate::trail::{Call, Chain};
use crate::typed::{Expr, ExprKind};

/// A call, and the last few of the tail calls that have followed it. So a loop takes no space.
#[derive(Clone, Copy, Default)]
pub struct Calls<'p> {
    spans: [Option<&'p Span>; 4],
    /// Which of them is the operation whose clause is running.
    operation: Option<u8>,
}

impl<'p> Calls<'p> {
    /// Gives the index of the new call.
    fn add(&mut self, span: &'p Span) -> usize {
        let last = self.spans.len() - 1;
        let at = self.spans.iter().position(|it| it.is_none_or(|known| known == span)).unwrap_or_else(|| {
            self.spans[1..].rotate_left(1);
            self.operation = self.operation.filter(|&at| at != 1).map(|at| at.saturating_sub(1));
            last
        });
        self.end_from(at);
        self.spans[at] = Some(span);
        at
    }

    fn end_from(&mut self, at: usize) {
        self.spans[at..].fill(None);
        self.operation = self.operation.filter(|&it| usize::from(it) < at);
    }
}

impl<'p> Machine<'_, 'p> {
    /// Changes the note on top of the stack.
    fn note(&mut self, change: impl FnOnce(&mut Calls<'p>)) {
        if self.notes_calls {
            let mut calls = self.stack.pop_calls().unwrap_or_default();
            change(&mut calls);
            if calls.spans[0].is_some() {
                self.stack.push(Frame::Calls(calls));
            }
        }
    }

    pub(super) fn note_call(&mut self, callee: &'p Expr, value: &Value<'p>) {
        match value {
            Value::Builtin(..) if matches!(callee.kind, ExprKind::Builtin(_)) => {}
            Value::Named(_, naming) if !matches!(callee.kind, ExprKind::Function(..)) => {
                self.note(|calls| _ = [&callee.span, *naming].map(|span| calls.add(span)))
            }
            Value::Op(_) => self.operation = Some(&callee.span),
            // A clause that ends by resuming is over.
            Value::Function(function) if matches!(**function, Function::Resume(_)) => {
                self.note(|calls| match calls.operation {
                    Some(at) => calls.end_from(at.into()),
                    None => _ = calls.add(&callee.span),
                })
            }
            _ => self.note_place(&callee.span),
        }
    }

    pub(super) fn note_place(&mut self, span: &'p Span) {
        self.note(|calls| _ = calls.add(span));
    }

    /// The frames of the operation have become its continuation, so only its own place is left to show.
    pub(super) fn note_clause(&mut self) {
        if let Some(span) = self.operation {
            self.note(|calls| calls.operation = Some(calls.add(span) as u8));
        }
    }

    pub(super) fn chain(&self) -> Chain {
        let frames = self.stack.frames().chain(self.segments.iter().rev().flat_map(|it| super::stack::frames(&it.1)));
        let notes = frames.filter_map(|frame| if let Frame::Calls(calls) = frame { Some(calls) } else { None });
        let spans = notes.flat_map(|calls| calls.spans.iter().rev().flatten().map(|&&span| span));
        let mut chain = Chain::default();
        self.failed_at.get().into_iter().chain(spans).for_each(|it| chain.push(Call::at(&self.program.sources, it)));
        chain
    }
}
