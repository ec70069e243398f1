//! The Rust API.

mod memory;
mod own_types;
mod stopping;
mod suspending;
mod typed;
mod values;

use crate::Outcome;
use effc::Error;
use std::sync::Arc;
use std::task::{Context, Poll, Wake};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

pub fn trials() -> Vec<libtest_mimic::Trial> {
    let all = [values::trials, typed::trials, own_types::trials, memory::trials, stopping::trials, suspending::trials];
    all.into_iter().flat_map(|trials| trials()).collect()
}

fn mismatch<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) -> Outcome {
    match result {
        Err(Error::Mismatch(message)) if message.contains(words) => Ok(()),
        other => Err(format!("expected a mismatch that says `{words}`, not {other:?}").into()),
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// The least runtime. A future that is never woken fails the test.
fn block_on<T>(future: impl Future<Output = T>) -> T {
    let (mut future, waker) = (std::pin::pin!(future), Arc::new(Unpark(thread::current())).into());
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return value;
        }
        thread::park_timeout(deadline - Instant::now());
        assert!(Instant::now() < deadline, "the future was not woken");
    }
}
