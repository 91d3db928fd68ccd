//! Reads of possibly uninitialised variables, through calls, pointers and copies.
//!
//! A copy only hands an unset value on. The finding is where the value is first *used*: computed
//! with, tested, dereferenced, passed or returned. If it is never used, the finding is at the copy.
//! Each variable gives at most one finding.

use std::collections::BTreeMap;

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
        OnCells(Self { model })
    }

    /// Bit fields, padding and parts of unions are read whole before they are set, and do no harm.
    fn is_checked(&self, cell: CellId) -> bool {
        self.model[cell].ty() != Type::Aggregate && self.model.is_whole(cell)
    }

    fn reads(&self, node: NodeId, mut visit: impl FnMut(CellId, Read)) {
        let statement = &self.model.program()[node].statement;
        let copied = match *statement {
            Statement::Assign(target, Expression::Copy(value))
                if !self.model.program()[target].is_mirror =>
            {
                Some(value)
            }
            Statement::Assign(_, Expression::Copy(_)) | Statement::Phi(_) => return,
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
        // A loop over an array or a library call is taken to set all that it may set.
        let is_filled = effect
            .writes()
            .iter()
            .any(|write| write.target == cell && write.certainty == Certainty::Blurred);
        if effect.carries(cell) && !is_filled {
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
