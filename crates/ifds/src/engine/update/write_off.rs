//! Erases a few facts from all tables, and derives them again.
//!
//! When a global fact is lost for good in a recursive component, every instance there would have to
//! be redone for that one bit. If few other facts ever arise from it, as in gen/kill problems, it is
//! cheaper to write those off.

use crate::collections::{HashMap, IndexSet};
use crate::engine::base::analysis::{Analysis, Weight};
use crate::engine::base::ids::{FactId, InstanceId, LinkId, PointId, SegmentId, Slot};
use crate::engine::base::words::SlotSet;
use crate::engine::plan::blocks::SegmentKind;
use crate::engine::solve::agenda::Phase;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::instance::{Instances, Planned};
use crate::engine::tables::lineage::Lineage;
use crate::engine::tables::mailbox::Request;
use crate::engine::tables::rows::Loss;
use crate::engine::tables::summary::Version;

/// At most one in this many facts is written off, or else a few.
const SHARE: usize = 32;
const FEW: usize = 3;

/// Facts of any instances.
#[derive(Default)]
pub struct Facts {
    globals: SlotSet,
    locals: HashMap<InstanceId, SlotSet>,
}

impl Facts {
    pub fn is_empty(&self) -> bool {
        self.globals.is_empty() && self.locals.is_empty()
    }

    /// Those that `instance` can have.
    pub fn of(&self, instance: InstanceId) -> SlotSet {
        let mut slots = self.globals.clone();
        self.locals.get(&instance).into_iter().for_each(|locals| slots.insert_all(locals));
        slots
    }

    pub fn iter(&self) -> impl Iterator<Item = (InstanceId, Slot)> {
        let locals =
            self.locals.iter().flat_map(|(&id, slots)| slots.slots().map(move |slot| (id, slot)));
        self.globals.slots().map(|slot| (InstanceId::default(), slot)).chain(locals)
    }

    fn has(&self, instance: InstanceId, slot: Slot) -> bool {
        let slots = if slot.is_global() { Some(&self.globals) } else { self.locals.get(&instance) };
        slots.is_some_and(|slots| slots.contains(slot))
    }
}

impl<A: Analysis> Engine<A> {
    /// The `first` facts and all that arise from them, if those are few.
    pub(super) fn few_heirs(
        &self,
        lineage: &Lineage,
        first: impl Iterator<Item = (InstanceId, Slot)>,
    ) -> Option<Facts> {
        // What a return makes of the caller's fact is not in the lineage.
        if self.analysis().is_caller_aware() {
            return None;
        }
        let mut found: IndexSet<FactId> =
            first.map(|(id, slot)| lineage.find(id, slot)).collect::<Option<_>>()?;
        let (mut heirs, mut globals, mut done) = (Facts::default(), 0, 0);
        while let Some(&fact) = found.get_index(done) {
            let (id, slot) = lineage.fact(fact);
            (globals, done) = (globals + usize::from(slot.is_global()), done + 1);
            if slot == Slot::ZERO
                || globals > FEW + self.globals.positions() / SHARE
                || done > FEW + lineage.facts() / SHARE
            {
                return None;
            }
            let slots = if slot.is_global() {
                &mut heirs.globals
            } else {
                heirs.locals.entry(id).or_default()
            };
            slots.insert(slot.word(), slot.bit());
            found.extend(lineage.next(fact));
        }
        Some(heirs)
    }

    /// No other fact may arise from `facts`. Tabulation must follow.
    pub(super) fn erase(&mut self, facts: &Facts, fresh: &Instances<A>) {
        for id in Vec::from_iter(self.instances.planned().map(|(id, _)| id)) {
            let targets = facts.of(id);
            self.forget(id, Loss { sources: &SlotSet::default(), targets: &targets });
            let instance = &mut self.instances.all[id];
            instance.mailbox.entry_facts.remove_all(&targets);
            if !A::Weight::TRIVIAL {
                instance.entry_values.made().forget(&targets);
            }
            let (at_points, at_exits) = births(id, instance.entered(), facts);
            if !at_points.is_empty() || !at_exits.is_empty() {
                instance.summary.is_primed = true;
                let tables = &mut instance.entered_mut().tables;
                at_points
                    .into_iter()
                    .for_each(|(point, slot)| tables.path_edges.refresh(point, slot));
                for &link in &at_exits {
                    tables.links[link].applied = Some(Version::default());
                }
                instance.mailbox.outdate(at_exits.into_iter());
                self.agenda.wake(Phase::Tabulate, id);
            }
            let seeds = fresh
                .find(instance.key)
                .into_iter()
                .flat_map(|root| &fresh.all[root].mailbox.requests);
            for seed in seeds.filter(|request| matches!(request, Request::Plant { .. })) {
                self.instances.all[id].summary.is_primed = true;
                self.post(id, seed.clone());
            }
        }
    }
}

/// Where `facts` arise from others: the facts at points, and the links whose ascents make them.
fn births<A: Analysis>(
    own: InstanceId,
    Planned { plan, tables }: &Planned<A>,
    facts: &Facts,
) -> (Vec<(PointId, Slot)>, Vec<LinkId>) {
    let parents = |segment: SegmentId, to: InstanceId| {
        let images = tables.transfers.relation(&plan.touches, segment).images();
        let leads_there =
            move |image| tables.transfers.images.any_target(image, |target| facts.has(to, target));
        images
            .filter(move |image| leads_there(image.1))
            .map(move |image| (plan.segments[segment].from, image.0))
    };
    let blocks = plan.segments.entries().filter(|(_, segment)| segment.kind == SegmentKind::Block);
    let (mut at_points, mut at_exits) =
        (Vec::from_iter(blocks.flat_map(|(block, _)| parents(block, own))), Vec::new());
    for (link, state) in tables.links.entries() {
        let Some(callee) = state.entered() else { continue };
        at_points.extend(parents(plan.links[link].descent, callee));
        if plan.links[link].ascents.iter().any(|ascent| parents(ascent, own).next().is_some()) {
            at_exits.push(link);
        }
    }
    (at_points, at_exits)
}
