//! Typed program to fused core to state machine. Pure functions from IR to IR, which know nothing of Cranelift.
//!
//! `table` lists the passes in order, and `pipeline` runs it. A pass may use `analysis`, `tuning`, `parallel` and the shared edits
//! in `simplify`, `generate` and `cfg`, but no other pass.

mod analysis;
mod cfg;

mod core;
mod effects;
pub mod elaborate;
pub mod emit;
mod generate;
mod machine;
mod parallel;
mod pipeline;
pub mod report;
mod simplify;
mod table;
mod tuning;
mod typed;
mod unit;

pub use pipeline::{compile, core_text};
pub use table::{Pass, passes};
pub use typed::{accumulate, consumer, scopes};
pub use unit::{Fused, Options};
