//! The Rust API.

mod async_host;
mod call;
mod closures;
mod compiler;
mod error;
mod function;
mod host;
mod interface;
mod interrupt;
mod limits;
mod marshal;
mod module;
#[cfg(feature = "serde")]
mod serde;
mod suspend;
mod ty;
mod typed;
mod value;

pub use async_host::AsyncHost;
pub use compiler::Compiler;
pub use error::Error;
pub use function::Function;
pub use host::Host;
pub use interrupt::{Interrupter, Interruption};
pub use module::Module;
#[cfg(feature = "serde")]
pub use serde::Serde;
pub use suspend::{Progress, Suspend, Suspended};
pub use typed::{FromEir, ToEir};
pub use value::Value;
