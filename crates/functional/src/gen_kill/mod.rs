//! Gen/kill problems, solved in closed form.
//!
//! Phase one finds, for each point, the [`Function`] from its procedure's entry to that point.
//! Phase two finds the facts at entries. Both take time linear in the edges and the facts, for each
//! round that recursion needs.
//!
//! Facts are numbers. Those below [`GenKillProblem::global_facts`] mean the same everywhere and go
//! through calls. The higher ones are each procedure's own: none holds when it is entered, and a
//! caller's come back along the call-to-return edge.

mod function;
mod solver;

use ifds::{Direction, Edge, Supergraph};

pub use self::function::{Function, Meet};
pub use self::solver::{Solution, solve};

type NodeOf<P> = <<P as GenKillProblem>::Graph as Supergraph>::Node;
type ProcedureOf<P> = <<P as GenKillProblem>::Graph as Supergraph>::Procedure;

/// A problem in which each edge generates some facts and kills some.
pub trait GenKillProblem {
    /// The program.
    type Graph: Supergraph;

    /// The program to analyse.
    fn graph(&self) -> &Self::Graph;

    /// Where runs begin, as in [`ifds::Seeds::entry_point`]. No fact holds where the analysis starts.
    fn entry_points(&self) -> Vec<NodeOf<Self>>;

    /// Whether a fact must hold on some path or on all.
    fn meet(&self) -> Meet;

    /// The number of global facts.
    fn global_facts(&self) -> usize;

    /// The number of facts that `procedure` has beyond the global ones.
    fn local_facts(&self, procedure: ProcedureOf<Self>) -> usize {
        let _ = procedure;
        0
    }

    /// Turns `function`, which starts as the identity, into that of `edge`.
    ///
    /// On a call or return edge it has only the global facts. On a call-to-return edge only its
    /// local part counts, unless the call [may skip its callees](Self::may_skip_callees).
    fn effect(&self, edge: Edge<NodeOf<Self>>, function: &mut Function);

    /// Whether `call`, which has callees, may also call something without a body.
    fn may_skip_callees(&self, call: NodeOf<Self>) -> bool {
        let _ = call;
        false
    }

    /// Which way facts flow.
    fn direction(&self) -> Direction {
        Direction::Forward
    }
}
