//! Phase II of IDE: the values of entry facts, pushed from call to call.
//!
//! Values anywhere else are worked out on request from these and the jump functions.

use std::mem::take;

use super::control::Meter;
use super::schedule::Scheduler;
use super::task::{Task, Turn};
use super::workspace::Workspace;
use crate::Error;
use crate::engine::base::analysis::{Analysis, Node, Outcome, Weight};
use crate::engine::base::ids::{InstanceId, LinkId, Slot, Word};
use crate::engine::base::locks::lock;
use crate::engine::base::words::SlotSet;
use crate::engine::tables::batch::Kinds;
use crate::engine::tables::entry_values::{EntryValues, Joined, Values};
use crate::engine::tables::instance::{Planned, Tables};

pub struct Evaluation<'a, 'e, A: Analysis>(pub &'a Workspace<'e, A>);

/// A caller's entry values, as they were when work on it began.
struct Caller<'a, A: Analysis> {
    planned: &'a Planned<A>,
    values: Values<A::Weight>,
    changed: SlotSet,
}

impl<A: Analysis> Task for Evaluation<'_, '_, A> {
    type Scratch = ();
    type Error = Error<Node<A>>;

    fn scratch(&self) {}

    fn work_on(
        &self,
        Turn { instance: id, .. }: Turn,
        _: &mut Vec<Turn>,
        scheduler: &Scheduler,
        (): &mut (),
        meter: &mut Meter,
    ) -> Outcome<A> {
        meter.step(|| 0);
        let own = self.0.instance(id);
        // A stopped phase I may not have come to it. Its values wait until that does.
        let mut guard = lock(&own.planned);
        let Some(planned) = &mut *guard else { return Ok(()) };
        let mut values_guard = lock(&own.entry_values);
        let entry = values_guard.made();
        let changed = take(&mut entry.changed);
        // The instance may call itself, and other threads must be able to call it.
        let values = (!planned.plan.links.is_empty()).then(|| entry.values.clone());
        drop(values_guard);

        let mut links = take(&mut planned.tables.links_to_evaluate);
        if !changed.is_empty() {
            planned.tables.is_altered = true;
            note_watched_facts(planned);
            links = planned.plan.links.ids().iter().collect();
        }
        let Some(values) = values else { return Ok(()) };
        let caller = Caller { planned, values, changed };
        for &link in &links {
            let state = caller.planned.tables.links[link];
            let (Some(callee), Some(_)) = (state.callee, state.applied) else { continue };
            if self.pass_values(&caller, link, callee)? {
                scheduler.wake(callee);
            }
        }
        links.into_iter().for_each(|link| planned.tables.links[link].awaits_values = false);
        Ok(())
    }
}

fn note_watched_facts<A: Analysis>(Planned { plan, tables }: &mut Planned<A>) {
    for (&point, _) in
        plan.extras.get().into_iter().flatten().filter(|(_, extras)| extras.watched.is_some())
    {
        tables
            .rare
            .made()
            .watch
            .changed
            .extend(tables.path_edges.slots(point).map(|slot| (point, slot)));
    }
}

impl<A: Analysis> Evaluation<'_, '_, A> {
    /// Passes the values that may have changed at one call. Returns whether the callee has changes.
    fn pass_values(
        &self,
        caller: &Caller<A>,
        link: LinkId,
        callee: InstanceId,
    ) -> Outcome<A, bool> {
        let Planned { plan, tables } = caller.planned;
        let (call, descent) = (plan.links[link].from, plan.links[link].descent);
        let mut guard = lock(&self.0.instance(callee).entry_values);
        let (entry, mut rises) = (guard.made(), 0);
        let mut relation = tables.transfers.relation(&plan.touches, descent);
        for (word, kinds) in tables.path_edges.words(call) {
            let fates = relation.fates(word);
            // Facts that have any value and pass unchanged go a word at a time.
            let has_any_value = kinds.zero | kinds.diagonal & caller.values.any.of(word);
            entry.join_any(word, fates.pass & has_any_value);

            let may_add = fates.pass & !entry.values.any.of(word) | fates.mapped;
            for slot in word.slots(caller.changed_at(link, word, kinds, may_add)) {
                let Some(value) =
                    Values::at(Some(&caller.values), &tables.path_edges, &tables.rows, call, slot)
                else {
                    continue;
                };
                for (target, weight) in tables.transfers.edges_from(&plan.touches, descent, slot) {
                    rises = rises.max(self.join(entry, target, weight.apply(&value)));
                }
            }
        }
        let has_changes = !entry.changed.is_empty();
        drop(guard);
        match *plan.edges_of(descent) {
            [edge] if self.0.is_beyond_limit(rises, 0) => {
                Err(Error::NeverStabilises { edge, rises: self.0.limit.max_rises })
            }
            _ => Ok(has_changes),
        }
    }

    /// Returns how often the value has risen, if it does now.
    fn join(
        &self,
        entry: &mut EntryValues<A::Weight>,
        slot: Slot,
        value: <A::Weight as Weight>::Value,
    ) -> u64 {
        match entry.join(slot, value) {
            Joined::Quietly => 0,
            Joined::Rose => entry.rises.count(slot, self.0.limit.epoch),
        }
    }
}

impl<A: Analysis> Caller<'_, A> {
    /// Those of the `wanted` facts at the call whose path edges or entry values may be new.
    fn changed_at(&self, link: LinkId, word: Word, kinds: Kinds, wanted: u64) -> u64 {
        let Tables { path_edges, rows, links, .. } = &self.planned.tables;
        if links[link].awaits_values {
            return kinds.all() & wanted;
        }
        let mut changed = kinds.diagonal & self.changed.of(word) & wanted;
        for slot in word.slots(kinds.rest & wanted) {
            let row = rows.get(path_edges.row(self.planned.plan.links[link].from, slot));
            if row.sources().any(|(word, bits)| self.changed.of(word) & bits != 0) {
                changed |= slot.bit();
            }
        }
        changed
    }
}
