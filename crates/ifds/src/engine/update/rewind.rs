//! Goes through the history of the summary edges again, and tabulates only where it differs.
//!
//! An instance that is *redone* starts with empty tables, and sees of its callees just what they had
//! published by the tick that the history has come to. If it derives each of its old publications in
//! time, nothing that was built on them is in doubt, and none of them rests on itself. One that it
//! cannot derive is a *debt*. A caller that has read it is redone in turn, unless the debt is paid
//! before that caller next published anything.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::take;

use super::budget::{Afresh, Budget};
use super::entry_facts::{Supply, supply_of};
use super::timeline::Timeline;
use super::write_off::Facts;
use crate::collections::{HashMap, IndexSet};
use crate::context::Origin;
use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::{ExitId, InstanceId, LinkId, Tick, Word};
use crate::engine::base::table::Table;
use crate::engine::base::words::SlotSet;
use crate::engine::plan::blocks::SegmentKind;
use crate::engine::solve::agenda::Phase;
use crate::engine::solve::control::Control;
use crate::engine::solve::engine::Engine;
use crate::engine::solve::threads::Executor;
use crate::engine::tables::instance::{Instances, Planned};
use crate::engine::tables::journal::Publication;
use crate::engine::tables::lineage::Lineage;
use crate::engine::tables::summary::SummaryEdges;

/// Of two at one tick, the first kind goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    /// The caller is about to publish, or its component ends, and the callee was in debt.
    Collect { caller: InstanceId, callee: InstanceId },
    /// An instance that is not redone makes its next publication.
    Play(InstanceId),
    /// One that is redone should have derived its next.
    Check(InstanceId),
}

enum Role<W> {
    /// Its tables depend on nothing that is yet to come, so it may be worked on.
    Free,
    /// Its summary edges are set aside until its component ends.
    Hidden(Table<ExitId, SummaryEdges<W>>),
    /// Its summary edges are the first so many of its journal, for a caller that is worked on.
    Playing(usize),
    Redone(Ledger<W>),
}

struct Ledger<W> {
    /// The old publications that are yet to come, last first.
    due: Vec<Publication<W>>,
    debts: Vec<Publication<W>>,
    /// The facts at each exit whose edges are owed, as of the last time that this was looked at.
    owed: Table<ExitId, SlotSet>,
}

pub struct Rewind<'a, A: Analysis> {
    engine: &'a mut Engine<A>,
    executor: &'a dyn Executor<A>,
    control: &'a Control<'a>,
    /// The seeded instances of the changed problem, with their requests.
    fresh: &'a Instances<A>,
    budget: Budget,
    timeline: Timeline,
    now: Tick,
    roles: Table<InstanceId, Role<A::Weight>>,
    events: BinaryHeap<Reverse<(Tick, Event)>>,
    /// The last tick for which each caller has a `Collect` of each callee.
    collections: HashMap<(InstanceId, InstanceId), Tick>,
    /// The playing instances whose callers have yet to hear of their news.
    played: IndexSet<InstanceId>,
    supplies: Vec<Supply<A::Weight>>,
    /// Debts of these are ignored, since they are erased in the end.
    written_off: Facts,
    lineage: Option<Lineage>,
}

pub struct Rewound<W> {
    /// What the instances that were redone had passed to their callees.
    pub supplies: Vec<Supply<W>>,
    /// The facts that were derived again in all instances.
    pub written_off: Facts,
}

impl<'a, A: Analysis> Rewind<'a, A> {
    pub fn new(
        engine: &'a mut Engine<A>,
        (executor, control): (&'a dyn Executor<A>, &'a Control<'a>),
        fresh: &'a Instances<A>,
        outdated: &[InstanceId],
    ) -> Result<Self, Afresh> {
        let budget = Budget::new(engine, outdated)?;
        let timeline = Timeline::new(&mut engine.instances, outdated);
        let mut roles: Table<_, _> = engine.instances.all.iter().map(|_| Role::Free).collect();
        for &id in &timeline.suspects {
            roles[id] = Role::Hidden(take(&mut engine.instances.all[id].summary.exits));
            engine.agenda.hold(id);
        }
        engine.clock.iter_mut().for_each(|clock| clock.set(timeline.start));
        let (now, (events, collections, played, supplies)) = (timeline.start, Default::default());
        let mut this = Self {
            engine,
            executor,
            control,
            fresh,
            budget,
            timeline,
            now,
            roles,
            events,
            collections,
            played,
            supplies,
            written_off: Facts::default(),
            lineage: None,
        };
        outdated.iter().for_each(|&id| this.redo(id));
        Ok(this)
    }

    /// Ends with true summary edges in all the old contexts.
    pub fn run(mut self) -> Result<Rewound<A::Weight>, Afresh> {
        while let Some(Reverse((tick, event))) = self.events.pop() {
            self.advance(tick);
            match event {
                Event::Collect { caller, callee } => self.collect(caller, callee)?,
                Event::Play(id) => self.play(id),
                Event::Check(id) => self.check(id)?,
            }
        }
        self.advance(self.timeline.end);
        self.tabulate()?;
        if !self.written_off.is_empty() {
            // The instances that were redone may make more of those facts now.
            let lineage = Lineage::new(&self.engine.instances, &self.engine.globals);
            self.written_off = self
                .engine
                .few_heirs(&lineage, self.written_off.iter())
                .ok_or(Afresh::TooCostly)?;
            self.engine.erase(&self.written_off, self.fresh);
            self.tabulate()?;
        }
        let (redone, written_off) = (self.supplies.len(), self.written_off.iter().count());
        tracing::info!(redone, written_off, steps = self.control.steps(), "summary edges repaired");
        Ok(Rewound { supplies: self.supplies, written_off: self.written_off })
    }

    /// Frees the components that end before `tick`.
    fn advance(&mut self, tick: Tick) {
        self.now = tick;
        self.engine.clock.iter_mut().for_each(|clock| clock.advance(tick));
        let Timeline { suspects, ends, .. } = &mut self.timeline;
        while let Some(id) = suspects.pop_front_if(|id| ends[*id] < tick) {
            match std::mem::replace(&mut self.roles[id], Role::Free) {
                Role::Hidden(exits) => self.engine.instances.all[id].summary.exits = exits,
                redone @ Role::Redone(_) => self.roles[id] = redone,
                Role::Free | Role::Playing(_) => {}
            }
            self.engine.agenda.let_go(id);
        }
    }

    /// Empties the tables of an instance. What it has published so far stays true.
    fn redo(&mut self, id: InstanceId) {
        let mut old = self.engine.drop_tables(id);
        tracing::trace!(?id, procedure = ?old.plan.procedure, tick = self.now.0, "redoing");
        let Engine { instances, agenda, planner, .. } = &mut *self.engine;
        let instance = &mut instances.all[id];
        let summary = &mut instance.summary;
        let past = summary.journal.partition_point(|old| old.time.tick() < self.now);
        let mut due = summary.journal.split_off(past);
        due.reverse();
        summary.play_all();
        (summary.is_primed, summary.returns_unbalanced) = (past > 0, false);
        self.events.extend(due.last().map(|next| Reverse((next.time.tick(), Event::Check(id)))));
        self.roles[id] = Role::Redone(Ledger { due, debts: Vec::new(), owed: Table::default() });
        self.played.insert(id);

        let still_begins = match instance.key.0 {
            Origin::Seeded(_) => self.fresh.find(instance.key).is_some(),
            origin => planner.view.is_origin(planner.graph(), origin),
        };
        instance.mailbox.forget_mail();
        if !still_begins {
            instance.clear();
        }
        agenda.let_go(id);
        if still_begins {
            self.start(id);
        }
        self.supplies.push(supply_of(id, &mut old));
        old.tables
            .links
            .iter()
            .filter_map(|link| link.entered())
            .for_each(|callee| self.reveal(callee));
    }

    /// Has an instance with no tables tabulate from all its entry facts, or from its seeds.
    pub fn start(&mut self, id: InstanceId) {
        let instance = &mut self.engine.instances.all[id];
        instance.mailbox.enter_again();
        if let Some(root) = self.fresh.find(instance.key).map(|root| &self.fresh.all[root]) {
            instance.mailbox.requests.clone_from(&root.mailbox.requests);
            instance.summary.returns_unbalanced = root.summary.returns_unbalanced;
        }
        self.engine.agenda.wake(Phase::Tabulate, id);
    }

    /// Has a hidden instance play its journal, from the start up to now and then in step.
    fn reveal(&mut self, id: InstanceId) {
        if let Some(Role::Hidden(_)) = self.roles.get(id) {
            self.roles[id] = Role::Playing(0);
            self.play_while(id, |tick, now| tick < now);
        }
    }

    fn play(&mut self, id: InstanceId) {
        self.play_while(id, |tick, now| tick <= now);
    }

    fn play_while(&mut self, id: InstanceId, is_due: impl Fn(Tick, Tick) -> bool) {
        let Role::Playing(done) = &mut self.roles[id] else { return };
        let summary = &mut self.engine.instances.all[id].summary;
        while let Some(tick) = summary.journal.get(*done).map(|next| next.time.tick()) {
            if !is_due(tick, self.now) {
                return self.events.push(Reverse((tick, Event::Play(id))));
            }
            summary.play(*done);
            *done += 1;
            self.played.insert(id);
        }
    }

    /// Brings all the instances that may be worked on to a fixpoint.
    fn tabulate(&mut self) -> Result<(), Afresh> {
        loop {
            let Engine { instances, agenda, .. } = &mut *self.engine;
            for callee in self.played.drain(..) {
                let callers = instances.all[callee].mailbox.callers.links();
                let listens = |link: &(InstanceId, LinkId)| !agenda.is_held(link.0);
                for (caller, link) in Vec::from_iter(callers.filter(listens)) {
                    if instances.all[caller].mailbox.outdate([link].into_iter()) {
                        agenda.wake(Phase::Tabulate, caller);
                    }
                }
            }
            if agenda.is_done(Phase::Tabulate) {
                return Ok(());
            }
            self.control.set_memory(self.engine.bytes);
            self.engine
                .run_phase(Phase::Tabulate, self.executor, self.control)
                .map_err(|_| Afresh::Error)?;
            if self.control.stop().is_some() {
                return Err(Afresh::Stopped);
            }
            take(&mut self.engine.agenda.called_while_held)
                .into_iter()
                .for_each(|id| self.reveal(id));
        }
    }

    fn check(&mut self, id: InstanceId) -> Result<(), Afresh> {
        let Role::Redone(ledger) = &mut self.roles[id] else { unreachable!("it has a ledger") };
        ledger.debts.extend(ledger.due.pop());
        self.events
            .extend(ledger.due.last().map(|next| Reverse((next.time.tick(), Event::Check(id)))));
        self.settle(id);
        if !self.creditors(id).is_empty() {
            self.budget.allows_more(self.control)?;
            self.tabulate()?;
            self.settle(id);
            self.creditors(id).into_iter().for_each(|caller| self.collect_later(caller, id));
        }
        Ok(())
    }

    fn collect_later(&mut self, caller: InstanceId, callee: InstanceId) {
        let journal = &self.engine.instances.all[caller].summary.journal;
        let next = journal.get(journal.partition_point(|old| old.time.tick() <= self.now));
        let tick = next.map_or(self.timeline.ends[caller], |next| next.time.tick());
        if self.collections.insert((caller, callee), tick) != Some(tick) {
            self.events.push(Reverse((tick, Event::Collect { caller, callee })));
        }
    }

    fn collect(&mut self, caller: InstanceId, callee: InstanceId) -> Result<(), Afresh> {
        if !self.engine.agenda.is_held(caller) {
            return Ok(());
        }
        self.budget.allows_more(self.control)?;
        self.tabulate()?;
        self.settle(callee);
        let links = self.engine.instances.all[callee].mailbox.callers.links();
        let links = links.filter(|link| link.0 == caller);
        let owed = Vec::from_iter(links.flat_map(|(_, link)| self.owed_at(caller, link, callee)));
        if !owed.is_empty() && (self.budget.is_at_leisure() || !self.write_off(callee, &owed)) {
            self.budget.redo(self.engine.instances.all[caller].entered())?;
            self.redo(caller);
        }
        Ok(())
    }

    /// Returns whether few enough facts arise from those that `callee` owes.
    fn write_off(&mut self, callee: InstanceId, owed: &[(Word, u64)]) -> bool {
        let Engine { instances, globals, .. } = &*self.engine;
        let lineage = self.lineage.get_or_insert_with(|| Lineage::new(instances, globals));
        let owed =
            owed.iter().flat_map(|&(word, bits)| word.slots(bits)).map(|slot| (callee, slot));
        let heirs = self.engine.few_heirs(lineage, owed.chain(self.written_off.iter()));
        heirs.map(|heirs| self.written_off = heirs).is_some()
    }

    /// Strikes off the debts that an instance has paid, and notes what it still owes.
    fn settle(&mut self, id: InstanceId) {
        let Role::Redone(Ledger { debts, owed, .. }) = &mut self.roles[id] else { return };
        let (exits, nothing) =
            (&self.engine.instances.all[id].summary.exits, SummaryEdges::default());
        *owed = Table::default();
        let written_off = self.written_off.of(id);
        debts.retain(|debt| {
            let mut lost = SlotSet::default();
            debt.edges.beyond(exits.get(debt.exit).unwrap_or(&nothing), &mut lost);
            lost.remove_all(&written_off);
            owed.grown(debt.exit).insert_all(&lost);
            !lost.is_empty()
        });
    }

    /// The callers that are not redone, and whose tables may rest on the debts of `callee`.
    fn creditors(&self, callee: InstanceId) -> IndexSet<InstanceId> {
        let links = self.engine.instances.all[callee].mailbox.callers.links();
        let links = links.filter(|&(caller, link)| {
            self.engine.agenda.is_held(caller) && !self.owed_at(caller, link, callee).is_empty()
        });
        links.map(|link| link.0).collect()
    }

    /// The owed facts that `link` takes back. Most of what a procedure loses are its own locals.
    fn owed_at(&self, caller: InstanceId, link: LinkId, callee: InstanceId) -> Vec<(Word, u64)> {
        let (Role::Redone(Ledger { owed, .. }), mut taken) = (&self.roles[callee], Vec::new())
        else {
            return Vec::new();
        };
        let Planned { plan, tables } = self.engine.instances.all[caller].entered();
        let reads_caller = plan.reads_caller(self.engine.analysis(), link);
        for ascent in plan.links[link].ascents.iter() {
            let SegmentKind::Ascent(exit) = plan.segments[ascent].kind else { continue };
            let mut relation = tables.transfers.relation(&plan.touches, ascent);
            for &(word, bits) in owed.get(exit).into_iter().flat_map(SlotSet::words) {
                let fates = relation.fates(word);
                let bits = if reads_caller { bits } else { bits & (fates.pass | fates.mapped) };
                taken.extend((bits != 0).then_some((word, bits)));
            }
        }
        taken
    }
}
