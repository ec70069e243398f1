//! Which handlers can stand around a group. Unlike the estimate, this must miss none, so any call of an unknown closure
//! is taken to run any closure.

use super::SiteId;
use super::survey::{Edge, Survey, VertexId};
use crate::effects::general::Occupant;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Instance;
use std::collections::BTreeSet;

pub(super) struct Enclosure<'s> {
    survey: &'s Survey,
    /// The vertex after the survey's last stands for all closures.
    callers: SecondaryMap<VertexId, Vec<VertexId>>,
    /// Each vertex that installs a site, and the body that it runs under it.
    installs: SecondaryMap<SiteId, Vec<(VertexId, VertexId)>>,
}

impl<'s> Enclosure<'s> {
    pub fn new(survey: &'s Survey) -> Self {
        let mut enclosure = Enclosure { survey, callers: SecondaryMap::new(), installs: SecondaryMap::new() };
        let any_closure = survey.vertices.next_key();
        let edges = survey.vertices.iter().flat_map(|(id, vertex)| vertex.edges.iter().map(move |&edge| (id, edge)));
        for (from, edge) in edges.chain(survey.closures.iter().map(|&edge| (any_closure, edge))) {
            enclosure.callers[edge.target()].push(from);
            if let Edge::Enter(site, _, body) | Edge::Reenter(site, body) | Edge::Beside(site, body) = edge {
                enclosure.installs[site].push((from, body));
            }
        }
        let unknown_calls = survey.vertices.iter().filter(|it| it.1.func.is_none());
        enclosure.callers[any_closure].extend(unknown_calls.map(|it| it.0));
        enclosure
    }

    /// The sites under which one of these can be installed.
    fn around(&self, sites: &[SiteId]) -> Vec<SiteId> {
        let mut pending: Vec<_> = sites.iter().flat_map(|&site| &self.installs[site]).map(|it| it.0).collect();
        let mut leads_there = SecondaryMap::<VertexId, bool>::new();
        while let Some(vertex) = pending.pop() {
            if !std::mem::replace(&mut leads_there[vertex], true) {
                pending.extend(&self.callers[vertex]);
            }
        }
        self.survey.sites.keys().filter(|&site| self.installs[site].iter().any(|it| leads_there[it.1])).collect()
    }

    /// The handlers that an operation may go to when it leaves a group. Behind another, the group's own may stand again.
    pub fn outside(&self, members: &[SiteId]) -> BTreeSet<Instance> {
        let mut others = self.around(members);
        others.retain(|site| members.binary_search(site).is_err());
        let handler = |site: &SiteId| match self.survey.sites[*site].delimited.occupant {
            Occupant::Handler(instance) => Some(instance),
            Occupant::Mask(_) => None,
        };
        self.around(&others).iter().chain(&others).filter_map(handler).collect()
    }
}
