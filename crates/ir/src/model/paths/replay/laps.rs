//! Stands in for the rounds of a loop that a path leaves out.

use super::super::aliases::{Access, Class};
use super::super::evaluate::Evaluator;
use super::super::journal::{Contents, Entry, Freedom};
use super::super::path::Step;
use super::super::terms::{Kind, Marks};
use super::Replay;
use crate::{Expression, Operand, Statement};

impl Replay<'_, '_> {
    /// Lets what a loop counts with have any value, where the rest of `path` has only its last rounds.
    pub(super) fn skip_laps(&mut self, path: &[Step]) {
        let (program, mut counters) = (self.program(), Vec::new());
        for &condition in &path[0].skipped_laps {
            self.journal.terms.any(condition, Marks::ALL, &mut |part| {
                counters.push(part);
                false
            });
        }
        let head = path[0].edge.source();
        let lap = || {
            path.iter()
                .enumerate()
                .take_while(|own| own.0 == 0 || own.1.edge.source() != head)
                .map(|own| own.1.edge.source())
        };
        let model = self.summaries().aliases.model;
        let is_step = |value| {
            matches!(
                model.sole_value(value),
                Some(Expression::Binary(..) | Expression::Field(..) | Expression::Element { .. })
            )
        };
        let steps = |is_place: &dyn Fn(Operand) -> bool| {
            lap().any(|node| match program[node].statement {
                Statement::Store { address, value, .. } => is_place(address) && is_step(value),
                _ => false,
            })
        };
        let is_stored =
            |object| steps(&|address| matches!(address, Operand::Address(own, _) if own == object));
        for counter in counters {
            match self.terms().kind(counter) {
                Kind::Variable(own)
                    if lap().any(|node| program.targets(node).any(|target| target == own)) =>
                {
                    self.set(own, None, Freedom::Open)
                }
                Kind::Slot(slot) if is_stored(slot) => {
                    let width = self.terms().width(counter);
                    self.slots.insert(slot, self.journal.symbol(width, Freedom::Open));
                }
                Kind::Load(address, size) => {
                    let base = self.terms().address(address).base;
                    let is_written = match self.terms().kind(base) {
                        Kind::Object(object) => is_stored(object),
                        _ => steps(&|address| matches!(address, Operand::Variable(_))),
                    };
                    let (variables, slots) = (&self.variables, &self.slots);
                    let address =
                        self.journal.terms.rewrite(address, Marks::ALL, &mut |terms, _, part| {
                            match terms.kind(part) {
                                Kind::Variable(own) => variables.get(&own).copied(),
                                Kind::Slot(own) => slots.get(&own).copied(),
                                Kind::Load(..) | Kind::Apply(..) => None,
                                _ => Some(part),
                            }
                        });
                    let access =
                        Access { pointer: Operand::Null, size: Some(size), class: Class::Bytes };
                    let entry = address.filter(|_| is_written).map(|address| Entry::Write {
                        address,
                        access,
                        contents: Contents::Unknown(Freedom::Open),
                    });
                    self.journal.entries.extend(entry);
                }
                _ => {}
            }
        }
    }
}
