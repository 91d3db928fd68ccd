//! Gen/kill functions in closed form.

use std::ops::Range;

use bitvec::slice::BitSlice;
use bitvec::vec::BitVec;

/// How the facts of several paths combine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Meet {
    /// A fact holds if it does on some path.
    Union,
    /// A fact holds if it does on all paths.
    Intersection,
}

/// The function `S ↦ (S − killed) ∪ generated` on a fixed number of facts.
///
/// No fact is both generated and killed, so equal functions compare equal. Methods panic on a fact
/// that is out of range, and on functions or sets of different lengths.
///
/// ```
/// use ifds_functional::gen_kill::{Function, Meet};
///
/// let (mut left, mut right) = (Function::identity(2), Function::identity(2));
/// left.generate(0);
/// right.kill(1);
/// assert_eq!(left.meet(&right, Meet::Union), left);
/// assert_eq!(left.meet(&right, Meet::Intersection), right);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Function {
    /// What comes out for the empty set, and for the full one. The first is within the second.
    least: BitVec,
    most: BitVec,
}

impl Function {
    /// The function on so many facts that changes nothing.
    pub fn identity(facts: usize) -> Self {
        Self { least: BitVec::repeat(false, facts), most: BitVec::repeat(true, facts) }
    }

    /// Makes `fact` hold afterwards, whatever the function did to it so far.
    pub fn generate(&mut self, fact: usize) {
        self.fix(fact..fact + 1, true);
    }

    /// Makes `fact` not hold afterwards, whatever the function did to it so far.
    pub fn kill(&mut self, fact: usize) {
        self.fix(fact..fact + 1, false);
    }

    /// The facts that it generates.
    pub fn generated(&self) -> impl Iterator<Item = usize> {
        self.least.iter_ones()
    }

    /// The facts that it kills.
    pub fn killed(&self) -> impl Iterator<Item = usize> {
        self.most.iter_zeros()
    }

    /// The facts that hold afterwards if `facts` hold before.
    pub fn apply(&self, facts: &BitSlice) -> BitVec {
        assert_eq!(facts.len(), self.least.len(), "a set of another length");
        let mut result = facts.to_bitvec();
        result.force_align();
        let masks = self.least.as_raw_slice().iter().zip(self.most.as_raw_slice());
        result
            .as_raw_mut_slice()
            .iter_mut()
            .zip(masks)
            .for_each(|(word, (least, most))| *word = *word & most | least);
        result
    }

    /// The composition: first `self`, then `next`.
    #[must_use]
    pub fn then(&self, next: &Self) -> Self {
        Self { least: next.apply(&self.least), most: next.apply(&self.most) }
    }

    /// The function that gives the union or the intersection of both results.
    #[must_use]
    pub fn meet(&self, other: &Self, meet: Meet) -> Self {
        Self { least: meet.of(&self.least, &other.least), most: meet.of(&self.most, &other.most) }
    }

    pub(super) fn fix(&mut self, facts: Range<usize>, holds: bool) {
        self.least[facts.clone()].fill(holds);
        self.most[facts].fill(holds);
    }

    /// The same on the first `shared` facts, followed by facts that always hold, or never.
    pub(super) fn moved(mut self, shared: usize, facts: usize, holds: bool) -> Self {
        for bits in [&mut self.least, &mut self.most] {
            bits.truncate(shared);
            bits.resize(facts, holds);
        }
        self
    }
}

impl Meet {
    pub(super) fn of(self, a: &BitVec, b: &BitVec) -> BitVec {
        assert_eq!(a.len(), b.len(), "sets of different lengths");
        let mut result = a.clone();
        for (word, other) in result.as_raw_mut_slice().iter_mut().zip(b.as_raw_slice()) {
            *word = if self == Meet::Union { *word | other } else { *word & other };
        }
        result
    }
}
