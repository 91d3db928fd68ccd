//! A table problem that can hide call edges from its graph, and opt into the extensions.

use std::collections::{BTreeMap, BTreeSet};

use ifds::{
    Direction, Dispatch, Edge, Graph, IfdsProblem, Inverse, Location, NodeId, ProcedureId, Source,
    Subsumption, Supergraph, Touched, Untouched,
};
use ifds_ide::{Bits, IdeProblem};

use crate::table::{flow_functions, push_fact, push_labelled};
use crate::{Fact, Seed, Shuffle, TableProblem};

/// A call and an entry.
pub type CallEdge = (NodeId, NodeId);

/// A graph without some of its call edges.
#[derive(Clone, Debug)]
pub struct PartialGraph {
    whole: Graph,
    /// Their return edges are hidden with them.
    pub hidden: BTreeSet<CallEdge>,
}

#[rustfmt::skip]
impl Supergraph for PartialGraph {
    type Node = NodeId;
    type Procedure = ProcedureId;
    fn procedure_of(&self, node: NodeId) -> Option<ProcedureId> { self.whole.procedure_of(node) }
    fn nodes(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> { self.whole.nodes(procedure) }
    fn entries(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> { self.whole.entries(procedure) }
    fn exits(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> { self.whole.exits(procedure) }
    fn successors(&self, node: NodeId) -> impl Iterator<Item = NodeId> { self.whole.successors(node) }
    fn is_call(&self, node: NodeId) -> bool { self.whole.is_call(node) }
    fn returns(&self, call: NodeId, callee: ProcedureId) -> impl Iterator<Item = (NodeId, NodeId)> { self.whole.returns(call, callee) }

    fn callees(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.whole.callees(node).filter(move |&entry| !self.hidden.contains(&(node, entry)))
    }

    fn callers(&self, procedure: ProcedureId) -> Option<Vec<NodeId>> {
        let enters = |&call: &NodeId| self.callees(call).any(|entry| self.procedure_of(entry) == Some(procedure));
        Some(self.whole.callers(procedure)?.into_iter().filter(enters).collect())
    }
}

/// Which extensions a random problem uses.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extensions {
    /// Some seeds lack the zero fact.
    pub without_zero: bool,
    /// Some call edges are for only some facts.
    pub dispatch: bool,
    /// Some returns read the caller's fact.
    pub caller_aware: bool,
    /// Facts at one location are ordered as sets of bits.
    pub subsumption: bool,
}

impl Extensions {
    /// The combination with this number. All numbers are valid.
    pub fn numbered(number: u64) -> Self {
        let [without_zero, dispatch, caller_aware, subsumption] =
            [1, 2, 4, 8].map(|bit| number & bit != 0);
        Self { without_zero, dispatch, caller_aware, subsumption }
    }
}

/// It is both an IFDS and an IDE problem.
#[derive(Clone, Debug)]
pub struct OpenProblem {
    /// The whole graph, the plain flow functions and the seeds.
    pub table: TableProblem,
    /// What the solver is shown.
    pub graph: PartialGraph,
    /// The extensions.
    pub extensions: Extensions,
    /// The hidden call edges that facts choose, each with those facts as bits, modulo 64.
    pub chosen: BTreeMap<CallEdge, u64>,
}

impl From<TableProblem> for OpenProblem {
    fn from(table: TableProblem) -> Self {
        let graph = PartialGraph { whole: table.graph.clone(), hidden: BTreeSet::new() };
        Self { table, graph, extensions: Extensions::default(), chosen: BTreeMap::new() }
    }
}

impl OpenProblem {
    /// `table`, changed at random to use `extensions`.
    pub fn random(table: TableProblem, extensions: Extensions, rng: &mut fastrand::Rng) -> Self {
        let mut problem = Self { extensions, ..table.into() };
        for seed in &mut problem.table.seeds {
            if let Seed::Fact(node, fact, value) = *seed
                && extensions.without_zero
                && rng.u8(..4) > 0
            {
                *seed = Seed::FactWithoutZero(node, fact, value);
            }
        }
        if extensions.without_zero && rng.bool() {
            problem.table.seeds.retain(|seed| matches!(seed, Seed::FactWithoutZero(..)));
        }
        for edge in problem.call_edges() {
            if extensions.dispatch && rng.bool() {
                problem.graph.hidden.insert(edge);
                problem.chosen.insert(edge, rng.u64(..));
            }
        }
        problem
    }

    /// The call edges that the solver is shown.
    pub fn call_edges(&self) -> Vec<CallEdge> {
        let from = |call| self.graph.callees(call).map(move |entry| (call, entry));
        self.table.graph.all_nodes().flat_map(from).collect()
    }

    /// Whether `fact` takes a hidden call edge.
    pub fn chooses(&self, edge: CallEdge, fact: Fact) -> bool {
        let choosers = self.chosen.get(&edge).copied().unwrap_or(0);
        self.at_most(Some(fact)).into_iter().flatten().any(|fact| choosers >> (fact % 64) & 1 == 1)
    }

    /// Whether `general` is `specific` or stands for it.
    pub fn covers(&self, general: Fact, specific: Fact) -> bool {
        let is_above = self.table.locations[general] == self.table.locations[specific]
            && general & specific == specific;
        general == specific || (self.extensions.subsumption && is_above)
    }

    /// Each function does for a fact all that it does for these, which makes it monotone.
    fn at_most(&self, fact: Option<Fact>) -> Vec<Option<Fact>> {
        match fact {
            Some(fact) if self.extensions.subsumption => {
                (0..=fact).filter(|&other| self.covers(fact, other)).map(Some).collect()
            }
            _ => vec![fact],
        }
    }

    /// The exploded edges from `fact` along `edge`. `caller` counts if that is an ascent that reads it.
    pub fn image(
        &self,
        edge: Edge<NodeId>,
        caller: Option<Fact>,
        fact: Option<Fact>,
    ) -> Vec<(Fact, Shuffle)> {
        let call = match (edge, self.table.direction) {
            (Edge::Return { call, .. }, Direction::Forward)
            | (Edge::Call { call, .. }, Direction::Backward) => call,
            _ => return self.plain_image(edge, fact),
        };
        if !self.is_read(call) {
            return self.plain_image(edge, fact);
        }
        let mut image = Vec::new();
        for (caller, fact) in self
            .at_most(caller)
            .into_iter()
            .flat_map(|c| self.at_most(fact).into_iter().map(move |f| (c, f)))
        {
            let number = |fact: Option<Fact>| fact.map_or(0, |fact| fact + 1);
            let key = [call.index(), edge.target().index(), number(caller), number(fact)];
            let mut rng = fastrand::Rng::with_seed(
                key.iter().fold(0, |seed, &part| seed * 1009 + part as u64),
            );
            if rng.u8(..4) > 0 {
                image.extend(self.plain_image(edge, fact));
            }
            if rng.u8(..6) == 0 {
                image.push((
                    rng.usize(..self.table.locations.len()),
                    Shuffle::numbered(rng.usize(..) & rng.usize(..)),
                ));
            }
        }
        image
    }

    fn plain_image(&self, edge: Edge<NodeId>, fact: Option<Fact>) -> Vec<(Fact, Shuffle)> {
        // An untouched fact must map to itself alone.
        let is_touched = fact.is_some_and(|fact| {
            self.table.effect(edge).touched.contains(&self.table.locations[fact])
        });
        let sources = if is_touched { self.at_most(fact) } else { vec![fact] };
        sources.into_iter().flat_map(|source| self.table.image(edge, source)).collect()
    }

    fn is_read(&self, call: NodeId) -> bool {
        self.extensions.caller_aware && !call.index().is_multiple_of(3)
    }
}

impl Dispatch<NodeId, Fact> for OpenProblem {
    fn is_dispatched(&self, call: NodeId) -> bool {
        self.table.graph.callees(call).any(|entry| self.chosen.contains_key(&(call, entry)))
    }

    fn callees_for(&self, call: NodeId, fact: &Fact) -> Vec<NodeId> {
        self.table.graph.callees(call).filter(|&entry| self.chooses((call, entry), *fact)).collect()
    }
}

impl Inverse<NodeId, Fact> for OpenProblem {
    fn sources(&self, edge: Edge<NodeId>, &fact: &Fact, out: &mut Vec<Fact>) {
        let leads_there =
            |&other: &Fact| self.plain_image(edge, Some(other)).iter().any(|image| image.0 == fact);
        out.extend((0..self.table.locations.len()).filter(leads_there));
    }
}

impl Subsumption<Fact> for OpenProblem {
    fn subsumes(&self, general: &Fact, specific: &Fact) -> bool {
        self.covers(*general, *specific)
    }

    fn family(&self, fact: &Fact) -> u64 {
        self.table.locations[*fact].is_global().into()
    }
}

macro_rules! problem {
    ($trait:ident, $aware:path, $sink:ty, $seeds:ty, $push:expr, { $($types:tt)* }) => {
        impl $trait for OpenProblem {
            type Graph = PartialGraph;
            type Fact = Fact;
            $($types)*

            fn graph(&self) -> &PartialGraph {
                &self.graph
            }

            fn seeds(&self, seeds: &mut $seeds) {
                $trait::seeds(&self.table, seeds);
            }

            flow_functions!($sink, $push, Self::plain_image);

            fn direction(&self) -> Direction {
                self.table.direction
            }

            fn unbalanced_returns(&self) -> bool {
                self.table.unbalanced_returns
            }

            fn location(&self, fact: &Fact) -> Location {
                $trait::location(&self.table, fact)
            }

            fn hint(&self, edge: Edge<NodeId>, touched: &mut Touched) -> Untouched {
                $trait::hint(&self.table, edge, touched)
            }

            fn as_dispatch(&self) -> Option<&dyn Dispatch<NodeId, Fact>> {
                self.extensions.dispatch.then_some(self)
            }

            fn as_caller_aware(&self) -> Option<&dyn $aware> {
                self.extensions.caller_aware.then_some(self)
            }

            fn as_inverse(&self) -> Option<&dyn Inverse<NodeId, Fact>> {
                self.table.has_hints.then_some(self)
            }

            fn as_subsumption(&self) -> Option<&dyn Subsumption<Fact>> {
                self.extensions.subsumption.then_some(self)
            }
        }

        impl $aware for OpenProblem {
            fn reads_caller(&self, call: NodeId) -> bool {
                self.is_read(call)
            }

            fn return_flow_for(&self, edge: Edge<NodeId>, caller: Source<Fact>, fact: Source<Fact>, out: &mut $sink) {
                let image = self.image(edge, caller.fact().copied(), fact.fact().copied());
                image.into_iter().for_each(|to| $push(out, to));
            }
        }
    };
}

problem!(IfdsProblem, ifds::CallerAware<NodeId, Fact>, ifds::Sink<Fact>, ifds::Seeds<NodeId, Fact>, push_fact, {});
problem!(IdeProblem, ifds_ide::CallerAware<NodeId, Fact, Shuffle>, ifds_ide::Sink<Fact, Shuffle>, ifds_ide::Seeds<NodeId, Fact, Bits>, push_labelled, { type Function = Shuffle; });
