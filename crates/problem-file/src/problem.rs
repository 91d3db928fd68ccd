//! A problem file behind the public solver trait.

use ifds::{
    Edge, Graph, IfdsProblem, Inverse, Location, NodeId, Seeds, Sink, Source, Touched, Untouched,
};

use crate::file::{EdgeKey, EdgeRelation};
use crate::hints::Hints;
use crate::{FactId, ProblemFile, Revision};

/// The [`IfdsProblem`] of a [`ProblemFile`].
#[derive(Debug)]
pub struct Problem<'f> {
    file: &'f ProblemFile,
    hints: Option<Hints>,
}

impl<'f> Problem<'f> {
    pub(crate) fn new(file: &'f ProblemFile, hints: Option<Hints>) -> Self {
        Self { file, hints }
    }
}

impl ProblemFile {
    #[inline]
    fn sources(&self, edge: Edge<NodeId>, fact: FactId, out: &mut Vec<FactId>) {
        let outline = self.outlines.get(EdgeKey::of(edge).0.index());
        if outline.is_some_and(|outline| outline.made & fact.short_signature() != 0)
            && let Some(relation) = self.relation(edge)
        {
            let [_, sources, targets] = relation.parts(&self.items);
            out.extend(
                sources.iter().zip(targets).filter(|flow| *flow.1 == fact).map(|flow| *flow.0),
            );
        }
    }

    #[inline(always)]
    fn flow(&self, edge: Edge<NodeId>, fact: Source<FactId>, out: &mut Sink<FactId>) {
        let ProblemFile { items, filters, sets, .. } = self;
        let Some(relation) = self.relation(edge) else { return };
        let Source::Fact(&fact) = fact else {
            return relation.generated(items).iter().for_each(|&fact| out.push(fact));
        };
        let passes = relation.filter == 0 || filters[relation.filter as usize].passes(fact, sets);
        if relation.signature & fact.signature() == 0 {
            return if passes {
                out.push(fact)
            };
        }
        self.touched_flow(relation, fact, passes, out);
    }

    #[inline(never)]
    fn changing_flow(
        &self,
        from: NodeId,
        to: NodeId,
        fact: Source<FactId>,
        out: &mut Sink<FactId>,
    ) {
        self.flow(Edge::Normal { from, to }, fact, out);
    }

    #[inline]
    fn touched_flow(
        &self,
        relation: &EdgeRelation,
        fact: FactId,
        passes: bool,
        out: &mut Sink<FactId>,
    ) {
        let [killed, sources, targets] = relation.parts(&self.items);
        if passes && killed.binary_search(&fact).is_err() {
            out.push(fact);
        }
        let mut at = sources.partition_point(|&other| other < fact);
        while sources.get(at) == Some(&fact) {
            out.push(targets[at]);
            at += 1;
        }
    }
}

/// The two differ only in how they hold the file.
macro_rules! problem {
    ($owner:ty) => {
        impl Inverse<NodeId, FactId> for $owner {
            fn sources(&self, edge: Edge<NodeId>, fact: &FactId, out: &mut Vec<FactId>) {
                self.file.sources(edge, *fact, out);
            }
        }

        impl IfdsProblem for $owner {
            type Graph = Graph;
            type Fact = FactId;

            fn graph(&self) -> &Graph {
                &self.file.graph
            }

            fn seeds(&self, seeds: &mut Seeds<NodeId, FactId>) {
                for (node, facts) in &self.file.seeds {
                    seeds.zero(*node);
                    facts.iter().for_each(|&fact| seeds.fact(*node, fact));
                }
            }

            #[inline(always)]
            fn normal_flow(
                &self,
                from: NodeId,
                to: NodeId,
                fact: Source<FactId>,
                out: &mut Sink<FactId>,
            ) {
                match (fact, self.file.outlines.get(from.index())) {
                    (Source::Zero, Some(outline)) if !outline.generates => {}
                    (Source::Fact(&fact), Some(outline))
                        if outline.changed & fact.signature() == 0 =>
                    {
                        out.push(fact)
                    }
                    _ => self.file.changing_flow(from, to, fact, out),
                }
            }

            fn call_flow(
                &self,
                call: NodeId,
                entry: NodeId,
                fact: Source<FactId>,
                out: &mut Sink<FactId>,
            ) {
                self.file.flow(Edge::Call { call, entry }, fact, out);
            }

            fn return_flow(
                &self,
                call: NodeId,
                exit: NodeId,
                site: NodeId,
                fact: Source<FactId>,
                out: &mut Sink<FactId>,
            ) {
                self.file.flow(Edge::Return { call, exit, site }, fact, out);
            }

            fn call_to_return_flow(
                &self,
                call: NodeId,
                site: NodeId,
                fact: Source<FactId>,
                out: &mut Sink<FactId>,
            ) {
                self.file.flow(Edge::CallToReturn { call, site }, fact, out);
            }

            fn as_inverse(&self) -> Option<&dyn Inverse<NodeId, FactId>> {
                self.hints.is_some().then_some(self)
            }

            fn unbalanced_returns(&self) -> bool {
                self.file.unbalanced_returns
            }

            #[inline]
            fn location(&self, fact: &FactId) -> Location {
                let hinted =
                    self.hints.as_ref().and_then(|hints| hints.locations.get(fact.index()));
                hinted.copied().unwrap_or(Location::local(0))
            }

            #[inline(always)]
            fn hint(&self, edge: Edge<NodeId>, touched: &mut Touched) -> Untouched {
                let Some(hints) = &self.hints else { return Untouched::Unknown };
                if let Edge::Normal { from, .. } = edge
                    && self
                        .file
                        .outlines
                        .get(from.index())
                        .is_some_and(|outline| outline.changed == 0)
                {
                    return Untouched::AllPass;
                }
                let Some(relation) = self.file.relation(edge) else { return Untouched::NonePass };
                for fact in relation.touched(&self.file.items) {
                    touched.push(hints.locations[fact.index()]);
                }
                if relation.filter == 0 {
                    return Untouched::AllPass;
                }
                let hint = &hints.filters[relation.filter as usize];
                touched.extend(hint.touched.iter().copied());
                hint.excepted.iter().for_each(|&group| touched.except_group(group));
                hint.untouched
            }
        }
    };
}

problem!(Problem<'_>);
problem!(Revision);
