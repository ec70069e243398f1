//! Lowering to the state machine, and the passes from machine to machine.

pub mod borrow_loops;
pub mod borrow_reads;
pub mod dead_words;
pub mod explicit_stack;
pub mod fold_constants;
pub mod forward_stores;
pub mod if_conversion;
pub mod loop_to_recursion;
pub mod lower;
pub mod merge_functions;
pub mod move_out;
pub mod reference_counts;
pub mod reserve;
pub mod reuse;
pub mod simplify_cfg;
pub mod sink;
pub mod sink_updates;
pub mod spill_cells;
pub mod stack_allocation;
pub mod stack_checks;
pub mod switches;
pub mod tail_calls;
pub mod tail_recursion;
pub mod trmc;
pub mod unroll;
