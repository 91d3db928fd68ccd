//! May-be-null analysis, with a finding at each dereference that a null may reach.
//!
//! A pointer with neither [`Nullness`] fact is surely not null. Only [`Nullness::Null`] gives
//! findings, so that each one has a trace from a null in the program.

mod evidence;

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Checker, Finding, Model, Note, OnCells, Statement, Term, Type, Value,
    Write,
};

use crate::evidence::{Evidence, Known, dereferenced};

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
        OnCells(Self { model, evidence: Evidence::new(model) })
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
            for address in dereferenced(model, node) {
                let fact = Nullness::Null(address);
                if solution.before(node).is_some_and(|facts| facts.contains(&fact)) {
                    let (at, pointer) = model.base_pointer(node, address);
                    let name = model.describe(at, pointer);
                    let subject =
                        name.as_ref().map_or("this pointer".into(), |name| format!("`{name}`"));
                    let message = format!("{subject} may be null when it is dereferenced");
                    findings.push(Finding::new(
                        node,
                        fact,
                        name.unwrap_or_else(|| model.label(pointer)),
                        message,
                    ));
                }
            }
        }
        findings
    }

    fn origin(&self, edge: Edge<NodeId>, fact: &Nullness) -> Option<Note> {
        let (model, cell) = (self.model, self.cell(fact));
        let (node, subject) =
            (&model.program()[edge.source()], model.name(cell).map(|name| format!("`{name}`")));
        let message = match (&node.statement, edge, model.callees(edge.source())) {
            _ if edge.source() == model.start() => {
                return Some(Note {
                    position: model.declaration(cell)?.position?,
                    message: format!("{} starts as null", subject?),
                });
            }
            (_, Edge::Call { entry, .. }, _) => format!(
                "null is passed to `{}`",
                model.program()[model.program()[entry].function].name
            ),
            (Statement::Call(_), _, &[callee, ..]) => {
                format!("`{}` may return null", model.program()[callee].name)
            }
            (Statement::Return(_), ..) => "null is returned".into(),
            _ => subject
                .map_or("null arises here".into(), |subject| format!("{subject} is set to null")),
        };
        Some(Note { position: node.position?, message })
    }
}
