//! Live and faint variables, both backward IFDS problems. A fact is a cell whose value is needed.

use ifds::{Direction, Edge, NodeId, Sink, Source};
use ifds_ir::{CellId, CellProblem, Model, OnCells};

/// The analysis.
#[derive(Debug)]
pub struct Liveness<'m> {
    model: &'m Model,
    /// Whether an assignment needs its operands only if its target is needed.
    is_strong: bool,
}

impl<'m> Liveness<'m> {
    /// A cell is live if its value may be read before it is overwritten.
    pub fn live(model: &'m Model) -> OnCells<Self> {
        OnCells(Self { model, is_strong: false })
    }

    /// A cell is strongly live if its value may affect a condition, an address or the world outside
    /// the program. Every other cell is *faint*: at most it feeds other faint cells.
    pub fn strongly_live(model: &'m Model) -> OnCells<Self> {
        OnCells(Self { model, is_strong: true })
    }
}

impl CellProblem for Liveness<'_> {
    type Fact = CellId;
    const DIRECTION: Direction = Direction::Backward;

    fn model(&self) -> &Model {
        self.model
    }

    fn cell(&self, fact: &CellId) -> CellId {
        *fact
    }

    fn flow(&self, edge: Edge<NodeId>, fact: Source<CellId>, out: &mut Sink<CellId>) {
        let effect = self.model.effect(edge);
        match fact {
            Source::Zero => out.extend(effect.uses().iter().copied()),
            Source::Fact(&cell) => out.extend(effect.carries(cell).then_some(cell)),
        }
        let needed = effect
            .writes()
            .iter()
            .filter(|write| fact.fact() == self.is_strong.then_some(&write.target));
        out.extend(needed.flat_map(|write| write.value.sources()));
    }
}
