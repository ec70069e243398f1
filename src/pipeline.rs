//! The stages from text to native code, for the command line and the library alike.

use crate::source::Source;
use effc_backend as backend;
use effc_ir::check::{self, Loader};
use effc_ir::diagnostic::Diagnostics;
use effc_ir::typed::{FnId, Program};
use effc_ir::{laws, machine};
use effc_passes::Fused;
use std::time::{Duration, Instant};
use std::{io, panic, thread};

/// The compiler recurs on a program's nesting. The stack is mapped lazily, so only what is used costs memory.
const STACK_SIZES: [usize; 4] = [1 << 30, 256 << 20, 64 << 20, 16 << 20];

/// Runs `work` on a thread with the largest stack that leaves as much again for the heap.
pub fn on_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> io::Result<T> {
    thread::scope(|scope| {
        let [.., smallest] = STACK_SIZES;
        let size = STACK_SIZES.into_iter().find(|size| backend::grants(2 * size)).unwrap_or(smallest);
        let worker = thread::Builder::new().name("effc".to_owned()).stack_size(size).spawn_scoped(scope, &work)?;
        Ok(worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload)))
    })
}

/// One compilation, and how long each of its stages took.
pub struct Pipeline {
    /// Verify each pass, and have the runtime check each use of a cell.
    verify: bool,
    /// The optional passes to leave out, and the pass after which to keep the program's text.
    pub skip: Vec<&'static str>,
    pub print_after: Option<&'static str>,
    /// Have the checker look for warnings.
    pub warn: bool,
    pub is_interruptible: bool,
    pub timings: Vec<(&'static str, Duration)>,
}

pub struct Built {
    pub fused: Fused,
    pub machine: machine::Program,
    pub module: backend::Module,
}

impl Pipeline {
    pub fn new() -> Pipeline {
        let verify = std::env::var_os("EFFC_VERIFY").is_some_and(|value| !value.is_empty() && value != "0");
        Pipeline {
            verify,
            skip: Vec::new(),
            print_after: None,
            warn: false,
            is_interruptible: false,
            timings: Vec::new(),
        }
    }

    pub fn elapsed(&self) -> Duration {
        self.timings.iter().map(|(_, time)| *time).sum()
    }

    fn timed<T>(&mut self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.timings.push((stage, start.elapsed()));
        result
    }

    /// Types, rows and laws.
    pub fn check(&mut self, source: &Source, loader: &mut dyn Loader) -> Result<Program, Diagnostics> {
        let options = check::Options { warnings: self.warn, ..Default::default() };
        let program = self.timed("check", || check::check(&source.name, &source.bytes, loader, options))?;
        let false_laws = self.timed("laws", || laws::test_own(&program));
        if false_laws.is_empty() { Ok(program) } else { Err(Diagnostics::new(program.sources, false_laws)) }
    }

    /// With no `exports`, the one entry is `main`.
    pub fn pass_options(&self, fuse: bool, exports: &[FnId]) -> effc_passes::Options {
        effc_passes::Options {
            fuse,
            random_plan: std::env::var("EFFC_PLAN").ok().and_then(|seed| seed.parse().ok()).filter(|_| self.verify),
            verify: self.verify,
            exports: exports.to_vec(),
            skip: self.skip.clone(),
            print_after: self.print_after,
        }
    }

    pub fn backend_options(&self, stats: bool) -> backend::Options {
        backend::Options { stats, check: self.verify, interruptible: self.is_interruptible }
    }

    pub fn fuse(&self, program: &mut Program, fuse: bool, exports: &[FnId]) -> Fused {
        effc_passes::compile(program, &self.pass_options(fuse, exports))
    }

    pub fn lower(&mut self, fused: &mut Fused, program: &Program) -> machine::Program {
        let machine = fused.lower(program);
        self.timings.append(&mut fused.timings);
        machine
    }

    /// Every stage after `fuse`. With `stats`, the code counts its allocations.
    pub fn build(&mut self, mut fused: Fused, program: &Program, stats: bool) -> Result<Built, backend::Error> {
        let machine = self.lower(&mut fused, program);
        let options = self.backend_options(stats);
        let module = self.timed("codegen", || backend::compile(&machine, options))?;
        Ok(Built { fused, machine, module })
    }
}
