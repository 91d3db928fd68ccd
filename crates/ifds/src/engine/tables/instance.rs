//! Everything that is stored for one procedure with one origin.

use std::collections::BTreeSet;

use hashbrown::hash_map::Entry;
use smallvec::SmallVec;

use super::entry_values::{EntryValues, Values};
use super::mailbox::Mailbox;
use super::news::Watch;
use super::numbering::Numbering;
use super::path_edges::PathEdges;
use super::rises::Rises;
use super::rows::{Rows, ZeroEdges};
use super::subsumers::Subsumers;
use super::summary::{Summary, Version};
use super::transfer::Transfers;
use crate::Supergraph;
use crate::collections::{HashMap, HashSet, IndexMap};
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Procedure};
use crate::engine::base::ids::{
    CallerId, ImageId, InstanceId, LinkId, PointId, SegmentId, Slot, Span,
};
use crate::engine::base::lazy::Lazy;
use crate::engine::base::table::Table;
use crate::engine::plan::blocks::Plan;
use crate::engine::view::direction::{Edges, LateCall, OriginOf};

/// What tells one instance from another.
pub type Key<A> = (OriginOf<<A as Analysis>::Graph>, Zero);

pub struct Instance<A: Analysis> {
    pub key: Key<A>,
    /// `None` until a fact enters.
    pub planned: Option<Box<Planned<A>>>,
    pub locals: Numbering<A::Fact>,
    pub summary: Summary<A::Weight>,
    pub mailbox: Mailbox<A>,
    /// IFDS has none.
    pub entry_values: Lazy<EntryValues<A::Weight>>,
}

impl<A: Analysis> Instance<A> {
    #[inline]
    pub fn values(&self) -> Option<&Values<A::Weight>> {
        self.entry_values.get().map(|entry| &entry.values)
    }

    /// Makes an instance with no plan one that nothing has entered.
    pub fn clear(&mut self) {
        self.summary = Summary { version: self.summary.version, ..Summary::default() };
        (self.mailbox.entry_facts, self.entry_values) = Default::default();
        if let Origin::Seeded(_) = self.key.0 {
            self.mailbox.enter_zero();
        }
    }

    pub fn entered_mut(&mut self) -> &mut Planned<A> {
        self.planned.as_deref_mut().expect("an instance that holds a fact has a plan")
    }

    /// The plan and tables of an instance that a fact has entered.
    #[inline]
    pub fn entered(&self) -> &Planned<A> {
        self.planned.as_deref().expect("an instance that holds a fact has a plan")
    }
}

/// All instances, by id, by key and by procedure.
pub struct Instances<A: Analysis> {
    pub all: Table<InstanceId, Instance<A>>,
    by_key: HashMap<Key<A>, InstanceId>,
    /// Only those that have a plan.
    pub of_procedure: HashMap<Procedure<A>, SmallVec<[InstanceId; 2]>>,
}

impl<A: Analysis> Default for Instances<A> {
    fn default() -> Self {
        let (all, by_key, of_procedure) = Default::default();
        Self { all, by_key, of_procedure }
    }
}

impl<A: Analysis> Instances<A> {
    pub fn find(&self, key: Key<A>) -> Option<InstanceId> {
        self.by_key.get(&key).copied()
    }

    pub fn find_or_add(&mut self, key: Key<A>) -> InstanceId {
        *self.by_key.entry(key).or_insert_with(|| {
            let (locals, summary, mut mailbox, entry_values): (_, _, Mailbox<A>, _) =
                Default::default();
            if let Origin::Seeded(_) = key.0 {
                mailbox.enter_zero();
            }
            self.all.push(Instance { key, planned: None, locals, summary, mailbox, entry_values })
        })
    }

    /// Takes the plan and tables from an instance, and its links from their callees.
    pub fn unplan(&mut self, id: InstanceId) -> Option<Box<Planned<A>>> {
        let planned = self.all[id].planned.take()?;
        for link in planned.tables.links.iter() {
            if let (Some(callee), Some(caller)) = (link.callee, link.as_caller) {
                self.all[callee].mailbox.callers.remove(caller);
            }
        }
        if let Entry::Occupied(mut ids) = self.of_procedure.entry(planned.plan.procedure) {
            ids.get_mut().retain(|other| *other != id);
            if ids.get().is_empty() {
                ids.remove();
            }
        }
        Some(planned)
    }

    /// The instances that have a plan.
    pub fn planned(&self) -> impl Iterator<Item = (InstanceId, &Planned<A>)> {
        self.all.entries().filter_map(|(id, instance)| Some((id, instance.planned.as_deref()?)))
    }

    pub fn of(&self, procedure: Procedure<A>) -> &[InstanceId] {
        self.of_procedure.get(&procedure).map_or(&[], |ids| ids)
    }
}

/// What only the thread that works on the instance touches.
pub struct Planned<A: Analysis> {
    pub plan: Plan<A>,
    pub tables: Tables<A>,
}

pub struct Tables<A: Analysis> {
    pub path_edges: PathEdges,
    pub rows: Rows<A::Weight>,
    pub transfers: Transfers<A::Weight>,
    pub links: Table<LinkId, LinkState>,
    /// The links where phase II has new path edges to pass values along.
    pub links_to_evaluate: Vec<LinkId>,
    pub rare: Lazy<Rare<A>>,
    pub block_visits: u64,
    pub flow_function_calls: u64,
    pub journal_bytes: usize,
    /// It has new path edges or values since the end of the last phase.
    pub is_altered: bool,
    pub reported_bytes: usize,
}

/// What most instances never need.
pub struct Rare<A: Analysis> {
    pub rises: Rises<(PointId, Slot)>,
    /// The facts that seeds and the client have put at points.
    pub planted: IndexMap<(PointId, Slot), Planted<Node<A>>>,
    /// Made when the plan first grows, to match new hints with old facts by the keys of their locations.
    pub slots_at: Option<HashMap<u32, SmallVec<[Slot; 2]>>>,
    /// The unbalanced returns that have a link, each as its callee and its ascents.
    pub returns: HashSet<Return<A::Graph>>,
    /// The images through ascents that read the caller, by the caller's fact and the callee's.
    pub for_caller: HashMap<(SegmentId, Slot, Slot), Option<ImageId>>,
    pub choices: Choices<Node<A>>,
    pub subsumers: Subsumers,
    pub watch: Watch<A::Weight>,
}

impl<A: Analysis> Default for Rare<A> {
    fn default() -> Self {
        let (rises, planted, slots_at, returns, for_caller, subsumers, watch) = Default::default();
        let choices = Choices { asked: HashSet::default(), links: HashMap::default() };
        Self { rises, planted, slots_at, returns, for_caller, choices, subsumers, watch }
    }
}

type Return<G> = (OriginOf<G>, Edges<<G as Supergraph>::Node>);

pub struct Planted<N> {
    pub node: N,
    /// The entry facts of the contexts that it was put in.
    pub sources: BTreeSet<Slot>,
}

/// The callees that facts have chosen.
pub struct Choices<N> {
    pub asked: HashSet<(PointId, Slot)>,
    pub links: HashMap<(PointId, LateCall<N>), SmallVec<[LinkId; 1]>>,
}

impl<A: Analysis> Planned<A> {
    pub fn new(analysis: &A, plan: Plan<A>) -> Self {
        let tables = Tables {
            path_edges: PathEdges::default(),
            rows: Rows::new(ZeroEdges::of(analysis, plan.origin)),
            transfers: Transfers::default(),
            links: Table::default(),
            links_to_evaluate: Vec::new(),
            rare: Lazy::default(),
            block_visits: 0,
            flow_function_calls: 0,
            journal_bytes: 0,
            is_altered: false,
            reported_bytes: 0,
        };
        let mut planned = Self { plan, tables };
        planned.tables.make_room(&planned.plan);
        planned
    }
}

impl<A: Analysis> Tables<A> {
    /// Grows to the size of `plan`, and returns the segments that are new.
    pub fn make_room(&mut self, plan: &Plan<A>) -> Span<SegmentId> {
        self.path_edges.make_room(plan.points.len());
        self.links.grow_to(plan.links.len());
        self.transfers.make_room(plan)
    }

    /// How many bytes the instance has grown by since this was last asked.
    pub fn growth(&mut self, plan: &Plan<A>, locals: &Numbering<A::Fact>) -> usize {
        let now = (plan.bytes() + self.bytes() + locals.bytes()).max(self.reported_bytes);
        now - std::mem::replace(&mut self.reported_bytes, now)
    }

    fn bytes(&self) -> usize {
        let rare =
            self.rare.get().map_or(0, |Rare { for_caller, choices, subsumers, watch, .. }| {
                let choices = choices.asked.allocation_size() + choices.links.allocation_size();
                for_caller.allocation_size() + choices + subsumers.bytes() + watch.bytes()
            });
        self.path_edges.bytes()
            + self.rows.bytes()
            + self.transfers.bytes()
            + self.journal_bytes
            + rare
    }

    pub fn planted(&self) -> impl Iterator<Item = (&(PointId, Slot), &Planted<Node<A>>)> {
        self.rare.get().into_iter().flat_map(|rare| &rare.planted)
    }

    pub fn planted_at(&self, point: PointId, slot: Slot) -> Option<&Planted<Node<A>>> {
        self.rare.get()?.planted.get(&(point, slot))
    }

    /// The exploded edges from `slot` through an ascent that reads `caller`, as far as they are known.
    pub fn edges_for_caller(
        &self,
        ascent: SegmentId,
        caller: Slot,
        slot: Slot,
    ) -> impl Iterator<Item = (Slot, A::Weight)> {
        let image =
            self.rare.get().and_then(|rare| *rare.for_caller.get(&(ascent, caller, slot))?);
        self.transfers.images.edges(image)
    }
}

#[derive(Clone, Copy, Default)]
pub struct LinkState {
    /// `None` until a fact is about to enter.
    pub callee: Option<InstanceId>,
    /// Its place among the callee's callers; `None` until a fact enters.
    pub as_caller: Option<CallerId>,
    /// The callee's summary as last applied in full; `None` until a fact enters.
    pub applied: Option<Version>,
    /// The callee has newer summary edges.
    pub is_stale: bool,
    /// It is among the links to evaluate.
    pub awaits_values: bool,
}

impl LinkState {
    /// The callee, if a fact has entered it by this link.
    pub fn entered(&self) -> Option<InstanceId> {
        self.applied.and(self.callee)
    }
}
