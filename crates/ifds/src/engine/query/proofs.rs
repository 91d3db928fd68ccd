//! Opens summary edges: finds a same-level path for each.
//!
//! The stored summary edges cannot justify each other: in recursion one may seem to follow from
//! itself, and the one that it really came from may have been subsumed. So this tabulates backward
//! over the facts that hold, and passes a call only by a path that it has already found. That could
//! cost more than the solve did, so the states go first whose facts are fewest changes away from the
//! entry fact.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::hops::{Hop, Return, State, SummaryId};
use crate::collections::{HashMap, IndexMap};
use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::{SearchId, Slot};
use crate::engine::base::table::Table;
use crate::engine::plan::blocks::ORIGIN;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::lineage::{Distances, Lineage};
use crate::step::Detail;

/// A hop costs 1. To look into a callee opens a search of its own.
const INTO_CALLEE: u64 = 20;
/// Most paths are found at once. Only after this many jobs does it pay to work out the distances.
const MOST_UNGUIDED_JOBS: u64 = 500;
/// In a large program it takes more: a job costs about as much as this many edges of the lineage.
const EDGES_FOR_A_JOB: u64 = 64;

/// For each state found, the hop that leads on from it.
pub type Trail = HashMap<State, Option<Hop>>;

pub fn path_from(mut state: State, trail: &Trail) -> Vec<Hop> {
    let hops = std::iter::from_fn(|| trail[&state].inspect(|hop| state = hop.to));
    hops.collect()
}

/// A search back from one fact at one exit.
struct Search {
    trail: Trail,
    /// The entry facts found so far, each with the state at which its path begins.
    found: IndexMap<Slot, State>,
    /// Each with the cost at which it began to wait.
    waiters: Vec<(SearchId, Return, u64)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Job {
    Expand(State),
    Enter(Return),
}

/// None of these depends on the schedule, as ids do, and no two jobs have one age.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    distance: u32,
    cost: u64,
    age: u64,
}

impl Job {
    fn state(self) -> State {
        match self {
            Job::Expand(state) | Job::Enter(Return { exit: state, .. }) => state,
        }
    }
}

pub struct Proofs<'e, A: Analysis> {
    engine: &'e Engine<A>,
    detail: Detail,
    searches: Table<SearchId, Search>,
    by_exit: HashMap<State, SearchId>,
    distances: Option<Distances<'e>>,
    agenda: BinaryHeap<Reverse<(Priority, SearchId, Job)>>,
    jobs: u64,
    /// The paths that have been handed out. They outlast their searches.
    opened: HashMap<SummaryId, Vec<Hop>>,
}

impl<'e, A: Analysis> Proofs<'e, A> {
    pub fn new(engine: &'e Engine<A>, detail: Detail) -> Self {
        let (searches, by_exit, agenda, opened) = Default::default();
        Self { engine, detail, searches, by_exit, distances: None, agenda, jobs: 0, opened }
    }

    /// A path for a summary edge of a complete solution. The summary edges on it must be asked for
    /// before any other.
    pub fn path(&mut self, summary: SummaryId) -> Vec<Hop> {
        if let Some(path) = self.opened.get(&summary) {
            return path.clone();
        }
        let path = self.known_path(summary).unwrap_or_else(|| self.search(summary));
        self.opened.insert(summary, path.clone());
        path
    }

    fn search(&mut self, summary: SummaryId) -> Vec<Hop> {
        *self = Self {
            opened: std::mem::take(&mut self.opened),
            ..Self::new(self.engine, self.detail)
        };
        let wanted = self.search_for(summary.exit, 0);
        while !self.searches[wanted].found.contains_key(&summary.source)
            && let Some(Reverse((Priority { cost, .. }, search, job))) = self.agenda.pop()
        {
            match job {
                Job::Expand(state) => self.expand(search, state, cost),
                Job::Enter(way_back) => self.enter(search, way_back, cost),
            }
            if self.jobs > MOST_UNGUIDED_JOBS && self.distances.is_none() {
                self.aim_at(summary);
            }
        }
        // Only flow functions that change their answers can leave a summary edge unfounded.
        self.known_path(summary).unwrap_or_default()
    }

    fn known_path(&self, summary: SummaryId) -> Option<Vec<Hop>> {
        let search = &self.searches[*self.by_exit.get(&summary.exit)?];
        Some(path_from(*search.found.get(&summary.source)?, &search.trail))
    }

    fn aim_at(&mut self, summary: SummaryId) {
        let Engine { instances, globals, lineage, .. } = self.engine;
        let lineage = lineage.get_or_init(|| Lineage::new(instances, globals));
        if self.jobs < lineage.edges() as u64 / EDGES_FOR_A_JOB {
            return;
        }
        self.distances = Some(lineage.distances_from(summary.exit.instance, summary.source));
        for Reverse((old, search, job)) in std::mem::take(&mut self.agenda) {
            self.agenda.push(Reverse((
                Priority { distance: self.distance(job), ..old },
                search,
                job,
            )));
        }
    }

    fn distance(&self, job: Job) -> u32 {
        let State { instance, slot, .. } = job.state();
        self.distances.as_ref().map_or(0, |distances| distances.to(instance, slot))
    }

    fn search_for(&mut self, exit: State, cost: u64) -> SearchId {
        if let Some(&known) = self.by_exit.get(&exit) {
            return known;
        }
        let (trail, (found, waiters)) = (Trail::from_iter([(exit, None)]), Default::default());
        let search = self.searches.push(Search { trail, found, waiters });
        self.by_exit.insert(exit, search);
        self.schedule(search, Job::Expand(exit), cost);
        search
    }

    fn expand(&mut self, search: SearchId, state: State, cost: u64) {
        let (hops, returns) = self.engine.arrivals(state);
        self.accept(search, hops, cost);
        for way_back in returns {
            // A trace does not open such a hop, so it needs no path.
            if self.detail == Detail::Trace {
                self.accept(search, self.engine.unchanged_hop(way_back), cost);
            }
            self.schedule(search, Job::Enter(way_back), cost + INTO_CALLEE);
        }
        if state.point == ORIGIN && self.searches[search].found.insert(state.slot, state).is_none()
        {
            for (waiter, way_back, since) in self.searches[search].waiters.clone() {
                self.accept(waiter, self.engine.hops_through(way_back, state.slot), since);
            }
        }
    }

    fn enter(&mut self, search: SearchId, way_back: Return, cost: u64) {
        let inner = self.search_for(way_back.exit, cost);
        self.searches[inner].waiters.push((search, way_back, cost));
        for source in Vec::from_iter(self.searches[inner].found.keys().copied()) {
            self.accept(search, self.engine.hops_through(way_back, source), cost);
        }
    }

    fn accept(&mut self, search: SearchId, hops: impl IntoIterator<Item = Hop>, cost: u64) {
        for hop in hops {
            if self.searches[search].trail.try_insert(hop.from, Some(hop)).is_ok() {
                self.schedule(search, Job::Expand(hop.from), cost + 1);
            }
        }
    }

    fn schedule(&mut self, search: SearchId, job: Job, cost: u64) {
        self.jobs += 1;
        let priority = Priority { distance: self.distance(job), cost, age: self.jobs };
        self.agenda.push(Reverse((priority, search, job)));
    }
}
