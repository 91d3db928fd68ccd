//! One procedure as facts travel through it.

use super::direction::{
    Checked, Descent, DescentOf, Edges, View, call_edges, callee, procedure_of, return_edges,
};
use crate::collections::{HashMap, HashSet};
use crate::context::{Origin, Zero};
use crate::graph::local_edges;
use crate::{Direction, Edge, Error, Supergraph};

/// Backward: the edges that end at each node, other than call edges.
pub type Reversed<N> = HashMap<N, Edges<N>>;

pub struct Body<'g, G: Supergraph> {
    graph: &'g G,
    procedure: G::Procedure,
    view: View,
    pub reversed: Reversed<G::Node>,
}

impl View {
    /// Opens one procedure. Backward, this reads and checks all of it.
    pub fn body<G: Supergraph>(
        self,
        graph: &G,
        procedure: G::Procedure,
    ) -> Checked<G, Body<'_, G>> {
        self.reopened_body(graph, procedure, Reversed::default())
    }

    /// As [`Self::body`], but reads nothing if `reversed` is left from an earlier time.
    pub fn reopened_body<G: Supergraph>(
        self,
        graph: &G,
        procedure: G::Procedure,
        reversed: Reversed<G::Node>,
    ) -> Checked<G, Body<'_, G>> {
        let mut body = Body { graph, procedure, view: self, reversed };
        if self.direction == Direction::Backward && body.reversed.is_empty() {
            body.reverse()?;
        }
        Ok(body)
    }
}

impl<G: Supergraph> Body<'_, G> {
    /// The nodes from which facts go back to a caller.
    pub fn exits(&self) -> Vec<G::Node> {
        match self.view.direction {
            Direction::Forward => self.graph.exits(self.procedure).collect(),
            Direction::Backward => self.graph.entries(self.procedure).collect(),
        }
    }

    /// The nodes at which facts come in from a caller.
    pub fn starts(&self) -> Vec<G::Node> {
        match self.view.direction {
            Direction::Forward => self.graph.entries(self.procedure).collect(),
            Direction::Backward => self.graph.exits(self.procedure).collect(),
        }
    }

    /// Visits the edges that carry facts on from `node` within the procedure.
    #[inline]
    pub fn local_edges(&self, node: G::Node, visit: impl FnMut(Edge<G::Node>)) -> Checked<G, ()> {
        match self.view.direction {
            Direction::Forward => return self.successor_edges(node, visit),
            Direction::Backward => self.local_edges_into(node).for_each(visit),
        }
        Ok(())
    }

    /// The local edge from `node` and its head, if it is sound and there is no other, nor any callee.
    #[inline(always)]
    pub fn only_edge(&self, node: G::Node) -> Option<(Edge<G::Node>, G::Node)> {
        if self.graph.callees(node).next().is_some() {
            return None;
        } else if self.view.direction == Direction::Backward {
            let [edge] = **self.reversed.get(&node)? else { return None };
            return (!matches!(edge, Edge::Return { .. })).then_some((edge, edge.source()));
        }
        let mut successors = self.graph.successors(node);
        let next = successors.next().filter(|_| successors.next().is_none())?;
        let edge = match self.graph.is_call(node) {
            true => Edge::BodilessCall { call: node, site: next },
            false => Edge::Normal { from: node, to: next },
        };
        (self.graph.procedure_of(next) == Some(self.procedure)).then_some((edge, next))
    }

    /// Visits the ways from `node` into the graph's callees.
    #[inline]
    pub fn descents(&self, node: G::Node, mut visit: impl FnMut(DescentOf<G>)) -> Checked<G, ()> {
        if self.view.direction == Direction::Backward {
            return self.backward_descents(node, visit);
        }
        for entry in self.graph.callees(node) {
            let are_ascents_deferred = self.view.zero == Zero::Absent;
            let ascents = match are_ascents_deferred {
                true => Edges::new(),
                false => return_edges(self.graph, node, callee(self.graph, node, entry)?)?,
            };
            let edge = Some(Edge::Call { call: node, entry });
            visit(Descent { callee: Origin::Called(entry), edge, ascents, are_ascents_deferred });
        }
        Ok(())
    }

    /// The calls at which a fact that holds at `node` may choose a callee.
    pub fn calls_ahead(&self, node: G::Node) -> Vec<G::Node> {
        let mut calls = match self.view.direction {
            Direction::Forward => vec![node],
            Direction::Backward => self.local_edges_into(node).map(|edge| edge.source()).collect(),
        };
        calls.retain(|&call| self.graph.is_call(call));
        calls
    }

    fn backward_descents(
        &self,
        node: G::Node,
        mut visit: impl FnMut(DescentOf<G>),
    ) -> Checked<G, ()> {
        let graph = self.graph;
        for edge in self.edges_into(node) {
            if let Edge::Return { call, exit, .. } = edge {
                let ascents = call_edges(graph, call, procedure_of(graph, exit)?);
                visit(Descent::new(Origin::Called(exit), Some(edge), ascents));
            }
        }
        for entry in graph.callees(node).filter(|_| self.view.from_dead_ends) {
            let (edge, callee) = (Edge::Call { call: node, entry }, callee(graph, node, entry)?);
            let returns_from = |exit| graph.returns(node, callee).any(|pair| pair.0 == exit);
            self.view.ways_to_end(graph, edge, callee, returns_from).for_each(&mut visit);
        }
        Ok(())
    }

    /// Backward: nodes from which, with the exits, every node of the procedure is reached.
    pub fn dead_ends(&self) -> Vec<G::Node> {
        let (graph, mut reached) = (self.graph, HashSet::default());
        let mut flood = |start| {
            let is_new = reached.insert(start);
            let mut stack = if is_new { vec![start] } else { Vec::new() };
            while let Some(node) = stack.pop() {
                let earlier = self.local_edges_into(node).map(|edge| edge.source());
                stack.extend(earlier.filter(|&from| reached.insert(from)));
            }
            is_new
        };
        graph.exits(self.procedure).for_each(|exit| _ = flood(exit));
        // Nodes with no successor first, and then late nodes, so that few of them cover all.
        let mut nodes: Vec<_> = graph.nodes(self.procedure).collect();
        nodes.sort_by_key(|&node| graph.successors(node).next().is_none());
        nodes.into_iter().rev().filter(|&node| flood(node)).collect()
    }

    fn edges_into(&self, node: G::Node) -> impl Iterator<Item = Edge<G::Node>> {
        self.reversed.get(&node).into_iter().flatten().copied()
    }

    fn local_edges_into(&self, node: G::Node) -> impl Iterator<Item = Edge<G::Node>> {
        self.edges_into(node).filter(|edge| !matches!(edge, Edge::Return { .. }))
    }

    fn reverse(&mut self) -> Checked<G, ()> {
        let mut edges = Vec::new();
        for node in self.graph.nodes(self.procedure) {
            self.successor_edges(node, |edge| edges.push(edge))?;
            for entry in self.graph.callees(node) {
                edges.extend(return_edges(self.graph, node, callee(self.graph, node, entry)?)?);
            }
        }
        self.reversed.reserve(edges.len());
        for edge in edges {
            self.reversed.entry(edge.target()).or_default().push(edge);
        }
        Ok(())
    }

    #[inline]
    fn successor_edges(
        &self,
        node: G::Node,
        mut visit: impl FnMut(Edge<G::Node>),
    ) -> Checked<G, ()> {
        for edge in local_edges(self.graph, node) {
            match self.graph.procedure_of(edge.target()) {
                Some(procedure) if procedure == self.procedure => visit(edge),
                Some(_) => return Err(Error::LeavesProcedure { edge }),
                None => return Err(Error::UnknownNode { node: edge.target() }),
            }
        }
        Ok(())
    }
}
