//! Text to checked program, the intermediate forms, and the reference interpreter. Knows nothing of passes or Cranelift.

pub mod builtin;
pub mod check;
pub mod convert;
pub mod core;
pub mod diagnostic;
pub mod failure;
pub mod format;
pub mod graph;
mod holds;
pub mod host;
pub mod interpret;
pub mod laws;
pub mod limits;
pub mod machine;
pub mod origin;
pub mod print;
pub mod source;
pub mod standard;
mod substitute;
pub mod syntax;
pub mod term;
pub mod trail;
pub mod typed;
pub mod union_find;
mod walk;

/// Declares a typed `u32` index into an arena.
#[macro_export]
macro_rules! entity {
    ($(#[$doc:meta])* $name:ident, $prefix:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(u32);
        cranelift_entity::entity_impl!($name, $prefix);
    };
}
