//! A run is a coroutine of its caller: the program switches back for each operation that the host must perform.

use super::bell::{self, Bell};
use super::cell::Cell;
use super::instance::Instance;
use super::queue::{Item, Queue};
use super::{Exit, Pause, pool, switch};
use crate::{Limits, Module, Outcome, Status};
use effc_ir::host::{Host, Stop};
use effc_ir::trail::Chain;
use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;

/// It may be dropped at any time, or sent to another thread. Its memory goes whole, so nothing has to unwind.
pub struct Run<'m> {
    module: Cow<'m, Module>,
    lease: Lease,
}

/// Only `drop` takes the instance. All else is kept in that, so that a run is cheap to move.
struct Lease(Option<Box<Instance>>);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    /// Before the entry of this index.
    New(usize),
    Waiting,
    Returned,
    Abandoned,
}

/// Why [`Run::resume`] has returned.
#[derive(Debug)]
pub enum Event {
    /// The program waits for [`Run::printed`] to be printed.
    Print,
    /// It has sent the arguments of the operation of this index, and waits to receive the result.
    Perform(usize),
    End(Status),
}

/// The two queues of a run, and how many bytes the host's copy of what was sent may take.
pub struct Exchange<'r> {
    pub sent: &'r Queue,
    pub received: &'r mut Queue,
    pub room: usize,
    /// The limit on memory, which the room is left of.
    pub limit: usize,
}

impl Exit {
    fn status(self) -> Status {
        match self {
            Exit::Failed(message) => Status::Failed(message),
            Exit::Interrupted => Status::Interrupted,
        }
    }
}

impl Module {
    /// A run of the entry of an index, which has yet to receive its arguments.
    #[inline(always)]
    pub fn start(&self, entry: usize, limits: Limits) -> Result<Run<'_>, Status> {
        let mut instance = pool::take((self.id(), limits), self.image()).map_err(|exit| exit.status())?;
        instance.stack_limit().store(instance.stack.limit(), Relaxed);
        let heap = &mut instance.context_mut().heap;
        (heap.allocations, heap.frees, heap.bytes_copied) = (0, 0, 0);
        instance.state = State::New(entry);
        Ok(Run { module: Cow::Borrowed(self), lease: Lease(Some(instance)) })
    }
}

impl Run<'_> {
    #[inline]
    fn instance(&self) -> &Instance {
        self.lease.0.as_ref().expect("a run has its instance")
    }

    #[inline]
    fn instance_mut(&mut self) -> &mut Instance {
        self.lease.0.as_mut().expect("a run has its instance")
    }

    /// The same run, which keeps its module's code alive.
    pub fn into_owned(self) -> Run<'static> {
        Run { module: Cow::Owned(self.module.into_owned()), lease: self.lease }
    }

    /// It stops loops only in an [interruptible](crate::Options) module.
    pub fn bell(&mut self) -> &Bell {
        let base = self.instance().base();
        // SAFETY: the lease silences the bell before it gives up the instance.
        self.instance_mut().bell.get_or_insert_with(|| unsafe { Bell::new(base) })
    }

    #[inline(always)]
    pub fn exchange(&mut self) -> Exchange<'_> {
        let has_returned = self.instance().state == State::Returned;
        let context = self.instance_mut().context_mut();
        let room = context.room(if has_returned { 0 } else { context.heap.used_bytes() });
        Exchange { sent: &context.sent, received: &mut context.received, room, limit: context.memory_limit }
    }

    /// The text of [`Event::Print`].
    pub fn printed(&self) -> &str {
        if let Pause::Print(string) = &self.instance().context().pause { string.text() } else { "" }
    }

    /// Sends that text, as the argument of any other operation is sent.
    pub fn send_printed(&mut self) -> Result<(), Status> {
        let context = self.instance_mut().context_mut();
        let Pause::Print(string) = context.pause else { return Ok(()) };
        context.send(Item::Str(Cell::text(&string))).map_err(|exit| exit.status())
    }

    /// Lets the program read what it has received, and run on. A caller's loop should hold this in line, for the
    /// switch's sake.
    #[inline(always)]
    pub fn resume(&mut self) -> Event {
        let state = std::mem::replace(&mut self.instance_mut().state, State::Abandoned);
        if bell::has_rung(self.instance().stack_limit()) {
            return Event::End(Status::Interrupted);
        }
        let context = self.instance_mut().context_mut();
        context.sent.clear();
        (context.unread, context.pause) = Default::default();
        let (base, top) = (self.instance().base(), self.instance().stack.top());
        match state {
            // SAFETY: the instance was made for this module, whose code lives as long as `self`.
            State::New(entry) => unsafe { switch::enter(base, self.module.entry(entry), top) },
            // SAFETY: as above, and the program waits in `swap`.
            State::Waiting => unsafe { switch::swap(base) },
            State::Returned | State::Abandoned => return Event::End(Status::Stopped),
        }
        let is_counting = self.module.image().is_counting;
        let instance = self.instance_mut();
        // The cycles in any other heap go with its memory.
        let frees_cycles = matches!(instance.context().pause, Pause::Return) && (is_counting || instance.is_small());
        let context = instance.context_mut();
        context.received.clear();
        let (state, event) = match &mut context.pause {
            Pause::Return if frees_cycles && let Err(exit) = context.heap.free_cycles() => {
                (State::Abandoned, Event::End(exit.status()))
            }
            Pause::Return => (State::Returned, Event::End(Status::Done)),
            Pause::Print(_) => (State::Waiting, Event::Print),
            Pause::Perform(op) => (State::Waiting, Event::Perform(*op)),
            Pause::Exit(exit) => {
                (State::Abandoned, Event::End(std::mem::replace(&mut **exit, Exit::Interrupted).status()))
            }
        };
        self.instance_mut().state = state;
        event
    }

    /// The calls that led to the run's failure. It has none if the heap was full.
    pub fn chain(&self) -> Chain {
        self.instance().context().failed_at.chain(&self.module, &self.instance().stack)
    }

    /// Runs to the end.
    pub fn finish(mut self, host: &mut dyn Host) -> Outcome {
        let status = loop {
            let performed = match self.resume() {
                Event::Print => host.print(self.printed()),
                Event::Perform(op) => {
                    let Exchange { sent, received, .. } = self.exchange();
                    host.call(op, sent.to_wires()).map(|result| received.extend(&result))
                }
                Event::End(status) => break status,
            };
            if let Err(Stop) = performed {
                break Status::Stopped;
            }
        };
        let heap = &self.instance().context().heap;
        let (allocations, frees) =
            if self.module.image().is_counting { (heap.allocations, heap.frees) } else { (0, 0) };
        let live_at_exit = if status == Status::Done { allocations.abs_diff(frees) } else { 0 };
        let chain = if matches!(status, Status::Failed(_)) { self.chain() } else { Chain::default() };
        Outcome { status, allocations, live_at_exit, bytes_copied: heap.bytes_copied, chain }
    }
}

impl Drop for Lease {
    #[inline]
    fn drop(&mut self) {
        let Some(mut instance) = self.0.take() else { return };
        if let Some(bell) = instance.bell.take() {
            bell.silence();
        }
        // A run that ends early leaves cells behind, and wrong counts in the static ones.
        if matches!(instance.state, State::New(_) | State::Returned) && instance.is_small() {
            instance.context_mut().received.clear();
            pool::keep(instance);
        }
    }
}
