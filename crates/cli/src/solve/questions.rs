//! The file of `--query`, and its answers.

use std::io::{self, Write};
use std::path::Path;

use ifds::NodeId;
use ifds_problem_file::FactId;

use crate::failure::Failure;
use crate::input;
use crate::output::write_json;

/// `own_node` and `own_fact` give the solver's numbers for those that the problem file has.
pub fn read(
    path: &Path,
    own_node: impl Fn(NodeId) -> Option<NodeId>,
    own_fact: impl Fn(FactId) -> Option<FactId>,
) -> Result<Vec<(NodeId, FactId)>, Failure> {
    let name = input::name(path);
    let pairs: Vec<(u32, u32)> = serde_json::from_str(&input::read_text(path)?)
        .map_err(|error| Failure::at(&name, format!("not a JSON list of [node, fact]: {error}")))?;
    let question = |(index, (node, fact))| {
        let unknown =
            |what, number| Failure::at(&name, format!("[{index}]: unknown {what} {number}"));
        Ok((
            own_node(NodeId::new(node)).ok_or_else(|| unknown("node", node))?,
            own_fact(FactId::new(fact)).ok_or_else(|| unknown("fact", fact))?,
        ))
    };
    pairs.into_iter().enumerate().map(question).collect()
}

/// A question that a limit left open has `None`.
pub fn print(out: &mut impl Write, answers: &[Option<bool>], solve_ms: f64) -> io::Result<()> {
    write!(out, "{{\"answers\": ")?;
    write_json(out, &answers)?;
    let mark = if answers.contains(&None) { ", \"complete\": false" } else { "" };
    writeln!(out, ", \"solve_ms\": {solve_ms:?}{mark}}}")
}
