//! Passes over the typed tree. They work on its desugared form, `effc_ir::term`, and share the rest of this folder.

pub mod consumer;
mod drive;
mod items;
mod obstacle;
pub mod scopes;
mod termination;
mod totality;
