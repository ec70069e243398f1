//! `effc compile`

use super::failure::{note, warn};
use super::options::{Compile, MessageFormat, Stage, Style};
use super::signature::Signature;
use super::{Outcome, executable, load, milliseconds, print, read, refuse_to_overwrite_source};
use crate::explain;
use crate::pipeline::{Built, Pipeline};
use effc_backend::{self as backend, Target};
use effc_ir::typed::Program;
use std::mem::ManuallyDrop;
use std::time::Duration;

pub fn compile(flags: &Compile, style: Style) -> Outcome {
    let mut pipeline = Pipeline::new();
    (pipeline.skip, pipeline.print_after) = (flags.skip.clone(), flags.print_after);
    pipeline.warn = true;
    pipeline.is_interruptible = flags.limits.time_limit.is_some();
    let (program, main) = load(&mut pipeline, &read(&flags.file)?)?;
    warn(&program, style);
    // The process ends with this command, which frees the compiler's data faster than dropping it would.
    let mut program = ManuallyDrop::new(program);
    if let Some(stage) = flags.emit {
        return print(emit(&mut pipeline, &mut program, stage, !flags.no_fuse)?);
    }
    let mut fused = pipeline.fuse(&mut program, !flags.no_fuse, &[]);
    if flags.print_after.is_some() {
        pipeline.lower(&mut fused, &program);
        return print(fused.printed.unwrap_or_default());
    }
    let built = ManuallyDrop::new(pipeline.build(fused, &program, false)?);
    let notes = explain::notes(&program, &built.fused);
    let Some(path) = &flags.output else { return print(report(&pipeline, &built, flags.time_passes) + &notes) };
    if style.message_format == MessageFormat::Human {
        note(&notes);
    }
    refuse_to_overwrite_source(path, &program)?;
    executable::write(&built.module, &program.sources, &Signature::of(&program, main), flags.limits, path)
}

fn emit(pipeline: &mut Pipeline, program: &mut Program, stage: Stage, fuse: bool) -> Outcome<String> {
    if stage == Stage::Core {
        return Ok(effc_passes::core_text(program, &pipeline.pass_options(fuse, &[])));
    }
    let mut fused = pipeline.fuse(program, fuse, &[]);
    match stage {
        Stage::Fused => return Ok(fused.to_eir(program)),
        Stage::Optimised => return Ok(fused.to_core_text(program)),
        _ => {}
    }
    let (machine, options) = (pipeline.lower(&mut fused, program), pipeline.backend_options(false));
    Ok(match stage {
        Stage::Dot => machine.dot(),
        Stage::Clif => backend::clif(&machine, options)?,
        Stage::Asm => backend::asm(&machine, options, Target::Host)?,
        _ => machine.to_string(),
    })
}

fn report(pipeline: &Pipeline, built: &Built, times_passes: bool) -> String {
    let left = built.fused.handlers_left();
    let mut lines = vec![
        format!("handlers  {} fused, {left} left", built.fused.sites.len().saturating_sub(left)),
        format!("states    {}", built.machine.states()),
        format!("code      {} bytes", built.module.code_bytes()),
        format!("time      {:.2} ms", milliseconds(pipeline.elapsed())),
    ];
    lines.extend(table(&pipeline.timings));
    if times_passes {
        lines.push("passes".into());
        lines.extend(table(&built.fused.pass_timings));
    }
    lines.join("\n") + "\n"
}

fn table(timings: &[(&str, Duration)]) -> impl Iterator<Item = String> {
    let width = timings.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    timings.iter().map(move |&(name, time)| format!("  {name:width$} {:7.2} ms", milliseconds(time)))
}
