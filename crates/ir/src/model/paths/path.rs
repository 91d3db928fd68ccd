//! The steps of a path that the search has found.

use ifds::{Edge, NodeId};

use super::terms::Term;
use crate::CellId;

/// Where the finding's fact is at the end of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// It has not arisen yet.
    Before,
    Carrying,
    /// It waits in a caller.
    Aside,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub edge: Edge<NodeId>,
    /// Which of its node's successors it takes, since several may be the same node.
    pub way: usize,
    pub phase: Phase,
    pub is_origin: bool,
    /// The cell of the fact at its end.
    pub cell: Option<CellId>,
    /// It goes round callees that have a body, and so stands for some path through one.
    pub passes_bodies: bool,
    /// It comes out of a callee that an earlier step may not have entered.
    pub is_guess: bool,
    /// It starts at the head of a loop that has run for a while. These are the conditions on
    /// what the loop has changed by then.
    pub skipped_laps: Vec<Term>,
}

impl Step {
    pub fn along(edge: Edge<NodeId>) -> Self {
        let (is_origin, passes_bodies, is_guess, skipped_laps) = Default::default();
        Self {
            edge,
            way: 0,
            phase: Phase::Before,
            cell: None,
            is_origin,
            passes_bodies,
            is_guess,
            skipped_laps,
        }
    }
}
