//! `--time-limit`. A bell stops a program that runs, and a watchdog ends one that waits in a read or a write.

use super::options::Style;
use super::{Failure, finish};
use crate::Interruption;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

/// A wait that lasts this long after the limit is taken to be stuck.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
pub struct TimeLimit {
    pub time: Duration,
    pub style: Style,
}

/// Counts the starts and the ends of waits, so it is odd during one.
#[derive(Clone, Default)]
pub struct Waits(Arc<AtomicU64>);

/// A reader or a writer whose waits are counted.
pub struct Counted<T>(pub T, pub Waits);

impl TimeLimit {
    pub fn message(self) -> String {
        Interruption::TimeLimit(self.time).to_string()
    }

    /// The watchdog goes when the sender is dropped.
    pub fn watch(self, Waits(waits): Waits) -> io::Result<Sender<()>> {
        let (sender, receiver) = mpsc::channel();
        let watch = move || {
            let (mut pause, mut earlier) = (self.time, 0);
            while receiver.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let count = waits.load(Relaxed);
                if count % 2 == 1 && count == earlier {
                    finish(Err(Failure::failed(self.message())), self.style);
                }
                (pause, earlier) = (PATIENCE, count);
            }
        };
        thread::Builder::new().name("effc watchdog".to_owned()).spawn(watch).map(|_| sender)
    }
}

impl Waits {
    pub fn during<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.0.fetch_add(1, Relaxed);
        let result = wait();
        self.0.fetch_add(1, Relaxed);
        result
    }
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.during(|| self.0.read(buffer))
    }
}

impl<W: Write> Write for Counted<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.during(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.1.during(|| self.0.flush())
    }
}
