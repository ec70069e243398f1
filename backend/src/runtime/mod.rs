//! What generated code runs on: a context, a heap and a stack for each run, and routines written in Rust.

mod array;
mod cell;
mod heap;
mod host;
pub mod layout;
mod mapping;
pub mod routines;
mod string;
mod switch;

use crate::link::Image;
use crate::{Limits, Outcome, Status};
use effc_ir::host::{Host, Wire};
use effc_ir::machine::{Kind, PILE_WORDS};
use heap::Heap;
use layout::{BARE_COUNT, CONTEXT, DATA};
use mapping::Mapping;
use routines::Routine;
use std::any::Any;

/// The stack that is kept for the host and the runtime, below the limit.
const HOST_ROOM: usize = 8 << 20;
const GUARD: usize = 64 << 10;
/// The top of the stack has small pages, so that a shallow run touches little memory.
const SHALLOW_STACK: usize = 512 << 10;
/// A reference takes 8 bytes, so within these limits no count of 32 bits overflows.
const MOST_STACK: usize = 8 << 30;
const MOST_MEMORY: usize = 23 << 30;

/// Why a run ends early.
pub enum Exit {
    Failed(String),
    Stopped,
    Panicked(Box<dyn Any + Send>),
}

type Step<T> = Result<T, Box<Exit>>;

fn failure<T>(message: impl Into<String>) -> Step<T> {
    Err(Box::new(Exit::Failed(message.into())))
}

#[repr(C)]
pub struct Context<'a> {
    stack_limit: usize,
    heap: Heap,
    /// A pile starts this far below its function's frame, which leaves room for the calls that it makes.
    pile_gap: usize,
    pile_limit: usize,
    slow_result: u64,
    host_stack: usize,
    routines: [*const (); Routine::COUNT],
    base: *mut u8,
    stack_bytes: usize,
    host: &'a mut dyn Host,
    sent: Vec<Wire>,
    received: std::vec::IntoIter<Wire>,
    exit: Option<Box<Exit>>,
}

impl Context<'_> {
    /// The value of a routine, or else the end of the run.
    fn or_leave<T>(&mut self, result: Step<T>) -> T {
        match result {
            Ok(value) => return value,
            Err(exit) => self.exit = Some(exit),
        }
        // SAFETY: only a routine's wrapper calls this, straight from generated code, and neither has anything to drop.
        unsafe { switch::leave(self.base) }
    }
}

/// A size as people write it.
fn size_name(bytes: usize) -> String {
    let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
    let (shift, unit) = units.into_iter().find(|(shift, _)| bytes.trailing_zeros() >= *shift).unwrap_or((0, "bytes"));
    format!("{} {unit}", bytes >> shift)
}

/// The largest stack up to `bytes` that the process may map, with `spare` more below it, and its size.
fn map_stack(bytes: usize, spare: usize) -> Option<(Mapping, usize)> {
    let mut sizes = std::iter::successors(Some(bytes), |&size| (size > HOST_ROOM).then_some(size / 2));
    let (mut stack, size) =
        sizes.find_map(|size| Some((Mapping::new((size + spare).next_multiple_of(GUARD))?, size)))?;
    stack.prefer_huge_pages(stack.bytes - SHALLOW_STACK);
    stack.guard(GUARD);
    Some((stack, size))
}

/// # Safety
/// `code` is an entry of `image`, in executable memory.
pub unsafe fn run(image: &Image, code: *const u8, args: Vec<Wire>, host: &mut dyn Host, limits: Limits) -> Outcome {
    let mut outcome = Outcome { status: Status::Done, sent: Vec::new(), allocations: 0, live_at_exit: 0 };
    let pile_gap = HOST_ROOM + image.unchecked_stack as usize;
    let spare = GUARD + 8 * PILE_WORDS + pile_gap;
    let Some((stack, stack_bytes)) = map_stack(limits.stack.min(MOST_STACK), spare) else {
        return Outcome { status: Status::Failed("out of memory: there is no room for a stack".into()), ..outcome };
    };
    let mut memory = vec![0; DATA as usize / 8];
    memory[0] = layout::header(Kind::NIL, BARE_COUNT);
    memory.extend(&image.data.words);
    let base = memory.as_mut_ptr().cast::<u8>();
    // SAFETY: `memory` has room for the context and then the data, whose table of kinds lives as long as the heap.
    // The context is written before the code runs, and read back, once, after it.
    let context = unsafe {
        let data = base.add(DATA as usize).cast::<u64>();
        image.data.pointers.iter().for_each(|&word| *data.add(word as usize) += base as u64);
        let kinds = std::ptr::slice_from_raw_parts(data.cast_const().cast(), image.data.kinds as usize);
        let place = base.add(CONTEXT as usize).cast::<Context>();
        place.write(Context {
            stack_limit: stack.end() as usize - stack_bytes,
            heap: Heap::new(kinds, limits.memory.min(MOST_MEMORY), image.is_checking),
            pile_gap,
            pile_limit: stack.end() as usize - stack_bytes - pile_gap,
            slow_result: 0,
            host_stack: 0,
            routines: Routine::table(),
            base,
            stack_bytes,
            host,
            sent: Vec::new(),
            received: args.into_iter(),
            exit: None,
        });
        match (*place).heap.prime() {
            Ok(()) => switch::enter(base, code, stack.end()),
            Err(exit) => (*place).exit = Some(exit),
        }
        place.read()
    };
    outcome.sent = context.sent;
    outcome.allocations = if image.is_counting { context.heap.allocations } else { 0 };
    match context.exit.map(|exit| *exit) {
        None if image.is_counting => outcome.live_at_exit = context.heap.allocations.abs_diff(context.heap.frees),
        None => {}
        Some(Exit::Failed(message)) => outcome.status = Status::Failed(message),
        Some(Exit::Stopped) => outcome.status = Status::Stopped,
        Some(Exit::Panicked(payload)) => std::panic::resume_unwind(payload),
    }
    outcome
}
