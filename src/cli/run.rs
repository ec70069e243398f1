//! `effc run`

use super::console::{Console, Counts};
use super::failure::note;
use super::options::{Run, Style};
use super::signature::Signature;
use super::{Failure, Outcome, load, milliseconds, read};
use crate::failure::Place;
use crate::pipeline::Pipeline;
use effc_ir::interpret;
use effc_ir::typed::{ExprKind, Program};
use serde_json::json;

use std::iter::successors;
use std::mem::ManuallyDrop;
use std::path::Path;
use std::time::Instant;

pub fn run(flags: &Run, style: Style) -> Outcome {
    let start = Instant::now();
    let mut pipeline = Pipeline::new();
    pipeline.skip = flags.skip.clone();
    pipeline.is_interruptible = flags.limits.time_limit.is_some();
    let (program, main) = load(&mut pipeline, &read(Path::new(&flags.program[0]))?)?;
    // The process ends with this command, which frees the compiler's data faster than dropping it would.
    let mut program = ManuallyDrop::new(program);
    let signature = Signature::of(&program, main);
    let args = signature.parse(&flags.program[1..])?;
    let built = ManuallyDrop::new(if flags.interpret {
        None
    } else {
        let fused = pipeline.fuse(&mut program, !flags.no_fuse, &[]);
        Some(pipeline.build(fused, &program, flags.stats)?)
    });

    let compiled = Instant::now();
    let console = Console::standard(&signature).within(flags.limits.time_limit, style);
    let (outcome, counts) = match &*built {
        Some(built) => {
            console.run(&built.module, args, flags.limits.native(), |span| Some(Place::of(&program.sources, span)))
        }
        None => (console.interpret(&program, main, args, interpreter_limits(flags)), Counts::default()),
    };
    if !flags.stats {
        return outcome;
    }
    let stats = json!({
        "compile_ms": milliseconds(compiled - start),
        "run_ms": milliseconds(compiled.elapsed()),
        "allocations": counts.allocations,
        "bytes_copied": counts.bytes_copied,
        "live_at_exit": counts.live_at_exit,
        "handlers_left": built.as_ref().map_or_else(|| handle_sites(&program), |built| built.fused.handlers_left()),
    });
    let status = outcome.map_or_else(|failure| failure.report(style), |()| 0);
    note(&format!("{stats}\n"));
    Err(Failure::Exit(status))
}

/// The interpreter cannot go on if the system refuses it memory, so its limits are lowered to what the system grants.
fn interpreter_limits(flags: &Run) -> interpret::Limits {
    /// The system's allocator maps this much at a time.
    const ALLOCATOR_SLACK: usize = 128 << 20;
    const LEAST: usize = 1 << 20;
    let effc_backend::Limits { stack, memory } = flags.limits.native();
    let is_granted = |&bytes: &usize| effc_backend::grants(bytes.saturating_add(bytes / 3 + ALLOCATOR_SLACK));
    let mut sizes = successors(Some(stack.saturating_add(memory)), |&bytes| (bytes > LEAST).then_some(bytes / 8 * 7));
    let both = sizes.find(is_granted).unwrap_or(LEAST.min(stack.saturating_add(memory)));
    interpret::Limits { stack: both / 2, memory: both / 2, ..Default::default() }
}

/// The interpreter fuses none of the `handle`s that it is given.
fn handle_sites(program: &Program) -> usize {
    let parts = program.handlers.values().flat_map(|handler| handler.endo.iter().chain(&handler.base));
    let clauses = parts.flat_map(|part| &part.clauses).map(|clause| &clause.body);
    let mut count = 0;
    for body in program.functions.values().map(|function| &function.body).chain(clauses) {
        body.each_subexpression(&mut |expr| count += usize::from(matches!(expr.kind, ExprKind::Handle(_))));
    }
    count
}
