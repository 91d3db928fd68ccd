//! The checker: also follows an unset variable through the calls that may or may not set it.

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Checker, Finding, Model, Note, OnCells, Operand, Requirement, Statement,
};

use crate::{Uninitialized, Unset};

/// An [`Unset`] value, which something may have overwritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MaybeUnset {
    is_tentative: bool,
    unset: Unset,
}

/// Finds the reads of [`Uninitialized`], and those that are only
/// [worth a report](Finding::is_tentative) with a feasible path. Put them to [`ifds_ir::review`],
/// which keeps one for each variable.
#[derive(Debug)]
pub struct UnsetReads<'m>(Uninitialized<'m>);

impl<'m> UnsetReads<'m> {
    /// The problem for `model`.
    pub fn new(model: &'m Model) -> OnCells<Self> {
        OnCells(Self(Uninitialized::new(model).0))
    }

    fn is_handed_to_library(&self, edge: Edge<NodeId>, cell: CellId) -> bool {
        let (model, node) = (self.0.model, edge.source());
        let is_own = |own: &(Operand, _)| matches!(own.0, Operand::Address(object, _) if Some(object) == model[cell].object());
        matches!(&model.program()[node].statement, Statement::Call(call) if model.may_skip_callees(node) && call.arguments.iter().any(is_own))
    }
}

impl CellProblem for UnsetReads<'_> {
    type Fact = MaybeUnset;

    fn model(&self) -> &Model {
        self.0.model
    }

    fn cell(&self, fact: &MaybeUnset) -> CellId {
        fact.unset.cell
    }

    fn flow(&self, edge: Edge<NodeId>, fact: Source<MaybeUnset>, out: &mut Sink<MaybeUnset>) {
        let Source::Fact(&fact) = fact else {
            return out.extend(self.0.declared(edge).map(|unset| {
                // In a recursive function one cell may stand for the variables of all its activations.
                MaybeUnset { is_tentative: !self.0.model[unset.cell].is_single(), unset }
            }));
        };
        let (cell, model) = (fact.unset.cell, self.0.model);
        if self.0.keeps(edge, cell) {
            out.push(fact);
        } else if model[cell].is_single()
            && model[cell].is_escaped()
            && !self.is_handed_to_library(edge, cell)
            && model.effect(edge).carries(cell)
            && !self.0.is_unwanted(edge, cell)
        {
            out.push(MaybeUnset { is_tentative: true, ..fact });
        }
        out.extend(self.0.copies(edge, fact.unset).map(|unset| MaybeUnset { unset, ..fact }));
    }

    fn also_touched(&self, edge: Edge<NodeId>) -> impl Iterator<Item = CellId> {
        self.0.also_touched(edge)
    }
}

impl Checker for UnsetReads<'_> {
    const RULE: &'static str = Uninitialized::RULE;

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<MaybeUnset>> {
        let reads =
            self.0.unset_reads(solution, |fact| fact.unset).into_iter().map(|(node, fact)| {
                let mut finding = self.0.finding(node, fact.unset, fact);
                let read = self.0.model[fact.unset.cell].variable().map(Operand::Variable);
                finding.requirements.extend(read.map(Requirement::Unset));
                (finding.is_tentative, finding.group) =
                    (fact.is_tentative, Some(fact.unset.origin.index()));
                finding
            });
        reads.collect()
    }

    fn origin(&self, edge: Edge<NodeId>, fact: &MaybeUnset) -> Option<Note> {
        self.0.origin(edge, &fact.unset)
    }
}
