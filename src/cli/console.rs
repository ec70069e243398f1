//! The host of a `main`: it handles `Console` and `Files`, for native code and for the interpreter.

use super::signature::Signature;
use super::{Failure, Outcome};
use crate::system;
use effc_backend::{Limits, Module, Status};
use effc_ir::host::{Host, Stop, Wire};
use effc_ir::interpret;
use effc_ir::typed::{FnId, Program};
use std::io::{self, BufReader, BufWriter, IsTerminal, Read, StdinLock, StdoutLock, Write};

const BUFFER_BYTES: usize = 32 << 10;

pub struct Console<'a, R, W: Write> {
    signature: &'a Signature,
    input: BufReader<R>,
    output: BufWriter<W>,
    /// Someone is watching, so nothing waits in the buffer.
    is_watched: bool,
    /// Why the run was stopped.
    failure: Option<Failure>,
}

/// What a run did to the heap, if its code counts that.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub allocations: u64,
    pub live_at_exit: u64,
}

impl<'a> Console<'a, StdinLock<'static>, StdoutLock<'static>> {
    pub fn standard(signature: &'a Signature) -> Self {
        let console = Console::new(signature, io::stdin().lock(), io::stdout().lock());
        Console { is_watched: io::stdout().is_terminal(), ..console }
    }
}

impl<'a, R: Read, W: Write> Console<'a, R, W> {
    pub fn new(signature: &'a Signature, input: R, output: W) -> Self {
        let (input, output) =
            (BufReader::with_capacity(BUFFER_BYTES, input), BufWriter::with_capacity(BUFFER_BYTES, output));
        Console { signature, input, output, is_watched: false, failure: None }
    }

    pub fn run(mut self, module: &Module, args: Vec<Wire>, limits: Limits) -> (Outcome, Counts) {
        let outcome = module.run(0, args, &mut self, limits);
        let counts = Counts { allocations: outcome.allocations, live_at_exit: outcome.live_at_exit };
        (self.finish(if let Status::Failed(message) = outcome.status { Some(message) } else { None }), counts)
    }

    pub fn interpret(mut self, program: &Program, main: FnId, args: Vec<Wire>, limits: interpret::Limits) -> Outcome {
        let outcome = interpret::run_main(program, main, args, &mut self, limits);
        self.finish(outcome.err().map(|error| error.to_string()))
    }

    /// What was printed comes out before any error does.
    fn finish(mut self, error: Option<String>) -> Outcome {
        let flushed = self.output.flush().map_err(Failure::output);
        self.failure.or(error.map(Failure::Failed)).map_or(flushed, Err)
    }

    fn write(&mut self, text: &str) -> Outcome {
        self.output.write_all(text.as_bytes()).map_err(Failure::output)?;
        if self.is_watched { self.output.flush().map_err(Failure::output) } else { Ok(()) }
    }

    fn read_line(&mut self) -> Outcome<Option<String>> {
        // Whoever is to write the line may be waiting for the prompt.
        if !self.input.buffer().contains(&b'\n') {
            self.output.flush().map_err(Failure::output)?;
        }
        system::read_line(&mut self.input)
            .map_err(|error| Failure::Failed(format!("cannot read standard input: {error}")))
    }

    /// An `Option` or a `Result` is the index of its constructor, and then its field.
    fn perform(&mut self, op: usize, sent: &[Wire]) -> Outcome<Vec<Wire>> {
        let name = self.signature.operations.iter().find(|(index, _)| *index == op).map(|(_, name)| name.as_str());
        let (index, field) = match (name, sent) {
            (Some("read_line"), []) => self.read_line()?.map_or((0, None), |line| (1, Some(line))),
            (Some("read_file"), [Wire::Str(path)]) => {
                system::read_file(path).map_or_else(|cause| (1, Some(cause)), |text| (0, Some(text)))
            }
            (Some("write_file"), [Wire::Str(path), Wire::Str(text)]) => {
                system::write_file(path, text).map_or_else(|cause| (1, Some(cause)), |()| (0, None))
            }
            _ => return Err(Failure::Failed(format!("internal error: the host has no operation {op}"))),
        };
        Ok([Wire::Int(index)].into_iter().chain(field.map(Wire::Str)).collect())
    }

    fn stop(&mut self, failure: Failure) -> Stop {
        self.failure = Some(failure);
        Stop
    }
}

impl<R: Read, W: Write> Host for Console<'_, R, W> {
    fn print(&mut self, text: &str) -> Result<(), Stop> {
        self.write(text).map_err(|failure| self.stop(failure))
    }

    fn call(&mut self, op: usize, sent: Vec<Wire>) -> Result<Vec<Wire>, Stop> {
        self.perform(op, &sent).map_err(|failure| self.stop(failure))
    }
}
