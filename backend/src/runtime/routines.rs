//! The functions that generated code calls, through a table in the context.

use super::cell::Cell;
use super::frames::Position;
use super::queue::Item;
use super::{Context, Pause, Step, failure, switch};
use effc_ir::failure::{BEFORE_LENGTH, shortened};

/// Switches back to the run's caller, until that resumes it.
///
/// # Safety
/// Only a routine calls this, straight from generated code. It has nothing to drop, and is done with the context.
#[inline(always)]
unsafe fn pause(base: *mut u8, why: Pause) -> Step<()> {
    // SAFETY: as promised.
    unsafe {
        (*Context::at(base)).pause = why;
        switch::swap(base);
    }
    Ok(())
}

/// Each takes the context and then words, and its body gives a `Step`.
macro_rules! routines {
    ($($(#[$doc:meta])* $name:ident($run:ident $(, $param:ident: $type:ty)*) $(-> $result:ty)? = $body:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Routine { $($(#[$doc])* $name,)* }

        impl Routine {
            pub const COUNT: usize = [$(Routine::$name,)*].len();

            pub fn table() -> [*const (); Routine::COUNT] {
                [$({
                    extern "C" fn routine(base: *mut u8 $(, $param: $type)*) $(-> $result)? {
                        // SAFETY: generated code passes its run's memory, and nothing else refers to the context.
                        #[allow(unused_variables)]
                        let $run = unsafe { &mut *Context::at(base) };
                        let result: Step<_> = $body;
                        result.unwrap_or_else(|exit| {
                            // SAFETY: the body is over.
                            _ = unsafe { pause(base, Pause::Exit(exit)) };
                            unreachable!("a run that has ended is not resumed")
                        })
                    }
                    routine as *const ()
                },)*]
            }
        }
    };
}

routines! {
    Fail(run, message: Cell, frame: usize, site: u64) = {
        run.failed_at = Position { frame, site: Some(site) };
        failure(shortened(message.text()))
    };
    StackFull(run, frame: usize) = {
        run.failed_at = Position { frame, site: None };
        run.stack_full()
    };
    Allocate(run, kind: u64) -> Cell = run.heap.allocate(kind as u32, run.heap.entry(kind as u32).words());
    Refill(run, words: usize) = run.heap.refill(words);
    Dispose(run, cell: Cell) = Ok(()).map(|()| run.heap.dispose(cell));
    Free(run, cell: Cell) = run.heap.free(cell);
    Drop(run, cell: Cell) = run.heap.drop_cell(cell);
    /// Any kind will do if `kind` is negative.
    Check(run, cell: Cell, kind: i64) = run.heap.check(cell, u32::try_from(kind).ok());
    /// Leaves its result in the context.
    OwnArray(run, array: Cell, index: usize) = run.heap.own_array(array, index).map(|it| run.slow_result = it.0 as u64);
    Reserve(run, array: Cell, count: i64) -> Cell = run.heap.reserve(array, count);
    Repeat(run, array: Cell, count: usize) -> Cell = run.heap.repeat(array, count);
    Restore(run, patch: Cell) = run.heap.restore(patch);
    /// Leaves -1, 0 or 1 in the context.
    StrCompare(run, left: Cell, right: Cell) = Ok(left.compare_text(right)).map(|it| run.slow_result = it as u64);
    Exp(run, x: f64) -> f64 = Ok(x.exp());
    Ln(run, x: f64) -> f64 = Ok(x.ln());
    Sin(run, x: f64) -> f64 = Ok(x.sin());
    Cos(run, x: f64) -> f64 = Ok(x.cos());
    Atan2(run, y: f64, x: f64) -> f64 = Ok(y.atan2(x));
    Pow(run, x: f64, y: f64) -> f64 = Ok(x.powf(y));
    Concat(run, left: Cell, right: Cell) -> Cell = run.heap.concat(left, right);
    /// The next step drops `right`.
    ConcatLast(run, left: Cell, right: Cell) -> Cell = run.heap.concat_last(left, right);
    StrSlice(run, string: Cell, from: i64, to: i64) -> Cell = run.heap.slice(string, from, to);
    /// Leaves its result in the context.
    StrFromCode(run, code: i64) = run.heap.character(code).map(|it| run.slow_result = it.0 as u64);
    StrToFloat(run, string: Cell) -> f64 = Ok(string.text().parse().unwrap_or(f64::NAN));
    ShowInt(run, value: i64) -> Cell = run.heap.string(itoa::Buffer::new().format(value));
    /// The index and the length are in the context.
    IndexError(run, start: Cell) -> Cell = {
        let [index, length] = [0, 1].map(|at| run.slow_args[at] as i64);
        run.heap.string(&format!("{}{index}{BEFORE_LENGTH}{length}", start.text()))
    };
    ShowFloat(run, value: f64) -> Cell = run.heap.string(&format!("{value:?}"));
    ShowStr(run, string: Cell) -> Cell = {
        let poll = run.poller();
        run.heap.quote(string, poll)
    };
    // SAFETY: the routine does nothing more.
    Print(run, string: Cell) = unsafe { pause(run.base, Pause::Print(string)) };
    // SAFETY: as above.
    CallHost(run, op: usize) = unsafe { pause(run.base, Pause::Perform(op)) };
    SendInt(run, value: i64) = run.send(Item::Int(value));
    SendFloat(run, value: f64) = run.send(Item::Float(value));
    SendStr(run, string: Cell) = run.send(Item::Str(string.text()));
    ReceiveInt(run) -> i64 = run.receive_int();
    ReceiveFloat(run) -> f64 = run.receive_float();
    ReceiveStr(run) -> Cell = run.receive_str();
}
