//! The mail between instances, in the client's facts.

use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Procedure};

/// All that one solver has to tell another. Letters may be read in any order.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Letter<N, P, F> {
    /// Number 0 is zero's, and these have the numbers from 1.
    pub(super) facts: Vec<F>,
    pub(super) messages: Vec<Message<N, P>>,
}

pub type LetterOf<A> = Letter<Node<A>, Procedure<A>, <A as Analysis>::Fact>;

/// Numbers of facts, as runs: each the first and the one after the last.
pub type Numbers = Vec<[u32; 2]>;

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Message<N, P> {
    /// To the owner: these facts enter, and the sender wants the summary edges from now on.
    Enter { key: (Origin<N, P>, Zero), facts: Numbers },
    /// From the owner: at least the summary edges to `exit` that the reader has not had.
    Summary { key: (Origin<N, P>, Zero), exit: N, edges: Edges },
    /// To all: what starts at the seeds of `callee` returns to every call of it.
    Return { callee: P, zero: Zero },
    /// To all: what the sender's seeds mean for the way backward paths read calls.
    View { from_dead_ends: bool, covers_sites: bool },
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Edges {
    /// The facts with an edge from zero.
    pub generated: Numbers,
    /// Those with an edge from themselves.
    pub kept: Numbers,
    pub rows: Vec<Rectangle>,
}

/// An edge from each of some entry facts to each of some facts at the exit.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Rectangle {
    pub sources: Numbers,
    pub targets: Numbers,
}
