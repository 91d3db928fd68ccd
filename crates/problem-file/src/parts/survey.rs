//! What every process knows of a file.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::Range;

use ifds::{Edge, NodeId, ProcedureId};
use indexmap::IndexMap;

use super::numbers::{Runs, runs_of};
use super::stream::{self, Item, Key};
use crate::read::{self, edge_error, procedure_error};
use crate::{FactId, ReadError, schema};

/// A problem file without its edges and the names of its facts: enough to divide it into
/// [`Part`](crate::Part)s. It has all the sets and seeds, and each procedure's name, entries and exits.
#[derive(Debug)]
pub struct Survey {
    pub(super) procedures: Vec<Procedure>,
    owners: Runs<ProcedureId>,
    nodes: usize,
    pub(super) facts: usize,
    pub(super) sets: IndexMap<String, Vec<u32>>,
    pub(super) seeds: Vec<schema::Seed>,
    pub(super) unbalanced_returns: bool,
    /// By caller and callee.
    calls: BTreeMap<(ProcedureId, ProcedureId), u32>,
}

#[derive(Debug)]
pub(super) struct Procedure {
    name: String,
    pub entries: Vec<u32>,
    pub exits: Vec<u32>,
    nodes: Vec<Range<u32>>,
    size: u32,
}

impl Survey {
    /// Reads the file that `open` gives as UTF-8, without holding it. It is opened a second time if
    /// its edges come before its procedures, or if it is malformed.
    ///
    /// # Errors
    /// It cannot be read, has an external procedure, or is malformed. Some faults of edges are found
    /// only in the part that has them.
    pub fn read<R: Read>(mut open: impl FnMut() -> io::Result<R>) -> Result<Self, ReadError> {
        let (procedures, sets, seeds, calls) = Default::default();
        let (owners, unbalanced_returns) = (Runs(Vec::new()), false);
        let mut survey =
            Self { procedures, owners, nodes: 0, facts: 0, sets, seeds, unbalanced_returns, calls };
        let (mut has_procedures, mut has_missed_edges) = (false, false);
        let outcome = stream::read(open().map_err(ReadError::io)?, None, &mut |item| {
            has_procedures |= matches!(item, Item::EndOfProcedures);
            if matches!(item, Item::Edge(..)) && !has_procedures {
                has_missed_edges = true;
                return Ok(());
            }
            survey.add(item)
        });
        if outcome.as_ref().is_err_and(ReadError::may_be_of_another_version) {
            stream::check_version(open().map_err(ReadError::io)?)?;
        }
        outcome?;
        if has_missed_edges {
            stream::read(open().map_err(ReadError::io)?, Some(Key::Edges), &mut |item| {
                survey.add(item)
            })?;
        }
        read::check_sets_and_seeds(survey.facts, survey.nodes, &survey.sets, &survey.seeds)?;
        Ok(survey)
    }

    /// Every procedure, in order.
    pub fn procedures(&self) -> impl ExactSizeIterator<Item = ProcedureId> + use<> {
        (0..self.procedures.len() as u32).map(ProcedureId::new)
    }

    /// The name of a procedure, if the file has it.
    pub fn procedure_name(&self, procedure: ProcedureId) -> Option<&str> {
        self.procedures.get(procedure.index()).map(|procedure| procedure.name.as_str())
    }

    /// How many nodes and edges a procedure has. A return edge counts for its call.
    pub fn size(&self, procedure: ProcedureId) -> u32 {
        self.procedures.get(procedure.index()).map_or(0, |procedure| procedure.size)
    }

    /// Each caller with a callee and the number of call edges between them, in order.
    pub fn calls(&self) -> impl Iterator<Item = (ProcedureId, ProcedureId, u32)> {
        self.calls.iter().map(|(&(caller, callee), &count)| (caller, callee, count))
    }

    /// Every node, in order.
    pub fn all_nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (0..self.nodes as u32).map(NodeId::new)
    }

    /// The nodes of a procedure, in the order of their numbers.
    pub fn nodes(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> {
        let runs = self.procedures.get(procedure.index()).into_iter().flat_map(|it| &it.nodes);
        runs.cloned().flatten().map(NodeId::new)
    }

    /// The procedure of a node, if the file has it.
    pub fn procedure_of(&self, node: NodeId) -> Option<ProcedureId> {
        self.owners.find(node.index() as u32).map(|found| found.0)
    }

    /// Whether the file has this fact.
    pub fn has_fact(&self, fact: FactId) -> bool {
        fact.index() < self.facts
    }

    /// The procedure that an edge is filed under.
    pub(super) fn place(
        &self,
        index: usize,
        edge: &schema::Edge,
    ) -> Result<(Edge<NodeId>, ProcedureId), ReadError> {
        let typed = read::typed(edge, self.nodes).map_err(|fault| edge_error(index, fault))?;
        Ok((typed, self.known_procedure_of(NodeId::new(edge.call.unwrap_or(edge.from)))))
    }

    pub(super) fn known_procedure_of(&self, node: NodeId) -> ProcedureId {
        self.procedure_of(node).expect("each number below the count is in one procedure")
    }

    fn add(&mut self, item: Item) -> Result<(), ReadError> {
        match item {
            Item::Fact(_) => self.facts += 1,
            Item::Sets(sets) => self.sets = sets,
            Item::Procedure(procedure) => self.add_procedure(procedure)?,
            Item::EndOfProcedures => self.check_procedures()?,
            Item::Edge(index, edge) => {
                let (edge, own) = self.place(index, &edge)?;
                let size = &mut self.procedures[own.index()].size;
                *size = size.saturating_add(1);
                if let Edge::Call { entry, .. } = edge {
                    let count =
                        self.calls.entry((own, self.known_procedure_of(entry))).or_default();
                    *count = count.saturating_add(1);
                }
            }
            Item::Seed(seed) => self.seeds.push(seed),
            Item::UnbalancedReturns(are_unbalanced) => self.unbalanced_returns = are_unbalanced,
        }
        Ok(())
    }

    fn add_procedure(&mut self, procedure: schema::Procedure) -> Result<(), ReadError> {
        let schema::Procedure { name, entries, exits, mut nodes, external } = procedure;
        let index = self.procedures.len();
        self.nodes += nodes.len();
        if external {
            return Err(procedure_error(index, &name, read::EXTERNAL));
        } else if self.nodes.max(index) >= read::MOST_NODES {
            return Err(procedure_error(index, &name, "the file has too many nodes for 32 bits"));
        }
        nodes.sort_unstable();
        let (size, nodes) = (nodes.len() as u32, Vec::from_iter(runs_of(&nodes)));
        self.owners.0.extend(nodes.iter().map(|run| (run.clone(), ProcedureId::new(index as u32))));
        self.procedures.push(Procedure { name, entries, exits, nodes, size });
        Ok(())
    }

    fn check_procedures(&mut self) -> Result<(), ReadError> {
        let at = |id: ProcedureId, fault| {
            procedure_error(id.index(), &self.procedures[id.index()].name, fault)
        };
        if let Some((run, id)) = self.owners.0.iter().find(|run| run.0.end as usize > self.nodes) {
            return Err(at(*id, read::unknown_node(run.start.max(self.nodes as u32), self.nodes)));
        }
        self.owners.sort();
        if let Some([a, b]) = self.owners.0.array_windows().find(|[a, b]| a.0.end > b.0.start) {
            return Err(at(a.1.max(b.1), read::repeated_node(b.0.start, a.1.min(b.1))));
        }
        for (id, procedure) in self.procedures().zip(&self.procedures) {
            let mut ends = procedure.entries.iter().chain(&procedure.exits);
            if let Some(&node) =
                ends.find(|&&node| self.procedure_of(NodeId::new(node)) != Some(id))
            {
                return Err(at(id, read::foreign_end(node)));
            }
        }
        Ok(())
    }
}

/// The names of a file's facts, which a [`Survey`] and a [`Part`](crate::Part) leave out.
#[derive(Debug, Default)]
pub struct FactNames {
    text: String,
    ends: Vec<usize>,
}

impl FactNames {
    /// Reads them from a file in UTF-8, and skips the rest.
    ///
    /// # Errors
    /// It cannot be read, or is malformed.
    pub fn read(source: impl Read) -> Result<Self, ReadError> {
        let mut names = Self::default();
        stream::read(source, Some(Key::Facts), &mut |item| {
            if let Item::Fact(name) = item {
                names.text.push_str(&name);
                names.ends.push(names.text.len());
            }
            Ok(())
        })?;
        Ok(names)
    }

    /// The name of a fact, if the file has it.
    pub fn get(&self, fact: FactId) -> Option<&str> {
        let end = *self.ends.get(fact.index())?;
        Some(&self.text[fact.index().checked_sub(1).map_or(0, |before| self.ends[before])..end])
    }
}
