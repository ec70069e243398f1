//! Compares programs in a second process, so that a crash or a hang is a fault like any other, and shrinks like one.
//!
//! The worker reads `[SEED, PROGRAM]` in JSON from each line. It answers with lines of `[TAG, TEXT]`.

use crate::compare::{Fault, compare};
use std::io::{BufRead, BufReader, Write, stdin};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};
use std::{env, fs, panic, thread};

pub const FLAG: &str = "--worker";
const PATIENCE: Duration = Duration::from_secs(if cfg!(debug_assertions) { 60 } else { 20 });
const STACK: usize = 1 << 30;

fn say(tag: &str, text: &str) {
    println!("{}", serde_json::json!([tag, text]));
}

pub fn serve() {
    panic::set_hook(Box::new(|info| {
        let place = info.location().map_or("", |location| location.file());
        let line = info.location().map_or(0, |location| location.line());
        say("fault", &format!("panic in {place}: {}\nat line {line}", info.payload_as_str().unwrap_or_default()));
    }));
    let serve_all = || {
        for line in stdin().lines().map_while(Result::ok) {
            let (seed, text): (u64, String) = serde_json::from_str(&line).expect("a program");
            match panic::catch_unwind(|| compare(seed, &text, |mode| say("mode", mode))) {
                Ok(Ok(traits)) => traits.iter().for_each(|name| say("trait", name)),
                Ok(Err(fault)) => say("fault", &fault),
                Err(_) => {}
            }
            say("end", "");
        }
    };
    thread::Builder::new().stack_size(STACK).spawn(serve_all).expect("a thread").join().expect("a clean end");
}

pub struct Worker {
    process: Child,
    answers: Receiver<(String, String)>,
    started: Instant,
}

impl Worker {
    pub fn start() -> Worker {
        let mut command = Command::new(env::current_exe().expect("the test's path"));
        let mut process = command.arg(FLAG).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("a worker");
        let lines = BufReader::new(process.stdout.take().expect("a pipe")).lines().map_while(Result::ok);
        let (sender, answers) = channel();
        thread::spawn(move || {
            lines.filter_map(|line| serde_json::from_str(&line).ok()).try_for_each(|a| sender.send(a))
        });
        Worker { process, answers, started: Instant::now() }
    }

    /// The program's traits, or the mode at fault and the fault.
    pub fn compare(&mut self, seed: u64, text: &str) -> Result<Vec<String>, Fault> {
        let pipe = self.process.stdin.as_mut().expect("a pipe");
        pipe.write_all(format!("{}\n", serde_json::json!([seed, text])).as_bytes()).expect("a worker that listens");
        let (deadline, mut mode, mut verdict) = (self.time_used() + PATIENCE, String::new(), Ok(Vec::new()));
        let death = loop {
            match self.answers.recv_timeout(Duration::from_millis(200)) {
                Ok((tag, text)) => match (tag.as_str(), &mut verdict) {
                    ("end", _) => return verdict,
                    ("mode", _) => mode = text,
                    ("trait", Ok(traits)) => traits.push(text),
                    (_, Ok(_)) => verdict = Err(format!("{mode}: {text}")),
                    (_, Err(_)) => {}
                },
                Err(RecvTimeoutError::Timeout) if self.time_used() < deadline => {}
                Err(RecvTimeoutError::Timeout) => break "hang".to_string(),
                Err(RecvTimeoutError::Disconnected) => {
                    break format!("crash, {}", self.process.wait().expect("a status"));
                }
            }
        };
        *self = Worker::start();
        verdict.and(Err(format!("{mode}: {death}")))
    }

    /// CPU time where the system tells it, so that a busy machine is not taken for a hang.
    fn time_used(&self) -> Duration {
        let ticks = fs::read_to_string(format!("/proc/{}/stat", self.process.id())).ok().and_then(|stat| {
            let fields = stat.rsplit_once(')')?.1.split_whitespace();
            fields.skip(11).take(2).map(|field| field.parse::<u64>().ok()).sum::<Option<u64>>()
        });
        ticks.map_or(self.started.elapsed(), |ticks| Duration::from_millis(10 * ticks))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Either fails only if the worker has ended already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
