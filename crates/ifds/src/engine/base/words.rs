//! Facts as bits: slots, words, and lists that are sorted by word.

use std::num::NonZeroU64;

use super::ids::{Slot, Word};

impl Slot {
    pub const ZERO: Self = Self(0);

    #[inline(always)]
    pub fn word(self) -> Word {
        Word(self.0 >> 6)
    }

    #[inline(always)]
    pub fn bit(self) -> u64 {
        1 << (self.0 & 63)
    }

    #[inline(always)]
    pub fn is_global(self) -> bool {
        self.word().is_global()
    }

    /// Its place among the global slots, or among the local ones.
    #[inline(always)]
    pub fn position(self) -> usize {
        (self.0 / 128 * 64 + self.0 % 64) as usize
    }

    /// The slot with this [`position`](Self::position).
    #[inline]
    pub fn at(position: u32, is_global: bool) -> Self {
        Word(position / 64 * 2 + u32::from(!is_global)).slot(position % 64)
    }

    /// How many of `bits` come before this slot's.
    #[inline(always)]
    pub fn rank(self, bits: u64) -> usize {
        count(bits & (self.bit() - 1))
    }
}

impl Word {
    #[inline(always)]
    pub fn is_global(self) -> bool {
        self.0 & 1 == 0
    }

    /// The zero fact's bit if this word has it.
    #[inline(always)]
    pub fn zero_bit(self) -> u64 {
        u64::from(self.0 == 0)
    }

    #[inline(always)]
    pub fn slots(self, mut bits: u64) -> impl Iterator<Item = Slot> {
        std::iter::from_fn(move || {
            let lowest = NonZeroU64::new(bits)?.trailing_zeros();
            bits &= bits - 1;
            Some(self.slot(lowest))
        })
    }

    #[inline(always)]
    pub fn slot(self, position: u32) -> Slot {
        Slot(self.0 << 6 | position)
    }
}

#[inline(always)]
pub fn count(bits: u64) -> usize {
    bits.count_ones() as usize
}

/// Cuts `bits` at each of the `gaps`, which are other bits. No piece is empty.
#[inline(always)]
pub fn runs(mut bits: u64, gaps: u64) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let later_gaps = gaps & (!0 << NonZeroU64::new(bits)?.trailing_zeros());
        let run = bits & later_gaps.wrapping_sub(1) & !later_gaps;
        bits &= !run;
        Some(run)
    })
}

/// An item of a list that has at most one for each word, in their order.
pub trait OfWord {
    fn word(&self) -> Word;
}

impl OfWord for (Word, u64) {
    #[inline(always)]
    fn word(&self) -> Word {
        self.0
    }
}

#[inline]
pub fn find<T: OfWord>(items: &[T], word: Word) -> Option<&T> {
    items.binary_search_by_key(&word, T::word).ok().map(|at| &items[at])
}

/// Looks up rising words in one list. Two lists with like words are so walked side by side.
#[derive(Clone, Copy, Default)]
pub struct Cursor(usize);

impl Cursor {
    /// Where the item of `word` is, or where it belongs.
    #[inline(always)]
    pub fn seek<T: OfWord>(&mut self, items: &[T], word: Word) -> Result<usize, usize> {
        match items.get(self.0).map(T::word) {
            Some(next) if next == word => {
                self.0 += 1;
                Ok(self.0 - 1)
            }
            Some(next) if next < word => self.gallop(items, word),
            _ => Err(self.0),
        }
    }

    #[inline(always)]
    pub fn find<'a, T: OfWord>(&mut self, items: &'a [T], word: Word) -> Option<&'a T> {
        self.seek(items, word).ok().map(|at| &items[at])
    }

    /// The item of `word`, which is made if there is none.
    #[inline(always)]
    pub fn entry<'a, T: OfWord>(
        &mut self,
        items: &'a mut Vec<T>,
        word: Word,
        new: impl FnOnce() -> T,
    ) -> &'a mut T {
        let at = self.seek(items, word).unwrap_or_else(|at| {
            insert(items, at, new());
            self.step();
            at
        });
        &mut items[at]
    }

    /// Passes the item that was inserted where the last one sought belongs.
    #[inline(always)]
    pub fn step(&mut self) {
        self.0 += 1;
    }

    fn gallop<T: OfWord>(&mut self, items: &[T], word: Word) -> Result<usize, usize> {
        let (mut start, mut step) = (self.0 + 1, 1);
        while items.get(start + step - 1).is_some_and(|item| item.word() < word) {
            (start, step) = (start + step, step * 2);
        }
        let window = &items[start..items.len().min(start + step - 1)];
        let at = start + window.partition_point(|item| item.word() < word);
        let is_there = items.get(at).is_some_and(|item| item.word() == word);
        self.0 = at + usize::from(is_there);
        if is_there { Ok(at) } else { Err(at) }
    }
}

/// Such lists are most of the solver's memory, so they grow by less than twice.
#[inline(never)]
pub fn insert<T>(items: &mut Vec<T>, at: usize, item: T) {
    if items.len() == items.capacity() {
        items.reserve_exact(items.len() / 4 + 1 + usize::from(!items.is_empty()));
    }
    items.insert(at, item);
}

/// It takes room for the words that it has, however high they are.
#[derive(Clone, Default)]
pub struct SlotSet(Vec<(Word, u64)>);

impl SlotSet {
    pub fn only(slot: Slot) -> Self {
        Self(vec![(slot.word(), slot.bit())])
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn words(&self) -> &[(Word, u64)] {
        &self.0
    }

    #[inline]
    pub fn of(&self, word: Word) -> u64 {
        find(&self.0, word).map_or(0, |item| item.1)
    }

    #[inline]
    pub fn contains(&self, slot: Slot) -> bool {
        self.of(slot.word()) & slot.bit() != 0
    }

    /// Returns those of `bits` that are new.
    #[inline]
    pub fn insert(&mut self, word: Word, bits: u64) -> u64 {
        self.insert_rising(&mut Cursor::default(), word, bits)
    }

    #[inline]
    pub fn insert_rising(&mut self, cursor: &mut Cursor, word: Word, bits: u64) -> u64 {
        if bits == 0 {
            return 0;
        }
        let known = &mut cursor.entry(&mut self.0, word, || (word, 0)).1;
        bits & !std::mem::replace(known, *known | bits)
    }

    pub fn remove(&mut self, word: Word, bits: u64) {
        if let Ok(at) = self.0.binary_search_by_key(&word, OfWord::word) {
            self.0[at].1 &= !bits;
            if self.0[at].1 == 0 {
                self.0.remove(at);
            }
        }
    }

    pub fn insert_all(&mut self, other: &Self) {
        let mut cursor = Cursor::default();
        other.0.iter().for_each(|&(word, bits)| _ = self.insert_rising(&mut cursor, word, bits));
    }

    pub fn remove_all(&mut self, other: &Self) {
        self.0.retain_mut(|(word, bits)| {
            *bits &= !other.of(*word);
            *bits != 0
        });
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.0.iter().flat_map(|&(word, bits)| word.slots(bits))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_cursor_agrees_with_a_binary_search() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut words = || BTreeSet::from_iter((0..rng.u8(..80)).map(|_| Word(rng.u32(..90))));
            let (items, asked) =
                (Vec::from_iter(words().into_iter().map(|word| (word, 0))), words());
            let mut cursor = Cursor::default();
            for word in asked {
                assert_eq!(cursor.seek(&items, word), items.binary_search(&(word, 0)));
            }
        }
    }
}
