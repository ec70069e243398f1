//! One compilation: what is asked for, and the program in whichever form the passes have brought it to.

use crate::elaborate::Collapse;
use crate::report::Site;
use crate::{consumer, scopes};
use effc_ir::core::{self, Shapes};
use effc_ir::machine;
use effc_ir::source::Span;
use effc_ir::typed::{self, FnId};
use std::collections::BTreeMap;
use std::ops::Deref;
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Options {
    /// Without it, every handler takes the general path and no consumer is fused.
    pub fuse: bool,
    /// For tests: the seed of a random choice of more handlers that take the general path.
    pub random_plan: Option<u64>,
    /// Panic if a pass gives an ill-formed program.
    pub verify: bool,
    /// The entries. If there are none, `main` is the entry.
    pub exports: Vec<FnId>,
    /// The optional passes to leave out.
    pub skip: Vec<&'static str>,
    /// Keep the text of the program after the last run of this pass, in [`Fused::printed`].
    pub print_after: Option<&'static str>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            fuse: true,
            random_plan: None,
            verify: false,
            exports: Vec::new(),
            skip: Vec::new(),
            print_after: None,
        }
    }
}

/// A first-order program without effects, and how it came about.
#[derive(Default)]
pub struct Fused {
    pub core: core::Program,
    pub shapes: Shapes,
    pub sites: Vec<Site>,
    pub consumers: Vec<consumer::Report>,
    pub scopes: Vec<scopes::Report>,
    /// The functions and handlers that stay polymorphic: their places, names and why.
    pub collapses: BTreeMap<Span, (String, Collapse)>,
    /// Of each stage, and of each pass.
    pub timings: Vec<(&'static str, Duration)>,
    pub pass_timings: Vec<(&'static str, Duration)>,
    pub printed: Option<String>,
    pub(crate) options: Options,
}

impl Fused {
    pub(crate) fn new(options: &Options) -> Fused {
        Fused { options: options.clone(), ..Fused::default() }
    }

    /// The `handle` sites that stay on the general path.
    pub fn handlers_left(&self) -> usize {
        self.sites.iter().filter(|site| site.stays.is_some()).count()
    }
}

/// The typed program, which only the first passes change.
pub enum Source<'a> {
    Changing(&'a mut typed::Program),
    Final(&'a typed::Program),
}

impl Deref for Source<'_> {
    type Target = typed::Program;

    fn deref(&self) -> &typed::Program {
        match self {
            Source::Changing(program) => program,
            Source::Final(program) => program,
        }
    }
}

/// What the table hands each pass a part of.
pub struct Unit<'a> {
    pub source: Source<'a>,
    pub fused: &'a mut Fused,
    pub machine: machine::Program,
    /// How much inlining may still add.
    pub growth: usize,
    /// Whether core has changed since its shapes were inferred.
    pub is_stale: bool,
}

impl<'a> Unit<'a> {
    pub fn new(source: Source<'a>, fused: &'a mut Fused) -> Self {
        Unit { source, fused, machine: machine::Program::default(), growth: 0, is_stale: false }
    }
}
