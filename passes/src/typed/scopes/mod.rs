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

use super::items::Items;
use super::obstacle::Obstacle;
use super::totality::Verdict;
use effc_ir::builtin::Builtin;
use effc_ir::source::Span;
use effc_ir::term::algebra::{Algebra, Clause};
use effc_ir::term::{Node, Site, Term};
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
    let Some(mut items) = Items::new(program) else { return Vec::new() };
    let (mut regions, mut reports) = (Regions::default(), Vec::<Report>::new());
    items.rewrite_users(may_gain, |items, generics, code| {
        let first_report = reports.len();
        regions.enter(code);
        code.each_mut(&mut |term| {
            if let (Node::Handle(site), Some(body)) = (&mut term.node, term.parts.last())
                && may_gain(items, site.handler)
            {
                let (from, outcome) = (site.handler, derive(items, &mut regions, generics, site, body));
                reports.push(Report { site: site.site, from, outcome });
            }
        });
        reports[first_report..].iter().any(|report| report.outcome.is_ok())
    });
    reports
}

fn may_gain(items: &Items, id: HandlerId) -> bool {
    let handler = &items.program.handlers[id];
    !handler.is_direct && handler.handles.iter().any(|label| region::is_scoped(items.program, label.effect))
}

fn derive(
    items: &mut Items,
    regions: &mut Regions,
    generics: &[Generic],
    site: &mut Site,
    body: &Term,
) -> Result<Fusion, Obstacle> {
    let mut new = items.specialised(site, generics)?;
    new.endo.as_ref().ok_or(Obstacle::NoEndo)?;
    new.header.name += "_observed";
    let region = regions.of(items, &new.header, body);
    let can_run = |clause: &Clause| clause.scopes.is_empty() || region.reaches.contains(&clause.kind);
    if new.clauses().all(|clause| clause.scopes.is_empty() || !can_run(clause)) {
        return Err(Obstacle::NoScopes);
    }
    drop_clauses(items.program, &mut new, can_run);
    let (sigma, laws) = sigma::derive(items, &mut new)?;
    let clauses = new.endo.iter_mut().flat_map(|endo| &mut endo.clauses).filter(|clause| can_run(clause)).collect();
    let pruning = region.totality.and_then(|()| prune::prune(items, clauses));
    items.replace_handler(site, &new, true);
    Ok(Fusion { derived: site.handler, sigma, laws, pruning })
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
