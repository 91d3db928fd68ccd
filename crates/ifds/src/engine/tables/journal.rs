//! When each summary edge was found. Only a solver that can be updated keeps this.
//!
//! What an instance published at some time follows from what its callees had published before. So
//! an edge that can be derived again from only those earlier ones does not rest on itself.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bundle::Bundle;
use crate::engine::base::ids::{ExitId, Tick};

/// A tick, and an order among all that is published during it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(u64);

impl Time {
    fn start_of(tick: Tick) -> Self {
        Self(u64::from(tick.0) << 32)
    }

    /// After all that the clock gives during `tick`.
    pub fn end_of(tick: Tick) -> Self {
        Self(Self::start_of(tick).0 | u64::from(u32::MAX))
    }

    pub fn tick(self) -> Tick {
        Tick((self.0 >> 32) as u32)
    }
}

#[derive(Default)]
pub struct Clock(AtomicU64);

impl Clock {
    /// A time after all that it has given since it was set.
    pub fn read(&self) -> Time {
        Time(self.0.fetch_add(1, Relaxed) + 1)
    }

    pub fn set(&mut self, tick: Tick) {
        *self.0.get_mut() = Time::start_of(tick).0;
    }

    /// Sets it, unless it is there already.
    pub fn advance(&mut self, tick: Tick) {
        let now = self.0.get_mut();
        *now = Time::start_of(tick).0.max(*now);
    }
}

/// Summary edges that were found together.
pub struct Publication<W> {
    pub time: Time,
    pub exit: ExitId,
    pub edges: Bundle<W>,
}
