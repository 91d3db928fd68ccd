//! What tests and dereferences show about pointers.

use ifds::{Edge, NodeId};
use ifds_ir::{Callee, CellId, Expression, Model, Operand, Statement};

/// Library functions, and how many of their first arguments they dereference.
const DEREFERENCING: [(&str, usize); 12] = [
    ("teal.array_length", 1),
    ("strlen", 1),
    ("strchr", 1),
    ("strrchr", 1),
    ("atoi", 1),
    ("puts", 1),
    ("fclose", 1),
    ("strdup", 1),
    ("strcpy", 2),
    ("strcat", 2),
    ("strcmp", 2),
    ("strstr", 2),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    NotNull,
    /// One of the locations that the cell stands for is not null. That proves nothing of the cell,
    /// but the next read of it is most likely of the same location.
    Checked,
}

/// By node: the successor on the way to which something is known of a cell, and what.
#[derive(Debug)]
pub struct Evidence(Vec<Vec<(Option<NodeId>, CellId, Known)>>);

impl Evidence {
    pub fn new(model: &Model) -> Self {
        let mut known = vec![Vec::new(); model.graph().all_nodes().len()];
        for node in model.functions().flat_map(|function| model.nodes(function)) {
            let mut add = |to, (then, cell)| {
                known[node.index()].extend(
                    model
                        .holders(node, then, cell)
                        .into_iter()
                        .map(|cell| (to, cell, Known::NotNull)),
                );
                let load = model.definition(then, cell).and_then(|at| model.edges_from(at).next());
                let read = load
                    .into_iter()
                    .flat_map(|edge| model.effect(edge).writes())
                    .filter(|write| write.target == cell);
                let shared = read
                    .flat_map(|write| write.value.sources())
                    .filter(|&source| model[source].object().is_some());
                known[node.index()].extend(shared.map(|source| (to, source, Known::Checked)));
            };
            // Past a dereference the pointer is not null, so one null is reported once.
            for address in dereferenced(model, node) {
                add(None, (node, address));
                add(None, model.base_pointer(node, address));
            }
            model
                .null_tests(node)
                .into_iter()
                .for_each(|test| add(Some(test.not_null_at), (test.read_at, test.pointer)));
        }
        Self(known)
    }

    /// What holds at the start of `edge` if it is taken. The surer comes first.
    pub fn on(&self, edge: Edge<NodeId>) -> impl Iterator<Item = (CellId, Known)> {
        let is_local = !matches!(edge, Edge::Call { .. } | Edge::Return { .. });
        let known = self.0[edge.source().index()]
            .iter()
            .filter(move |known| is_local && known.0.is_none_or(|to| to == edge.target()));
        known.map(|known| (known.1, known.2))
    }
}

/// The variables that the statement at `node` uses as addresses.
pub fn dereferenced(model: &Model, node: NodeId) -> impl Iterator<Item = CellId> {
    let addresses = match &model.program()[node].statement {
        Statement::Assign(_, Expression::Load { address, .. })
        | Statement::Store { address, .. } => [Some(*address), None],
        Statement::CopyMemory { to, from, length: Operand::Integer(1..) } => {
            [Some(*to), Some(*from)]
        }
        Statement::SetMemory { to, length: Operand::Integer(1..), .. } => [Some(*to), None],
        Statement::Call(call) => match call.callee {
            Callee::Indirect(pointer) => [Some(pointer), None],
            Callee::Direct(function) if !model.program()[function].is_defined() => {
                let count = DEREFERENCING
                    .iter()
                    .find(|entry| entry.0 == model.program()[function].standard_name())
                    .map_or(0, |entry| entry.1);
                [0, 1].map(|position| {
                    call.arguments
                        .get(position)
                        .filter(|_| position < count)
                        .map(|argument| argument.0)
                })
            }
            _ => [None; 2],
        },
        _ => [None; 2],
    };
    addresses.into_iter().filter_map(|address| {
        if let Some(Operand::Variable(variable)) = address { Some(variable.into()) } else { None }
    })
}
