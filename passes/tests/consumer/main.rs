//! Consumer fusion against the reference interpreter: every program here must do the same before and after the pass.

mod declines;
mod fuses;
mod property;
mod scale;
mod support;
