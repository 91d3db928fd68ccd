//! Finds what the configuration means at each call of a program.

use hashbrown::HashMap;
use ifds::NodeId;
use ifds_ir::{Call, CellId, FunctionId, Model, Operand, Role, Statement};

use crate::config::{Config, Rule};

/// An argument of a call of a sink.
#[derive(Debug)]
pub struct CheckedArgument {
    pub node: NodeId,
    pub callee: FunctionId,
    pub position: usize,
    pub argument: Operand,
    /// Whether all that it leads to is checked, or only what it points to.
    pub is_deep: bool,
}

#[derive(Debug, Default)]
pub struct Sites {
    /// The cells that each call taints, the parameters that each entry does, and the globals that the start does.
    pub sources: HashMap<NodeId, Vec<CellId>>,
    /// By call: one of its callees that is a source.
    pub source_callees: HashMap<NodeId, FunctionId>,
    pub sinks: Vec<CheckedArgument>,
    /// By function.
    pub is_sanitizer: Vec<bool>,
    /// By call and sanitiser: the memory that holds its result, sorted.
    pub cleaned: HashMap<(NodeId, FunctionId), Vec<CellId>>,
}

impl Sites {
    pub fn new(model: &Model, config: &Config) -> Self {
        let program = model.program();
        let [sources, sinks, sanitizers] = config.rules_by_function(program);
        let is_sanitizer = sanitizers.iter().map(|own| !own.is_empty()).collect();
        let mut this = Self { is_sanitizer, ..Self::default() };
        let is_source = |&cell: &CellId| {
            model[cell].function().is_none()
                && model.declaration(cell).is_some_and(|own| config.has_variable(&own.name))
        };
        this.sources.insert(model.start(), model.cells().filter(is_source).collect());
        for function in model.functions() {
            let (own, rules) = (&program[function], &sources[function.index()]);
            let parameters = own
                .parameters()
                .iter()
                .enumerate()
                .filter(|pair| rules.iter().any(|rule| rule.has_parameter(own, pair.0)));
            for (entry, (_, &parameter)) in own.entry().into_iter().cycle().zip(parameters) {
                this.sources.entry(entry).or_default().push(parameter.into());
            }
            for node in model.nodes(function) {
                let Statement::Call(call) = &program[node].statement else { continue };
                for &callee in model.likely_callees(node) {
                    sources[callee.index()]
                        .iter()
                        .for_each(|rule| this.add_source(model, node, call, callee, rule));
                    this.add_sinks(model, node, call, callee, &sinks[callee.index()]);
                    if this.is_sanitizer[callee.index()] {
                        this.cleaned
                            .insert((node, callee), result_memory(model, node, call, callee));
                    }
                }
            }
        }
        this
    }

    fn add_source(
        &mut self,
        model: &Model,
        node: NodeId,
        call: &Call,
        callee: FunctionId,
        rule: &Rule,
    ) {
        let positions =
            (0..call.arguments.len()).filter(|&at| rule.has_argument(&model.program()[callee], at));
        let behind = if rule.deep == Some(true) {
            Model::reached_from_argument
        } else {
            Model::pointed_to_by_argument
        };
        let mut cells = Vec::from_iter(positions.flat_map(|at| behind(model, node, callee, at)));
        if rule.has_result() {
            cells.extend(model.results(node, callee));
        }
        // A lost pointer may also point to what is kept apart from lost memory.
        if cells.contains(&model.lost()) {
            cells.extend(model.escaped(model.program()[node].function));
        }
        if !cells.is_empty() {
            self.source_callees.entry(node).or_insert(callee);
        }
        self.sources.entry(node).or_default().extend(cells);
    }

    fn add_sinks(
        &mut self,
        model: &Model,
        node: NodeId,
        call: &Call,
        callee: FunctionId,
        rules: &[&Rule],
    ) {
        let function = &model.program()[callee];
        for (position, &(argument, _)) in call.arguments.iter().enumerate() {
            let role = function.passing.get(position).map(|own| own.role);
            // An object leads to much that has no part in one call of its method.
            let depths = rules.iter().filter_map(|rule| match rule.is_plain() {
                true if role == Some(Role::Result) => None,
                true => Some(rule.deep.unwrap_or(role != Some(Role::Receiver))),
                false => rule.has_argument(function, position).then_some(rule.deep != Some(false)),
            });
            let depths = depths.filter(|_| argument != Operand::Unknown);
            self.sinks.extend(depths.max().map(|is_deep| CheckedArgument {
                node,
                callee,
                position,
                argument,
                is_deep,
            }));
        }
    }
}

/// What the result leads to. What the inputs lead to stays as it is, since it may be used by their names too.
fn result_memory(model: &Model, node: NodeId, call: &Call, callee: FunctionId) -> Vec<CellId> {
    let is_result = |at: usize| {
        model.program()[callee].passing.get(at).is_some_and(|own| own.role == Role::Result)
    };
    let (places, inputs): (Vec<_>, Vec<_>) =
        (0..call.arguments.len()).partition(|&at| is_result(at));
    let reached = |positions: Vec<usize>| {
        positions.into_iter().flat_map(|at| model.reached_from_argument(node, callee, at))
    };
    let (inputs, returned) = (
        Vec::from_iter(reached(inputs)),
        call.result.map(|own| model.reached_from(node, Operand::Variable(own))),
    );
    let cells = reached(places).chain(returned.into_iter().flatten());
    let mut cells =
        Vec::from_iter(cells.filter(|own| *own != model.lost() && !inputs.contains(own)));
    cells.sort_unstable();
    cells
}
