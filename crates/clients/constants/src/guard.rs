//! The arguments on which two lines agree.

use ifds_ir::Width;

/// The integers that have these low bits and fit in `range` as signed.
///
/// Modulo 2^n, two lines cross in a whole residue class rather than in one point. Such classes are
/// closed under intersection, and under taking the arguments for which a line gives a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Guard {
    pub low_bits: u64,
    /// How many low bits are fixed, from 0 to 64.
    pub fixed: u8,
    pub range: Width,
}

pub fn mask(bits: u32) -> u64 {
    u64::MAX.checked_shr(64 - bits).unwrap_or(0)
}

impl Guard {
    pub const ALL: Self = Self { low_bits: 0, fixed: 0, range: Width::FULL };

    pub fn admits(self, x: i64) -> bool {
        x as u64 & mask(self.fixed.into()) == self.low_bits && self.range.wrap(x) == x
    }

    /// The solutions of `a·x ≡ b` modulo `2^bits`, or `None` if there are none.
    pub fn solutions(a: i64, b: i64, bits: u32) -> Option<Self> {
        let (a, b) = (a as u64 & mask(bits), b as u64 & mask(bits));
        if a == 0 {
            return (b == 0).then_some(Self::ALL);
        }
        let shift = a.trailing_zeros();
        let (odd, fixed) = (a >> shift, bits - shift);
        // Newton's iteration doubles the correct bits of the inverse, from three.
        let inverse = (0..5).fold(odd, |inverse: u64, _| {
            inverse.wrapping_mul(2_u64.wrapping_sub(odd.wrapping_mul(inverse)))
        });
        let low_bits = (b >> shift).wrapping_mul(inverse) & mask(fixed);
        (b & mask(shift) == 0).then_some(Self { low_bits, fixed: fixed as u8, ..Self::ALL })
    }

    /// The intersection, or `None` if the low bits disagree.
    pub fn and(self, other: Self) -> Option<Self> {
        let (coarse, fine) = if self.fixed <= other.fixed { (self, other) } else { (other, self) };
        (fine.low_bits & mask(coarse.fixed.into()) == coarse.low_bits)
            .then_some(Self { range: self.range.min(other.range), ..fine })
    }
}
