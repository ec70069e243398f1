//! The Rust API.

mod error;
mod host;
mod interface;
mod marshal;
mod module;
mod value;

pub use error::Error;
pub use host::Host;
pub use module::Module;
pub use value::Value;
