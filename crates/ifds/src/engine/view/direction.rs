//! A direction of travel. This is the reversing adaptor: no solver above it knows a direction.

use smallvec::{SmallVec, smallvec};

use crate::collections::HashSet;
use crate::context::{Origin, Zero};
use crate::{Direction, Edge, Error, Supergraph};

pub type OriginOf<G> = Origin<<G as Supergraph>::Node, <G as Supergraph>::Procedure>;
pub type Edges<N> = SmallVec<[Edge<N>; 1]>;
pub type Checked<G, T> = Result<T, Error<<G as Supergraph>::Node>>;

/// A way into a callee, with the ways back that match it.
#[derive(Clone, Debug)]
pub struct Descent<N, P> {
    pub callee: Origin<N, P>,
    /// `None` where only the zero fact enters.
    pub edge: Option<Edge<N>>,
    pub ascents: Edges<N>,
    /// The graph has not been asked for the ascents, since no fact may ever enter.
    pub are_ascents_deferred: bool,
}

pub type DescentOf<G> = Descent<<G as Supergraph>::Node, <G as Supergraph>::Procedure>;

/// A caller, and the descent that leads from it to a callee's seeds.
pub type Unbalanced<G> = (<G as Supergraph>::Procedure, DescentOf<G>);

impl<N, P> Descent<N, P> {
    pub fn new(callee: Origin<N, P>, edge: Option<Edge<N>>, ascents: Edges<N>) -> Self {
        Self { callee, edge, ascents, are_ascents_deferred: false }
    }
}

/// A call edge that is not in the graph: the client added it, or a fact chose it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LateCall<N> {
    pub call: N,
    pub entry: N,
}

impl<N: Copy> LateCall<N> {
    pub fn edge(self) -> Edge<N> {
        Edge::Call { call: self.call, entry: self.entry }
    }

    /// The callee and the return edges, checked.
    pub fn returns<G: Supergraph<Node = N>>(self, graph: &G) -> Checked<G, (G::Procedure, Edges<N>)>
    where
        N: std::fmt::Debug,
    {
        let Self { call, entry } = self;
        let callee = callee(graph, call, entry)?;
        let pairs = graph.added_returns(call, callee).into_iter();
        Ok((callee, checked_returns(graph, call, callee, pairs)?))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct View {
    pub direction: Direction,
    /// Backward paths also begin where an execution may end without returning.
    pub(super) from_dead_ends: bool,
    /// Zero gets to every return site, and from there to every exit that has a return edge.
    pub(super) covers_sites: bool,
    pub(super) zero: Zero,
}

impl View {
    /// The view of the paths that have, or lack, the zero fact.
    pub fn with(self, zero: Zero) -> Self {
        Self { zero, from_dead_ends: self.from_dead_ends && zero == Zero::Present, ..self }
    }

    /// Equal for two views that give the same descents.
    pub fn essentials(self) -> Self {
        Self { covers_sites: self.covers_sites && self.from_dead_ends, ..self }
    }

    /// The view of its own seeds together with those that another solver has.
    pub fn joined(self, from_dead_ends: bool, covers_sites: bool) -> Self {
        Self {
            from_dead_ends: self.from_dead_ends || from_dead_ends,
            covers_sites: self.covers_sites && covers_sites,
            ..self
        }
    }

    pub fn covers_sites(self) -> bool {
        self.covers_sites
    }

    pub fn has_dead_ends(self) -> bool {
        self.from_dead_ends
    }

    /// Whether facts leave a callee along `edge`.
    pub fn is_ascent<N>(self, edge: Edge<N>) -> bool {
        matches!(
            (edge, self.direction),
            (Edge::Return { .. }, Direction::Forward) | (Edge::Call { .. }, Direction::Backward)
        )
    }

    /// Whether paths can begin at `origin` in the graph as it is now.
    pub fn is_origin<G: Supergraph>(self, graph: &G, origin: OriginOf<G>) -> bool {
        procedure_at(graph, origin).is_ok_and(|procedure| match (origin, self.direction) {
            (Origin::Called(node), Direction::Forward) => {
                graph.entries(procedure).any(|entry| entry == node)
            }
            (Origin::Called(node), Direction::Backward) => {
                graph.exits(procedure).any(|exit| exit == node)
            }
            _ => true,
        })
    }

    /// Whether calls have descents that they did not have in the `earlier` view.
    pub fn has_more_descents_than(self, earlier: Self) -> bool {
        self != earlier && self.from_dead_ends
    }

    /// The node that facts leave along `edge`.
    #[inline]
    pub fn tail<N: Copy>(self, edge: Edge<N>) -> N {
        match self.direction {
            Direction::Forward => edge.source(),
            Direction::Backward => edge.target(),
        }
    }

    /// The node that facts reach along `edge`.
    #[inline]
    pub fn head<N: Copy>(self, edge: Edge<N>) -> N {
        match self.direction {
            Direction::Forward => edge.target(),
            Direction::Backward => edge.source(),
        }
    }

    /// The position among its procedure's exits of a node from which facts go back to a caller.
    pub fn exit_position<G: Supergraph>(self, graph: &G, exit: G::Node) -> Option<usize> {
        let procedure = graph.procedure_of(exit)?;
        match self.direction {
            Direction::Forward => graph.exits(procedure).position(|node| node == exit),
            Direction::Backward => graph.entries(procedure).position(|node| node == exit),
        }
    }

    /// The ways from `node` into the callee of `late`.
    pub fn late_descents<G: Supergraph>(
        self,
        graph: &G,
        node: G::Node,
        late: LateCall<G::Node>,
    ) -> Checked<G, Vec<DescentOf<G>>> {
        let (callee, returns) = late.returns(graph)?;
        if self.direction == Direction::Forward {
            return Ok(vec![Descent::new(Origin::Called(late.entry), Some(late.edge()), returns)]);
        }
        let enter = |&edge: &Edge<_>| {
            Descent::new(Origin::Called(edge.source()), Some(edge), smallvec![late.edge()])
        };
        let mut descents =
            Vec::from_iter(returns.iter().filter(|edge| edge.target() == node).map(enter));
        if self.from_dead_ends && node == late.call {
            let returns_from = |exit| returns.iter().any(|edge| edge.source() == exit);
            descents.extend(self.ways_to_end(graph, late.edge(), callee, returns_from));
        }
        Ok(descents)
    }

    /// Backward: an execution may end inside a callee, and what the callee needs until then is
    /// needed at the call.
    pub(super) fn ways_to_end<G: Supergraph>(
        self,
        graph: &G,
        call_edge: Edge<G::Node>,
        callee: G::Procedure,
        returns_from: impl Fn(G::Node) -> bool,
    ) -> impl Iterator<Item = DescentOf<G>> {
        let last_exits =
            graph.exits(callee).filter(move |&exit| !(self.covers_sites && returns_from(exit)));
        let origins = last_exits.map(Origin::Called).chain([Origin::DeadEnds(callee)]);
        origins.map(move |origin| Descent::new(origin, None, smallvec![call_edge]))
    }

    /// The calls that unbalanced returns from `callee` go to.
    pub fn unbalanced_descents<G: Supergraph>(
        self,
        graph: &G,
        callee: G::Procedure,
    ) -> Checked<G, Vec<Unbalanced<G>>> {
        let Some(calls) = graph.callers(callee) else {
            let node = graph.nodes(callee).next();
            return node.map_or(Ok(Vec::new()), |node| Err(Error::CallersUnknown { node }));
        };
        let descent = |call| {
            let caller = procedure_of(graph, call)?;
            let ascents = match self.direction {
                Direction::Forward => return_edges(graph, call, callee)?,
                Direction::Backward => call_edges(graph, call, callee),
            };
            Ok((caller, Descent::new(Origin::Seeded(callee), None, ascents)))
        };
        calls.into_iter().map(descent).collect()
    }

    /// The same for one call edge that is not in the graph.
    pub fn late_unbalanced_descent<G: Supergraph>(
        self,
        graph: &G,
        late: LateCall<G::Node>,
    ) -> Checked<G, Unbalanced<G>> {
        let (callee, returns) = late.returns(graph)?;
        let ascents = match self.direction {
            Direction::Forward => returns,
            Direction::Backward => smallvec![late.edge()],
        };
        Ok((procedure_of(graph, late.call)?, Descent::new(Origin::Seeded(callee), None, ascents)))
    }
}

#[inline]
pub fn procedure_of<G: Supergraph>(graph: &G, node: G::Node) -> Checked<G, G::Procedure> {
    graph.procedure_of(node).ok_or_else(|| Error::UnknownNode { node })
}

pub fn procedure_at<G: Supergraph>(graph: &G, origin: OriginOf<G>) -> Checked<G, G::Procedure> {
    match origin {
        Origin::Called(node) => procedure_of(graph, node),
        Origin::Seeded(procedure) | Origin::DeadEnds(procedure) => Ok(procedure),
    }
}

/// The procedure of `entry`, checked.
pub fn callee<G: Supergraph>(graph: &G, call: G::Node, entry: G::Node) -> Checked<G, G::Procedure> {
    let callee = procedure_of(graph, entry)?;
    if !graph.entries(callee).any(|node| node == entry) {
        return Err(Error::NotAnEntry { edge: Edge::Call { call, entry } });
    }
    Ok(callee)
}

pub fn call_edges<G: Supergraph>(graph: &G, call: G::Node, callee: G::Procedure) -> Edges<G::Node> {
    let entries = graph.callees(call).filter(|&entry| graph.procedure_of(entry) == Some(callee));
    entries.map(|entry| Edge::Call { call, entry }).collect()
}

pub fn return_edges<G: Supergraph>(
    graph: &G,
    call: G::Node,
    callee: G::Procedure,
) -> Checked<G, Edges<G::Node>> {
    checked_returns(graph, call, callee, graph.returns(call, callee))
}

fn checked_returns<G: Supergraph>(
    graph: &G,
    call: G::Node,
    callee: G::Procedure,
    pairs: impl Iterator<Item = (G::Node, G::Node)>,
) -> Checked<G, Edges<G::Node>> {
    let (caller, mut edges) = (procedure_of(graph, call)?, Edges::new());
    for (exit, site) in pairs {
        let edge = Edge::Return { call, exit, site };
        if procedure_of(graph, site)? != caller {
            return Err(Error::UnmatchedReturn { edge });
        } else if !graph.exits(callee).any(|node| node == exit) {
            return Err(Error::NotAnExit { edge });
        }
        edges.push(edge);
    }
    Ok(edges)
}

/// The nodes where control arrives next in the procedure of `node`, through callees or not.
pub fn next_nodes<G: Supergraph>(graph: &G, node: G::Node) -> Vec<G::Node> {
    let callees = graph.callees(node).filter_map(|entry| graph.procedure_of(entry));
    let sites = callees.flat_map(|callee| graph.returns(node, callee).map(|pair| pair.1));
    let mut seen = HashSet::default();
    graph.successors(node).chain(sites).filter(|&next| seen.insert(next)).collect()
}
