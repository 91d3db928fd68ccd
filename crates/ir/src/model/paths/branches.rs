//! Says in the source's words which way a path takes at a branch.

use ifds::NodeId;

use crate::{BinaryOp, Expression, Guard, Model, Note, Operand, Predicate, Statement, Type};

/// How many casts and negations around a comparison are seen through.
const MOST_WRAPPERS: usize = 8;

impl Model {
    pub(super) fn branch_note(&self, node: NodeId, way: usize) -> Option<Note> {
        let own = &self.program[node];
        let (Statement::Branch(condition), [_, _, ..]) = (&own.statement, own.successors()) else {
            return None;
        };
        let is_switch = own.successors.iter().all(|edge| !matches!(edge.1, Guard::Differs(_)));
        let reason = match own.successors[way].1 {
            _ if own.successors.iter().all(|edge| edge.1 == Guard::Always) => return None,
            Guard::Equals(case) if is_switch => {
                self.spell(node, *condition).map(|name| format!("`{name}` is {case}"))
            }
            Guard::Equals(0) => self.spell_test(node, *condition, false),
            Guard::Differs(0) => self.spell_test(node, *condition, true),
            _ => Some("no case applies".into()),
        };
        let message =
            reason.map(|reason| format!("takes the branch where {reason}")).or_else(|| {
                let nodes = std::iter::successors(Some(own.successors[way].0), |&at| {
                    Some(self.program[at].successors.first()?.0)
                });
                let first = nodes
                    .take(MOST_WRAPPERS)
                    .find(|&at| self.program[at].statement != Statement::Nop);
                Some(format!("takes the branch to line {}", self.program[first?].position?.line))
            });
        Some(Note { position: own.position?, message: message? })
    }

    fn spell(&self, mut node: NodeId, mut operand: Operand) -> Option<String> {
        for _ in 0..MOST_WRAPPERS {
            let variable = match operand {
                Operand::Integer(value) => return Some(value.to_string()),
                Operand::Variable(variable) => variable,
                _ => return None,
            };
            match self.sole_value(operand) {
                Some(&(Expression::SignExtend(inner, _) | Expression::ZeroExtend(inner, _))) => {
                    (node, operand) = (self.sole_definition(operand)?, inner)
                }
                _ => return self.describe(node, variable.into()),
            }
        }
        None
    }

    fn spell_test(&self, mut node: NodeId, mut test: Operand, mut holds: bool) -> Option<String> {
        use Predicate::*;
        let is_test = |own| {
            self.program.type_of(own) == Some(Type::Integer(1))
                || matches!(self.sole_value(own), Some(Expression::Compare(..)))
        };
        for _ in 0..MOST_WRAPPERS {
            let at = self.sole_definition(test).unwrap_or(node);
            (test, holds) = match self.sole_value(test) {
                Some(&Expression::Binary(BinaryOp::Xor, inner, Operand::Integer(-1))) => {
                    (inner, !holds)
                }
                Some(
                    &(Expression::Copy(inner)
                    | Expression::SignExtend(inner, _)
                    | Expression::ZeroExtend(inner, _)),
                ) => (inner, holds),
                Some(&Expression::Compare(
                    predicate @ (Equal | NotEqual),
                    inner,
                    Operand::Integer(0),
                )) if is_test(inner) || self.spell(at, inner).is_none() => {
                    (inner, holds == (predicate == NotEqual))
                }
                Some(&Expression::Compare(
                    predicate @ (Equal | NotEqual),
                    pointer,
                    Operand::Null,
                )) => {
                    let not = if holds == (predicate == Equal) { "" } else { "not " };
                    return Some(format!("`{}` is {not}null", self.spell(at, pointer)?));
                }
                Some(&Expression::Compare(predicate, a, b)) => {
                    let [plain, denied, swapped, both] = match predicate {
                        Equal => ["==", "!=", "==", "!="],
                        NotEqual => ["!=", "==", "!=", "=="],
                        SignedLess | UnsignedLess => ["<", ">=", ">", "<="],
                        SignedLessOrEqual | UnsignedLessOrEqual => ["<=", ">", ">=", "<"],
                    };
                    let (left, right) = (self.spell(at, a)?, self.spell(at, b)?);
                    return Some(match a {
                        Operand::Integer(_) => {
                            format!("`{right} {} {left}`", if holds { swapped } else { both })
                        }
                        _ => format!("`{left} {} {right}`", if holds { plain } else { denied }),
                    });
                }
                _ => return Some(format!("`{}` is {holds}", self.spell(node, test)?)),
            };
            node = at;
        }
        None
    }
}
