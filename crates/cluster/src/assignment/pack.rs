//! Puts the groups of one level into processes, and moves them while that saves calls.

use std::cmp::Reverse;

use std::num::NonZeroUsize;

use super::coarsen::Level;
use super::tally::Tally;
use crate::ProcessId;

const MOST_SWEEPS: usize = 8;

pub struct Packing<'l> {
    level: &'l Level,
    /// By vertex. Only while it is being made are there any without.
    owners: Vec<Option<ProcessId>>,
    /// By process.
    loads: Vec<u64>,
    room: u64,
    tally: Tally,
}

/// The lower the better, and the first counts most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    overload: u64,
    crossing_calls: u64,
}

/// Where a vertex could go, and how many fewer calls would then cross.
struct Move {
    to: ProcessId,
    gain: i64,
}

impl<'l> Packing<'l> {
    /// The largest first, each to where it has the most calls and fits, or else to the emptiest.
    pub fn new(level: &'l Level, processes: NonZeroUsize, room: u64) -> Self {
        let (owners, loads) = (vec![None; level.sizes.len()], vec![0; processes.get()]);
        let mut packing = Self { level, owners, loads, room, tally: Tally::new(processes.get()) };
        let mut order = Vec::from_iter(0..level.sizes.len());
        order.sort_by_key(|&vertex| Reverse(level.sizes[vertex]));
        for vertex in order {
            let to = packing.best_move(vertex).map_or(packing.emptiest(), |best| best.to);
            packing.put(vertex, to);
        }
        packing.improved()
    }

    /// The same for the level before, and then improved there.
    pub fn refined(self, finer: &'l Level) -> Self {
        let owners = finer.groups.iter().map(|&group| self.owners[group]).collect();
        Self { level: finer, owners, ..self }.improved()
    }

    pub fn owner(&self, vertex: usize) -> ProcessId {
        self.owners[vertex].unwrap_or(ProcessId::FIRST)
    }

    pub fn cost(&self) -> Cost {
        let crossing = self.level.calls().filter(|&(a, b, _)| self.owners[a] != self.owners[b]);
        Cost {
            overload: self.loads.iter().max().map_or(0, |most| most.saturating_sub(self.room)),
            crossing_calls: crossing.map(|call| call.2).sum(),
        }
    }

    fn improved(mut self) -> Self {
        self.unload();
        for _ in 0..MOST_SWEEPS {
            let mut has_moved = false;
            for (vertex, size) in self.level.sizes.iter().enumerate() {
                let Some(Move { to, gain }) = self.best_move(vertex) else { continue };
                let evens_out =
                    self.loads[to.index()] + size < self.loads[self.owner(vertex).index()];
                if gain > 0 || (gain == 0 && evens_out) {
                    self.put(vertex, to);
                    has_moved = true;
                }
            }
            if !has_moved {
                break;
            }
        }
        self
    }

    /// Takes from the overloaded processes what costs the fewest calls for its size.
    fn unload(&mut self) {
        let sizes = &self.level.sizes;
        let is_crowded =
            |packing: &Self, vertex| packing.loads[packing.owner(vertex).index()] > packing.room;
        let mut order = Vec::from_iter((0..sizes.len()).filter(|&vertex| is_crowded(self, vertex)));
        order.sort_by_cached_key(|&vertex| {
            Reverse(
                self.best_move(vertex)
                    .map(|best| (i128::from(best.gain) << 32) / i128::from(sizes[vertex])),
            )
        });
        for vertex in order {
            if let Some(best) = self.best_move(vertex).filter(|_| is_crowded(self, vertex)) {
                self.put(vertex, best.to);
            }
        }
    }

    /// To another process that has room.
    fn best_move(&mut self, vertex: usize) -> Option<Move> {
        let (emptiest, Self { level, owners, loads, room, tally }) = (self.emptiest(), self);
        let placed = level.neighbours[vertex]
            .iter()
            .filter_map(|&(other, count)| Some((owners[other]?.index(), count)));
        let (calls, own) = (tally.sums(placed), owners[vertex].map(ProcessId::index));
        let fits = |&to: &usize| Some(to) != own && loads[to] + level.sizes[vertex] <= *room;
        let to = calls
            .keys()
            .chain([emptiest.index()])
            .filter(fits)
            .max_by_key(|&to| (calls.of(to), Reverse(loads[to])))?;
        let gain = calls.of(to) as i64 - own.map_or(0, |own| calls.of(own)) as i64;
        Some(Move { to: ProcessId(to as u32), gain })
    }

    fn emptiest(&self) -> ProcessId {
        self.loads.iter().zip(0..).min().map_or(ProcessId::FIRST, |least| ProcessId(least.1))
    }

    fn put(&mut self, vertex: usize, to: ProcessId) {
        if let Some(from) = self.owners[vertex].replace(to) {
            self.loads[from.index()] -= self.level.sizes[vertex];
        }
        self.loads[to.index()] += self.level.sizes[vertex];
    }
}
