//! Phase II of IDE: the values of entry facts, pushed from call to call.
//!
//! Values anywhere else are worked out on request from these and the jump functions.

use std::sync::Mutex;

use super::control::Meter;
use super::ids::{InstanceId, PointId};
use super::instance::Tables;
use super::locks::lock;
use super::numbering::{Slot, Word, grown};
use super::plan::{Link, Plan};
use super::schedule::{Scheduler, Task};
use super::{Analysis, Node, Weight};
use crate::Error;
use crate::collections::HashMap;

/// The values of one instance's entry facts.
#[derive(Clone)]
pub struct EntryValues<W: Weight> {
    /// By word: the facts that may have any value.
    any: Vec<u64>,
    /// The other facts' values, and how often each has risen.
    known: HashMap<Slot, (W::Value, u32)>,
    /// By word: the facts whose value has yet to be pushed on to the callees.
    changed: Vec<u64>,
}

impl<W: Weight> Default for EntryValues<W> {
    fn default() -> Self {
        Self { any: Vec::new(), known: HashMap::default(), changed: Vec::new() }
    }
}

fn word_of(words: &[u64], word: Word) -> u64 {
    words.get(word.index()).copied().unwrap_or(0)
}

impl<W: Weight> EntryValues<W> {
    /// The values of an instance that only the zero fact has entered.
    pub fn of_zero() -> Self {
        let mut values = Self::default();
        values.join_any(Slot::ZERO.word(), Slot::ZERO.bit());
        values
    }

    /// The value at `point` of a fact, or `None` if it does not hold there.
    pub fn at(&self, tables: &Tables<W>, point: PointId, slot: Slot) -> Option<W::Value> {
        let kinds = tables.path_edges.kinds(point, slot.word());
        if kinds.zero & slot.bit() != 0 || W::TRIVIAL {
            return (kinds.all() & slot.bit() != 0).then(W::any);
        }
        let own = (kinds.diagonal & slot.bit() != 0).then(|| self.get(slot)).flatten();
        if kinds.rest & slot.bit() == 0 {
            return own;
        }
        let row = tables.rows.get(tables.path_edges.row(point, slot)).iter();
        let others = row.filter_map(|(source, jump)| Some(jump.apply(&self.get(source)?)));
        others.chain(own).reduce(|a, b| W::join_values(&a, &b))
    }

    fn get(&self, slot: Slot) -> Option<W::Value> {
        if slot == Slot::ZERO || word_of(&self.any, slot.word()) & slot.bit() != 0 {
            return Some(W::any());
        }
        self.known.get(&slot).map(|known| known.0.clone())
    }

    fn join_any(&mut self, word: Word, bits: u64) {
        let new = bits & !word_of(&self.any, word);
        if new != 0 {
            *grown(&mut self.any, word.index()) |= new;
            *grown(&mut self.changed, word.index()) |= new;
        }
    }

    /// Returns how often the value has risen.
    fn join(&mut self, slot: Slot, value: W::Value) -> u32 {
        if word_of(&self.any, slot.word()) & slot.bit() != 0 {
            return 0;
        }
        let (joined, rises) = match self.known.get(&slot) {
            Some((old, rises)) => match W::join_values(old, &value) {
                same if same == *old => return 0,
                joined => (joined, rises + 1),
            },
            None => (value, 0),
        };
        if joined == W::any() {
            self.join_any(slot.word(), slot.bit());
        } else {
            self.known.insert(slot, (joined, rises));
            *grown(&mut self.changed, slot.word().index()) |= slot.bit();
        }
        rises
    }
}

pub struct Evaluated<'e, A: Analysis> {
    pub plan: &'e Plan<A>,
    pub tables: &'e Tables<A::Weight>,
    pub values: Mutex<&'e mut EntryValues<A::Weight>>,
}

pub struct Evaluation<'e, A: Analysis> {
    pub instances: Vec<Evaluated<'e, A>>,
    pub max_rises: u32,
}

impl<A: Analysis> Task for Evaluation<'_, A> {
    type Scratch = EntryValues<A::Weight>;
    type Error = Error<Node<A>>;

    fn scratch(&self) -> Self::Scratch {
        EntryValues::default()
    }

    fn run(
        &self,
        id: InstanceId,
        scheduler: &Scheduler,
        entry: &mut Self::Scratch,
        meter: &mut Meter,
    ) -> Result<(), Self::Error> {
        let own = &self.instances[id.index()];
        let mut values = lock(&own.values);
        if !own.plan.links.is_empty() {
            *entry = values.clone();
        }
        values.changed.clear();
        drop(values);
        for link in own.plan.links.iter().filter(|link| own.tables.path_edges.is_reached(link.from))
        {
            if self.pass_values(own, entry, link)? {
                scheduler.wake(link.callee);
            }
        }
        meter.step(|| 0);
        Ok(())
    }
}

impl<A: Analysis> Evaluation<'_, A> {
    /// Passes the values that may have changed at one call. Returns whether the callee has news.
    fn pass_values(
        &self,
        caller: &Evaluated<A>,
        entry: &EntryValues<A::Weight>,
        link: &Link,
    ) -> Result<bool, Error<Node<A>>> {
        let Tables { path_edges, transfers, rows, .. } = caller.tables;
        let is_first_run = word_of(&entry.changed, Slot::ZERO.word()) & Slot::ZERO.bit() != 0;
        let is_changed = |(word, bits)| word_of(&entry.changed, word) & bits != 0;
        let mut callee = lock(&self.instances[link.callee.index()].values);
        let mut rises = 0;
        for (word, kinds) in path_edges.words(link.from) {
            let fates = transfers.of_run[link.descent.index()].fates(word);
            let (pass, mapped) = (fates.pass | word.zero_bit(), fates.mapped | word.zero_bit());
            callee.join_any(word, pass & (kinds.zero | kinds.diagonal & word_of(&entry.any, word)));

            let open = pass & !word_of(&callee.any, word) | mapped;
            let mut changed = kinds.diagonal & word_of(&entry.changed, word);
            changed |= if is_first_run { kinds.zero } else { 0 };
            for slot in word.slots(kinds.rest & open) {
                if rows.get(path_edges.row(link.from, slot)).sources().any(is_changed) {
                    changed |= slot.bit();
                }
            }
            for slot in word.slots(changed & open) {
                let Some(value) = entry.at(caller.tables, link.from, slot) else { continue };
                if mapped & slot.bit() == 0 {
                    rises = rises.max(callee.join(slot, value));
                    continue;
                }
                // A stopped phase I may not have come to this image.
                let image = transfers.image(link.descent, slot).unwrap_or_default();
                for (target, weight) in &transfers.targets[image.range()] {
                    rises = rises.max(callee.join(*target, weight.apply(&value)));
                }
            }
        }
        match caller.plan.edges_of(link.descent) {
            &[edge] if rises > self.max_rises => {
                Err(Error::NeverStabilises { edge, rises: self.max_rises })
            }
            _ => Ok(!callee.changed.is_empty()),
        }
    }
}
