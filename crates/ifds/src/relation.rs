//! Representation relations: distributive functions as bipartite graphs.

use std::hash::Hash;

use crate::Source;
use crate::collections::{IndexMap, IndexSet};

/// A distributive function on sets of facts, as the representation relation of Reps, Horwitz and
/// Sagiv. Facts that it does not mention map to themselves, so it needs no list of all facts.
///
/// Two relations are equal when they are the same function.
///
/// ```
/// use ifds::Relation;
///
/// // Which variables may be null? x := null; y := y
/// let first = Relation::identity().generate('x');
/// // if x != y { x := y }; y := 1
/// let second = Relation::identity().flow('y', 'x').kill('y');
///
/// let both = first.then(&second);
/// assert!(second.sources(&'x').eq([&'y']));
/// assert_eq!(both.apply([]), ['x']);
/// assert_eq!(both.apply(['x', 'y']), ['x']);
/// assert_eq!(both, Relation::identity().generate('x').kill('y'));
/// ```
#[derive(Clone, Debug)]
pub struct Relation<F> {
    generated: IndexSet<F>,
    /// The whole image of each fact that is mentioned.
    images: IndexMap<F, IndexSet<F>>,
}

impl<F: Clone + Eq + Hash> Relation<F> {
    /// The relation that changes nothing.
    pub fn identity() -> Self {
        Self { generated: IndexSet::default(), images: IndexMap::default() }
    }

    /// Adds the edge from zero to `fact`.
    #[must_use]
    pub fn generate(mut self, fact: F) -> Self {
        self.generated.insert(fact);
        self
    }

    /// Removes the edge from `fact` to itself.
    #[must_use]
    pub fn kill(mut self, fact: F) -> Self {
        self.images.entry(fact.clone()).or_default().shift_remove(&fact);
        self
    }

    /// Adds the edge from `from` to `to`.
    #[must_use]
    pub fn flow(mut self, from: F, to: F) -> Self {
        self.images.entry(from.clone()).or_insert_with(|| IndexSet::from_iter([from])).insert(to);
        self
    }

    /// The facts that `source` has an edge to. A flow function can pass them to its sink.
    pub fn image<'a>(&'a self, source: Source<'a, F>) -> impl Iterator<Item = &'a F> {
        let listed = source.fact().map_or(Some(&self.generated), |fact| self.images.get(fact));
        listed.into_iter().flatten().chain(source.fact().filter(|_| listed.is_none()))
    }

    /// The other facts that have an edge to `fact`, as an [`Inverse`](crate::Inverse) lists them.
    pub fn sources<'a>(&'a self, fact: &'a F) -> impl Iterator<Item = &'a F> {
        let edges = self
            .images
            .iter()
            .filter(move |(source, image)| *source != fact && image.contains(fact));
        edges.map(|edge| edge.0)
    }

    /// The facts that hold afterwards if `facts` hold before, each once.
    pub fn apply(&self, facts: impl IntoIterator<Item = F>) -> Vec<F> {
        let mut result = self.generated.clone();
        for fact in facts {
            result.extend(self.image(Source::Fact(&fact)).cloned());
        }
        result.into_iter().collect()
    }

    /// The composition: first `self`, then `next`.
    #[must_use]
    pub fn then(&self, next: &Self) -> Self {
        let image = |fact| {
            let middle = self.image(Source::Fact(fact));
            middle.flat_map(|fact| next.image(Source::Fact(fact))).cloned().collect()
        };
        Self {
            generated: next.apply(self.generated.iter().cloned()).into_iter().collect(),
            images: self.mentioned(next).map(|fact| (fact.clone(), image(fact))).collect(),
        }
    }

    /// The union: what either relation gives.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let image = |source| self.image(source).chain(other.image(source)).cloned().collect();
        let images = self.mentioned(other).map(|fact| (fact.clone(), image(Source::Fact(fact))));
        Self { generated: image(Source::Zero), images: images.collect() }
    }

    fn mentioned<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a F> {
        self.images.keys().chain(other.images.keys())
    }

    /// The image of `fact`, less what is generated anyway.
    fn essential<'a>(&'a self, fact: &'a F) -> IndexSet<&'a F> {
        self.image(Source::Fact(fact)).filter(|to| !self.generated.contains(*to)).collect()
    }
}

impl<F: Clone + Eq + Hash> Default for Relation<F> {
    fn default() -> Self {
        Self::identity()
    }
}

impl<F: Clone + Eq + Hash> PartialEq for Relation<F> {
    fn eq(&self, other: &Self) -> bool {
        self.generated == other.generated
            && self.mentioned(other).all(|fact| self.essential(fact) == other.essential(fact))
    }
}

impl<F: Clone + Eq + Hash> Eq for Relation<F> {}
