//! Witnesses: valid paths through the exploded supergraph, rebuilt from a solution on request.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::hops::{Hop, State, SummaryId, Way};
use super::proofs::{Proofs, Trail, path_from};
use super::snapshot::Side;
use crate::collections::IndexMap;
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node};
use crate::engine::base::ids::{InstanceId, LinkId, Slot, Word};
use crate::engine::plan::blocks::{ORIGIN, Place};
use crate::engine::solve::engine::{Addition, Engine};
use crate::engine::tables::instance::Planned;
use crate::step::Detail;
use crate::{Edge, Source, Step, Supergraph};

enum Piece<'e, A: Analysis> {
    Hop(Hop),
    Summary(SummaryId),
    Edges(&'e [Edge<Node<A>>], Option<&'e A::Fact>, Option<A::Fact>),
    /// The path begins anew at the next edge, inside a callee of this call if there is one.
    Start(Option<Node<A>>),
    /// The path goes on from a seed, or from a fact that the client added.
    Planted(Node<A>, Option<A::Fact>),
    /// A descent or an ascent, with the facts on its two sides.
    Edge(Edge<Node<A>>, Option<&'e A::Fact>, Option<A::Fact>),
    End(Node<A>, Option<A::Fact>),
}

/// Opens summary edges only as it comes to them: a whole path can be exponentially long.
pub struct Witness<'e, A: Analysis> {
    engine: &'e Engine<A>,
    detail: Detail,
    proofs: Proofs<'e, A>,
    /// What is left, last piece first.
    pieces: Vec<Piece<'e, A>>,
    ready: VecDeque<Step<Node<A>, A::Fact>>,
    is_starting: bool,
}

impl<A: Analysis> Engine<A> {
    /// From the search that answered a question, or else from the tables.
    pub fn witness(
        &self,
        node: Node<A>,
        fact: Source<A::Fact>,
        detail: Detail,
    ) -> Option<impl Iterator<Item = Step<Node<A>, A::Fact>> + use<'_, A>> {
        let demand = self.inquiry.as_ref().and_then(|inquiry| inquiry.demand.as_ref());
        let found =
            demand.and_then(|demand| demand.witness(self.analysis(), node, fact.fact(), detail));
        let rebuilt =
            if found.is_none() { Some(self.rebuilt_witness(node, fact, detail)?) } else { None };
        Some(found.into_iter().flatten().chain(rebuilt.into_iter().flatten()))
    }

    fn rebuilt_witness(
        &self,
        node: Node<A>,
        fact: Source<A::Fact>,
        detail: Detail,
    ) -> Option<Witness<'_, A>> {
        let has_witnesses =
            (self.is_settled() || self.inquiry.is_some()) && !self.has_skipped_any();
        let procedure = self.planner.graph().procedure_of(node).filter(|_| has_witnesses)?;
        let fact = match fact {
            Source::Zero => None,
            Source::Fact(fact) => Some(self.listed_fact(node, fact)?),
        };
        let mut instances = self.instances.of(procedure).to_vec();
        instances.sort_by_key(|&instance| self.predecessors().rank[instance]);
        let (head, edges) = instances.into_iter().find_map(|instance| {
            self.head_of_block(
                instance,
                self.planned(instance).plan.place(self.planner.graph(), node)?,
                fact.as_ref(),
            )
        })?;
        let last = Piece::Edges(edges, self.fact_or_zero(head.instance, head.slot), fact.clone());
        let mut pieces = vec![Piece::End(node, fact), last];
        pieces.extend(self.path_to(head, detail)?.into_iter().rev().map(Piece::Hop));
        let (proofs, ready) = (Proofs::new(self, detail), VecDeque::new());
        Some(Witness { engine: self, detail, proofs, pieces, ready, is_starting: true })
    }

    /// `fact`, or if the results at `node` have only more general ones, the first of those.
    fn listed_fact(&self, node: Node<A>, fact: &A::Fact) -> Option<A::Fact> {
        let Some(order) = self.analysis().subsumption() else { return Some(fact.clone()) };
        let results = self.results(Side::Before, node, None)?;
        let listed = results.entries().into_iter().map(|entry| entry.0);
        let general = listed.filter(|&other| other == fact || order.subsumes(other, fact));
        general.min_by_key(|&other| other != fact).cloned()
    }

    /// A state at the head of the block that leads to `fact` at `place`, and the edges between.
    fn head_of_block(
        &self,
        id: InstanceId,
        place: Place,
        fact: Option<&A::Fact>,
    ) -> Option<(State, &[Edge<Node<A>>])> {
        let (instance, Planned { plan, tables }) = (&self.instances.all[id], self.planned(id));
        let edges =
            place.block.map_or(&[][..], |block| &plan.edges_of(block)[..place.depth as usize]);
        let own = fact.and_then(|fact| self.slot(instance, fact));
        let candidates = |word: Word| {
            let touched = place
                .block
                .map_or(0, |block| tables.transfers.relation(&plan.touches, block).touched(word));
            touched | word.zero_bit() | own.filter(|slot| slot.word() == word).map_or(0, Slot::bit)
        };
        let words = tables.path_edges.words(place.point);
        let mut slots: Vec<_> =
            words.flat_map(|(word, kinds)| word.slots(kinds.all() & candidates(word))).collect();
        self.sort_stably(id, &mut slots);
        let slot = slots
            .into_iter()
            .find(|&slot| self.facts_along(edges, self.fact_or_zero(id, slot), fact).is_some())?;
        Some((State { instance: id, point: place.point, slot }, edges))
    }

    /// Searches back from `end` to a seed. Calls that it leaves by their entry stay unmatched.
    fn path_to(&self, end: State, detail: Detail) -> Option<Vec<Hop>> {
        let mut trail = Trail::from_iter([(end, None)]);
        // Breadth first to where the fact arises; from there toward the instances nearest the seeds.
        let ranks = &self.predecessors().rank;
        let rank =
            |state: State| if state.slot == Slot::ZERO { ranks[state.instance] } else { u32::MAX };
        let mut open = BinaryHeap::from([Reverse((rank(end), 0, end))]);
        while let Some(Reverse((.., state))) = open.pop() {
            if (state.point == ORIGIN && self.needs_no_caller(state))
                || (detail == Detail::Trace && state.slot == Slot::ZERO)
            {
                return Some(path_from(state, &trail));
            }
            for hop in
                if state.point == ORIGIN { self.hops_into(state) } else { self.hops_to(state) }
            {
                if trail.try_insert(hop.from, Some(hop)).is_ok() {
                    open.push(Reverse((rank(hop.from), trail.len(), hop.from)));
                }
            }
        }
        None
    }

    /// Whether an entry fact is that of seeds, or of a context that the client added.
    fn needs_no_caller(&self, State { instance, slot, .. }: State) -> bool {
        let plan = &self.planned(instance).plan;
        let is_added = |start| {
            plan.zero == Zero::Present
                && self
                    .additions
                    .contains(&Addition::Context(start, self.fact_or_zero(instance, slot).cloned()))
        };
        match plan.origin {
            Origin::Seeded(_) => true,
            Origin::Called(start) => is_added(start),
            Origin::DeadEnds(procedure) => self.planner.graph().exits(procedure).any(is_added),
        }
    }

    /// The fact after each edge on a way from `first` to `last`.
    fn facts_along(
        &self,
        edges: &[Edge<Node<A>>],
        first: Option<&A::Fact>,
        last: Option<&A::Fact>,
    ) -> Option<Vec<Option<A::Fact>>> {
        // Each layer maps a fact to the position of its predecessor in the layer before.
        let mut layers = vec![IndexMap::from_iter([(first.cloned(), 0)])];
        for (depth, &edge) in edges.iter().enumerate() {
            let mut next = IndexMap::default();
            for (position, fact) in layers[depth].keys().enumerate() {
                for (fact, _) in
                    self.analysis().exploded_edges(edge, None, fact.as_ref().into()).ok()?
                {
                    next.entry(fact).or_insert(position);
                }
            }
            layers.push(next);
        }
        let mut position = layers[edges.len()].get_index_of(&last.cloned())?;
        let mut facts = Vec::new();
        for mut layer in layers.drain(1..).rev() {
            let (fact, before) = layer.swap_remove_index(position)?;
            facts.push(fact);
            position = before;
        }
        facts.reverse();
        Some(facts)
    }
}

impl<'e, A: Analysis> Witness<'e, A> {
    fn open(&mut self, piece: Piece<'e, A>) {
        let engine = self.engine;
        match piece {
            Piece::Start(call) => {
                call.into_iter().for_each(|call| self.start(call, None));
                self.is_starting = true;
            }
            Piece::End(node, fact) => self.start(node, fact),
            Piece::Summary(summary) => {
                let path = self.proofs.path(summary);
                self.pieces.extend(path.into_iter().rev().map(Piece::Hop));
            }
            Piece::Edges(edges, first, last) => {
                let facts = engine.facts_along(edges, first, last.as_ref()).unwrap_or_default();
                edges.iter().zip(facts).for_each(|(&edge, fact)| self.cross(edge, first, fact));
            }
            Piece::Edge(edge, first, last) => self.cross(edge, first, last),
            Piece::Planted(node, fact) => {
                self.is_starting = true;
                self.start(node, fact);
            }
            Piece::Hop(hop) => self.open_hop(hop),
        }
    }

    fn open_hop(&mut self, Hop { from, to, way }: Hop) {
        let engine = self.engine;
        let Planned { plan, tables } = engine.planned(from.instance);
        let fact = |state: State| engine.fact_or_zero(state.instance, state.slot);
        let descend = |link: LinkId, to| match *plan.edges_of(plan.links[link].descent) {
            [edge] => Piece::Edge(edge, fact(from), fact(to).cloned()),
            _ => Piece::Start(plan.call_of(link).filter(|_| from.point != ORIGIN)),
        };
        match way {
            Way::Block(block) => {
                self.pieces.push(Piece::Edges(plan.edges_of(block), fact(from), fact(to).cloned()))
            }
            Way::Planted => {
                self.pieces.push(Piece::Planted(
                    tables.planted_at(to.point, to.slot).expect("the hop was made from it").node,
                    fact(to).cloned(),
                ));
            }
            Way::Enter(link) => self.pieces.push(descend(link, to)),
            Way::Through { link, summary, ascent } => {
                let entry = State { slot: summary.source, ..summary.exit };
                let is_unchanged = from.slot == to.slot && summary.source == summary.exit.slot;
                if self.detail == Detail::Whole || !is_unchanged {
                    let back = Piece::Edge(
                        plan.edges_of(ascent)[0],
                        fact(summary.exit),
                        fact(to).cloned(),
                    );
                    self.pieces.extend([back, Piece::Summary(summary), descend(link, entry)]);
                }
            }
        }
    }

    /// `first` is the fact where the path begins, if that is at this edge.
    fn cross(&mut self, edge: Edge<Node<A>>, first: Option<&A::Fact>, fact: Option<A::Fact>) {
        let view = self.engine.planner.view;
        self.start(view.tail(edge), first.cloned());
        self.ready.push_back(Step { edge: Some(edge), node: view.head(edge), fact });
    }

    fn start(&mut self, node: Node<A>, fact: Option<A::Fact>) {
        if std::mem::take(&mut self.is_starting) {
            self.ready.push_back(Step { edge: None, node, fact });
        }
    }
}

impl<A: Analysis> Iterator for Witness<'_, A> {
    type Item = Step<Node<A>, A::Fact>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.ready.pop_front() {
                Some(Step { fact: None, .. }) if self.detail == Detail::Trace => {}
                Some(step) => return Some(step),
                None => {
                    let piece = self.pieces.pop()?;
                    self.open(piece);
                }
            }
        }
    }
}
