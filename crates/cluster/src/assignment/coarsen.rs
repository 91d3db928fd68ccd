//! Merges procedures into ever larger groups, the most tightly knit first.

use super::tally::Tally;

/// An undirected graph whose vertices are groups of procedures.
pub struct Level {
    pub sizes: Vec<u64>,
    /// For each vertex: the others that it calls or is called by, with the number of calls.
    pub neighbours: Vec<Vec<(usize, u64)>>,
    /// For each vertex, the one that has it in the next level. The last level has none.
    pub groups: Vec<usize>,
}

impl Level {
    pub fn new(sizes: Vec<u64>, calls: impl Iterator<Item = (usize, usize, u64)>) -> Self {
        let mut neighbours = vec![Vec::new(); sizes.len()];
        for (a, b, count) in calls.filter(|call| call.0 != call.1) {
            neighbours[a].push((b, count));
            neighbours[b].push((a, count));
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup_by(|next, kept| {
                kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
                next.0 == kept.0
            });
            list.shrink_to_fit();
        }
        Self { sizes, neighbours, groups: Vec::new() }
    }

    pub fn total_size(&self) -> u64 {
        self.sizes.iter().sum()
    }

    /// Each pair of neighbours once.
    pub fn calls(&self) -> impl Iterator<Item = (usize, usize, u64)> {
        self.neighbours.iter().enumerate().flat_map(|(a, list)| {
            list.iter().filter(move |other| a < other.0).map(move |&(b, count)| (a, b, count))
        })
    }

    /// This level, then that of the `components`, then coarser ones. No group outgrows `room`.
    pub fn coarsened(self, components: &[Vec<usize>], room: u64) -> Vec<Self> {
        let mut leaders = Vec::from_iter(0..self.sizes.len());
        for members in components {
            if members.iter().map(|&member| self.sizes[member]).sum::<u64>() <= room {
                members.iter().for_each(|&member| leaders[member] = members[0]);
            }
        }
        let mut levels = vec![self];
        Self::merge_last(&mut levels, &leaders);
        let mut size_for_a_call = 1;
        while size_for_a_call / 4 <= room {
            let leaders = levels[levels.len() - 1].leaders(size_for_a_call, room);
            let merged =
                leaders.iter().enumerate().filter(|(vertex, leader)| vertex != *leader).count();
            if merged > 0 {
                Self::merge_last(&mut levels, &leaders);
            }
            if merged <= leaders.len() / 10 {
                size_for_a_call *= 4;
            }
        }
        levels
    }

    /// Lets each vertex, the smallest first, join a group with which it has a call for every
    /// `size_for_a_call` of its size. That keeps two libraries apart until each is whole.
    fn leaders(&self, size_for_a_call: u64, room: u64) -> Vec<usize> {
        let (mut leaders, mut sizes) = (Vec::from_iter(0..self.sizes.len()), self.sizes.clone());
        let (mut order, mut tally) = (leaders.clone(), Tally::new(sizes.len()));
        order.sort_by_key(|&vertex| self.sizes[vertex]);
        for vertex in order {
            let size = self.sizes[vertex];
            if sizes[vertex] > size {
                continue;
            }
            let calls = tally.sums(
                self.neighbours[vertex].iter().map(|&(other, count)| (leaders[other], count)),
            );
            let fits = |&group: &usize| {
                sizes[group] + size <= room
                    && calls.of(group).saturating_mul(size_for_a_call) >= size
            };
            let density =
                |&group: &usize| (u128::from(calls.of(group)) << 64) / u128::from(sizes[group]);
            if let Some(group) = calls.keys().filter(fits).max_by_key(density) {
                leaders[vertex] = group;
                sizes[group] += size;
            }
        }
        leaders
    }

    /// Adds the level in which the vertices with one leader are one.
    fn merge_last(levels: &mut Vec<Self>, leaders: &[usize]) {
        let last = levels.last_mut().expect("it begins with the procedures");
        let (mut of_leader, mut sizes) = (vec![None; leaders.len()], Vec::new());
        for (&leader, size) in leaders.iter().zip(&last.sizes) {
            let group = *of_leader[leader].get_or_insert_with(|| {
                sizes.push(0);
                sizes.len() - 1
            });
            sizes[group] += size;
            last.groups.push(group);
        }
        let calls = last.calls().map(|(a, b, count)| (last.groups[a], last.groups[b], count));
        let next = Self::new(sizes, calls);
        levels.push(next);
    }
}
