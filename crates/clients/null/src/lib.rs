//! May-be-null analysis, with a finding at each dereference that a null may reach.
//!
//! A pointer with neither [`Nullness`] fact is surely not null. Only [`Nullness::Null`] gives
//! findings, so that each one has a trace from a null in the program. [`NullDereferences`] makes no
//! claims, and finds more.

mod dereferences;
mod evidence;
mod uses;
mod wording;

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Checker, Finding, Model, Note, OnCells, Operand, Requirement, Term, Type,
    Value, Write,
};

pub use crate::dereferences::{NullDereferences, Suspect};
use crate::evidence::{Evidence, Known, Proof};
use crate::uses::uses;

/// Why a cell may hold null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Nullness {
    /// A null in the program, or from a library function that can fail, may have got there.
    Null(CellId),
    /// It may hold a pointer of which nothing is known.
    Unknown(CellId),
}

/// The analysis, an IFDS problem.
#[derive(Debug)]
pub struct MayBeNull<'m> {
    model: &'m Model,
    evidence: Evidence,
}

impl<'m> MayBeNull<'m> {
    /// The problem for `model`.
    pub fn new(model: &'m Model) -> OnCells<Self> {
        OnCells(Self { model, evidence: Evidence::new(model, Proof::ByFatalUse) })
    }

    fn generated(&self, write: &Write) -> Option<Nullness> {
        let is_dynamic = self.model[write.target].ty() == Type::Dynamic;
        match write.value {
            Value::Copy(Term::Null) => Some(Nullness::Null(write.target)),
            Value::Copy(Term::Unset) if is_dynamic => Some(Nullness::Null(write.target)),
            Value::Copy(Term::Cell(_) | Term::NonNull | Term::Integer(_))
            | Value::Offset(_)
            | Value::Derived(_) => None,
            Value::Binary(..) | Value::Compare(..) if is_dynamic => None,
            _ => Some(Nullness::Unknown(write.target)),
        }
    }

    /// Lost memory holds every kind of pointer, so a null in it would blame them all.
    fn tracks(&self, cell: CellId) -> bool {
        self.model[cell].ty().holds_pointers() && cell != self.model.lost()
    }
}

impl CellProblem for MayBeNull<'_> {
    type Fact = Nullness;

    fn model(&self) -> &Model {
        self.model
    }

    fn cell(&self, &(Nullness::Null(cell) | Nullness::Unknown(cell)): &Nullness) -> CellId {
        cell
    }

    fn flow(&self, edge: Edge<NodeId>, fact: Source<Nullness>, out: &mut Sink<Nullness>) {
        let effect = self.model.effect(edge);
        let writes = effect.writes().iter().filter(|write| self.tracks(write.target));
        let Source::Fact(&fact) = fact else {
            return out.extend(writes.filter_map(|write| self.generated(write)));
        };
        let cell = self.cell(&fact);
        let mut kind = match (self.evidence.on(edge).find(|known| known.0 == cell), fact) {
            (Some((_, Known::NotNull)), _) => return,
            (None, Nullness::Null(_)) => Nullness::Null,
            (Some((_, Known::Checked)), _) | (None, Nullness::Unknown(_)) => Nullness::Unknown,
        };
        let mut is_replaced = false;
        for write in writes {
            match write.value {
                Value::Copy(Term::Cell(source)) | Value::Offset(source) if source == cell => {
                    out.push(kind(write.target))
                }
                _ => {}
            }
            is_replaced |=
                write.target == cell && self.model.likely_overwrites(edge.source(), write);
        }
        // What has most likely been overwritten is no longer a null to blame.
        if is_replaced && self.model[cell].ty() != Type::Dynamic {
            kind = Nullness::Unknown;
        }
        out.extend(effect.carries(cell).then(|| kind(cell)));
    }

    fn also_touched(&self, edge: Edge<NodeId>) -> impl Iterator<Item = CellId> {
        self.evidence.on(edge).map(|known| known.0)
    }
}

impl Checker for MayBeNull<'_> {
    const RULE: &'static str = "null-dereference";

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<Nullness>> {
        let (model, mut findings) = (self.model, Vec::new());
        for node in model.functions().flat_map(|function| model.nodes(function)) {
            for used in uses(model, node).into_iter().filter(|own| own.is_fatal) {
                let Operand::Variable(address) = used.pointer else { continue };
                let fact = Nullness::Null(address.into());
                if solution.before(node).is_some_and(|facts| facts.contains(&fact)) {
                    let (variable, message) = wording::finding(model, node, used.pointer, None);
                    let mut finding = Finding::new(node, fact, variable, message);
                    finding.requirements.push(Requirement::Null(used.pointer));
                    findings.push(finding);
                }
            }
        }
        findings
    }

    fn origin(&self, edge: Edge<NodeId>, fact: &Nullness) -> Option<Note> {
        wording::origin(self.model, edge, self.cell(fact))
    }
}
