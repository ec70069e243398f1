//! The modules that are built into effc. A name that starts with `_` is private to its module.

pub const PRELUDE: &str = include_str!("../std/prelude.eir");

/// Each module's name, as `import` spells it, and its text.
pub const MODULES: &[(&str, &str)] = &[];
