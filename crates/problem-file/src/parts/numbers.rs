//! Sets of nodes as runs of numbers, since those of a procedure are mostly in a row.

use std::ops::Range;

/// Runs of nodes, each with a value.
#[derive(Debug)]
pub struct Runs<T>(pub Vec<(Range<u32>, T)>);

impl<T: Copy> Runs<T> {
    pub fn sort(&mut self) {
        self.0.sort_by_key(|run| run.0.start);
    }

    /// Once sorted: the value of the run that has `node`, and how far into the run that is.
    pub fn find(&self, node: u32) -> Option<(T, u32)> {
        let (run, value) = self.0.get(self.0.partition_point(|run| run.0.end <= node))?;
        run.contains(&node).then(|| (*value, node - run.start))
    }
}

/// The runs of a sorted list. A repeated node begins a new one.
pub fn runs_of(sorted: &[u32]) -> impl Iterator<Item = Range<u32>> {
    let runs = sorted.chunk_by(|&a, &b| a.checked_add(1) == Some(b));
    runs.map(|run| run[0]..run[run.len() - 1].saturating_add(1))
}

/// Translates between a file's numbers of nodes and a part's.
#[derive(Debug)]
pub struct PartNodes {
    /// By their numbers in the part. The ends are sorted, and so are the others.
    in_file: Vec<u32>,
    ends: usize,
    /// The runs of the others, each with its first number in the part.
    inner: Runs<u32>,
}

impl PartNodes {
    /// Both lists are in any order, and `others` may have ends too.
    pub fn new(mut ends: Vec<u32>, mut others: Vec<u32>) -> Self {
        for nodes in [&mut ends, &mut others] {
            nodes.sort_unstable();
            nodes.dedup();
        }
        others.retain(|node| ends.binary_search(node).is_err());
        let mut next = ends.len() as u32;
        let numbered = runs_of(&others).map(|run| {
            let first = next;
            next += run.len() as u32;
            (run, first)
        });
        Self { inner: Runs(numbered.collect()), ends: ends.len(), in_file: [ends, others].concat() }
    }

    /// The part's number for a node of the file, if the part has it.
    pub fn number(&self, node: u32) -> Option<u32> {
        let end = || self.in_file[..self.ends].binary_search(&node).ok().map(|at| at as u32);
        self.inner.find(node).map(|(first, offset)| first + offset).or_else(end)
    }

    /// The file's numbers, in the order of the part's.
    pub fn all(&self) -> &[u32] {
        &self.in_file
    }
}
