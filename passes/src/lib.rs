//! Core to fused core to state machine. Pure functions from IR to IR, which know nothing of Cranelift.

pub mod consumer;
pub mod elaborate;
pub mod emit;
mod generate;
pub mod report;
pub mod structural;
pub mod lower;
