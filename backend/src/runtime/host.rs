//! A run's dealings with its host.

use super::{Context, Exit, Step, failure};
use effc_ir::host::{Host, Stop, Wire};
use std::collections::TryReserveError;
use std::panic::{AssertUnwindSafe, catch_unwind};

fn no_room(_: TryReserveError) -> Step<()> {
    failure("out of memory: there is no room for what is sent to the host")
}

impl Context<'_> {
    /// A panic must not unwind into generated code, so it is carried out of the run like any other end.
    pub(super) fn ask<T>(&mut self, request: impl FnOnce(&mut dyn Host) -> Result<T, Stop>) -> Step<T> {
        match catch_unwind(AssertUnwindSafe(|| request(self.host))) {
            Ok(answer) => answer.map_err(|Stop| Box::new(Exit::Stopped)),
            Err(payload) => Err(Box::new(Exit::Panicked(payload))),
        }
    }

    pub(super) fn send(&mut self, value: Wire) -> Step<()> {
        self.sent.try_reserve(1).or_else(no_room)?;
        self.sent.push(value);
        Ok(())
    }

    pub(super) fn send_text(&mut self, text: &str) -> Step<()> {
        let mut copy = String::new();
        copy.try_reserve_exact(text.len()).or_else(no_room)?;
        self.send(Wire::Str(copy + text))
    }

    pub(super) fn call_host(&mut self, op: usize) -> Step<()> {
        let sent = std::mem::take(&mut self.sent);
        self.received = self.ask(|host| host.call(op, sent))?.into_iter();
        Ok(())
    }

    pub(super) fn receive<T>(&mut self, pick: impl FnOnce(Wire) -> Option<T>) -> Step<T> {
        self.received.next().and_then(pick).map_or_else(|| failure("the host gave a value of the wrong type"), Ok)
    }
}
