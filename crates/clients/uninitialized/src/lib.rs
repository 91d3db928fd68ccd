//! Reads of possibly uninitialised variables, through calls, pointers and copies.
//!
//! A copy only hands an unset value on. The finding is where the value is first *used*: computed
//! with, tested, dereferenced, passed or returned. If it is never used, the finding is at the copy.
//! Each variable gives at most one finding.

mod reads;

use std::collections::{HashMap, HashSet};

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Certainty, Checker, Expression, Finding, Model, Note, OnCells, Operand,
    Statement, Term, Type, Value, VariableId, Write,
};

pub use crate::reads::{MaybeUnset, UnsetReads};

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
            // A struct in registers may have fields that are not set.
            Statement::Phi(_) | Statement::Assign(_, Expression::Fields(_)) => return,
            Statement::Assign(target, Expression::Copy(_)) if self.is_half(target) => return,
            Statement::Assign(_, Expression::Copy(value)) | Statement::Store { value, .. } => {
                Some(value)
            }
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

    /// Whether `variable` is half of a pair that is returned. Nothing else lasts and has no name.
    fn is_half(&self, variable: VariableId) -> bool {
        let own = &self.model.program()[variable];
        !own.is_temporary && own.declaration.is_none()
    }

    fn declared(&self, edge: Edge<NodeId>) -> impl Iterator<Item = Unset> {
        let writes = self.model.effect(edge).writes().iter();
        let unset = writes.filter(|write| {
            write.value == Value::Copy(Term::Unset) && self.is_checked(write.target)
        });
        unset.map(|write| Unset { cell: write.target, origin: write.target })
    }

    fn is_unwanted(&self, edge: Edge<NodeId>, cell: CellId) -> bool {
        self.also_touched(edge).any(|unwanted| unwanted == cell)
    }

    /// Whether `cell` most likely holds after `edge` what it held before.
    fn keeps(&self, edge: Edge<NodeId>, cell: CellId) -> bool {
        let effect = self.model.effect(edge);
        let fills = |write: &Write| {
            write.target == cell && self.model.likely_overwrites(edge.source(), write)
        };
        effect.carries(cell) && !effect.writes().iter().any(fills) && !self.is_unwanted(edge, cell)
    }

    fn copies(
        &self,
        edge: Edge<NodeId>,
        Unset { cell, origin }: Unset,
    ) -> impl Iterator<Item = Unset> {
        // Passing and returning are uses, and the finding is there.
        let hands_on = matches!(edge, Edge::Normal { from, .. } if !matches!(self.model.program()[from].statement, Statement::Return(_)));
        let copies = self.model.effect(edge).writes_reading(cell);
        let copies = copies.filter(move |write| hands_on && matches!(write.value, Value::Copy(_)));
        copies.map(move |write| Unset { cell: write.target, origin })
    }

    /// Each read of an unset value. Those of one variable come in a row, the best to report first.
    fn unset_reads<T: CellProblem<Fact: Copy + Ord>>(
        &self,
        solution: &Solution<OnCells<T>>,
        unset: impl Fn(T::Fact) -> Option<Unset>,
    ) -> Vec<(NodeId, T::Fact)> {
        let (model, mut all) = (self.model, Vec::new());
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
                let Some(Unset { cell, origin }) = unset(fact) else { return };
                let is_elsewhere = model[origin].function() != Some(function);
                all.extend(
                    reads
                        .iter()
                        .filter(|own| own.0 == cell)
                        .map(|own| (origin, own.1, is_elsewhere, node, fact)),
                );
            });
        }
        all.sort_unstable();
        all.into_iter().map(|(.., node, fact)| (node, fact)).collect()
    }

    fn finding<F>(&self, node: NodeId, unset: Unset, fact: F) -> Finding<F> {
        let origin = self.model.label(unset.origin);
        let program = self.model.program();
        let name = (!program.is_library(program[node].function))
            .then(|| self.model.describe(node, unset.cell));
        let name = name.flatten().unwrap_or_else(|| origin.clone());
        let message = match name == origin {
            true => format!("`{name}` may be read before it is initialised"),
            false => format!("`{name}` may hold the value of `{origin}`, which is not initialised"),
        };
        Finding::new(node, fact, name, message)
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
        let Source::Fact(&unset) = fact else { return out.extend(self.declared(edge)) };
        if self.keeps(edge, unset.cell) {
            out.keep(fact);
        }
        out.extend(self.copies(edge, unset));
    }

    fn also_touched(&self, edge: Edge<NodeId>) -> impl Iterator<Item = CellId> {
        self.unwanted.get(&(edge.source(), edge.target())).into_iter().flatten().copied()
    }
}

impl Checker for Uninitialized<'_> {
    const RULE: &'static str = "uninitialized-read";

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<Unset>> {
        let mut reads = self.unset_reads(solution, Some);
        reads.dedup_by_key(|read| read.1.origin);
        reads.into_iter().map(|(node, unset)| self.finding(node, unset, unset)).collect()
    }

    fn origin(&self, _: Edge<NodeId>, fact: &Unset) -> Option<Note> {
        let message = format!("`{}` is declared with no value", self.model.label(fact.origin));
        Some(Note { position: self.model.declaration(fact.origin)?.position?, message })
    }
}
