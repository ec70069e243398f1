//! Consumer fusion, by the fusion law of Yang, Paviotti, Wu, van den Berg and Schrijvers (*Structured Handling of Scoped
//! Effects*, ESOP 2022): a function that commutes with every clause of `base` can go into the handler.
//!
//! consumer(handle p with h(s), a)  ==>  handle p with h'(s, a)
//!
//! `sites` finds the consumers, `expand` looks through helpers and laws for more, and `push` takes each to its `handle`.
//! There `derive` writes the new handler. A chain of consumers is fused one at a time, innermost first.

mod expand;
mod push;
mod sites;

pub use super::obstacle::Obstacle;
pub use super::totality::{Cause, Partial};

use super::items::{Item, Items};
use effc_ir::source::Span;

use effc_ir::typed::{FnId, HandlerId, Program};
use rustc_hash::{FxHashMap, FxHashSet};
use sites::{Source, Walk};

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
    pub derived: HandlerId,
    /// The laws relied on, as indices into the program's.
    pub laws: Vec<usize>,
}

/// Adds handlers and functions, and removes none, so every id stays valid.
pub fn fuse(program: &mut Program) -> Vec<Report> {
    let Some(items) = Items::new(program) else { return Vec::new() };
    let (reports, fusions, sources, needs_arguments, walk) = Default::default();
    let mut pass = Pass { items, reports, fusions, sources, needs_arguments, walk };
    pass.items.all().into_iter().for_each(|item| pass.item(item));
    let mut seen = FxHashSet::default();
    pass.reports.retain(|report| report.outcome.is_ok() || seen.insert((report.site, report.call)));
    pass.reports
}

struct Pass<'p> {
    items: Items<'p>,
    reports: Vec<Report>,
    fusions: usize,
    /// For each item visited, the `handle` that gives its result, if one does.
    sources: FxHashMap<Item, Option<Source>>,
    /// Functions with a consumer that may be total once their arguments are known.
    needs_arguments: FxHashSet<FnId>,

    walk: Walk,
}

impl Pass<'_> {
    /// Fuses in an item after the functions that it calls, so that a helper is copied already fused.
    fn item(&mut self, item: Item) {
        if self.sources.contains_key(&item) {
            return;
        }
        self.sources.insert(item, None);
        let (mut reaches_handler, mut needs_arguments) = (false, false);
        for named in self.items.named_by(item) {
            match named {
                Item::Handler(id) => reaches_handler |= !self.items.program.handlers[id].is_direct,
                Item::Function(id) => {
                    self.item(named);
                    reaches_handler |= self.sources[&named].is_some();
                    needs_arguments |= self.needs_arguments.contains(&id);
                }
            }
        }
        if !reaches_handler && !needs_arguments {
            return;
        }
        let ((mut code, generics), first_report, fusions) = (self.items.code(item), self.reports.len(), self.fusions);
        self.walk = Walk { generics, ..Walk::default() };
        code.iter_mut().for_each(|lambda| self.visit_new(lambda.body_mut()));
        if let Item::Function(id) = item {
            let depends = |report: &Report| matches!(report.outcome, Err(Obstacle::NotTotal(it)) if matches!(it.cause, Cause::UnknownFunction | Cause::Failure));
            self.needs_arguments
                .extend((needs_arguments || self.reports[first_report..].iter().any(depends)).then_some(id));
        }
        self.sources.insert(item, self.source(code[0].body()));
        // The helper's own code has changed too, if the `handle` has moved to its end.
        if self.fusions > fusions || self.sources[&item].is_some() {
            self.items.set_code(item, code);
        }
    }
}
