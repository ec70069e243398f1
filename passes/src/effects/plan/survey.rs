//! The skeleton of the program: which function calls which, under which handlers.

use super::{Site, SiteId};
use crate::effects::general::{Delimited, Occupant, Resumption};
use crate::effects::layer::{Algebra, LayerId};
use crate::effects::specialise::is_stored;
use crate::effects::{Cause, Fuser};
use crate::simplify::simplify;
use crate::tuning::fusion::{INLINE_SIZE, MAX_ROUNDS};
use crate::tuning::plan::CALL_WEIGHT;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::{Atom, BlockId, Effects, End, Expr, FuncId, Function, Handle, Instance, TypeKey};
use effc_ir::entity;
use effc_ir::source::Span;
use effc_ir::typed::{ClauseKind, EffectId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

entity!(VertexId, "vertex");

/// A function, or the closures that some calls may run.
#[derive(Default)]
pub struct Vertex {
    pub func: Option<FuncId>,
    /// What a copy of it costs.
    pub weight: usize,
    pub effects: Effects,
    pub edges: Vec<Edge>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Edge {
    Call(VertexId),
    /// A call that enters the site's group, if it has one.
    Beside(SiteId, VertexId),
    Enter(SiteId, LayerId, VertexId),
    /// A continuation or scope that the site's clause has let out. If the site stays, that enters its group.
    Reenter(SiteId, VertexId),
    Scope {
        effect: EffectId,
        skip: i64,
        result: TypeKey,
        body: VertexId,
    },
}

impl Edge {
    pub fn target(self) -> VertexId {
        match self {
            Edge::Call(to) | Edge::Beside(_, to) | Edge::Enter(.., to) | Edge::Reenter(_, to) => to,
            Edge::Scope { body, .. } => body,
        }
    }
}

#[derive(Default)]
pub struct Survey {
    pub vertices: PrimaryMap<VertexId, Vertex>,
    pub entries: Vec<VertexId>,
    /// What each closure, kept continuation and kept scope runs.
    pub closures: Vec<Edge>,
    pub sites: PrimaryMap<SiteId, Site>,
    /// Of all the functions, once each.
    pub size: usize,
}

#[derive(Default)]
struct Surveyor {
    survey: Survey,
    vertex_of: SecondaryMap<FuncId, Option<VertexId>>,
    site_ids: FxHashMap<(Span, Occupant), SiteId>,
    /// How many of a clause's last parameters are scopes and `k`. Its own calls of them are under no new handlers.
    lent: FxHashMap<FuncId, usize>,
    /// By their number of arguments and their effects: the closures that exist, and the calls of unknown ones.
    closures: FxHashMap<(usize, Effects), Vec<Edge>>,
    calls: FxHashMap<(usize, Effects), VertexId>,
}

impl Surveyor {
    fn lent(&self, func: FuncId, function: &Function) -> Vec<Atom> {
        function.params().iter().rev().take(*self.lent.get(&func).unwrap_or(&0)).map(|&it| it.into()).collect()
    }

    fn vertex(&self, func: FuncId) -> VertexId {
        self.vertex_of[func].expect("every function that is named has been found")
    }
}

impl Fuser<'_> {
    /// Also resolves the closures that are known, so that what a function performs is what it is given to run.
    pub(super) fn survey(&mut self) -> Survey {
        let mut surveyor = Surveyor::default();
        let entries: Vec<FuncId> = self.elaborator.core.entries.iter().map(|entry| entry.func).collect();
        let (mut pending, mut instances) = (entries.clone(), BTreeSet::new());
        while let Some(func) = pending.pop() {
            if surveyor.vertex_of[func].is_some() {
                continue;
            }
            surveyor.vertex_of[func] =
                Some(surveyor.survey.vertices.push(Vertex { func: Some(func), ..Vertex::default() }));
            for _ in 0..MAX_ROUNDS {
                simplify(&mut self.elaborator.core.functions[func]);
                self.info[func].is_simple = !self.resolve_closures(func);
                if self.info[func].is_simple {
                    break;
                }
            }
            let mut handles = Vec::new();
            for expr in self.function(func).exprs() {
                expr.each_callee(|&callee| pending.push(callee));
                match expr {
                    Expr::Closure(thunk) => pending.push(thunk.func),
                    Expr::Handle(handle) => handles.push((handle.instance, handle.input)),
                    _ => {}
                }
            }
            for (instance, input) in handles {
                instances.insert(instance);
                let algebras = self.algebras(instance);
                for algebra in algebras.iter().copied().chain([Algebra { x: input, ..algebras[0] }]) {
                    for (clause, lent) in self.clauses(algebra) {
                        pending.push(clause);
                        if surveyor.lent.insert(clause, lent).is_none() {
                            self.budget.add_clause(self.function(clause).size());
                        }
                    }
                }
            }
        }
        self.is_surveyed = true;
        self.narrow_clauses(&surveyor, &instances);
        for vertex in surveyor.survey.vertices.keys() {
            self.describe_vertex(&mut surveyor, vertex);
        }
        let entries: Vec<VertexId> = entries.into_iter().map(|func| surveyor.vertex(func)).collect();
        surveyor.survey.entries.extend(entries);
        surveyor.survey.closures = unique(surveyor.closures.values().flatten().copied().collect());
        let mut closures: Vec<_> = surveyor.closures.into_iter().filter(|it| !it.0.1.is_empty()).collect();
        closures.iter_mut().for_each(|it| it.1 = unique(std::mem::take(&mut it.1)));
        for ((arity, allowed), vertex) in surveyor.calls {
            let fits =
                |(it, effects): &(usize, Effects)| *it == arity && effects.iter().all(|it| allowed.has(it.0, it.1));
            let targets = closures.iter().filter(|it| fits(&it.0)).flat_map(|it| it.1.iter().copied());
            surveyor.survey.vertices[vertex].edges = targets.collect();
        }
        surveyor.survey
    }

    /// Lowers the bounds of handlers from what their rows allow to what their clauses do.
    fn narrow_clauses(&mut self, surveyor: &Surveyor, instances: &BTreeSet<Instance>) {
        for _ in 0..MAX_ROUNDS {
            let mut is_lower = false;
            for &instance in instances {
                if self.elaborator.clause_effects(instance).is_empty() {
                    self.elaborator.narrow_clause_effects(instance, &Effects::default());
                    continue;
                }
                let mut found = Effects::default();
                for (clause, _) in
                    self.algebras(instance).into_iter().flat_map(|it| self.clauses(it)).collect::<Vec<_>>()
                {
                    let (function, lent) =
                        (self.function(clause).clone(), surveyor.lent(clause, self.function(clause)));
                    let is_own = |expr: &&Expr| !matches!(expr, Expr::Apply(apply) if lent.contains(&apply.closure));
                    function.exprs().filter(is_own).for_each(|expr| found.include(&self.effects_of(expr)));
                }
                is_lower |= self.elaborator.narrow_clause_effects(instance, &found);
            }
            if !is_lower {
                break;
            }
            self.info.values_mut().for_each(|info| info.effects = None);
        }
    }

    /// Each clause of a part, with its number of scopes and continuations.
    fn clauses(&mut self, algebra: Algebra) -> Vec<(FuncId, usize)> {
        let is_indexed = self.handler(algebra.instance).level.is_some();
        let part = self.part(algebra);
        let clause = |kind| {
            let lent = match kind {
                ClauseKind::Return => 0,
                ClauseKind::Promote => 1,
                ClauseKind::Forward => 2,
                ClauseKind::Op(op) => match self.elaborator.source.ops[op].scopes.len() {
                    0 => usize::from(self.has_continuation(kind)),
                    scopes => scopes + usize::from(!is_indexed),
                },
            };
            (self.clause(algebra, kind, TypeKey::OPAQUE), lent)
        };
        part.clauses.iter().map(|clause| clause.kind).map(clause).collect()
    }

    fn describe_vertex(&mut self, surveyor: &mut Surveyor, vertex: VertexId) {
        let Some(func) = surveyor.survey.vertices[vertex].func else { return };
        let function = self.function(func);
        let (size, lent) = (function.size(), surveyor.lent(func, function));
        let is_interesting = |expr: &&Expr| expr.is_call() || matches!(expr, Expr::Closure(_));
        let exprs: Vec<Expr> = function.exprs().filter(is_interesting).cloned().collect();
        let called: FxHashSet<FuncId> =
            exprs.iter().filter_map(|it| if let Expr::Call(callee, ..) = it { Some(*callee) } else { None }).collect();
        let (mut edges, mut beside) = (Vec::new(), FxHashMap::default());
        for expr in &exprs {
            match expr {
                Expr::Closure(thunk) => {
                    let key = (self.arity(thunk.func) - thunk.captures.len(), self.effects(thunk.func));
                    let edge = Edge::Call(surveyor.vertex(thunk.func));
                    surveyor.closures.entry(key).or_default().push(edge);
                    // No call of an unknown closure leads to one that performs nothing, but it may hold handlers.
                    if self.effects(thunk.func).is_empty() {
                        edges.push(edge);
                    }
                }
                Expr::Apply(apply) if !lent.contains(&apply.closure) && !apply.effects.is_empty() => {
                    let targets =
                        surveyor.calls.entry((apply.args.len(), apply.effects.clone())).or_insert_with(|| {
                            surveyor
                                .survey
                                .vertices
                                .push(Vertex { effects: apply.effects.clone(), ..Vertex::default() })
                        });
                    edges.push(Edge::Call(*targets));
                }
                Expr::Op(perform) => {
                    let skip = if let Atom::Int(skip) = perform.skip { skip } else { 0 };
                    let scope = |body| Edge::Scope { effect: perform.effect, skip, result: perform.result, body };
                    edges.extend(perform.scopes.iter().map(|it| scope(surveyor.vertex(it.func))));
                }
                Expr::Handle(handle) => {
                    let site = self.describe_handle(surveyor, handle, &mut edges);
                    if let End::Tail(Expr::Call(callee, ..)) =
                        self.function(handle.body.func).blocks[BlockId::ENTRY].end
                        && called.contains(&callee)
                    {
                        beside.insert(callee, site);
                        let (site, effects) = (&mut surveyor.survey.sites[site], self.effects(callee));
                        site.also_called.push((func, callee));
                        site.delimited.rest.include(&effects);
                    }
                }
                Expr::Mask(mask) => {
                    let (delimited, layer) = (self.masked(mask), self.mask_layer(mask.effect));
                    let site = add_site(surveyor, Cause { site: mask.site, body: mask.body.func }, delimited, layer);
                    edges.push(Edge::Enter(site, layer, surveyor.vertex(mask.body.func)));
                }
                _ => {}
            }
        }
        for expr in &exprs {
            if let Expr::Call(callee, ..) = expr {
                let target = surveyor.vertex(*callee);
                edges.push(beside.get(callee).map_or(Edge::Call(target), |&site| Edge::Beside(site, target)));
            }
        }
        let size = size + CALL_WEIGHT * exprs.iter().filter(|expr| !self.effects_of(expr).is_empty()).count();
        surveyor.survey.size += size;
        // A small function is inlined, so each call has a copy in any case.
        let weight = if size <= INLINE_SIZE { 1 } else { size };
        let effects = self.effects(func);
        surveyor.survey.vertices[vertex] = Vertex { func: Some(func), weight, effects, edges: unique(edges) };
    }

    fn describe_handle(&mut self, surveyor: &mut Surveyor, handle: &Handle, edges: &mut Vec<Edge>) -> SiteId {
        let (delimited, layer) = self.handled(handle);
        let rest = delimited.rest.clone();
        let site = add_site(surveyor, Cause { site: handle.site, body: handle.body.func }, delimited, layer);
        let enter = Edge::Enter(site, layer, surveyor.vertex(handle.body.func));
        edges.push(enter);
        for algebra in self.algebras(handle.instance) {
            edges.extend(self.clauses(algebra).into_iter().map(|it| Edge::Call(surveyor.vertex(it.0))));
        }
        // A continuation that is stored runs the body again, under whatever handlers it is called.
        let (state, again) = (self.layers[layer].state.len(), Edge::Reenter(site, surveyor.vertex(handle.body.func)));
        let mut add = |arity: usize, edge| surveyor.closures.entry((arity, rest.clone())).or_default().push(edge);
        for (kind, usage) in self.usages(handle.instance) {
            if usage.k == Resumption::Kept {
                let arity = 1 + self.layers[layer].resumed_state.len();
                add(arity, if stores_last(&usage.function) { enter } else { again });
            }
            let state = if self.handler(handle.instance).endo.is_some() { state } else { 0 };
            match kind {
                _ if usage.lends_scopes => {}
                ClauseKind::Op(op) => {
                    self.elaborator.source.ops[op].scopes.iter().for_each(|it| add(it.len() + state, again))
                }
                _ => add(state, again),
            }
        }
        site
    }
}

/// Whether the last parameter is put into a closure or constructor.
fn stores_last(function: &Function) -> bool {
    function.params().last().is_some_and(|&last| is_stored(function, last))
}

fn add_site(surveyor: &mut Surveyor, cause: Cause, delimited: Delimited, layer: LayerId) -> SiteId {
    let sites = &mut surveyor.survey.sites;
    let id = *surveyor.site_ids.entry((cause.site, delimited.occupant)).or_insert(sites.next_key());
    match sites.get_mut(id) {
        Some(site) => {
            site.delimited.inside.include(&delimited.inside);
            site.delimited.rest.include(&delimited.rest);
        }
        None => _ = sites.push(Site { delimited, cause, layer, also_called: Vec::new() }),
    }
    id
}

fn unique(mut edges: Vec<Edge>) -> Vec<Edge> {
    let mut seen = FxHashSet::default();
    edges.retain(|&edge| seen.insert(edge));
    edges
}
