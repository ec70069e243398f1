//! The passes over the typed tree against the reference interpreter: every program must do the same before and after.

mod accumulate;
mod declines;
mod fuses;
mod property;
mod scale;
mod scopes;
mod support;
