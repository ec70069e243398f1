//! Bytes to syntax tree.

pub mod ast;
mod decode;
mod expression;
mod item;
mod literal;
mod parser;
mod pattern;
pub mod token;
mod types;

pub use decode::add_file;
pub use parser::{Parsed, parse, parse_roles, parse_type};
