//! Takes the client's word of a change. The engine is then a new one, with the old tables set aside
//! for the next run to repair if it can.

use std::mem::take;

use crate::collections::IndexSet;
use crate::engine::base::analysis::{Analysis, Outcome, Procedure};
use crate::engine::solve::engine::{Ending, Engine};
use crate::engine::solve::previous::{Previous, Stash};
use crate::engine::tables::journal::Clock;

impl<A: Analysis> Engine<A> {
    /// An engine that keeps journals from its first run on.
    pub fn updatable(analysis: A) -> Outcome<A, Self> {
        let mut engine = Self::new(analysis)?;
        engine.clock = Some(Clock::default());
        Ok(engine)
    }

    pub fn update(&mut self, changed: impl IntoIterator<Item = Procedure<A>>) -> Outcome<A> {
        let is_repairable = self.clock.is_some() && self.stopped().is_none();
        let (mut stash, additions) = (Stash::default(), take(&mut self.additions));
        self.swap_tables(&mut stash);
        self.epoch.0 += additions.len() + 1;
        if is_repairable {
            let (terms, changed) = (self.planner.terms(), Default::default());
            self.previous =
                Some(Box::new(Previous { stash, terms, additions, changed, repair: Self::repair }));
        }
        let changed = IndexSet::from_iter(changed);
        self.planner.start_over(&changed);
        match &mut self.previous {
            Some(previous) => previous.changed.extend(changed),
            None => self.note_fresh_start(),
        }
        self.clock.get_or_insert_default();

        self.ending = Ending::Complete;
        let seeded = self.add_seeds(self.analysis().seeds());
        seeded.inspect_err(|error| self.ending = Ending::Failed(error.clone()))
    }

    pub(super) fn note_fresh_start(&mut self) {
        self.first_census = None;
        self.digests.iter_mut().for_each(|digests| digests.doubt_all());
    }
}
