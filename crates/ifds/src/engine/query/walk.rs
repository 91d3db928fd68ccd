//! Works out the facts inside a block from those that are stored at its head.

use smallvec::SmallVec;

use crate::Untouched;
use crate::collections::IndexMap;
use crate::context::Zero;
use crate::engine::base::analysis::{Analysis, Value, Weight};
use crate::engine::base::ids::{PointId, SegmentId, Slot, Word};
use crate::engine::base::words::{Cursor, count, find};
use crate::engine::plan::blocks::Place;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::batch::Kinds;
use crate::engine::tables::entry_values::Values;
use crate::engine::tables::instance::{Instance, Planned, Tables};
use crate::engine::tables::replay::{OF_ZERO, Replay};

/// A point of an instance, in one context or in all.
pub struct Head<'e, A: Analysis> {
    pub instance: &'e Instance<A>,
    pub source: Option<Slot>,
    pub point: PointId,
}

impl<A: Analysis> Clone for Head<'_, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A: Analysis> Copy for Head<'_, A> {}

impl<A: Analysis> Head<'_, A> {
    /// Whether a path edge says all that there is to know of its fact.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        A::Weight::TRIVIAL && self.source.is_none()
    }

    /// The value of a fact, or `None` if it does not hold.
    pub fn value(self, slot: Slot) -> Option<Value<A>> {
        let Tables { path_edges, rows, .. } = &self.instance.entered().tables;
        let values = self.instance.values();
        let Some(source) = self.source else {
            return Values::at(values, path_edges, rows, self.point, slot);
        };
        let edges = path_edges.edges_in_context(source, self.point, slot, rows);
        let along =
            edges.filter_map(|(source, jump)| Some(jump.apply(&Values::get(values, source)?)));
        along.reduce(|a, b| A::Weight::join_values(&a, &b))
    }

    /// The same for a fact that has a path edge.
    #[inline(always)]
    fn value_of_stored(self, slot: Slot) -> Option<Value<A>> {
        if self.is_plain() { Some(A::Weight::any()) } else { self.value(slot) }
    }
}

/// The facts at one place of one instance, each in one of two forms.
pub struct Found<'e, A: Analysis> {
    pub head: Head<'e, A>,
    /// Those that have the value that they have at the head, if they hold there in its context.
    pub stored: Vec<(Word, u64)>,
    pub replayed: IndexMap<A::Fact, Value<A>>,
}

impl<A: Analysis> Found<'_, A> {
    pub fn is_empty(&self) -> bool {
        let mut slots = self.stored.iter().flat_map(|&(word, bits)| word.slots(bits));
        self.replayed.is_empty() && slots.all(|slot| self.head.value_of_stored(slot).is_none())
    }

    pub fn get(&self, engine: &Engine<A>, fact: &A::Fact) -> Option<Value<A>> {
        let is_stored = |slot: &Slot| {
            find(&self.stored, slot.word()).is_some_and(|word| word.1 & slot.bit() != 0)
        };
        match engine.slot(self.head.instance, fact).filter(is_stored) {
            Some(slot) => self.head.value_of_stored(slot),
            None => self.replayed.get(fact).cloned(),
        }
    }

    #[inline]
    pub fn for_each<'s>(
        &'s self,
        engine: &'s Engine<A>,
        mut visit: impl FnMut(&'s A::Fact, Value<A>),
    ) {
        self.replayed.iter().for_each(|(fact, value)| visit(fact, value.clone()));
        for &(word, bits) in &self.stored {
            let numbering = engine.numbering(self.head.instance, word);
            for slot in word.slots(bits) {
                if let Some(value) = self.head.value_of_stored(slot) {
                    visit(numbering.get(slot), value);
                }
            }
        }
    }

    /// Takes in `other` if that can be done a word at a time, or else gives it back.
    pub fn absorb(&mut self, other: Self) -> Option<Self> {
        if !self.head.is_plain() || !std::ptr::eq(self.head.instance, other.head.instance) {
            return Some(other);
        }
        let mut cursor = Cursor::default();
        other
            .stored
            .into_iter()
            .for_each(|(word, bits)| cursor.entry(&mut self.stored, word, || (word, 0)).1 |= bits);
        self.replayed.extend(other.replayed);
        None
    }

    fn add(&mut self, engine: &Engine<A>, fact: &A::Fact, mut value: Value<A>) {
        if let Some(slot) = engine.slot(self.head.instance, fact) {
            let word = slot.word();
            let bits = &mut Cursor::default().entry(&mut self.stored, word, || (word, 0)).1;
            if self.head.is_plain() {
                *bits |= slot.bit();
                return;
            } else if std::mem::replace(bits, *bits & !slot.bit()) & slot.bit() != 0
                && let Some(stored) = self.head.value(slot)
            {
                value = A::Weight::join_values(&stored, &value);
            }
        }
        join_into::<A, _>(&mut self.replayed, fact.clone(), value);
    }
}

/// The way through one block. To go deeper into the same block costs only the further edges.
pub struct Walk<'e, A: Analysis> {
    engine: &'e Engine<A>,
    /// `None` before the first block.
    at: Option<(&'e Instance<A>, SegmentId, usize)>,
    untouched: Vec<(Word, u64)>,
    /// Those of the replay's sources.
    slots: Vec<Slot>,
    replay: Replay<A>,
}

impl<'e, A: Analysis> Walk<'e, A> {
    pub fn new(engine: &'e Engine<A>) -> Self {
        Self { engine, at: None, untouched: Vec::new(), slots: Vec::new(), replay: Replay::new() }
    }

    /// The facts at `place`, whose point is that of `head`. All heads must have one context.
    pub fn to(&mut self, head: Head<'e, A>, place: Place) -> Found<'e, A> {
        let Planned { plan, tables } = head.instance.entered();
        let Some(block) = place.block.filter(|_| place.depth > 0) else {
            let words = tables.path_edges.words(head.point);
            let stored =
                words.map(|(word, kinds)| (word, kinds.all() & !word.zero_bit())).collect();
            return Found { head, stored, replayed: IndexMap::default() };
        };
        let depth = plan.edges_of(block).len().min(place.depth as usize);
        let done = match self.at.replace((head.instance, block, depth)) {
            Some((instance, same, done))
                if std::ptr::eq(instance, head.instance) && same == block && done <= depth =>
            {
                done
            }
            _ => {
                self.begin(head, block);
                0
            }
        };
        let (edges, holds_zero) = (&plan.edges_of(block)[done..depth], plan.zero == Zero::Present);
        // Only a stopped run can have left a failure to be met, and that may lack any fact.
        let _ = self.replay.advance(self.engine.analysis(), edges, holds_zero);

        let mut found =
            Found { head, stored: self.passing(head, block, depth), replayed: IndexMap::default() };
        self.add_replayed(&mut found);
        found
    }

    fn begin(&mut self, head: Head<A>, block: SegmentId) {
        let Planned { plan, tables } = head.instance.entered();
        let mut relation = tables.transfers.relation(&plan.touches, block);
        let touched_and_not = |(word, kinds): (Word, Kinds)| {
            let (facts, touched) = (kinds.all() & !word.zero_bit(), relation.touched(word));
            ((word, facts & touched), (word, facts & !touched))
        };
        let mut touched: Vec<_>;
        (touched, self.untouched) =
            tables.path_edges.words(head.point).map(touched_and_not).unzip();
        for (word, bits) in touched.iter_mut().filter(|_| head.source.is_some()) {
            word.slots(*bits)
                .filter(|&slot| head.value(slot).is_none())
                .for_each(|slot| *bits &= !slot.bit());
        }
        let facts = touched.iter().map(|word| count(word.1)).sum();
        (self.slots, self.replay.sources) = (Vec::with_capacity(facts), Vec::with_capacity(facts));
        for (word, bits) in touched.into_iter().filter(|word| word.1 != 0) {
            word.slots(bits).for_each(|slot| self.slots.push(slot));
            self.engine.numbering(head.instance, word).copy_into(
                word,
                bits,
                &mut self.replay.sources,
            );
        }
        self.replay.begin();
    }

    /// The untouched facts that pass the first `depth` edges, with an item for every word at the head.
    fn passing(&self, head: Head<A>, block: SegmentId, depth: usize) -> Vec<(Word, u64)> {
        let (plan, mut passing) = (&head.instance.entered().plan, self.untouched.clone());
        let promise = match plan.segments[block].untouched {
            Untouched::Unknown => return passing,
            Untouched::AllPass if plan.touches.excepted(block).is_empty() => return passing,
            _ => self.engine.analysis().promise(&plan.edges_of(block)[..depth], &mut Vec::new()),
        };
        for (word, bits) in &mut passing {
            let group = word.is_global().then(|| self.engine.globals.kinship(*word).group());
            if promise.passes(group) != Some(true) {
                *bits = 0;
            }
        }
        passing
    }

    fn add_replayed(&self, found: &mut Found<A>) {
        let (Replay { facts, origins, .. }, mut changed, mut at) =
            (&self.replay, SmallVec::<[_; 32]>::new(), 0);
        for (position, &origin) in origins.iter().enumerate() {
            if !self.replay.is_unchanged(position) {
                changed.push(position);
                continue;
            }
            let slot = self.slots[origin as usize];
            while found.stored[at].0 != slot.word() {
                at += 1;
            }
            found.stored[at].1 |= slot.bit();
        }
        for (done, &position) in changed.iter().enumerate() {
            if found.replayed.len() == 1 {
                found.replayed.reserve(changed.len() - done);
            }
            let value = match origins[position] {
                OF_ZERO => Some(A::Weight::any()),
                origin => found.head.value_of_stored(self.slots[origin as usize]),
            };
            let (fact, weight) = &facts[position];
            value.into_iter().for_each(|value| found.add(self.engine, fact, weight.apply(&value)));
        }
    }
}

pub fn join_into<A: Analysis, K: Eq + std::hash::Hash>(
    values: &mut IndexMap<K, Value<A>>,
    key: K,
    value: Value<A>,
) {
    let known = values.entry(key);
    known.and_modify(|known| *known = A::Weight::join_values(known, &value)).or_insert(value);
}
