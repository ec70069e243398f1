//! Core with handlers to core without: each `handle` is fused into the code under it, or takes the general path.
//!
//! Either way it becomes a call of a copy of its body under a [`Layer`](layer::Layer), and each call in that copy asks
//! for a copy of its callee. Copies are memoised and written on demand, inner handlers first. `plan` chooses the way
//! for each `handle` beforehand, `fused` and `general` write the copies, and `close` turns closures into data.

mod bounds;
mod budget;
mod close;
mod cut;
mod fused;
mod general;
mod layer;
mod plan;
mod prepare;
mod specialise;
mod spill;

use crate::elaborate::Elaborator;
use crate::report::{Cost, Rewrite, Site, Stays};
use crate::unit::Options;
use budget::Budget;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::{Builder, Ctor, CtorOrigin, Effects, FuncId, Function, Instance, Text, TypeKey, Via};
use effc_ir::source::Span;
use effc_ir::typed::ClauseKind;
use general::{General, GroupId, Intrinsic, Resumption};
use layer::{Layer, LayerId};
use plan::Plan;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Makes the entries of `elaborator` a first-order program without effects.
pub fn run<'a>(elaborator: Elaborator<'a>, options: &Options) -> (Elaborator<'a>, Vec<Site>) {
    let mut fuser = Fuser::new(elaborator);
    fuser.make_plan(options);
    if options.random_plan.is_some_and(|seed| seed % 8 == 7) {
        fuser.budget.use_up();
    }
    fuser.close();
    (fuser.elaborator, fuser.sites.into_values().collect())
}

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
    /// The same, for the way into a group, with the function that it stands for under that group.
    Root(GroupId, FuncId),
    Intrinsic(Intrinsic),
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
    is_simple: bool,
    /// Whether it is copied even past the budget, since it is part of the last resort.
    is_exempt: bool,
    /// What the budget has been charged for it.
    paid: usize,
    is_inlined: bool,
    /// Its place in `Fuser::open`, while it is there.
    place: Option<usize>,
}

/// What tells apart the small functions that fusion writes itself.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Glue {
    /// With the `return` clause and the body.
    Run(LayerId, FuncId, FuncId),
    ReturnFrame(LayerId),
    Resume(LayerId, TypeKey, ClauseKind),
    /// With what its scopes perform.
    DirectClause(LayerId, ClauseKind, TypeKey, Effects),
    SettledScope(LayerId, FuncId),
}

struct Fuser<'a> {
    elaborator: Elaborator<'a>,
    plan: Plan,
    is_surveyed: bool,
    general: General,
    info: SecondaryMap<FuncId, Info>,
    layers: PrimaryMap<LayerId, Rc<Layer>>,
    layer_ids: FxHashMap<layer::Key, LayerId>,
    copies: FxHashMap<(LayerId, FuncId), FuncId>,
    glue: FxHashMap<Glue, FuncId>,
    specials: FxHashMap<(FuncId, Rc<[specialise::Pattern]>), FuncId>,
    vias: PrimaryMap<Via, (Option<Via>, LayerId, Cause)>,
    via_ids: FxHashMap<(Option<Via>, LayerId), Via>,
    ctors: FxHashMap<(&'static str, usize), Ctor>,
    sites: BTreeMap<Span, Site>,
    /// The functions that are being prepared, or are in a cycle with one that is.
    open: Vec<FuncId>,
    /// The first of those that the function being prepared has reached.
    first_reached: usize,
    budget: Budget,
}

impl<'a> Fuser<'a> {
    fn new(elaborator: Elaborator<'a>) -> Self {
        let budget = Budget::new(elaborator.core.functions.values().map(Function::size).sum());
        Fuser {
            elaborator,
            plan: Plan::default(),
            is_surveyed: false,
            general: General::default(),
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

    /// Leaves a function with only its name and parameters, until `set_body` gives it a body again.
    fn take_body(&mut self, func: FuncId) -> Function {
        let mut builder = Builder::new(self.function(func).name);
        builder.params(self.arity(func));
        std::mem::replace(&mut self.elaborator.core.functions[func], builder.function)
    }

    fn add(&mut self, function: Function) -> FuncId {
        self.elaborator.core.functions.push(function)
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

    /// A constructor of the passes' own.
    fn internal_ctor(&mut self, name: &'static str, arity: usize) -> Ctor {
        let core = &mut self.elaborator.core;
        *self.ctors.entry((name, arity)).or_insert_with(|| core.add_ctor(name, arity, CtorOrigin::Internal))
    }

    fn count(&mut self, cause: Cause, rewrite: Rewrite) {
        if let Some(site) = self.sites.get_mut(&cause.site) {
            *site.rewrites.entry(rewrite).or_default() += 1;
        }
    }

    /// Notes why a `handle` stays, and what each of its operations then costs.
    fn report_general(&mut self, site: Span, instance: Instance, stays: Stays) {
        let mut costs = BTreeMap::new();
        for (kind, usage) in self.usages(instance) {
            let ClauseKind::Op(op) = kind else { continue };
            let cost = match usage.k {
                _ if !self.has_continuation(kind) => Cost::Stop,
                Resumption::InPlace if self.elaborator.source.ops[op].scopes.is_empty() => Cost::Call,
                Resumption::InPlace => Cost::Scope,
                _ => Cost::Capture,
            };
            costs.entry(op).and_modify(|known: &mut Cost| *known = cost.max(*known)).or_insert(cost);
        }
        if let Some(site) = self.sites.get_mut(&site) {
            (site.stays, site.costs) = (Some(stays), costs);
        }
    }
}
