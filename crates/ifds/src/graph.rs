//! The supergraph: every procedure's control-flow graph, joined by call and return edges.

use std::fmt::{self, Debug};
use std::hash::Hash;

/// A program as the solver sees it. Implement it on your own graph, or use [`GraphBuilder`].
///
/// A node is a program point, and the statement at a node acts on the edges that leave it.
/// A procedure may have any number of entries and exits. An entry may have predecessors, an exit
/// may have successors, and either may be a call. The solver asks only about the procedures that
/// calls lead to from the seeds, and the answers about those must not change.
///
/// [`GraphBuilder`]: crate::GraphBuilder
pub trait Supergraph {
    /// A program point, unique in the whole program.
    type Node: Copy + Eq + Hash + Debug;
    /// A procedure.
    type Procedure: Copy + Eq + Hash + Debug;

    /// The procedure that holds `node`, or `None` if the node is not in the graph.
    fn procedure_of(&self, node: Self::Node) -> Option<Self::Procedure>;

    /// Every node of `procedure`, in any order.
    fn nodes(&self, procedure: Self::Procedure) -> impl Iterator<Item = Self::Node>;

    /// The nodes at which calls may enter `procedure`.
    fn entries(&self, procedure: Self::Procedure) -> impl Iterator<Item = Self::Node>;

    /// The nodes from which `procedure` may return.
    fn exits(&self, procedure: Self::Procedure) -> impl Iterator<Item = Self::Node>;

    /// The next nodes in the same procedure: by call-to-return edges at a call, else by normal edges.
    fn successors(&self, node: Self::Node) -> impl Iterator<Item = Self::Node>;

    /// The entries that `node` may call. Empty where it is no call, or its callee has no body.
    fn callees(&self, node: Self::Node) -> impl Iterator<Item = Self::Node>;

    /// Whether `node` is a call. Override it to mark calls whose callee has no body.
    fn is_call(&self, node: Self::Node) -> bool {
        self.callees(node).next().is_some()
    }

    /// The return edges from `callee` that match `call`, as pairs of exit and return site.
    ///
    /// By default every exit returns to every successor of the call. Override it to tell
    /// exceptional returns from normal ones.
    fn returns(
        &self,
        call: Self::Node,
        callee: Self::Procedure,
    ) -> impl Iterator<Item = (Self::Node, Self::Node)> {
        self.exits(callee).flat_map(move |exit| self.successors(call).map(move |site| (exit, site)))
    }

    /// The return edges that match a call edge which is found while solving. By default they are
    /// the [`returns`](Self::returns).
    fn added_returns(
        &self,
        call: Self::Node,
        callee: Self::Procedure,
    ) -> Vec<(Self::Node, Self::Node)> {
        self.returns(call, callee).collect()
    }

    /// The calls that may enter `procedure`, or `None` if the graph cannot list them.
    ///
    /// Only unbalanced returns need this.
    fn callers(&self, procedure: Self::Procedure) -> Option<Vec<Self::Node>> {
        let _ = procedure;
        None
    }

    /// A hint: a small number that no other node of the same procedure has, such as the position of
    /// `node` among its [`nodes`](Self::nodes). With it the solver uses an array where it would hash.
    ///
    /// It must stay the same for a node. One far above the size that `nodes` hints at gains nothing,
    /// and one that two nodes share gives wrong answers; [`check`](crate::check) finds that.
    fn index_in_procedure(&self, node: Self::Node) -> Option<usize> {
        let _ = node;
        None
    }
}

/// An edge of the supergraph, always named in program order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Edge<N> {
    /// From a statement to the next.
    Normal {
        /// The statement.
        from: N,
        /// Its successor.
        to: N,
    },
    /// From a call into a callee.
    Call {
        /// The call.
        call: N,
        /// The callee's entry.
        entry: N,
    },
    /// From a callee back to its caller.
    Return {
        /// The call that this return matches.
        call: N,
        /// The callee's exit.
        exit: N,
        /// The return site in the caller.
        site: N,
    },
    /// From a call to its return site, round the callees.
    CallToReturn {
        /// The call.
        call: N,
        /// The return site.
        site: N,
    },
    /// From a call with no callee in the graph to its return site.
    BodilessCall {
        /// The call.
        call: N,
        /// The return site.
        site: N,
    },
}

impl<N: Copy> Edge<N> {
    /// The node that control leaves.
    pub fn source(&self) -> N {
        match *self {
            Edge::Normal { from, .. } => from,
            Edge::Return { exit, .. } => exit,
            Edge::Call { call, .. }
            | Edge::CallToReturn { call, .. }
            | Edge::BodilessCall { call, .. } => call,
        }
    }

    /// The node that control arrives at.
    pub fn target(&self) -> N {
        match *self {
            Edge::Normal { to, .. } => to,
            Edge::Call { entry, .. } => entry,
            Edge::Return { site, .. }
            | Edge::CallToReturn { site, .. }
            | Edge::BodilessCall { site, .. } => site,
        }
    }
}

/// The edges from `node` to its successors: normal, call-to-return or bodiless.
#[inline]
pub fn local_edges<G: Supergraph>(graph: &G, node: G::Node) -> impl Iterator<Item = Edge<G::Node>> {
    let has_callee = graph.callees(node).next().is_some();
    let is_call = graph.is_call(node);
    graph.successors(node).map(move |next| match (has_callee, is_call) {
        (true, _) => Edge::CallToReturn { call: node, site: next },
        (false, true) => Edge::BodilessCall { call: node, site: next },
        (false, false) => Edge::Normal { from: node, to: next },
    })
}

impl<N: Copy + Debug> fmt::Display for Edge<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self {
            Edge::Normal { .. } => "normal",
            Edge::Call { .. } => "call",
            Edge::Return { .. } => "return",
            Edge::CallToReturn { .. } | Edge::BodilessCall { .. } => "call-to-return",
        };
        write!(f, "{kind} edge {:?} -> {:?}", self.source(), self.target())
    }
}

/// Which way facts flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Direction {
    /// With control.
    #[default]
    Forward,
    /// Against control. Each flow function keeps its edge and maps the facts at the edge's target
    /// to facts at its source: the return flow enters a callee and the call flow leaves it.
    Backward,
}
