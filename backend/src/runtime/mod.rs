//! What generated code runs on: a context, a heap and a stack for each run, and routines written in Rust.

mod array;
pub mod bell;
mod blocks;
mod cell;
mod frames;
mod heap;
mod host;
mod instance;
pub mod layout;
pub mod mapping;
mod pages;
mod pool;
pub mod queue;
pub mod routines;
pub mod run;
mod stack;
mod string;
mod switch;

pub use host::over_limit;
pub use pool::forget;

use cell::Cell;
use heap::Heap;
use queue::{Cursor, Queue};
use routines::Routine;

/// Why a run ends early.
pub enum Exit {
    Failed(String),
    Interrupted,
}

type Step<T> = Result<T, Box<Exit>>;

fn failure<T>(message: impl Into<String>) -> Step<T> {
    Err(Box::new(Exit::Failed(message.into())))
}

/// Why the program has switched back to its caller.
#[derive(Default)]
enum Pause {
    #[default]
    Return,
    Print(Cell),
    Perform(usize),
    Exit(Box<Exit>),
}

#[repr(C)]
pub struct Context {
    heap: Heap,
    /// A pile starts this far below its function's frame, which leaves room for the calls that it makes.
    pile_gap: usize,
    pile_limit: usize,
    slow_args: [u64; 3],
    slow_result: u64,
    /// The stack pointer of the side that waits: the caller's or the program's.
    other_stack: usize,
    routines: [*const (); Routine::COUNT],
    base: *mut u8,
    stack_bytes: usize,
    memory_limit: usize,
    sent: Queue,
    received: Queue,
    unread: Cursor,
    pause: Pause,
    failed_at: frames::Position,
}

/// A size as people write it.
fn size_name(bytes: usize) -> String {
    let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
    let (shift, unit) = units.into_iter().find(|(shift, _)| bytes.trailing_zeros() >= *shift).unwrap_or((0, "bytes"));
    format!("{} {unit}", bytes >> shift)
}
