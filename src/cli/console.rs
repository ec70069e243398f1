//! The host of a `main`: it handles `Console`, `Files` and `Clock`, for native code and for the interpreter.

use super::options::Style;
use super::signature::Signature;
use super::time_limit::{Counted, TimeLimit, Waits};
use super::{Failure, Outcome};
use crate::failure::{Place, RunError};
use crate::system;
use crate::timer::Alarm;
use effc_backend::{Limits, Module, Status};
use effc_ir::host::{Host, Stop, Wire};
use effc_ir::interpret;
use effc_ir::source::Span;
use effc_ir::trail::Chain;
use effc_ir::typed::{FnId, Program};
use std::io::{self, BufReader, BufWriter, IsTerminal, Read, StdinLock, StdoutLock, Write};
use std::time::{Duration, Instant};

const BUFFER_BYTES: usize = 32 << 10;

pub struct Console<'a, R, W: Write> {
    signature: &'a Signature,
    input: BufReader<Counted<R>>,
    output: BufWriter<Counted<W>>,
    waits: Waits,
    time_limit: Option<TimeLimit>,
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
    pub bytes_copied: u64,
}

impl<'a> Console<'a, StdinLock<'static>, StdoutLock<'static>> {
    pub fn standard(signature: &'a Signature) -> Self {
        let console = Console::new(signature, io::stdin().lock(), io::stdout().lock());
        Console { is_watched: io::stdout().is_terminal(), ..console }
    }
}

impl<'a, R: Read, W: Write> Console<'a, R, W> {
    pub fn new(signature: &'a Signature, input: R, output: W) -> Self {
        let waits = Waits::default();
        let input = BufReader::with_capacity(BUFFER_BYTES, Counted(input, waits.clone()));
        let output = BufWriter::with_capacity(BUFFER_BYTES, Counted(output, waits.clone()));
        Console { signature, input, output, waits, time_limit: None, is_watched: false, failure: None }
    }

    /// Native code must be interruptible for it.
    pub fn within(self, time: Option<Duration>, style: Style) -> Self {
        Console { time_limit: time.map(|time| TimeLimit { time, style }), ..self }
    }

    pub fn run(
        self,
        module: &Module,
        args: Vec<Wire>,
        limits: Limits,
        locate: impl Fn(Span) -> Option<Place>,
    ) -> (Outcome, Counts) {
        let mut counts = Counts::default();
        let outcome = self.supervise(locate, |console, deadline| {
            let mut run = match module.start(0, limits) {
                Ok(run) => run,
                Err(status) => return Ok((status, Chain::default())),
            };
            run.exchange().received.extend(&args);
            let _alarm = deadline.map(|deadline| Alarm::set(deadline, run.bell().clone())).transpose()?;
            let outcome = run.finish(console);
            counts = Counts {
                allocations: outcome.allocations,
                live_at_exit: outcome.live_at_exit,
                bytes_copied: outcome.bytes_copied,
            };
            Ok((outcome.status, outcome.chain))
        });
        (outcome, counts)
    }

    pub fn interpret(self, program: &Program, main: FnId, args: Vec<Wire>, limits: interpret::Limits) -> Outcome {
        let locate = |span| Some(Place::of(&program.sources, span));
        self.supervise(locate, |console, deadline| {
            let (limits, mut chain) = (interpret::Limits { deadline, ..limits }, Chain::default());
            let status = match interpret::trace_main(program, main, args, console, limits, Some(&mut chain)) {
                Ok(()) => Status::Done,
                Err(interpret::Error::OutOfTime) => Status::Interrupted,
                Err(error) => Status::Failed(error.to_string()),
            };
            Ok((status, chain))
        })
    }

    /// `run` is to stop at the deadline, and fails only if it cannot keep time.
    fn supervise(
        mut self,
        locate: impl Fn(Span) -> Option<Place>,
        run: impl FnOnce(&mut Self, Option<Instant>) -> io::Result<(Status, Chain)>,
    ) -> Outcome {
        let untimed = |error| Failure::failed(format!("cannot keep the time limit: {error}"));
        let limit = self.time_limit;
        let _watchdog = limit.map(|limit| limit.watch(self.waits.clone())).transpose().map_err(untimed)?;
        let (status, chain) = run(&mut self, limit.map(|limit| Instant::now() + limit.time)).map_err(untimed)?;
        self.finish(match status {
            Status::Failed(message) => Some(RunError::new(message, &chain, locate)),
            Status::Interrupted => limit.map(|limit| limit.message().into()),
            Status::Done | Status::Stopped => None,
        })
    }

    /// What was printed comes out before any error does.
    fn finish(mut self, error: Option<RunError>) -> Outcome {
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
            .map_err(|error| Failure::failed(format!("cannot read standard input: {error}")))
    }

    /// A pipe can make the run wait, and the watchdog then ends the process. It leaves a plain file to be finished.
    fn at_file<T>(&mut self, path: &str, work: impl FnOnce() -> T) -> Outcome<T> {
        if self.time_limit.is_none() || !std::fs::metadata(path).is_ok_and(|it| !it.is_file()) {
            return Ok(work());
        }
        self.output.flush().map_err(Failure::output)?;
        Ok(self.waits.during(work))
    }

    /// An `Option` or a `Result` is the index of its constructor, and then its field.
    fn perform(&mut self, op: usize, sent: &[Wire]) -> Outcome<Vec<Wire>> {
        let name = self.signature.operations.iter().find(|(index, _)| *index == op).map(|(_, name)| name.as_str());
        let (index, field) = match (name, sent) {
            (Some("read_line"), []) => self.read_line()?.map_or((0, None), |line| (1, Some(line))),
            (Some("now_ms"), []) => (system::now_ms(), None),
            (Some("monotonic_ns"), []) => (system::monotonic_ns(), None),
            (Some("sleep_ms"), &[Wire::Int(ms)]) => {
                self.output.flush().map_err(Failure::output)?;
                self.waits.during(|| system::sleep_ms(ms));
                return Ok(Vec::new());
            }
            (Some("read_file"), [Wire::Str(path)]) => self
                .at_file(path, || system::read_file(path))?
                .map_or_else(|cause| (1, Some(cause)), |text| (0, Some(text))),
            (Some("write_file"), [Wire::Str(path), Wire::Str(text)]) => self
                .at_file(path, || system::write_file(path, text))?
                .map_or_else(|cause| (1, Some(cause)), |()| (0, None)),
            _ => return Err(Failure::failed(format!("internal error: the host has no operation {op}"))),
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
