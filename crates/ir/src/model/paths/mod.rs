//! Decides of each finding whether a path to it can be taken.
//!
//! A search goes backward along the exploded supergraph and at first heeds no branch. The path that
//! it finds is replayed on symbols. If its branches contradict each other, the next search tracks
//! those branches. This ends with a feasible path, with no path at all, or with the steps used up.

mod aliases;
mod bearing;
mod bodies;
mod branches;
mod contradiction;
mod effort;
mod evaluate;
mod groups;
mod guide;
mod journal;
mod path;
mod replay;
mod rewind;
mod search;
mod simplify;
mod summaries;
mod terms;
#[cfg(test)]
mod tests;
mod values;
mod verdict;
mod whereabouts;

use hashbrown::{HashMap, HashSet};
use ifds::{Edge, NodeId, Solution};
use rayon::prelude::*;

use self::aliases::Aliases;
use self::effort::{Effort, Outcome};
use self::guide::Guide;
use self::path::{Phase, Step};
use self::summaries::Summaries;
use crate::finding::Narrator;
use crate::{Checker, Confidence, Finding, FunctionId, Model, Note, OnCells, Review};

/// If more functions count on a callee not to fail in some state, they most likely know that it cannot.
const MOST_MISTAKEN_FUNCTIONS: usize = 2;

/// Drops the `candidates` to which no path is possible, and gives the others a confidence and a trace.
///
/// It runs on rayon's current pool. Once `is_late` says so, the rest get low confidence and no trace.
///
/// ```
/// # use ifds_ir::{Checker, Confidence, OnCells};
/// fn confident<T: Checker<Fact: Send + Sync> + Sync>(problem: &OnCells<T>) -> Vec<String> {
///     let solution = ifds::solve(problem).unwrap();
///     let candidates = problem.0.findings(&solution);
///     let reviews = ifds_ir::review(&problem.0, &solution, candidates, || false).into_iter();
///     let sure = reviews.filter(|review| review.confidence == Confidence::High);
///     sure.map(|review| review.finding.message).collect()
/// }
/// ```
pub fn review<T: Checker<Fact: Send + Sync> + Sync>(
    problem: &T,
    solution: &Solution<OnCells<T>>,
    candidates: Vec<Finding<T::Fact>>,
    is_late: impl Fn() -> bool + Sync,
) -> Vec<Review<T::Fact>> {
    if candidates.is_empty() {
        return Vec::new();
    }
    let (summaries, guide) =
        (&Summaries::new(Aliases::new(problem.model())), &Guide::new(problem, solution));
    let outcomes = Effort { guide, summaries, is_late: &is_late }.decide_all(&candidates);
    let origin = |path: &[(Step, _)]| path.iter().find(|own| own.0.is_origin).map(|own| own.0.edge);
    let mut trusting = HashMap::<_, HashSet<_>>::new();
    for (finding, outcome) in &outcomes {
        if let Outcome::Feasible { path, .. } = outcome {
            trusting
                .entry(origin(path))
                .or_default()
                .insert(problem.model().program[finding.node].function);
        }
    }
    let reviews = outcomes.into_par_iter().filter_map(|(finding, outcome)| match outcome {
        Outcome::Feasible { path, needs_state: true, .. }
            if trusting[&origin(&path)].len() > MOST_MISTAKEN_FUNCTIONS =>
        {
            (!finding.is_tentative).then(|| Review {
                confidence: Confidence::Low,
                ..confirmed(problem, finding, &path)
            })
        }
        Outcome::Feasible { path, .. } => Some(confirmed(problem, finding, &path)),
        Outcome::Open { call, .. } => Some(unconfirmed(guide, finding, call, is_late())),
        Outcome::Impossible => None,
    });
    reviews.collect()
}

fn confirmed<T: Checker>(
    problem: &T,
    finding: &Finding<T::Fact>,
    path: &[(Step, Option<T::Fact>)],
) -> Review<T::Fact> {
    let (model, mut narrator) = (problem.model(), Narrator::new(problem));
    let mut told = HashSet::new();
    // The fact goes round the calls that are entered only for their conditions.
    let mut aside = 0_usize;
    for (step, fact) in path.iter().filter(|own| own.0.phase != Phase::Before) {
        let edge = match (step.edge, step.phase) {
            (Edge::Call { .. }, Phase::Aside) => {
                aside += 1;
                continue;
            }
            (Edge::Return { call, site, .. }, _) if aside > 0 => {
                aside -= 1;
                Edge::CallToReturn { call, site }
            }
            (edge, _) => edge,
        };
        let Some(fact) = fact else { continue };
        narrator.step(edge, fact);
        if !step.is_origin && told.insert((edge, step.way)) {
            narrator.add(model.branch_note(edge.source(), step.way));
        }
    }
    let call = model.users_call(path.iter().map(|own| own.0.edge));
    placed(model, finding, call, Confidence::High, narrator.finish(finding))
}

fn unconfirmed<T: Checker>(
    guide: &Guide<T>,
    finding: &Finding<T::Fact>,
    call: Option<NodeId>,
    is_late: bool,
) -> Review<T::Fact> {
    let trace = if is_late { Vec::new() } else { guide.problem.trace(guide.solution, finding) };
    let edges = || {
        Vec::from_iter(
            guide
                .solution
                .trace(finding.node, &finding.fact)
                .into_iter()
                .flatten()
                .filter_map(|step| step.edge),
        )
    };
    let model = guide.problem.model();
    let is_in_library = model.program.is_library(model.program[finding.node].function);
    let call = call
        .or_else(|| (is_in_library && !is_late).then(|| model.users_call(edges().into_iter()))?);
    placed(model, finding, call, Confidence::Low, trace)
}

fn placed<F: Clone>(
    model: &Model,
    finding: &Finding<F>,
    call: Option<NodeId>,
    confidence: Confidence,
    mut trace: Vec<Note>,
) -> Review<F> {
    let (program, node) = (&model.program, call.unwrap_or(finding.node));
    if let Some((last, position)) =
        trace.last_mut().zip(program[node].position).filter(|_| call.is_some())
    {
        last.position = position;
    }
    if !program.is_library(program[node].function) {
        trace.retain(|note| !program[note.position.file].is_library);
    }
    Review { finding: finding.clone(), node, confidence, trace }
}

impl Model {
    /// The last call on a path that ends in a library's code, from the user's code into that.
    fn users_call(&self, edges: impl DoubleEndedIterator<Item = Edge<NodeId>>) -> Option<NodeId> {
        let is_users = |node: NodeId| {
            !self.program.is_library(self.program[node].function)
                && !self.runtime.contains(self.program[node].function)
        };
        let mut returns = 0_usize;
        for edge in edges.rev() {
            match edge {
                _ if returns == 0 && is_users(edge.target()) => return None,
                Edge::Return { .. } => returns += 1,
                Edge::Call { call, .. } if returns == 0 && is_users(call) => return Some(call),
                Edge::Call { .. } => returns = returns.saturating_sub(1),
                _ => {}
            }
        }
        None
    }

    /// Whether the program itself calls `function` from another, or it is the `main` of a program.
    fn has_own_callers(&self, function: FunctionId) -> bool {
        let callers =
            self.control.callers[function.index()].iter().map(|&call| self.program[call].function);
        callers.into_iter().any(|own| own != function && !self.runtime.is_outside(own))
    }
}
