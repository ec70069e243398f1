//! Passes from first-order core to first-order core. Each sees every call of every function.

pub mod call_patterns;
pub mod dead_arguments;
pub mod deforest;
pub mod expand;
pub mod inline;
pub mod shapes;
pub mod split_calls;
pub mod streams;
pub mod tail_recursion;
