//! Handler fusion: a handler is a morphism out of the initial algebra, so it can take the place of the operations at
//! compile time (Wu and Schrijvers, *Fusion for Free*, 2015; for scopes, Yang, Paviotti, Wu, van den Berg and
//! Schrijvers, *Structured Handling of Scoped Effects*, 2022).

mod continuations;
mod deferred;
mod direct;
mod exits;
mod glue;
mod operations;
mod scopes;

pub use direct::resumption;
pub use exits::Exits;
pub use glue::{state_last, without};
