//! Rings the bells of runs whose time is up. One thread serves the process, from the first time limit on.

use effc_backend::Bell;
use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;
use std::{io, thread};

struct Schedule {
    bells: BTreeMap<(Instant, u64), Bell>,
    alarms_made: u64,
    has_thread: bool,
    /// When the thread wakes by itself. A later alarm need not wake it.
    wakes_at: Option<Instant>,
}

static SCHEDULE: Mutex<Schedule> =
    Mutex::new(Schedule { bells: BTreeMap::new(), alarms_made: 0, has_thread: false, wakes_at: None });
static CHANGED: Condvar = Condvar::new();

fn schedule() -> MutexGuard<'static, Schedule> {
    SCHEDULE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping it calls it off.
pub struct Alarm((Instant, u64));

impl Alarm {
    pub fn set(deadline: Instant, bell: Bell) -> io::Result<Alarm> {
        let mut schedule = schedule();
        if !schedule.has_thread {
            thread::Builder::new().name("effc timer".to_owned()).spawn(keep_time)?;
            schedule.has_thread = true;
        }
        schedule.alarms_made += 1;
        let key = (deadline, schedule.alarms_made);
        schedule.bells.insert(key, bell);
        if schedule.wakes_at.is_none_or(|time| deadline < time) {
            schedule.wakes_at = Some(deadline);
            CHANGED.notify_one();
        }
        Ok(Alarm(key))
    }

    pub fn is_due(&self) -> bool {
        self.0.0 <= Instant::now()
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        schedule().bells.remove(&self.0);
    }
}

fn keep_time() {
    loop {
        let (mut schedule, now) = (schedule(), Instant::now());
        if let Some(due) = schedule.bells.first_entry().filter(|first| first.key().0 <= now) {
            let bell = due.remove();
            // Ringing wakes a task, which may run at once and set an alarm.
            drop(schedule);
            bell.ring();
            continue;
        }
        // A time whose alarm was called off is kept, so that a stream of short calls wakes nobody.
        let first = schedule.bells.first_key_value().map(|(key, _)| key.0);
        schedule.wakes_at = first.or(schedule.wakes_at.filter(|&time| time > now));
        match schedule.wakes_at {
            Some(time) => drop(CHANGED.wait_timeout(schedule, time - now)),
            None => drop(CHANGED.wait(schedule)),
        }
    }
}
