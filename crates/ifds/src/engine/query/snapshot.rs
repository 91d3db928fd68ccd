//! Reads facts and values at any node from what is stored at the heads of blocks.

use smallvec::SmallVec;

use super::environment::{Environment, Subsuming};
use super::walk::{Found, Head, Walk, join_into};
use crate::collections::IndexMap;
use crate::context::Zero;
use crate::engine::base::analysis::{Analysis, Node, Procedure, Value, Weight};
use crate::engine::base::ids::{InstanceId, Slot};
use crate::engine::plan::blocks::Place;
use crate::engine::solve::engine::{ContextOf, Engine};
use crate::engine::tables::instance::Instance;
use crate::engine::view::direction::next_nodes;
use crate::{Direction, Edge, Supergraph};

/// The facts at one program point, with their values.
pub struct Snapshot<'e, A: Analysis> {
    engine: &'e Engine<A>,
    /// The one context that counts, as its instance and entry fact, or `None` if all do.
    context: Option<(InstanceId, Slot)>,
    found: SmallVec<[Found<'e, A>; 1]>,
    pub holds_zero: bool,
}

type Results<'e, A> = Box<dyn Environment<<A as Analysis>::Fact, Value<A>> + 'e>;

/// Which side of a statement, in program order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Before,
    /// On any of the ways on from it.
    After,
}

impl<A: Analysis> Engine<A> {
    /// What holds at `node`, in `context` or else in any. `None` if no path gets there.
    pub fn snapshot(
        &self,
        side: Side,
        node: Node<A>,
        context: Option<&ContextOf<A>>,
    ) -> Option<Snapshot<'_, A>> {
        let context = match context {
            Some(context) => Some(self.find_context(context)?),
            None => None,
        };
        let (mut snapshot, walk) = (Snapshot::new(self, context), &mut Walk::new(self));
        match side {
            Side::Before => snapshot.add_before(node, walk),
            Side::After => snapshot.add_after(node, walk),
        }
        snapshot.if_reached()
    }

    /// The same as the client reads it.
    pub fn results(
        &self,
        side: Side,
        node: Node<A>,
        context: Option<&ContextOf<A>>,
    ) -> Option<Results<'_, A>> {
        self.snapshot(side, node, context).map(Snapshot::into_results)
    }

    /// Visits each node that a path gets to, with the results before it.
    pub fn for_each_node<'e>(&'e self, mut visit: impl FnMut(Node<A>, Results<'e, A>)) {
        for &procedure in self.instances.of_procedure.keys() {
            self.for_each_node_of(procedure, |node, found| visit(node, found.into_results()));
        }
    }

    /// It follows the blocks, so that each walk goes on from the node before.
    pub(super) fn for_each_node_of<'e>(
        &'e self,
        procedure: Procedure<A>,
        mut visit: impl FnMut(Node<A>, Snapshot<'e, A>),
    ) {
        let (graph, instances) = (self.planner.graph(), self.instances.of(procedure));
        if instances.is_empty() {
            return;
        }
        let plans = instances.iter().map(|&id| &self.instances.all[id].entered().plan);
        let vertex = |node| {
            plans
                .clone()
                .zip(0..)
                .find_map(|(plan, which)| Some((which, plan.vertex(graph, node)?)))
        };
        let mut nodes = Vec::from_iter(graph.nodes(procedure).map(|node| (vertex(node), node)));
        nodes.sort_by_key(|node| node.0);
        let mut walks =
            Vec::from_iter(instances.iter().map(|&id| (&self.instances.all[id], Walk::new(self))));
        for (_, node) in nodes {
            let mut snapshot = Snapshot::new(self, None);
            for (instance, walk) in &mut walks {
                let place = instance.entered().plan.place(graph, node);
                place.into_iter().for_each(|place| snapshot.add(walk, instance, place));
            }
            snapshot.if_reached().into_iter().for_each(|found| visit(node, found));
        }
    }
}

impl<'e, A: Analysis> Snapshot<'e, A> {
    fn new(engine: &'e Engine<A>, context: Option<(InstanceId, Slot)>) -> Self {
        Self { engine, context, found: SmallVec::new(), holds_zero: false }
    }

    fn if_reached(self) -> Option<Self> {
        (self.holds_zero || !self.found.iter().all(Found::is_empty)).then_some(self)
    }

    /// Its one part, if each stored fact of that holds with any value.
    pub(super) fn as_bits(&self) -> Option<&Found<'e, A>> {
        let [only] = &*self.found else { return None };
        (only.head.is_plain() && self.engine.analysis().subsumption().is_none()).then_some(only)
    }

    pub(super) fn into_results(self) -> Results<'e, A> {
        match self.engine.analysis().subsumption() {
            Some(order) => Box::new(Subsuming::<_, A::Weight>::new(order, &self)),
            None => Box::new(self),
        }
    }

    /// The instances that count, of those that `node` may be in.
    fn instances_around(
        &self,
        node: Node<A>,
    ) -> impl Iterator<Item = &'e Instance<A>> + use<'e, A> {
        let (instances, only) = (&self.engine.instances, self.context.map(|context| context.0));
        let procedure = self.engine.planner.graph().procedure_of(node);
        let ids = procedure.map_or(&[][..], |procedure| instances.of(procedure)).iter();
        ids.filter(move |&&id| only.is_none_or(|only| only == id)).map(|&id| &instances.all[id])
    }

    fn add_before(&mut self, node: Node<A>, walk: &mut Walk<'e, A>) {
        for instance in self.instances_around(node) {
            if let Some(place) = instance.entered().plan.place(self.engine.planner.graph(), node) {
                self.add(walk, instance, place);
            }
        }
    }

    fn add_after(&mut self, node: Node<A>, walk: &mut Walk<'e, A>) {
        let (planner, graph) = (&self.engine.planner, self.engine.planner.graph());
        if graph.procedure_of(node).is_none() {
            return;
        } else if !graph.is_call(node) && next_nodes(graph, node).is_empty() {
            return self.add_before(node, walk);
        } else if planner.view.direction == Direction::Backward {
            let added = planner.added_calls.edges_of(graph, node).into_iter();
            let added_sites =
                added.filter(|edge| matches!(edge, Edge::Return { .. })).map(|edge| edge.target());
            return next_nodes(graph, node)
                .into_iter()
                .chain(added_sites)
                .for_each(|next| self.add_before(next, walk));
        }
        // The edges round a callee end in landings too.
        let has_callee = graph.callees(node).next().is_some();
        for instance in self.instances_around(node) {
            let plan = &instance.entered().plan;
            plan.landings(node).for_each(|landing| self.add(walk, instance, landing));
            match plan.place(graph, node).filter(|_| !has_callee) {
                Some(place @ Place { block: Some(_), depth, .. }) => {
                    self.add(walk, instance, Place { depth: depth + 1, ..place });
                }
                Some(Place { point, .. }) => {
                    for block in plan.points[point].blocks.iter() {
                        self.add(walk, instance, Place { point, block: Some(block), depth: 1 });
                    }
                }
                None => {}
            }
        }
    }

    fn add(&mut self, walk: &mut Walk<'e, A>, instance: &'e Instance<A>, place: Place) {
        let head =
            Head { instance, source: self.context.map(|context| context.1), point: place.point };
        let holds_zero = instance.entered().plan.zero == Zero::Present;
        if !holds_zero || head.value(Slot::ZERO).is_some() {
            self.holds_zero |= holds_zero;
            let mut found = Some(walk.to(head, place));
            if let Some(last) = self.found.last_mut() {
                found = found.and_then(|found| last.absorb(found));
            }
            self.found.extend(found);
        }
    }
}

impl<A: Analysis> Environment<A::Fact, Value<A>> for Snapshot<'_, A> {
    fn get(&self, fact: &A::Fact) -> Option<Value<A>> {
        let values = self.found.iter().filter_map(|found| found.get(self.engine, fact));
        values.reduce(|a, b| A::Weight::join_values(&a, &b))
    }

    fn for_each<'s>(&'s self, visit: &mut dyn FnMut(&'s A::Fact, Value<A>)) {
        if let [only] = &*self.found {
            return only.for_each(self.engine, visit);
        }
        let mut all = IndexMap::default();
        for found in &self.found {
            found.for_each(self.engine, |fact, value| join_into::<A, _>(&mut all, fact, value));
        }
        all.into_iter().for_each(|(fact, value)| visit(fact, value));
    }
}
