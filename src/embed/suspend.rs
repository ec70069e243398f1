//! Calls that wait for the result of an operation, and hold no thread meanwhile.

use super::call::Call;
use super::interface::Signature;
use super::{Error, FromEir, Host, Module, ToEir, Value};
use std::fmt;
use std::marker::PhantomData;

/// How far a call that can be suspended has come.
#[derive(Debug)]
pub enum Progress<R = Value> {
    /// The function has returned this.
    Done(R),
    /// It waits for the result of an operation.
    Suspended(Suspended<R>),
}

/// A call that waits. It may be kept, sent to another thread, or dropped, which frees all its memory.
pub struct Suspended<R = Value> {
    call: Call<'static>,
    module: Module,
    op: usize,
    args: Vec<Value>,
    result: PhantomData<fn() -> R>,
}

/// The error by which a closure suspends a call that [`Module::start`] began. It stops any other call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Suspend;

impl<R: FromEir> Progress<R> {
    pub(super) fn make(mut call: Call, module: &Module, host: &mut Host) -> Result<Progress<R>, Error> {
        while let Some(op) = call.advance(module)? {
            match host.perform(&mut call, module, op) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(Error::Stopped(reason)) if reason.is::<Suspend>() => {}
                Err(error) => return Err(error),
            }
            let params = module.interface.operation(op).params();
            let args = call.reader().0.values(params.scope, params.parts())?;
            let (call, module) = (call.into_owned(), module.share());
            return Ok(Progress::Suspended(Suspended { call, module, op, args, result: PhantomData }));
        }
        call.result(module).map(Progress::Done)
    }
}

impl<R: FromEir> Suspended<R> {
    /// The name of the operation that it waits for.
    pub fn operation(&self) -> &str {
        self.module.interface.operation(self.op).name()
    }

    /// The arguments of that operation.
    pub fn args(&self) -> &[Value] {
        &self.args
    }

    /// The same as a tuple of Rust types.
    pub fn typed_args<P: FromEir>(&mut self) -> Result<P, Error> {
        let op = self.module.interface.operation(self.op);
        Signature::check_closure::<P, Value>(op)?;
        P::read(op.params(), &mut self.call.reader().0)
    }

    /// Gives the operation its result, and runs on with the closures of `host`. The limits stay those that the call
    /// started with.
    ///
    /// # Errors
    ///
    /// As [`Module::call`].
    pub fn resume<T: ToEir>(mut self, result: T, host: &mut Host) -> Result<Progress<R>, Error> {
        let op = self.module.interface.operation(self.op);
        Signature::check_closure::<Value, T>(op)?;
        op.answer(&result, self.call.queue())?;
        Progress::make(self.call, &self.module, host)
    }
}

impl<R> fmt::Debug for Suspended<R> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let operation = self.module.interface.operation(self.op).name();
        out.debug_struct("Suspended").field("operation", &operation).field("args", &self.args).finish_non_exhaustive()
    }
}

impl fmt::Display for Suspend {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a closure tried to suspend a call that `start` did not begin")
    }
}

impl std::error::Error for Suspend {}
