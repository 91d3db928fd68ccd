//! What tests and dereferences show about pointers.

use ifds::{Edge, NodeId};
use ifds_ir::{
    BinaryOp, Callee, CellId, Expression, Guard, Model, Operand, Predicate, Statement, Type,
};

/// A condition made of more parts than this is looked at only in part.
const MOST_PARTS: usize = 16;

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
            let statement = &model.program()[node];
            let Statement::Branch(Operand::Variable(condition)) = statement.statement else {
                continue;
            };
            for &(to, guard) in statement.successors().iter().filter(|edge| {
                statement.successors().iter().filter(|other| other.0 == edge.0).count() == 1
            }) {
                if let Guard::Equals(0) | Guard::Differs(0) = guard {
                    not_null_if(model, node, condition.into(), guard != Guard::Equals(0))
                        .into_iter()
                        .for_each(|pointer| add(Some(to), pointer));
                }
            }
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

/// The pointers that are not null if `condition` is true, or false, each with the node that reads it.
fn not_null_if(
    model: &Model,
    node: NodeId,
    condition: CellId,
    is_true: bool,
) -> Vec<(NodeId, CellId)> {
    use Operand::{Integer, Null, Variable};
    let (mut open, mut pointers) = (vec![(node, condition, is_true)], Vec::new());
    for _ in 0..MOST_PARTS {
        let Some((node, cell, is_true)) = open.pop() else { break };
        let Some(at) = model.definition(node, cell) else { continue };
        let Statement::Assign(target, value) = &model.program()[at].statement else { continue };
        let ty = model.program()[*target].ty;
        let mut push = |operand, is_true| {
            if let Variable(variable) = operand {
                open.push((at, variable.into(), is_true))
            }
        };
        match *value {
            Expression::Compare(predicate @ (Predicate::Equal | Predicate::NotEqual), a, b) => {
                let differs = (predicate == Predicate::NotEqual) == is_true;
                match (a, b) {
                    (Variable(pointer), Null) | (Null, Variable(pointer)) if differs => {
                        pointers.push((at, pointer.into()))
                    }
                    (inner, Integer(0)) | (Integer(0), inner) => push(inner, differs),
                    _ => {}
                }
            }
            Expression::Binary(BinaryOp::Xor, inner, Integer(-1)) if ty == Type::Integer(1) => {
                push(inner, !is_true)
            }
            Expression::Binary(BinaryOp::And, a, b) | Expression::Select(a, b, Integer(0))
                if is_true =>
            {
                [a, b].into_iter().for_each(|side| push(side, true))
            }
            Expression::Binary(BinaryOp::Or, a, b) | Expression::Select(a, Integer(-1), b)
                if !is_true =>
            {
                [a, b].into_iter().for_each(|side| push(side, false))
            }
            Expression::SignExtend(inner, from) | Expression::ZeroExtend(inner, from)
                if ty.width().is_some_and(|to| to >= from) =>
            {
                push(inner, is_true)
            }
            Expression::Copy(inner) if model.program().type_of(inner) == Some(ty) => {
                push(inner, is_true)
            }
            _ => {}
        }
    }
    pointers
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
                    .find(|entry| entry.0 == model.program()[function].symbol)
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
