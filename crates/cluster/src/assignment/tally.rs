//! Counts the calls of one vertex by where they lead.

/// Reused for vertex after vertex, at a cost in proportion to each one's neighbours.
pub struct Tally {
    counts: Vec<u64>,
    used: Vec<usize>,
}

impl Tally {
    pub fn new(keys: usize) -> Self {
        Self { counts: vec![0; keys], used: Vec::new() }
    }

    /// The sum for each key. No count may be 0.
    pub fn sums(&mut self, counts: impl Iterator<Item = (usize, u64)>) -> &Self {
        self.used.drain(..).for_each(|key| self.counts[key] = 0);
        for (key, count) in counts {
            if self.counts[key] == 0 {
                self.used.push(key);
            }
            self.counts[key] += count;
        }
        self
    }

    pub fn of(&self, key: usize) -> u64 {
        self.counts[key]
    }

    pub fn keys(&self) -> impl Iterator<Item = usize> {
        self.used.iter().copied()
    }
}
