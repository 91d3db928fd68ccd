//! The order in which a question's states are expanded.
//!
//! Any one fact may lead through the whole program and to nothing, while another has its source next
//! door. So the facts that have had the least work go first. Zero goes before all and depth first,
//! since any way to a seed will do for it.

use std::collections::VecDeque;

use super::states::ZERO;
use crate::engine::base::ids::FactId;
use crate::engine::base::table::Table;

pub struct Queue<J> {
    of_fact: Table<FactId, Jobs<J>>,
    /// The facts other than zero that have jobs, by the number of digits in how many they have done.
    levels: [VecDeque<FactId>; 32],
    /// A bit for each level that has any.
    in_use: u32,
}

struct Jobs<J> {
    waiting: VecDeque<J>,
    done: u32,
}

impl<J> Default for Jobs<J> {
    fn default() -> Self {
        Self { waiting: VecDeque::new(), done: 0 }
    }
}

impl<J> Jobs<J> {
    fn level(&self) -> usize {
        (self.done / 16 + 1).ilog2() as usize
    }
}

impl<J> Queue<J> {
    pub fn new() -> Self {
        Self { of_fact: Table::from_iter([Jobs::default()]), levels: Default::default(), in_use: 0 }
    }

    #[inline]
    pub fn push(&mut self, fact: FactId, job: J) {
        let jobs = self.of_fact.grown(fact);
        jobs.waiting.push_back(job);
        if jobs.waiting.len() == 1 && fact != ZERO {
            self.enlist(fact);
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<J> {
        if let Some(job) = self.of_fact[ZERO].waiting.pop_back() {
            return Some(job);
        }
        let level = self.in_use.trailing_zeros() as usize;
        let fact = *self.levels.get(level)?.front()?;
        let jobs = &mut self.of_fact[fact];
        let job = jobs.waiting.pop_front();
        jobs.done = jobs.done.saturating_add(1);
        if jobs.waiting.is_empty() || jobs.level() != level {
            self.levels[level].pop_front();
            self.in_use &= !(u32::from(self.levels[level].is_empty()) << level);
            if !jobs.waiting.is_empty() {
                self.enlist(fact);
            }
        }
        job
    }

    fn enlist(&mut self, fact: FactId) {
        let level = self.of_fact[fact].level();
        self.levels[level].push_back(fact);
        self.in_use |= 1 << level;
    }
}
