//! Prints a solution in the numbers and names of its file.

use std::io::{self, Write};

use ifds::NodeId;
use ifds_problem_file::{FactId, ProblemFile};
use rayon::prelude::*;

use super::Solver;
use crate::output::write_json;
use crate::terminal::printable;

pub struct Results<'s>(pub &'s Solver);

/// What `--summary` says of the run.
pub struct Report {
    pub solve_ms: f64,
    pub reused: Option<usize>,
}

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

    /// A complete answer has exactly the documented keys.
    fn incomplete_mark(&self) -> &'static str {
        if self.is_complete() { "" } else { ", \"complete\": false" }
    }

    pub fn summary(
        &self,
        out: &mut impl Write,
        Report { solve_ms, reused }: Report,
    ) -> io::Result<()> {
        let of_node = |node| {
            let (node, mut pairs, mut digest) = (NodeId::new(node), 0_u64, 0_u64);
            self.for_each_fact(node, |fact| {
                pairs += 1;
                digest = digest.wrapping_add(mix(node, fact));
            })?;
            Some((pairs, digest))
        };
        let nodes = (0..self.file().graph().all_nodes().len() as u32).into_par_iter();
        let (pairs, digest) =
            nodes.filter_map(of_node).reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1.wrapping_add(b.1)));
        let reused = reused.map_or(String::new(), |count| format!(r#", "reused": {count}"#));
        let mark = self.incomplete_mark();
        writeln!(
            out,
            r#"{{"pairs": {pairs}, "digest": "{digest:016x}", "solve_ms": {solve_ms:?}{reused}{mark}}}"#
        )
    }

    pub fn json(&self, out: &mut impl Write) -> io::Result<()> {
        write!(out, "{{\"facts_at\": {{")?;
        let mut separator = "";
        for node in self.file().graph().all_nodes() {
            let Some(names) = self.names_at(node) else { continue };
            write!(out, "{separator}\n  \"{}\": ", node.index())?;
            write_json(out, &names)?;
            separator = ",";
        }
        writeln!(out, "\n}}{}}}", self.incomplete_mark())
    }

    pub fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let graph = self.file().graph();
        let width = graph.all_nodes().len().to_string().len();
        for procedure in graph.procedures() {
            writeln!(
                out,
                "{}",
                printable(self.file().procedure_name(procedure).unwrap_or_default())
            )?;
            for node in ifds::Supergraph::nodes(graph, procedure) {
                let facts = match self.names_at(node) {
                    Some(names) => format!("{{{}}}", names.join(", ")),
                    None if self.file().is_external(procedure) => "external".into(),
                    None => "unreached".into(),
                };
                writeln!(out, "  {:>width$}  {}", node.index(), printable(&facts))?;
            }
        }
        Ok(())
    }
}

/// One step of SplitMix64.
fn mix(node: NodeId, fact: FactId) -> u64 {
    let x = ((node.index() as u64) << 32 | fact.index() as u64).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}
