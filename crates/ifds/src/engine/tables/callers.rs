//! The links that have entered an instance, and which of them must hear of new summary edges.

use super::batch::Batch;
use super::rows::Rows;
use crate::engine::base::analysis::Weight;
use crate::engine::base::ids::{CallerId, InstanceId, LinkId, Slot, Word};
use crate::engine::base::table::Table;

/// A bound for each of the two numberings.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Bounds {
    global: Slot,
    local: Slot,
}

impl Bounds {
    const LOWEST: Self = Self { global: Slot::ZERO, local: Slot::ZERO };
    const HIGHEST: Self = Self { global: Slot(u32::MAX), local: Slot(u32::MAX) };

    #[inline]
    fn of(&mut self, word: Word) -> &mut Slot {
        if word.is_global() { &mut self.global } else { &mut self.local }
    }
}

struct Caller {
    instance: InstanceId,
    link: LinkId,
    /// All its entry facts are below these. Slots are given out in order, so that tells the links
    /// that brought a new fact from all the older ones.
    ends: Bounds,
}

#[derive(Default)]
pub struct Callers {
    all: Table<CallerId, Caller>,
    /// Those that an update has removed.
    free: Vec<CallerId>,
}

impl Callers {
    pub fn add(&mut self, instance: InstanceId, link: LinkId) -> CallerId {
        let caller = Caller { instance, link, ends: Bounds::LOWEST };
        let Some(id) = self.free.pop() else { return self.all.push(caller) };
        self.all[id] = caller;
        id
    }

    pub fn remove(&mut self, caller: CallerId) {
        self.all[caller].ends = Bounds::LOWEST;
        self.free.push(caller);
    }

    pub fn links(&self) -> impl Iterator<Item = (InstanceId, LinkId)> {
        let has_entered = |caller: &&Caller| caller.ends != Bounds::LOWEST;
        self.all.iter().filter(has_entered).map(|caller| (caller.instance, caller.link))
    }

    /// Each word of `facts` must have one.
    #[inline]
    pub fn note_entry_facts(&mut self, caller: CallerId, facts: impl Iterator<Item = (Word, u64)>) {
        let ends = &mut self.all[caller].ends;
        for (word, bits) in facts {
            let (end, highest) = (ends.of(word), word.slot(bits.ilog2()));
            *end = Slot(highest.0 + 1).max(*end);
        }
    }

    /// At least the links that have entered with an entry fact of the `new` summary edges.
    pub fn concerned<W: Weight>(
        &self,
        new: &Batch,
        rows: &Rows<W>,
        links: &mut Vec<(InstanceId, LinkId)>,
    ) {
        let Bounds { global, local } = lowest_sources(new, rows);
        let is_concerned =
            |caller: &&Caller| caller.ends.global > global || caller.ends.local > local;
        links.clear();
        links.extend(
            self.all.iter().filter(is_concerned).map(|caller| (caller.instance, caller.link)),
        );
    }
}

fn lowest_sources<W: Weight>(batch: &Batch, rows: &Rows<W>) -> Bounds {
    if batch.parts().iter().any(|part| part.kinds.zero != 0) {
        return Bounds::LOWEST;
    }
    let mut lowest = Bounds::HIGHEST;
    let mut lower = |(word, bits): (Word, u64)| {
        let lowest = lowest.of(word);
        *lowest = word.slot(bits.trailing_zeros()).min(*lowest);
    };
    let diagonal = batch.parts().iter().map(|part| (part.word, part.kinds.diagonal));
    diagonal.filter(|word| word.1 != 0).for_each(&mut lower);
    // Neighbours often share their row.
    for same in batch.rows().chunk_by(|a, b| a == b) {
        rows.get(same[0]).sources().for_each(&mut lower);
    }
    lowest
}
