//! The forms in which results are printed, whichever processes have them.

use std::io::{self, Write};

use ifds::NodeId;
use ifds_problem_file::FactId;
use serde::{Deserialize, Serialize};

use crate::output::write_json;
use crate::terminal::printable;

/// What `--summary` says of the run.
pub struct Report {
    pub solve_ms: f64,
    pub reused: Option<usize>,
}

/// What `--summary` says of the results.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    pairs: u64,
    digest: u64,
}

impl Tally {
    #[inline]
    pub fn count(&mut self, node: NodeId, fact: FactId) {
        *self = self.plus(Self { pairs: 1, digest: mix(node, fact) });
    }

    #[inline]
    pub fn plus(self, other: Self) -> Self {
        Self { pairs: self.pairs + other.pairs, digest: self.digest.wrapping_add(other.digest) }
    }

    pub fn print(self, out: &mut impl Write, report: Report, is_complete: bool) -> io::Result<()> {
        let (Self { pairs, digest }, solve_ms) = (self, report.solve_ms);
        let reused = report.reused.map_or(String::new(), |count| format!(r#", "reused": {count}"#));
        let mark = incomplete_mark(is_complete);
        writeln!(
            out,
            r#"{{"pairs": {pairs}, "digest": "{digest:016x}", "solve_ms": {solve_ms:?}{reused}{mark}}}"#
        )
    }
}

/// One step of SplitMix64.
#[inline]
fn mix(node: NodeId, fact: FactId) -> u64 {
    let x = ((node.index() as u64) << 32 | fact.index() as u64).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// A complete answer has exactly the documented keys.
fn incomplete_mark(is_complete: bool) -> &'static str {
    if is_complete { "" } else { ", \"complete\": false" }
}

pub struct Json {
    separator: &'static str,
}

impl Json {
    pub fn begin(out: &mut impl Write) -> io::Result<Self> {
        write!(out, "{{\"facts_at\": {{").map(|()| Self { separator: "" })
    }

    pub fn node(&mut self, out: &mut impl Write, node: NodeId, facts: &[&str]) -> io::Result<()> {
        write!(out, "{}\n  \"{}\": ", std::mem::replace(&mut self.separator, ","), node.index())?;
        write_json(out, &facts)
    }

    pub fn end(self, out: &mut impl Write, is_complete: bool) -> io::Result<()> {
        writeln!(out, "\n}}{}}}", incomplete_mark(is_complete))
    }
}

pub struct Text {
    width: usize,
}

/// What is known of a node.
pub enum State<'n> {
    Reached(Vec<&'n str>),
    Unreached,
    External,
}

impl Text {
    pub fn for_so_many(nodes: usize) -> Self {
        Self { width: nodes.to_string().len() }
    }

    pub fn procedure(&self, out: &mut impl Write, name: Option<&str>) -> io::Result<()> {
        writeln!(out, "{}", printable(name.unwrap_or_default()))
    }

    pub fn node(&self, out: &mut impl Write, node: NodeId, state: State) -> io::Result<()> {
        let facts = match state {
            State::Reached(names) => format!("{{{}}}", names.join(", ")),
            State::Unreached => "unreached".into(),
            State::External => "external".into(),
        };
        writeln!(out, "  {:>width$}  {}", node.index(), printable(&facts), width = self.width)
    }
}
