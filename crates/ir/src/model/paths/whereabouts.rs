//! Follows a fact through escaped memory, where the model takes all places for one.

use ifds::Edge;
use smallvec::{SmallVec, smallvec};

use super::evaluate::Evaluator;
use super::path::Step;
use super::replay::Replay;
use super::terms::Term;
use crate::{Expression, FieldKey, Operand, Program, Statement};

#[derive(Clone, Copy, PartialEq, Eq)]
struct Spot {
    base: Term,
    field: Option<FieldKey>,
}

type Spots = SmallVec<[Spot; 2]>;

#[derive(Default)]
pub struct Whereabouts {
    /// Where the path has put the fact, while that is in escaped memory. None of them means anywhere.
    spots: Option<Spots>,
    /// The path takes the fact from a place to which it has not brought it.
    has_gap: bool,
}

impl Whereabouts {
    /// Takes note of `step`, which `replay` has just run.
    pub fn follow(&mut self, replay: &mut Replay, step: &Step) {
        let model = replay.summaries().aliases.model;
        let Some(is_escaped) = step.cell.map(|cell| model[cell].is_escaped) else { return };
        if !is_escaped && self.spots.is_none() {
            return;
        }
        let [read, written] = accessed(&model.program, step.edge);
        let is_read = read.iter().any(|&pointer| self.is_behind(replay, pointer));
        let written = written.into_iter().filter_map(|pointer| spot(replay, pointer));
        match &mut self.spots {
            None => self.spots = Some(written.collect()),
            Some(_) if !is_escaped => {
                self.has_gap |= !is_read && !read.is_empty();
                self.spots = None;
            }
            Some(spots) if is_read && !spots.is_empty() => spots.extend(written),
            Some(_) => {}
        }
    }

    /// Whether the path itself brings the fact to `value`, or to what that leads to.
    pub fn arrives_at(&self, replay: &mut Replay, value: Operand) -> bool {
        !self.has_gap && self.is_behind(replay, value)
    }

    fn is_behind(&self, replay: &mut Replay, pointer: Operand) -> bool {
        let Some(spots) = self.spots.as_ref().filter(|own| !own.is_empty()) else { return true };
        let Some(read) = spot(replay, pointer) else { return false };
        spots.iter().any(|written| match (written.field, read.field) {
            (Some(own), Some(other)) => own == other,
            _ => replay.journal.holders(written.base).any(|own| own == read.base),
        })
    }
}

fn spot(replay: &mut Replay, pointer: Operand) -> Option<Spot> {
    let address = replay.value(pointer)?;
    let base = replay.terms().address(address).base;
    Some(Spot { base, field: replay.program().field_at(pointer) })
}

/// The pointers through which `edge` may read, and those through which it may write.
fn accessed(program: &Program, edge: Edge<ifds::NodeId>) -> [SmallVec<[Operand; 4]>; 2] {
    match (edge, &program[edge.source()].statement) {
        (_, &Statement::Assign(_, Expression::Load { address, .. })) => {
            [smallvec![address], smallvec![]]
        }
        (_, &Statement::Store { address, .. }) => [smallvec![], smallvec![address]],
        (_, &Statement::CopyMemory { to, from, .. }) => [smallvec![from], smallvec![to]],
        (Edge::CallToReturn { .. }, Statement::Call(call)) => {
            let pointers = call.arguments.iter().filter(|own| own.1.holds_pointers());
            let pointers = SmallVec::from_iter(pointers.map(|own| own.0));
            let written = pointers.iter().copied().chain(call.result.map(Operand::Variable));
            [pointers.clone(), written.collect()]
        }
        _ => Default::default(),
    }
}
