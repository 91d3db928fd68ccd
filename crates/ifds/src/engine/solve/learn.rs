//! Works out what a segment does to facts. That is done once for each, for all contexts.

use std::sync::MutexGuard;

use smallvec::SmallVec;

use super::carry::Crossing;
use super::visitor::{Visitor, Work};
use super::workspace::{Shared, Workspace};
use crate::context::Zero;
use crate::engine::base::analysis::{Analysis, Weight};
use crate::engine::base::ids::{InstanceId, LinkId, Slot, Word};
use crate::engine::base::locks::{lock, read, write};
use crate::engine::base::words::count;
use crate::engine::plan::blocks::SegmentKind;
use crate::engine::tables::numbering::Numbering;
use crate::engine::tables::replay::Replay;
use crate::engine::tables::transfer::Fates;

/// Numbers facts in one instance. It keeps the lock on the local ones from the first on.
pub struct Numberer<'a, 'e, A: Analysis> {
    workspace: &'a Workspace<'e, A>,
    instance: &'a Shared<A>,
    locals: Option<MutexGuard<'a, Numbering<A::Fact>>>,
}

impl<'a, 'e, A: Analysis> Numberer<'a, 'e, A> {
    #[inline]
    pub fn new(workspace: &'a Workspace<'e, A>, instance: &'a Shared<A>) -> Self {
        Self { workspace, instance, locals: None }
    }

    #[inline]
    pub fn slot(&mut self, fact: &A::Fact) -> Slot {
        let Self { workspace, instance, .. } = *self;
        let location = workspace.planner.analysis.location(fact);
        if !location.is_global() {
            return self
                .locals
                .get_or_insert_with(|| lock(&instance.locals))
                .intern(fact, location);
        }
        let known = read(&workspace.globals).find(fact);
        known.unwrap_or_else(|| write(&workspace.globals).intern(fact, location))
    }
}

impl<'a, 'e, A: Analysis> Visitor<'a, 'e, A> {
    /// Calls the flow functions for the `open` facts, and remembers their fates.
    pub fn work_out(&mut self, crossing: Crossing, open: &[(Word, u64)]) -> Work<A> {
        let (Crossing { segment, link }, kind) =
            (crossing, self.plan.segments[crossing.segment].kind);
        let (from, to) =
            if let SegmentKind::Ascent(_) = kind { (link, None) } else { (None, link) };
        let zero_image = self.image_of_zero_if_chosen(crossing)?;
        let (from, holds_zero) = (self.side(from), open[0].1 & open[0].0.zero_bit() != 0);
        self.replay.sources.clear();
        self.workspace.for_each_word(from, open, |facts, word, bits| {
            facts.copy_into(word, bits, &mut self.replay.sources)
        });
        self.replay.begin();
        self.replay.advance(self.analysis(), self.plan.edges_of(segment), holds_zero)?;

        let (mut numberer, mut images) = (self.numberer(to), SmallVec::<[_; 64]>::new());
        let (transfers, replay) = (&mut self.tables.transfers, &*self.replay);
        let Replay { sources, facts, origins, .. } = replay;
        let (mut origin, mut at) = (0, 0);
        for &(word, bits) in open {
            let mut fates = Fates { open: bits & !word.zero_bit(), ..Fates::default() };
            // Across a call, a local fact has another slot.
            let keeps_slots = word.is_global() || link.is_none();
            images.clear();
            let mut mixed = fates.open;
            if count(mixed) >= 8 && zero_image.is_empty() {
                let (first, facts) = (origin, count(mixed));
                if origins.get(at).is_none_or(|&next| next as usize >= first as usize + facts) {
                    (origin, mixed) = (first + facts as u32, 0);
                } else if keeps_slots && replay.are_unchanged(at, first, facts) {
                    (origin, at, fates.pass, mixed) = (first + facts as u32, at + facts, mixed, 0);
                }
            }
            for slot in word.slots(mixed) {
                let (source, mut is_mapped) = (&sources[origin as usize], !zero_image.is_empty());
                while origins.get(at) == Some(&origin) {
                    let (fact, weight) = &facts[at];
                    if keeps_slots && fact == source && weight.is_identity() {
                        fates.pass |= slot.bit();
                    } else {
                        transfers.images.push(numberer.slot(fact), weight.clone());
                        is_mapped = true;
                    }
                    at += 1;
                }
                origin += 1;
                if is_mapped {
                    zero_image
                        .iter()
                        .for_each(|edge| transfers.images.push(edge.0, edge.1.clone()));
                    fates.mapped |= slot.bit();
                    images.push(transfers.images.close().expect("it has a target"));
                }
            }
            if fates.open != 0 {
                transfers.learn(&self.plan.touches, segment, word, fates, &images);
            }
        }
        if holds_zero {
            for (fact, weight) in &facts[at..] {
                transfers.images.push(numberer.slot(fact), weight.clone());
            }
            let generated = transfers.images.close();
            transfers.learn_of_zero(segment, generated);
        }
        Ok(())
    }

    /// A fact that chooses a callee takes zero along, with what that generates on the way.
    #[inline]
    fn image_of_zero_if_chosen(
        &mut self,
        Crossing { segment, link }: Crossing,
    ) -> Work<A, Vec<(Slot, A::Weight)>> {
        if self.plan.segments[segment].kind != SegmentKind::ChosenDescent
            || self.plan.zero == Zero::Absent
        {
            return Ok(Vec::new());
        }
        self.replay.calls += 1;
        let edges = self.analysis().exploded_edges(
            self.plan.edges_of(segment)[0],
            None,
            crate::Source::Zero,
        )?;
        let mut numberer = self.numberer(link);
        let in_slots = |(fact, weight): (Option<_>, A::Weight)| {
            let slot = fact.map_or(Slot::ZERO, |fact| numberer.slot(&fact));
            (slot, A::Weight::constant(weight.apply(&A::Weight::any())))
        };
        Ok(edges.into_iter().map(in_slots).collect())
    }

    /// For the callee of `link`, or with no link for this instance.
    #[inline]
    pub fn numberer(&mut self, link: Option<LinkId>) -> Numberer<'a, 'e, A> {
        Numberer::new(self.workspace, self.side(link))
    }

    #[inline]
    fn side(&mut self, link: Option<LinkId>) -> &'a Shared<A> {
        let callee = link.map(|link| self.callee(link));
        callee.map_or(self.own, |callee| self.workspace.instance(callee))
    }

    /// The instance that `link` enters, which is made if there is none.
    #[inline]
    pub fn callee(&mut self, link: LinkId) -> InstanceId {
        let find = || self.workspace.find_or_add((self.plan.links[link].callee, self.plan.zero));
        *self.tables.links[link].callee.get_or_insert_with(find)
    }
}
