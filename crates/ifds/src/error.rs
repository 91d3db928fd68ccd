//! What can be wrong with a problem.

use std::fmt::Debug;

use crate::Edge;

/// Why a problem could not be solved. `N` is the graph's node type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error<N: Copy + Debug> {
    /// A seed is at a node that is in no procedure.
    #[error("the seed at node {node:?} is in no procedure")]
    SeedOffGraph {
        /// The seed's node.
        node: N,
    },
    /// An edge or list names a node that is in no procedure.
    #[error("node {node:?} is in no procedure")]
    UnknownNode {
        /// That node.
        node: N,
    },
    /// A normal or call-to-return edge joins two procedures.
    #[error("{edge} leaves its procedure")]
    LeavesProcedure {
        /// That edge.
        edge: Edge<N>,
    },
    /// A node has both normal edges and call or call-to-return edges.
    #[error("{edge} starts at a call, which may have only call and call-to-return edges")]
    NormalEdgeAtCall {
        /// One of the normal edges.
        edge: Edge<N>,
    },
    /// A call edge ends at a node that is not an entry.
    #[error("{edge} does not end at an entry")]
    NotAnEntry {
        /// That edge.
        edge: Edge<N>,
    },
    /// A return edge starts at a node that is not an exit of the callee.
    #[error("{edge} does not start at an exit of the callee")]
    NotAnExit {
        /// That edge.
        edge: Edge<N>,
    },
    /// A return edge's call does not call the exit's procedure, or is not in the site's.
    #[error("{edge} has no matching call")]
    UnmatchedReturn {
        /// That edge.
        edge: Edge<N>,
    },
    /// Unbalanced returns are on, and [`Supergraph::callers`](crate::Supergraph::callers) gave `None`.
    #[error("unbalanced returns need `Supergraph::callers` for the procedure of node {node:?}")]
    CallersUnknown {
        /// A node of the procedure.
        node: N,
    },
    /// In an IDE problem, a function or value kept rising: its lattice is too high, or infinite.
    #[error("what flows along {edge} rose more than {rises} times and may never stabilise")]
    NeverStabilises {
        /// The edge along which it last rose.
        edge: Edge<N>,
        /// The limit, from [`Options::max_rises`](crate::Options::max_rises).
        rises: u32,
    },
}

impl<N: Copy + Debug> Error<N> {
    /// The edge at fault, if the error names one.
    pub fn edge(&self) -> Option<Edge<N>> {
        match *self {
            Error::LeavesProcedure { edge }
            | Error::NormalEdgeAtCall { edge }
            | Error::NotAnEntry { edge }
            | Error::NotAnExit { edge }
            | Error::UnmatchedReturn { edge }
            | Error::NeverStabilises { edge, .. } => Some(edge),
            Error::SeedOffGraph { .. }
            | Error::UnknownNode { .. }
            | Error::CallersUnknown { .. } => None,
        }
    }
}
