//! Path edges that outlast the tables that they came from.

use super::batch::{Batch, Kinds};
use super::rows::{Loss, Rows, SharedRow};
use super::summary::SummaryEdges;
use crate::engine::base::analysis::Weight;
use crate::engine::base::ids::{RowId, Word};
use crate::engine::base::words::SlotSet;

/// A batch that has its rows with it.
pub struct Bundle<W> {
    parts: Box<[(Word, Kinds)]>,
    rows: Box<[SharedRow<W>]>,
}

impl<W: Weight> Bundle<W> {
    pub fn of(batch: &Batch, rows: &Rows<W>) -> Self {
        Self {
            parts: batch.kinds().collect(),
            rows: batch.rows().iter().map(|&row| rows.share(row)).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn kinds(&self) -> impl Iterator<Item = (Word, Kinds)> {
        self.parts.iter().copied()
    }

    /// Those of the facts that have one, in their order.
    pub fn rows(&self) -> impl Iterator<Item = SharedRow<W>> {
        self.rows.iter().cloned()
    }

    /// Adds to `lost` the facts to which this has a path edge, or a function, that `known` has not.
    pub fn beyond(&self, known: &SummaryEdges<W>, lost: &mut SlotSet) {
        let mut rows = self.rows.iter();
        for (word, kinds) in self.kinds() {
            let there = known.kinds(word);
            let mut bits = kinds.zero & !there.zero;
            for slot in word.slots(kinds.diagonal & !(there.zero | there.diagonal)) {
                if !known.covers(slot, &SharedRow::Only(slot).get()) {
                    bits |= slot.bit();
                }
            }
            for (slot, row) in word.slots(kinds.rest).zip(&mut rows) {
                if there.zero & slot.bit() == 0 && !known.covers(slot, &row.get()) {
                    bits |= slot.bit();
                }
            }
            lost.insert(word, bits);
        }
    }

    /// Returns whether there were any such path edges.
    pub fn forget(&mut self, Loss { sources, targets }: Loss, rows: &mut Rows<W>) -> bool {
        let left_of = |(word, kinds): (Word, Kinds)| {
            Kinds { diagonal: kinds.diagonal & !sources.of(word), ..kinds }.only(!targets.of(word))
        };
        let loses_sources = |row: &SharedRow<W>| !sources.is_empty() && row.get().meets(sources);
        if self.kinds().all(|part| left_of(part) == part.1) && !self.rows.iter().any(loses_sources)
        {
            return false;
        }
        let (mut old_rows, mut parts, mut new_rows) = (self.rows(), Vec::new(), Vec::new());
        for (word, kinds) in self.kinds() {
            let mut left = left_of((word, kinds));
            for (slot, row) in word.slots(kinds.rest).zip(&mut old_rows) {
                match loses_sources(&row).then(|| rows.import(&row.get(), sources)) {
                    _ if left.rest & slot.bit() == 0 => {}
                    Some(RowId::EMPTY) => left.rest &= !slot.bit(),
                    smaller => new_rows.push(smaller.map_or(row, |smaller| rows.share(smaller))),
                }
            }
            parts.extend((left.all() != 0).then_some((word, left)));
        }
        drop(old_rows);
        *self = Self { parts: parts.into(), rows: new_rows.into() };
        true
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.parts) + size_of_val(&*self.rows)
    }
}
