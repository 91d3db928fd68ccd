//! Shares out the work among the findings. The amounts depend on the program alone, never on time.

use hashbrown::HashSet;
use ifds::NodeId;
use rayon::prelude::*;

use super::guide::Guide;
use super::path::Step;
use super::rewind::Rewinder;
use super::search::{Found, STEP_WORK, Search};
use super::summaries::{Doubt, Summaries};
use super::verdict::{Verdict, judge};
use crate::{Checker, Finding};

/// What the searches and replays for one finding may cost at first, in
/// [rewritten terms](super::terms::Terms::work).
const FIRST_WORK: usize = 12_000;
/// The findings that have used that up then share an amount that grows with the program.
const SHARED_WORK: usize = 4_000_000;
const SHARED_WORK_PER_NODE: usize = 20;
const MOST_WORK: usize = 1_000_000;
/// The tentative ones share this part of it again.
const TENTATIVE_DIVISOR: usize = 4;
/// The candidates of one group together get so many times the amount for one.
const GROUP_FACTOR: usize = 4;
/// How many paths that teach nothing are tried.
const MOST_DOUBTFUL_PATHS: usize = 8;
/// How many of their suspect branches are then avoided, one more in each search.
const MOST_AVOIDED: usize = 2;

/// What became of one candidate.
pub enum Outcome<F> {
    Impossible,
    Feasible {
        /// Each step with the fact at its end.
        path: Vec<(Step, Option<F>)>,
        /// It needs a callee to find the program in a certain state.
        needs_state: bool,
        /// The work ran out while the callers were asked whether they allow it.
        is_unfinished: bool,
    },
    Open {
        /// The user's call that leads to it, if a path was found.
        call: Option<NodeId>,
        /// More work might settle it.
        is_unfinished: bool,
    },
}

/// The candidates of a group, with what became of them so far.
type Group<'f, F> = Vec<(&'f Finding<F>, Outcome<F>)>;

pub struct Effort<'a, 's, 'p, T: Checker, L> {
    pub guide: &'a Guide<'s, 'p, T>,
    pub summaries: &'s Summaries<'s>,
    pub is_late: &'a L,
}

impl<T: Checker<Fact: Send + Sync> + Sync, L: Fn() -> bool + Sync> Effort<'_, '_, '_, T, L> {
    /// Of each group the first candidate with a feasible path, or else the first that is open and
    /// not tentative.
    pub fn decide_all<'f>(&self, candidates: &'f [Finding<T::Fact>]) -> Group<'f, T::Fact> {
        let groups = candidates.chunk_by(|a, b| a.group.is_some() && a.group == b.group);
        let untried = |own| (own, Outcome::Open { call: None, is_unfinished: true });
        let mut groups =
            Vec::from_iter(groups.map(|group| Vec::from_iter(group.iter().map(untried))));
        let reached = self.summaries.aliases.model.control.is_reached.iter().filter(|&&own| own);
        let shared = SHARED_WORK + SHARED_WORK_PER_NODE * reached.count();
        for (is_tentative, shared) in [(false, shared), (true, shared / TENTATIVE_DIVISOR)] {
            self.spend(&mut groups, is_tentative, FIRST_WORK);
            let open = groups.iter().filter(|own| needs_work(own, is_tentative)).count();
            let share = (shared / open.max(1)).min(MOST_WORK);
            if share > 2 * FIRST_WORK {
                self.spend(&mut groups, is_tentative, share);
            }
        }
        let best = |mut group: Group<'f, _>| {
            let is_kept = |own: &(&Finding<_>, _)| {
                matches!(own.1, Outcome::Open { .. }) && !own.0.is_tentative
            };
            let feasible = group.iter().position(|own| matches!(own.1, Outcome::Feasible { .. }));
            Some(group.swap_remove(feasible.or_else(|| group.iter().position(is_kept))?))
        };
        groups.into_iter().filter_map(best).collect()
    }

    fn spend(&self, groups: &mut [Group<T::Fact>], is_tentative: bool, most_work: usize) {
        let open =
            groups.par_iter_mut().with_max_len(1).filter(|own| needs_work(own, is_tentative));
        open.for_each(|group| {
            let mut work_left = GROUP_FACTOR * most_work;
            for (finding, outcome) in
                group.iter_mut().filter(|own| is_unfinished(own, is_tentative))
            {
                if work_left == 0 || (self.is_late)() {
                    return;
                }
                let mut rewinder = Rewinder::new(
                    self.summaries,
                    if is_tentative { Doubt::Likely } else { Doubt::Possible },
                );
                *outcome = self.decide(&mut rewinder, finding, most_work.min(work_left));
                work_left = work_left.saturating_sub(rewinder.terms.work);
                if matches!(outcome, Outcome::Feasible { .. }) {
                    return;
                }
            }
        });
    }
}

impl<'s, T: Checker, L> Effort<'_, 's, '_, T, L> {
    fn decide(
        &self,
        rewinder: &mut Rewinder<'s>,
        finding: &Finding<T::Fact>,
        most_work: usize,
    ) -> Outcome<T::Fact> {
        let (mut tracked, mut call, mut doubtful) = (HashSet::new(), None, 0);
        // The callers often settle it at once. Where they have not, they only distract from what is near.
        let (mut so_far, mut asks_callers) = (None, most_work <= FIRST_WORK);
        let (mut suspects, mut avoided) = (Vec::new(), 0);
        loop {
            let (mut search, mut has_path) =
                (Search::new(self.guide, rewinder, &tracked, finding), false);
            search.asks_callers = asks_callers;
            search.avoided = suspects[..avoided].to_vec();
            let more = loop {
                let path = match search.find(most_work) {
                    Found::Path(path) => path,
                    Found::Nothing if !has_path && avoided == 0 => return Outcome::Impossible,
                    Found::Nothing => break None,
                    Found::OutOfWork => {
                        return so_far.unwrap_or(Outcome::Open { call, is_unfinished: true });
                    }
                };
                let (steps, terms) = (
                    Vec::from_iter(path.iter().map(|own| own.0.clone())),
                    &mut search.rewinder.terms,
                );
                terms.work += STEP_WORK * steps.len();
                call = self.summaries.aliases.model.users_call(steps.iter().map(|step| step.edge));
                let verdict = judge(self.summaries, terms, &steps, &finding.requirements, &tracked);
                tracing::trace!(node = ?finding.node, steps = steps.len(), work = terms.work, ?verdict);
                match verdict {
                    Verdict::Feasible { unchecked, needs_state } => {
                        let is_final = unchecked.is_empty() && !search.is_cut_short;
                        let outcome =
                            Outcome::Feasible { path, needs_state, is_unfinished: !is_final };
                        asks_callers = true;
                        if is_final {
                            return outcome;
                        }
                        so_far = Some(outcome);
                        break Some(unchecked);
                    }
                    Verdict::Refine(nodes) => break Some(nodes),
                    Verdict::Doubtful { .. } if search.is_cut_short => {
                        asks_callers = true;
                        break Some(Vec::new());
                    }
                    Verdict::Doubtful { suspect } => {
                        suspects.extend(suspect.filter(|own| !suspects.contains(own)));
                        (has_path, doubtful) = (true, doubtful + 1);
                        if doubtful > MOST_DOUBTFUL_PATHS {
                            break None;
                        }
                    }
                }
            };
            match more {
                Some(nodes) => tracked.extend(nodes),
                None if avoided < suspects.len().min(MOST_AVOIDED) => {
                    (avoided, doubtful) = (avoided + 1, 0)
                }
                None => return Outcome::Open { call, is_unfinished: false },
            }
        }
    }
}

fn is_unfinished<F>((finding, outcome): &(&Finding<F>, Outcome<F>), is_tentative: bool) -> bool {
    finding.is_tentative == is_tentative
        && matches!(
            outcome,
            Outcome::Open { is_unfinished: true, .. }
                | Outcome::Feasible { is_unfinished: true, .. }
        )
}

fn needs_work<F>(group: &Group<F>, is_tentative: bool) -> bool {
    group.iter().any(|own| is_unfinished(own, is_tentative))
        && !group.iter().any(|own| matches!(own.1, Outcome::Feasible { is_unfinished: false, .. }))
}
