//! Disjoint sets, with path halving (Tarjan and van Leeuwen, 1984). The caller chooses which root survives a union,
//! since it keeps its own data at the roots.

use cranelift_entity::{EntityRef, SecondaryMap};

/// Every key starts in a set of its own.
#[derive(Clone)]
pub struct UnionFind<K: EntityRef> {
    /// One more than the index of the parent, or 0 for a root.
    parents: SecondaryMap<K, u32>,
}

impl<K: EntityRef> Default for UnionFind<K> {
    fn default() -> Self {
        UnionFind { parents: SecondaryMap::new() }
    }
}

impl<K: EntityRef> UnionFind<K> {
    fn parent(&self, key: K) -> Option<K> {
        self.parents[key].checked_sub(1).map(|index| K::new(index as usize))
    }

    /// The root of a key's set, with the way to it shortened.
    pub fn find(&mut self, mut key: K) -> K {
        while let Some(parent) = self.parent(key) {
            let Some(grandparent) = self.parent(parent) else { return parent };
            self.link(key, grandparent);
            key = grandparent;
        }
        key
    }

    /// The same, where nothing may change.
    pub fn root(&self, key: K) -> K {
        std::iter::successors(Some(key), |&key| self.parent(key)).last().unwrap_or(key)
    }

    pub fn union(&mut self, a: K, b: K) {
        let (a, b) = (self.find(a), self.find(b));
        if a != b {
            self.link(a, b);
        }
    }

    /// Puts the set of which `root` is the root into the other set of `into`.
    pub fn link(&mut self, root: K, into: K) {
        self.parents[root] = into.index() as u32 + 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::core::Var;

    #[test]
    fn a_chain_has_one_root_and_other_keys_stay_apart() {
        let mut sets = UnionFind::default();
        (0..100).for_each(|at| sets.link(Var::new(at), Var::new(at + 1)));
        assert!((0..=100).all(|at| sets.find(Var::new(at)) == Var::new(100) && sets.root(Var::new(at)).index() == 100));
        assert_eq!(sets.find(Var::new(500)), Var::new(500));
    }
}
