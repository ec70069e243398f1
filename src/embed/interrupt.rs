//! Stopping a call from outside: by a time limit, or from another thread.

use super::Error;
use super::limits::Limits;
use crate::timer::Alarm;
use effc_backend::Bell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, mem};

/// Why a call was stopped from outside. It is the reason in [`Error::Stopped`], and [`Error::interruption`] finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interruption {
    /// The call took longer than this limit.
    TimeLimit(Duration),
    /// [`Interrupter::interrupt`] was called.
    Requested,
}

impl fmt::Display for Interruption {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Interruption::TimeLimit(limit) => write!(out, "out of time: the program ran past its limit of {limit:?}"),
            Interruption::Requested => out.write_str("interrupted"),
        }
    }
}

impl std::error::Error for Interruption {}

/// Stops the calls of one host, from any thread. [`Host::interrupter`](crate::Host::interrupter) makes one.
#[derive(Clone)]
pub struct Interrupter(Arc<Mutex<Calls>>);

#[derive(Default)]
struct Calls {
    under_way: BTreeMap<u64, Bell>,
    started: u64,
    stops_next: bool,
}

impl Interrupter {
    pub(super) fn new() -> Interrupter {
        Interrupter(Arc::default())
    }

    fn calls(&self) -> MutexGuard<'_, Calls> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stops the host's calls that are running or suspended. If there is none, it stops the next one, so that a request
    /// that overtakes its call is not lost.
    pub fn interrupt(&self) {
        let mut calls = self.calls();
        let bells: Vec<Bell> = calls.under_way.values().cloned().collect();
        calls.stops_next |= bells.is_empty();
        drop(calls);
        bells.iter().for_each(Bell::ring);
    }

    /// Takes back a request that still waits for the next call.
    pub fn clear(&self) {
        self.calls().stops_next = false;
    }
}

impl fmt::Debug for Interrupter {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Interrupter").finish_non_exhaustive()
    }
}

/// Those who may ring the bell of one call, until this is dropped.
pub(super) struct Watch {
    pub bell: Bell,
    alarm: Option<(Alarm, Duration)>,
    interrupter: Option<(Interrupter, u64)>,
}

impl Watch {
    pub fn new(bell: Bell, limits: &Limits) -> Result<Watch, Error> {
        let mut watch = Watch { bell, alarm: None, interrupter: None };
        if let Some(limit) = limits.time
            && let Some(deadline) = Instant::now().checked_add(limit)
        {
            watch.alarm = Some((Alarm::set(deadline, watch.bell.clone()).map_err(Error::Io)?, limit));
        }
        if let Some(interrupter) = &limits.interrupter {
            let mut calls = interrupter.calls();
            let number = calls.started;
            calls.started += 1;
            calls.under_way.insert(number, watch.bell.clone());
            watch.interrupter = Some((interrupter.clone(), number));
            if mem::take(&mut calls.stops_next) {
                watch.bell.ring();
            }
        }
        Ok(watch)
    }

    /// Why the bell has rung.
    pub fn error(&self) -> Error {
        Error::Stopped(Box::new(match &self.alarm {
            Some((alarm, limit)) if alarm.is_due() => Interruption::TimeLimit(*limit),
            _ => Interruption::Requested,
        }))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some((interrupter, number)) = &self.interrupter {
            interrupter.calls().under_way.remove(number);
        }
    }
}
