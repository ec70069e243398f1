//! A linked program in executable memory.

use crate::link::{Image, LINE};
use crate::target::{Effort, Target};
use crate::{Error, Limits, Outcome, runtime};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::Module as _;
use effc_ir::host::{Host, Wire};
use std::io::Write;

/// Any number of threads may run it at once. Dropping it frees its code.
pub struct Module {
    pub(crate) image: Image,
    start: *const u8,
    memory: Option<JITModule>,
}

// SAFETY: the code is never written again and keeps no state, and `memory` is only touched by `drop`.
unsafe impl Send for Module {}
// SAFETY: as above.
unsafe impl Sync for Module {}

impl Module {
    /// The image must come from this very compiler.
    pub(crate) fn load(image: Image) -> Result<Module, Error> {
        let isa = Target::Host.isa(Effort::Quick)?;
        let available = crate::target::features(&*isa);
        if let Some(missing) = image.features.iter().find(|feature| !available.contains(feature)) {
            return Err(Error(format!("this program was compiled for a processor with `{missing}`")));
        }
        let mut memory = JITModule::new(JITBuilder::with_isa(isa, cranelift_module::default_libcall_names()));
        let id = memory.declare_anonymous_function(&memory.make_signature()).map_err(Error::new)?;
        memory.define_function_bytes(id, LINE as u64, &image.code, &[]).map_err(Error::new)?;
        memory.finalize_definitions().map_err(Error::new)?;
        let module = Module { image, start: memory.get_finalized_function(id), memory: Some(memory) };
        // `perf record` sets it. The names only help a profile, so a map that cannot be written is no error.
        if std::env::var_os("PERF_BUILDID_DIR").is_some() {
            _ = module.write_perf_map();
        }
        Ok(module)
    }

    fn write_perf_map(&self) -> std::io::Result<()> {
        let Image { starts, names, code, .. } = &self.image;
        let ends = starts.iter().skip(1).copied().chain([code.len() as u64]);
        let line = |((start, end), name): ((&u64, u64), _)| {
            format!("{:x} {:x} {name}\n", self.start as u64 + start, end - start)
        };
        let mut lines: String = starts.iter().zip(ends).zip(names).map(line).collect();
        // Cranelift has just named the whole block as one function, which would hide the names within it.
        let path = format!("/tmp/perf-{}.map", std::process::id());
        let whole = format!("{:x} ", self.start as u64);
        let earlier = std::fs::read_to_string(&path).unwrap_or_default();
        lines.extend(earlier.split_inclusive('\n').filter(|line| !line.starts_with(&whole)));
        std::fs::File::create(path)?.write_all(lines.as_bytes())
    }

    pub fn code_bytes(&self) -> usize {
        self.image.code.len()
    }

    /// Runs the entry of an index. `args` holds its parameters, and then whatever it receives. A panic in the
    /// host ends the run, and goes on from here.
    pub fn run(&self, entry: usize, args: Vec<Wire>, host: &mut dyn Host, limits: Limits) -> Outcome {
        let code = self.start.wrapping_add(self.image.entries[entry] as usize);
        // SAFETY: `code` is an entry of `image`, and stays mapped while `self` is borrowed.
        unsafe { runtime::run(&self.image, code, args, host, limits) }
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        if let Some(memory) = self.memory.take() {
            // SAFETY: every run borrows the module, so none is under way.
            unsafe { memory.free_memory() }
        }
    }
}
