//! Source lines: where control enters and leaves them, and what they mention.

use std::collections::{BTreeMap, HashMap};

use ifds::{NodeId, Supergraph};

use super::Model;
use super::cells::Place;
use crate::{CellId, Expression, FileId, FunctionId, Operand, Statement};

/// The reached nodes of one function that come from one source line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Line {
    /// The function.
    pub function: FunctionId,
    /// The file.
    pub file: FileId,
    /// The line's number.
    pub number: u32,
    /// All the nodes.
    pub nodes: Vec<NodeId>,
    /// Those before which control enters the line.
    pub entering: Vec<NodeId>,
    /// Those after which it leaves, other than by an exception.
    pub leaving: Vec<NodeId>,
    /// The named cells that the line mentions, sorted.
    pub mentioned: Vec<CellId>,
    /// The globals that it uses though their names seem to mean something else.
    pub(super) unclear: Vec<CellId>,
}

impl Model {
    /// The lines of `function`, in order.
    pub fn lines(&self, function: FunctionId) -> Vec<Line> {
        let line_of = |node: NodeId| {
            self.program[node].position.map(|position| (position.file, position.line))
        };
        let (mut lines, shown) = (BTreeMap::new(), self.shown_in(function));
        let mut entering = Vec::from_iter(self.program[function].entry());
        for node in self.nodes(function) {
            entering.extend(
                self.graph().successors(node).filter(|&next| line_of(next) != line_of(node)),
            );
            let Some((file, number)) = line_of(node) else { continue };
            let (nodes, entering, leaving, mentioned) = Default::default();
            let line = lines.entry((file, number)).or_insert(Line {
                function,
                file,
                number,
                nodes,
                entering,
                leaving,
                mentioned,
                unclear: Vec::new(),
            });
            line.nodes.push(node);
            // A call that leaves its line normally does so through a node of its own.
            if !self.graph().is_call(node)
                && self.graph().successors(node).any(|next| line_of(next) != line_of(node))
            {
                line.leaving.push(node);
            }
            self.mentions(&self.program[node].statement, &mut line.mentioned);
            self.program[node].statement.for_each_operand(|operand| {
                line.mentioned
                    .extend(shown.get(&operand).filter(|shown| shown.0 < node).map(|shown| shown.1))
            });
        }
        if let Some(header) =
            self.program[function].entry().and_then(line_of).and_then(|key| lines.get_mut(&key))
        {
            header.mentioned.extend(
                self.program[function].parameters.iter().map(|&parameter| CellId::from(parameter)),
            );
        }
        entering.sort_unstable();
        entering.dedup();
        for node in entering {
            line_of(node)
                .and_then(|key| lines.get_mut(&key))
                .into_iter()
                .for_each(|line| line.entering.push(node));
        }
        for line in lines.values_mut() {
            let mut mentioned = std::mem::take(&mut line.mentioned);
            mentioned.sort_unstable();
            mentioned.dedup();
            let listed = mentioned.into_iter().filter(|&cell| self.is_listed(cell));
            (line.unclear, line.mentioned) =
                listed.partition(|&cell| self.is_mistakable(cell, line));
            line.unclear.retain(|&cell| self[cell].function.is_none());
        }
        lines.into_values().collect()
    }

    /// The named cells of each function, and under `None` the named globals.
    pub fn named_cells(&self) -> HashMap<Option<FunctionId>, Vec<CellId>> {
        let mut named = HashMap::<_, Vec<_>>::new();
        self.cells()
            .filter(|&cell| self.is_listed(cell))
            .for_each(|cell| named.entry(self[cell].function).or_default().push(cell));
        named
    }

    /// rustc and optimisers compute with unnamed values, and only copy them to a named place. This
    /// gives each such value's first copy.
    fn shown_in(&self, function: FunctionId) -> HashMap<Operand, (NodeId, CellId)> {
        let copies = self.nodes(function).rev().filter_map(|node| {
            let (value, cell) = match self.program[node].statement {
                Statement::Store {
                    address: Operand::Address(object, start), value, size, ..
                } => (
                    value,
                    self.cells.overlapping(object, (start, start.saturating_add(size))).0.next()?,
                ),
                Statement::Assign(target, Expression::Copy(value))
                    if self.program[target].is_mirror =>
                {
                    (value, target.into())
                }
                _ => return None,
            };
            (matches!(value, Operand::Variable(_)) && self[cell].function == Some(function))
                .then_some((value, (node, cell)))
        });
        copies.collect()
    }

    fn is_listed(&self, cell: CellId) -> bool {
        self.declaration(cell).is_some() && !matches!(self[cell].place, Place::Rest(_))
    }

    fn mentions(&self, statement: &Statement, cells: &mut Vec<CellId>) {
        let scalar = match *statement {
            Statement::Assign(_, Expression::Load { address, size, .. })
            | Statement::Store { address, size, .. } => Some((address, size)),
            _ => None,
        };
        cells.extend(statement.targets().map(CellId::from));
        statement.for_each_operand(|operand| match operand {
            Operand::Variable(variable) => cells.push(variable.into()),
            Operand::Address(object, start) => {
                let size =
                    scalar.filter(|access| access.0 == operand).map_or(u32::MAX, |access| access.1);
                cells.extend(self.cells.overlapping(object, (start, start.saturating_add(size))).0);
            }
            _ => {}
        });
    }
}
