//! Jump threading.

use ifds::NodeId;

use crate::{Expression, Guard, Operand, Program, Statement, VariableId};

impl Program {
    /// Removes the paths that a compiler adds when it merges the parts of `a && b` or `c ? a : b`
    /// into one value and then tests it. Each part goes straight to where the test would send it.
    pub fn thread_jumps(&mut self) {
        let mut reads = vec![0_u8; self.variables.len()];
        let mut candidates = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            node.statement.for_each_operand(|operand| {
                if let Operand::Variable(variable) = operand {
                    reads[variable.index()] = reads[variable.index()].saturating_add(1);
                }
            });
            if matches!(node.statement, Statement::Phi(_) | Statement::Branch(Operand::Integer(_)))
            {
                candidates.push(NodeId::new(index as u32));
            }
        }
        // A condition within another is decided a round later.
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &node in &candidates {
                if let Some((branch, condition)) = self.decided_branch(node, &reads) {
                    has_changed = true;
                    let position = self[node].position.or(self[branch].position);
                    self[node] = crate::Node {
                        statement: Statement::Branch(condition),
                        position,
                        ..self[branch].clone()
                    };
                }
            }
        }
        for node in candidates {
            let Statement::Branch(Operand::Integer(value)) = self[node].statement else { continue };
            let successors = &mut self[node].successors;
            let has_case = successors.iter().any(|edge| edge.1 == Guard::Equals(value));
            successors.retain(|edge| match edge.1 {
                Guard::Equals(case) => case == value,
                Guard::Differs(case) => case != value && !has_case,
                _ => true,
            });
        }
    }

    /// The branch that is all that `phi` leads to, and its condition on the way from there.
    fn decided_branch(&self, phi: NodeId, reads: &[u8]) -> Option<(NodeId, Operand)> {
        let Statement::Phi(pairs) = &self[phi].statement else { return None };
        let (&[(mut holder, mut value)], mut node) = (&**pairs, phi) else { return None };
        let is_spent = |variable: VariableId| {
            reads[variable.index()] == 1
                && self[variable].is_temporary
                && self[variable].declaration.is_none()
        };
        for _ in self[self[phi].function].nodes() {
            let (&[(next, _)], true) = (&self[node].successors[..], is_spent(holder)) else {
                return None;
            };
            node = next;
            let held = Operand::Variable(holder);
            let integer = |operand| match if operand == held { value } else { operand } {
                Operand::Integer(number) => Some(number),
                _ => None,
            };
            (holder, value) = match self[node].statement {
                Statement::Nop => continue,
                Statement::Branch(condition) if condition == held => return Some((node, value)),
                Statement::Phi(ref pairs)
                    if let [(target, source)] = **pairs
                        && source == held =>
                {
                    (target, value)
                }
                Statement::Assign(target, ref expression) => {
                    let width = self[target].ty.width()?;
                    let number = match *expression {
                        Expression::Copy(a) | Expression::SignExtend(a, _) if a == held => {
                            integer(a)?
                        }
                        Expression::ZeroExtend(a, from) if a == held => {
                            from.unsigned(integer(a)?) as i64
                        }
                        Expression::Binary(op, a, b) if [a, b].contains(&held) => {
                            op.evaluate(width, integer(a)?, integer(b)?)?
                        }
                        Expression::Compare(predicate, a, b) if [a, b].contains(&held) => {
                            predicate.holds(integer(a)?, integer(b)?).into()
                        }
                        _ => return None,
                    };
                    (target, Operand::Integer(width.wrap(number)))
                }
                _ => return None,
            };
        }
        None
    }
}
