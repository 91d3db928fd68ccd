//! A rich family of micro-functions that is exactly distributive.

use ifds_ide::{Bits, MicroFunction};

/// Sends each of the three low bits to any set of them, and adds a constant. Higher bits move
/// together, so that [`Bits`]' own `any` is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Shuffle {
    generated: u8,
    images: [u8; 4],
}

impl Shuffle {
    /// The function with this number. All numbers are valid.
    pub fn numbered(number: usize) -> Self {
        let nibble = |at: usize| (number >> (4 * at) & 15) as u8;
        Self::new(nibble(4), [0, 1, 2, 3].map(nibble))
    }

    /// The value with this number. All numbers are valid.
    pub fn value(number: usize) -> Bits {
        Bits(number as u64 & 7 | if number & 8 == 0 { 0 } else { !7 })
    }

    fn new(generated: u8, images: [u8; 4]) -> Self {
        Self { generated, images: images.map(|image| image & !generated) }
    }

    fn map(&self, set: u8) -> u8 {
        (0..4)
            .filter(|bit| set >> bit & 1 == 1)
            .fold(self.generated, |all, bit| all | self.images[bit])
    }
}

impl MicroFunction for Shuffle {
    type Value = Bits;

    fn identity() -> Self {
        Self::new(0, [1, 2, 4, 8])
    }

    fn constant(value: Bits) -> Self {
        Self::new(value.0 as u8 & 15, [0; 4])
    }

    fn apply(&self, value: &Bits) -> Bits {
        Self::value(self.map(value.0 as u8).into())
    }

    fn then(&self, next: &Self) -> Self {
        Self::new(next.map(self.generated), self.images.map(|image| next.map(image)))
    }

    fn join(&self, other: &Self) -> Self {
        Self::new(
            self.generated | other.generated,
            [0, 1, 2, 3].map(|at| self.images[at] | other.images[at]),
        )
    }
}
