//! Reads of possibly uninitialised variables, through calls, pointers and copies.
//!
//! A copy only hands an unset value on. The finding is where the value is first *used*: computed
//! with, tested, dereferenced, passed or returned. If it is never used, the finding is at the copy.
//! Each variable gives at most one finding.

use std::collections::{BTreeMap, HashMap, HashSet};

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Certainty, Checker, Expression, Finding, Model, Note, OnCells, Operand,
    Statement, Term, Type, Value,
};

/// A cell may hold the unset value of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Unset {
    /// The cell.
    pub cell: CellId,
    /// The variable or field that was not initialised.
    pub origin: CellId,
}

/// The analysis, an IFDS problem.
#[derive(Debug)]
pub struct Uninitialized<'m> {
    model: &'m Model,
    /// The elements of arrays that are also written at an unknown index, as by a loop.
    indexed: HashSet<CellId>,
    /// For the edge that `if (out)` takes on null: the callers' cells that `out` may point to.
    /// A caller that handed in such a cell did not pass null.
    unwanted: HashMap<(NodeId, NodeId), Vec<CellId>>,
}

/// How a statement reads a value. The order is that in which findings are preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Read {
    Use,
    Copy,
}

impl<'m> Uninitialized<'m> {
    /// The problem for `model`.
    pub fn new(model: &'m Model) -> OnCells<Self> {
        let (mut indexed, mut unwanted) = (HashSet::new(), HashMap::<_, Vec<_>>::new());
        for (function, node) in model
            .functions()
            .flat_map(|function| model.nodes(function).map(move |node| (function, node)))
        {
            if matches!(model.program()[node].statement, Statement::Store { .. }) {
                let writes = model.edges_from(node).flat_map(|edge| model.effect(edge).writes());
                let blurred = writes
                    .filter(|write| write.certainty == Certainty::Blurred)
                    .map(|write| write.target);
                indexed.extend(blurred.filter(|&cell| !model[cell].is_escaped()));
            }
            for test in model.null_tests(node) {
                let pointees = model[test.pointer]
                    .variable()
                    .map(|pointer| model.pointees(test.read_at, Operand::Variable(pointer)));
                let handed =
                    pointees.iter().flatten().copied().filter(|&cell| {
                        model[cell].function().is_some_and(|owner| owner != function)
                    });
                for edge in model.edges_from(node).filter(|edge| edge.target() != test.not_null_at)
                {
                    unwanted.entry((node, edge.target())).or_default().extend(handed.clone());
                }
            }
        }
        OnCells(Self { model, indexed, unwanted })
    }

    /// Bit fields, padding and parts of unions are read whole before they are set, and do no harm.
    fn is_checked(&self, cell: CellId) -> bool {
        self.model[cell].ty() != Type::Aggregate
            && self.model.is_whole(cell)
            && !self.indexed.contains(&cell)
    }

    fn reads(&self, node: NodeId, mut visit: impl FnMut(CellId, Read)) {
        let statement = &self.model.program()[node].statement;
        let copied = match *statement {
            Statement::Assign(target, _) if self.model.program()[target].is_mirror => return,
            Statement::Assign(_, Expression::Copy(value)) => Some(value),
            Statement::Phi(_) => return,
            Statement::Store { value, .. } => Some(value),
            _ => None,
        };
        statement.for_each_operand(|operand| {
            if let Operand::Variable(variable) = operand {
                visit(
                    variable.into(),
                    if Some(operand) == copied { Read::Copy } else { Read::Use },
                );
            }
        });
    }
}

impl CellProblem for Uninitialized<'_> {
    type Fact = Unset;

    fn model(&self) -> &Model {
        self.model
    }

    fn cell(&self, fact: &Unset) -> CellId {
        fact.cell
    }

    fn flow(&self, edge: Edge<NodeId>, fact: Source<Unset>, out: &mut Sink<Unset>) {
        let effect = self.model.effect(edge);
        let Source::Fact(&Unset { cell, origin }) = fact else {
            let unset = effect.writes().iter().filter(|write| {
                write.value == Value::Copy(Term::Unset) && self.is_checked(write.target)
            });
            return out
                .extend(unset.map(|write| Unset { cell: write.target, origin: write.target }));
        };
        let is_filled = effect.writes().iter().any(|write| {
            write.target == cell && self.model.likely_overwrites(edge.source(), write)
        });
        if effect.carries(cell)
            && !is_filled
            && !self.also_touched(edge).any(|unwanted| unwanted == cell)
        {
            out.keep(fact);
        }
        // Passing and returning are uses, and the finding is there.
        if matches!(edge, Edge::Normal { from, .. } if !matches!(self.model.program()[from].statement, Statement::Return(_)))
        {
            let copies =
                effect.writes().iter().filter(|write| write.value == Value::Copy(Term::Cell(cell)));
            out.extend(copies.map(|write| Unset { cell: write.target, origin }));
        }
    }

    fn also_touched(&self, edge: Edge<NodeId>) -> impl Iterator<Item = CellId> {
        self.unwanted.get(&(edge.source(), edge.target())).into_iter().flatten().copied()
    }
}

impl Checker for Uninitialized<'_> {
    const RULE: &'static str = "uninitialized-read";

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<Unset>> {
        let (model, mut first) = (self.model, BTreeMap::new());
        for (function, node) in model
            .functions()
            .flat_map(|function| model.nodes(function).map(move |node| (function, node)))
        {
            let mut reads = Vec::new();
            self.reads(node, |cell, read| reads.push((cell, read)));
            let Some(facts) = (!reads.is_empty()).then(|| solution.before(node)).flatten() else {
                continue;
            };
            facts.for_each_unordered(|&fact| {
                for &(_, read) in reads.iter().filter(|read| read.0 == fact.cell) {
                    let candidate =
                        (read, model[fact.origin].function() != Some(function), node, fact);
                    first
                        .entry(fact.origin)
                        .and_modify(|best| *best = candidate.min(*best))
                        .or_insert(candidate);
                }
            });
        }
        let findings = first.into_values().map(|(_, _, node, fact)| {
            let origin = model.label(fact.origin);
            let name = model.describe(node, fact.cell).unwrap_or_else(|| origin.clone());
            let message = match name == origin {
                true => format!("`{name}` may be read before it is initialised"),
                false => {
                    format!("`{name}` may hold the value of `{origin}`, which is not initialised")
                }
            };
            Finding::new(node, fact, name, message)
        });
        findings.collect()
    }

    fn origin(&self, _: Edge<NodeId>, fact: &Unset) -> Option<Note> {
        let message = format!("`{}` is declared with no value", self.model.label(fact.origin));
        Some(Note { position: self.model.declaration(fact.origin)?.position?, message })
    }
}
