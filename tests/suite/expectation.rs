//! What a program's comments say that it must do. `docs/testing.md` lists the directives.

use crate::Outcome;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Fused,
    NoFuse,
    Interpret,
    /// What `--emit fused` prints, compiled again.
    Emitted,
}

impl Mode {
    pub const ALL: [Mode; 4] = [Mode::Fused, Mode::NoFuse, Mode::Interpret, Mode::Emitted];

    pub fn name(self) -> &'static str {
        match self {
            Mode::Fused => "fused",
            Mode::NoFuse => "no-fuse",
            Mode::Interpret => "interpret",
            Mode::Emitted => "emitted",
        }
    }
}

#[derive(Clone, Default)]
pub struct Expectation {
    /// The words that the error holds, if the program must not compile.
    pub rejected: Option<Vec<String>>,
    /// The codes of all the warnings that it gets, if it says so.
    pub warns: Option<Vec<String>>,
    pub runs: Vec<Run>,
    /// How many handlers may stay unfused.
    pub handlers_left: u64,
}

#[derive(Clone)]
pub struct Run {
    pub args: Vec<String>,
    pub status: i32,
    pub input: String,
    pub output: String,
    pub error_words: Vec<String>,
    /// Of the fused run.
    pub most_allocations: Option<u64>,
    pub modes: Vec<Mode>,
}

impl Expectation {
    pub fn parse(source: &str) -> Outcome<Expectation> {
        let mut expectation = Expectation::default();
        for line in source.lines() {
            expectation.add(line).map_err(|why| format!("`{line}`: {}", why.message().unwrap_or_default()))?;
        }
        Ok(expectation)
    }

    fn add(&mut self, line: &str) -> Outcome {
        let whole_line = |text: &str| format!("{}\n", text.strip_prefix(' ').unwrap_or(text));
        if let Some(text) = line.strip_prefix("//|") {
            self.last_run()?.output += &whole_line(text);
        } else if let Some(text) = line.strip_prefix("//<") {
            self.last_run()?.input += &whole_line(text);
        } else if let Some((directive, rest)) = line.strip_prefix("// ").and_then(|comment| comment.split_once(':')) {
            match directive {
                "run" => self.runs.push(Run::new(rest, 0)),
                "fails" => self.runs.push(Run::new(rest, 1)),
                "rejected" => self.rejected = Some(words(rest)),
                "warns" => self.warns = Some(words(rest)),
                "handlers_left" => self.handlers_left = at_most(rest)?,
                "allocations" => self.last_run()?.most_allocations = Some(at_most(rest)?),
                "error" => self.last_run()?.error_words = words(rest),
                "modes" => self.last_run()?.modes = rest.split_whitespace().map(mode).collect::<Outcome<_>>()?,
                _ => {}
            }
        }
        Ok(())
    }

    fn last_run(&mut self) -> Outcome<&mut Run> {
        Ok(self.runs.last_mut().ok_or("no `run:` or `fails:` stands before it")?)
    }
}

impl Run {
    fn new(args: &str, status: i32) -> Run {
        Run {
            args: words(args),
            status,
            input: String::new(),
            output: String::new(),
            error_words: Vec::new(),
            most_allocations: None,
            modes: Mode::ALL.to_vec(),
        }
    }
}

fn at_most(text: &str) -> Outcome<u64> {
    Ok(text.trim().strip_prefix("at most ").ok_or("expected `at most N`")?.parse()?)
}

fn mode(name: &str) -> Outcome<Mode> {
    Ok(Mode::ALL.into_iter().find(|mode| mode.name() == name).ok_or("no such mode")?)
}

/// Splits at spaces, but not between double quotes.
pub fn words(text: &str) -> Vec<String> {
    let pieces = text.split('"').enumerate();
    let words =
        pieces.flat_map(|(at, piece)| if at % 2 == 1 { vec![piece] } else { piece.split_whitespace().collect() });
    words.map(str::to_owned).collect()
}
