//! The chain of calls of a run that has failed, from its frame pointers.

use super::stack::Stack;
use crate::Module;
use crate::sites::Site;
use effc_ir::trail::{Chain, KEPT};
use rustc_hash::FxHashMap;

/// Where generated code was when it ended the run.
#[derive(Clone, Copy, Default)]
pub struct Position {
    /// Its frame pointer, or 0.
    pub frame: usize,
    pub site: Option<Site>,
}

impl Position {
    pub fn chain(self, module: &Module, stack: &Stack) -> Chain {
        let (mut chain, mut frame) = (Chain::default(), self.frame);
        let returns = std::iter::from_fn(|| {
            let [outer, address] = stack.frame_record(frame)?;
            frame = if outer > frame { outer } else { 0 };
            module.offset_of(address)
        });
        let (sites, mut all) = (&module.image().sites, self.site.into_iter().chain(returns));
        while chain.omitted == 0
            && let Some(site) = all.next()
        {
            chain.extend(&sites.trail(site));
        }
        // A full stack has a hundred million frames, from a few sites. Those in its middle are only counted.
        let (mut lengths, mut last) = (FxHashMap::default(), [(0, 0); KEPT.next_power_of_two()]);
        let (mut seen, mut previous) = (0, (Site::MAX, 0));
        for site in all {
            if site != previous.0 {
                previous = (site, *lengths.entry(site).or_insert_with(|| sites.trail(site).chain().length()));
            }
            if previous.1 > 0 {
                chain.omitted += std::mem::replace(&mut last[seen % last.len()], previous).1;
                seen += 1;
            }
        }
        (seen.saturating_sub(last.len())..seen).for_each(|at| chain.extend(&sites.trail(last[at % last.len()].0)));
        chain
    }
}
