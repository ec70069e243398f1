//! The grammar of the command line. The comments on it are the text of `--help`.

use super::passes;
use clap::{Args, ColorChoice, Parser, Subcommand, ValueEnum, ValueHint};
use effc_backend::Limits;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  effc run queens.eir 8                  Compile, and run main(8)
  effc explain queens.eir                Show what became of each handler
  effc compile --emit fused queens.eir   Print the program without its handlers
  effc compile -o queens queens.eir      Write an executable
  effc bench queens.eir 10               Time it fused and unfused

FILE may be `-`, for standard input.
Exit status: 0; 1 if the program fails at run time; 2 if it, or the command line, is rejected.";

const RUN_EXAMPLES: &str = "\
Examples:
  effc run queens.eir 8
  effc run --stats --no-fuse queens.eir 8
  echo 'fn main() -> Int { 6 * 7 }' | effc run -";

const COMPILE_EXAMPLES: &str = "\
Examples:
  effc compile queens.eir
  effc compile -o queens queens.eir && ./queens 8
  effc compile --emit dot queens.eir | dot -Tsvg > queens.svg";

const BENCH_EXAMPLES: &str = "\
Examples:
  effc bench queens.eir 10
  effc bench --html report.html queens.eir 10 bank.eir 1000000";

const CONVERT_EXAMPLES: &str = "\
Examples:
  effc convert --to indexed once.eir > once_indexed.eir
  effc convert --to eilenberg-moore once.eir | effc run -";

/// An optimising compiler for algebraic and scoped effects
#[derive(Parser)]
#[command(name = "effc", version, after_help = EXAMPLES)]
pub struct Options {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub style: Style,
}

#[derive(Args, Clone, Copy, Default)]
#[command(next_display_order = 100)]
pub struct Style {
    /// How errors are written to standard error
    #[arg(long, global = true, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
    /// When errors are coloured
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
}

#[derive(ValueEnum, Clone, Copy, Default, PartialEq, Eq)]
pub enum MessageFormat {
    #[default]
    Human,
    Json,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile a program and run it
    #[command(after_help = RUN_EXAMPLES)]
    Run(Run),
    /// Compile a program and report on it, print one stage, or write an executable
    #[command(after_help = COMPILE_EXAMPLES)]
    Compile(Compile),
    /// Check types, rows and laws
    Check {
        /// The program
        file: PathBuf,
    },
    /// Say, for each `handle`, what it was fused into or why it stays
    Explain {
        /// The program
        file: PathBuf,
    },
    /// Time programs fused against unfused
    #[command(after_help = BENCH_EXAMPLES)]
    Bench(Bench),
    /// Format files in place
    Fmt(Fmt),
    /// Print a file with its handlers as another kind of algebra
    #[command(after_help = CONVERT_EXAMPLES)]
    Convert(Convert),
    /// List the compiler's passes, in order
    Passes {
        /// Print JSON instead of the table
        #[arg(long)]
        json: bool,
    },
    /// Print a script that completes effc's commands in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Run {
    /// Fold every handler at run time
    #[arg(long)]
    pub no_fuse: bool,
    /// Leave out an optional pass: see `effc passes`
    #[arg(long, value_name = "PASS", value_parser = passes::optional)]
    pub skip: Vec<&'static str>,
    /// Use the reference interpreter
    #[arg(long, conflicts_with_all = ["no_fuse", "skip"])]
    pub interpret: bool,
    /// End standard error with a line of JSON that holds times and counts
    #[arg(long)]
    pub stats: bool,
    #[command(flatten)]
    pub limits: LimitFlags,
    /// The program, then the arguments of its `main`
    #[arg(required = true, trailing_var_arg = true, value_names = ["FILE", "ARG"], num_args = 1..)]
    #[arg(value_hint = ValueHint::FilePath)]
    pub program: Vec<OsString>,
}

#[derive(Args)]
pub struct Compile {
    /// Print this stage instead of the report
    #[arg(long, value_name = "STAGE")]
    pub emit: Option<Stage>,
    /// Write an executable that takes the arguments of `main`
    #[arg(short, long, value_name = "EXE", conflicts_with = "emit")]
    pub output: Option<PathBuf>,
    /// Fold every handler at run time
    #[arg(long)]
    pub no_fuse: bool,
    /// Leave out an optional pass: see `effc passes`
    #[arg(long, value_name = "PASS", value_parser = passes::optional)]
    pub skip: Vec<&'static str>,
    /// Print the program after the last run of this pass, instead of the report
    #[arg(long, value_name = "PASS", value_parser = passes::any, conflicts_with_all = ["emit", "output"])]
    pub print_after: Option<&'static str>,
    /// Add the time of each pass to the report
    #[arg(long, conflicts_with_all = ["emit", "output", "print_after"])]
    pub time_passes: bool,
    #[command(flatten)]
    pub limits: LimitFlags,
    /// The program
    pub file: PathBuf,
}

#[derive(ValueEnum, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Core,
    Fused,
    #[value(hide = true)]
    Optimised,
    Machine,
    Dot,
    Clif,
    Asm,
}

#[derive(Args)]
pub struct Bench {
    /// How often each program is timed each way
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub runs: u32,
    /// Print JSON instead of the table
    #[arg(long)]
    pub json: bool,
    /// Also write a page with charts
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    #[command(flatten)]
    pub limits: LimitFlags,
    /// A program and the arguments of its `main`, then any more programs, each with its arguments
    #[arg(required = true, trailing_var_arg = true, value_names = ["FILE", "ARG"], num_args = 1..)]
    #[arg(value_hint = ValueHint::FilePath)]
    pub programs: Vec<OsString>,
}

#[derive(Args)]
pub struct Fmt {
    /// Change nothing: list the files that are not formatted, and exit with 1 if there are any
    #[arg(long)]
    pub check: bool,
    /// With `-`, standard input is formatted to standard output
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Convert {
    /// The kind of algebra
    #[arg(long, value_name = "KIND")]
    pub to: Kind,
    /// The program, which is not changed
    pub file: PathBuf,
}

#[derive(ValueEnum, Clone, Copy)]
pub enum Kind {
    Functorial,
    EilenbergMoore,
    Indexed,
}

#[derive(Args, Clone, Copy)]
pub struct LimitFlags {
    /// The most stack that the program may use, such as 64M
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub stack_limit: Option<usize>,
    /// The most heap that the program may use, such as 8G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<usize>,
    /// The longest that the program may run, such as 500ms, 10s or 2m
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub time_limit: Option<Duration>,
}

impl LimitFlags {
    pub fn native(self) -> Limits {
        let default = Limits::default();
        Limits { stack: self.stack_limit.unwrap_or(default.stack), memory: self.memory_limit.unwrap_or(default.memory) }
    }
}

fn size(text: &str) -> Result<usize, String> {
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let bytes = digits.parse::<usize>().ok().zip(shift).and_then(|(count, shift)| count.checked_mul(1 << shift));
    let fits = |bytes: &usize| (1..=1 << 44).contains(bytes);
    bytes.filter(fits).ok_or_else(|| "expected a size from 1 to 16384G, such as 65536, 512K, 64M or 8G".to_owned())
}

fn time(text: &str) -> Result<Duration, String> {
    const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let seconds = match unit {
        "ms" => Some(0.001),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        _ => None,
    };
    let seconds = number.parse::<f64>().ok().zip(seconds).map(|(count, seconds)| count * seconds);
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let fits = |time: &Duration| !time.is_zero() && *time <= YEAR;
    time.filter(fits)
        .ok_or_else(|| "expected a time above 0 and up to a year, such as 500ms, 2.5s, 10m or 1h".to_owned())
}
