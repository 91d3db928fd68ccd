//! The parts of a witness.

use crate::Edge;

/// One node of the exploded supergraph on a path, in the order in which facts flow.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Step<N, F> {
    /// The edge that led here. `None` where the path starts: at a seed, or, going backward, at a
    /// place inside a callee where execution may end. Also where it goes on from a fact that was
    /// added in the context that it has just entered.
    pub edge: Option<Edge<N>>,
    /// The node.
    pub node: N,
    /// The fact that holds before it, or `None` for zero.
    pub fact: Option<F>,
}

/// How much of a witness is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// From a seed, through every callee.
    Whole,
    /// From where the fact arises, passing over the calls that hand it back unchanged.
    Trace,
}
