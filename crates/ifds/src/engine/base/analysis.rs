//! What the engine needs of a problem. IFDS and IDE differ only in their [`Weight`].

use std::hash::Hash;

use crate::hints::Promise;
use crate::seeds::Seed;
use crate::sink::Image;
use crate::{
    Direction, Dispatch, Edge, Error, Inverse, Location, Source, Subsumption, Supergraph, Touched,
    Untouched,
};

pub type Node<A> = <<A as Analysis>::Graph as Supergraph>::Node;
pub type Procedure<A> = <<A as Analysis>::Graph as Supergraph>::Procedure;
pub type Value<A> = <<A as Analysis>::Weight as Weight>::Value;
pub type Outcome<A, T = ()> = Result<T, Error<Node<A>>>;
type Exploded<A> = Vec<(Option<<A as Analysis>::Fact>, <A as Analysis>::Weight)>;

/// The call that a call edge or a return edge belongs to.
pub fn call_of<N: Copy>(edge: Edge<N>) -> N {
    if let Edge::Return { call, .. } = edge { call } else { edge.source() }
}

/// A problem on the exploded supergraph, with a weight on each exploded edge.
pub trait Analysis {
    type Graph: Supergraph;
    type Fact: Clone + Eq + Hash;
    type Weight: Weight;
    /// What has the flow functions.
    type Problem;

    fn graph(&self) -> &Self::Graph;
    fn seeds(&self) -> Vec<Seed<Node<Self>, Self::Fact, Value<Self>>>;
    fn problem(&self) -> &Self::Problem;
    /// Appends the exploded edges that leave `fact` along `edge`.
    ///
    /// A loop that gets `problem` as an argument reads its fields once. Behind `self` it would read
    /// them for each fact, since the compiler cannot tell that `out` is elsewhere.
    fn flow_of(
        problem: &Self::Problem,
        edge: Edge<Node<Self>>,
        fact: Source<Self::Fact>,
        out: &mut Image<Self::Fact, Self::Weight>,
    );
    fn direction(&self) -> Direction;
    fn unbalanced_returns(&self) -> bool;
    fn location(&self, fact: &Self::Fact) -> Location;
    fn hint(&self, edge: Edge<Node<Self>>, touched: &mut Touched) -> Untouched;
    fn dispatch(&self) -> Option<&dyn Dispatch<Node<Self>, Self::Fact>>;
    fn subsumption(&self) -> Option<&dyn Subsumption<Self::Fact>>;
    fn inverse(&self) -> Option<&dyn Inverse<Node<Self>, Self::Fact>>;
    fn is_caller_aware(&self) -> bool;
    fn reads_caller(&self, call: Node<Self>) -> bool;
    /// As `flow`, for an ascent to a call that reads its caller.
    fn flow_for_caller(
        &self,
        edge: Edge<Node<Self>>,
        caller: Source<Self::Fact>,
        fact: Source<Self::Fact>,
        out: &mut Image<Self::Fact, Self::Weight>,
    );

    #[inline(always)]
    fn flow(
        &self,
        edge: Edge<Node<Self>>,
        fact: Source<Self::Fact>,
        out: &mut Image<Self::Fact, Self::Weight>,
    ) {
        Self::flow_of(self.problem(), edge, fact, out);
    }

    /// The hint that holds for `edges` in a row. Their touched locations are appended to `touched`.
    #[inline]
    fn promise(&self, edges: &[Edge<Node<Self>>], touched: &mut Vec<Location>) -> Promise {
        Promise::of(
            edges,
            touched,
            #[inline(always)]
            |edge, touched| self.hint(edge, touched),
        )
    }

    /// The exploded edges from `fact` along `edge`, with `None` for zero and its edge to itself.
    /// `caller` is the fact that entered the callee, if `edge` is an ascent.
    fn exploded_edges(
        &self,
        edge: Edge<Node<Self>>,
        caller: Option<Source<Self::Fact>>,
        fact: Source<Self::Fact>,
    ) -> Outcome<Self, Exploded<Self>> {
        let image = Image::collect(|out| match caller {
            Some(caller) if self.reads_caller(call_of(edge)) => {
                self.flow_for_caller(edge, caller, fact, out)
            }
            _ => self.flow(edge, fact, out),
        });
        let image = image.map_err(|error| Error::FlowFailed { edge, error })?;
        let zero = fact.fact().is_none().then(|| (None, Self::Weight::identity()));
        Ok(image.into_iter().map(|(fact, weight)| (Some(fact), weight)).chain(zero).collect())
    }
}

/// A function on values. The zero fact's value is [`Weight::any`].
pub trait Weight: Clone + Eq + Hash {
    type Value: Clone + Eq;
    /// True for IFDS, where there is one value and one function, and so no phase II.
    const TRIVIAL: bool = false;

    /// The value that absorbs every other in a join.
    fn any() -> Self::Value;
    fn join_values(a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn identity() -> Self;
    fn constant(value: Self::Value) -> Self;
    fn apply(&self, value: &Self::Value) -> Self::Value;
    fn then(&self, next: &Self) -> Self;
    fn join(&self, other: &Self) -> Self;

    fn is_identity(&self) -> bool {
        *self == Self::identity()
    }

    /// The weight of a path edge to the zero fact, and of one that subsumes all others.
    fn to_any() -> Self {
        Self::constant(Self::any())
    }

    fn covers(&self, other: &Self) -> bool {
        self.join(other) == *self
    }
}

impl Weight for () {
    type Value = ();
    const TRIVIAL: bool = true;

    fn any() {}
    fn join_values((): &(), (): &()) {}
    fn identity() {}
    fn constant((): ()) {}
    fn apply(&self, (): &()) {}
    fn then(&self, (): &()) {}
    fn join(&self, (): &()) {}
}
