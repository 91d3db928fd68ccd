//! Reads the summary edges out of the tables.

use std::sync::Arc;

use super::admit::Ends;
use super::pools::Pools;
use crate::collections::{HashSet, IndexSet, stable_key};
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Procedure};
use crate::engine::base::ids::{ExitId, Id, InstanceId, narrow};
use crate::engine::plan::library::Place;
use crate::engine::solve::engine::Engine;
use crate::engine::view::direction::procedure_at;
use crate::summaries::contents::{self, Contents, Start};
use crate::{Catalogue, Summaries, Supergraph};

/// A procedure that is stored, if only to say that a caller depends on it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Listed<P> {
    InGraph(P),
    /// Only an absent body calls it.
    Unseen(Place),
}

struct Export<'e, A: Analysis> {
    engine: &'e Engine<A>,
    catalogue: &'e dyn Catalogue<Node<A>, Procedure<A>>,
    with_additions: HashSet<Procedure<A>>,
    listed: IndexSet<Listed<Procedure<A>>>,
    pools: Pools<'e, A>,
}

impl<A: Analysis> Engine<A> {
    /// `None` unless the tables are complete.
    pub fn summaries(
        &self,
        catalogue: &dyn Catalogue<Node<A>, Procedure<A>>,
    ) -> Option<Summaries<A::Fact, A::Weight>> {
        if self.stopped().is_some() {
            return None;
        }
        let entered = || self.instances.all.ids().iter().filter(|&id| self.has_summary(id));
        let procedures = entered()
            .filter_map(|id| procedure_at(self.planner.graph(), self.instances.all[id].key.0).ok());
        let mut listed = IndexSet::from_iter(procedures.map(Listed::InGraph));
        listed.sort_by_cached_key(stable_key);
        let mut export = Export {
            engine: self,
            catalogue,
            with_additions: self.with_additions(),
            listed,
            pools: Pools::new(self, entered()),
        };
        let mut procedures = Vec::new();
        while let Some(&next) = export.listed.get_index(procedures.len()) {
            procedures.push(match next {
                Listed::InGraph(procedure) => export.procedure(procedure),
                Listed::Unseen(place) => export.copy(place),
            });
        }
        let Pools { facts, functions, sets, rows, .. } = export.pools;
        let (analysis, terms) =
            (catalogue.analysis(), self.planner.stored_terms(self.planner.view));
        let contents = Contents {
            analysis,
            terms,
            sets: Vec::from_iter(sets),
            rows: Vec::from_iter(rows),
            procedures,
        };
        let facts = facts.into_iter().map(Option::<&A::Fact>::cloned).collect();
        Some(Summaries {
            contents: Arc::new(contents),
            facts,
            functions: Vec::from_iter(functions),
        })
    }

    fn has_summary(&self, id: InstanceId) -> bool {
        let instance = &self.instances.all[id];
        !matches!(instance.key.0, Origin::Seeded(_)) && !instance.mailbox.entry_facts.is_empty()
    }
}

impl<A: Analysis> Export<'_, A> {
    fn procedure(&mut self, own: Procedure<A>) -> contents::Procedure {
        let (engine, graph) = (self.engine, self.engine.planner.graph());
        let name = self.catalogue.name(own);
        let library = engine.planner.library.as_deref();
        let held = library.and_then(|library| library.held.get(&own)).into_iter().flatten();
        let mut callees =
            Vec::from_iter(held.clone().flat_map(|&place| self.stored_callees(place)));
        let fingerprint = match library.filter(|library| library.absent.contains(&own)) {
            Some(library) => held.map(|&place| library.stored(place).fingerprint).next().flatten(),
            None => self.catalogue.fingerprint(own),
        };
        let entries = graph.nodes(own).flat_map(|node| graph.callees(node)).map(Origin::Called);
        let links = engine
            .instances
            .of(own)
            .iter()
            .flat_map(|&id| engine.instances.all[id].entered().plan.links.iter());
        let origins = entries.chain(
            links.map(|link| link.callee).filter(|callee| !matches!(callee, Origin::Seeded(_))),
        );
        callees.extend(
            origins.filter_map(|origin| procedure_at(graph, origin).ok()).map(Listed::InGraph),
        );
        let fingerprint =
            fingerprint.filter(|_| name.is_some() && !self.with_additions.contains(&own));
        contents::Procedure {
            name: name.unwrap_or_default(),
            fingerprint,
            callees: self.list(callees),
            entries: narrow(graph.entries(own).count()),
            exits: narrow(graph.exits(own).count()),
            starts: if fingerprint.is_some() { self.starts(own) } else { Vec::new() },
        }
    }

    fn copy(&mut self, place: Place) -> contents::Procedure {
        let stored = self.engine.planner.library.as_ref().expect("it has places").stored(place);
        let callees = self.list(self.stored_callees(place));
        contents::Procedure { name: stored.name.clone(), callees, starts: Vec::new(), ..*stored }
    }

    fn stored_callees(&self, place: Place) -> Vec<Listed<Procedure<A>>> {
        let library = self.engine.planner.library.as_ref().expect("it has places");
        let listed =
            |callee: Place| library.own(callee).map_or(Listed::Unseen(callee), Listed::InGraph);
        library.callees(place).map(listed).collect()
    }

    fn list(&mut self, mut callees: Vec<Listed<Procedure<A>>>) -> Vec<u32> {
        callees.sort_by_cached_key(stable_key);
        callees.dedup();
        callees.into_iter().map(|callee| narrow(self.listed.insert_full(callee).0)).collect()
    }

    fn starts(&mut self, own: Procedure<A>) -> Vec<Start> {
        let (engine, mut all) = (self.engine, Vec::new());
        let Ends { starts, ends } = engine.ends(self.catalogue, own);
        let origins =
            starts.into_iter().zip(0..).map(|(node, rank)| (Origin::Called(node), Some(rank)));
        for (origin, node) in origins.chain([(Origin::DeadEnds(own), None)]) {
            for zero in [Zero::Present, Zero::Absent] {
                let Some(id) =
                    engine.instances.find((origin, zero)).filter(|&id| engine.has_summary(id))
                else {
                    continue;
                };
                self.pools.turn_to(engine, id);
                let instance = &engine.instances.all[id];
                let stored = instance
                    .mailbox
                    .stored
                    .get()
                    .into_iter()
                    .flat_map(|stored| stored.covered.slots());
                let covered = self.pools.set(instance.mailbox.entry_facts.slots().chain(stored));
                let ends = ends.iter().zip(0..).filter_map(|(&end, rank)| {
                    let exit = ExitId::new(
                        engine.planner.view.exit_position(engine.planner.graph(), end)?,
                    );
                    Some(self.pools.end(rank, instance.summary.exits.get(exit)?))
                });
                all.push(Start {
                    node,
                    has_zero: zero == Zero::Present,
                    covered,
                    ends: ends.collect(),
                });
            }
        }
        all
    }
}
