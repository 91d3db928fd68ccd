//! Lists and counts the procedures of a solution.

use crate::collections::{IndexSet, stable_key};
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Outcome, Procedure};
use crate::engine::base::ids::LinkId;
use crate::engine::plan::blocks::{Plan, SegmentKind};
use crate::engine::solve::engine::{Addition, Engine};
use crate::engine::tables::instance::{Instance, Key, Planned};
use crate::engine::tables::mailbox::Request;
use crate::engine::view::direction::{OriginOf, procedure_at};
use crate::{Counts, Supergraph};

impl<A: Analysis> Engine<A> {
    /// The procedures that calls lead to from the seeds, in an order that is the same on every run.
    /// Without zero, only those that a fact has entered count.
    pub fn procedures(&self) -> impl Iterator<Item = Procedure<A>> + use<A> {
        let origins = self.keys_in_order().into_iter().map(|key| key.0);
        let procedures =
            origins.filter_map(|origin| procedure_at(self.planner.graph(), origin).ok());
        IndexSet::from_iter(procedures).into_iter()
    }

    /// Breadth first from the seeds. The ids of instances would depend on the schedule.
    pub(super) fn keys_in_order(&self) -> IndexSet<Key<A>> {
        let all = &self.instances.all;
        let is_late_root = |instance: &&Instance<A>| {
            // An update leaves the instances that it has emptied.
            let is_in_use = instance.planned.is_some() || !instance.mailbox.requests.is_empty();
            is_in_use && matches!(instance.key, (Origin::Seeded(_), Zero::Absent))
        };
        let mut late_roots =
            Vec::from_iter(all.iter().filter(is_late_root).map(|instance| instance.key));
        late_roots.sort_by_cached_key(stable_key);
        let mut keys =
            IndexSet::from_iter(self.roots.iter().map(|&root| all[root].key).chain(late_roots));
        for addition in &self.additions {
            if let Addition::Context(start, None) = *addition {
                let procedure = self
                    .planner
                    .graph()
                    .procedure_of(start)
                    .filter(|_| self.planner.view.has_dead_ends());
                keys.extend(
                    procedure
                        .map(Origin::DeadEnds)
                        .into_iter()
                        .chain([Origin::Called(start)])
                        .map(|origin| (origin, Zero::Present)),
                );
            }
        }
        let mut done = 0;
        while let Some(&key) = keys.get_index(done) {
            keys.extend(self.callees_of(key).into_iter().map(|callee| (callee, key.1)));
            done += 1;
        }
        keys
    }

    fn callees_of(&self, key: Key<A>) -> Vec<OriginOf<A::Graph>> {
        let instance = self.instances.find(key).map(|id| &self.instances.all[id]);
        match (instance.and_then(|instance| instance.planned.as_deref()), key.1) {
            (Some(Planned { plan, tables }), Zero::Present) => callees(plan, |link| {
                // After an update, no fact may be left that chooses a callee.
                plan.segments[plan.links[link].descent].kind != SegmentKind::ChosenDescent
                    || tables.links[link].applied.is_some()
            }),
            (Some(Planned { plan, tables }), Zero::Absent) => {
                callees(plan, |link| tables.links[link].applied.is_some())
            }
            // No path has met a fault in this part of the graph, so it is no error.
            (None, Zero::Present) => {
                self.draft(key, instance).map_or(Vec::new(), |plan| callees(&plan, |_| true))
            }
            (None, Zero::Absent) => Vec::new(),
        }
    }

    /// The plan that an instance would have.
    fn draft(&self, (origin, zero): Key<A>, instance: Option<&Instance<A>>) -> Outcome<A, Plan<A>> {
        let mut plan = Plan::new(&self.planner, origin, zero)?;
        let requests = instance.map_or(&[][..], |instance| &instance.mailbox.requests);
        plan.reach(&self.planner, &Request::spots(requests, self.planner.view))?;
        Ok(plan)
    }

    /// The counts of one procedure, or of all.
    pub fn counts(&self, procedure: Option<Procedure<A>>) -> Counts {
        let ids = match procedure {
            Some(procedure) => self.instances.of(procedure).to_vec(),
            None => self.instances.all.ids().iter().collect(),
        };
        let mut counts = Counts::default();
        for Planned { plan, tables } in
            ids.into_iter().filter_map(|id| self.instances.all[id].planned.as_deref())
        {
            let count = |point| tables.path_edges.count(point, &tables.rows);
            counts.path_edges += plan.points.ids().iter().map(count).sum::<u64>();
            if let Origin::Called(_) = plan.origin {
                counts.summary_edges += plan.exits.iter().map(|exit| count(exit.1)).sum::<u64>();
            }
            counts.block_visits += tables.block_visits;
            counts.flow_function_calls += tables.flow_function_calls;
        }
        counts
    }
}

fn callees<A: Analysis>(
    plan: &Plan<A>,
    counts: impl Fn(LinkId) -> bool,
) -> Vec<OriginOf<A::Graph>> {
    plan.links_in_order()
        .into_iter()
        .filter(|&link| counts(link))
        .map(|link| plan.links[link].callee)
        .collect()
}
