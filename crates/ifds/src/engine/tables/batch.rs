//! Path edges on their way to a point.

use super::rows::{RowRef, Rows};
use crate::engine::base::analysis::Weight;
use crate::engine::base::ids::{RowId, Slot, Word};
use crate::engine::base::words::{OfWord, count, runs};

/// The path edges to the facts of one word. An edge from zero subsumes all others to its fact.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Kinds {
    pub zero: u64,
    /// From the entry fact with the same slot.
    pub diagonal: u64,
    /// These facts have a row.
    pub rest: u64,
}

impl Kinds {
    #[inline(always)]
    pub fn all(self) -> u64 {
        self.zero | self.diagonal | self.rest
    }

    #[inline(always)]
    pub fn only(self, mask: u64) -> Self {
        Self { zero: self.zero & mask, diagonal: self.diagonal & mask, rest: self.rest & mask }
    }

    /// All the path edges to one fact, as entry facts with their jump functions. `row` is asked if it has one.
    #[inline]
    pub fn edges_to<'r, W: Weight + 'r>(
        self,
        slot: Slot,
        row: impl FnOnce() -> Option<RowRef<'r, W>>,
    ) -> Vec<(Slot, W)> {
        let mut edges = Vec::new();
        if self.zero & slot.bit() != 0 {
            return vec![(Slot::ZERO, W::to_any())];
        } else if self.rest & slot.bit() != 0
            && let Some(row) = row()
        {
            edges.extend(row.iter());
        }
        if self.diagonal & slot.bit() != 0 {
            let own = if slot == Slot::ZERO { W::to_any() } else { W::identity() };
            match edges.iter_mut().find(|edge| edge.0 == slot) {
                Some(edge) => edge.1 = edge.1.join(&own),
                None => edges.push((slot, own)),
            }
        }
        edges
    }
}

#[derive(Default)]
pub struct Batch {
    /// Sorted by word, and none is empty.
    parts: Vec<Part>,
    rows: Vec<RowId>,
}

#[derive(Clone, Copy)]
pub struct Part {
    pub word: Word,
    pub kinds: Kinds,
    first_row: u32,
}

impl OfWord for Part {
    #[inline(always)]
    fn word(&self) -> Word {
        self.word
    }
}

impl Batch {
    /// The path edges to one fact.
    pub fn of(slot: Slot, row: RowId) -> Self {
        let (mut batch, mut kinds) = (Self::default(), Kinds::default());
        *match row {
            RowId::FROM_ZERO => &mut kinds.zero,
            _ if row == RowId::only(slot) => &mut kinds.diagonal,
            _ => &mut kinds.rest,
        } = slot.bit();
        batch.push(slot.word(), kinds, slot.bit(), &[row]);
        batch
    }

    #[inline]
    pub fn clear(&mut self) {
        self.parts.clear();
        self.rows.clear();
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    #[inline(always)]
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// The rows of `part` in the order of their facts, and whatever lies behind them.
    #[inline(always)]
    pub fn rows_of(&self, part: &Part) -> &[RowId] {
        &self.rows[part.first_row as usize..]
    }

    /// Appends the path edges to the facts of `mask`. `rows` has one for each of `kinds.rest`.
    #[inline(always)]
    pub fn push(&mut self, word: Word, kinds: Kinds, mask: u64, rows: &[RowId]) {
        let wanted = kinds.only(mask);
        if wanted.all() == 0 {
            return;
        }
        self.open(word, wanted);
        if wanted.rest != 0 {
            self.push_rows(word, wanted.rest, kinds.rest, rows);
        }
    }

    #[inline(never)]
    fn push_rows(&mut self, word: Word, wanted: u64, all: u64, rows: &[RowId]) {
        for run in runs(wanted, all & !wanted) {
            match rows[word.slot(run.trailing_zeros()).rank(all)..] {
                [only, ..] if run.is_power_of_two() => self.rows.push(only),
                ref rows => self.rows.extend_from_slice(&rows[..count(run)]),
            }
        }
    }

    /// Appends path edges whose rows `row_of` gives.
    #[inline(always)]
    pub fn push_with(&mut self, word: Word, kinds: Kinds, row_of: impl FnMut(Slot) -> RowId) {
        self.open(word, kinds);
        word.slots(kinds.rest).map(row_of).for_each(|row| self.rows.push(row));
    }

    #[inline(always)]
    fn open(&mut self, word: Word, kinds: Kinds) {
        debug_assert!(self.parts.last().is_none_or(|last| last.word < word));
        debug_assert!(kinds.all() != 0 && kinds.zero & (kinds.diagonal | kinds.rest) == 0);
        self.parts.push(Part { word, kinds, first_row: self.rows.len() as u32 });
    }

    /// The facts that the path edges lead to.
    #[inline]
    pub fn words(&self) -> impl Iterator<Item = (Word, u64)> {
        self.parts.iter().map(|part| (part.word, part.kinds.all()))
    }

    #[inline]
    pub fn kinds(&self) -> impl Iterator<Item = (Word, Kinds)> {
        self.parts.iter().map(|part| (part.word, part.kinds))
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.words().flat_map(|(word, bits)| word.slots(bits))
    }

    /// The rows of the facts that have one.
    pub fn rows(&self) -> &[RowId] {
        &self.rows
    }

    /// Every path edge as a row, for the work that goes one fact at a time. A fact may have two.
    pub fn as_rows<W: Weight>(&self, rows: &mut Rows<W>) -> Vec<(Slot, RowId)> {
        let mut all = Vec::new();
        for part @ &Part { word, kinds, .. } in &self.parts {
            all.extend(word.slots(kinds.zero).map(|slot| (slot, RowId::FROM_ZERO)));
            all.extend(word.slots(kinds.diagonal).map(|slot| (slot, rows.singleton(slot))));
            all.extend(word.slots(kinds.rest).zip(self.rows_of(part).iter().copied()));
        }
        all
    }
}
