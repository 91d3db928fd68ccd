//! Summary edges: an instance's path edges to its exits, as its callers read them.

use super::batch::{Batch, Kinds, Part};
use super::journal::Publication;
use super::rows::{RowRef, Rows, SharedRow};
use super::scatter::Scatter;
use crate::engine::base::analysis::Weight;
use crate::engine::base::ids::{ExitId, RowId, Slot, Word};
use crate::engine::base::table::Table;
use crate::engine::base::words::{Cursor, OfWord, SlotSet, find};

/// Counts an instance's changes to its summary edges, so that a caller can ask for the newer ones.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(u64);

pub struct Summary<W> {
    pub version: Version,
    /// It ends at the last exit that has been reached.
    pub exits: Table<ExitId, SummaryEdges<W>>,
    /// It is of seeds, and every caller has been asked to take its unbalanced returns.
    pub returns_unbalanced: bool,
    /// It has edges that the instance's tables did not give it, and that those must not replace.
    pub is_primed: bool,
    /// In the order of time. It is empty unless the solver can be updated.
    pub journal: Vec<Publication<W>>,
}

impl<W> Default for Summary<W> {
    fn default() -> Self {
        let (version, exits) = Default::default();
        Self { version, exits, returns_unbalanced: false, is_primed: false, journal: Vec::new() }
    }
}

/// The summary edges to one exit. Both lists are sorted by word.
pub struct SummaryEdges<W> {
    words: Vec<SummaryWord>,
    rows: Vec<SummaryRows<W>>,
}

impl<W> Default for SummaryEdges<W> {
    fn default() -> Self {
        Self { words: Vec::new(), rows: Vec::new() }
    }
}

#[derive(Clone, Copy, Default)]
struct SummaryWord {
    word: Word,
    zero: Dated,
    diagonal: Dated,
}

/// The rows of the facts of one word.
pub struct SummaryRows<W> {
    pub word: Word,
    targets: Dated,
    rows: Vec<(SharedRow<W>, Version)>,
    /// At least the entry facts in them.
    pub sources: SlotSet,
}

impl OfWord for SummaryWord {
    #[inline(always)]
    fn word(&self) -> Word {
        self.word
    }
}

impl<W> OfWord for SummaryRows<W> {
    #[inline(always)]
    fn word(&self) -> Word {
        self.word
    }
}

/// Facts of one word, and when they last changed.
#[derive(Clone, Copy, Default)]
struct Dated {
    bits: u64,
    version: Version,
}

impl Dated {
    #[inline]
    fn add(&mut self, bits: u64, version: Version) {
        if bits & !self.bits != 0 {
            *self = Self { bits: self.bits | bits, version };
        }
    }

    #[inline]
    fn if_newer(self, since: Version) -> u64 {
        if self.version > since { self.bits } else { 0 }
    }
}

impl<W: Weight> Summary<W> {
    /// Records the path edges that have newly reached `exit`.
    pub fn add(&mut self, exit: ExitId, new: &Batch, rows: &Rows<W>) {
        self.version.0 += 1;
        let rows = new.rows().iter().map(|&row| rows.share(row));
        self.exits.grown(exit).add(new.kinds(), rows, self.version);
    }

    /// Does once more what the journal has at `position`.
    pub fn play(&mut self, position: usize) {
        let Publication { exit, edges, .. } = &self.journal[position];
        self.version.0 += 1;
        self.exits.grown(*exit).add(edges.kinds(), edges.rows(), self.version);
    }

    /// Makes the edges those of the journal.
    pub fn play_all(&mut self) {
        self.exits = Table::default();
        (0..self.journal.len()).for_each(|position| self.play(position));
    }

    /// Collects what `fresh` adds to the edges at `exit`, with the known rows united into its own.
    pub fn news(&self, exit: ExitId, fresh: &Batch, rows: &mut Rows<W>, news: &mut Scatter<W>) {
        let nothing = SummaryEdges::default();
        let known = self.exits.get(exit).unwrap_or(&nothing);
        for part @ &Part { word, kinds, .. } in fresh.parts() {
            let there = known.kinds(word);
            news.add_bits(
                word,
                kinds.zero & !there.zero,
                kinds.diagonal & !(there.zero | there.diagonal),
            );
            for (slot, &row) in word.slots(kinds.rest).zip(fresh.rows_of(part)) {
                if there.zero & slot.bit() == 0 && !known.covers(slot, &rows.get(row)) {
                    let old = known.row(slot).map(|old| rows.import(&old, &SlotSet::default()));
                    news.add_row(slot, rows.union(row, old.unwrap_or(RowId::EMPTY)));
                }
            }
        }
    }
}

impl<W: Weight> SummaryEdges<W> {
    pub fn of(batch: &Batch, rows: &Rows<W>) -> Self {
        let (mut edges, rows) = (Self::default(), batch.rows().iter().map(|&row| rows.share(row)));
        edges.add(batch.kinds(), rows, Version(1));
        edges
    }

    /// A row takes the place of the one that its fact had.
    #[inline]
    fn add(
        &mut self,
        parts: impl Iterator<Item = (Word, Kinds)>,
        mut rows: impl Iterator<Item = SharedRow<W>>,
        version: Version,
    ) {
        let (mut in_words, mut in_rows) = (Cursor::default(), Cursor::default());
        for (word, kinds) in parts {
            if kinds.zero | kinds.diagonal != 0 {
                let known = in_words
                    .entry(&mut self.words, word, || SummaryWord { word, ..Default::default() });
                known.zero.add(kinds.zero, version);
                known.diagonal.add(kinds.diagonal, version);
                known.diagonal.bits &= !known.zero.bits;
            }
            if kinds.rest != 0 {
                let known = in_rows.entry(&mut self.rows, word, || SummaryRows::new(word));
                known.remove(kinds.zero);
                for (slot, row) in word.slots(kinds.rest).zip(&mut rows) {
                    known.set(slot, row, version);
                }
            } else if let Ok(at) = in_rows.seek(&self.rows, word) {
                self.rows[at].remove(kinds.zero);
            }
        }
    }

    pub fn kinds(&self, word: Word) -> Kinds {
        let SummaryWord { zero, diagonal, .. } =
            find(&self.words, word).copied().unwrap_or_default();
        let rest = find(&self.rows, word).map_or(0, |rows| rows.targets.bits);
        Kinds { zero: zero.bits, diagonal: diagonal.bits, rest }
    }

    /// About what they take if no instance has their rows too.
    pub fn bytes(&self) -> usize {
        let of_word = |known: &SummaryRows<W>| {
            let distinct = known.rows.chunk_by(|a, b| a.0.is(&b.0));
            let rows = distinct.map(|same| size_of_val(same[0].0.get().plain())).sum::<usize>();
            size_of_val(known) + size_of_val(&*known.rows) + rows
        };
        size_of_val(&*self.words) + self.rows.iter().map(of_word).sum::<usize>()
    }

    pub fn targets(&self) -> SlotSet {
        let mut targets = SlotSet::default();
        self.words.iter().for_each(|known| {
            _ = targets.insert(known.word, known.zero.bits | known.diagonal.bits)
        });
        self.rows.iter().for_each(|known| _ = targets.insert(known.word, known.targets.bits));
        targets
    }

    /// The edges to `target`, as entry facts with their functions.
    pub fn to(&self, target: Slot) -> Vec<(Slot, W)> {
        self.kinds(target.word()).edges_to(target, || self.row(target))
    }

    fn row(&self, target: Slot) -> Option<RowRef<'_, W>> {
        let of_word = find(&self.rows, target.word())?;
        let bits = of_word.targets.bits;
        (bits & target.bit() != 0).then(|| of_word.rows[target.rank(bits)].0.get())
    }

    /// Whether the edges to `target` other than zero's bit say all that `row` does.
    pub fn covers(&self, target: Slot, row: &RowRef<W>) -> bool {
        let known = self.row(target);
        let has = |source: Slot, wanted: &W| {
            let is_diagonal =
                source == target && self.kinds(target.word()).diagonal & target.bit() != 0;
            let own =
                is_diagonal.then(|| if source == Slot::ZERO { W::to_any() } else { W::identity() });
            let functions =
                own.into_iter().chain(known.as_ref().and_then(|known| known.function(source)));
            functions.reduce(|a, b| a.join(&b)).is_some_and(|function| function.covers(wanted))
        };
        let has_word = |&(word, bits): &(Word, u64)| {
            let plain = known.as_ref().map_or(0, |known| known.plain_of(word));
            word.slots(bits & !plain).all(|source| has(source, &W::identity()))
        };
        row.plain().iter().all(has_word) && row.labelled().iter().all(|edge| has(edge.0, &edge.1))
    }
}

impl<W: Weight> SummaryRows<W> {
    fn new(word: Word) -> Self {
        Self { word, targets: Dated::default(), rows: Vec::new(), sources: SlotSet::default() }
    }

    fn set(&mut self, target: Slot, row: SharedRow<W>, version: Version) {
        row.get().sources().for_each(|(word, bits)| _ = self.sources.insert(word, bits));
        let at = target.rank(self.targets.bits);
        if self.targets.bits & target.bit() != 0 {
            self.rows[at] = (row, version);
        } else {
            self.rows.insert(at, (row, version));
        }
        self.targets = Dated { bits: self.targets.bits | target.bit(), version };
    }

    fn remove(&mut self, targets: u64) {
        if targets & self.targets.bits != 0 {
            let mut slots = self.word.slots(self.targets.bits);
            self.rows.retain(|_| slots.next().is_some_and(|slot| targets & slot.bit() == 0));
            self.targets.bits &= !targets;
        }
    }

    #[inline]
    pub fn newer(&self, since: Version) -> impl Iterator<Item = (Slot, &SharedRow<W>)> {
        let all = self.word.slots(self.targets.bits).zip(&self.rows);
        all.filter(move |(_, (_, version))| *version > since).map(|(slot, (row, _))| (slot, row))
    }
}

/// What takes `since` gives at least the edges that are newer than that.
impl<W: Weight> SummaryEdges<W> {
    /// The facts with an edge from zero.
    #[inline]
    pub fn generated(&self, since: Version) -> impl Iterator<Item = (Word, u64)> {
        let newer = self.words.iter().filter(move |known| known.zero.version > since);
        newer.map(|known| (known.word, known.zero.bits))
    }

    /// The facts with an edge from themselves.
    pub fn kept(&self, since: Version) -> impl Iterator<Item = (Word, u64)> {
        let newer = self.words.iter().filter(move |known| known.diagonal.version > since);
        newer.map(|known| (known.word, known.diagonal.bits))
    }

    /// Those of one word.
    #[inline]
    pub fn diagonal(&self, cursor: &mut Cursor, word: Word, since: Version) -> u64 {
        cursor.find(&self.words, word).map_or(0, |known| known.diagonal.if_newer(since))
    }

    /// The other edges, by the words of their facts at the exit.
    #[inline]
    pub fn rows(&self, since: Version) -> impl Iterator<Item = &SummaryRows<W>> {
        self.rows.iter().filter(move |rows| rows.targets.if_newer(since) != 0)
    }

    /// Visits the entry facts of the edges. Words may repeat.
    #[inline]
    pub fn sources(&self, since: Version, mut visit: impl FnMut(Word, u64)) {
        for known in self.words.iter().filter(|known| known.diagonal.version > since) {
            visit(known.word, known.diagonal.bits);
        }
        for (_, row) in self.rows(since).flat_map(|rows| rows.newer(since)) {
            row.get().sources().for_each(|(word, bits)| visit(word, bits));
        }
    }
}
