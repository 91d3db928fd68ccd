//! What the searches have found: path edges that run backward, each to the goal of its search.

use crate::Edge;
use crate::collections::{HashMap, IndexSet};
use crate::engine::base::analysis::{Analysis, Node, Weight};
use crate::engine::base::ids::{DescentId, FactId, Id, SearchId, StateId, VertexId};
use crate::engine::base::table::Table;

pub const ZERO: FactId = FactId(0);

/// A fact at a vertex, from which a path leads to the goal of a search.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    pub search: SearchId,
    pub vertex: VertexId,
    pub fact: FactId,
}

pub struct State<A: Analysis> {
    pub key: Key,
    /// The jump function to the goal. That of zero is a constant.
    pub weight: A::Weight,
    /// The first way that was found.
    pub next: Next<Node<A>>,
    pub progress: Progress,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    New,
    Expanded,
    /// Its function has risen since it was expanded.
    Risen,
}

#[derive(Clone, Copy)]
pub enum Next<N> {
    Goal,
    /// Along a line that ends in `last`. Only its first edge may change the fact.
    Line {
        last: Edge<N>,
        to: StateId,
    },
    /// Into a callee, or by an unbalanced return out of one. With no edge, the path begins anew there.
    Jump {
        edge: Option<Edge<N>>,
        to: StateId,
    },
    /// Into a callee at `entry`, to the goal of that search, and back out.
    Through {
        descent: DescentId,
        entry: StateId,
        ascent: Edge<N>,
        to: StateId,
    },
}

pub struct States<A: Analysis> {
    pub all: Table<StateId, State<A>>,
    ids: HashMap<Key, StateId>,
    facts: IndexSet<Option<A::Fact>>,
}

impl<A: Analysis> States<A> {
    pub fn new() -> Self {
        Self { all: Table::default(), ids: HashMap::default(), facts: IndexSet::from_iter([None]) }
    }

    pub fn number(&mut self, fact: &A::Fact) -> FactId {
        FactId::new(self.facts.insert_full(Some(fact.clone())).0)
    }

    pub fn find_fact(&self, fact: Option<&A::Fact>) -> Option<FactId> {
        self.facts.get_index_of(&fact.cloned()).map(FactId::new)
    }

    /// `None` for zero.
    #[inline]
    pub fn fact(&self, fact: FactId) -> Option<&A::Fact> {
        self.facts[fact.index()].as_ref()
    }

    /// Returns the state if it must now be expanded.
    #[inline]
    pub fn add(&mut self, key: Key, mut weight: A::Weight, next: Next<Node<A>>) -> Option<StateId> {
        if key.fact == ZERO {
            weight = A::Weight::constant(weight.apply(&A::Weight::any()));
        }
        let id = *self.ids.entry(key).or_insert(self.all.next_id());
        if id == self.all.next_id() {
            return Some(self.all.push(State { key, weight, next, progress: Progress::New }));
        } else if A::Weight::TRIVIAL || self.all[id].weight.covers(&weight) {
            return None;
        }
        let state = &mut self.all[id];
        state.weight = state.weight.join(&weight);
        let was_expanded = state.progress == Progress::Expanded;
        if was_expanded {
            state.progress = Progress::Risen;
        }
        was_expanded.then_some(id)
    }

    pub fn bytes(&self) -> usize {
        self.all.bytes() + self.ids.allocation_size()
    }
}

impl<N: Copy> Next<N> {
    /// The next state that is not in a callee which the path comes back from.
    pub fn to(self) -> Option<StateId> {
        match self {
            Next::Goal => None,
            Next::Line { to, .. } | Next::Jump { to, .. } | Next::Through { to, .. } => Some(to),
        }
    }
}
