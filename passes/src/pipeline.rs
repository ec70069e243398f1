//! Runs the table of passes, each through one wrapper that skips, times, verifies and prints it.

use crate::elaborate::{Elaborator, PartKind};
use crate::table::{self, Form, Pass, Stage, Step};
use crate::unit::{Fused, Options, Source, Unit};
use crate::{core as core_passes, emit};
use effc_ir::core::{Expr, FuncId, Instance, Printer, TypeKey};
use effc_ir::{machine, print, typed};
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

/// Consumer fusion adds to `source`.
pub fn compile(source: &mut typed::Program, options: &Options) -> Fused {
    let mut fused = Fused::new(options);
    Unit::new(Source::Changing(source), &mut fused).stages(table::TO_FUSED);
    fused
}

impl Fused {
    pub fn lower(&mut self, source: &typed::Program) -> machine::Program {
        let mut unit = Unit::new(Source::Final(source), self);
        unit.stages(table::TO_MACHINE);
        unit.machine
    }

    /// The program as EIR with the same meaning.
    pub fn to_eir(&self, source: &typed::Program) -> String {
        emit::emit(&self.core, &self.shapes, source, |core| {
            core_passes::expand::run(core, &self.shapes, source).then(|| core_passes::shapes::run(core))
        })
    }

    /// The program as the passes see it.
    pub fn to_core_text(&self, source: &typed::Program) -> String {
        let printer = Printer { program: &self.core, source };
        self.core.functions.keys().map(|func| printer.function(func)).collect::<Vec<_>>().join("\n")
    }
}

impl Unit<'_> {
    fn stages(&mut self, stages: &[Stage]) {
        for stage in stages {
            if stage.is_for_changes && !self.is_stale {
                continue;
            }
            let started = Instant::now();
            for step in stage.steps {
                match *step {
                    Step::Run(pass) => _ = self.run(pass),
                    Step::Repeat(rounds, passes) => self.repeat(rounds, passes),
                }
            }
            add_time(&mut self.fused.timings, stage.name, started);
        }
    }

    fn repeat(&mut self, rounds: usize, passes: &[&Pass]) {
        let mut left = passes.len();
        for pass in passes.iter().cycle().take(rounds * passes.len()) {
            left = if self.run(pass) { passes.len() } else { left - 1 };
            if left == 0 {
                break;
            }
        }
    }

    /// The one wrapper. Returns whether the pass changed the program.
    pub(crate) fn run(&mut self, pass: &Pass) -> bool {
        let started = Instant::now();
        let is_skipped = pass.optional && self.fused.options.skip.contains(&pass.name);
        let changed = !is_skipped && (pass.run)(self);
        add_time(&mut self.fused.pass_timings, pass.name, started);
        if self.fused.options.verify
            && !is_skipped
            && let Err(complaint) = self.verify(pass.gives)
        {
            panic!("after {}: {complaint}", pass.name);
        }
        if self.fused.options.print_after == Some(pass.name) {
            self.fused.printed = Some(self.print(pass.gives));
        }
        changed
    }

    fn verify(&self, form: Form) -> Result<(), String> {
        let program = &self.fused.core;
        match form {
            Form::Typed => Ok(()),
            Form::Core => program.functions.keys().try_for_each(|func| {
                let text = || Printer { program, source: &self.source }.function(func);
                program.verify(func, true).map_err(|complaint| format!("{complaint}\n{}", text()))
            }),
            Form::Machine => self.machine.verify().map_err(|complaint| format!("{complaint}\n{}", self.machine)),
        }
    }

    pub(crate) fn print(&self, form: Form) -> String {
        match form {
            Form::Typed => {
                let source = &*self.source;
                let handlers = source.handlers.values().map(|it| print::handler(source, it));
                let functions = source.functions.values().map(|it| print::function(source, it));
                handlers.chain(functions).collect::<Vec<_>>().join("\n")
            }
            Form::Core => self.fused.to_core_text(&self.source),
            Form::Machine => self.machine.to_string(),
        }
    }
}

fn add_time(timings: &mut Vec<(&'static str, Duration)>, name: &'static str, started: Instant) {
    match timings.iter_mut().find(|timing| timing.0 == name) {
        Some(timing) => timing.1 += started.elapsed(),
        None => timings.push((name, started.elapsed())),
    }
}

/// The program before fusion, with the clauses of each handler that it uses.
pub fn core_text(source: &typed::Program, options: &Options) -> String {
    let mut elaborator = Elaborator::with_entries(source, &options.exports);
    let mut seen: BTreeSet<Instance> = BTreeSet::new();
    let mut sections = Vec::new();
    for func in (0..).map(FuncId::from_u32) {
        let Some(function) = elaborator.core.functions.get(func) else { break };
        let handled = |expr: &Expr| if let Expr::Handle(handle) = expr { Some(handle.instance) } else { None };
        let instances: Vec<Instance> = function.exprs().filter_map(handled).filter(|&it| seen.insert(it)).collect();
        sections.push(Printer { program: &elaborator.core, source }.function(func));
        for instance in instances {
            let handler = &source.handlers[elaborator.handler_of(instance)];
            let mut section = format!("handler {instance} is {}\n", handler.name);
            for (kind, name, part) in [(PartKind::Endo, "endo", &handler.endo), (PartKind::Base, "base", &handler.base)]
            {
                for clause in part.iter().flat_map(|part| &part.clauses) {
                    let func = elaborator.clause(instance, kind, clause.kind, TypeKey::OPAQUE, TypeKey::OPAQUE);
                    section += &format!("    {name} {}\n", Printer { program: &elaborator.core, source }.name(func));
                }
            }
            sections.push(section);
        }
    }
    sections.join("\n")
}
