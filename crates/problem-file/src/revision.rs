//! A problem that follows a series of files, for a solver that is updated.

use ifds::{NodeId, ProcedureId, Supergraph};

use crate::hints::Hints;
use crate::renumber::Numbers;
use crate::{FactId, ProblemFile, ReadError, read};

/// An [`IfdsProblem`](ifds::IfdsProblem) that owns its file, and can go on to the next.
///
/// Between files, procedures and facts are matched by name, and nodes by their place in their
/// procedure's list. In the problem they keep the numbers that they first had, so translate with
/// [`node`](Self::node), [`procedure`](Self::procedure), [`fact`](Self::fact) and
/// [`fact_in_file`](Self::fact_in_file).
#[derive(Debug)]
pub struct Revision {
    /// In the problem's numbers.
    pub(crate) file: ProblemFile,
    pub(crate) hints: Option<Hints>,
    /// `None` while those are the latest file's own.
    renumbered: Option<Renumbered>,
}

#[derive(Debug)]
struct Renumbered {
    latest: ProblemFile,
    numbers: Numbers,
    facts_by_number: Vec<Option<FactId>>,
}

/// How a file differs from the one before.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Difference {
    /// Give these to [`Solver::update`](ifds::Solver::update).
    Procedures(Vec<ProcedureId>),
    /// So much that the problem now has the file's own numbers, and needs a new solver.
    Everything,
}

impl Revision {
    /// As [`ProblemFile::problem`].
    pub fn new(file: ProblemFile) -> Self {
        Self { hints: Some(Hints::new(&file)), file, renumbered: None }
    }

    /// As [`ProblemFile::per_fact_problem`].
    pub fn per_fact(file: ProblemFile) -> Self {
        Self { hints: None, file, renumbered: None }
    }

    /// Makes it the problem of another file, from its text.
    ///
    /// # Errors
    /// As [`ProblemFile::parse`]. Nothing has changed then.
    pub fn revise(&mut self, text: &str) -> Result<Difference, ReadError> {
        let mut json = read::parse(text, &[])?;
        let latest = read::check(&json)?;
        let numbers = match &self.renumbered {
            Some(old) => old.numbers.follow(&old.latest, &latest),
            None => Numbers::of(&self.file).follow(&self.file, &latest),
        };
        numbers.apply(&mut json, &self.file.set_names);
        let (file, facts_by_number) = (read::check(&json)?, numbers.facts_by_number());
        drop(json);
        let is_in_file = |fact: FactId| facts_by_number[fact.index()].is_some();
        let hints = self.hints.as_ref().map(|hints| hints.follow(&file, is_in_file));
        let new = Self { file, hints, renumbered: None };
        let changed = new.changed_since(self);

        let is_cluttered = |given: usize, used: usize| given > 2 * used + 64;
        if is_cluttered(facts_by_number.len(), numbers.facts.len())
            || is_cluttered(new.file.sets.len(), latest.sets.len())
            || is_cluttered(2 * changed.len(), numbers.procedures.len() / 2)
        {
            *self = if self.hints.is_some() { Self::new(latest) } else { Self::per_fact(latest) };
            return Ok(Difference::Everything);
        }
        *self = Self { renumbered: Some(Renumbered { latest, numbers, facts_by_number }), ..new };
        Ok(Difference::Procedures(changed))
    }

    /// The latest file, with its own numbers.
    pub fn file(&self) -> &ProblemFile {
        self.renumbered.as_ref().map_or(&self.file, |renumbered| &renumbered.latest)
    }

    /// The problem's number for a node of the latest file, if that has it.
    pub fn node(&self, in_file: NodeId) -> Option<NodeId> {
        match &self.renumbered {
            Some(Renumbered { numbers, .. }) => {
                numbers.nodes.get(in_file.index()).copied().map(NodeId::new)
            }
            None => self.file.graph.procedure_of(in_file).and(Some(in_file)),
        }
    }

    /// The problem's number for a procedure of the latest file, if that has it.
    pub fn procedure(&self, in_file: ProcedureId) -> Option<ProcedureId> {
        match &self.renumbered {
            Some(Renumbered { numbers, .. }) => {
                numbers.procedures.get(in_file.index()).copied().map(ProcedureId::new)
            }
            None => self.file.procedure_name(in_file).and(Some(in_file)),
        }
    }

    /// The problem's number for a fact of the latest file, if that has it.
    pub fn fact(&self, in_file: FactId) -> Option<FactId> {
        match &self.renumbered {
            Some(Renumbered { numbers, .. }) => {
                numbers.facts.get(in_file.index()).copied().map(FactId)
            }
            None => self.fact_in_file(in_file),
        }
    }

    /// The latest file's number for a fact of the problem, if it has that fact.
    #[inline]
    pub fn fact_in_file(&self, fact: FactId) -> Option<FactId> {
        match &self.renumbered {
            Some(renumbered) => *renumbered.facts_by_number.get(fact.index())?,
            None => (fact.index() < self.file.facts).then_some(fact),
        }
    }

    fn changed_since(&self, old: &Self) -> Vec<ProcedureId> {
        let (new_file, old_file) = (&self.file, &old.file);
        let old_filters = indexmap::IndexSet::<_>::from_iter(&old_file.filters);
        // The solver keeps the hints that it was given, so they are part of an edge.
        let same_filter =
            Vec::from_iter(new_file.filters.iter().enumerate().map(|(index, filter)| {
                let old_index = old_filters.get_index_of(&filter)?;
                let hints = self.hints.as_ref().zip(old.hints.as_ref());
                let has_same_hint =
                    hints.is_none_or(|(new, old)| new.filters[index] == old.filters[old_index]);
                has_same_hint.then_some(old_index as u32)
            }));
        let has_same_edges = |node: NodeId| {
            let (new, old) = (new_file.relations_at(node), old_file.relations_at(node));
            let callees = |file: &ProblemFile| {
                Vec::from_iter(file.graph.callees(node).map(|entry| file.graph.procedure_of(entry)))
            };
            new_file.graph.is_call(node) == old_file.graph.is_call(node)
                && callees(new_file) == callees(old_file)
                && new.len() == old.len()
                && new.iter().zip(old).all(|(new, old)| {
                    (new.key, same_filter[new.filter as usize]) == (old.key, Some(old.filter))
                        && new.parts(&new_file.items) == old.parts(&old_file.items)
                        && new.generated(&new_file.items) == old.generated(&old_file.items)
                })
        };
        let (new, old) = (&new_file.graph, &old_file.graph);
        let is_same = |&id: &ProcedureId| {
            new.nodes(id).eq(old.nodes(id))
                && new.entries(id).eq(old.entries(id))
                && new.exits(id).eq(old.exits(id))
                && new.nodes(id).all(has_same_edges)
        };
        new.procedures().filter(|id| !is_same(id)).collect()
    }
}
