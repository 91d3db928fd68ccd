//! Stored summaries of problem files, in which facts go by their names.

use hashbrown::HashSet;
use ifds::{Error, NodeId, Solver, Summaries, SummariesError, Supergraph};
use serde::{Deserialize, Serialize};

use crate::fingerprints::{ANALYSIS, Fingerprints};
use crate::renumber::positions;
use crate::{FactId, Revision, schema};

/// The summaries that solving a problem file has found, for other problem files.
///
/// A fact of another file is the same if it has the same name and is in sets of the same names.
#[derive(Clone, Debug)]
pub struct SummaryFile(Summaries<NamedFact>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct NamedFact {
    name: String,
    /// Sorted.
    sets: Vec<String>,
}

impl SummaryFile {
    /// Has a solver also summarise the procedures at whose entries its file has seeds, as a library
    /// has. That changes no result.
    ///
    /// # Errors
    /// The solver has failed.
    pub fn cover_seeds(solver: &mut Solver<Revision>) -> Result<(), Error<NodeId>> {
        let crate::ProblemFile { graph, seeds, .. } = &solver.problem().file;
        let is_entry = |node| {
            graph
                .procedure_of(node)
                .is_some_and(|own| graph.entries(own).any(|entry| entry == node))
        };
        let seeds = Vec::from_iter(seeds.iter().filter(|seed| is_entry(seed.0)).cloned());
        seeds.into_iter().try_for_each(|(entry, facts)| solver.add_contexts(entry, facts))
    }

    /// What `solver` has found, or `None` if it is [stopped](Solver::stopped).
    pub fn of(solver: &Solver<Revision>) -> Option<Self> {
        let file = &solver.problem().file;
        let (unique, sets_of) = (positions(file.fact_names.iter()), file.memberships(file));
        let summaries = solver.summaries(&Fingerprints::new(file, &unique))?;
        Some(Self(summaries.map_facts(|fact| {
            let (name, sets) = (&file.fact_names[fact.index()], &sets_of[fact.index()]);
            unique.contains_key(&**name).then(|| NamedFact {
                name: name.clone(),
                sets: sets.iter().map(|&set| set.into()).collect(),
            })
        })))
    }

    /// Gives a solver those of the summaries in `files` that hold for its problem, and tells it which
    /// procedures are external. See [`Solver::use_summaries`].
    ///
    /// # Errors
    /// Two files are of different versions of a procedure that has no body in the problem.
    pub fn use_all(files: &[Self], solver: &mut Solver<Revision>) -> Result<(), Error<NodeId>> {
        let file = &solver.problem().file;
        let (unique, sets_of) = (positions(file.fact_names.iter()), file.memberships(file));
        let own = |NamedFact { name, sets }: &NamedFact| {
            unique
                .get(&**name)
                .filter(|&&fact| sets_of[fact] == *sets)
                .map(|&fact| FactId(fact as u32))
        };
        let all = Vec::from_iter(files.iter().map(|stored| stored.0.map_facts(own)));
        let catalogue = Fingerprints::new(file, &unique);
        drop(unique);
        for summaries in all.iter().chain([&Summaries::default()]) {
            solver.use_summaries(summaries, &catalogue)?;
        }
        Ok(())
    }

    /// Reads a file.
    ///
    /// # Errors
    /// As [`Summaries::from_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SummariesError> {
        Summaries::from_bytes(bytes).map(Self)
    }

    /// The contents of the file.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes().expect("names can be serialised")
    }

    /// Adds the facts and sets that external procedures may speak of and the file does not have.
    pub(crate) fn link(files: &[Self], json: &mut schema::File) {
        let old_sets = HashSet::<_>::from_iter(json.sets.keys().cloned());
        let mut numbers =
            hashbrown::HashMap::<_, _>::from_iter(json.facts.iter().cloned().zip(0..));
        let own_facts = json.facts.len() as u32;
        let external = json.procedures.iter().filter(|procedure| procedure.external);
        let external = HashSet::<_>::from_iter(external.map(|procedure| &*procedure.name));
        let is_needed = |file: &&Self| {
            file.0.analysis() == ANALYSIS && file.0.procedures().any(|name| external.contains(name))
        };
        // Their numbers must not depend on the order of the files.
        let mut facts =
            Vec::from_iter(files.iter().filter(is_needed).flat_map(|file| file.0.facts()));
        facts.sort_unstable_by_key(|fact| &fact.name);
        for NamedFact { name, sets } in facts {
            let fact = *numbers.entry_ref(name).or_insert_with(|| {
                json.facts.push(name.clone());
                json.facts.len() as u32 - 1
            });
            for set in sets.iter().filter(|&set| fact >= own_facts || !old_sets.contains(set)) {
                json.sets.entry(set.clone()).or_default().push(fact);
            }
        }
    }
}
