//! Value lattices.

/// The values that a fact can carry.
///
/// The lower end, *unreached*, is not a value: the fact simply does not hold. `join` must be
/// associative, commutative and idempotent, and rising chains must be finite.
pub trait Lattice: Clone + Eq {
    /// The upper end: any value is possible. Joined with anything, it gives itself.
    fn any() -> Self;

    /// The least value that covers both.
    #[must_use]
    fn join(&self, other: &Self) -> Self;
}

/// With unreached below it, the two-point lattice, on which IDE is IFDS.
impl Lattice for () {
    fn any() {}

    fn join(&self, (): &()) {}
}

/// One known `T`, or any.
///
/// ```text
///        Any
///      /  |  \
///   ..0   1   2..
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Flat<T> {
    /// The same on every path.
    Constant(T),
    /// Not a constant.
    Any,
}

impl<T> Flat<T> {
    /// The constant, if there is one.
    pub fn constant(self) -> Option<T> {
        match self {
            Flat::Constant(value) => Some(value),
            Flat::Any => None,
        }
    }
}

impl<T: Clone + Eq> Lattice for Flat<T> {
    fn any() -> Self {
        Flat::Any
    }

    fn join(&self, other: &Self) -> Self {
        if self == other { self.clone() } else { Flat::Any }
    }
}

/// A set of up to 64 things that may be so, joined by union.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Bits(pub u64);

impl Lattice for Bits {
    fn any() -> Self {
        Bits(!0)
    }

    fn join(&self, other: &Self) -> Self {
        Bits(self.0 | other.0)
    }
}
