//! A linked program in executable memory.

use crate::link::{Image, LINE};
use crate::target::{Effort, Target};
use crate::{Error, Limits, Outcome, runtime};
use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider, SystemMemoryProvider};
use effc_ir::host::{Host, Wire};
use effc_ir::source::Span;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Any number of threads may run it at once. Dropping its last clone frees its code.
#[derive(Clone)]
pub struct Module(Arc<Code>);

struct Code {
    /// No other module of this process ever has it.
    id: u64,
    image: Image,
    start: *const u8,
    memory: SystemMemoryProvider,
}

// SAFETY: the code is never written again and keeps no state, and `memory` is only touched by `drop`.
unsafe impl Send for Code {}
// SAFETY: as above.
unsafe impl Sync for Code {}

impl Module {
    /// The image must come from this very compiler.
    pub(crate) fn load(image: Image) -> Result<Module, Error> {
        static LOADED: AtomicU64 = AtomicU64::new(0);
        let available = crate::target::features(&*Target::Host.isa(Effort::Quick, false)?);
        if let Some(missing) = image.features.iter().find(|feature| !available.contains(feature)) {
            return Err(Error(format!("this program was compiled for a processor with `{missing}`")));
        }
        let mut memory = SystemMemoryProvider::new();
        let start = memory.allocate(image.code.len(), LINE as u64, JITMemoryKind::Executable).map_err(Error::new)?;
        // SAFETY: that many bytes were just allocated, and are still writable.
        unsafe { start.copy_from_nonoverlapping(image.code.as_ptr(), image.code.len()) };
        let mut code = Code { id: LOADED.fetch_add(1, Ordering::Relaxed), image, start, memory };
        code.memory.finalize(BranchProtection::None).map_err(Error::new)?;
        // `perf record` sets it. The names only help a profile, so a map that cannot be written is no error.
        if std::env::var_os("PERF_BUILDID_DIR").is_some() {
            _ = code.write_perf_map();
        }
        Ok(Module(Arc::new(code)))
    }

    #[inline]
    pub fn id(&self) -> u64 {
        self.0.id
    }

    #[inline]
    pub(crate) fn image(&self) -> &Image {
        &self.0.image
    }

    #[inline]
    pub(crate) fn entry(&self, index: usize) -> *const u8 {
        self.0.start.wrapping_add(self.image().entries[index] as usize)
    }

    /// `None` for an address outside its code.
    pub(crate) fn offset_of(&self, address: usize) -> Option<u64> {
        address.checked_sub(self.0.start.addr()).filter(|&offset| offset <= self.code_bytes()).map(|it| it as u64)
    }

    /// The places in the source that the chain of a failure can name, with repeats.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        self.image().sites.spans()
    }

    pub fn code_bytes(&self) -> usize {
        self.image().code.len()
    }

    /// Runs the entry of an index to its end. `args` holds its parameters.
    pub fn run(&self, entry: usize, args: Vec<Wire>, host: &mut dyn Host, limits: Limits) -> Outcome {
        self.start(entry, limits).map_or_else(Outcome::from, |mut run| {
            run.exchange().received.extend(&args);
            run.finish(host)
        })
    }
}

impl Code {
    fn write_perf_map(&self) -> std::io::Result<()> {
        let Image { starts, names, code, .. } = &self.image;
        let ends = starts.iter().skip(1).copied().chain([code.len() as u64]);
        let line = |((start, end), name): ((&u64, u64), _)| {
            format!("{:x} {:x} {name}\n", self.start as u64 + start, end - start)
        };
        let lines: String = starts.iter().zip(ends).zip(names).map(line).collect();
        let path = format!("/tmp/perf-{}.map", std::process::id());
        std::fs::OpenOptions::new().create(true).append(true).open(path)?.write_all(lines.as_bytes())
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        runtime::forget(self.id);
        // SAFETY: every run borrows the module or holds a clone of it, so none is under way.
        unsafe { self.memory.free_memory() }
    }
}
