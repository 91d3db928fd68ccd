//! Finds where a node is in a plan.

use smallvec::SmallVec;

use crate::collections::HashMap;
use crate::engine::base::ids::{PointId, SegmentId, VertexId};
use crate::engine::view::direction::View;
use crate::{Direction, Edge, Supergraph};

/// What a vertex stands for.
#[derive(Clone, Copy)]
pub enum Spot<N> {
    Node(N),
    /// Between a call and one return site. It keeps what comes from that call apart from whatever
    /// else reaches the site, which is what "after the call" means.
    Landing {
        call: N,
        site: N,
    },
}

impl<N: Copy> Spot<N> {
    /// Where facts arrive along `edge`.
    #[inline(always)]
    pub fn head_of(edge: Edge<N>, view: View) -> Self {
        match edge {
            Edge::CallToReturn { call, site } | Edge::Return { call, site, .. }
                if view.direction == Direction::Forward =>
            {
                Spot::Landing { call, site }
            }
            _ => Spot::Node(view.head(edge)),
        }
    }
}

/// The vertices inside one block have ids in a row.
#[derive(Clone, Copy)]
pub enum Vertex {
    Point(PointId),
    /// After `depth` edges of `block`.
    Inner {
        block: SegmentId,
        depth: u8,
    },
}

/// Finds the vertex of a spot of one procedure.
pub struct VertexIndex<N> {
    /// For the nodes that have a position: the vertex plus one, or 0.
    by_position: Vec<u32>,
    by_hash: HashMap<N, VertexId>,
    /// Each call's return sites, with their landings.
    landings: HashMap<N, SmallVec<[(N, VertexId); 1]>>,
    /// A guess at the number of nodes. It must not change once there is a vertex.
    pub expected: usize,
}

impl<N> Default for VertexIndex<N> {
    fn default() -> Self {
        let (by_position, by_hash, landings) = Default::default();
        Self { by_position, by_hash, landings, expected: 0 }
    }
}

impl<N: Copy + Eq + std::hash::Hash> VertexIndex<N> {
    /// An index far above the procedure's size is hashed, since the array would grow to it.
    #[inline(always)]
    fn position(&self, graph: &impl Supergraph<Node = N>, node: N) -> Option<usize> {
        graph.index_in_procedure(node).filter(|&index| index / 2 < self.expected.max(128))
    }

    #[inline]
    pub fn find(&self, graph: &impl Supergraph<Node = N>, spot: Spot<N>) -> Option<VertexId> {
        match spot {
            Spot::Node(node) => match self.position(graph, node) {
                Some(position) => self.by_position.get(position)?.checked_sub(1).map(VertexId),
                None => self.by_hash.get(&node).copied(),
            },
            Spot::Landing { call, site } => {
                self.landings.get(&call)?.iter().find(|known| known.0 == site).map(|known| known.1)
            }
        }
    }

    pub fn landings(&self, call: N) -> impl Iterator<Item = VertexId> {
        self.landings.get(&call).into_iter().flatten().map(|site| site.1)
    }

    /// The vertex of `spot`, which becomes `fresh` if it has none.
    #[inline(always)]
    pub fn find_or_add(
        &mut self,
        graph: &impl Supergraph<Node = N>,
        spot: Spot<N>,
        fresh: VertexId,
    ) -> VertexId {
        let node = match spot {
            Spot::Node(node) => node,
            Spot::Landing { call, site } => return self.find_or_add_landing(call, site, fresh),
        };
        let Some(position) = self.position(graph, node) else {
            if self.by_hash.is_empty() {
                self.by_hash.reserve(self.expected);
            }
            return *self.by_hash.entry(node).or_insert(fresh);
        };
        if position >= self.by_position.len() {
            self.by_position.resize(self.expected.max(position + 1), 0);
        }
        let known = &mut self.by_position[position];
        if *known == 0 {
            *known = fresh.0 + 1;
        }
        VertexId(*known - 1)
    }

    fn find_or_add_landing(&mut self, call: N, site: N, fresh: VertexId) -> VertexId {
        let sites = self.landings.entry(call).or_default();
        sites.iter().find(|known| known.0 == site).map(|known| known.1).unwrap_or_else(|| {
            sites.push((site, fresh));
            fresh
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.by_position)
            + self.by_hash.allocation_size()
            + self.landings.allocation_size()
    }
}
