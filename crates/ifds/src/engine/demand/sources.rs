//! The exploded edges that end in a fact. The problem's inverse only names candidates, and its flow
//! function decides.

use smallvec::SmallVec;

use super::states::{States, ZERO};
use crate::engine::base::analysis::{Analysis, Node, Outcome, Weight};
use crate::engine::base::ids::FactId;
use crate::sink::Image;
use crate::{Edge, Error, Source};

pub type Sources<W> = SmallVec<[(FactId, W); 2]>;

/// Keeps its buffers from one edge to the next.
pub struct Inverter<A: Analysis> {
    candidates: Vec<A::Fact>,
    image: Image<A::Fact, A::Weight>,
}

impl<A: Analysis> Inverter<A> {
    pub fn new() -> Self {
        Self { candidates: Vec::new(), image: Image::default() }
    }

    #[inline]
    pub fn sources(
        &mut self,
        analysis: &A,
        states: &mut States<A>,
        edge: Edge<Node<A>>,
        target: FactId,
    ) -> Outcome<A, Sources<A::Weight>> {
        let (mut sources, Self { candidates, image }) = (Sources::new(), self);
        let Some(fact) = states.fact(target).cloned() else {
            sources.push((ZERO, A::Weight::identity()));
            return Ok(sources);
        };
        let mut function_from = |source: Source<A::Fact>| {
            image.facts.clear();
            analysis.flow(edge, source, image);
            let edges = image.facts.iter().filter(|edge| edge.0 == fact);
            edges.map(|edge| edge.1.clone()).reduce(|a, b| a.join(&b))
        };
        sources.extend(function_from(Source::Zero).map(|step| (ZERO, step)));
        sources.extend(function_from(Source::Fact(&fact)).map(|step| (target, step)));
        analysis.inverse().into_iter().for_each(|inverse| inverse.sources(edge, &fact, candidates));
        for other in candidates.drain(..).filter(|other| *other != fact) {
            sources.extend(
                function_from(Source::Fact(&other)).map(|step| (states.number(&other), step)),
            );
        }
        image.failure.take().map_or(Ok(sources), |error| Err(Error::FlowFailed { edge, error }))
    }
}
