//! Core to fused core to state machine. Pure functions from IR to IR, which know nothing of Cranelift.

pub mod consumer;
pub mod elaborate;
pub mod emit;
mod flow;
mod fuse;
mod generate;
pub mod lower;
mod optimise;
mod pipeline;
pub mod report;
mod simplify;
pub mod structural;

pub use pipeline::{Fused, Options, compile, core_text};
