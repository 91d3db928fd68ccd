//! An IDE problem as the engine sees it.

use std::ops::Deref;

use ifds::engine::{Analysis, Image, Node, Seed, Value};
use ifds::{Direction, Dispatch, Edge, Inverse, Location, Source, Subsumption, Touched, Untouched};

use crate::label::Label;
use crate::{IdeProblem, Seeds, Sink};

/// Every edge has its micro-function as its weight. `H` holds the problem: a reference or a box.
pub struct Labelled<H>(pub H);

impl<H: Deref<Target: IdeProblem + Sized>> Analysis for Labelled<H> {
    type Graph = <H::Target as IdeProblem>::Graph;
    type Fact = <H::Target as IdeProblem>::Fact;
    type Weight = Label<<H::Target as IdeProblem>::Function>;
    type Problem = H::Target;

    #[inline]
    fn graph(&self) -> &Self::Graph {
        self.0.graph()
    }

    fn seeds(&self) -> Vec<Seed<Node<Self>, Self::Fact, Value<Self>>> {
        Seeds::collect(|seeds| self.0.seeds(seeds))
    }

    #[inline]
    fn problem(&self) -> &H::Target {
        &self.0
    }

    #[inline(always)]
    fn flow_of(
        problem: &H::Target,
        edge: Edge<Node<Self>>,
        fact: Source<Self::Fact>,
        out: &mut Image<Self::Fact, Self::Weight>,
    ) {
        let out = &mut Sink(out);
        match edge {
            Edge::Normal { from, to } => problem.normal_flow(from, to, fact, out),
            Edge::Call { call, entry } => problem.call_flow(call, entry, fact, out),
            Edge::Return { call, exit, site } => problem.return_flow(call, exit, site, fact, out),
            Edge::CallToReturn { call, site } => problem.call_to_return_flow(call, site, fact, out),
            Edge::BodilessCall { call, site } => problem.bodiless_call_flow(call, site, fact, out),
        }
    }

    fn direction(&self) -> Direction {
        self.0.direction()
    }

    fn unbalanced_returns(&self) -> bool {
        self.0.unbalanced_returns()
    }

    #[inline]
    fn location(&self, fact: &Self::Fact) -> Location {
        self.0.location(fact)
    }

    #[inline]
    fn hint(&self, edge: Edge<Node<Self>>, touched: &mut Touched) -> Untouched {
        self.0.hint(edge, touched)
    }

    #[inline]
    fn dispatch(&self) -> Option<&dyn Dispatch<Node<Self>, Self::Fact>> {
        self.0.as_dispatch()
    }

    #[inline]
    fn subsumption(&self) -> Option<&dyn Subsumption<Self::Fact>> {
        self.0.as_subsumption()
    }

    #[inline]
    fn inverse(&self) -> Option<&dyn Inverse<Node<Self>, Self::Fact>> {
        self.0.as_inverse()
    }

    #[inline]
    fn is_caller_aware(&self) -> bool {
        self.0.as_caller_aware().is_some()
    }

    #[inline]
    fn reads_caller(&self, call: Node<Self>) -> bool {
        self.0.as_caller_aware().is_some_and(|flow| flow.reads_caller(call))
    }

    fn flow_for_caller(
        &self,
        edge: Edge<Node<Self>>,
        caller: Source<Self::Fact>,
        fact: Source<Self::Fact>,
        out: &mut Image<Self::Fact, Self::Weight>,
    ) {
        if let Some(flow) = self.0.as_caller_aware() {
            flow.return_flow_for(edge, caller, fact, &mut Sink(out));
        }
    }
}
