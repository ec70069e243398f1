//! The functions that generated code calls, through a table in the context.

use super::cell::Cell;
use super::layout::CONTEXT;
use super::{Context, failure, size_name};
use effc_ir::failure::shortened;
use effc_ir::host::Wire;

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
                        let $run = unsafe { &mut *base.add(CONTEXT as usize).cast::<Context>() };
                        let result = $body;
                        $run.or_leave(result)
                    }
                    routine as *const ()
                },)*]
            }
        }
    };
}

routines! {
    Fail(run, message: Cell) = failure(shortened(message.text()));
    StackFull(run) = failure(format!("stack overflow: calls nest beyond the limit of {}", size_name(run.stack_bytes)));
    Allocate(run, kind: u64) -> Cell = run.heap.allocate(kind as u32, run.heap.entry(kind as u32).words as usize);
    Refill(run, words: usize) = run.heap.refill(words);
    Dispose(run, cell: Cell) = Ok(()).map(|()| run.heap.dispose(cell));
    Free(run, cell: Cell) = run.heap.free(cell);
    Drop(run, cell: Cell) = run.heap.drop_cell(cell);
    /// Any kind will do if `kind` is negative.
    Check(run, cell: Cell, kind: i64) = run.heap.check(cell, u32::try_from(kind).ok());
    /// Leaves its result in the context.
    OwnArray(run, array: Cell, more: usize) = run.heap.own_array(array, more).map(|it| run.slow_result = it.0 as u64);
    Exp(run, x: f64) -> f64 = Ok(x.exp());
    Ln(run, x: f64) -> f64 = Ok(x.ln());
    Sin(run, x: f64) -> f64 = Ok(x.sin());
    Cos(run, x: f64) -> f64 = Ok(x.cos());
    Atan2(run, y: f64, x: f64) -> f64 = Ok(y.atan2(x));
    Pow(run, x: f64, y: f64) -> f64 = Ok(x.powf(y));
    Concat(run, left: Cell, right: Cell) -> Cell = run.heap.concat(left, right);
    StrLess(run, left: Cell, right: Cell) -> u64 = Ok((left.text() < right.text()).into());
    StrSlice(run, string: Cell, from: i64, to: i64) -> Cell = run.heap.slice(string, from, to);
    StrFromCode(run, code: i64) -> Cell = run.heap.character(code);
    StrToFloat(run, string: Cell) -> f64 = Ok(string.text().parse().unwrap_or(f64::NAN));
    ShowInt(run, value: i64) -> Cell = run.heap.string(itoa::Buffer::new().format(value));
    ShowFloat(run, value: f64) -> Cell = run.heap.string(&format!("{value:?}"));
    ShowStr(run, string: Cell) -> Cell = run.heap.quote(string);
    Print(run, string: Cell) = run.ask(|host| host.print(string.text()));
    SendInt(run, value: i64) = run.send(Wire::Int(value));
    SendFloat(run, value: f64) = run.send(Wire::Float(value));
    SendStr(run, string: Cell) = run.send_text(string.text());
    CallHost(run, op: usize) = run.call_host(op);
    ReceiveInt(run) -> i64 = run.receive(|value| if let Wire::Int(it) = value { Some(it) } else { None });
    ReceiveFloat(run) -> f64 = run.receive(|value| if let Wire::Float(it) = value { Some(it) } else { None });
    ReceiveStr(run) -> Cell = {
        let text = run.receive(|value| if let Wire::Str(it) = value { Some(it) } else { None });
        text.and_then(|text| run.heap.string(&text))
    };
}
