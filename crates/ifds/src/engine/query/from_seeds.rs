//! Follows one seed through its procedure.
//!
//! The tables have all seeds as path edges from zero, which is fast but does not say which seed a
//! fact comes from. They do have every image and summary edge that it takes to find out.

use std::collections::BTreeSet;

use crate::collections::HashMap;
use crate::engine::base::analysis::{Analysis, Weight};
use crate::engine::base::ids::{LinkId, PointId, SegmentId, Slot};
use crate::engine::plan::blocks::SegmentKind;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::instance::Planned;

/// A jump function that rises more often than this is taken to give any value. The solver has only
/// shown that the functions from the seeds' values stabilise, not those from all values.
const MOST_RISES: u32 = 1000;

type Edges<W> = Vec<(Slot, W)>;

pub struct SeedWalk<'e, A: Analysis> {
    engine: &'e Engine<A>,
    planned: &'e Planned<A>,
    /// The summary edges to the exit of each ascent, by their entry facts.
    summaries: HashMap<SegmentId, HashMap<Slot, Edges<A::Weight>>>,
}

impl<'e, A: Analysis> SeedWalk<'e, A> {
    pub fn new(engine: &'e Engine<A>, planned: &'e Planned<A>) -> Self {
        Self { engine, planned, summaries: HashMap::default() }
    }

    /// The jump functions from `slot` at `point` to all that it leads to in the procedure.
    pub fn from(&mut self, point: PointId, slot: Slot) -> HashMap<(PointId, Slot), A::Weight> {
        let first = if slot == Slot::ZERO { A::Weight::to_any() } else { A::Weight::identity() };
        let mut jumps = HashMap::from_iter([((point, slot), first)]);
        let (mut worklist, mut visits) = (BTreeSet::from([(point, slot)]), HashMap::default());
        while let Some(from) = worklist.pop_first() {
            let visits: &mut u32 = visits.entry(from).or_default();
            *visits += 1;
            if *visits > MOST_RISES {
                jumps.insert(from, A::Weight::to_any());
            }
            let so_far = jumps[&from].clone();
            for (to, weight) in self.hops_from(from.0, from.1) {
                let (old, new) = (jumps.get(&to), so_far.then(&weight));
                if !old.is_some_and(|old| *old == A::Weight::to_any() || old.covers(&new)) {
                    jumps.insert(to, old.map_or(new.clone(), |old| old.join(&new)));
                    worklist.insert(to);
                }
            }
        }
        jumps
    }

    fn hops_from(&mut self, point: PointId, slot: Slot) -> Vec<((PointId, Slot), A::Weight)> {
        let Planned { plan, tables } = self.planned;
        let mut hops = Vec::new();
        for block in plan.points[point].blocks.iter() {
            let edges = tables.transfers.edges_from(&plan.touches, block, slot);
            hops.extend(edges.map(|(target, weight)| ((plan.segments[block].to, target), weight)));
        }
        for link in plan.links_at(point) {
            for ascent in plan.links[link].ascents.iter() {
                let edges = self.through_callee(link, ascent, slot).into_iter();
                hops.extend(
                    edges.map(|(target, weight)| ((plan.segments[ascent].to, target), weight)),
                );
            }
        }
        hops
    }

    fn through_callee(&mut self, link: LinkId, ascent: SegmentId, slot: Slot) -> Edges<A::Weight> {
        let (engine, planned @ Planned { plan, tables }) = (self.engine, self.planned);
        let summary = self
            .summaries
            .entry(ascent)
            .or_insert_with(|| by_entry_fact(engine, planned, link, ascent));
        let mut edges = Vec::new();
        for (entry_fact, entering) in
            tables.transfers.edges_from(&plan.touches, plan.links[link].descent, slot)
        {
            for (exit_fact, through) in summary.get(&entry_fact).into_iter().flatten() {
                let leaving = match plan.reads_caller(engine.analysis(), link) {
                    true => tables.edges_for_caller(ascent, slot, *exit_fact).collect::<Vec<_>>(),
                    false => {
                        tables.transfers.edges_from(&plan.touches, ascent, *exit_fact).collect()
                    }
                };
                edges.extend(
                    leaving
                        .into_iter()
                        .map(|(target, last)| (target, entering.then(through).then(&last))),
                );
            }
        }
        edges
    }
}

fn by_entry_fact<A: Analysis>(
    engine: &Engine<A>,
    caller: &Planned<A>,
    link: LinkId,
    ascent: SegmentId,
) -> HashMap<Slot, Edges<A::Weight>> {
    let mut edges = HashMap::<_, Edges<_>>::default();
    let (SegmentKind::Ascent(exit), Some(callee)) =
        (caller.plan.segments[ascent].kind, caller.tables.links[link].callee)
    else {
        return edges;
    };
    let Some(summary) = engine.instances.all[callee].summary.exits.get(exit) else { return edges };
    for target in summary.targets().slots() {
        for (source, weight) in summary.to(target) {
            edges.entry(source).or_default().push((target, weight));
        }
    }
    edges
}
