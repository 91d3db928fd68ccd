//! Which facts arise from which, wherever that happens. It guides searches against the flow.

use std::collections::VecDeque;

use super::instance::{Instances, Planned};
use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::{FactId, Id, InstanceId, SegmentId, Slot, narrow};
use crate::engine::base::table::Table;
use crate::engine::plan::blocks::SegmentKind;
use crate::engine::tables::numbering::Numbering;

pub struct Lineage {
    /// The id of each instance's first local fact. The global ones come before all of those.
    first_local: Table<InstanceId, u32>,
    facts: usize,
    /// Each fact with one that it leads to, sorted.
    edges: Vec<(FactId, FactId)>,
}

/// The fewest changes that turn one fact into each other.
pub struct Distances<'l> {
    lineage: &'l Lineage,
    changes: Table<FactId, u32>,
}

impl Lineage {
    pub fn new<A: Analysis>(instances: &Instances<A>, globals: &Numbering<A::Fact>) -> Self {
        let (mut facts, mut first_local) = (globals.positions(), Table::default());
        for instance in instances.all.iter() {
            first_local.push(narrow(facts));
            facts += instance.locals.positions();
        }
        let (mut this, mut edges) = (Self { first_local, facts, edges: Vec::new() }, Vec::new());
        for (id, instance) in instances.all.entries() {
            instance.planned.iter().for_each(|planned| this.list_edges(id, planned, &mut edges));
            // Most repeats are within one instance.
            edges.sort_unstable();
            edges.dedup();
            this.edges.append(&mut edges);
        }
        this.edges.sort_unstable();
        this
    }

    fn list_edges<A: Analysis>(
        &self,
        own: InstanceId,
        planned: &Planned<A>,
        edges: &mut Vec<(FactId, FactId)>,
    ) {
        let Planned { plan, tables } = planned;
        let mut add = |segment: SegmentId, from, to| {
            for (slot, image) in tables.transfers.relation(&plan.touches, segment).images() {
                let targets = tables.transfers.images.edges(Some(image));
                edges.extend(targets.map(|(target, _)| (self.id(from, slot), self.id(to, target))));
            }
        };
        let blocks =
            plan.segments.entries().filter(|(_, segment)| segment.kind == SegmentKind::Block);
        blocks.for_each(|(block, _)| add(block, own, own));
        for (link, state) in plan.links.iter().zip(tables.links.iter()) {
            let Some(callee) = state.callee else { continue };
            add(link.descent, own, callee);
            link.ascents.iter().for_each(|ascent| add(ascent, callee, own));
        }
        for (&(_, slot), planted) in tables.planted() {
            edges.extend(
                planted.sources.iter().map(|&source| (self.id(own, source), self.id(own, slot))),
            );
        }
    }

    pub fn facts(&self) -> usize {
        self.facts
    }

    /// `None` for a fact that was numbered after the lineage was made.
    pub fn find(&self, instance: InstanceId, slot: Slot) -> Option<FactId> {
        let start = |instance| self.first_local.get(instance).map(|&first| first as usize);
        let (first, next) = match slot.is_global() {
            true => (0, start(InstanceId(0))),
            false => (start(instance)?, start(InstanceId(instance.0 + 1))),
        };
        (first + slot.position() < next.unwrap_or(self.facts)).then(|| self.id(instance, slot))
    }

    /// For a global fact the instance is any.
    pub fn fact(&self, id: FactId) -> (InstanceId, Slot) {
        let first_local = &self.first_local[self.first_local.ids()];
        match first_local.partition_point(|&first| first <= id.0).checked_sub(1) {
            Some(instance) => {
                (InstanceId::new(instance), Slot::at(id.0 - first_local[instance], false))
            }
            None => (InstanceId::default(), Slot::at(id.0, true)),
        }
    }

    /// Those that arise from `fact` in one step.
    pub fn next(&self, fact: FactId) -> impl Iterator<Item = FactId> {
        let edges = &self.edges[self.edges.partition_point(|edge| edge.0 < fact)..];
        edges.iter().take_while(move |edge| edge.0 == fact).map(|edge| edge.1)
    }

    pub fn edges(&self) -> usize {
        self.edges.len()
    }

    fn id(&self, instance: InstanceId, slot: Slot) -> FactId {
        let first = if slot.is_global() { 0 } else { self.first_local[instance] };
        FactId::new(first as usize + slot.position())
    }

    pub fn distances_from(&self, instance: InstanceId, source: Slot) -> Distances<'_> {
        let mut changes: Table<FactId, u32> = (0..self.facts).map(|_| u32::MAX).collect();
        let mut queue = VecDeque::from([self.id(instance, source)]);
        changes[queue[0]] = 0;
        while let Some(fact) = queue.pop_front() {
            for next in self.next(fact) {
                if changes[next] == u32::MAX {
                    changes[next] = changes[fact] + 1;
                    queue.push_back(next);
                }
            }
        }
        Distances { lineage: self, changes }
    }
}

impl Distances<'_> {
    /// The highest number if no way is known. Returns that read their caller may still make one.
    pub fn to(&self, instance: InstanceId, slot: Slot) -> u32 {
        self.changes[self.lineage.id(instance, slot)]
    }
}
