//! Short forms of the solver traits, for analyses whose facts are each about one cell.

use std::hash::Hash;

use ifds::{Direction, Edge, Graph, IfdsProblem, Location, NodeId, Source, Touched, Untouched};
use ifds_ide::{IdeProblem, MicroFunction};

use crate::model::WeakWrites;
use crate::{CellId, Model};

/// An IFDS analysis of a whole [`Model`]. Wrap it in [`OnCells`] to solve it.
pub trait CellProblem {
    /// A fact about one cell.
    type Fact: Clone + Eq + Hash;
    /// Which way facts flow.
    const DIRECTION: Direction = Direction::Forward;
    /// A hint: whether a write that may leave a cell's old value can matter to the facts about that
    /// cell. If it only adds facts beside them, say `false`, and they are not put to the flow function.
    const SEES_WEAK_WRITES: bool = true;

    /// The program.
    fn model(&self) -> &Model;

    /// The cell that `fact` is about.
    fn cell(&self, fact: &Self::Fact) -> CellId;

    /// The flow function of any edge. Facts about a cell that the edge's [`Effect`](crate::Effect)
    /// does not touch must pass if it carries the cell, and be dropped if not.
    fn flow(&self, edge: Edge<NodeId>, fact: Source<Self::Fact>, out: &mut ifds::Sink<Self::Fact>);

    /// The cells beyond the effect's own whose facts the flow function treats specially.
    fn also_touched(&self, edge: Edge<NodeId>) -> impl Iterator<Item = CellId> {
        let _ = edge;
        std::iter::empty()
    }

    /// Whether the flow function may treat the facts about any cell specially on `edge`.
    fn touches_all(&self, edge: Edge<NodeId>) -> bool {
        let _ = edge;
        false
    }
}

/// A forward IDE analysis with a value for each cell. Wrap it in [`OnCells`] to solve it.
pub trait CellValueProblem {
    /// The micro-functions.
    type Function: MicroFunction;

    /// The program.
    fn model(&self) -> &Model;

    /// Whether `cell` has values. By default the integers of at most 64 bits do.
    fn tracks(&self, cell: CellId) -> bool {
        self.model()[cell].ty().width().is_some()
    }

    /// What a write to a tracked cell gives it: a function of a tracked cell among the write's
    /// sources, or with `None` a function of no cell.
    fn function(&self, write: &crate::Write) -> (Option<CellId>, Self::Function);
}

/// Makes an [`IfdsProblem`] of a [`CellProblem`], or an [`IdeProblem`] of a [`CellValueProblem`],
/// with hints.
#[derive(Clone, Debug)]
pub struct OnCells<T>(pub T);

/// The four flow functions, each handing its edge to `$flow`.
macro_rules! flow_functions {
    ($sink:ty, $flow:path) => {
        type Graph = Graph;

        fn graph(&self) -> &Graph {
            self.0.model().graph()
        }

        #[inline]
        fn normal_flow(&self, from: NodeId, to: NodeId, fact: Source<Self::Fact>, out: &mut $sink) {
            $flow(&self.0, Edge::Normal { from, to }, fact, out);
        }

        fn call_flow(
            &self,
            call: NodeId,
            entry: NodeId,
            fact: Source<Self::Fact>,
            out: &mut $sink,
        ) {
            $flow(&self.0, Edge::Call { call, entry }, fact, out);
        }

        fn return_flow(
            &self,
            call: NodeId,
            exit: NodeId,
            site: NodeId,
            fact: Source<Self::Fact>,
            out: &mut $sink,
        ) {
            $flow(&self.0, Edge::Return { call, exit, site }, fact, out);
        }

        fn call_to_return_flow(
            &self,
            call: NodeId,
            site: NodeId,
            fact: Source<Self::Fact>,
            out: &mut $sink,
        ) {
            $flow(&self.0, Edge::CallToReturn { call, site }, fact, out);
        }
    };
}

/// The model makes no difference between the two, so neither need a client.
fn with_body(edge: Edge<NodeId>) -> Edge<NodeId> {
    if let Edge::BodilessCall { call, site } = edge {
        Edge::CallToReturn { call, site }
    } else {
        edge
    }
}

impl<T: CellProblem> IfdsProblem for OnCells<T> {
    type Fact = T::Fact;

    flow_functions!(ifds::Sink<T::Fact>, T::flow);

    fn seeds(&self, seeds: &mut ifds::Seeds<NodeId, T::Fact>) {
        seeds.entry_point(self.0.model().start());
    }

    fn direction(&self) -> Direction {
        T::DIRECTION
    }

    fn location(&self, fact: &T::Fact) -> Location {
        self.0.model().grouped_location(self.0.cell(fact))
    }

    fn hint(&self, edge: Edge<NodeId>, touched: &mut Touched) -> Untouched {
        let model = self.0.model();
        if self.0.touches_all(with_body(edge)) {
            return Untouched::Unknown;
        }
        self.0
            .also_touched(with_body(edge))
            .for_each(|cell| touched.push(model.grouped_location(cell)));
        let weak_writes = if T::SEES_WEAK_WRITES { WeakWrites::Touch } else { WeakWrites::OnlyAdd };
        model.effect(edge).hint(weak_writes, |_| true, touched)
    }
}

impl<T: CellValueProblem> IdeProblem for OnCells<T> {
    type Fact = CellId;
    type Function = T::Function;

    flow_functions!(ifds_ide::Sink<CellId, T::Function>, value_flow);

    fn seeds(&self, seeds: &mut ifds_ide::Seeds<NodeId, CellId, ifds_ide::ValueOf<Self>>) {
        seeds.entry_point(self.0.model().start());
    }

    fn location(&self, cell: &CellId) -> Location {
        self.0.model().grouped_location(*cell)
    }

    fn hint(&self, edge: Edge<NodeId>, touched: &mut Touched) -> Untouched {
        self.0.model().effect(edge).hint(WeakWrites::OnlyAdd, |cell| self.0.tracks(cell), touched)
    }
}

#[inline]
fn value_flow<T: CellValueProblem>(
    problem: &T,
    edge: Edge<NodeId>,
    fact: Source<CellId>,
    out: &mut ifds_ide::Sink<CellId, T::Function>,
) {
    let (effect, cell) = (problem.model().effect(edge), fact.fact().copied());
    if cell.is_some_and(|cell| effect.carries(cell)) {
        out.keep(fact);
    }
    let push = |write: &crate::Write| {
        if problem.tracks(write.target) {
            let (source, function) = problem.function(write);
            if source == cell {
                out.push(write.target, function);
            }
        }
    };
    match cell {
        Some(cell) => effect.writes_reading(cell).for_each(push),
        None => effect.writes().iter().for_each(push),
    }
}
