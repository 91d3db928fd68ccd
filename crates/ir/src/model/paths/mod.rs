//! Decides of each finding whether a path to it can be taken.
//!
//! A search goes backward along the exploded supergraph and at first heeds no branch. The path that
//! it finds is replayed on symbols. If its branches contradict each other, the next search tracks
//! those branches. This ends with a feasible path, with no path at all, or with the steps used up.

mod aliases;
mod bearing;
mod branches;
mod contradiction;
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

use hashbrown::HashSet;
use ifds::{Edge, NodeId, Solution};
use rayon::prelude::*;

use self::aliases::Aliases;
use self::guide::Guide;
use self::path::{Phase, Step};
use self::rewind::Rewinder;
use self::search::{Found, STEP_WORK, Search};
use self::summaries::{Doubt, Summaries};
use self::verdict::{Verdict, judge};
use crate::finding::Narrator;
use crate::{Checker, Confidence, Finding, FunctionId, Model, Note, OnCells, Review};

/// What the searches and replays for one finding may cost at first, in
/// [rewritten terms](terms::Terms::work). A tentative finding gets no more.
const FIRST_WORK: usize = 12_000;
/// The findings that are still open then share an amount that grows with the program.
const SHARED_WORK: usize = 4_000_000;
const SHARED_WORK_PER_NODE: usize = 20;
const MOST_WORK: usize = 1_000_000;
/// The candidates of one group together get so many times the amount for one.
const GROUP_FACTOR: usize = 4;
/// How many paths that teach nothing are tried.
const MOST_DOUBTFUL_PATHS: usize = 8;

/// What became of one candidate.
enum Outcome<F> {
    Impossible,
    Feasible(Vec<(Step, Option<F>)>),
    Open {
        /// The user's call that leads to it, if a path was found.
        call: Option<NodeId>,
        /// More work might settle it.
        is_unfinished: bool,
    },
}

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
    let groups =
        Vec::from_iter(candidates.chunk_by(|a, b| a.group.is_some() && a.group == b.group));
    let work = |amount| if is_late() { 0 } else { amount };
    let mut outcomes: Vec<_> = groups
        .par_iter()
        .map(|group| decide_group(guide, summaries, group, work(FIRST_WORK), true))
        .collect();
    let is_unfinished = |outcome: &Option<(_, Outcome<_>)>| {
        matches!(outcome, Some((_, Outcome::Open { is_unfinished: true, .. })))
    };
    let nodes = problem.model().control.is_reached.iter().filter(|&&own| own).count();
    let shared = std::env::var("SW").map_or(1, |s| s.parse::<usize>().unwrap())
        * (SHARED_WORK + SHARED_WORK_PER_NODE * nodes);
    let share =
        (shared / outcomes.iter().filter(|own| is_unfinished(own)).count().max(1)).min(MOST_WORK);
    let again = outcomes
        .par_iter_mut()
        .zip(&groups)
        .with_max_len(1)
        .filter(|own| share > FIRST_WORK && is_unfinished(own.0));
    again.for_each(|(outcome, group)| {
        *outcome = decide_group(guide, summaries, group, work(share), false)
    });
    let reviews =
        outcomes.into_par_iter().flatten().filter_map(|(finding, outcome)| match outcome {
            Outcome::Feasible(path) => Some(confirmed(problem, finding, &path)),
            Outcome::Open { call, .. } => Some(unconfirmed(guide, finding, call, is_late())),
            Outcome::Impossible => None,
        });
    reviews.collect()
}

/// The first candidate with a feasible path, or else the first that is open and not tentative.
fn decide_group<'f, 's, T: Checker>(
    guide: &Guide<'s, '_, T>,
    summaries: &'s Summaries<'s>,
    group: &'f [Finding<T::Fact>],
    most_work: usize,
    with_tentative: bool,
) -> Option<(&'f Finding<T::Fact>, Outcome<T::Fact>)> {
    let (mut best, mut work_left) = (None, [GROUP_FACTOR * most_work; 2]);
    for finding in group.iter().filter(|own| with_tentative || !own.is_tentative) {
        let doubt = if finding.is_tentative { Doubt::Likely } else { Doubt::Possible };
        let (mut rewinder, left) =
            (Rewinder::new(summaries, doubt), &mut work_left[usize::from(finding.is_tentative)]);
        match decide(guide, &mut rewinder, finding, most_work.min(*left)) {
            feasible @ Outcome::Feasible(_) => return Some((finding, feasible)),
            open @ Outcome::Open { .. } if !finding.is_tentative => {
                _ = best.get_or_insert((finding, open))
            }
            _ => {}
        }
        *left = left.saturating_sub(rewinder.terms.work);
        if std::env::var_os("DBG").is_some() {
            let p = guide.problem.model().program();
            eprintln!(
                "W {} {} {} {}",
                finding.is_tentative,
                rewinder.terms.work,
                p[finding.node].position.map_or(0, |a| a.line),
                p[p[finding.node].function].name
            );
        }
    }
    best
}

fn decide<'s, T: Checker>(
    guide: &Guide<'s, '_, T>,
    rewinder: &mut Rewinder<'s>,
    finding: &Finding<T::Fact>,
    most_work: usize,
) -> Outcome<T::Fact> {
    let (summaries, mut tracked) = (rewinder.summaries, HashSet::new());
    let (mut call, mut doubtful) = (None, 0);
    loop {
        let (mut search, mut has_path) = (Search::new(guide, rewinder, &tracked, finding), false);
        let more = loop {
            let path = match search.find(most_work) {
                Found::Path(path) => path,
                Found::Nothing if !has_path => return Outcome::Impossible,
                Found::Nothing => return Outcome::Open { call, is_unfinished: false },
                Found::OutOfWork => return Outcome::Open { call, is_unfinished: true },
            };
            let steps = Vec::from_iter(path.iter().map(|own| own.0.clone()));
            search.rewinder.terms.work += STEP_WORK * steps.len();
            call = guide.problem.model().users_call(steps.iter().map(|step| step.edge));
            let verdict = judge(
                summaries,
                &mut search.rewinder.terms,
                &steps,
                &finding.requirements,
                &tracked,
            );
            tracing::trace!(node = ?finding.node, steps = steps.len(), ?verdict);
            if std::env::var_os("DBG").is_some() {
                let p = guide.problem.model().program();
                let l = |n: NodeId| p[n].position.map_or(0, |a| a.line);
                eprintln!(
                    "{} t={} len={} left={} {:?} {:?}",
                    l(finding.node),
                    finding.is_tentative,
                    steps.len(),
                    search.rewinder.terms.work,
                    verdict,
                    if let Verdict::Refine(n) = &verdict {
                        n.iter().map(|&n| l(n)).collect()
                    } else {
                        vec![]
                    }
                );
            }
            match verdict {
                Verdict::Feasible => return Outcome::Feasible(path),
                Verdict::Refine(nodes) => break nodes,
                Verdict::Doubtful if doubtful == MOST_DOUBTFUL_PATHS => {
                    return Outcome::Open { call, is_unfinished: false };
                }
                Verdict::Doubtful => (has_path, doubtful) = (true, doubtful + 1),
            }
        };
        tracked.extend(more);
    }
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

    /// Whether all the calls of `function` are the program's own, or it is the `main` of a program.
    fn knows_callers(&self, function: FunctionId) -> bool {
        let (runtime, callers) = (&self.runtime, &self.control.callers[function.index()]);
        let is_known =
            |own: FunctionId| !runtime.contains(own) || own == runtime.start && !runtime.is_library;
        !callers.is_empty() && callers.iter().all(|&call| is_known(self.program[call].function))
    }
}
