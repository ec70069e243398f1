//! Runs the `effc` binary, verified and in checking mode, with a time limit.

use crate::Outcome;
use crate::expectation::words;
use std::ffi::OsStr;
use std::io::{Read, Seek, Write};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};
use tempfile::TempDir;

const EFFC: &str = env!("CARGO_BIN_EXE_effc");

/// Only there so that a hang is a failure.
const TIME_LIMIT: Duration = Duration::from_secs(120);

pub struct Output {
    /// `None` after a signal.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub fn effc<S: AsRef<OsStr>>(args: impl IntoIterator<Item = S>) -> Command {
    let mut command = Command::new(EFFC);
    command.args(args).current_dir(crate::root()).env("EFFC_VERIFY", "1").env_remove("CLICOLOR_FORCE");
    command
}

pub fn run(command: &mut Command, input: impl AsRef<[u8]>) -> Outcome<Output> {
    let (mut stdin, stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input.as_ref())?;
    stdin.rewind()?;
    let mut child = command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?).spawn()?;
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if start.elapsed() > TIME_LIMIT {
            child.kill()?;
            child.wait()?;
            return Err(format!("{command:?} did not end").into());
        }
        std::thread::sleep(Duration::from_millis(2));
    };
    Ok(Output { status: status.code(), stdout: text_of(stdout)?, stderr: text_of(stderr)? })
}

/// A temporary folder to run effc in.
pub struct Folder(TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Outcome<Folder> {
        let folder = Folder(TempDir::new()?);
        files.iter().try_for_each(|(name, text)| folder.write(name, text))?;
        Ok(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> Outcome {
        std::fs::create_dir_all(self.path(name).with_file_name(""))?;
        Ok(std::fs::write(self.path(name), bytes)?)
    }

    pub fn read(&self, name: &str) -> Outcome<String> {
        Ok(std::fs::read_to_string(self.path(name))?)
    }

    /// `line` is split as a directive's arguments are.
    pub fn effc(&self, line: &str) -> Outcome<Output> {
        self.effc_reading(line, "")
    }

    pub fn effc_reading(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome<Output> {
        run(effc(words(line)).current_dir(self.0.path()), input)
    }

    /// Runs a shell script, in which `effc` is the binary as users run it.
    pub fn shell(&self, script: &str) -> Outcome<Output> {
        let script = format!("effc() {{ \"$0\" \"$@\"; }}; {script}");
        run(Command::new("sh").args(["-c", &script, EFFC]).current_dir(self.0.path()).env_remove("EFFC_VERIFY"), "")
    }
}

fn text_of(mut file: std::fs::File) -> Outcome<String> {
    let mut text = String::new();
    file.rewind()?;
    file.read_to_string(&mut text)?;
    Ok(text)
}

impl Output {
    pub fn require(&self, holds: bool, what: impl std::fmt::Display) -> Outcome<&Self> {
        if holds {
            return Ok(self);
        }
        let Output { status, stdout, stderr } = self;
        Err(format!("expected {what}\n-- status {status:?}\n-- stdout\n{stdout:.4000}\n-- stderr\n{stderr:.4000}")
            .into())
    }

    pub fn exits(&self, status: i32) -> Outcome<&Self> {
        self.require(self.status == Some(status), format_args!("status {status}"))
    }

    pub fn prints(&self, text: &str) -> Outcome<&Self> {
        self.require(self.stdout == text, format_args!("the output\n{text}"))
    }

    pub fn mentions(&self, words: &str) -> Outcome<&Self> {
        self.require(self.stdout.contains(words), format_args!("`{words}` on standard output"))
    }

    pub fn complains(&self, words: &str) -> Outcome<&Self> {
        self.require(self.stderr.contains(words), format_args!("`{words}` on standard error"))
    }

    /// One count from the line of JSON that `--stats` ends standard error with.
    pub fn stat(&self, name: &str) -> Outcome<u64> {
        let stats: Option<serde_json::Value> = self.stderr.lines().last().and_then(|line| line.parse().ok());
        let count = stats.and_then(|stats| stats[name].as_u64());
        self.require(count.is_some(), format_args!("the count `{name}`"))?;
        Ok(count.unwrap_or_default())
    }
}
