//! Calling contexts: where path edges begin.

use crate::Source;

/// Where a set of same-level paths begins. Paths of different origins never mix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Origin<N, P> {
    /// At a node where calls enter: an entry, or an exit when going backward.
    Called(N),
    /// At the procedure's seeds, and where unbalanced returns arrive in it.
    Seeded(P),
    /// Backward, at the procedure's dead ends and endless loops.
    DeadEnds(P),
}

/// Whether the zero fact travels with the others. The two kinds of paths never mix, since what
/// zero generates must not come back to a caller that did not bring it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Zero {
    /// It holds wherever any fact does.
    Present,
    /// It holds nowhere.
    Absent,
}

/// One way into a procedure: by a call with one fact, or from its seeds.
///
/// This is the start of a path edge in the papers. What holds in a context goes back to just those
/// calls that enter with its fact. Get contexts from [`Solver::take_news`] and
/// [`Solver::contexts`]. They are plain values, so they can be part of another analysis's facts.
///
/// [`Solver::take_news`]: crate::Solver::take_news
/// [`Solver::contexts`]: crate::Solver::contexts
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Context<N, P, F> {
    pub(crate) procedure: P,
    pub(crate) origin: Origin<N, P>,
    pub(crate) zero: Zero,
    pub(crate) fact: Option<F>,
}

impl<N: Copy, P: Copy, F> Context<N, P, F> {
    /// The procedure.
    pub fn procedure(&self) -> P {
        self.procedure
    }

    /// The node where calls enter: an entry, or an exit in a backward problem. `None` for paths
    /// that begin at seeds, or backward at dead ends.
    pub fn start(&self) -> Option<N> {
        if let Origin::Called(node) = self.origin { Some(node) } else { None }
    }

    /// The fact with which calls enter. Paths that have no [`start`](Self::start) count as zero's.
    pub fn fact(&self) -> Source<'_, F> {
        self.fact.as_ref().into()
    }

    /// Whether the zero fact comes along. It does unless the paths are from seeds without it.
    pub fn has_zero(&self) -> bool {
        self.zero == Zero::Present
    }

    #[doc(hidden)]
    pub fn path_start(&self) -> (Origin<N, P>, Zero, Option<F>)
    where
        F: Clone,
    {
        (self.origin, self.zero, self.fact.clone())
    }
}
