//! Available expressions and dominating tests, for common subexpression elimination and for deciding a `Match`.
//!
//! Each straight run of code is a node of a dominator tree, which grows as the function is written.

use crate::tuning::simplify::MAX_RECALLED;
use effc_ir::core::{Atom, Atoms, Ctor, Prim};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Run(usize);

/// What entering a run has shown.
pub enum Shown {
    Nothing,
    Is(Atom, Ctor, Atoms),
    IsNot(Atom, SmallVec<[Ctor; 4]>),
}

pub struct Available {
    runs: Vec<(Run, Shown)>,
    computed: FxHashMap<(Prim, Atoms), (Run, Atom)>,
}

impl Available {
    pub fn new() -> Available {
        Available { runs: vec![(Run::default(), Shown::Nothing)], computed: FxHashMap::default() }
    }

    pub fn enter(&mut self, parent: Run, shown: Shown) -> Run {
        self.runs.push((parent, shown));
        Run(self.runs.len() - 1)
    }

    fn ancestors(&self, run: Run) -> impl Iterator<Item = Run> {
        std::iter::successors(Some(run), |run| (run.0 != 0).then(|| self.runs[run.0].0)).take(MAX_RECALLED)
    }

    /// The last run that two paths have both passed.
    pub fn common(&self, mut a: Run, mut b: Run) -> Run {
        for _ in 0..MAX_RECALLED {
            if a == b {
                return a;
            }
            (a, b) = (self.runs[a.max(b).0].0, a.min(b));
        }
        Run::default()
    }

    pub fn matched(&self, run: Run, value: Atom) -> Option<(Ctor, &[Atom])> {
        self.ancestors(run).find_map(|run| match &self.runs[run.0].1 {
            Shown::Is(subject, ctor, fields) if *subject == value => Some((*ctor, &fields[..])),
            _ => None,
        })
    }

    pub fn ruled_out(&self, run: Run, value: Atom) -> SmallVec<[Ctor; 4]> {
        let ruled_out = |run: Run| match &self.runs[run.0].1 {
            Shown::IsNot(subject, ctors) if *subject == value => &ctors[..],
            _ => &[],
        };
        self.ancestors(run).flat_map(ruled_out).copied().collect()
    }

    pub fn computed(&self, run: Run, prim: Prim, args: &Atoms) -> Option<Atom> {
        let &(at, value) = self.computed.get(&(prim, args.clone()))?;
        self.ancestors(run).take_while(|&it| it >= at).any(|it| it == at).then_some(value)
    }

    /// Only numbers and truth values are worth keeping: a string that is shared cannot grow in place.
    pub fn record(&mut self, run: Run, prim: Prim, args: &Atoms, value: Atom) {
        if prim.is_pure() && prim.signature().is_some_and(|it| it.1 != effc_ir::core::Scalar::Str) {
            self.computed.insert((prim, args.clone()), (run, value));
        }
    }
}
