//! Prints a solution in the numbers and names of its file.

use std::io::{self, Write};

use ifds::NodeId;
use ifds_problem_file::{FactId, ProblemFile};
use rayon::prelude::*;

use super::Solver;
use super::print::{Json, State, Tally, Text};

pub struct Results<'s>(pub &'s Solver);

impl Results<'_> {
    fn file(&self) -> &ProblemFile {
        self.0.problem().file()
    }

    /// `None` if no path gets to `node`.
    #[inline]
    fn for_each_fact(&self, node: NodeId, mut visit: impl FnMut(FactId)) -> Option<()> {
        let problem = self.0.problem();
        let facts = self.0.before(problem.node(node)?)?;
        facts.for_each_unordered(|&fact| {
            problem.fact_in_file(fact).into_iter().for_each(&mut visit)
        });
        Some(())
    }

    /// A procedure of the file whose results are partial, since an external one calls it.
    pub fn called_from_outside(&self) -> Option<&str> {
        let inside = self.0.skipped().filter(|&procedure| !self.file().is_external(procedure));
        inside.filter_map(|procedure| self.file().procedure_name(procedure)).min()
    }

    fn names_at(&self, node: NodeId) -> Option<Vec<&str>> {
        let mut facts = Vec::new();
        self.for_each_fact(node, |fact| facts.push(fact))?;
        facts.sort_unstable();
        Some(facts.into_iter().filter_map(|fact| self.file().fact_name(fact)).collect())
    }

    pub fn is_complete(&self) -> bool {
        self.0.stopped().is_none() && self.called_from_outside().is_none()
    }

    pub fn tally(&self) -> Tally {
        let of_node = |node| {
            let (node, mut tally) = (NodeId::new(node), Tally::default());
            self.for_each_fact(node, |fact| tally.count(node, fact))?;
            Some(tally)
        };
        let nodes = (0..self.file().graph().all_nodes().len() as u32).into_par_iter();
        nodes.filter_map(of_node).reduce(Tally::default, Tally::plus)
    }

    pub fn json(&self, out: &mut impl Write) -> io::Result<()> {
        let mut json = Json::begin(out)?;
        for node in self.file().graph().all_nodes() {
            self.names_at(node).map_or(Ok(()), |names| json.node(out, node, &names))?;
        }
        json.end(out, self.is_complete())
    }

    pub fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let graph = self.file().graph();
        let text = Text::for_so_many(graph.all_nodes().len());
        for procedure in graph.procedures() {
            text.procedure(out, self.file().procedure_name(procedure))?;
            for node in ifds::Supergraph::nodes(graph, procedure) {
                let state = match self.names_at(node) {
                    Some(names) => State::Reached(names),
                    None if self.file().is_external(procedure) => State::External,
                    None => State::Unreached,
                };
                text.node(out, node, state)?;
            }
        }
        Ok(())
    }
}
