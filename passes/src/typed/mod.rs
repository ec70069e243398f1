//! Passes over the typed tree. They work on its desugared form, `effc_ir::term`, and share the rest of this folder.

pub mod accumulate;
pub mod consumer;
mod derive;
mod drive;
mod items;
mod obstacle;
pub mod scopes;
mod termination;
mod totality;
