//! Taint analysis: does data from a source reach a sink without passing a sanitiser?
//!
//! A value is tainted if it is computed from a tainted one, or loaded through a tainted pointer. A
//! sink's argument leaks if it is tainted or leads to tainted memory. Conditions taint nothing.

mod config;
mod sites;

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Checker, Expression, Finding, Model, Note, OnCells, Operand, Requirement,
    Statement,
};

pub use crate::config::{Config, ConfigError};
use crate::sites::{CheckedArgument, Sites};

/// The analysis, an IFDS problem. A fact is a cell that may be tainted.
#[derive(Debug)]
pub struct Taint<'m> {
    model: &'m Model,
    sites: Sites,
}

impl<'m> Taint<'m> {
    /// The problem for `model`, which is best built with [`Config::apply_to`].
    pub fn new(model: &'m Model, config: &Config) -> OnCells<Self> {
        OnCells(Self { model, sites: Sites::new(model, config) })
    }

    /// The pointer through which `edge` reads what it writes.
    fn read_through(&self, edge: Edge<NodeId>) -> Option<CellId> {
        match self.model.program()[edge.source()].statement {
            Statement::Assign(_, Expression::Load { address: Operand::Variable(pointer), .. })
            | Statement::CopyMemory { from: Operand::Variable(pointer), .. } => {
                Some(pointer.into())
            }
            _ => None,
        }
    }

    /// The memory that holds the result of the sanitiser that `edge` returns from.
    fn cleaned(&self, edge: Edge<NodeId>) -> &[CellId] {
        let Edge::Return { call, exit, .. } = edge else { return &[] };
        let callee = self.model.program()[exit].function;
        self.sites.cleaned.get(&(call, callee)).map_or(&[], Vec::as_slice)
    }

    /// Whether `edge` gives what a sanitiser returns or writes.
    fn is_sanitized(&self, edge: Edge<NodeId>) -> bool {
        match edge {
            Edge::Return { exit, .. } => {
                self.sites.is_sanitizer[self.model.program()[exit].function.index()]
            }
            Edge::CallToReturn { call, .. } => {
                matches!(self.model.callees(call), &[only] if self.sites.is_sanitizer[only.index()])
            }
            _ => false,
        }
    }
}

impl CellProblem for Taint<'_> {
    type Fact = CellId;
    const SEES_WEAK_WRITES: bool = false;

    fn model(&self) -> &Model {
        self.model
    }

    fn cell(&self, fact: &CellId) -> CellId {
        *fact
    }

    fn flow(&self, edge: Edge<NodeId>, fact: Source<CellId>, out: &mut Sink<CellId>) {
        let Source::Fact(&cell) = fact else {
            let tainted = match edge {
                Edge::Call { entry, .. } => self.sites.sources.get(&entry),
                Edge::CallToReturn { call, .. } => self.sites.sources.get(&call),
                Edge::Normal { from, .. } if from == self.model.start() => {
                    self.sites.sources.get(&from)
                }
                _ => None,
            };
            let with_lost = |&cell: &CellId| {
                [cell].into_iter().chain(self.model[cell].is_escaped().then(|| self.model.lost()))
            };
            return out.extend(tainted.into_iter().flatten().flat_map(with_lost));
        };
        let effect = self.model.effect(edge);
        if effect.carries(cell) && !self.cleaned(edge).contains(&cell) {
            out.keep(fact);
        }
        let is_pointer = self.read_through(edge) == Some(cell);
        if !(is_pointer || effect.writes_reading(cell).next().is_some()) || self.is_sanitized(edge)
        {
            return;
        }
        let reached = effect.writes().iter().filter(|write| is_pointer || write.value.reads(cell));
        out.extend(reached.map(|write| write.target));
    }

    fn also_touched(&self, edge: Edge<NodeId>) -> impl Iterator<Item = CellId> {
        self.read_through(edge).into_iter().chain(self.cleaned(edge).iter().copied())
    }
}

impl Checker for Taint<'_> {
    const RULE: &'static str = "tainted-sink";

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<CellId>> {
        let model = self.model;
        let findings = self.sites.sinks.iter().filter_map(
            |&CheckedArgument { node, callee, position, argument, is_deep }| {
                let facts = solution.before(node)?;
                let value = if let Operand::Variable(variable) = argument {
                    Some(CellId::from(variable))
                } else {
                    None
                };
                let behind = if is_deep {
                    Model::reached_from_argument
                } else {
                    Model::read_through_argument
                };
                let cell = value
                    .into_iter()
                    .chain(behind(model, node, callee, position))
                    .find(|cell| facts.contains(cell))?;
                let name = value
                    .and_then(|value| model.describe(node, value))
                    .or_else(|| Some(model.declaration(cell)?.name.clone()));
                let what = name
                    .as_ref()
                    .map_or("tainted data".into(), |name| format!("tainted data in `{name}`"));
                let message = format!("{what} reaches `{}`", model.program()[callee].plain_name());
                let mut finding =
                    Finding::new(node, cell, name.unwrap_or_else(|| model.label(cell)), message);
                finding.requirements.push(Requirement::Carries(argument));
                Some(finding)
            },
        );
        findings.collect()
    }

    fn origin(&self, edge: Edge<NodeId>, &cell: &CellId) -> Option<Note> {
        let program = self.model.program();
        if edge.source() == self.model.start() {
            let declaration = self.model.declaration(cell)?;
            return Some(Note {
                position: declaration.position?,
                message: format!("`{}` holds tainted data", declaration.name),
            });
        }
        let (node, message) = match edge {
            Edge::Call { entry, .. } => (
                entry,
                format!("`{}` is given tainted data", program[program[entry].function].name),
            ),
            _ => (
                edge.source(),
                format!(
                    "`{}` gives tainted data",
                    program[*self.sites.source_callees.get(&edge.source())?].plain_name()
                ),
            ),
        };
        Some(Note { position: program[node].position?, message })
    }
}
