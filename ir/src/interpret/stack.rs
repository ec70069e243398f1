//! The frames inside the nearest handler or mask.

use super::calls::Calls;
use super::heap::{CELL_OVERHEAD, Heap, Shared, Stored};
use super::value::{Env, Value};
use crate::typed::{Arm, Expr, Stmt};

/// What waits for a value.
#[derive(Clone)]
pub enum Frame<'p> {
    /// The next operand of an expression, after these.
    Operand(&'p Expr, Env<'p>, Vec<Value<'p>>),
    /// The first of these statements.
    Statement(&'p [Stmt], &'p Expr, Env<'p>),
    /// The guard of the first of these arms, on this subject.
    Guard(&'p [Arm], Box<Value<'p>>, Env<'p>),
    /// The `Done` or `Stopped` of a forwarded operation, with its `k`.
    Forwarded(Value<'p>),
    /// A clause in a forwarded scope that returns without calling `k`.
    Stop,
    /// It passes the value on.
    Calls(Calls<'p>),
}

impl Frame<'_> {
    fn extra_bytes(&self) -> usize {
        match self {
            Frame::Operand(_, _, values) if !values.is_empty() => {
                CELL_OVERHEAD + values.capacity() * size_of::<Value>()
            }
            _ => 0,
        }
    }
}

/// Frames that continuations may share.
pub type Frozen<'p> = Option<Shared<'p, Link<'p>>>;

pub struct Link<'p>(Frame<'p>, Frozen<'p>);

pub fn frames<'f, 'p>(frozen: &'f Frozen<'p>) -> impl Iterator<Item = &'f Frame<'p>> {
    std::iter::successors(frozen.as_deref(), |link| link.1.as_deref()).map(|link| &link.0)
}

impl Stored for Link<'_> {
    fn extra_bytes(&self) -> usize {
        self.0.extra_bytes()
    }

    fn is_frame(&self) -> bool {
        true
    }
}

/// A frame takes a cell of its own only once it may be shared.
#[derive(Default)]
pub struct Stack<'p> {
    pub frozen: Frozen<'p>,
    top: Vec<Frame<'p>>,
    extra_bytes: usize,
}

impl<'p> Stack<'p> {
    pub fn push(&mut self, frame: Frame<'p>) {
        if self.top.len() == self.top.capacity() {
            // Doubling would pass the limit by as much again.
            self.top.reserve_exact(16 + self.top.len() / 8);
        }
        self.extra_bytes += frame.extra_bytes();
        self.top.push(frame);
    }

    pub fn pop(&mut self) -> Option<Frame<'p>> {
        if let Some(frame) = self.top.pop() {
            self.extra_bytes -= frame.extra_bytes();
            return Some(frame);
        }
        let link = self.frozen.take()?;
        self.frozen = link.1.clone();
        Some(link.0.clone())
    }

    /// Takes the top frame if it is such a note.
    pub fn pop_calls(&mut self) -> Option<Calls<'p>> {
        let &Frame::Calls(calls) = self.frames().next()? else { return None };
        self.pop();
        Some(calls)
    }

    /// From the top down.
    pub fn frames(&self) -> impl Iterator<Item = &Frame<'p>> {
        self.top.iter().rev().chain(frames(&self.frozen))
    }

    /// Takes all the frames out.
    pub fn freeze(&mut self, heap: &Heap<'p>) -> Frozen<'p> {
        self.extra_bytes = 0;
        self.top.drain(..).fold(self.frozen.take(), |below, frame| Some(heap.store(Link(frame, below))))
    }

    /// What the frames take outside the heap.
    pub fn bytes(&self) -> usize {
        self.top.len() * size_of::<Frame>() + self.extra_bytes
    }
}
