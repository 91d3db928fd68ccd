//! Finds where each temporary is last needed, so that facts about it end there.

use hashbrown::HashSet;
use ifds::{Graph, NodeId, Supergraph};
use smallvec::SmallVec;

use crate::{CellId, FunctionId, Operand, Program, VariableId};

/// The reached nodes that lead to each node of a function.
pub struct Predecessors {
    first: usize,
    lists: Vec<SmallVec<[NodeId; 2]>>,
}

impl Predecessors {
    pub fn new(program: &Program, graph: &Graph, function: FunctionId) -> Self {
        let first = program[function].nodes.start as usize;
        let mut lists = vec![SmallVec::new(); program[function].nodes.len()];
        for node in program[function].nodes() {
            graph.successors(node).for_each(|next| lists[next.index() - first].push(node));
        }
        Self { first, lists }
    }

    pub fn of(&self, node: NodeId) -> &[NodeId] {
        &self.lists[node.index() - self.first]
    }
}

pub struct Temporaries {
    /// The edges on which each is spent, sorted.
    spent: Vec<(NodeId, NodeId, CellId)>,
    /// Those that are ever read.
    is_used: HashSet<VariableId>,
}

impl Temporaries {
    /// Walks back from each temporary's uses to its definitions.
    pub fn new(
        program: &Program,
        graph: &Graph,
        function: FunctionId,
        predecessors: &Predecessors,
    ) -> Self {
        let mut uses = Vec::new();
        for node in program[function].nodes() {
            program[node].statement.for_each_operand(|operand| match operand {
                Operand::Variable(variable) if program[variable].is_temporary => {
                    uses.push((variable, node))
                }
                _ => {}
            });
        }
        uses.sort_unstable();
        let mut this = Self { spent: Vec::new(), is_used: HashSet::new() };
        let mut live_before = vec![None; predecessors.lists.len()];
        let (mut open, mut holding) = (Vec::new(), Vec::new());
        for uses in uses.chunk_by(|a, b| a.0 == b.0) {
            let variable = uses[0].0;
            let sets = |node: NodeId| program.targets(node).any(|target| target == variable);
            this.is_used.insert(variable);
            open.extend(uses.iter().map(|pair| pair.1));
            while let Some(node) = open.pop() {
                if live_before[node.index() - predecessors.first].replace(variable)
                    != Some(variable)
                {
                    holding.push(node);
                    open.extend(predecessors.of(node).iter().filter(|&&before| !sets(before)));
                }
            }
            for node in holding.drain(..) {
                let is_dead = |next: &NodeId| {
                    live_before[next.index() - predecessors.first] != Some(variable)
                };
                this.spent.extend(
                    graph
                        .successors(node)
                        .filter(is_dead)
                        .map(|next| (node, next, CellId::from(variable))),
                );
            }
        }
        this.spent.sort_unstable();
        this
    }

    pub fn is_used(&self, variable: VariableId) -> bool {
        self.is_used.contains(&variable)
    }

    pub fn spent_on(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = CellId> {
        let rest = &self.spent[self.spent.partition_point(|edge| (edge.0, edge.1) < (from, to))..];
        rest.iter().take_while(move |edge| (edge.0, edge.1) == (from, to)).map(|edge| edge.2)
    }
}
