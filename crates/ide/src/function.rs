//! Micro-functions: what one exploded edge does to a value.

use std::fmt;
use std::hash::Hash;

use crate::{Bits, Lattice};

/// A family of distributive functions on values, closed under composition and join.
///
/// Keep it a small plain value: every operation should take constant time, and the solver clones,
/// hashes and compares functions freely. Equal functions should compare equal, and repeated joins
/// must come to rest, or the solver ends in [`ifds::Error::NeverStabilises`]. If the family can only
/// approximate a join or composition from above, the result is sound but no longer exact.
pub trait MicroFunction: Clone + Eq + Hash {
    /// What the functions act on.
    type Value: Lattice;

    /// The function that changes nothing.
    fn identity() -> Self;

    /// The function that gives `value` whatever its argument.
    fn constant(value: Self::Value) -> Self;

    /// The result for `value`.
    fn apply(&self, value: &Self::Value) -> Self::Value;

    /// The composition: first `self`, then `next`.
    #[must_use]
    fn then(&self, next: &Self) -> Self;

    /// The function that gives the join of both results.
    #[must_use]
    fn join(&self, other: &Self) -> Self;
}

/// The identity and the constant functions on any lattice, with their joins.
///
/// That is all that an analysis needs whose statements copy values or set them.
///
/// ```
/// use ifds_ide::{CopyFunction, Flat, MicroFunction};
///
/// let maybe_seven = CopyFunction::identity().join(&CopyFunction::constant(Flat::Constant(7)));
/// assert_eq!(maybe_seven.apply(&Flat::Constant(7)), Flat::Constant(7));
/// assert_eq!(maybe_seven.apply(&Flat::Constant(8)), Flat::Any);
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct CopyFunction<V>(Shape<V>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
enum Shape<V> {
    Identity,
    Constant(V),
    JoinWith(V),
}

impl<V: fmt::Debug> fmt::Debug for CopyFunction<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Shape::Identity => f.write_str("x"),
            Shape::Constant(value) => value.fmt(f),
            Shape::JoinWith(value) => write!(f, "x ⊔ {value:?}"),
        }
    }
}

impl<V: Lattice> CopyFunction<V> {
    fn join_with(value: V) -> Self {
        Self(if value == V::any() { Shape::Constant(value) } else { Shape::JoinWith(value) })
    }
}

impl<V: Lattice + Hash> MicroFunction for CopyFunction<V> {
    type Value = V;

    fn identity() -> Self {
        Self(Shape::Identity)
    }

    fn constant(value: V) -> Self {
        Self(Shape::Constant(value))
    }

    fn apply(&self, value: &V) -> V {
        match &self.0 {
            Shape::Identity => value.clone(),
            Shape::Constant(constant) => constant.clone(),
            Shape::JoinWith(constant) => constant.join(value),
        }
    }

    fn then(&self, next: &Self) -> Self {
        match (&self.0, &next.0) {
            (Shape::Identity, _) | (_, Shape::Constant(_)) => next.clone(),
            (Shape::Constant(value), _) => Self::constant(next.apply(value)),
            (Shape::JoinWith(value), _) => Self::join_with(next.apply(value)),
        }
    }

    fn join(&self, other: &Self) -> Self {
        use Shape::{Constant, Identity, JoinWith};
        match (&self.0, &other.0) {
            (Identity, Identity) => Self::identity(),
            (Constant(a), Constant(b)) => Self::constant(a.join(b)),
            (Identity, Constant(a) | JoinWith(a)) | (Constant(a) | JoinWith(a), Identity) => {
                Self::join_with(a.clone())
            }
            (Constant(a) | JoinWith(a), Constant(b) | JoinWith(b)) => Self::join_with(a.join(b)),
        }
    }
}

/// Removes some members of a [`Bits`] set and then adds some.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct GenKill {
    generated: u64,
    /// Never overlaps `generated`, so that equal functions compare equal.
    kept: u64,
}

impl GenKill {
    /// The function `x ↦ (x − killed) ∪ generated`.
    pub fn new(generated: Bits, killed: Bits) -> Self {
        Self { generated: generated.0, kept: !(killed.0 | generated.0) }
    }
}

impl MicroFunction for GenKill {
    type Value = Bits;

    fn identity() -> Self {
        Self::new(Bits(0), Bits(0))
    }

    fn constant(value: Bits) -> Self {
        Self::new(value, Bits::any())
    }

    fn apply(&self, value: &Bits) -> Bits {
        Bits(value.0 & self.kept | self.generated)
    }

    fn then(&self, next: &Self) -> Self {
        Self::new(next.apply(&Bits(self.generated)), Bits(!(self.kept & next.kept)))
    }

    fn join(&self, other: &Self) -> Self {
        Self::new(Bits(self.generated | other.generated), Bits(!(self.kept | other.kept)))
    }
}
