//! Reads the witness of a yes out of the searches.

use super::reversed::{Arrival, Way};
use super::search::Demand;
use super::states::Next;
use crate::engine::base::analysis::{Analysis, Node};
use crate::engine::base::ids::{ProofId, StateId};
use crate::step::Detail;
use crate::{Edge, Step};

enum Piece<N> {
    /// From a state, up to another or else to the goal of its search.
    From(StateId, Option<StateId>),
    Arrive(Option<Edge<N>>, StateId),
    Line(Edge<N>, StateId),
}

impl<A: Analysis> Demand<A> {
    /// `None` unless an answer has shown that `fact` holds.
    pub fn witness<'d>(
        &'d self,
        analysis: &A,
        node: Node<A>,
        fact: Option<&A::Fact>,
        detail: Detail,
    ) -> Option<impl Iterator<Item = Step<Node<A>, A::Fact>> + use<'d, A>> {
        let key = (self.graph.find(analysis, node)?, self.states.find_fact(fact)?);
        let mut pieces = self.pieces_of(self.known.get(&key)?.as_ref()?.proof);
        let steps = std::iter::from_fn(move || {
            loop {
                let (edge, node, state) = match pieces.pop()? {
                    Piece::Arrive(edge, state) => {
                        (edge, self.graph.vertices[self.states.all[state].key.vertex].node, state)
                    }
                    Piece::Line(edge, state) => (Some(edge), self.graph.view.head(edge), state),
                    Piece::From(state, last) => {
                        self.open(state, last, detail, &mut pieces);
                        continue;
                    }
                };
                return Some(Step {
                    edge,
                    node,
                    fact: self.states.fact(self.states.all[state].key.fact).cloned(),
                });
            }
        });
        Some(steps.filter(move |step| detail == Detail::Whole || step.fact.is_some()))
    }

    /// Last first.
    fn pieces_of(&self, proof: (ProofId, StateId)) -> Vec<Piece<Node<A>>> {
        let parts =
            Vec::from_iter(std::iter::successors(Some(proof), |part| self.proofs[part.0].prefix));
        let start = |part: &(ProofId, StateId)| self.proofs[part.0].start;
        let seed = parts.last().map(|first| Piece::Arrive(None, start(first)));
        parts.iter().map(|part| Piece::From(start(part), Some(part.1))).chain(seed).collect()
    }

    fn open(
        &self,
        from: StateId,
        last: Option<StateId>,
        detail: Detail,
        pieces: &mut Vec<Piece<Node<A>>>,
    ) {
        let (states, next) = (&self.states.all, self.states.all[from].next);
        let Some(to) = next.to().filter(|_| last != Some(from)) else { return };
        pieces.push(Piece::From(to, last));
        match next {
            Next::Goal => {}
            Next::Jump { edge, .. } => pieces.push(Piece::Arrive(edge, to)),
            Next::Line { last: mut edge, .. } => {
                pieces.push(Piece::Line(edge, to));
                let arrivals = self.graph.vertices[states[to].key.vertex].arrivals;
                let mut way = self.graph.arrivals[arrivals]
                    .iter()
                    .find(|arrival| arrival.edge == edge)
                    .map(|arrival| arrival.way);
                while let Some(Way::Local(vertex)) = way
                    && vertex != states[from].key.vertex
                {
                    let only: Arrival<_> =
                        self.graph.arrivals[self.graph.vertices[vertex].arrivals.start];
                    (edge, way) = (only.edge, Some(only.way));
                    pieces.push(Piece::Line(edge, to));
                }
            }
            Next::Through { descent, entry, ascent, .. } => {
                let fact = |state: StateId| states[state].key.fact;
                let inside =
                    || std::iter::successors(Some(entry), |&state| states[state].next.to());
                let is_unchanged =
                    || fact(from) == fact(to) && inside().last().map(fact) == Some(fact(entry));
                if detail == Detail::Whole || !is_unchanged() {
                    let descent = Piece::Arrive(self.graph.descents[descent].edge, entry);
                    pieces.extend([
                        Piece::Arrive(Some(ascent), to),
                        Piece::From(entry, None),
                        descent,
                    ]);
                }
            }
        }
    }
}
