//! The results that one process holds.

use std::fmt;

use ifds::{Counts, Facts, IfdsProblem, NodeOf, ProcedureOf, Solver, Stop};

/// The results in this process's own procedures. Nothing here asks another process.
pub struct Share<P: IfdsProblem> {
    pub(crate) solver: Solver<P>,
    pub(crate) stopped: Option<Stop>,
}

impl<P: IfdsProblem> Share<P> {
    /// The problem that this process was given.
    pub fn problem(&self) -> &P {
        self.solver.problem()
    }

    /// Why the solve ended early, or `None` if the results of all processes are complete.
    ///
    /// Every fact in a partial solution does hold, but facts and reached nodes may be missing.
    pub fn stopped(&self) -> Option<Stop> {
        self.stopped
    }

    /// As [`ifds::Solution::before`]. It is also `None` for another process's node.
    pub fn before(&self, node: NodeOf<P>) -> Option<Facts<'_, P::Fact>> {
        self.solver.before(node)
    }

    /// As [`ifds::Solution::after`]. It is also `None` for another process's node.
    pub fn after(&self, node: NodeOf<P>) -> Option<Facts<'_, P::Fact>> {
        self.solver.after(node)
    }

    /// As [`ifds::Solution::for_each_node`], for this process's nodes.
    pub fn for_each_node(&self, visit: impl FnMut(NodeOf<P>, &Facts<'_, P::Fact>)) {
        self.solver.for_each_node(visit);
    }

    /// What this process holds, and what that cost.
    pub fn counts(&self) -> Counts {
        self.solver.counts()
    }

    /// The share of one procedure in the [`counts`](Self::counts).
    pub fn counts_of(&self, procedure: ProcedureOf<P>) -> Counts {
        self.solver.counts_of(procedure)
    }
}

impl<P: IfdsProblem> fmt::Debug for Share<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Share").field("stopped", &self.stopped).finish_non_exhaustive()
    }
}
