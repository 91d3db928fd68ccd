//! Hashes that are long enough to stand for what was hashed.

use std::hash::{Hash, Hasher};

use twox_hash::XxHash3_128;

#[derive(Default)]
pub struct Digest(XxHash3_128);

impl Digest {
    /// It may differ between builds of the program.
    pub fn of(value: &impl Hash) -> u128 {
        let mut digest = Self::default();
        value.hash(&mut digest);
        digest.0.finish_128()
    }

    /// Of `label` and then the parts, as if they were one. It is the same in every build.
    pub fn of_parts(label: u128, parts: &[&[u8]]) -> u128 {
        let mut digest = Self::default();
        digest.write(&label.to_le_bytes());
        parts.iter().for_each(|part| digest.write(part));
        digest.0.finish_128()
    }
}

impl Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.0.write(bytes);
    }

    fn finish(&self) -> u64 {
        self.0.finish_128() as u64
    }
}
