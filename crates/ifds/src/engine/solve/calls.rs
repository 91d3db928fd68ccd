//! Tabulation at calls and exits: entry facts go to the callee's mailbox, and summary edges come back.

use super::carry::Crossing;
use super::visitor::{Buffers, Visitor, Work};
use super::workspace::Shared;
use crate::context::Origin;
use crate::engine::base::analysis::{Analysis, Weight};
use crate::engine::base::ids::{ExitId, LinkId, SegmentId, Slot, Word};
use crate::engine::base::locks::{lock, read, write};
use crate::engine::plan::blocks::{Link, SegmentKind};
use crate::engine::tables::batch::Batch;
use crate::engine::tables::bundle::Bundle;
use crate::engine::tables::instance::Tables;
use crate::engine::tables::journal::Publication;
use crate::engine::tables::mailbox::Request;
use crate::engine::tables::scatter::Scatter;
use crate::engine::tables::summary::Version;

/// Which facts at a callee's exit a caller needs.
#[derive(Clone, Copy)]
pub enum Wanted {
    All,
    /// At least those that the ascent does not kill.
    Surviving,
}

impl<A: Analysis> Visitor<'_, '_, A> {
    #[inline]
    pub fn visit_link(
        &mut self,
        link: LinkId,
        fresh: &Batch,
        buffers: &mut Buffers<A::Weight>,
    ) -> Work<A> {
        if !fresh.is_empty() {
            self.descend(link, fresh, buffers)?;
        }
        if std::mem::take(&mut self.tables.links[link].is_stale) {
            self.apply_new_summary_edges(link, buffers)?;
        }
        Ok(())
    }

    /// Enters a callee with path edges at the call, and extends them by all its summary edges.
    pub fn descend(
        &mut self,
        link: LinkId,
        batch: &Batch,
        buffers: &mut Buffers<A::Weight>,
    ) -> Work<A> {
        self.load_entering(link, batch, buffers)?;
        if buffers.entering.edges.is_empty() {
            return Ok(());
        }
        let callee_id = self.callee(link);
        let (callee, state) = (self.workspace.instance(callee_id), &mut self.tables.links[link]);
        let entering = buffers.entering.edges.words().map(|(word, kinds)| (word, kinds.all()));
        let mut mailbox = lock(&callee.mailbox);
        let caller = *state.as_caller.get_or_insert_with(|| mailbox.callers.add(self.id, link));
        let has_new_mail = mailbox.enter(caller, entering);
        drop(mailbox);
        // The summary is read only now. Whatever is published later finds this caller.
        if state.applied.is_none() {
            self.scheduler.add_call(self.id, callee_id);
            state.applied = Some(read(&callee.summary).version);
        }
        if has_new_mail && self.scheduler.claim_or_wake(callee_id) {
            buffers.detours.push(callee_id);
        }
        if !A::Weight::TRIVIAL && !std::mem::replace(&mut state.awaits_values, true) {
            self.tables.links_to_evaluate.push(link);
        }
        if self.plan.links[link].are_ascents_deferred {
            self.plan.add_deferred_ascents(self.workspace.planner, link)?;
            self.follow_plan()?;
        }
        if self.plan.reads_caller(self.analysis(), link) {
            return self.ascend_for_each_caller_fact(link, batch, Version::default(), buffers);
        }
        self.ascend(link, callee, Version::default(), buffers)
    }

    /// Extends all the path edges at a call by the summary edges that it has not seen.
    fn apply_new_summary_edges(
        &mut self,
        link: LinkId,
        buffers: &mut Buffers<A::Weight>,
    ) -> Work<A> {
        let callee = self.workspace.instance(self.callee(link));
        let summary = read(&callee.summary);
        let applied = self.tables.links[link].applied.replace(summary.version);
        let Some(since) = applied.filter(|&since| since < summary.version) else { return Ok(()) };
        // Their entry facts, as if they held from zero.
        let needed = &mut buffers.scatter;
        for edges in summary.exits.iter() {
            edges.sources(since, |word, bits| needed.add_bits(word, bits, 0));
        }
        drop(summary);

        let mut at_call = std::mem::take(&mut buffers.leaving);
        self.gather_entering(link, needed, &mut at_call);
        needed.clear();
        if at_call.is_empty() {
            buffers.leaving = at_call;
            return Ok(());
        } else if self.plan.reads_caller(self.analysis(), link) {
            return self.ascend_for_each_caller_fact(link, &at_call, since, buffers);
        }
        self.load_entering(link, &at_call, buffers)?;
        buffers.leaving = at_call;
        self.ascend(link, callee, since, buffers)
    }

    /// Finds the path edges at a call that enter as zero, or as one of the `needed` facts.
    fn gather_entering(&self, link: LinkId, needed: &Scatter<A::Weight>, at_call: &mut Batch) {
        let (Link { from, descent, .. }, Tables { path_edges, transfers, .. }) =
            (&self.plan.links[link], &*self.tables);
        if needed.is_empty() && self.plan.segments[*descent].kind == SegmentKind::Descent {
            return path_edges.gather_zero(*from, at_call);
        }
        let needed_of = |word: Word| needed.kinds(word).zero | word.zero_bit();
        let mut relation = transfers.relation(&self.plan.touches, *descent);
        let wanted = |word: Word, there: u64| {
            let (fates, images) = relation.with_images(word);
            let is_needed = |target: Slot| needed_of(target.word()) & target.bit() != 0;
            let mapped = word.slots(there & fates.mapped);
            let mapped =
                mapped.filter(|&slot| transfers.images.any_target(images.of(slot), is_needed));
            mapped.fold(fates.pass & needed_of(word), |bits, slot| bits | slot.bit())
        };
        path_edges.gather(*from, wanted, at_call);
    }

    /// Takes the entering path edges through the summary edges newer than `since`, and back out.
    fn ascend(
        &mut self,
        link: LinkId,
        callee: &Shared<A>,
        since: Version,
        buffers: &mut Buffers<A::Weight>,
    ) -> Work<A> {
        for ascent in self.plan.links[link].ascents.iter() {
            self.apply_summary_edges(callee, ascent, since, Wanted::Surviving, buffers);
            if buffers.leaving.is_empty() {
                continue;
            }
            let leaving = std::mem::take(&mut buffers.leaving);
            self.greet(leaving.words().filter(|(word, _)| word.is_global()));
            self.cross(Crossing { segment: ascent, link: Some(link) }, &leaving, buffers)?;
            buffers.leaving = leaving;
        }
        Ok(())
    }

    /// Makes the leaving path edges those that the entering ones give at the exit of `ascent`.
    #[inline]
    pub fn apply_summary_edges(
        &mut self,
        callee: &Shared<A>,
        ascent: SegmentId,
        since: Version,
        wanted: Wanted,
        buffers: &mut Buffers<A::Weight>,
    ) {
        let SegmentKind::Ascent(exit) = self.plan.segments[ascent].kind else {
            unreachable!("a link's ascents are ascents")
        };
        let Tables { rows, transfers, .. } = &mut *self.tables;
        if let Some(edges) = read(&callee.summary).exits.get(exit) {
            let mut relation = transfers.relation(&self.plan.touches, ascent);
            // The fate of a global fact is not known before the instance has seen it.
            let wanted = |word: Word| match wanted {
                Wanted::Surviving if !word.is_global() => {
                    let fates = relation.fates(word);
                    fates.pass | fates.mapped | fates.open
                }
                _ => !0,
            };
            buffers.entering.apply(edges, since, wanted, rows, &mut buffers.scatter);
        }
        buffers.scatter.drain_into(&mut buffers.leaving, rows);
    }

    /// Makes summary edges of the fresh path edges at an exit, and tells the callers.
    pub fn publish(
        &mut self,
        exit: ExitId,
        fresh: &Batch,
        buffers: &mut Buffers<A::Weight>,
    ) -> Work<A> {
        let (mut summary, mut fresh) = (write(&self.own.summary), fresh);
        if summary.is_primed {
            summary.news(exit, fresh, &mut self.tables.rows, &mut buffers.scatter);
            buffers.scatter.drain_into(&mut buffers.leaving, &mut self.tables.rows);
            fresh = &buffers.leaving;
        }
        summary.add(exit, fresh, &self.tables.rows);
        if let Some(clock) = self.workspace.clock.filter(|_| !fresh.is_empty()) {
            let edges = Bundle::of(fresh, &self.tables.rows);
            self.tables.journal_bytes += edges.bytes();
            summary.journal.push(Publication { time: clock.read(), exit, edges });
        }
        let must_find_callers = matches!(self.plan.origin, Origin::Seeded(_))
            && self.analysis().unbalanced_returns()
            && !std::mem::replace(&mut summary.returns_unbalanced, true);
        drop(summary);
        lock(&self.own.mailbox).callers.concerned(fresh, &self.tables.rows, &mut buffers.callers);
        self.workspace.tell_callers(&buffers.callers, self.scheduler);
        if must_find_callers { self.return_unbalanced() } else { Ok(()) }
    }

    /// Has the seeded instance of every caller link to this one.
    #[cold]
    fn return_unbalanced(&mut self) -> Work<A> {
        tracing::debug!(procedure = ?self.plan.procedure, "returning to every caller");
        for (caller, descent) in self.workspace.planner.unbalanced_descents(self.plan.procedure)? {
            let caller = self.workspace.find_or_add((Origin::Seeded(caller), self.plan.zero));
            if lock(&self.workspace.instance(caller).mailbox).post(Request::Return(descent)) {
                self.scheduler.wake(caller);
            }
        }
        Ok(())
    }
}
