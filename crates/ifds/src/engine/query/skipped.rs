//! What stored summaries have spared the solver, and so which results it lacks.

use crate::collections::{IndexSet, stable_key};
use crate::engine::base::analysis::{Analysis, Procedure};
use crate::engine::plan::library::{Library, Place};
use crate::engine::solve::engine::Engine;
use crate::engine::tables::mailbox::{Mailbox, Stored};
use crate::engine::view::direction::procedure_at;

impl<A: Analysis> Engine<A> {
    /// The procedures that a fact has entered which their stored summary covers.
    pub fn reused(&self) -> Vec<Procedure<A>> {
        let covers_any = |mailbox: &Mailbox<A>, stored: &Stored| {
            mailbox
                .entry_facts
                .words()
                .iter()
                .any(|&(word, bits)| stored.covered.of(word) & bits != 0)
        };
        Vec::from_iter(self.with_stored(covers_any))
    }

    /// The procedures whose results are partial, since covered facts went round them.
    pub fn skipped(&self) -> Vec<Procedure<A>> {
        let Some(library) = &self.planner.library else { return Vec::new() };
        let own = |&place: &Place| library.own(place);
        Vec::from_iter(IndexSet::from_iter(self.skipped_places(library).iter().filter_map(own)))
    }

    pub(crate) fn is_skipped(&self, procedure: Procedure<A>) -> bool {
        self.planner.library.as_ref().is_some_and(|library| {
            let mut places = library.held.get(&procedure).into_iter().flatten();
            places.any(|place| self.skipped_places(library).contains(place))
        })
    }

    pub(crate) fn has_skipped_any(&self) -> bool {
        self.planner.library.as_ref().is_some_and(|all| !self.skipped_places(all).is_empty())
    }

    fn skipped_places(&self, library: &Library<A>) -> &IndexSet<Place> {
        self.skipped.get_or_init(|| {
            let parked = self.with_stored(|_, stored| !stored.parked.is_empty());
            let held = parked.iter().filter_map(|procedure| library.held.get(procedure));
            let mut below = IndexSet::default();
            library.add_with_callees(held.flatten().copied(), &mut below);
            below
        })
    }

    /// In an order that is the same on every run.
    fn with_stored(&self, counts: impl Fn(&Mailbox<A>, &Stored) -> bool) -> IndexSet<Procedure<A>> {
        let instances = self.instances.all.iter();
        let instances = instances.filter(|instance| {
            instance.mailbox.stored.get().is_some_and(|stored| counts(&instance.mailbox, stored))
        });
        let mut procedures = IndexSet::from_iter(
            instances
                .filter_map(|instance| procedure_at(self.planner.graph(), instance.key.0).ok()),
        );
        procedures.sort_by_cached_key(stable_key);
        procedures
    }
}
