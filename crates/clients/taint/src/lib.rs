//! Taint analysis: does data from a source reach a sink without passing a sanitiser?
//!
//! A value is tainted if it is computed from a tainted one, or loaded through a tainted pointer. A
//! sink's argument leaks if it is tainted or points to tainted memory. Conditions taint nothing.

mod config;

use hashbrown::HashMap;
use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Checker, Expression, Finding, Function, FunctionId, Model, Note, OnCells,
    Operand, Statement,
};

pub use crate::config::{Config, ConfigError};

/// The analysis, an IFDS problem. A fact is a cell that may be tainted.
#[derive(Debug)]
pub struct Taint<'m> {
    model: &'m Model,
    /// The cells that each call taints, and the parameters that each entry does.
    sources: HashMap<NodeId, Vec<CellId>>,
    sinks: Vec<CheckedArgument>,
    is_sanitizer: Vec<bool>,
}

/// An argument of a call of a sink.
#[derive(Debug)]
struct CheckedArgument {
    node: NodeId,
    callee: FunctionId,
    position: usize,
    argument: Operand,
}

fn is_named(function: &Function, name: &str) -> bool {
    function.is_called(name) || function.standard_name() == name
}

impl<'m> Taint<'m> {
    /// The problem for `model`, which is best built with [`Config::apply_to`].
    pub fn new(model: &'m Model, config: &Config) -> OnCells<Self> {
        let program = model.program();
        let rules = |rules: &'_ [config::Rule]| {
            let of = |id: FunctionId| {
                Vec::from_iter(
                    rules.iter().filter(|rule| is_named(&program[id], &rule.function)).cloned(),
                )
            };
            Vec::from_iter(program.functions().map(of))
        };
        let (source_rules, sink_rules) = (rules(&config.sources), rules(&config.sinks));
        let (mut sources, mut sinks) = (HashMap::<_, Vec<_>>::new(), Vec::new());
        for function in model.functions() {
            let parameters =
                source_rules[function.index()].iter().flat_map(|rule| &rule.parameters);
            for (entry, &parameter) in parameters.filter_map(|&at| {
                program[function].entry().zip(program[function].parameters().get(at))
            }) {
                sources.entry(entry).or_default().push(parameter.into());
            }
            for node in model.nodes(function) {
                let Statement::Call(call) = &program[node].statement else { continue };
                let arguments = || call.arguments.iter().map(|argument| argument.0).enumerate();
                for &callee in model.callees(node) {
                    for rule in &source_rules[callee.index()] {
                        let buffers = arguments()
                            .filter(|pair| rule.has_argument(&program[callee], pair.0))
                            .flat_map(|pair| model.pointees(node, pair.1));
                        let buffers = Vec::from_iter(buffers);
                        // A lost pointer may also point to what is kept apart from lost memory.
                        let is_lost = buffers.contains(&model.lost());
                        let buffers =
                            buffers.into_iter().chain(model.escaped(function).filter(|_| is_lost));
                        sources
                            .entry(node)
                            .or_default()
                            .extend(buffers.chain(
                                call.result.filter(|_| rule.has_result()).map(CellId::from),
                            ));
                    }
                    let is_checked = |position| {
                        sink_rules[callee.index()].iter().any(|rule| {
                            rule.is_plain() || rule.has_argument(&program[callee], position)
                        })
                    };
                    sinks.extend(arguments().filter(|pair| is_checked(pair.0)).map(
                        |(position, argument)| CheckedArgument { node, callee, position, argument },
                    ));
                }
            }
        }
        let is_sanitizer = program
            .functions()
            .map(|id| config.sanitizers.iter().any(|name| is_named(&program[id], name)))
            .collect();
        OnCells(Self { model, sources, sinks, is_sanitizer })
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

    /// Whether `edge` gives what a sanitiser returns or writes.
    fn is_sanitized(&self, edge: Edge<NodeId>) -> bool {
        match edge {
            Edge::Return { exit, .. } => {
                self.is_sanitizer[self.model.program()[exit].function.index()]
            }
            Edge::CallToReturn { call, .. } => {
                matches!(self.model.callees(call), &[only] if self.is_sanitizer[only.index()])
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
                Edge::Call { entry, .. } => self.sources.get(&entry),
                Edge::CallToReturn { call, .. } => self.sources.get(&call),
                _ => None,
            };
            let with_lost = |&cell: &CellId| {
                [cell].into_iter().chain(self.model[cell].is_escaped().then(|| self.model.lost()))
            };
            return out.extend(tainted.into_iter().flatten().flat_map(with_lost));
        };
        let effect = self.model.effect(edge);
        if effect.carries(cell) {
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
        self.read_through(edge).into_iter()
    }
}

impl Checker for Taint<'_> {
    const RULE: &'static str = "tainted-sink";

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<CellId>> {
        let model = self.model;
        let findings = self.sinks.iter().filter_map(
            |&CheckedArgument { node, callee, position, argument }| {
                let facts = solution.before(node)?;
                let value = if let Operand::Variable(variable) = argument {
                    Some(CellId::from(variable))
                } else {
                    None
                };
                let cell = value
                    .into_iter()
                    .chain(model.read_through_argument(node, callee, position))
                    .find(|cell| facts.contains(cell))?;
                let name = value
                    .and_then(|value| model.describe(node, value))
                    .or_else(|| Some(model.declaration(cell)?.name.clone()));
                let what = name
                    .as_ref()
                    .map_or("tainted data".into(), |name| format!("tainted data in `{name}`"));
                let message = format!("{what} reaches `{}`", model.program()[callee].name);
                Some(Finding::new(node, cell, name.unwrap_or_else(|| model.label(cell)), message))
            },
        );
        findings.collect()
    }

    fn origin(&self, edge: Edge<NodeId>, _: &CellId) -> Option<Note> {
        let program = self.model.program();
        let (node, message) = match edge {
            Edge::Call { entry, .. } => (
                entry,
                format!("`{}` is given tainted data", program[program[entry].function].name),
            ),
            _ => (
                edge.source(),
                format!(
                    "`{}` gives tainted data",
                    program[*self.model.callees(edge.source()).first()?].name
                ),
            ),
        };
        Some(Note { position: program[node].position?, message })
    }
}
