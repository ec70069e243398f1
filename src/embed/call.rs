//! One call, from its arguments to its result. Every way of calling is made of these steps.
//!
//! They are inlined by force: moving a call from one to the next would cost as much as all the rest of a small call.

use super::interrupt::Watch;
use super::limits::Limits;
use super::marshal::{Read, Reader};
use super::{Error, Module};
use crate::failure::{Place, RunError};
use effc_backend::{self as backend, Bell, Event, Queue, Run, Status};

/// Thousands of calls may wait at once, so each reserves only what a thread does.
const WAITING_STACK: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Blocking,
    Suspendable,
}

pub struct Call<'m> {
    run: Run<'m>,
    entry: usize,
    pub watch: Option<Box<Watch>>,
}

impl<'m> Call<'m> {
    /// The arguments are yet to be written to [`Call::queue`].
    #[inline(always)]
    pub fn new(module: &'m Module, entry: usize, limits: &Limits, manner: Manner) -> Result<Call<'m>, Error> {
        let default = backend::Limits::default();
        let stack = limits.stack.unwrap_or(if manner == Manner::Blocking { default.stack } else { WAITING_STACK });
        let run =
            module.code().start(entry, backend::Limits { stack, memory: limits.memory.unwrap_or(default.memory) });
        let mut call = Call { run: run.map_err(|status| failure(status, None))?, entry, watch: None };
        if limits.time.is_some() || limits.interrupter.is_some() {
            call.watch = Some(watch(module, call.run.bell().clone(), limits)?);
        }
        Ok(call)
    }

    pub fn into_owned(self) -> Call<'static> {
        Call { run: self.run.into_owned(), entry: self.entry, watch: self.watch }
    }

    /// What the program will receive.
    #[inline(always)]
    pub fn queue(&mut self) -> &mut Queue {
        self.run.exchange().received
    }

    /// What it has sent, from the start, and the queue for the answer.
    #[inline(always)]
    pub fn reader(&mut self) -> (Reader<'_>, &mut Queue) {
        Reader::new(self.run.exchange())
    }

    /// Runs up to the next operation, and gives its index, or `None` once the function has returned.
    #[inline(always)]
    pub fn advance(&mut self, module: &Module) -> Result<Option<usize>, Error> {
        let status = match self.run.resume() {
            Event::Perform(op) => return Ok(Some(op)),
            Event::End(Status::Done) => return Ok(None),
            Event::End(status) => status,
            Event::Print => match self.run.send_printed() {
                Ok(()) => return Ok(Some(module.interface.print)),
                Err(status) => status,
            },
        };
        Err(self.failure(status, module))
    }

    #[cold]
    fn failure(&self, status: Status, module: &Module) -> Error {
        let Status::Failed(message) = status else { return failure(status, self.watch.as_deref()) };
        let error = RunError::new(message, &self.run.chain(), |span| Some(Place::of(&module.interface.sources, span)));
        Error::Failed(if error.has_callers() { error.to_string() } else { error.message })
    }

    #[inline(always)]
    pub fn result<R: Read>(&mut self, module: &Module) -> Result<R, Error> {
        R::read(module.interface.entry(self.entry).result(), &mut self.reader().0)
    }
}

fn watch(module: &Module, bell: Bell, limits: &Limits) -> Result<Box<Watch>, Error> {
    if !module.is_interruptible {
        let message = "the host has a time limit or an interrupter, but nothing can stop this module: \
                       compile it with `Compiler::new().interruptible(true)`";
        return Err(Error::Mismatch(message.to_owned()));
    }
    Watch::new(bell, limits).map(Box::new)
}

#[cold]
fn failure(status: Status, watch: Option<&Watch>) -> Error {
    match (status, watch) {
        (Status::Failed(message), _) => Error::Failed(message),
        (Status::Interrupted, Some(watch)) => watch.error(),
        (status, _) => Error::Failed(format!("internal error: a call ended as {status:?}")),
    }
}
