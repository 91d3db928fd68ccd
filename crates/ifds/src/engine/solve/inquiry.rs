//! How much of a question's time goes to the search, and how much to solving everything.
//!
//! Nobody knows beforehand which of the two ends first, so they take turns.

use std::time::Duration;

use crate::engine::base::analysis::Analysis;
use crate::engine::demand::search::Demand;

/// The search is alone for this long.
const HEAD_START: Duration = Duration::from_millis(1);
/// After that it gets this much for each second of solving, which bounds what it can waste.
const SHARE: f64 = 0.4;
/// Each turn at solving adds at least this part to the time so far, so that there are few.
const GROWTH: f64 = 0.25;
const SHORTEST_TURN: Duration = Duration::from_micros(500);
/// The search's tables may take this much more than the solver's.
const FREE_BYTES: usize = 64 << 20;

/// What all questions since the last addition have found and cost.
pub struct Inquiry<A: Analysis> {
    /// `None` if the problem allows no search, or the search has met an error.
    pub demand: Option<Demand<A>>,
    pub additions: usize,
    pub searched: Duration,
    pub solved: Duration,
}

impl<A: Analysis> Inquiry<A> {
    pub fn is_turn_of_search(&self, solver_bytes: usize) -> bool {
        self.demand.as_ref().is_some_and(|demand| demand.bytes() < FREE_BYTES + solver_bytes)
            && self.searched < HEAD_START + self.solved.mul_f64(SHARE)
    }

    pub fn turn_at_solving(&self) -> Duration {
        self.solved.mul_f64(GROWTH).max(SHORTEST_TURN)
    }
}
