//! Path edges that outlast the tables that they came from.

use super::batch::{Batch, Kinds};
use super::rows::{Rows, SharedRow};
use super::summary::SummaryEdges;
use crate::engine::base::analysis::Weight;
use crate::engine::base::ids::{RowId, Slot, Word};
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

    /// Drops the path edges from the `dead` entry facts. Returns whether there were any.
    pub fn forget(&mut self, dead: &SlotSet, rows: &mut Rows<W>) -> bool {
        let has_dead = |(word, kinds): (Word, Kinds)| kinds.diagonal & dead.of(word) != 0;
        if !self.kinds().any(has_dead) && !self.rows.iter().any(|row| row.get().meets(dead)) {
            return false;
        }
        let (mut batch, mut old_rows) = (Batch::default(), self.rows.iter());
        for (word, kinds) in self.kinds() {
            let row_of =
                |_: Slot| old_rows.next().map_or(RowId::EMPTY, |row| rows.import(&row.get(), dead));
            batch.push_remains(word, kinds, dead.of(word), row_of);
        }
        *self = Self::of(&batch, rows);
        true
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.parts) + size_of_val(&*self.rows)
    }
}
