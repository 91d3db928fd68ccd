//! The checker: also follows an unset variable through the calls that may or may not set it.

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    Callee, CellId, CellProblem, Checker, Expression, Finding, Model, Note, OnCells, Operand,
    Requirement, Statement,
};

use crate::{Uninitialized, Unset};

/// A recursive function may move a pointer on and on.
const FARTHEST: i64 = 4096;

/// An [`Unset`] value, which something may have overwritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MaybeUnset {
    is_tentative: bool,
    unset: Unset,
    /// The value is not in the cell, a parameter, but so many bytes from where that points in lost memory.
    behind: Option<i64>,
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

    /// How far the value lies from where `pointer` points, if that is known.
    fn distance(&self, fact: MaybeUnset, pointer: Operand) -> Option<i64> {
        let (cell, (anchor, distance)) =
            (&self.0.model[fact.unset.cell], self.0.model.anchor(pointer)?);
        let start = match (anchor, fact.behind) {
            (Operand::Variable(own), Some(offset)) if Some(own) == cell.variable() => offset,
            (Operand::Address(own, at), None)
                if Some(own) == cell.object() && cell.is_escaped() =>
            {
                i64::from(cell.offset()) - i64::from(at)
            }
            _ => return None,
        };
        start.checked_sub(distance).filter(|own| (0..=i64::from(u32::MAX)).contains(own))
    }

    /// A callee sees an escaped variable of its caller only as lost memory.
    fn enter(&self, edge: Edge<NodeId>, fact: MaybeUnset, out: &mut Sink<MaybeUnset>) {
        let (model, program) = (self.0.model, self.0.model.program());
        let (Edge::Call { entry, .. }, Statement::Call(call)) =
            (edge, &program[edge.source()].statement)
        else {
            return;
        };
        let is_direct = call.callee == Callee::Direct(program[entry].function);
        for (argument, &parameter) in call
            .arguments
            .iter()
            .zip(program[program[entry].function].parameters())
            .filter(|_| is_direct)
        {
            let behind = self
                .distance(fact, argument.0)
                .filter(|&own| own < FARTHEST && model[fact.unset.origin].is_single());
            let unset = Unset { cell: parameter.into(), ..fact.unset };
            out.extend(behind.map(|_| MaybeUnset { is_tentative: true, unset, behind }));
        }
    }

    fn flow_behind(&self, edge: Edge<NodeId>, fact: MaybeUnset, out: &mut Sink<MaybeUnset>) {
        let model = self.0.model;
        match model.program()[edge.source()].statement {
            _ if matches!(edge, Edge::Call { .. } | Edge::Return { .. }) => return,
            Statement::Store { address, .. } if self.distance(fact, address) == Some(0) => return,
            Statement::Assign(target, Expression::Load { address, .. })
                if self.distance(fact, address) == Some(0)
                    && model.program()[target].ty == model[fact.unset.origin].ty() =>
            {
                out.push(MaybeUnset {
                    unset: Unset { cell: target.into(), ..fact.unset },
                    behind: None,
                    ..fact
                });
            }
            _ => {}
        }
        out.push(fact);
    }

    fn is_handed_to_library(&self, edge: Edge<NodeId>, cell: CellId) -> bool {
        let (model, node) = (self.0.model, edge.source());
        let is_own = |own: &(Operand, _)| matches!(own.0, Operand::Address(object, _) if Some(object) == model[cell].object());
        let Statement::Call(call) = &model.program()[node].statement else { return false };
        model.may_skip_callees(node) && call.arguments.iter().any(is_own)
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
            // A library leaves parts of its own variables unset on purpose.
            let program = self.0.model.program();
            let declared = self
                .0
                .declared(edge)
                .filter(|_| !program.is_library(program[edge.source()].function));
            return out.extend(declared.map(|unset| {
                // In a recursive function one cell may stand for the variables of all its activations.
                MaybeUnset {
                    is_tentative: !self.0.model[unset.cell].is_single(),
                    unset,
                    behind: None,
                }
            }));
        };
        let (cell, model) = (fact.unset.cell, self.0.model);
        self.enter(edge, fact, out);
        if fact.behind.is_some() {
            return self.flow_behind(edge, fact, out);
        }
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
        let model = self.0.model;
        let anchor = match model.program()[edge.source()].statement {
            Statement::Store { address, .. }
            | Statement::Assign(_, Expression::Load { address, .. })
                if model.is_lost(address) =>
            {
                model.anchor(address)
            }
            _ => None,
        };
        let parameter = anchor.and_then(|own| {
            if let Operand::Variable(own) = own.0 { Some(own.into()) } else { None }
        });
        self.0.also_touched(edge).chain(parameter)
    }

    fn touches_all(&self, edge: Edge<NodeId>) -> bool {
        matches!(edge, Edge::Call { .. })
    }
}

impl Checker for UnsetReads<'_> {
    const RULE: &'static str = Uninitialized::RULE;

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<MaybeUnset>> {
        let reads = self
            .0
            .unset_reads(solution, |fact| fact.behind.is_none().then_some(fact.unset))
            .into_iter()
            .map(|(node, fact)| {
                let mut finding = self.0.finding(node, fact.unset, fact);
                let read = self.0.model[fact.unset.cell].variable().map(Operand::Variable);
                finding.requirements.extend(read.map(Requirement::Unset));
                // A library's function has many callers, and reads what any of them hands it.
                let program = self.0.model.program();
                finding.is_tentative =
                    fact.is_tentative || program.is_library(program[node].function);
                finding.group = Some(fact.unset.origin.index());
                finding
            });
        reads.collect()
    }

    fn origin(&self, edge: Edge<NodeId>, fact: &MaybeUnset) -> Option<Note> {
        self.0.origin(edge, &fact.unset)
    }
}
