//! Fusion through `endo`, the other half of a morphism of functorial algebras (Yang, Paviotti, Wu, van den Berg and
//! Schrijvers, *Structured Handling of Scoped Effects*, ESOP 2022). If the scoped clauses look at their scopes only
//! through a natural transformation σ: F[x] -> G[x], and σ commutes with every clause of `endo`, then `endo` can give a G[x].
//!
//! once(body, k) => f(σ(body()))  ==>  once(body, k) => f(body())    in both parts
//! op(v, k) => e                  ==>  op(v, k) => σ(e)              in `endo`, with k(…) for each σ(k(…))
//!
//! `region` tells which clauses can run at a `handle`, `sigma` derives the handler, and `prune` makes it lazy.

mod prune;
mod region;
mod shapes;
mod sigma;

use super::items::{Item, Items, own_type_args};
use super::obstacle::Obstacle;
use super::totality::Verdict;
use crate::tuning::typed::{DRIVING_FUEL, LARGEST_COPIED_TERM};
use effc_ir::builtin::Builtin;
use effc_ir::source::Span;
use effc_ir::term::algebra::{Algebra, Clause};
use effc_ir::term::{Node, Site, Term, Values};
use effc_ir::typed::{ClauseKind, Generic, HandlerId, Literal, Program, Type};
use region::Regions;

/// What became of the scopes of one `handle`, whose handler is not direct and has scoped operations.
#[derive(Clone, Debug)]
pub struct Report {
    pub site: Span,
    pub from: HandlerId,
    pub outcome: Result<Fusion, Obstacle>,
}

#[derive(Clone, Debug)]
pub struct Fusion {
    pub derived: HandlerId,
    /// σ, as the functions that it applies in turn, each to `r`.
    pub sigma: Vec<String>,
    /// The laws relied on, as indices into the program's.
    pub laws: Vec<usize>,
    /// Whether the branches that no longer matter are left out.
    pub pruning: Verdict,
}

/// Adds handlers and types, and removes none, so every id stays valid.
pub fn fuse(program: &mut Program) -> Vec<Report> {
    let Some(items) = Items::new(program) else { return Vec::new() };
    let regions = Regions::new(&items);
    let mut pass = Pass { items, regions, reports: Vec::new(), generics: Vec::new(), functions: Values::default() };
    for item in pass.regions.reached.clone() {
        if pass.items.named_by(item).into_iter().any(|named| matches!(named, Item::Handler(id) if pass.may_gain(id))) {
            let (first_report, mut code);
            (first_report, (code, pass.generics)) = (pass.reports.len(), pass.items.code(item));
            code.iter_mut().for_each(|lambda| pass.visit(lambda));
            if pass.reports[first_report..].iter().any(|report| report.outcome.is_ok()) {
                pass.items.set_code(item, code);
            }
        }
    }
    pass.reports
}

struct Pass<'p> {
    items: Items<'p>,
    regions: Regions,
    reports: Vec<Report>,
    generics: Vec<Generic>,
    /// The local functions so far.
    functions: Values,
}

impl Pass<'_> {
    fn may_gain(&self, id: HandlerId) -> bool {
        let (program, handler) = (&*self.items.program, &self.items.program.handlers[id]);
        !handler.is_direct && handler.handles.iter().any(|label| region::is_scoped(program, label.effect))
    }

    fn visit(&mut self, term: &mut Term) {
        if let (Node::Let, [pattern, value, _]) = (&term.node, &term.parts[..])
            && value.node == Node::Lambda
            && value.is_within(LARGEST_COPIED_TERM)
        {
            self.functions.extend(pattern.binding().map(|name| (name.clone(), value.clone())));
        }
        term.parts.iter_mut().for_each(|part| self.visit(part));
        if let (Node::Handle(site), Some(body)) = (&mut term.node, term.parts.last())
            && self.may_gain(site.handler)
        {
            let (from, outcome) = (site.handler, self.derive(site, body));
            if let Ok(fusion) = &outcome {
                (site.handler, site.type_args) = (fusion.derived, own_type_args(&self.generics));
            }
            self.reports.push(Report { site: site.site, from, outcome });
        }
    }

    fn derive(&mut self, site: &Site, body: &Term) -> Result<Fusion, Obstacle> {
        let old = self.items.handler(site.handler);
        if old.endo.is_none() {
            return Err(if old.level.is_some() { Obstacle::Indexed } else { Obstacle::NoEndo });
        } else if old.terms().flat_map(Term::nodes).nth(DRIVING_FUEL).is_some() {
            return Err(Obstacle::TooLarge);
        }
        let mut new = old.specialised(&self.generics, &site.type_args, &site.input);
        new.header.name += "_observed";
        let region = self.regions.of(&self.items, &new.header, body, &self.functions);
        let can_run = |clause: &Clause| clause.scopes.is_empty() || region.reaches.contains(&clause.kind);
        if new.clauses().all(|clause| clause.scopes.is_empty() || !can_run(clause)) {
            return Err(Obstacle::NoScopes);
        }
        drop_clauses(self.items.program, &mut new, can_run);
        let (sigma, laws) = sigma::derive(&mut self.items, &mut new)?;
        let clauses = new.endo.iter_mut().flat_map(|endo| &mut endo.clauses).filter(|clause| can_run(clause)).collect();
        let pruning = region.totality.and_then(|()| prune::prune(&self.items, clauses));
        Ok(Fusion { derived: self.items.declare(site.handler, &new, true), sigma, laws, pruning })
    }
}

/// A clause that cannot run need not factor through σ. Where the types still ask for it, it fails.
fn drop_clauses(program: &Program, handler: &mut Algebra, can_run: impl Fn(&Clause) -> bool) {
    let row = &handler.header.row;
    let may_forward = row.tail.is_some() || row.labels.iter().any(|label| region::is_scoped(program, label.effect));
    for part in handler.endo.iter_mut().chain(&mut handler.base) {
        part.clauses.retain(|clause| may_forward || clause.kind != ClauseKind::Forward);
    }
    for body in handler.clauses_mut().filter(|clause| !can_run(clause)).map(|clause| clause.code.body_mut()) {
        let message = Term::new(Node::Literal(Literal::Str("unreachable".into())), Vec::new(), &Type::Str, body.span);
        let ty = Type::function(vec![Type::Str], Type::Never);
        *body = Term::new(Node::Builtin(Builtin::Panic), Vec::new(), &ty, body.span).call([message], &Type::Never);
    }
}
