//! A problem without its hints, that holds every call of its methods against its promises.

use std::cell::RefCell;
use std::fmt::Debug;

use crate::collections::{IndexMap, IndexSet};
use crate::engine::base::analysis::{Analysis, Node, Value, Weight};
use crate::seeds::Seed;
use crate::sink::Image;
use crate::{
    Direction, Dispatch, Edge, Fault, FaultKind, FlowError, Inverse, Location, Source, Subsumption,
    Touched, Untouched,
};

pub type Merged<A> = IndexMap<<A as Analysis>::Fact, <A as Analysis>::Weight>;

/// A flow function with all its arguments but the fact: the edge, and the caller's fact if it reads that.
pub type Flow<A> = (Edge<Node<A>>, Option<Option<<A as Analysis>::Fact>>);

pub struct Audited<'a, A: Analysis> {
    pub analysis: &'a A,
    pub faults: RefCell<Option<(usize, Fault)>>,
    pub weights: RefCell<IndexSet<A::Weight>>,
    /// With a subsumption: all facts, and those that each flow function and each dispatched call has met.
    pub facts: RefCell<IndexSet<A::Fact>>,
    pub flows: RefCell<IndexMap<Flow<A>, IndexSet<A::Fact>>>,
    pub dispatched: RefCell<IndexMap<Node<A>, IndexSet<A::Fact>>>,
}

impl<A: Analysis<Fact: Debug, Weight: Debug>> Audited<'_, A> {
    pub fn image(
        &self,
        (edge, caller): &Flow<A>,
        fact: Source<A::Fact>,
    ) -> Result<Merged<A>, FlowError> {
        let listed = Image::collect(|out| match caller {
            Some(caller) => self.analysis.flow_for_caller(*edge, caller.as_ref().into(), fact, out),
            None => self.analysis.flow(*edge, fact, out),
        });
        let mut image = Merged::<A>::default();
        for (fact, weight) in listed? {
            self.weights.borrow_mut().insert(weight.clone());
            image.entry(fact).and_modify(|known| *known = known.join(&weight)).or_insert(weight);
        }
        Ok(image)
    }

    fn checked_flow(
        &self,
        flow: Flow<A>,
        fact: Source<A::Fact>,
        out: &mut Image<A::Fact, A::Weight>,
    ) {
        let (edge, (image, again)) = match (self.image(&flow, fact), self.image(&flow, fact)) {
            (Ok(image), Ok(again)) => (flow.0, (image, again)),
            (Err(error), _) | (_, Err(error)) => return out.fail(error),
        };
        if image != again {
            self.report(image.len() + again.len(), FaultKind::Unrepeatable, || {
                let [image, again] = [&image, &again].map(Self::show);
                format!("{edge} maps {fact:?} first to {image} and then to {again}")
            });
            // Going on could find new facts for ever.
            return;
        } else if let Source::Fact(fact) = fact {
            if flow.1.is_none() {
                self.check_hint(edge, fact, &image);
                self.check_inverse(edge, fact, &image);
            }
            if self.analysis.subsumption().is_some() {
                self.flows.borrow_mut().entry(flow).or_default().insert(fact.clone());
            }
        }
        out.facts.extend(image);
    }

    pub fn report(&self, size: usize, kind: FaultKind, message: impl FnOnce() -> String) {
        let mut smallest = self.faults.borrow_mut();
        if smallest.as_ref().is_none_or(|known| size < known.0) {
            *smallest = Some((size, Fault::new(kind, message())));
        }
    }

    pub fn show(image: &Merged<A>) -> String {
        if A::Weight::TRIVIAL { format!("{:?}", image.keys()) } else { format!("{image:?}") }
    }

    fn check_inverse(&self, edge: Edge<Node<A>>, fact: &A::Fact, image: &Merged<A>) {
        let Some(inverse) = self.analysis.inverse() else { return };
        for target in image.keys().filter(|&target| target != fact) {
            let mut sources = Vec::new();
            inverse.sources(edge, target, &mut sources);
            if !sources.contains(fact) {
                self.report(sources.len(), FaultKind::WrongInverse, || {
                    format!(
                        "{edge} maps {fact:?} to {target:?}, but the inverse gives only {sources:?}"
                    )
                });
            }
        }
    }

    fn check_hint(&self, edge: Edge<Node<A>>, fact: &A::Fact, image: &Merged<A>) {
        let (location, mut touched) = (self.analysis.location(fact), Vec::new());
        if location != self.analysis.location(fact) {
            self.report(0, FaultKind::Unrepeatable, || format!("the location of {fact:?} changes"));
        }
        let promise = self.analysis.promise(&[edge], &mut touched);
        let (is_kept, promise) =
            match promise.passes(location.is_global().then(|| location.group())) {
                Some(true) => {
                    (image.len() == 1 && image.get(fact).is_some_and(Weight::is_identity), "passes")
                }
                Some(false) => (image.is_empty(), "is dropped"),
                None => return,
            };
        if !is_kept && !touched.contains(&location) {
            self.report(image.len(), FaultKind::WrongHint, || {
                let image = Self::show(image);
                format!("the hint for {edge} says that {fact:?} {promise}, but it maps to {image}")
            });
        }
    }
}

impl<A: Analysis<Fact: Debug, Weight: Debug>> Dispatch<Node<A>, A::Fact> for Audited<'_, A> {
    fn is_dispatched(&self, call: Node<A>) -> bool {
        self.analysis.dispatch().is_some_and(|dispatch| dispatch.is_dispatched(call))
    }

    fn callees_for(&self, call: Node<A>, fact: &A::Fact) -> Vec<Node<A>> {
        let Some(dispatch) = self.analysis.dispatch() else { return Vec::new() };
        let [callees, again] =
            [(); 2].map(|()| IndexSet::from_iter(dispatch.callees_for(call, fact)));
        if callees != again {
            self.report(callees.len() + again.len(), FaultKind::Unrepeatable, || {
                format!("at {call:?}, {fact:?} calls first {callees:?} and then {again:?}")
            });
        } else if self.analysis.subsumption().is_some() {
            self.dispatched.borrow_mut().entry(call).or_default().insert(fact.clone());
        }
        callees.into_iter().collect()
    }
}

impl<A: Analysis<Fact: Debug, Weight: Debug>> Analysis for &Audited<'_, A> {
    type Graph = A::Graph;
    type Fact = A::Fact;
    type Weight = A::Weight;
    type Problem = Self;

    fn graph(&self) -> &A::Graph {
        self.analysis.graph()
    }

    fn seeds(&self) -> Vec<Seed<Node<A>, A::Fact, Value<A>>> {
        self.analysis.seeds()
    }

    fn problem(&self) -> &Self {
        self
    }

    fn flow_of(
        problem: &Self,
        edge: Edge<Node<A>>,
        fact: Source<A::Fact>,
        out: &mut Image<A::Fact, A::Weight>,
    ) {
        problem.checked_flow((edge, None), fact, out);
    }

    fn flow_for_caller(
        &self,
        edge: Edge<Node<A>>,
        caller: Source<A::Fact>,
        fact: Source<A::Fact>,
        out: &mut Image<A::Fact, A::Weight>,
    ) {
        self.checked_flow((edge, Some(caller.fact().cloned())), fact, out);
    }

    fn direction(&self) -> Direction {
        self.analysis.direction()
    }

    fn unbalanced_returns(&self) -> bool {
        self.analysis.unbalanced_returns()
    }

    /// Every fact that reaches the tables is asked about here.
    fn location(&self, fact: &A::Fact) -> Location {
        if self.analysis.subsumption().is_some() {
            self.facts.borrow_mut().insert(fact.clone());
        }
        Location::local(0)
    }

    fn hint(&self, _: Edge<Node<A>>, _: &mut Touched) -> Untouched {
        Untouched::Unknown
    }

    fn dispatch(&self) -> Option<&dyn Dispatch<Node<A>, A::Fact>> {
        self.analysis.dispatch().and(Some(*self))
    }

    fn subsumption(&self) -> Option<&dyn Subsumption<A::Fact>> {
        self.analysis.subsumption()
    }

    fn inverse(&self) -> Option<&dyn Inverse<Node<A>, A::Fact>> {
        None
    }

    fn is_caller_aware(&self) -> bool {
        self.analysis.is_caller_aware()
    }

    fn reads_caller(&self, call: Node<A>) -> bool {
        self.analysis.reads_caller(call)
    }
}
