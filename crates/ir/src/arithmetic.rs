//! Machine integers. A value of any width is held sign-extended in an `i64`.

/// The width of an integer: 1 to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Width(u8);

impl Width {
    /// Sixty-four bits.
    pub const FULL: Self = Self(64);

    /// One bit.
    pub(crate) const BIT: Self = Self(1);

    /// The width of so many bits, if that is from 1 to 64.
    pub fn new(bits: u32) -> Option<Self> {
        (1..=64).contains(&bits).then_some(Self(bits as u8))
    }

    /// The number of bits.
    pub fn bits(self) -> u32 {
        self.0.into()
    }

    /// The low bits of `value`, read as signed.
    pub fn wrap(self, value: i64) -> i64 {
        value << (64 - self.0) >> (64 - self.0)
    }

    /// The low bits of `value`, read as unsigned.
    pub fn unsigned(self, value: i64) -> u64 {
        (value as u64) << (64 - self.0) >> (64 - self.0)
    }

    /// The least signed value.
    pub fn least(self) -> i64 {
        i64::MIN >> (64 - self.0)
    }
}

/// An operation on two integers of one width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    SignedDivide,
    UnsignedDivide,
    SignedRemainder,
    UnsignedRemainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    SignedShiftRight,
    UnsignedShiftRight,
}

impl BinaryOp {
    /// The wrapped result, or `None` where there is none: division by zero, signed division that
    /// overflows, and shifts by the width or more.
    pub fn evaluate(self, width: Width, left: i64, right: i64) -> Option<i64> {
        let (a, b) = (width.wrap(left), width.wrap(right));
        let (unsigned_a, unsigned_b) = (width.unsigned(left), width.unsigned(right));
        let shift = || Some(unsigned_b).filter(|&bits| bits < width.bits().into());
        Some(width.wrap(match self {
            Self::Add => a.wrapping_add(b),
            Self::Subtract => a.wrapping_sub(b),
            Self::Multiply => a.wrapping_mul(b),
            Self::SignedDivide | Self::SignedRemainder if (a, b) == (width.least(), -1) => {
                return None;
            }
            Self::SignedDivide => a.checked_div(b)?,
            Self::SignedRemainder => a.checked_rem(b)?,
            Self::UnsignedDivide => unsigned_a.checked_div(unsigned_b)? as i64,
            Self::UnsignedRemainder => unsigned_a.checked_rem(unsigned_b)? as i64,
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::ShiftLeft => a << shift()?,
            Self::SignedShiftRight => a >> shift()?,
            Self::UnsignedShiftRight => (unsigned_a >> shift()?) as i64,
        }))
    }

    /// The operator as C writes it, whatever its signedness.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::SignedDivide | Self::UnsignedDivide => "/",
            Self::SignedRemainder | Self::UnsignedRemainder => "%",
            Self::And => "&",
            Self::Or => "|",
            Self::Xor => "^",
            Self::ShiftLeft => "<<",
            Self::SignedShiftRight | Self::UnsignedShiftRight => ">>",
        }
    }
}

/// A comparison. Greater-than is written with its operands swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Predicate {
    Equal,
    NotEqual,
    SignedLess,
    SignedLessOrEqual,
    UnsignedLess,
    UnsignedLessOrEqual,
}

impl Predicate {
    /// Whether it holds of two sign-extended integers.
    pub fn holds(self, left: i64, right: i64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::SignedLess => left < right,
            Self::SignedLessOrEqual => left <= right,
            Self::UnsignedLess => (left as u64) < right as u64,
            Self::UnsignedLessOrEqual => left as u64 <= right as u64,
        }
    }
}
