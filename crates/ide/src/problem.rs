//! The trait that an IDE analysis implements.

use std::fmt;
use std::hash::Hash;

use ifds::engine::{Analysis, Seed, Weight};
use ifds::{Direction, Edge, Location, Source, Supergraph, Touched, Untouched};

use crate::{Lattice, MicroFunction};

/// The node type of a problem's graph.
pub type NodeOf<P> = <<P as IdeProblem>::Graph as Supergraph>::Node;

/// The procedure type of a problem's graph.
pub type ProcedureOf<P> = <<P as IdeProblem>::Graph as Supergraph>::Procedure;

/// The value type of a problem.
pub type ValueOf<P> = <<P as IdeProblem>::Function as MicroFunction>::Value;

/// An interprocedural distributive environment problem.
///
/// It is an [`IfdsProblem`](ifds::IfdsProblem) in every respect, except that a flow function gives
/// each resulting fact together with the micro-function that yields its value. The zero fact's own
/// value is [`Lattice::any`]. See the [crate] page for an example.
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
}

/// Receives the results of a flow function. The functions of a repeated fact are joined.
#[derive(Debug)]
pub struct Sink<'a, F, M>(&'a mut Vec<(F, Label<M>)>);

impl<F: Clone, M: MicroFunction> Sink<'_, F, M> {
    /// Says that `fact` holds at the end of the edge, with `function` of the source's value.
    #[inline]
    pub fn push(&mut self, fact: F, function: M) {
        self.0.push((fact, Label(function)));
    }

    /// Lets `source` cross the edge with its value unchanged.
    #[inline]
    pub fn keep(&mut self, source: Source<F>) {
        if let Source::Fact(fact) = source {
            self.push(fact.clone(), M::identity());
        }
    }
}

/// Receives the places where an analysis starts, as [`ifds::Seeds`] does.
#[derive(Debug)]
pub struct Seeds<N, F, V>(Vec<Seed<N, F, V>>);

impl<N, F, V> Seeds<N, F, V> {
    /// Analyses every run of the program that starts at `entry`. See [`ifds::Seeds::entry_point`].
    pub fn entry_point(&mut self, entry: N) {
        self.0.push(Seed::EntryPoint(entry));
    }

    /// Makes the zero fact hold before `node`.
    pub fn zero(&mut self, node: N) {
        self.0.push(Seed::Zero(node));
    }

    /// Makes `fact` hold with `value` before `node`, and the zero fact with it.
    pub fn fact(&mut self, node: N, fact: F, value: V) {
        self.0.push(Seed::Fact(node, fact, value));
    }
}

/// A micro-function as the engine's edge weight.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Label<M>(pub M);

impl<M: fmt::Debug> fmt::Debug for Label<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<M: MicroFunction> Weight for Label<M> {
    type Value = M::Value;

    fn any() -> M::Value {
        M::Value::any()
    }

    fn join_values(a: &M::Value, b: &M::Value) -> M::Value {
        a.join(b)
    }

    fn identity() -> Self {
        Self(M::identity())
    }

    fn constant(value: M::Value) -> Self {
        Self(M::constant(value))
    }

    fn apply(&self, value: &M::Value) -> M::Value {
        self.0.apply(value)
    }

    #[inline]
    fn then(&self, next: &Self) -> Self {
        if next.is_identity() { self.clone() } else { Self(self.0.then(&next.0)) }
    }

    fn join(&self, other: &Self) -> Self {
        Self(self.0.join(&other.0))
    }
}

/// An IDE problem as the engine sees it.
pub struct Labelled<'p, P>(pub &'p P);

impl<P: IdeProblem> Analysis for Labelled<'_, P> {
    type Graph = P::Graph;
    type Fact = P::Fact;
    type Weight = Label<P::Function>;

    fn graph(&self) -> &P::Graph {
        self.0.graph()
    }

    fn seeds(&self) -> Vec<Seed<NodeOf<P>, P::Fact, ValueOf<P>>> {
        let mut seeds = Seeds(Vec::new());
        self.0.seeds(&mut seeds);
        seeds.0
    }

    #[inline]
    fn flow(
        &self,
        edge: Edge<NodeOf<P>>,
        fact: Source<P::Fact>,
        out: &mut Vec<(P::Fact, Self::Weight)>,
    ) {
        let out = &mut Sink(out);
        match edge {
            Edge::Normal { from, to } => self.0.normal_flow(from, to, fact, out),
            Edge::Call { call, entry } => self.0.call_flow(call, entry, fact, out),
            Edge::Return { call, exit, site } => self.0.return_flow(call, exit, site, fact, out),
            Edge::CallToReturn { call, site } => self.0.call_to_return_flow(call, site, fact, out),
            Edge::BodilessCall { call, site } => self.0.bodiless_call_flow(call, site, fact, out),
        }
    }

    fn direction(&self) -> Direction {
        self.0.direction()
    }

    fn unbalanced_returns(&self) -> bool {
        self.0.unbalanced_returns()
    }

    fn location(&self, fact: &P::Fact) -> Location {
        self.0.location(fact)
    }

    #[inline]
    fn hint(&self, edge: Edge<NodeOf<P>>, touched: &mut Touched) -> Untouched {
        self.0.hint(edge, touched)
    }
}
