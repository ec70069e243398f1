//! Fuses a function that consumes a handler's result into that handler, by deriving a new `base` part.
//!
//! `sites` finds the consumers, `expand` looks through helpers and laws for more, and `push` takes each to its `handle`.
//! There `derive` rewrites the clauses. A chain of consumers is fused one at a time, innermost first.

mod calls;
mod cases;
mod copy;
mod counting;
mod derive;
mod descent;
mod evaluate;
mod expand;
mod inline;
mod loops;
mod matching;
mod normal;
mod obstacle;
mod push;
mod resume;
mod sites;
mod terms;
mod totality;

pub use obstacle::Obstacle;
pub use totality::{Cause, Partial};

use effc_ir::source::Span;
use effc_ir::typed::{Expr, ExprKind, FnId, Generic, HandlerId, Program};
use rustc_hash::{FxHashMap, FxHashSet};
use sites::{Item, Source};

/// What became of one consumer of one `handle`.
#[derive(Clone, Debug)]
pub struct Report {
    /// The `handle`'s `site`, which fusion keeps.
    pub site: Span,
    pub consumer: String,
    /// Where the consumer is called.
    pub call: Span,
    pub outcome: Result<Fusion, Obstacle>,
}

#[derive(Clone, Debug)]
pub struct Fusion {
    pub from: HandlerId,
    pub derived: HandlerId,
    /// The laws relied on, as indices into the program's.
    pub laws: Vec<usize>,
}

/// Adds handlers and functions, and removes none, so every id stays valid.
pub fn fuse(program: &mut Program) -> Vec<Report> {
    // A direct handler builds its result once, around no call of `k`, so there is nothing for a consumer to save.
    if program.handlers.values().all(|handler| handler.is_direct) {
        return Vec::new();
    }
    let (handlers, functions) = (program.handlers.keys(), program.functions.keys());
    let mut pass = Pass {
        program,
        totality: totality::Totality::default(),
        reports: Vec::new(),
        fusions: 0,
        sources: FxHashMap::default(),
        needs_arguments: FxHashSet::default(),
        total_derivations: FxHashMap::default(),
        generations: FxHashMap::default(),
    };
    handlers.for_each(|handler| pass.handler(handler));
    for function in functions {
        pass.function(function);
    }
    let mut seen = FxHashSet::default();
    pass.reports.retain(|report| report.outcome.is_ok() || seen.insert((report.site, report.call)));
    pass.reports
}

struct Pass<'a> {
    program: &'a mut Program,
    totality: totality::Totality,
    reports: Vec<Report>,
    fusions: usize,
    /// For each function visited, the `handle` that gives its result, if one does.
    sources: FxHashMap<FnId, Option<Source>>,
    /// Functions with a consumer that may be total once their arguments are known.
    needs_arguments: FxHashSet<FnId>,
    /// What has been derived from each handler for total consumers, whose places in the source never show.
    total_derivations: FxHashMap<HandlerId, Vec<HandlerId>>,
    /// How many consumers each derived handler holds.
    generations: FxHashMap<HandlerId, usize>,
}

impl Pass<'_> {
    /// Fuses in a function after those that it calls, so that a helper is copied already fused.
    fn function(&mut self, id: FnId) -> Option<Source> {
        if let Some(&source) = self.sources.get(&id) {
            return source;
        }
        self.sources.insert(id, None);
        let mentioned = Mentions::of(self.program, [&self.program.functions[id].body]);
        if !self.reaches_handler(&mentioned) {
            return None;
        }
        let is_passed_on = mentioned.functions.iter().any(|callee| self.needs_arguments.contains(callee));
        let (mut function, first_report) = (self.program.functions[id].clone(), self.reports.len());
        let mut item = Item::new(self, &function.generics, &mut function.locals);
        item.visit_body(&mut function.body);
        let source = item.source(&function.body);
        self.program.functions[id] = function;
        let causes = self.reports[first_report..].iter().filter_map(|report| match report.outcome {
            Err(Obstacle::NotTotal(partial)) => Some(partial.cause),
            _ => None,
        });
        if is_passed_on || causes.into_iter().any(|cause| matches!(cause, Cause::UnknownFunction | Cause::Failure)) {
            self.needs_arguments.insert(id);
        }
        self.sources.insert(id, source);
        source
    }

    fn handler(&mut self, id: HandlerId) {
        let parts = [&self.program.handlers[id].endo, &self.program.handlers[id].base];
        let bodies = parts.into_iter().flatten().flat_map(|part| &part.clauses).map(|clause| &clause.body);
        let mentioned = Mentions::of(self.program, bodies);
        if !self.reaches_handler(&mentioned) {
            return;
        }
        let mut handler = self.program.handlers[id].clone();
        let mut generics = handler.generics.clone();
        generics.extend(["x", "y"].map(|name| Generic { name: name.into(), is_row: false }));
        let mut item = Item::new(self, &generics, &mut handler.locals);
        for part in [&mut handler.endo, &mut handler.base].into_iter().flatten() {
            part.clauses.iter_mut().for_each(|clause| item.visit_body(&mut clause.body));
        }
        self.program.handlers[id] = handler;
    }

    fn reaches_handler(&mut self, mentioned: &Mentions) -> bool {
        let is_of_interest = |&&id: &&FnId| self.function(id).is_some() || self.needs_arguments.contains(&id);
        mentioned.functions.iter().filter(is_of_interest).count() > 0 || mentioned.has_handle
    }
}

struct Mentions {
    functions: Vec<FnId>,
    /// With a handler that is not direct.
    has_handle: bool,
}

impl Mentions {
    fn of<'a>(program: &Program, bodies: impl IntoIterator<Item = &'a Expr>) -> Mentions {
        let mut found = Mentions { functions: Vec::new(), has_handle: false };
        for body in bodies {
            body.each_subexpression(&mut |node| match &node.kind {
                ExprKind::Function(id, _) => found.functions.push(*id),
                ExprKind::Handle(handle) => found.has_handle |= !program.handlers[handle.handler].is_direct,
                _ => {}
            });
        }
        found
    }
}
