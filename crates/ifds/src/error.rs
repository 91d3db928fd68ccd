//! What can be wrong with a problem.

use std::fmt::{self, Debug};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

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
    #[error(
        "what flows along {edge} rose more than {rises} times and may never stabilise; \
         if its lattice is finite, raise `Options::max_rises`"
    )]
    NeverStabilises {
        /// The edge along which it last rose.
        edge: Edge<N>,
        /// The limit, from [`Options::max_rises`](crate::Options::max_rises).
        rises: u32,
    },
    /// A flow function called [`Sink::fail`](crate::Sink::fail).
    #[error("the flow function of {edge} failed: {error}")]
    FlowFailed {
        /// Its edge.
        edge: Edge<N>,
        /// What it failed with.
        error: FlowError,
    },
    /// A call edge was added at a node that is no call.
    #[error("{edge} starts at a node for which `Supergraph::is_call` is false")]
    NotACall {
        /// That edge.
        edge: Edge<N>,
    },
    /// A fact was added in a context of another procedure, or one that this solver has not seen.
    #[error("the solver has not seen that context in the procedure of node {node:?}")]
    UnknownContext {
        /// Where the fact was to hold.
        node: N,
    },
    /// A fact has entered a procedure whose body is [absent](crate::Catalogue::absent), and no stored
    /// summary covers it. [`Solver::uncovered`](crate::Solver::uncovered) says which. Or a question
    /// was about what only that body could tell, or an unbalanced return may lead into it.
    #[error("node {node:?} needs a body that is absent, and no stored summary stands in for it")]
    NoBody {
        /// A node of that procedure, or the node that was asked about.
        node: N,
    },
    /// An addition would change a procedure whose stored summary is in use.
    #[error(
        "the addition at node {node:?} must come before the stored summaries, which would miss it"
    )]
    Summarised {
        /// Where it was to be made.
        node: N,
    },
    /// Two sets of stored summaries differ on a procedure, and there is no body that could tell which holds.
    #[error(
        "the stored summaries are of two versions of the procedure {name:?}, which has no body here"
    )]
    TwoVersions {
        /// Its name in the [`Catalogue`](crate::Catalogue).
        name: String,
    },
    /// A context was added at a node where no call can enter.
    #[error("node {node:?} is no entry, or in a backward problem no exit")]
    NotAStart {
        /// That node.
        node: N,
    },
    /// A method of the problem panicked in an earlier run of this solver.
    #[error("an earlier run ended in a panic")]
    Panicked,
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
            | Error::NotACall { edge }
            | Error::FlowFailed { edge, .. }
            | Error::NeverStabilises { edge, .. } => Some(edge),
            Error::SeedOffGraph { .. }
            | Error::UnknownNode { .. }
            | Error::CallersUnknown { .. }
            | Error::UnknownContext { .. }
            | Error::NoBody { .. }
            | Error::Summarised { .. }
            | Error::TwoVersions { .. }
            | Error::NotAStart { .. }
            | Error::Panicked => None,
        }
    }

    /// Your own error, if a flow function failed with one of type `E`.
    pub fn flow_error<E: std::error::Error + 'static>(&self) -> Option<&E> {
        if let Error::FlowFailed { error, .. } = self { error.downcast_ref() } else { None }
    }
}

/// The error that a flow function gave to [`Sink::fail`](crate::Sink::fail). Two are equal if their
/// messages are.
#[derive(Debug)]
pub struct FlowError(AssertUnwindSafe<Arc<dyn std::error::Error + Send + Sync>>);

impl FlowError {
    pub(crate) fn new(error: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self(AssertUnwindSafe(Arc::new(error)))
    }

    /// The error itself, if its type is `E`.
    pub fn downcast_ref<E: std::error::Error + 'static>(&self) -> Option<&E> {
        self.0.downcast_ref()
    }
}

impl Clone for FlowError {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(self.0.clone()))
    }
}

impl PartialEq for FlowError {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl Eq for FlowError {}

impl fmt::Display for FlowError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&*self.0, f)
    }
}

impl std::error::Error for FlowError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source()
    }
}
