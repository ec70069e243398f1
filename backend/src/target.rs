//! The processors that code is made for, and Cranelift's settings.

use crate::Error;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use target_lexicon::triple;

/// Only code for the host can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Host,
    Aarch64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// Without Cranelift's optimiser.
    Quick,
    Full,
}

impl Target {
    pub(crate) fn isa(self, effort: Effort, verify: bool) -> Result<OwnedTargetIsa, Error> {
        let mut flags = settings::builder();
        for (name, value) in [
            ("opt_level", if effort == Effort::Full { "speed" } else { "none" }),
            ("enable_verifier", if verify { "true" } else { "false" }),
            ("enable_pinned_reg", "true"),
            // Tail calls need it on x86-64.
            ("preserve_frame_pointers", "true"),
            ("unwind_info", "false"),
            ("machine_code_cfg_info", "true"),
        ] {
            flags.set(name, value).map_err(Error::new)?;
        }
        let builder = match self {
            Target::Host => cranelift_native::builder().map_err(Error::new)?,
            Target::Aarch64 => isa::lookup(triple!("aarch64-unknown-linux-gnu")).map_err(Error::new)?,
        };
        builder.finish(settings::Flags::new(flags)).map_err(Error::new)
    }
}

/// The names of the optional instructions that code for `isa` may use.
pub fn features(isa: &dyn isa::TargetIsa) -> Vec<String> {
    isa.isa_flags().iter().filter(|flag| flag.as_bool() == Some(true)).map(|flag| flag.name.to_string()).collect()
}
