//! What the client last saw of each procedure's results, in brief.

use crate::collections::{HashMap, IndexMap, IndexSet};
use crate::engine::base::analysis::{Analysis, Procedure};

pub struct Digests<A: Analysis> {
    /// Only of procedures that have results.
    pub known: IndexMap<Procedure<A>, u128>,
    /// Those whose tables have changed since.
    pub doubted: IndexSet<Procedure<A>>,
    /// Digests are made from these numbers, since the client's hashes need not tell facts apart.
    pub facts: HashMap<A::Fact, u64>,
    /// Each as its constant function.
    pub values: HashMap<A::Weight, u64>,
}

impl<A: Analysis> Digests<A> {
    pub fn new(doubted: IndexSet<Procedure<A>>) -> Self {
        let (known, facts, values) = Default::default();
        Self { known, doubted, facts, values }
    }

    pub fn doubt(&mut self, procedure: Procedure<A>) {
        self.doubted.insert(procedure);
    }

    pub fn doubt_all(&mut self) {
        self.doubted.extend(self.known.keys().copied());
    }
}
