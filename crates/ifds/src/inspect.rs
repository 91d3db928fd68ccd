//! Asks a problem what the solver would ask it, for unit tests and exporters.

use crate::collections::IndexSet;
use crate::engine::Analysis;
pub use crate::graph::local_edges;
use crate::unweighted::Unweighted;
use crate::{Edge, FlowError, IfdsProblem, Location, NodeOf, Sink, Source, Supergraph, Untouched};

/// The edges that leave `node`, and the return edges that match it, each once.
pub fn edges<G: Supergraph>(graph: &G, node: G::Node) -> Vec<Edge<G::Node>> {
    let mut edges = IndexSet::default();
    for entry in graph.callees(node) {
        edges.insert(Edge::Call { call: node, entry });
        let returns =
            graph.procedure_of(entry).into_iter().flat_map(|callee| graph.returns(node, callee));
        edges.extend(returns.map(|(exit, site)| Edge::Return { call: node, exit, site }));
    }
    edges.extend(local_edges(graph, node));
    edges.into_iter().collect()
}

/// What the flow function of `edge` pushes for `fact`.
///
/// # Errors
/// It fails.
pub fn flow<P: IfdsProblem>(
    problem: &P,
    edge: Edge<NodeOf<P>>,
    fact: Source<P::Fact>,
) -> Result<Vec<P::Fact>, FlowError> {
    Sink::collect(|out| Unweighted(problem).flow(edge, fact, out.0))
}

/// The hint for `edge`, with the locations that it touches. One that excepts a group is given as
/// [`Untouched::Unknown`]; [`full_hint`] has all of it.
pub fn hint<P: IfdsProblem>(problem: &P, edge: Edge<NodeOf<P>>) -> (Untouched, Vec<Location>) {
    let Hint { untouched, touched, excepted } = full_hint(problem, edge);
    (if excepted.is_empty() { untouched } else { Untouched::Unknown }, touched)
}

/// All that a problem promises of one edge.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Hint {
    /// What becomes of the facts at the other locations.
    pub untouched: Untouched,
    /// The locations that it touches, as the problem lists them.
    pub touched: Vec<Location>,
    /// The groups that it [excepts](crate::Touched::except_group), sorted and each once.
    pub excepted: Vec<u32>,
}

/// The hint for `edge`.
pub fn full_hint<P: IfdsProblem>(problem: &P, edge: Edge<NodeOf<P>>) -> Hint {
    let mut touched = Vec::new();
    let promise = Unweighted(problem).promise(&[edge], &mut touched);
    let mut excepted = promise.excepted.into_vec();
    excepted.sort_unstable();
    excepted.dedup();
    Hint { untouched: promise.untouched, touched, excepted }
}

/// What one seed makes hold.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Seed<N, F> {
    /// Its node. For an entry point, that is the entry in either direction.
    pub node: N,
    /// Its fact, if it has one beside zero.
    pub fact: Option<F>,
    /// Whether it has the zero fact.
    pub has_zero: bool,
}

/// The problem's seeds.
pub fn seeds<P: IfdsProblem>(problem: &P) -> Vec<Seed<NodeOf<P>, P::Fact>> {
    use crate::seeds::Seed::{EntryPoint, Fact, FactWithoutZero, Zero};
    let listed = |seed| match seed {
        EntryPoint(node) | Zero(node) => Seed { node, fact: None, has_zero: true },
        Fact(node, fact, ()) => Seed { node, fact: Some(fact), has_zero: true },
        FactWithoutZero(node, fact, ()) => Seed { node, fact: Some(fact), has_zero: false },
    };
    Unweighted(problem).seeds().into_iter().map(listed).collect()
}
