//! Judges a replayed path, and says which nodes a better search should track.

use hashbrown::{HashMap, HashSet};
use ifds::{Edge, NodeId};

use super::contradiction::symbols;
use super::evaluate::Evaluator;
use super::journal::Freedom;
use super::path::{Phase, Step};
use super::replay::{Condition, Replay};
use super::summaries::Summaries;
use super::terms::{Kind, Term, Terms};
use super::values::Values;
use crate::{Operand, Requirement};

/// A callee of at most so many nodes is worth a look whatever it is handed.
const SMALL_CALLEE: usize = 400;
/// Past its first contradictions a path says little.
const MOST_CONTRADICTIONS: usize = 3;

#[derive(Debug)]
pub enum Verdict {
    /// All its branches can be taken, and then the finding comes true.
    Feasible,
    /// The search should heed these nodes too.
    Refine(Vec<NodeId>),
    /// It is not shown to be feasible, and nothing is learnt from it.
    Doubtful,
}

pub fn judge<'m>(
    summaries: &'m Summaries<'m>,
    terms: &mut Terms,
    path: &[Step],
    requirements: &[Requirement],
    tracked: &HashSet<NodeId>,
) -> Verdict {
    let mut replay = Replay::of(summaries, terms, path);
    let own_conditions = replay.conditions.len();
    for &requirement in requirements {
        let condition = replay.requirement(requirement);
        replay.assume(None, condition);
    }
    let groups = groups(replay.journal.terms, &replay.conditions);
    let cores = groups.iter().rev().filter_map(|group| core(replay.journal.terms, group));
    let cores = Vec::from_iter(cores.take(MOST_CONTRADICTIONS));
    let mut wanted = match cores.is_empty() {
        true => unchecked(&mut replay, path, requirements),
        false => cores.iter().flatten().filter_map(|own| own.node).collect(),
    };
    wanted.retain(|node| !tracked.contains(node));
    if !wanted.is_empty() {
        return Verdict::Refine(wanted);
    }
    let has_values = |terms: &mut Terms, group: &[Condition]| {
        let all = Vec::from_iter(group.iter().map(|own| own.holds));
        terms.reconcile(&all).is_some_and(|all| Values::satisfying(terms, &all).is_some())
    };
    let is_feasible = cores.is_empty()
        && !is_guessed(summaries, path)
        && groups.iter().all(|group| has_values(replay.journal.terms, group))
        && requirements.iter().all(|&own| is_forced(&mut replay, own, own_conditions));
    if is_feasible { Verdict::Feasible } else { Verdict::Doubtful }
}

/// The conditions in groups that share no symbol, in the order of their last members.
fn groups(terms: &Terms, conditions: &[Condition]) -> Vec<Vec<Condition>> {
    let (mut groups, mut seen) = (Vec::<Vec<Condition>>::new(), HashSet::new());
    let mut group_of = HashMap::<u32, usize>::new();
    let mut merged_into = Vec::new();
    for &condition in conditions
        .iter()
        .filter(|own| seen.insert(own.holds) || terms.as_number(own.holds).is_some())
    {
        let mut group = Vec::new();
        merged_into.push(groups.len());
        for symbol in symbols(terms, condition.holds) {
            let Some(mut earlier) = group_of.insert(symbol, groups.len()) else { continue };
            while merged_into[earlier] != earlier {
                earlier = merged_into[earlier];
            }
            if earlier != groups.len() {
                merged_into[earlier] = groups.len();
                group.append(&mut groups[earlier]);
            }
        }
        group.push(condition);
        groups.push(group);
    }
    groups.retain(|group| !group.is_empty());
    groups
}

/// Some of the conditions that contradict each other, of which none can be left out.
fn core(terms: &mut Terms, group: &[Condition]) -> Option<Vec<Condition>> {
    let mut contradicts = |all: &[Condition]| {
        terms.reconcile(&Vec::from_iter(all.iter().map(|own| own.holds))).is_none()
    };
    let mut core = contradicts(group).then(|| group.to_vec())?;
    let mut span = core.len().div_ceil(2);
    loop {
        let mut start = 0;
        while start < core.len() {
            let rest = [&core[..start], &core[core.len().min(start + span)..]].concat();
            if contradicts(&rest) { core = rest } else { start += span }
        }
        if span == 1 {
            return Some(core);
        }
        span = span.div_ceil(2);
    }
}

/// The nodes at which the replay chose a value that a callee or a caller may well rule out.
fn unchecked(replay: &mut Replay, path: &[Step], requirements: &[Requirement]) -> Vec<NodeId> {
    let (summaries, model) = (replay.summaries(), replay.summaries().aliases.model);
    let value = requirements.iter().find_map(|own| replay.value(own.value()?));
    let terms = &*replay.journal.terms;
    let value = value.map(|own| terms.address(own).base);
    let bodies = |call: NodeId| model.control.sites[&call].likely_bodies().iter().copied();
    let is_telling =
        |&argument: &Term| Some(argument) == value || terms.as_number(argument) == Some(0);
    let informed = replay.passed.iter().filter(|call| call.arguments.iter().any(is_telling));
    let informed = Vec::from_iter(informed.map(|call| call.node));
    let is_small = |call| bodies(call).all(|own| summaries.weight(own) <= SMALL_CALLEE);
    // A callee that may stop can be a test of its arguments, as `assert` is.
    let tests = replay.passed.iter().map(|call| call.node).filter(|&call| {
        bodies(call).any(|own| summaries.may_stop(own))
            && (informed.contains(&call) || is_small(call))
    });
    let mut nodes = Vec::from_iter(tests);
    let asks_callers = path
        .first()
        .is_some_and(|step| model.knows_callers(model.program[step.edge.source()].function));
    for &Condition { node, holds } in &replay.conditions {
        let freedoms = Vec::from_iter(
            symbols(terms, holds).into_iter().map(|own| replay.journal.freedoms[own as usize]),
        );
        let is_passed = |freedom: &Freedom| matches!(*freedom, Freedom::Passed(call) if is_small(call) || informed.contains(&call));
        let is_given = asks_callers && freedoms.iter().all(|&own| own == Freedom::Given);
        let is_branch = |node: &NodeId| model.program[*node].successors.len() > 1;
        nodes.extend(node.filter(is_branch).filter(|_| is_given || freedoms.iter().any(is_passed)));
    }
    nodes
}

/// Whether the path needs unknown code to call the program in some order.
fn is_guessed(summaries: &Summaries, path: &[Step]) -> bool {
    let (model, runtime) = (summaries.aliases.model, &summaries.aliases.model.runtime);
    path.iter().any(|step| {
        let function = model.program[step.edge.target()].function;
        let is_outside = [runtime.callbacks, runtime.outside].contains(&function)
            || runtime.is_library && function == runtime.start;
        step.is_guess
            || is_outside && step.phase != Phase::Before && matches!(step.edge, Edge::Return { .. })
    })
}

/// Whether the path itself makes `requirement` true. Any value that it knows nothing of *may* be null.
fn is_forced(replay: &mut Replay, requirement: Requirement, own_conditions: usize) -> bool {
    let Some(value) = requirement.value().and_then(|own: Operand| replay.value(own)) else {
        return true;
    };
    let denial = replay.requirement(requirement).map(|own| replay.terms().not(own));
    let terms = &mut *replay.journal.terms;
    let mut cases = vec![value];
    while let Some(case) = cases.pop() {
        let base = terms.address(case).base;
        match (terms.kind(base), requirement) {
            (Kind::Choice(_, yes, no), _) => cases.extend([yes, no]),
            (Kind::Symbol(own), Requirement::Unset(_))
                if replay.journal.freedoms[own as usize] == Freedom::Unset =>
            {
                return true;
            }
            (Kind::Nil, _) | (Kind::Number(0), Requirement::Null(_)) => return true,
            (_, Requirement::Null(_)) if Some(base) == replay.origin => return true,
            _ => {}
        }
    }
    let Some(holds) = denial else { return false };
    let all = [&replay.conditions[..own_conditions], &[Condition { node: None, holds }]].concat();
    groups(terms, &all)
        .iter()
        .any(|group| terms.reconcile(&Vec::from_iter(group.iter().map(|own| own.holds))).is_none())
}
