//! A problem whose flow functions are a table. It is both an IFDS and an IDE problem.

use ifds::{Direction, Edge, Graph, IfdsProblem, Location, NodeId, Source, Touched, Untouched};
use ifds_ide::{Bits, IdeProblem, MicroFunction};

use crate::Shuffle;

/// A fact: an index into [`TableProblem::locations`].
pub type Fact = usize;

/// A flow function that would push this fact fails with a [`Refusal`].
pub const FAILURE: Fact = Fact::MAX;

/// The error of a table's flow function.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("refused")]
pub struct Refusal;

/// What one edge does.
#[derive(Clone, Debug, PartialEq)]
pub struct Effect {
    /// What becomes of the facts at other locations than the touched ones.
    pub untouched: Untouched,
    /// The groups of globals that do the opposite.
    pub excepted: Vec<u32>,
    /// The facts here go only where `flows` says.
    pub touched: Vec<Location>,
    /// Exploded edges from zero or from touched facts.
    pub flows: Vec<(Option<Fact>, Fact, Shuffle)>,
    /// Whether the solver is told.
    pub is_hinted: bool,
}

impl Effect {
    /// Touches nothing.
    pub fn new(untouched: Untouched) -> Self {
        let (excepted, touched, flows) = Default::default();
        Self { untouched, excepted, touched, flows, is_hinted: true }
    }
}

/// Where the analysis starts.
#[derive(Clone, Copy, Debug)]
pub enum Seed {
    /// See [`ifds::Seeds::entry_point`].
    EntryPoint(NodeId),
    /// The zero fact alone.
    Zero(NodeId),
    /// A fact with its value.
    Fact(NodeId, Fact, Bits),
    /// The same without the zero fact.
    FactWithoutZero(NodeId, Fact, Bits),
}

impl Seed {
    /// Lists it for IFDS.
    pub fn add_to(self, seeds: &mut ifds::Seeds<NodeId, Fact>) {
        match self {
            Seed::EntryPoint(node) => seeds.entry_point(node),
            Seed::Zero(node) => seeds.zero(node),
            Seed::Fact(node, fact, _) => seeds.fact(node, fact),
            Seed::FactWithoutZero(node, fact, _) => seeds.fact_without_zero(node, fact),
        }
    }

    /// Lists it for IDE.
    pub fn add_with_value_to(self, seeds: &mut ifds_ide::Seeds<NodeId, Fact, Bits>) {
        match self {
            Seed::EntryPoint(node) => seeds.entry_point(node),
            Seed::Zero(node) => seeds.zero(node),
            Seed::Fact(node, fact, value) => seeds.fact(node, fact, value),
            Seed::FactWithoutZero(node, fact, value) => seeds.fact_without_zero(node, fact, value),
        }
    }
}

/// A problem as plain data.
#[derive(Clone, Debug)]
pub struct TableProblem {
    /// The graph.
    pub graph: Graph,
    /// Every edge, by its source node. Calls with no callee have call-to-return edges here.
    pub edges: Vec<Vec<(Edge<NodeId>, Effect)>>,
    /// Each fact's location.
    pub locations: Vec<Location>,
    /// The seeds.
    pub seeds: Vec<Seed>,
    /// The direction.
    pub direction: Direction,
    /// Whether returns may be unbalanced.
    pub unbalanced_returns: bool,
    /// Whether the solver gets any hints.
    pub has_hints: bool,
}

impl TableProblem {
    /// A forward problem with hints and no seeds. The builder must have its nodes, entries and exits.
    pub fn new(
        mut builder: ifds::GraphBuilder,
        all: Vec<(Edge<NodeId>, Effect)>,
        locations: Vec<Location>,
    ) -> Self {
        all.iter().for_each(|(edge, _)| _ = builder.edge(*edge));
        let graph = builder.build().expect("generated graphs are consistent");
        let mut edges = vec![Vec::new(); graph.all_nodes().len()];
        all.into_iter().for_each(|pair| edges[pair.0.source().index()].push(pair));
        for list in &mut edges {
            list.sort_by_key(|pair| pair.0);
            list.dedup_by_key(|pair| pair.0);
        }
        let (seeds, direction) = Default::default();
        Self {
            graph,
            edges,
            locations,
            seeds,
            direction,
            unbalanced_returns: false,
            has_hints: true,
        }
    }

    pub(crate) fn effect(&self, edge: Edge<NodeId>) -> &Effect {
        let edge = match edge {
            Edge::BodilessCall { call, site } => Edge::CallToReturn { call, site },
            other => other,
        };
        let list = &self.edges[edge.source().index()];
        &list[list.binary_search_by_key(&edge, |pair| pair.0).expect("an edge of the graph")].1
    }

    /// The exploded edges from `fact` along `edge`.
    pub fn image(
        &self,
        edge: Edge<NodeId>,
        fact: Option<Fact>,
    ) -> impl Iterator<Item = (Fact, Shuffle)> {
        let effect = self.effect(edge);
        let passes = |&fact: &Fact| {
            let location = self.locations[fact];
            let kind =
                if location.is_global() { Untouched::GlobalsPass } else { Untouched::LocalsPass };
            let is_excepted = location.is_global() && effect.excepted.contains(&location.group());
            [kind, Untouched::AllPass].contains(&effect.untouched) != is_excepted
                && !effect.touched.contains(&location)
        };
        let listed =
            effect.flows.iter().filter(move |flow| flow.0 == fact).map(|flow| (flow.1, flow.2));
        fact.filter(passes).map(|fact| (fact, Shuffle::identity())).into_iter().chain(listed)
    }
}

/// The four flow functions, from one function that gives any edge's image.
macro_rules! flow_functions {
    ($sink:ty, $push:expr, $image:path) => {
        fn normal_flow(&self, from: NodeId, to: NodeId, fact: Source<Fact>, out: &mut $sink) {
            let edge = Edge::Normal { from, to };
            $image(self, edge, fact.fact().copied()).into_iter().for_each(|to| $push(out, to));
        }

        fn call_flow(&self, call: NodeId, entry: NodeId, fact: Source<Fact>, out: &mut $sink) {
            let edge = Edge::Call { call, entry };
            $image(self, edge, fact.fact().copied()).into_iter().for_each(|to| $push(out, to));
        }

        fn return_flow(
            &self,
            call: NodeId,
            exit: NodeId,
            site: NodeId,
            fact: Source<Fact>,
            out: &mut $sink,
        ) {
            let edge = Edge::Return { call, exit, site };
            $image(self, edge, fact.fact().copied()).into_iter().for_each(|to| $push(out, to));
        }

        fn call_to_return_flow(
            &self,
            call: NodeId,
            site: NodeId,
            fact: Source<Fact>,
            out: &mut $sink,
        ) {
            let edge = Edge::CallToReturn { call, site };
            $image(self, edge, fact.fact().copied()).into_iter().for_each(|to| $push(out, to));
        }
    };
}
pub(crate) use flow_functions;

/// The two traits differ only in their sinks and seeds.
macro_rules! shared_methods {
    ($sink:ty, $push:expr) => {
        type Graph = Graph;
        type Fact = Fact;

        fn graph(&self) -> &Graph {
            &self.graph
        }

        flow_functions!($sink, $push, Self::image);

        fn direction(&self) -> Direction {
            self.direction
        }

        fn unbalanced_returns(&self) -> bool {
            self.unbalanced_returns
        }

        fn location(&self, fact: &Fact) -> Location {
            if self.has_hints { self.locations[*fact] } else { Location::local(0) }
        }

        fn hint(&self, edge: Edge<NodeId>, touched: &mut Touched) -> Untouched {
            let effect = self.effect(edge);
            touched.extend(effect.touched.iter().copied());
            effect.excepted.iter().for_each(|&group| touched.except_group(group));
            if self.has_hints && effect.is_hinted { effect.untouched } else { Untouched::Unknown }
        }
    };
}

pub fn push_fact(out: &mut ifds::Sink<Fact>, (fact, _): (Fact, Shuffle)) {
    if fact == FAILURE { out.fail(Refusal) } else { out.push(fact) }
}

pub fn push_labelled(out: &mut ifds_ide::Sink<Fact, Shuffle>, (fact, function): (Fact, Shuffle)) {
    if fact == FAILURE { out.fail(Refusal) } else { out.push(fact, function) }
}

impl IfdsProblem for TableProblem {
    shared_methods!(ifds::Sink<Fact>, push_fact);

    fn seeds(&self, seeds: &mut ifds::Seeds<NodeId, Fact>) {
        self.seeds.iter().for_each(|seed| seed.add_to(seeds));
    }
}

impl IdeProblem for TableProblem {
    type Function = Shuffle;

    shared_methods!(ifds_ide::Sink<Fact, Shuffle>, push_labelled);

    fn seeds(&self, seeds: &mut ifds_ide::Seeds<NodeId, Fact, Bits>) {
        self.seeds.iter().for_each(|seed| seed.add_with_value_to(seeds));
    }
}
