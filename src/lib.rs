//! Compiles EIR, a language of algebraic and scoped effects, to native code, and runs it in your process.
//!
//! [`Module::compile`] compiles the functions that you name. [`Module::call`] runs one on [`Value`]s, with a [`Host`]
//! whose closures handle the effects that are left in the function's row.
//!
//! ```
//! use effc::{Host, Module, Value};
//!
//! let source = r#"
//!     effect Prices { op price(item: Str) -> Int }
//!
//!     fn total(items: List[Str]) -> Int ! <Prices> { sum(map(items, price)) }
//! "#;
//! let module = Module::compile("shop.eir", source, &["total"])?;
//!
//! let mut host = Host::new().on("price", |args| match args {
//!     [Value::Str(item)] if item == "tea" => Ok(3.into()),
//!     _ => Err("not for sale".into()),
//! });
//! assert_eq!(module.call("total", &[vec!["tea", "tea"].into()], &mut host)?, Value::Int(6));
//! assert!(module.call("total", &[vec!["gold"].into()], &mut host).is_err());
//! # Ok::<(), effc::Error>(())
//! ```

#![forbid(unsafe_code)]
#![deny(missing_docs)]

#[doc(hidden)]
pub mod cli;
mod diagnostic;
mod embed;
mod explain;
mod failure;
mod pipeline;
mod replace;
mod source;
mod system;
mod timer;

pub use diagnostic::Diagnostic;
pub use embed::*;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingManual;
