//! Tables with a fast hasher that is the same on every run.

use foldhash::fast::FixedState;

pub type HashMap<K, V> = hashbrown::HashMap<K, V, FixedState>;
pub type HashSet<T> = hashbrown::HashSet<T, FixedState>;
pub type IndexMap<K, V> = indexmap::IndexMap<K, V, FixedState>;
pub type IndexSet<T> = indexmap::IndexSet<T, FixedState>;

/// A key that orders facts in the same way whatever order they were found in.
pub fn stable_key(value: &impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), value)
}
