//! The trait that an IDE analysis implements.

use std::hash::Hash;

use ifds::{
    Context, Direction, Dispatch, Edge, Inverse, Location, Source, Subsumption, Supergraph,
    Touched, Untouched,
};

use crate::{MicroFunction, Seeds, Sink};

/// The node type of a problem's graph.
pub type NodeOf<P> = <<P as IdeProblem>::Graph as Supergraph>::Node;

/// The procedure type of a problem's graph.
pub type ProcedureOf<P> = <<P as IdeProblem>::Graph as Supergraph>::Procedure;

/// The value type of a problem.
pub type ValueOf<P> = <<P as IdeProblem>::Function as MicroFunction>::Value;

/// The type of a problem's calling contexts.
pub type ContextOf<P> = Context<NodeOf<P>, ProcedureOf<P>, <P as IdeProblem>::Fact>;

/// An interprocedural distributive environment problem.
///
/// It is an [`IfdsProblem`](ifds::IfdsProblem) in every respect, except that a flow function gives
/// each resulting fact together with the micro-function that yields its value. The zero fact's own
/// value is [`Lattice::any`](crate::Lattice::any). See the [crate] page for an example.
pub trait IdeProblem {
    /// The program.
    type Graph: Supergraph;
    /// What carries a value, usually a variable.
    type Fact: Clone + Eq + Hash;
    /// The micro-functions, which also fix the value lattice.
    type Function: MicroFunction;

    /// The program to analyse.
    fn graph(&self) -> &Self::Graph;

    /// Says where the analysis starts, and with what values.
    fn seeds(&self, seeds: &mut Seeds<NodeOf<Self>, Self::Fact, ValueOf<Self>>);

    /// The effect of the statement at `from`, on its way to `to`.
    fn normal_flow(
        &self,
        from: NodeOf<Self>,
        to: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact, Self::Function>,
    );

    /// Maps the caller's values at `call` to the callee's at `entry`.
    fn call_flow(
        &self,
        call: NodeOf<Self>,
        entry: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact, Self::Function>,
    );

    /// Maps the callee's values at `exit` to the caller's at `site`, the return site of `call`.
    fn return_flow(
        &self,
        call: NodeOf<Self>,
        exit: NodeOf<Self>,
        site: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact, Self::Function>,
    );

    /// Carries the values that the callees cannot change from `call` to its return site.
    fn call_to_return_flow(
        &self,
        call: NodeOf<Self>,
        site: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact, Self::Function>,
    );

    /// Models a call that has no callee in the graph. By default it is the call-to-return flow.
    fn bodiless_call_flow(
        &self,
        call: NodeOf<Self>,
        site: NodeOf<Self>,
        fact: Source<Self::Fact>,
        out: &mut Sink<Self::Fact, Self::Function>,
    ) {
        self.call_to_return_flow(call, site, fact, out);
    }

    /// Which way values flow.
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

    /// A hint, as for IFDS. A fact passes only if its micro-function is the identity.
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
    fn as_caller_aware(
        &self,
    ) -> Option<&dyn CallerAware<NodeOf<Self>, Self::Fact, Self::Function>> {
        None
    }

    /// Return `Some(self)` to let general facts stand for specific ones.
    fn as_subsumption(&self) -> Option<&dyn Subsumption<Self::Fact>> {
        None
    }
}

/// A return flow that also sees the caller's fact, as [`ifds::CallerAware`] does.
pub trait CallerAware<N, F, M> {
    /// Whether the returns to `call` need the caller's fact.
    fn reads_caller(&self, call: N) -> bool {
        let _ = call;
        true
    }

    /// Takes the place of the return flow on `edge`, or backward of the call flow. The functions
    /// that it pushes act on the value of `fact`.
    fn return_flow_for(
        &self,
        edge: Edge<N>,
        caller: Source<F>,
        fact: Source<F>,
        out: &mut Sink<F, M>,
    );
}
