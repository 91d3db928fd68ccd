//! Gives an instance its stored summary edges, and keeps the facts that those cover out of its body.

use std::mem::take;

use super::learn::Numberer;
use super::schedule::Scheduler;
use super::visitor::Buffers;
use super::workspace::{Shared, Workspace};
use crate::collections::HashMap;
use crate::context::{Context, Origin};
use crate::engine::base::analysis::{Analysis, Outcome, Weight};
use crate::engine::base::ids::{ExitId, RowId, Slot};
use crate::engine::base::locks::{lock, write};
use crate::engine::base::words::SlotSet;
use crate::engine::plan::library::{Library, Start};
use crate::engine::tables::batch::Batch;
use crate::engine::tables::mailbox::Stored;
use crate::engine::tables::rows::{Row, Rows, ZeroEdges};
use crate::engine::view::direction::procedure_at;
use crate::summaries::contents::{self, End, SetId};
use crate::{Error, Summaries, Supergraph};

impl<A: Analysis> Workspace<'_, A> {
    /// Returns whether there is anything left to tabulate, if the instance has no plan yet.
    #[cold]
    pub fn consult(
        &self,
        library: &Library<A>,
        own: &Shared<A>,
        scheduler: &Scheduler,
        buffers: &mut Buffers<A::Weight>,
    ) -> Outcome<A, bool> {
        let procedure = procedure_at(self.planner.graph(), own.key.0)?;
        let (starts, is_absent) =
            (library.starts.get(&own.key), library.absent.contains(&procedure));
        if starts.is_none() && !is_absent {
            return Ok(true);
        }
        let done = lock(&own.mailbox).stored.made().installed;
        for start in starts.into_iter().flatten().skip(done) {
            let covered = self.install(library, start, own, buffers);
            let mut mailbox = lock(&own.mailbox);
            mailbox.stored.made().covered.insert_all(&covered);
            mailbox.stored.made().installed += 1;
            let callers = Vec::from_iter(mailbox.callers.links());
            drop(mailbox);
            self.tell_callers(&callers, scheduler);
        }
        let mut mailbox = lock(&own.mailbox);
        if is_absent || !library.solves_bodies {
            let mut facts = take(&mut mailbox.new_entry_facts);
            let Stored { covered, parked, .. } = mailbox.stored.made();
            facts.retain_mut(|(word, bits)| {
                parked.insert(*word, *bits & covered.of(*word));
                *bits &= !covered.of(*word);
                *bits != 0
            });
            mailbox.new_entry_facts = facts;
        }
        let first = mailbox.new_entry_facts.iter().flat_map(|&(word, bits)| word.slots(bits)).min();
        mailbox.is_announced = false;
        drop(mailbox);
        let Some(slot) = first.filter(|_| is_absent) else { return Ok(first.is_some()) };
        let (origin, zero) = own.key;
        *lock(&self.uncovered) =
            Some(Context { procedure, origin, zero, fact: self.fact(own, slot) });
        let node = if let Origin::Called(start) = origin {
            Some(start)
        } else {
            self.planner.graph().nodes(procedure).next()
        };
        node.map_or(Ok(false), |node| Err(Error::NoBody { node }))
    }

    /// Returns the entry facts that are covered.
    fn install(
        &self,
        library: &Library<A>,
        start: &Start,
        own: &Shared<A>,
        buffers: &mut Buffers<A::Weight>,
    ) -> SlotSet {
        let summaries = &library.shelves[start.place.shelf].summaries;
        let stored = &library.stored(start.place).starts[start.position];
        let mut reader = Reader {
            summaries,
            numberer: Numberer::new(self, own),
            slots: HashMap::default(),
            rows: Rows::new(ZeroEdges::of(&self.planner.analysis, own.key.0)),
        };
        let mut covered = SlotSet::default();
        reader
            .slots_of(stored.covered)
            .into_iter()
            .for_each(|slot| _ = covered.insert(slot.word(), slot.bit()));
        let edges_to = |end: &End| (start.exits[end.node as usize], reader.edges(end, buffers));
        let (edges, Reader { mut rows, numberer, .. }): (Vec<(ExitId, Batch)>, _) =
            (stored.ends.iter().map(edges_to).collect(), reader);
        drop(numberer);

        let mut summary = write(&own.summary);
        summary.is_primed = true;
        for (exit, edges) in edges {
            summary.news(exit, &edges, &mut rows, &mut buffers.scatter);
            buffers.scatter.drain_into(&mut buffers.leaving, &mut rows);
            summary.add(exit, &buffers.leaving, &rows);
        }
        covered
    }
}

/// Turns stored numbers into the slots of one instance.
struct Reader<'a, 'e, A: Analysis> {
    summaries: &'a Summaries<A::Fact, A::Weight>,
    numberer: Numberer<'a, 'e, A>,
    slots: HashMap<usize, Option<Slot>>,
    rows: Rows<A::Weight>,
}

impl<A: Analysis> Reader<'_, '_, A> {
    fn edges(&mut self, end: &End, Buffers { scatter, .. }: &mut Buffers<A::Weight>) -> Batch {
        let from_zero = self.rows.singleton(Slot::ZERO);
        self.slots_of(end.generated).into_iter().for_each(|slot| scatter.add_row(slot, from_zero));
        for slot in self.slots_of(end.kept) {
            scatter.add_row(slot, self.rows.singleton(slot));
        }
        for &(row, targets) in &end.rows {
            let row = self.row(self.summaries.contents.row(row));
            if row != RowId::EMPTY {
                self.slots_of(targets).into_iter().for_each(|slot| scatter.add_row(slot, row));
            }
        }
        let mut batch = Batch::default();
        scatter.drain_into(&mut batch, &mut self.rows);
        batch
    }

    fn row(&mut self, stored: &contents::Row) -> RowId {
        let mut row = Row::default();
        self.slots_of(stored.plain)
            .into_iter()
            .for_each(|slot| row.add(slot, A::Weight::identity()));
        for &(fact, function) in &stored.labelled {
            if let Some(slot) = self.slot(fact as usize) {
                row.add(slot, self.summaries.functions[function as usize].clone());
            }
        }
        self.rows.intern_any(&mut row)
    }

    fn slots_of(&mut self, set: SetId) -> Vec<Slot> {
        self.summaries.contents.members(set).filter_map(|number| self.slot(number)).collect()
    }

    /// `None` for a fact that this problem does not have.
    fn slot(&mut self, number: usize) -> Option<Slot> {
        *self.slots.entry(number).or_insert_with(|| match &self.summaries.facts[number] {
            Some(fact) => Some(self.numberer.slot(fact)),
            None => (number == 0).then_some(Slot::ZERO),
        })
    }
}
