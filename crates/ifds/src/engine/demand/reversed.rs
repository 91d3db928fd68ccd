//! The ways into each node, read a procedure at a time.

use smallvec::SmallVec;

use crate::collections::HashMap;
use crate::context::Origin;
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure};
use crate::engine::base::ids::{ArrivalId, DescentId, Span, VertexId};
use crate::engine::base::table::Table;
use crate::engine::plan::vertices::{Spot, VertexIndex};
use crate::engine::view::direction::{OriginOf, View, procedure_of};
use crate::{Edge, Error, Supergraph};

pub struct Vertex<N> {
    pub node: N,
    pub arrivals: Span<ArrivalId>,
    /// There is one way on from it, and no path begins at it, so a search passes it at most once.
    pub is_on_line: bool,
    /// Calls enter here.
    pub is_start: bool,
    pub is_dead_end: bool,
}

#[derive(Clone, Copy)]
pub struct Arrival<N> {
    pub edge: Edge<N>,
    pub way: Way,
}

#[derive(Clone, Copy)]
pub enum Way {
    Local(VertexId),
    /// Out of the callee that this descent entered.
    Ascent(DescentId),
    /// Out of a procedure that paths begin in.
    Unbalanced,
}

pub struct Descent<A: Analysis> {
    pub from: VertexId,
    pub callee: OriginOf<A::Graph>,
    /// `None` where only zero enters.
    pub edge: Option<Edge<Node<A>>>,
}

pub struct Reversed<A: Analysis> {
    pub view: View,
    pub vertices: Table<VertexId, Vertex<Node<A>>>,
    pub arrivals: Table<ArrivalId, Arrival<Node<A>>>,
    pub descents: Table<DescentId, Descent<A>>,
    /// The descents of each procedure to each origin.
    into: HashMap<CallerAndCallee<A>, SmallVec<[DescentId; 2]>>,
    indexes: HashMap<Procedure<A>, VertexIndex<Node<A>>>,
}

type CallerAndCallee<A> = (Procedure<A>, OriginOf<<A as Analysis>::Graph>);

impl<A: Analysis> Reversed<A> {
    pub fn new(view: View) -> Self {
        let (vertices, arrivals, descents, into, indexes) = Default::default();
        Self { view, vertices, arrivals, descents, into, indexes }
    }

    pub fn vertex(&mut self, analysis: &A, node: Node<A>) -> Outcome<A, VertexId> {
        self.open(analysis, procedure_of(analysis.graph(), node)?)?;
        self.find(analysis, node).ok_or_else(|| Error::UnknownNode { node })
    }

    /// `None` if its procedure has not been read.
    pub fn find(&self, analysis: &A, node: Node<A>) -> Option<VertexId> {
        self.indexes
            .get(&analysis.graph().procedure_of(node)?)?
            .find(analysis.graph(), Spot::Node(node))
    }

    pub fn descents_into(
        &mut self,
        analysis: &A,
        caller: Procedure<A>,
        callee: OriginOf<A::Graph>,
    ) -> Outcome<A, SmallVec<[DescentId; 2]>> {
        self.open(analysis, caller)?;
        Ok(self.into.get(&(caller, callee)).cloned().unwrap_or_default())
    }

    pub fn bytes(&self) -> usize {
        self.vertices.bytes()
            + self.arrivals.bytes()
            + self.descents.bytes()
            + self.into.allocation_size()
    }

    #[inline]
    fn open(&mut self, analysis: &A, procedure: Procedure<A>) -> Outcome<A> {
        if self.indexes.contains_key(&procedure) { Ok(()) } else { self.read(analysis, procedure) }
    }

    fn read(&mut self, analysis: &A, procedure: Procedure<A>) -> Outcome<A> {
        let (graph, view, first) = (analysis.graph(), self.view, self.vertices.next_id());
        let (body, mut index) = (view.body(graph, procedure)?, VertexIndex::default());
        index.expected = graph.nodes(procedure).size_hint().0;
        for node in graph.nodes(procedure) {
            if index.find_or_add(graph, Spot::Node(node), self.vertices.next_id())
                == self.vertices.next_id()
            {
                let (arrivals, is_on_line, is_start, is_dead_end) = Default::default();
                self.vertices.push(Vertex { node, arrivals, is_on_line, is_start, is_dead_end });
            }
        }
        let mut arrivals = Vec::with_capacity(index.expected + index.expected / 2);
        for from in self.vertices.since(first).iter() {
            let (node, earlier, descents) =
                (self.vertices[from].node, arrivals.len(), self.descents.len());
            body.local_edges(node, |edge| arrivals.push(Arrival { edge, way: Way::Local(from) }))?;
            body.descents(node, |descent| {
                let id = self.descents.push(Descent {
                    from,
                    callee: descent.callee,
                    edge: descent.edge,
                });
                self.into.entry((procedure, descent.callee)).or_default().push(id);
                arrivals.extend(
                    descent.ascents.iter().map(|&edge| Arrival { edge, way: Way::Ascent(id) }),
                );
            })?;
            self.vertices[from].is_on_line =
                arrivals.len() == earlier + 1 && self.descents.len() == descents;
            if analysis.unbalanced_returns() && graph.callees(node).next().is_some() {
                let edges = crate::inspect::edges(graph, node).into_iter();
                arrivals.extend(
                    edges
                        .filter(|&edge| view.is_ascent(edge))
                        .map(|edge| Arrival { edge, way: Way::Unbalanced }),
                );
            }
        }
        let vertex =
            |node| index.find(graph, Spot::Node(node)).ok_or_else(|| Error::UnknownNode { node });
        // A counting sort by where they arrive.
        let mut heads = Vec::with_capacity(arrivals.len());
        for arrival in &arrivals {
            let head = vertex(view.head(arrival.edge))?;
            self.vertices[head].arrivals.end.0 += 1;
            heads.push(head);
        }
        let mut next = self.arrivals.next_id();
        for vertex in self.vertices.since(first).iter() {
            let span = &mut self.vertices[vertex].arrivals;
            (*span, next.0) = (Span::new(next, next), next.0 + span.end.0);
        }
        self.arrivals.extend(arrivals.iter().copied());
        for (arrival, head) in arrivals.into_iter().zip(heads) {
            let end = &mut self.vertices[head].arrivals.end;
            self.arrivals[*end] = arrival;
            end.0 += 1;
        }
        for start in body.starts() {
            let start = &mut self.vertices[vertex(start)?];
            (start.is_start, start.is_on_line) = (true, false);
        }
        for end in if view.has_dead_ends() { body.dead_ends() } else { Vec::new() } {
            let end = &mut self.vertices[vertex(end)?];
            (end.is_dead_end, end.is_on_line) = (true, false);
        }
        self.indexes.insert(procedure, index);
        Ok(())
    }

    /// The origins whose paths begin at `vertex`. Only zero begins at dead ends.
    pub fn origins_at(
        &self,
        analysis: &A,
        vertex: VertexId,
        is_zero: bool,
    ) -> impl Iterator<Item = OriginOf<A::Graph>> + use<A> {
        let Vertex { node, is_start, is_dead_end, .. } = self.vertices[vertex];
        let procedure =
            (is_dead_end && is_zero).then(|| analysis.graph().procedure_of(node)).flatten();
        is_start.then_some(Origin::Called(node)).into_iter().chain(procedure.map(Origin::DeadEnds))
    }
}
