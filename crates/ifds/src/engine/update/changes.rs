//! Finds the instances whose plan or flow functions are out of date.

use crate::collections::{HashMap, HashSet, IndexSet};
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure, Weight};
use crate::engine::base::ids::{Id, InstanceId, LinkId, PointId, SegmentId};
use crate::engine::plan::blocks::{Plan, SegmentKind};
use crate::engine::solve::engine::{Addition, Additions, Engine};
use crate::engine::tables::instance::{Instances, Planned};
use crate::engine::tables::mailbox::Request;
use crate::engine::view::direction::{DescentOf, Edges, callee, procedure_at, return_edges};
use crate::sink::Image;
use crate::{Direction, Supergraph, Untouched};

pub struct Changes<A: Analysis> {
    /// Those that the client named, and those with a call edge or a fact that it had added.
    pub procedures: IndexSet<Procedure<A>>,
    /// Those that have lost or gained a seed.
    reseeded: HashSet<Procedure<A>>,
    /// The client has added a context, before the update or since.
    pub has_contexts: bool,
}

impl<A: Analysis> Changes<A> {
    pub fn new(
        graph: &A::Graph,
        mut procedures: IndexSet<Procedure<A>>,
        old: &Additions<A>,
        new: &Additions<A>,
    ) -> Self {
        let (mut reseeded, mut has_contexts) = (HashSet::default(), false);
        for addition in old.symmetric_difference(new) {
            if let Addition::Seed(seed) = addition {
                reseeded.extend(graph.procedure_of(seed.node()));
            }
        }
        for addition in old.iter().chain(new) {
            match addition {
                Addition::Seed(_) => {}
                Addition::Context(..) => has_contexts = true,
                Addition::Call(late) => procedures.extend(graph.procedure_of(late.call)),
                Addition::Fact(context, ..) => _ = procedures.insert(context.procedure),
            }
        }
        Self { procedures, reseeded, has_contexts }
    }
}

impl<A: Analysis> Engine<A> {
    /// `fresh` has the seeded instances of the changed problem, with their requests.
    pub(super) fn outdated_instances(
        &self,
        changes: &Changes<A>,
        fresh: &Instances<A>,
    ) -> Outcome<A, Vec<InstanceId>> {
        let (mut outdated, callers) = (Vec::new(), self.backward_callers(changes));
        for (id, planned @ Planned { plan, .. }) in self.instances.planned() {
            if changes.procedures.contains(&plan.procedure)
                || !self.has_same_start(planned, changes, fresh)
                || self.has_chosen_one_of(planned, changes)
                || !self.has_same_calls(id, changes, callers.contains(&plan.procedure))?
            {
                outdated.push(id);
            }
        }
        Ok(outdated)
    }

    fn has_same_start(
        &self,
        Planned { plan, tables }: &Planned<A>,
        changes: &Changes<A>,
        fresh: &Instances<A>,
    ) -> bool {
        let Origin::Seeded(procedure) = plan.origin else { return true };
        let Some(root) = fresh.find((plan.origin, plan.zero)) else { return false };
        let requests = fresh.all[root].mailbox.requests.iter();
        let returns = HashSet::from_iter(requests.filter_map(|request| match request {
            Request::Return(descent) => Some((descent.callee, descent.ascents.clone())),
            _ => None,
        }));
        // Which unbalanced returns such paths take is only found by following them.
        let is_open_ended = plan.zero == Zero::Absent && self.analysis().unbalanced_returns();
        !is_open_ended
            && !changes.reseeded.contains(&procedure)
            && tables.rare.get().is_some_and(|rare| rare.returns == returns)
    }

    /// The graph does not know such a call, and it may have no link that would show it.
    fn has_chosen_one_of(&self, planned: &Planned<A>, changes: &Changes<A>) -> bool {
        let chosen =
            planned.tables.rare.get().into_iter().flat_map(|rare| rare.choices.links.keys());
        let mut callees = chosen.map(|(_, late)| self.planner.graph().procedure_of(late.entry));
        callees.any(|callee| callee.is_none_or(|callee| changes.procedures.contains(&callee)))
    }

    /// Backward, a call has no link to a callee with no return edge, which that may have gained.
    fn backward_callers(&self, changes: &Changes<A>) -> HashSet<Procedure<A>> {
        let graph = self.planner.graph();
        if self.planner.view.direction == Direction::Forward {
            return HashSet::default();
        }
        let calls = changes.procedures.iter().map(|&callee| graph.callers(callee));
        if let Some(calls) = calls.collect::<Option<Vec<_>>>() {
            return calls
                .into_iter()
                .flatten()
                .filter_map(|call| graph.procedure_of(call))
                .collect();
        }
        let calls_changed = |&caller: &Procedure<A>| {
            let entries = graph.nodes(caller).flat_map(|node| graph.callees(node));
            entries
                .filter_map(|entry| graph.procedure_of(entry))
                .any(|callee| changes.procedures.contains(&callee))
        };
        let unchanged = self.instances.of_procedure.keys().copied();
        unchanged
            .filter(|caller| !changes.procedures.contains(caller))
            .filter(calls_changed)
            .collect()
    }

    /// Whether the call and return edges between an instance and the changed procedures are as they
    /// were, and do what they did.
    fn has_same_calls(
        &self,
        id: InstanceId,
        changes: &Changes<A>,
        may_have_new_links: bool,
    ) -> Outcome<A, bool> {
        let (graph, plan) = (self.planner.graph(), &self.instances.all[id].entered().plan);
        let is_changed = |&link: &LinkId| {
            let callee = procedure_at(graph, plan.links[link].callee).ok();
            callee.is_none_or(|callee| changes.procedures.contains(&callee))
        };
        let links = Vec::from_iter(plan.links.ids().iter().filter(is_changed));
        if links.is_empty() && !may_have_new_links {
            return Ok(true);
        }
        let nodes = match self.planner.view.direction {
            Direction::Forward => {
                let calls = links.iter().flat_map(|&link| plan.edges_of(plan.links[link].descent));
                IndexSet::from_iter(calls.map(|edge| edge.source()))
            }
            Direction::Backward => graph.nodes(plan.procedure).collect(),
        };
        Ok(self.has_same_descents(plan, nodes)?
            && links.into_iter().all(|link| self.does_the_same(id, link)))
    }

    fn has_same_descents(&self, plan: &Plan<A>, nodes: IndexSet<Node<A>>) -> Outcome<A, bool> {
        let graph = self.planner.graph();
        let body = self.planner.view.with(plan.zero).body(graph, plan.procedure)?;
        for node in nodes {
            let Some(place) = plan.place(graph, node) else { continue };
            let mut descents = HashSet::default();
            body.descents(node, |descent| {
                let ascents = self.known_ascents(plan, place.point, &descent);
                descents.insert((descent.callee, descent.edge, ascents));
            })?;
            let links = plan.links_at(place.point).filter(|_| place.block.is_none());
            let links = links.map(|link| &plan.links[link]);
            let links =
                links.filter(|link| plan.segments[link.descent].kind == SegmentKind::Descent);
            let planned = links.map(|link| {
                let ascents = link.ascents.iter().map(|ascent| plan.edges_of(ascent)[0]);
                (
                    link.callee,
                    plan.edges_of(link.descent).first().copied(),
                    Edges::from_iter(ascents),
                )
            });
            if descents != planned.collect() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Those of `descent`. If they are deferred, the graph is asked only where the plan once did.
    fn known_ascents(
        &self,
        plan: &Plan<A>,
        from: PointId,
        descent: &DescentOf<A::Graph>,
    ) -> Edges<Node<A>> {
        let was_asked = |link: LinkId| {
            plan.links[link].callee == descent.callee && !plan.links[link].are_ascents_deferred
        };
        match descent.edge {
            Some(edge) if descent.are_ascents_deferred && plan.links_at(from).any(was_asked) => {
                let (graph, call) = (self.planner.graph(), edge.source());
                let callee = callee(graph, call, edge.target());
                callee.and_then(|callee| return_edges(graph, call, callee)).unwrap_or_default()
            }
            _ => descent.ascents.clone(),
        }
    }

    fn does_the_same(&self, id: InstanceId, link: LinkId) -> bool {
        let (planner, Planned { plan, tables }) = (&self.planner, self.instances.all[id].entered());
        let (descent, ascents) = (plan.links[link].descent, plan.links[link].ascents);
        let leaves_same_exit = |ascent: SegmentId| {
            let exit = planner
                .view
                .exit_position(planner.graph(), planner.view.tail(plan.edges_of(ascent)[0]));
            exit.is_some_and(|exit| {
                plan.segments[ascent].kind == SegmentKind::Ascent(Id::new(exit))
            })
        };
        // What these two kinds of link have learnt is not worth a second way of asking again.
        let is_plain = plan.segments[descent].kind == SegmentKind::Descent
            && !plan.reads_caller(self.analysis(), link);
        is_plain
            && ascents.iter().all(leaves_same_exit)
            && ascents.iter().chain([descent]).all(|segment| self.has_same_hint(plan, segment))
            && tables.links[link].callee.is_none_or(|callee| {
                self.has_same_images(id, descent, [id, callee])
                    && ascents.iter().all(|ascent| self.has_same_images(id, ascent, [callee, id]))
            })
    }

    fn has_same_hint(&self, plan: &Plan<A>, segment: SegmentId) -> bool {
        let (edges, mut touched) = (plan.edges_of(segment), Vec::new());
        let promise = self.analysis().promise(edges, &mut touched);
        edges.is_empty()
            || promise.untouched == plan.segments[segment].untouched
                && *promise.excepted == *plan.touches.excepted(segment)
                && (promise.untouched == Untouched::Unknown
                    || touched.into_iter().all(|location| plan.touches.has(segment, location)))
    }

    /// The facts before `segment` are in the slots of `from`, and those after it in those of `to`.
    fn has_same_images(
        &self,
        owner: InstanceId,
        segment: SegmentId,
        [from, to]: [InstanceId; 2],
    ) -> bool {
        let Planned { plan, tables } = self.instances.all[owner].entered();
        let &[edge] = plan.edges_of(segment) else { return true };
        let (mut new, mut old) = (Image::default(), Vec::new());
        tables.transfers.relation(&plan.touches, segment).learnt().all(|slot| {
            new.facts.clear();
            self.analysis().flow(edge, self.fact_or_zero(from, slot).into(), &mut new);
            let edges = tables.transfers.edges_from(&plan.touches, segment, slot);
            old.clear();
            old.extend(
                edges.filter_map(|(target, weight)| Some((self.fact_or_zero(to, target)?, weight))),
            );
            let new_edges = || new.facts.iter().map(|(fact, weight)| (fact, weight.clone()));
            new.failure.is_none()
                && (new_edges().eq(old.iter().cloned())
                    || joined::<A>(new_edges()) == joined::<A>(old.drain(..)))
        })
    }
}

fn joined<'f, A: Analysis>(
    edges: impl Iterator<Item = (&'f A::Fact, A::Weight)>,
) -> HashMap<&'f A::Fact, A::Weight> {
    let mut joined = HashMap::<_, A::Weight>::default();
    for (fact, weight) in edges {
        joined.entry(fact).and_modify(|known| *known = known.join(&weight)).or_insert(weight);
    }
    joined
}
