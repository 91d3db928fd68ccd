//! Runs a checker, and turns what is left of its findings after their review into a report's.

use std::collections::HashSet;
use std::time::Instant;

use ifds_ir::{Checker, Confidence, FunctionId, OnCells, Program, Review};
use ifds_null::NullDereferences;
use ifds_taint::Taint;
use ifds_uninitialized::UnsetReads;

use crate::analysis::Analysis;
use crate::failure::{Failure, Status};
use crate::output::milliseconds;
use crate::report::{self, Finding};
use crate::run::{Run, watchdog};
use crate::subject::Subject;

/// Which findings the user wants.
pub struct Check<'a> {
    pub subject: &'a Subject,
    pub run: &'a Run<'a>,
    pub functions: &'a [FunctionId],
    pub least: Confidence,
    pub folds: bool,
}

pub struct Checked {
    pub status: Status,
    pub solve_ms: f64,
    /// The confident ones first, and then by their places.
    pub findings: Vec<Finding>,
}

impl Check<'_> {
    pub fn run(&self) -> Result<Checked, Failure> {
        let (model, started) = (self.subject.model, Instant::now());
        match self.subject.analysis {
            Analysis::MayBeNull => self.solve(NullDereferences::new(model), started),
            Analysis::Uninitialized => self.solve(UnsetReads::new(model), started),
            _ => self.solve(Taint::new(model, &self.subject.config), started),
        }
    }

    fn solve<T: Checker<Fact: Send + Sync> + Sync>(
        &self,
        problem: OnCells<T>,
        started: Instant,
    ) -> Result<Checked, Failure> {
        let (model, program) = (self.subject.model, self.subject.model.program());
        // Neither is freed, since the process soon ends.
        let problem = &*Box::leak(Box::new(problem));
        let solution = ifds::solve_parallel(problem, &self.run.options(), self.run.threads)
            .map_err(Failure::new)?;
        let (solution, solve_ms) =
            (&*Box::leak(Box::new(solution)), milliseconds(started.elapsed()));
        let status = self.run.finish(solution.stopped());
        self.run.show_costs(|| {
            model
                .functions()
                .map(|id| (&*program[id].name, solution.counts_of(id.into())))
                .collect()
        });

        let _span = tracing::info_span!("findings").entered();
        let chosen = HashSet::<_>::from_iter(self.functions);
        let is_chosen = |node: ifds::NodeId| chosen.contains(&program[node].function);
        let candidates = problem.0.findings(solution);
        let is_late = || solution.stopped().is_some() || watchdog::must_hurry();
        let reviews = ifds_ir::review(&problem.0, solution, candidates, is_late).into_iter();
        let wanted = reviews.filter(|own| own.confidence >= self.least && is_chosen(own.node));
        let mut findings = Vec::from_iter(wanted.map(|review| described(program, review)));
        let place = |finding: &Finding| {
            finding.position.map(|at| (&program[at.file].name, at.line, at.column))
        };
        findings.sort_by(|a, b| {
            (place(a), &a.message, b.confidence).cmp(&(place(b), &b.message, a.confidence))
        });
        // Macros, templates and inlining repeat one piece of source.
        findings
            .dedup_by(|a, b| place(a).is_some() && place(a) == place(b) && a.message == b.message);
        if self.folds {
            findings = report::fold_by_cause(program, findings);
        }
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.confidence));
        Ok(Checked { status, solve_ms, findings })
    }
}

fn described<F>(
    program: &Program,
    Review { finding, node, confidence, trace, .. }: Review<F>,
) -> Finding {
    let function = program[node].function;
    let position = program[node].position.or_else(|| program[program[function].entry()?].position);
    Finding {
        function,
        position,
        variable: finding.variable,
        message: finding.message,
        confidence,
        trace,
        folded: 0,
    }
}
