//! The trait that an analysis implements.

use std::hash::Hash;

use crate::{
    CallerAware, Context, Direction, Dispatch, Edge, Inverse, Location, Seeds, Sink, Source,
    Subsumption, Supergraph, Touched, Untouched,
};

/// The node type of a problem's graph.
pub type NodeOf<P> = <<P as IfdsProblem>::Graph as Supergraph>::Node;

/// The procedure type of a problem's graph.
pub type ProcedureOf<P> = <<P as IfdsProblem>::Graph as Supergraph>::Procedure;

/// The type of a problem's calling contexts.
pub type ContextOf<P> = Context<NodeOf<P>, ProcedureOf<P>, <P as IfdsProblem>::Fact>;

/// An interprocedural, finite, distributive subset problem.
///
/// Each flow function is given one fact that holds at the start of an edge, or the zero fact, and
/// pushes the facts that therefore hold at its end. It must give the same answer every time. The
/// solver ends if only finitely many facts can be reached. See the [crate] page for an example.
pub trait IfdsProblem {
    /// The program.
    type Graph: Supergraph;
    /// A dataflow fact. The solver finds facts as it goes, so they need no list.
    type Fact: Clone + Eq + Hash;

    /// The program to analyse.
    fn graph(&self) -> &Self::Graph;

    /// Says where the analysis starts.
    fn seeds(&self, seeds: &mut Seeds<NodeOf<Self>, Self::Fact>);

    /// The effect of the statement at `from`, on its way to `to`.
    fn normal_flow(
        &self,
        from: NodeOf<Self>,
        to: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact>,
    );

    /// Maps the caller's facts at `call` to the callee's at `entry`: arguments to parameters.
    fn call_flow(
        &self,
        call: NodeOf<Self>,
        entry: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact>,
    );

    /// Maps the callee's facts at `exit` to the caller's at `site`, the return site of `call`.
    fn return_flow(
        &self,
        call: NodeOf<Self>,
        exit: NodeOf<Self>,
        site: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact>,
    );

    /// Carries the facts that the callees cannot change from `call` to its return site.
    fn call_to_return_flow(
        &self,
        call: NodeOf<Self>,
        site: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact>,
    );

    /// Models a call that has no callee in the graph. By default it is the call-to-return flow.
    ///
    /// Override it if that flow drops facts because they go through the callee: here nothing does.
    fn bodiless_call_flow(
        &self,
        call: NodeOf<Self>,
        site: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact>,
    ) {
        self.call_to_return_flow(call, site, fact, out);
    }

    /// Which way facts flow.
    fn direction(&self) -> Direction {
        Direction::Forward
    }

    /// Whether what starts at a seed leaves its procedure, to every caller and so on upward.
    fn unbalanced_returns(&self) -> bool {
        false
    }

    /// A hint: what `fact` is about, and whether it is global.
    fn location(&self, fact: &Self::Fact) -> Location {
        let _ = fact;
        Location::local(0)
    }

    /// A hint: lists the locations that `edge` touches, and says what becomes of the others.
    ///
    /// It must agree with the flow functions; then it changes only the speed.
    fn hint(&self, edge: Edge<NodeOf<Self>>, touched: &mut Touched) -> Untouched {
        let _ = (edge, touched);
        Untouched::Unknown
    }

    /// Return `Some(self)` to let a [question](crate::Solver::ask) be answered by a search from its node.
    fn as_inverse(&self) -> Option<&dyn Inverse<NodeOf<Self>, Self::Fact>> {
        None
    }

    /// Return `Some(self)` to let facts choose callees.
    fn as_dispatch(&self) -> Option<&dyn Dispatch<NodeOf<Self>, Self::Fact>> {
        None
    }

    /// Return `Some(self)` to see the caller's fact in the return flow.
    fn as_caller_aware(&self) -> Option<&dyn CallerAware<NodeOf<Self>, Self::Fact>> {
        None
    }

    /// Return `Some(self)` to let general facts stand for specific ones.
    fn as_subsumption(&self) -> Option<&dyn Subsumption<Self::Fact>> {
        None
    }
}
