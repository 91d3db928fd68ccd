//! Counts how often IDE functions and values rise, to tell those that never stabilise.

use std::hash::Hash;

use crate::collections::HashMap;

/// How many additions and updates the solver has had. Each may rightly make anything rise anew.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Epoch(pub usize);

pub struct Rises<K> {
    epoch: Epoch,
    counts: HashMap<K, u64>,
}

impl<K> Default for Rises<K> {
    fn default() -> Self {
        Self { epoch: Epoch::default(), counts: HashMap::default() }
    }
}

impl<K: Eq + Hash> Rises<K> {
    /// Counts one more rise of `key`, and returns how many it has had in this epoch.
    pub fn count(&mut self, key: K, epoch: Epoch) -> u64 {
        if self.epoch != epoch {
            *self = Self { epoch, counts: HashMap::default() };
        }
        let count = self.counts.entry(key).or_default();
        *count += 1;
        *count
    }
}
