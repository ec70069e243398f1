//! The order of the passes, and the one wrapper that times each and verifies its output.

use crate::elaborate::{Collapse, Elaborator, PartKind};
use crate::flow::infer_shapes;
use crate::optimise::{optimise, remove_unreachable};
use crate::report::Site;
use crate::{consumer, emit, fuse, lower, structural};
use effc_ir::core::{self, Expr, FuncId, Instance, Printer, Shapes, TypeKey};
use effc_ir::diagnostic::Diagnostics;
use effc_ir::machine;
use effc_ir::source::Span;
use effc_ir::typed::{self, FnId};
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub struct Options {
    /// Without it, every handler takes the general path and no consumer is fused.
    pub fuse: bool,
    /// Panic if a pass gives an ill-formed program.
    pub verify: bool,
    /// The entries. If there are none, `main` is the entry.
    pub exports: Vec<FnId>,
}

impl Default for Options {
    fn default() -> Options {
        Options { fuse: true, verify: false, exports: Vec::new() }
    }
}

/// A first-order program without effects, and how it came about.
pub struct Fused {
    pub core: core::Program,
    pub shapes: Shapes,
    pub sites: Vec<Site>,
    pub consumers: Vec<consumer::Report>,
    /// The functions and handlers that stay polymorphic: their places, names and why.
    pub collapses: BTreeMap<Span, (String, Collapse)>,
    pub timings: Vec<(&'static str, Duration)>,
    verify: bool,
}

/// Consumer fusion adds to `source`. The only error is a program past the limit on copies.
pub fn compile(source: &mut typed::Program, options: &Options) -> Result<Fused, Diagnostics> {
    let started = Instant::now();
    let consumers = if options.fuse { consumer::fuse(source) } else { Vec::new() };
    let mut fused = Fused {
        core: core::Program::default(),
        shapes: Shapes::default(),
        sites: Vec::new(),
        consumers,
        collapses: BTreeMap::new(),
        timings: vec![("consumers", started.elapsed())],
        verify: options.verify,
    };
    fused.run("fuse", source, |fused| {
        let (elaborator, sites) =
            fuse::fuse(source, options).map_err(|error| Diagnostics::new(source.sources.clone(), vec![error]))?;
        fused.collapses = elaborator.collapses.iter().map(|(&at, &(name, why))| (at, (name.into(), why))).collect();
        (fused.core, fused.sites) = (elaborator.core, sites);
        remove_unreachable(&mut fused.core);
        Ok(())
    })?;
    fused.optimise(source);
    Ok(fused)
}

impl Fused {
    /// The `handle` sites that still fold at run time.
    pub fn handlers_left(&self) -> usize {
        self.sites.iter().filter(|site| site.stays.is_some()).count()
    }

    /// The program as EIR with the same meaning.
    pub fn to_eir(&self, source: &typed::Program) -> String {
        emit::emit(&self.core, &self.shapes, source, infer_shapes)
    }

    /// The program as the passes see it.
    pub fn to_core_text(&self, source: &typed::Program) -> String {
        let printer = Printer { program: &self.core, source };
        self.core.functions.keys().map(|func| printer.function(func)).collect::<Vec<_>>().join("\n")
    }

    pub fn lower(&mut self, source: &typed::Program) -> machine::Program {
        if self.run("expand", source, |fused| structural::expand(&mut fused.core, &fused.shapes, source)) {
            self.optimise(source);
        }
        let machine = self.run("lower", source, |fused| lower::lower(&fused.core, &fused.shapes));
        if let Some(Err(complaint)) = self.verify.then(|| machine.verify()) {
            panic!("after lowering: {complaint}\n{machine}");
        }
        machine
    }

    fn optimise(&mut self, source: &typed::Program) {
        self.run("optimise", source, |fused| optimise(&mut fused.core));
        self.run("shapes", source, |fused| fused.shapes = infer_shapes(&mut fused.core));
    }

    fn run<T>(&mut self, name: &'static str, source: &typed::Program, pass: impl FnOnce(&mut Fused) -> T) -> T {
        let started = Instant::now();
        let result = pass(self);
        match self.timings.iter_mut().find(|timing| timing.0 == name) {
            Some(timing) => timing.1 += started.elapsed(),
            None => self.timings.push((name, started.elapsed())),
        }
        for func in self.core.functions.keys().filter(|_| self.verify) {
            if let Err(complaint) = self.core.verify(func, true) {
                panic!("after {name}: {complaint}\n{}", Printer { program: &self.core, source }.function(func));
            }
        }
        result
    }
}

pub(crate) fn elaborate_entries<'a>(source: &'a typed::Program, options: &Options) -> Elaborator<'a> {
    let mut elaborator = Elaborator::new(source);
    options.exports.iter().for_each(|&function| elaborator.add_export(function));
    if let Some(main) = source.main.filter(|_| options.exports.is_empty()) {
        elaborator.add_main(main);
    }
    elaborator
}

/// The program before fusion, with the clauses of each handler that it uses.
pub fn core_text(source: &typed::Program, options: &Options) -> String {
    let mut elaborator = elaborate_entries(source, options);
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
