//! What an assignment is made from.

use std::collections::BTreeMap;
use std::hash::Hash;

use ifds::Supergraph;
use indexmap::IndexMap;
use petgraph::graph::{DiGraph, NodeIndex};

/// The sizes of the procedures `P`, and how many calls lead from one to another.
///
/// It is far smaller than the supergraph, so a process can have all of it before it loads its share.
#[derive(Clone, Debug)]
pub struct CallGraph<P> {
    sizes: IndexMap<P, u64>,
    /// By the places of the caller and the callee.
    calls: BTreeMap<(usize, usize), u64>,
}

impl<P: Copy + Eq + Hash> CallGraph<P> {
    /// One with no procedures.
    pub fn new() -> Self {
        Self { sizes: IndexMap::new(), calls: BTreeMap::new() }
    }

    /// That of these procedures of `graph`. The size of each is its number of nodes.
    pub fn of(
        graph: &impl Supergraph<Procedure = P>,
        procedures: impl IntoIterator<Item = P>,
    ) -> Self {
        let mut calls = Self::new();
        for caller in procedures {
            calls.add_procedure(caller, graph.nodes(caller).count().try_into().unwrap_or(u32::MAX));
            let entries = graph.nodes(caller).flat_map(|node| graph.callees(node));
            let callees = entries.filter_map(|entry| graph.procedure_of(entry));
            callees.for_each(|callee| calls.add_calls(caller, callee, 1));
        }
        calls
    }

    /// Adds to the size of `procedure`, in any unit that is in proportion to the memory that it will take.
    pub fn add_procedure(&mut self, procedure: P, size: u32) {
        *self.sizes.entry(procedure).or_default() += u64::from(size);
    }

    /// Adds so many call edges from `caller` to `callee`.
    pub fn add_calls(&mut self, caller: P, callee: P, count: u32) {
        let mut place = |procedure| {
            let entry = self.sizes.entry(procedure);
            let place = entry.index();
            entry.or_default();
            place
        };
        *self.calls.entry((place(caller), place(callee))).or_default() += u64::from(count);
    }

    pub(super) fn procedures(&self) -> impl Iterator<Item = P> {
        self.sizes.keys().copied()
    }

    pub(super) fn sizes(&self) -> impl Iterator<Item = u64> {
        self.sizes.values().map(|&size| size.max(1))
    }

    pub(super) fn calls(&self) -> impl Iterator<Item = (usize, usize, u64)> {
        let calls = self.calls.iter().filter(|call| *call.1 > 0);
        calls.map(|(&(caller, callee), &count)| (caller, callee, count))
    }

    /// The strongly connected ones.
    pub(super) fn components(&self) -> Vec<Vec<usize>> {
        let mut graph = DiGraph::<(), ()>::with_capacity(self.sizes.len(), self.calls.len());
        self.sizes.iter().for_each(|_| _ = graph.add_node(()));
        for (caller, callee, _) in self.calls() {
            graph.add_edge(NodeIndex::new(caller), NodeIndex::new(callee), ());
        }
        // Unlike Tarjan's, this one does not recurse.
        let components = petgraph::algo::kosaraju_scc(&graph).into_iter();
        components.map(|members| members.into_iter().map(NodeIndex::index).collect()).collect()
    }
}

impl<P: Copy + Eq + Hash> Default for CallGraph<P> {
    fn default() -> Self {
        Self::new()
    }
}
