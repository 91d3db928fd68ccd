//! The results of `ifds analyze`, in each format.

mod json;
mod sarif;
mod snippet;
mod sources;
mod text;

use std::collections::HashMap;
use std::io;

use ifds_ir::{Confidence, FunctionId, Note, Position, Program};
use serde::Serialize;

pub use self::sarif::RootHints;
use crate::analysis::Analysis;
use crate::load::Skipped;
use crate::rows::{Lines, Table};
use crate::run::watchdog;

pub struct Report<'a> {
    pub analysis: Analysis,
    pub program: &'a Program,
    /// Whether a limit or Ctrl-C stopped the analysis.
    pub is_stopped: bool,
    pub skipped: &'a [Skipped],
    pub facts: Table<'a>,
    pub findings: Vec<Finding>,
    pub stats: Stats,
}

pub struct Finding {
    pub function: FunctionId,
    pub position: Option<Position>,
    pub variable: String,
    pub message: String,
    pub confidence: Confidence,
    pub trace: Vec<Note>,
    /// How many more findings have the same cause.
    pub folded: usize,
}

impl Finding {
    fn is_confident(&self) -> bool {
        self.confidence == Confidence::High
    }

    fn confidence_name(&self) -> &'static str {
        if self.is_confident() { "high" } else { "low" }
    }
}

#[derive(Clone, Default, Serialize)]
pub struct Stats {
    pub load_ms: f64,
    pub prepare_ms: f64,
    pub solve_ms: f64,
    pub findings: usize,
    /// The loads and stores through a computed pointer, and those of them through a lost one.
    pub pointer_accesses: usize,
    pub lost_accesses: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merged_functions: Option<usize>,
    /// The names of those that the run met.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub caps: Vec<&'static str>,
}

const STOPPED: &str =
    "The run was stopped: facts and findings may be missing, and values are not final.";

impl<'a> Report<'a> {
    /// It may turn false while the facts are printed, so it is asked after them.
    pub fn is_complete(&self) -> bool {
        !self.was_stopped() && self.skipped.is_empty()
    }

    fn was_stopped(&self) -> bool {
        self.is_stopped || watchdog::cut_short().is_some()
    }

    /// As [`Table::print`], but only for as long as the limits allow.
    fn print_facts<T: Send>(
        &self,
        render: impl Fn(FunctionId, Lines<'a>) -> T + Sync,
        mut print: impl FnMut(FunctionId, T) -> io::Result<()>,
    ) -> io::Result<()> {
        let printed = self.facts.print(
            |function, lines| {
                render(function, Box::new(lines.take_while(|_| !watchdog::must_hurry())))
            },
            |function, rendered| match watchdog::must_hurry() {
                true => Err(io::ErrorKind::TimedOut.into()),
                false => print(function, rendered),
            },
        );
        match printed {
            Err(error) if error.kind() == io::ErrorKind::TimedOut && self.was_stopped() => Ok(()),
            printed => printed,
        }
    }
}

/// Where many findings have one cause, keeps the nearest of the most confident, and counts the others.
/// Of doubtful ones, two are many.
pub fn fold_by_cause(program: &Program, mut findings: Vec<Finding>) -> Vec<Finding> {
    const MOST_APART: usize = 3;
    let mut by_cause = HashMap::<_, Vec<usize>>::new();
    for (index, finding) in findings.iter().enumerate() {
        if let [cause, _, ..] = &finding.trace[..] {
            // A file that is included by several paths has several ids.
            let Position { file, line, column } = cause.position;
            by_cause.entry((&program[file].name, line, column)).or_default().push(index);
        }
    }
    let mut is_kept = vec![true; findings.len()];
    for mut group in by_cause.into_values() {
        if group.len() <= MOST_APART {
            group.retain(|&index| !findings[index].is_confident());
        }
        if group.len() < 2 {
            continue;
        }
        group.sort_by_key(|&index| (!findings[index].is_confident(), findings[index].trace.len()));
        group[1..].iter().for_each(|&index| is_kept[index] = false);
        findings[group[0]].folded = group.len() - 1;
    }
    findings
        .into_iter()
        .zip(is_kept)
        .filter_map(|(finding, is_kept)| is_kept.then_some(finding))
        .collect()
}
