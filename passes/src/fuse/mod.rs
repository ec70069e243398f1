//! Handler fusion: a handler is a morphism out of the initial algebra, so it can take the place of the operations at
//! compile time.
//!
//! Each `handle` becomes a call of a copy of its body under a [`Layer`](layer::Layer), and each call in that copy asks
//! for a copy of its callee. Copies are memoised and written on demand, inner handlers first.

mod budget;
mod close;
mod continuations;
mod deferred;
mod direct;
mod effects;
mod general;
mod glue;
mod layer;
mod operations;
mod prepare;
mod scopes;
mod specialise;
mod spill;
mod stacked;

use crate::Options;
use crate::elaborate::Elaborator;
use crate::report::{Rewrite, Site, Stays};
use budget::Budget;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::{Builder, Ctor, CtorOrigin, Effects, FuncId, Function, Text, TypeKey, Via};
use effc_ir::diagnostic::{Diagnostic, Kind};
use effc_ir::source::Span;
use effc_ir::typed::{self, ClauseKind, OpId};
use layer::{Layer, LayerId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// After this many sites have been found unbounded, one at a time, all take the general path.
const MAX_ATTEMPTS: usize = 12;

/// Gives a first-order program without effects.
pub fn fuse<'a>(source: &'a typed::Program, options: &Options) -> Result<(Elaborator<'a>, Vec<Site>), Diagnostic> {
    let all = (!options.fuse).then_some((Path::Stacked, Stays::Asked));
    let mut general = General { all, sites: FxHashMap::default() };
    // Each way to save copies is tried once, since each try may use up the budget.
    let (mut attempts, mut is_thrifty, mut has_blamed) = (0, false, false);
    loop {
        attempts += 1;
        let mut fuser = Fuser::new(crate::pipeline::elaborate_entries(source, options), general, is_thrifty);
        let outcome = fuser.close();
        general = fuser.general;
        match outcome {
            Ok(()) => return Ok((fuser.elaborator, fuser.sites.into_values().collect())),
            Err(GiveUp::Unbounded(sites)) if attempts < MAX_ATTEMPTS => {
                let next_path = |site| general.path(site).map_or(Path::Stacked, |_| Path::Tree);
                let paths: Vec<_> = sites.into_iter().map(|site| (site, (next_path(site), Stays::Unbounded))).collect();
                general.sites.extend(paths);
            }
            Err(GiveUp::Wasteful) => is_thrifty = true,
            Err(GiveUp::OverBudget { site, .. }) if general.is_last_resort() => {
                return Err(too_many_copies(site, fuser.budget.limit));
            }
            Err(GiveUp::OverBudget { blamed, .. }) if !has_blamed && !blamed.is_empty() => {
                has_blamed = true;
                blamed.into_iter().for_each(|site| general.fold_tree(site));
            }
            Err(_) => general.all = Some((Path::Tree, general.all.map_or(Stays::OverBudget, |all| all.1))),
        }
    }
}

fn too_many_copies(site: Span, budget: usize) -> Diagnostic {
    let message = format!("the code for this program's handlers passes the limit of {budget} statements");
    Diagnostic::new(Kind::Limit, site, message)
        .note("a handler is compiled for each row and type that it is used at, even on the general path")
        .note("give the functions that pass effects through many handlers closed rows, or use `--interpret`")
}

/// The two halves of the general path. A handler that cannot be stacked folds a tree.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Path {
    Stacked,
    Tree,
}

/// The sites that take the general path.
struct General {
    all: Option<(Path, Stays)>,
    sites: FxHashMap<Span, (Path, Stays)>,
}

impl General {
    fn path(&self, site: Span) -> Option<Path> {
        self.sites.get(&site).map(|it| it.0).max(self.all.map(|all| all.0))
    }

    fn reason(&self, site: Span) -> Option<Stays> {
        self.all.map(|all| all.1).or(self.sites.get(&site).map(|it| it.1))
    }

    fn fold_tree(&mut self, site: Span) {
        self.sites.insert(site, (Path::Tree, self.reason(site).unwrap_or(Stays::OverBudget)));
    }

    fn is_last_resort(&self) -> bool {
        matches!(self.all, Some((Path::Tree, _)))
    }
}

enum GiveUp {
    Unbounded(Vec<Span>),
    /// Too many copies, some of which serve only speed.
    Wasteful,
    /// With the sites that most copies are for, if those are few.
    OverBudget {
        site: Span,
        blamed: Vec<Span>,
    },
}

type Attempt<T = ()> = Result<T, GiveUp>;

/// The `handle` or `mask` on whose behalf a copy is made. Its body tells the uses of one helper function apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Cause {
    site: Span,
    body: FuncId,
}

/// The causes of all the layers that a function is a copy under, outermost first.
struct Stack {
    cause: Cause,
    inner: Option<Rc<Stack>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Progress {
    #[default]
    Fresh,
    Started,
    Done,
}

#[derive(Clone, Default)]
enum Origin {
    #[default]
    Written,
    /// A function under a layer, which is written when it is first needed.
    Copy(LayerId, FuncId),
    /// A part of a copy: what follows an operation.
    Frame,
    /// Neither inlined nor specialised, since a layer knows it by its id.
    Pinned,
    Special(FuncId, Rc<[specialise::Pattern]>),
}

#[derive(Clone, Default)]
struct Info {
    origin: Origin,
    progress: Progress,
    effects: Option<Effects>,
    stack: Option<Rc<Stack>>,
    /// A written function as it was before its handlers were fused, to specialise from.
    original: Option<Rc<Function>>,
    specialisations: usize,
    /// Whether fusion wrote it, and not the user.
    is_derived: bool,
    /// What the budget has been charged for it.
    paid: usize,
    is_inlined: bool,
    /// Its place in `Fuser::open`, while it is there.
    place: Option<usize>,
}

/// What tells apart the small functions that fusion writes itself.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Glue {
    Run(LayerId, TypeKey, FuncId),
    ReturnFrame(LayerId),
    Resume(LayerId, TypeKey, ClauseKind),
    DirectClause(LayerId, ClauseKind, TypeKey),
    SettledScope(LayerId, FuncId),
    General(FuncId, FuncId),
    Walk(LayerId, OpId, Option<i64>),
    Leaf(TypeKey),
    Reflect(Effects, TypeKey),
}

struct Fuser<'a> {
    elaborator: Elaborator<'a>,
    general: General,
    info: SecondaryMap<FuncId, Info>,
    layers: PrimaryMap<LayerId, Rc<Layer>>,
    layer_ids: FxHashMap<layer::Key, LayerId>,
    copies: FxHashMap<(LayerId, FuncId), FuncId>,
    glue: FxHashMap<Glue, FuncId>,
    specials: FxHashMap<(FuncId, Rc<[specialise::Pattern]>), FuncId>,
    vias: PrimaryMap<Via, (Option<Via>, LayerId, Cause)>,
    via_ids: FxHashMap<(Option<Via>, LayerId), Via>,
    ctors: FxHashMap<(String, usize, u32), Ctor>,
    sites: BTreeMap<Span, Site>,
    /// The functions that are being prepared, or are in a cycle with one that is.
    open: Vec<FuncId>,
    /// The first of those that the function being prepared has reached.
    first_reached: usize,
    budget: Budget,
}

impl<'a> Fuser<'a> {
    fn new(elaborator: Elaborator<'a>, general: General, is_thrifty: bool) -> Self {
        let files = elaborator.source.sources.files.values().filter(|file| !file.is_standard);
        let written = elaborator.core.functions.values().map(Function::size).sum();
        let budget =
            Budget::new(files.map(|file| file.text.len()).sum(), written, is_thrifty, general.is_last_resort());
        Fuser {
            elaborator,
            general,
            info: SecondaryMap::new(),
            layers: PrimaryMap::new(),
            layer_ids: FxHashMap::default(),
            copies: FxHashMap::default(),
            glue: FxHashMap::default(),
            specials: FxHashMap::default(),
            vias: PrimaryMap::new(),
            via_ids: FxHashMap::default(),
            ctors: FxHashMap::default(),
            sites: BTreeMap::new(),
            budget,
            open: Vec::new(),
            first_reached: usize::MAX,
        }
    }

    fn function(&self, func: FuncId) -> &Function {
        &self.elaborator.core.functions[func]
    }

    fn arity(&self, func: FuncId) -> usize {
        self.function(func).params().len()
    }

    fn set_body(&mut self, func: FuncId, function: Function) {
        self.elaborator.core.functions[func] = function;
    }

    fn add(&mut self, function: Function) -> FuncId {
        let func = self.elaborator.core.functions.push(function);
        self.info[func].is_derived = true;
        func
    }

    /// A function with its name and parameters, whose body is still to come.
    fn declare(&mut self, name: Text, arity: usize) -> FuncId {
        let mut builder = Builder::new(name);
        builder.params(arity);
        self.add(builder.function)
    }

    fn builder(&mut self, name: &str) -> Builder {
        Builder::new(self.elaborator.core.intern(name))
    }

    fn memoised(&mut self, key: Glue, write: impl FnOnce(&mut Self) -> Function) -> FuncId {
        if let Some(&known) = self.glue.get(&key) {
            return known;
        }
        let function = write(self);
        let func = self.add(function);
        self.glue.insert(key, func);
        func
    }

    /// A constructor of the passes' own. `serial` tells apart those of one name.
    fn internal_ctor(&mut self, name: &str, arity: usize, serial: u32) -> Ctor {
        let core = &mut self.elaborator.core;
        *self
            .ctors
            .entry((name.into(), arity, serial))
            .or_insert_with(|| core.add_ctor(name, arity, CtorOrigin::Internal))
    }

    fn count(&mut self, cause: Cause, rewrite: Rewrite) {
        if let Some(site) = self.sites.get_mut(&cause.site) {
            *site.rewrites.entry(rewrite).or_default() += 1;
        }
    }
}
