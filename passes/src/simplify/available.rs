//! Available expressions and dominating tests, for common subexpression elimination and for deciding a `Match`.
//!
//! Each straight run of code is a node of a dominator tree, which grows as the function is written.

use crate::tuning::simplify::MAX_RECALLED;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, Atoms, Ctor, Prim, Scalar, Var};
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

/// A primitive and its operands, filled up with units.
type Key = (Prim, [Atom; 2]);

/// A new string or array is not worth keeping: one that is shared cannot change in place. An item is shared anyway.
fn key(prim: Prim, args: &[Atom]) -> Option<Key> {
    let reads_array = matches!(prim, Prim::ArrayLength | Prim::ArrayGet);
    (reads_array || prim.is_pure() && prim.signature()?.1 != Scalar::Str).then_some(())?;
    match *args {
        [only] => Some((prim, [only, Atom::UNIT])),
        [left, right] => Some((prim, [left, right])),
        _ => None,
    }
}

pub struct Available {
    runs: Vec<(Run, Shown)>,
    first_tests: SecondaryMap<Var, Option<Run>>,
    computed: FxHashMap<Key, (Run, Atom)>,
}

impl Available {
    pub fn new(capacity: usize) -> Available {
        let mut runs = Vec::with_capacity(capacity + 1);
        runs.push((Run::default(), Shown::Nothing));
        Available {
            runs,
            first_tests: SecondaryMap::new(),
            computed: FxHashMap::with_capacity_and_hasher(capacity, Default::default()),
        }
    }

    pub fn enter(&mut self, parent: Run, shown: Shown) -> Run {
        if let Shown::Is(Atom::Var(subject), ..) | Shown::IsNot(Atom::Var(subject), _) = shown {
            self.first_tests[subject].get_or_insert(Run(self.runs.len()));
        }
        self.runs.push((parent, shown));
        Run(self.runs.len() - 1)
    }

    fn ancestors(&self, run: Run) -> impl Iterator<Item = Run> {
        std::iter::successors(Some(run), |run| (run.0 != 0).then(|| self.runs[run.0].0)).take(MAX_RECALLED)
    }

    /// The ancestors that may have tested a value. Most values are tested once, and then there are none.
    fn since_test(&self, run: Run, value: Atom) -> impl Iterator<Item = Run> {
        let first = value.as_var().and_then(|var| self.first_tests[var]);
        self.ancestors(run).take_while(move |&run| first.is_some_and(|first| run >= first))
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
        self.since_test(run, value).find_map(|run| match &self.runs[run.0].1 {
            Shown::Is(subject, ctor, fields) if *subject == value => Some((*ctor, &fields[..])),
            _ => None,
        })
    }

    pub fn ruled_out(&self, run: Run, value: Atom) -> SmallVec<[Ctor; 4]> {
        let ruled_out = |run: Run| match &self.runs[run.0].1 {
            Shown::IsNot(subject, ctors) if *subject == value => &ctors[..],
            _ => &[],
        };
        self.since_test(run, value).flat_map(ruled_out).copied().collect()
    }

    pub fn computed(&self, run: Run, prim: Prim, args: &[Atom]) -> Option<Atom> {
        let &(at, value) = self.computed.get(&key(prim, args)?)?;
        self.ancestors(run).take_while(|&it| it >= at).any(|it| it == at).then_some(value)
    }

    /// length(set(a, i, x))   ==>   length(a)
    pub fn record(&mut self, run: Run, prim: Prim, args: &[Atom], value: Atom) {
        if prim == Prim::ArraySet
            && let Some(length) = self.computed(run, Prim::ArrayLength, &args[..1])
        {
            self.record(run, Prim::ArrayLength, &[value], length);
        }
        self.computed.extend(key(prim, args).map(|key| (key, (run, value))));
    }
}
