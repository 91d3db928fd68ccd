//! The null tests that a compiler adds by itself.

use ifds::NodeId;

use crate::{Callee, Expression, Guard, Operand, Predicate, Program, Statement, VariableId};

/// A conversion to a virtual base takes a few statements, and none takes more than this.
const LONGEST_CONVERSION: usize = 10;

impl Program {
    /// Keeps the tests that a compiler adds from being taken for the program's own.
    ///
    /// A cast to a base class gives null only for null, and so becomes a copy on that branch. The
    /// check that rustc puts before a raw dereference no longer keeps null away from it.
    pub fn hide_added_null_tests(&mut self) {
        let is_panic = |name: &str| name == "core::panicking::panic_null_pointer_dereference";
        let panics = Vec::from_iter(self.functions().filter(|&id| is_panic(&self[id].name)));
        for node in (1..self.nodes.len() as u32).map(NodeId::new) {
            let (Statement::Branch(_), &[(yes, _), (no, _)]) =
                (&self[node].statement, self[node].successors())
            else {
                continue;
            };
            let goes_to_panic = |way| {
                matches!(self.straight_on(way).next(), Some((_, Statement::Call(call)))
                    if matches!(call.callee, Callee::Direct(id) if panics.contains(&id)))
            };
            if !panics.is_empty() && [yes, no].into_iter().any(goes_to_panic) {
                self[node].successors.iter_mut().for_each(|edge| edge.1 = Guard::Always);
            } else if let Some((phi, target, pointer)) = self.conversion(node, yes, no) {
                self[phi].statement = Statement::Phi([(target, pointer)].into());
            }
        }
    }

    /// The phi that gives a conversion's result on its null branch, that result, and its operand.
    fn conversion(
        &self,
        branch: NodeId,
        yes: NodeId,
        no: NodeId,
    ) -> Option<(NodeId, VariableId, Operand)> {
        let test = &self.nodes[branch.index() - 1].statement;
        let &Statement::Assign(flag, Expression::Compare(Predicate::Equal, pointer, Operand::Null)) =
            test
        else {
            return None;
        };
        let is_tested = self[branch].statement == Statement::Branch(Operand::Variable(flag))
            && self[branch].successors[0].1 == Guard::Differs(0);
        let (phi, Statement::Phi(pairs)) = self.straight_on(yes).next().filter(|_| is_tested)?
        else {
            return None;
        };
        let [(target, Operand::Null)] = **pairs else { return None };
        let mut moved = pointer;
        for (_, statement) in self.straight_on(no) {
            use Expression::{Copy, Element, Field, Load};
            match *statement {
                Statement::Assign(next, Copy(base) | Field(base, _) | Element { base, .. }) => {
                    moved = if base == moved && self.leads_on(next, no) {
                        Operand::Variable(next)
                    } else {
                        moved
                    };
                }
                Statement::Assign(_, Load { .. }) => {}
                Statement::Phi(ref pairs) if **pairs == [(target, moved)] => {
                    return Some((phi, target, pointer));
                }
                _ => break,
            }
        }
        None
    }

    /// Whether `address` is never loaded from, as the place of a table of virtual bases would be.
    fn leads_on(&self, address: VariableId, start: NodeId) -> bool {
        !self.straight_on(start).any(|(_, statement)| {
            matches!(statement, Statement::Assign(_, Expression::Load { address: read, .. })
                if *read == Operand::Variable(address))
        })
    }

    /// The next few statements that do something, up to a branch.
    fn straight_on(&self, start: NodeId) -> impl Iterator<Item = (NodeId, &Statement)> {
        let nodes = std::iter::successors(Some(start), |&node| match self[node].successors() {
            &[(next, _)] => Some(next),
            _ => None,
        });
        let statements = nodes.take(LONGEST_CONVERSION).map(|node| (node, &self[node].statement));
        let mut has_joined = false;
        statements.filter(|own| *own.1 != Statement::Nop).take_while(move |own| {
            !std::mem::replace(&mut has_joined, matches!(own.1, Statement::Phi(_)))
        })
    }
}
