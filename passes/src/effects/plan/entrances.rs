//! Where a recursion that installs a handler again and again is entered from outside.
//!
//! Its first level runs without that handler, and all later ones under it, so everything that it calls would be copied
//! twice. If that is much, the first level enters the group too.

use super::estimate::Estimate;
use super::survey::{Edge, Survey, VertexId};
use super::{Decisions, SiteId};
use crate::report::Stays;
use crate::tuning::plan::MAX_DOUBLED;
use cranelift_entity::SecondaryMap;
use effc_ir::core::FuncId;

/// The callers and callees of the calls that are to enter the group of `members`.
pub(super) fn entrances(
    survey: &Survey,
    decisions: &Decisions,
    estimate: &Estimate,
    members: &[SiteId],
) -> Vec<(FuncId, FuncId)> {
    let [inside, outside] = estimate.sides(members);
    let doubled = survey.vertices.iter().filter(|it| inside[it.0] && outside[it.0]).map(|it| it.1.weight);
    if doubled.sum::<usize>() <= MAX_DOUBLED {
        return Vec::new();
    }
    let recurs = |site| members.contains(&site) && matches!(decisions.stays[site], Some(Stays::Recurs { .. }));
    let (mut callers, mut pending) = (SecondaryMap::<VertexId, Vec<VertexId>>::new(), Vec::new());
    for (id, vertex) in &survey.vertices {
        for &edge in &vertex.edges {
            callers[edge.target()].push(id);
            pending.extend(matches!(edge, Edge::Enter(site, ..) if recurs(site)).then_some(id));
        }
    }
    let (mut is_in_recursion, mut found) = (SecondaryMap::<VertexId, bool>::new(), Vec::new());
    while let Some(id) = pending.pop() {
        if inside[id] && !std::mem::replace(&mut is_in_recursion[id], true) {
            pending.extend(&callers[id]);
            let from_outside = callers[id].iter().filter(|&&caller| !inside[caller]);
            found.extend(from_outside.filter_map(|&caller| survey.vertices[caller].func.zip(survey.vertices[id].func)));
        }
    }
    found
}
