//! The values of the facts that enter an instance. Only IDE has any.

use super::path_edges::PathEdges;
use super::rises::Rises;
use super::rows::Rows;
use crate::collections::HashMap;
use crate::engine::base::analysis::Weight;
use crate::engine::base::ids::{PointId, Slot, Word};
use crate::engine::base::words::SlotSet;

pub struct EntryValues<W: Weight> {
    pub values: Values<W>,
    /// The facts whose value has yet to be passed on to the callees.
    pub changed: SlotSet,
    pub rises: Rises<Slot>,
}

#[derive(Clone)]
pub struct Values<W: Weight> {
    /// The facts that may have any value.
    pub any: SlotSet,
    others: HashMap<Slot, W::Value>,
}

impl<W: Weight> Default for EntryValues<W> {
    fn default() -> Self {
        let (any, others, changed, rises) = Default::default();
        Self { values: Values { any, others }, changed, rises }
    }
}

/// What a join did to a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Joined {
    /// Nothing, or its first value, or more of a change that has yet to be passed on.
    Quietly,
    Rose,
}

impl<W: Weight> EntryValues<W> {
    pub fn join_any(&mut self, word: Word, bits: u64) {
        let new = self.values.any.insert(word, bits);
        self.changed.insert(word, new);
    }

    pub fn forget(&mut self, slots: &SlotSet) {
        self.values.any.remove_all(slots);
        self.values.others.retain(|&slot, _| !slots.contains(slot));
    }

    pub fn join(&mut self, slot: Slot, value: W::Value) -> Joined {
        if self.values.any.contains(slot) {
            return Joined::Quietly;
        }
        let is_passed_on = !self.changed.contains(slot);
        let (joined, outcome) = match self.values.others.get(&slot) {
            Some(old) => match W::join_values(old, &value) {
                same if same == *old => return Joined::Quietly,
                joined => (joined, if is_passed_on { Joined::Rose } else { Joined::Quietly }),
            },
            None => (value, Joined::Quietly),
        };
        if joined == W::any() {
            self.join_any(slot.word(), slot.bit());
        } else {
            self.values.others.insert(slot, joined);
            self.changed.insert(slot.word(), slot.bit());
        }
        outcome
    }
}

impl<W: Weight> Values<W> {
    /// The value of an entry fact.
    pub fn get(this: Option<&Self>, slot: Slot) -> Option<W::Value> {
        if W::TRIVIAL || slot == Slot::ZERO || this?.any.contains(slot) {
            return Some(W::any());
        }
        this?.others.get(&slot).cloned()
    }

    /// The value at `point` of a fact, or `None` if it does not hold there.
    pub fn at(
        this: Option<&Self>,
        path_edges: &PathEdges,
        rows: &Rows<W>,
        point: PointId,
        slot: Slot,
    ) -> Option<W::Value> {
        let kinds = path_edges.kinds(point, slot.word());
        if kinds.zero & slot.bit() != 0 || W::TRIVIAL {
            return (kinds.all() & slot.bit() != 0).then(W::any);
        }
        let own = if kinds.diagonal & slot.bit() != 0 { Self::get(this, slot) } else { None };
        if kinds.rest & slot.bit() == 0 {
            return own;
        }
        let row = rows.get(path_edges.row(point, slot));
        let others =
            row.iter().filter_map(|(source, jump)| Some(jump.apply(&Self::get(this, source)?)));
        others.chain(own).reduce(|a, b| W::join_values(&a, &b))
    }
}
