//! Sees through the loads, compares and casts between a pointer and a branch on it.

use ifds::NodeId;

use super::{Cap, Model};
use crate::{BinaryOp, CellId, Expression, Guard, Operand, Predicate, Statement, Type};

/// A condition made of more parts than this is looked at only in part.
const MOST_PARTS: usize = 16;

/// What a branch shows about a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NullTest {
    /// The pointer.
    pub pointer: CellId,
    /// The node that compares it with null.
    pub read_at: NodeId,
    /// The successor that the branch takes only if the pointer is not null.
    pub not_null_at: NodeId,
}

impl Model {
    /// The pointers that the branch at `node`, if there is one, tests against null.
    pub fn null_tests(&self, node: NodeId) -> Vec<NullTest> {
        let Statement::Branch(Operand::Variable(condition)) = self.program[node].statement else {
            return Vec::new();
        };
        let &[(first, one), (second, other)] = self.program[node].successors() else {
            return Vec::new();
        };
        let ways = [(first, one), (second, other)]
            .into_iter()
            .filter(|way| first != second && matches!(way.1, Guard::Equals(0) | Guard::Differs(0)));
        let tests = ways.flat_map(|(not_null_at, guard)| {
            let pointers = not_null_if(self, node, condition.into(), guard != Guard::Equals(0));
            pointers.into_iter().map(move |(read_at, pointer)| NullTest {
                pointer,
                read_at,
                not_null_at,
            })
        });
        tests.collect()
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
    if !open.is_empty() {
        model.points_to.caps.add(Cap::LookBack);
    }
    pointers
}
