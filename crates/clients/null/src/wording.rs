//! Findings and their causes in words.

use ifds::{Edge, NodeId};
use ifds_ir::{Callee, CellId, Model, Note, Operand, Statement, Type};

/// The variable and the message for a use of `pointer` at `node`, which the user's `call` may lead to.
pub fn finding(
    model: &Model,
    node: NodeId,
    pointer: Operand,
    call: Option<NodeId>,
) -> (String, String) {
    let (program, at) = (model.program(), call.unwrap_or(node));
    let (user, pointer) = match &program[at].statement {
        Statement::Call(statement) if let Callee::Direct(callee) = statement.callee => {
            // Of a call's arguments, only one that is the single computed pointer is surely the one.
            let mut pointers = statement
                .arguments
                .iter()
                .filter(|own| own.1 == Type::Pointer && matches!(own.0, Operand::Variable(_)));
            let only = pointers
                .next()
                .filter(|_| pointers.next().is_none())
                .map_or(Operand::Unknown, |own| own.0);
            (
                format!("`{}` uses it", program[callee].plain_name()),
                if call.is_some() { only } else { pointer },
            )
        }
        _ => ("it is dereferenced".into(), pointer),
    };
    let Operand::Variable(pointer) = pointer else {
        let subject = if pointer == Operand::Null { "the pointer is" } else { "a pointer may be" };
        return ("null".into(), format!("{subject} null when {user}"));
    };
    let (at, pointer) = model.base_pointer(at, pointer.into());
    let name = model.describe(at, pointer);
    let subject = name.as_ref().map_or("the pointer".into(), |name| format!("`{name}`"));
    (name.unwrap_or_else(|| model.label(pointer)), format!("{subject} may be null when {user}"))
}

/// Says how `cell` gets a null along `edge`.
pub fn origin(model: &Model, edge: Edge<NodeId>, cell: CellId) -> Option<Note> {
    let (program, subject) = (model.program(), model.name(cell).map(|name| format!("`{name}`")));
    let (node, callees) = (&program[edge.source()], model.likely_callees(edge.source()));
    let failing = callees.iter().find(|&&own| program[own].may_return_null()).or(callees.first());
    let message = match (&node.statement, edge, failing) {
        _ if edge.source() == model.start() => {
            let position = model.declaration(cell)?.position?;
            return Some(Note { position, message: format!("{} starts as null", subject?) });
        }
        (_, Edge::Call { entry, .. }, _) => {
            format!("null is passed to `{}`", program[program[entry].function].name)
        }
        (Statement::Call(_), _, Some(&callee)) if model[cell].object().is_some() => {
            format!("`{}` fills the new memory with zeros", program[callee].name)
        }
        (Statement::Call(_), _, Some(&callee)) => {
            format!("`{}` may return null", program[callee].name)
        }
        (Statement::Return(_), ..) => "null is returned".into(),
        _ if cell == model.lost() => "null is stored through a pointer".into(),
        _ => {
            subject.map_or("null arises here".into(), |subject| format!("{subject} is set to null"))
        }
    };
    Some(Note { position: node.position?, message })
}

/// Says what the branch at `node` has found null.
pub fn tested(model: &Model, node: NodeId) -> Option<Note> {
    let name =
        model.null_tests(node).first().and_then(|test| model.describe(test.read_at, test.pointer));
    let subject = name.map_or("the pointer".into(), |name| format!("`{name}`"));
    Some(Note {
        position: model.program()[node].position?,
        message: format!("takes the branch where {subject} is null"),
    })
}
