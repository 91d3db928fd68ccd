//! Finds the stored summaries that hold for the problem.

use std::mem::take;

use crate::collections::{HashSet, IndexSet};
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure};
use crate::engine::base::ids::{ExitId, Id};

use crate::engine::plan::library::{Library, Place, Shelf, Start};
use crate::engine::solve::agenda::Phase;
use crate::engine::solve::engine::{Addition, ContextOf, Engine};
use crate::engine::view::direction::procedure_at;
use crate::summaries::contents::{self, End};
use crate::{Catalogue, Direction, Error, Summaries, Supergraph};

/// A procedure's entries and exits in the order of their ranks, in the direction of the analysis.
pub struct Ends<N> {
    pub starts: Vec<N>,
    pub ends: Vec<N>,
}

impl<A: Analysis> Engine<A> {
    pub(super) fn ends(
        &self,
        catalogue: &dyn Catalogue<Node<A>, Procedure<A>>,
        procedure: Procedure<A>,
    ) -> Ends<Node<A>> {
        let graph = self.planner.graph();
        let mut both =
            [Vec::from_iter(graph.entries(procedure)), Vec::from_iter(graph.exits(procedure))];
        both.iter_mut().for_each(|nodes| nodes.sort_by_key(|&node| catalogue.rank(node)));
        both.rotate_left(usize::from(self.planner.view.direction == Direction::Backward));
        let [starts, ends] = both;
        Ends { starts, ends }
    }

    /// The procedures whose summary edges depend on what the client has added.
    pub(super) fn with_additions(&self) -> HashSet<Procedure<A>> {
        let procedure = |addition: &Addition<_, _, _, _>| match addition {
            Addition::Call(late) => self.planner.graph().procedure_of(late.call),
            Addition::Fact(context, ..) => Some(context.procedure),
            Addition::Seed(_) | Addition::Context(..) => None,
        };
        self.additions.iter().filter_map(procedure).collect()
    }

    /// Returns how many procedures have a summary that holds.
    pub fn use_summaries(
        &mut self,
        summaries: Summaries<A::Fact, A::Weight>,
        catalogue: &dyn Catalogue<Node<A>, Procedure<A>>,
    ) -> Outcome<A, usize> {
        let mut library = self.planner.library.take().unwrap_or_default();
        library.absent.extend(catalogue.absent());
        let held = self.admit(&mut library, summaries, catalogue);
        (self.planner.library, self.inquiry) = (Some(library), None);
        held
    }

    fn admit(
        &self,
        library: &mut Library<A>,
        summaries: Summaries<A::Fact, A::Weight>,
        catalogue: &dyn Catalogue<Node<A>, Procedure<A>>,
    ) -> Outcome<A, usize> {
        let contents = &summaries.contents;
        if contents.analysis != catalogue.analysis()
            || !contents.terms.serve(self.planner.stored_terms(self.planner.view))
        {
            return Ok(0);
        }
        let procedures =
            contents.procedures.iter().map(|stored| catalogue.procedure(&stored.name)).collect();
        let shelf = Shelf { summaries, procedures };
        let (trusted, mut held) = (trust(library, &shelf)?, 0);
        library.shelves.push(shelf);
        for (procedure, place) in self.unchanged(library, catalogue, &trusted) {
            held += usize::from(!library.stored(place).starts.is_empty());
            self.shelve(library, catalogue, procedure, place);
        }
        Ok(held)
    }

    /// The graph's procedures that are as the last shelf has them, with all that they call.
    fn unchanged(
        &self,
        library: &Library<A>,
        catalogue: &dyn Catalogue<Node<A>, Procedure<A>>,
        trusted: &IndexSet<usize>,
    ) -> Vec<(Procedure<A>, Place)> {
        let shelf = library.shelves.len() - 1;
        let places = Vec::from_iter(
            (0..library.shelves[shelf].procedures.len())
                .map(|procedure| Place { shelf, procedure }),
        );
        let (with_additions, mut callers) = (self.with_additions(), vec![Vec::new(); places.len()]);
        let mut is_changed = vec![false; places.len()];
        let Shelf { summaries, procedures } = &library.shelves[shelf];
        let lacks_facts = summaries.facts[1..].iter().any(Option::is_none);
        for &place in &places {
            let (stored, own) =
                (&summaries.contents.procedures[place.procedure], procedures[place.procedure]);
            stored
                .callees
                .iter()
                .for_each(|&callee| callers[callee as usize].push(place.procedure));
            let fingerprint = match trusted.contains(&place.procedure) {
                true => stored.fingerprint,
                false => own.and_then(|own| catalogue.fingerprint(own)),
            };
            let graph = self.planner.graph();
            let fits = |own| {
                [graph.entries(own).count(), graph.exits(own).count()]
                    == [stored.entries as usize, stored.exits as usize]
                    && !with_additions.contains(&own)
                    && catalogue.name(own).as_ref() == Some(&stored.name)
            };
            is_changed[place.procedure] = fingerprint.is_none()
                || fingerprint != stored.fingerprint
                || !own.is_none_or(fits)
                || (lacks_facts && gives_a_missing_fact(summaries, stored));
        }
        let mut stack =
            Vec::from_iter((0..places.len()).filter(|&procedure| is_changed[procedure]));
        while let Some(callee) = stack.pop() {
            stack.extend(
                callers[callee]
                    .iter()
                    .filter(|&&caller| !std::mem::replace(&mut is_changed[caller], true)),
            );
        }
        let places = places.into_iter().filter(|place| !is_changed[place.procedure]);
        places.filter_map(|place| Some((procedures[place.procedure]?, place))).collect()
    }

    fn shelve(
        &self,
        library: &mut Library<A>,
        catalogue: &dyn Catalogue<Node<A>, Procedure<A>>,
        procedure: Procedure<A>,
        place: Place,
    ) {
        library.held.entry(procedure).or_default().push(place);
        let Ends { starts, ends } = self.ends(catalogue, procedure);
        let exit_id =
            |&end: &_| self.planner.view.exit_position(self.planner.graph(), end).map(ExitId::new);
        let Some(exits) = ends.iter().map(exit_id).collect::<Option<smallvec::SmallVec<_>>>()
        else {
            return;
        };
        for position in 0..library.stored(place).starts.len() {
            let stored = &library.stored(place).starts[position];
            let origin = stored
                .node
                .map_or(Origin::DeadEnds(procedure), |rank| Origin::Called(starts[rank as usize]));
            let key = (origin, if stored.has_zero { Zero::Present } else { Zero::Absent });
            library.starts.entry(key).or_default().push(Start {
                place,
                position,
                exits: exits.clone(),
            });
        }
    }

    /// Has the next run put the covered facts through the bodies that there are.
    pub fn solve_bodies(&mut self) {
        let library = self.planner.library.get_or_insert_default();
        library.solves_bodies = true;
        for id in self.instances.all.ids().iter() {
            let instance = &mut self.instances.all[id];
            let has_body = || {
                procedure_at(self.planner.analysis.graph(), instance.key.0)
                    .is_ok_and(|own| !library.absent.contains(&own))
            };
            if let Some(stored) =
                instance.mailbox.stored.get_mut().filter(|stored| !stored.parked.is_empty())
                && has_body()
            {
                let parked = take(&mut stored.parked);
                instance.mailbox.new_entry_facts.extend(parked.words());
                instance.mailbox.is_announced = true;
                self.agenda.wake(Phase::Tabulate, id);
            }
        }
    }

    pub fn uncovered(&self) -> Option<ContextOf<A>> {
        self.planner.library.as_ref()?.uncovered.clone()
    }
}

/// Whether an edge from zero or from a fact that the problem has leads to one that it has not.
fn gives_a_missing_fact<F, W>(
    summaries: &Summaries<F, W>,
    procedure: &contents::Procedure,
) -> bool {
    let (contents, exists) =
        (&summaries.contents, |number: usize| number == 0 || summaries.facts[number].is_some());
    let has_source = |row: &contents::Row| {
        contents.members(row.plain).any(exists)
            || row.labelled.iter().any(|edge| exists(edge.0 as usize))
    };
    procedure.starts.iter().flat_map(|start| &start.ends).any(|End { generated, rows, .. }| {
        !contents.members(*generated).all(exists)
            || rows.iter().any(|&(row, targets)| {
                !contents.members(targets).all(exists) && has_source(contents.row(row))
            })
    })
}

/// Takes the shelf's word for the absent procedures, and for those that only they call. Returns
/// their positions, unless an earlier shelf has another procedure of such a name.
fn trust<A: Analysis>(library: &mut Library<A>, shelf: &Shelf<A>) -> Outcome<A, IndexSet<usize>> {
    let stored = &shelf.summaries.contents.procedures;
    let is_absent =
        |&at: &usize| shelf.procedures[at].is_some_and(|own| library.absent.contains(&own));
    let (mut trusted, mut done) = (IndexSet::from_iter((0..stored.len()).filter(is_absent)), 0);
    while let Some(&caller) = trusted.get_index(done) {
        let callees = stored[caller].callees.iter().map(|&callee| callee as usize);
        trusted.extend(callees.filter(|&callee| shelf.procedures[callee].is_none()));
        done += 1;
    }
    let versions =
        trusted.iter().filter_map(|&at| Some((&stored[at].name, stored[at].fingerprint?)));
    let differs =
        |(name, new): &(&String, u128)| library.trusted.get(*name).is_some_and(|old| old != new);
    if let Some((name, _)) = versions.clone().find(differs) {
        return Err(Error::TwoVersions { name: name.clone() });
    }
    library.trusted.extend(versions.map(|(name, fingerprint)| (name.clone(), fingerprint)));
    Ok(trusted)
}
