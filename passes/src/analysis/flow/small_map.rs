//! An ordered map that needs no allocation for its first entries. Most classes hold two constructors at most.

use smallvec::SmallVec;
use std::collections::BTreeMap;

const FEW: usize = 2;

/// One of its parts is empty.
#[derive(Clone)]
pub struct SmallMap<K, V> {
    few: SmallVec<[(K, V); FEW]>,
    many: BTreeMap<K, V>,
}

impl<K, V> Default for SmallMap<K, V> {
    fn default() -> Self {
        SmallMap { few: SmallVec::new(), many: BTreeMap::new() }
    }
}

impl<K: Copy + Ord, V> SmallMap<K, V> {
    pub fn len(&self) -> usize {
        self.few.len() + self.many.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.few.iter().find(|it| it.0 == *key).map(|it| &it.1).or_else(|| self.many.get(key))
    }

    pub fn contains_key(&self, key: &K) -> bool {
        self.get(key).is_some()
    }

    /// The key must be new.
    pub fn insert(&mut self, key: K, value: V) {
        if self.many.is_empty() && self.few.len() < FEW {
            return self.few.insert(self.few.partition_point(|it| it.0 < key), (key, value));
        }
        self.many.extend(self.few.drain(..).chain([(key, value)]));
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let at = self.few.iter().position(|it| it.0 == *key);
        at.map(|at| self.few.remove(at).1).or_else(|| self.many.remove(key))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.few.iter().map(|it| (&it.0, &it.1)).chain(&self.many)
    }

    pub fn into_entries(self) -> impl Iterator<Item = (K, V)> {
        self.few.into_iter().chain(self.many)
    }
}
