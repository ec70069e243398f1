//! Finds the stacks of handlers that each function would be copied for, on the skeleton alone.

use super::survey::{Edge, Survey, Vertex, VertexId};
use super::{Decisions, SiteId};
use crate::effects::Fuser;
use crate::effects::layer::{LayerId, Role};
use crate::report::Stays;
use crate::tuning::plan::{BASE_COPIES, CAPTURES_WEIGHT, FRAMES_WEIGHT, MAX_REPEATS};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Effects, FuncId, TypeKey};
use effc_ir::typed::EffectId;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Entry {
    /// With the body, which tells the uses of one helper function apart.
    Fused { layer: LayerId, site: SiteId, body: VertexId },
    /// Any number of the sites of this one's group.
    General(SiteId),
}

impl Entry {
    fn layer(self) -> Option<LayerId> {
        if let Entry::Fused { layer, .. } = self { Some(layer) } else { None }
    }

    fn is_in(self, group: &[SiteId]) -> bool {
        matches!(self, Entry::General(site) if group.binary_search(&site).is_ok())
    }

    fn site(self) -> Option<SiteId> {
        if let Entry::Fused { site, .. } = self { Some(site) } else { None }
    }
}

/// Innermost first, and only the entries that the code can reach.
type Stack = SmallVec<[Entry; 4]>;

/// What tells copies apart: each layer of a stack, or else its group.
type Layers = SmallVec<[Result<LayerId, SiteId>; 4]>;

#[derive(Default)]
pub struct Estimate {
    /// The fused sites that cannot stay so, whatever the allowance.
    pub forced: Vec<(SiteId, Stays)>,
    /// The weight of all copies, and of all but the first of each function.
    pub total: usize,
    pub excess: usize,
    /// False if the search was cut short.
    pub is_whole: bool,
    copies: Vec<(VertexId, Stack)>,
    /// Whether groups were joined on the way, so that some copies were counted twice.
    pub has_joined: bool,
}

/// The copies of one function.
pub struct Copies {
    pub func: FuncId,
    pub count: usize,
    pub weight: usize,
    /// The fused sites that tell them apart.
    pub varying: Vec<SiteId>,
}

impl Estimate {
    /// The fused sites that stand outside a group.
    pub fn outside(&self, group: &[SiteId]) -> BTreeSet<SiteId> {
        let is_inside = |entry: &&Entry| !entry.is_in(group);
        self.copies.iter().flat_map(|copy| copy.1.iter().skip_while(is_inside).filter_map(|it| it.site())).collect()
    }

    /// The fused sites that stand between a group and another one further out that passes the test.
    pub fn between(&self, group: &[SiteId], test: impl Fn(SiteId) -> bool) -> BTreeSet<SiteId> {
        let mut found = BTreeSet::new();
        for (_, stack) in &self.copies {
            let inner = stack.iter().position(|it| it.is_in(group));
            let outer = stack.iter().rposition(|it| matches!(*it, Entry::General(site) if test(site)));
            let between = inner.zip(outer).and_then(|(inner, outer)| stack.get(inner..outer));
            found.extend(between.into_iter().flatten().filter_map(|it| it.site()));
        }
        found
    }

    /// The functions that have a copy under a group, and those that have one without it.
    pub fn sides(&self, group: &[SiteId]) -> [SecondaryMap<VertexId, bool>; 2] {
        let is_group = |entry: &Entry| entry.is_in(group);
        let mut sides: [SecondaryMap<VertexId, bool>; 2] = Default::default();
        self.copies.iter().for_each(|(vertex, stack)| sides[usize::from(!stack.iter().any(is_group))][*vertex] = true);
        sides
    }

    /// Of each function that has several, the heaviest first.
    pub fn copies(&self, survey: &Survey) -> impl Iterator<Item = Copies> {
        let mut stacks: SecondaryMap<VertexId, Vec<&Stack>> = SecondaryMap::new();
        self.copies.iter().for_each(|(vertex, stack)| stacks[*vertex].push(stack));
        let mut all: Vec<_> = (stacks.iter_mut().filter(|it| it.1.len() > 1))
            .filter_map(|(id, stacks)| {
                let vertex = &survey.vertices[id];
                Some((vertex.weight * (stacks.len() - 1), vertex.func?, std::mem::take(stacks)))
            })
            .collect();
        all.sort_by_key(|it| std::cmp::Reverse(it.0));
        all.into_iter().map(|(weight, func, stacks)| Copies {
            func,
            count: stacks.len(),
            weight,
            varying: varying(&stacks),
        })
    }
}

/// The sites whose layer some of the stacks lack, or else those that stand in different places.
fn varying(stacks: &[&Stack]) -> Vec<SiteId> {
    let sites = |test: &dyn Fn(usize, Entry) -> bool| -> BTreeSet<SiteId> {
        let entries = stacks.iter().flat_map(|stack| stack.iter().rev().enumerate());
        entries.filter(|&(at, &entry)| test(at, entry)).filter_map(|it| it.1.site()).collect()
    };
    let mut counts: FxHashMap<Option<LayerId>, usize> = FxHashMap::default();
    for stack in stacks {
        let layers: FxHashSet<_> = stack.iter().map(|it| it.layer()).collect();
        layers.into_iter().for_each(|layer| *counts.entry(layer).or_default() += 1);
    }
    let mut found = sites(&|_, entry| counts[&entry.layer()] < stacks.len());
    if found.is_empty() {
        let layer_at = |stack: &Stack, at| stack.iter().rev().nth(at).map(|it| it.layer());
        let shared = (0..)
            .take_while(|&at| stacks.iter().all(|it| at < it.len() && layer_at(it, at) == layer_at(stacks[0], at)));
        let shared = shared.count();
        found = sites(&|at, _| at >= shared);
    }
    found.into_iter().collect()
}

/// The effects of a group's sites, each with what its clauses perform.
#[derive(Clone, Default)]
struct Reach {
    effects: FxHashMap<EffectId, Effects>,
    has_forward: bool,
    /// Those that a handler with continuations takes.
    capturing: BTreeSet<EffectId>,
}

struct Search<'s> {
    survey: &'s Survey,
    decisions: &'s mut Decisions,
    reaches: SecondaryMap<SiteId, Reach>,
    known: FxHashSet<(VertexId, Layers)>,
    has_copy: SecondaryMap<VertexId, bool>,
    /// A site of the innermost group that a function runs under.
    group_of: SecondaryMap<VertexId, Option<SiteId>>,
    estimate: Estimate,
}

impl Search<'_> {
    fn join(&mut self, a: SiteId, b: SiteId) {
        let (a, b) = (self.decisions.group(a), self.decisions.group(b));
        if a != b {
            self.estimate.has_joined = true;
            self.decisions.groups.link(b, a);
            let other = std::mem::take(&mut self.reaches[b]);
            self.reaches[a].has_forward |= other.has_forward;
            self.reaches[a].capturing.extend(other.capturing);
            other
                .effects
                .iter()
                .for_each(|(&effect, it)| self.reaches[a].effects.entry(effect).or_default().include(it));
        }
    }
}

impl Fuser<'_> {
    /// Also joins the groups that meet, or that share code. It stops when the excess passes `limit`.
    pub(super) fn estimate(&mut self, survey: &Survey, decisions: &mut Decisions, limit: usize) -> Estimate {
        let (reaches, known, has_copy, group_of, estimate) = Default::default();
        let mut search = Search { survey, decisions, reaches, known, has_copy, group_of, estimate };
        for (id, site) in &survey.sites {
            if search.decisions.stays[id].is_none() {
                continue;
            }
            let (layer, reach) = (&self.layers[site.layer], &mut search.reaches[search.decisions.group(id)]);
            reach.has_forward |= layer.has_forward;
            reach.capturing.extend(layer.effects.iter().filter(|_| layer.takes_continuation()));
            for &effect in &layer.effects {
                let performed = reach.effects.entry(effect).or_default();
                if let Role::Handler(algebra) = layer.role {
                    performed.include(&self.elaborator.clause_effects(algebra.instance));
                }
            }
        }
        survey.entries.iter().for_each(|&entry| self.visit(&mut search, entry, &[]));
        let (mut next, most) = (0, BASE_COPIES + 2 * survey.vertices.len());
        while let Some((vertex, stack)) = search
            .estimate
            .copies
            .get(next)
            .cloned()
            .filter(|_| search.estimate.excess <= limit && next <= most && search.decisions.work > 0)
        {
            next += 1;
            survey.vertices[vertex].edges.iter().for_each(|&edge| self.follow(&mut search, edge, &stack));
        }
        Estimate { is_whole: next == search.estimate.copies.len(), ..search.estimate }
    }

    fn follow(&mut self, search: &mut Search, edge: Edge, stack: &Stack) {
        match edge {
            Edge::Enter(site, _, body) | Edge::Beside(site, body) if search.decisions.stays[site].is_some() => {
                let stack = self.reached(search, stack, search.survey.sites[site].delimited.rest.clone());
                self.enter_group(search, site, body, stack)
            }
            Edge::Reenter(site, body) if search.decisions.stays[site].is_some() => {
                self.enter_group(search, site, body, stack.clone())
            }
            Edge::Reenter(..) => {}
            Edge::Call(callee) | Edge::Beside(_, callee) => self.visit(search, callee, stack),
            Edge::Enter(site, layer, body) => {
                let entry = Entry::Fused { layer, site, body };
                let inside: Stack = [entry].into_iter().chain(stack.iter().copied()).collect();
                let stack = self.reached(search, &inside, search.survey.vertices[body].effects.clone());
                let repeats = |entry: Entry| {
                    let Entry::Fused { site, body, .. } = entry else { return 0 };
                    stack
                        .iter()
                        .filter(|it| matches!(it, Entry::Fused { site: s, body: b, .. } if (*s, *b) == (site, body)))
                        .count()
                };
                if repeats(entry) <= MAX_REPEATS {
                    return self.visit(search, body, &stack);
                }
                let reason = Stays::Recurs { through: search.survey.sites[site].cause.site };
                let recurring = stack.iter().filter(|&&it| repeats(it) > 1).filter_map(|it| it.site());
                search.estimate.forced.extend(recurring.map(|it| (it, reason.clone())));
            }
            Edge::Scope { effect, skip, result, body } => {
                if stack.iter().any(|it| matches!(it, &Entry::General(site) if search.reaches[search.decisions.group(site)].effects.contains_key(&effect))) {
                    self.visit(search, body, stack);
                }
                let stack = self.stack_in_scope(stack, effect, skip, result);
                self.visit(search, body, &stack);
            }
        }
    }

    /// A site that stands right inside a group joins it. If its own group is further out, all between join that too,
    /// since the evidence cannot pass a fused handler.
    fn enter_group(&mut self, search: &mut Search, site: SiteId, body: VertexId, mut stack: Stack) {
        let own = Entry::General(search.decisions.group(site));
        let is_adjacent = matches!(stack.first(), Some(Entry::General(_)));
        let inner = stack.iter().rposition(|&it| it == own).map_or(usize::from(is_adjacent), |at| at + 1);
        for entry in stack.drain(..inner) {
            match entry {
                Entry::General(other) => search.join(other, site),
                Entry::Fused { site: between, .. } => {
                    let reason = Stays::Between { inner: search.survey.sites[site].cause.site };
                    search.estimate.forced.push((between, reason));
                }
            }
        }
        stack.insert(0, Entry::General(site));
        self.visit(search, body, &stack);
    }

    /// The stack inside a scope: its own handler, and those with a written `forward` on the way there, turn to `endo`.
    fn stack_in_scope(&mut self, stack: &Stack, effect: EffectId, mut skip: i64, mut y: TypeKey) -> Stack {
        let mut inside = stack.clone();
        for entry in &mut inside {
            let Entry::Fused { layer: id, .. } = entry else {
                y = TypeKey::OPAQUE;
                continue;
            };
            let layer = self.layers[*id].clone();
            let is_its_effect = layer.effects.contains(&effect);
            let Role::Handler(algebra) = layer.role else {
                skip += i64::from(is_its_effect);
                continue;
            };
            let is_own = is_its_effect && skip == 0;
            skip -= i64::from(is_its_effect);
            let result = self.forwarded_result(*id, y);
            if (is_own || layer.has_forward) && self.handler(algebra.instance).endo.is_some() {
                *id = self.endo_layer(algebra, &layer, y);
            }
            if is_own {
                break;
            }
            y = result;
        }
        inside
    }

    /// The entries that code with these effects needs a copy for.
    fn reached(&self, search: &mut Search, stack: &[Entry], mut effects: Effects) -> Stack {
        let mut reached = Stack::new();
        search.decisions.work = search.decisions.work.saturating_sub(stack.len() * (1 + effects.iter().count()));
        for &entry in stack {
            match entry {
                Entry::Fused { layer, .. } if self.layers[layer].is_reached_by(&effects) => {
                    effects = self.effects_under(&self.layers[layer], effects);
                    reached.push(entry);
                }
                Entry::Fused { .. } => {}
                Entry::General(site) => {
                    let group = search.decisions.group(site);
                    let (reach, mut before) = (&search.reaches[group], Effects::default());
                    if reach.has_forward && effects.has_scoped()
                        || effects.iter().any(|it| reach.effects.contains_key(&it.0))
                    {
                        reached.push(Entry::General(group));
                    }
                    while before != effects {
                        before = effects.clone();
                        before.iter().filter_map(|it| reach.effects.get(&it.0)).for_each(|it| effects.include(it));
                    }
                    effects.widen(|effect| reach.effects.contains_key(&effect) && self.elaborator.is_masked(effect));
                }
            }
        }
        reached
    }

    fn visit(&mut self, search: &mut Search, vertex: VertexId, stack: &[Entry]) {
        let stack = self.reached(search, stack, search.survey.vertices[vertex].effects.clone());
        let key = |entry: &Entry| match *entry {
            Entry::Fused { layer, .. } => Ok(layer),
            Entry::General(group) => Err(group),
        };
        if !search.known.insert((vertex, stack.iter().map(key).collect())) {
            return;
        }
        let &Vertex { weight, ref effects, .. } = &search.survey.vertices[vertex];
        if let Some(group) = stack.iter().find_map(|it| key(it).err()).filter(|_| weight > 1) {
            let other = *search.group_of[vertex].get_or_insert(group);
            search.join(other, group);
        }
        let factor = |entry: &Entry| match *entry {
            Entry::Fused { layer, .. } if self.layers[layer].takes_continuation() => FRAMES_WEIGHT,
            Entry::General(group) if search.reaches[group].capturing.iter().any(|&it| effects.mentions(it)) => {
                CAPTURES_WEIGHT
            }
            _ => 1,
        };
        let weight = weight * stack.iter().map(factor).max().unwrap_or(1);
        search.estimate.total += weight;
        if std::mem::replace(&mut search.has_copy[vertex], true) {
            search.estimate.excess += weight;
        }
        search.estimate.copies.push((vertex, stack));
    }
}
