//! Looks back along straight lines, to see through the temporaries of unoptimised code.

use ifds::NodeId;
use smallvec::SmallVec;

use super::{Cap, Certainty, Effect, Model, Term, Value};
use crate::{CellId, Expression, Operand, Statement};

/// No source expression is worth a longer look.
const FARTHEST: usize = 48;

impl Model {
    /// The nodes that every path to `node` has just passed, latest first, with their effects.
    fn history(&self, mut node: NodeId) -> impl Iterator<Item = (NodeId, Effect<'_>)> {
        let table = &self.tables[self.program[node].function.index()];
        let steps = std::iter::from_fn(move || {
            let from = table.previous(node)?;
            let to = std::mem::replace(&mut node, from);
            Some((from, self.effect(ifds::Edge::Normal { from, to })))
        });
        steps.enumerate().map_while(|(taken, step)| {
            if taken == FARTHEST {
                self.points_to.caps.add(Cap::LookBack);
            }
            (taken < FARTHEST).then_some(step)
        })
    }

    /// The node shortly before `node` that gave the variable `cell` the value that it has there.
    pub fn definition(&self, node: NodeId, cell: CellId) -> Option<NodeId> {
        let variable = self[cell].variable()?;
        let sets = |at: NodeId| self.program.targets(at).any(|target| target == variable);
        let (found, _) =
            self.history(node).find(|&(at, _)| sets(at) || self.callees_may_write(at, cell))?;
        sets(found).then_some(found)
    }

    /// The single cells that, before `now`, surely hold the value that `cell` had before `then`,
    /// which is `now` or a node shortly before it. The nearest come first.
    pub fn holders(&self, now: NodeId, then: NodeId, cell: CellId) -> SmallVec<[CellId; 4]> {
        // `same` holds the value at the point that the walk has come to.
        let (mut same, mut holders) = (SmallVec::<[CellId; 4]>::new(), SmallVec::new());
        let (mut written, mut calls) =
            (SmallVec::<[CellId; 16]>::new(), SmallVec::<[NodeId; 2]>::new());
        let mut history = self.history(now);
        let (mut at, mut has_begun) = (now, false);
        loop {
            let is_intact = |cell: &CellId| {
                self[*cell].is_single
                    && !written.contains(cell)
                    && !calls.iter().any(|&call| self.callees_may_write(call, *cell))
            };
            same.extend((at == then).then_some(cell));
            for cell in same.iter().copied().filter(is_intact) {
                holders.extend((!holders.contains(&cell)).then_some(cell));
            }
            has_begun |= at == then;
            let Some((node, effect)) = history.next().filter(|_| !has_begun || !same.is_empty())
            else {
                return holders;
            };
            let copy = match (effect.writes(), &self.program[node].statement) {
                (_, Statement::Call(_)) => None,
                ([write, mirrors @ ..], _)
                    if write.certainty == Certainty::Certain
                        && mirrors.iter().all(|w| w.target == self.lost()) =>
                {
                    if let Value::Copy(Term::Cell(source)) = write.value {
                        Some((write.target, source))
                    } else {
                        None
                    }
                }
                _ => None,
            };
            let mut source_holds = None;
            if let Some((target, source)) = copy.filter(|pair| self[pair.1].is_single) {
                holders.extend(
                    (same.contains(&source) && is_intact(&target) && !holders.contains(&target))
                        .then_some(target),
                );
                source_holds = same.contains(&target).then_some(source);
            }
            let first_written = written.len();
            written.extend(effect.writes().iter().map(|write| write.target));
            if let Statement::Call(_) = self.program[node].statement {
                written.extend(self.program.targets(node).map(CellId::from));
                calls.push(node);
                same.retain(|cell| !self.callees_may_write(node, *cell));
            }
            same.retain(|cell| !written[first_written..].contains(cell));
            same.extend(source_holds);
            at = node;
        }
    }

    /// The pointer that `address`, at `node`, is an offset from, and the node that reads it.
    pub fn base_pointer(&self, mut node: NodeId, mut address: CellId) -> (NodeId, CellId) {
        for _ in 0..FARTHEST {
            let is_temporary = self[address]
                .variable()
                .is_some_and(|variable| self.program[variable].is_temporary);
            let Some(at) = self.definition(node, address).filter(|_| is_temporary) else { break };
            use Expression::{Copy, Element, Field};
            let Statement::Assign(_, Copy(base) | Field(base, _) | Element { base, .. }) =
                self.program[at].statement
            else {
                break;
            };
            let Operand::Variable(base) = base else { break };
            (node, address) = (at, base.into());
        }
        (node, address)
    }
}
