//! The sizes past which the front end refuses a program. `docs/limits.md` explains each.

/// Bytes in one file.
pub const FILE_BYTES: usize = 32 << 20;
/// Files in one program.
pub const FILES: usize = 2_000;
/// Expressions, patterns or types that stand one inside the other.
pub const NESTING: u32 = 12_000;
/// The depth of an expression, where each link of a chain of operators, calls, handlers or `else if`s counts too.
pub const CHAIN: u32 = 120_000;
/// Or-patterns that stand one inside the other.
pub const ALTERNATIVE_NESTING: u32 = 32;
/// The parts of one type, written out in full.
pub const TYPE_SIZE: u32 = 25_000;
/// Type and row variables of one item.
pub const TYPE_VARIABLES: usize = 1_000;
/// Steps of type inference for a program, beside those for each byte of its text.
pub const INFERENCE_STEPS: u64 = 20_000_000;
pub const INFERENCE_STEPS_PER_BYTE: u64 = 40;
/// Steps to check that a program's patterns cover every value, beside those for each byte of its text.
pub const COVERAGE_STEPS: u64 = 2_000_000;
pub const COVERAGE_STEPS_PER_BYTE: u64 = 4;
/// Errors reported in one run.
pub const ERRORS: usize = 50;
