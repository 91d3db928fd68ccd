//! Judges a replayed path, and says which nodes a better search should track.

use hashbrown::HashSet;
use ifds::{Edge, NodeId};

use super::bearing::{Bearing, Reliance};
use super::contradiction::symbols;
use super::evaluate::Evaluator;
use super::groups::{core, groups, reconciled};
use super::journal::Freedom;
use super::path::{Phase, Step};
use super::replay::{Condition, PassedCall, Replay};
use super::summaries::Summaries;
use super::terms::{Kind, Term, Terms};
use super::values::Values;
use super::whereabouts::Whereabouts;
use crate::{Model, Operand, Predicate, Requirement, Statement, Storage, Width};

/// Past its last few contradictions a path says little.
const MOST_CONTRADICTIONS: usize = 12;

#[derive(Debug)]
pub enum Verdict {
    /// All its branches can be taken, and then the finding comes true.
    Feasible {
        /// A search that heeds these too may show that no caller allows it after all.
        unchecked: Vec<NodeId>,
        /// It needs a callee to find the program in a certain state.
        needs_state: bool,
    },
    /// The search should heed these nodes too.
    Refine(Vec<NodeId>),
    /// It is not shown to be feasible, and nothing is learnt from it.
    Doubtful {
        /// A branch that an invariant may rule out. A path without it may be sure.
        suspect: Option<Edge<NodeId>>,
    },
}

struct Judge<'a, 'm> {
    model: &'m Model,
    path: &'a [Step],
    replay: Replay<'a, 'm>,
    bearing: Bearing<'a>,
    tracked: &'a HashSet<NodeId>,
    is_on_null: bool,
}

/// Each tracked node multiplies the states of a search. So those that may rule out all paths come
/// first, and those that only steer it to another path come last.
pub fn judge<'m>(
    summaries: &'m Summaries<'m>,
    terms: &mut Terms,
    path: &[Step],
    requirements: &[Requirement],
    tracked: &HashSet<NodeId>,
) -> Verdict {
    let (model, mut whereabouts) = (summaries.aliases.model, Whereabouts::default());
    let carrier = requirements
        .iter()
        .find_map(|own| if let Requirement::Carries(value) = *own { Some(value) } else { None });
    let mut replay = Replay::of(summaries, terms, path, |replay, step| {
        if carrier.is_some() {
            whereabouts.follow(replay, step);
        }
    });
    let arrives = carrier.is_none_or(|value| whereabouts.arrives_at(&mut replay, value));
    let own_conditions = replay.conditions.len();
    for &requirement in requirements {
        let condition = replay.requirement(requirement);
        replay.assume(None, condition);
    }
    let value = requirements.iter().find_map(|own| replay.value(own.value()?));
    let terms = &mut *replay.journal.terms;
    let (value, groups) =
        (value.map(|own| terms.address(own).base), groups(terms, &replay.conditions));
    let cores = groups.iter().rev().filter_map(|group| core(terms, group));
    let cores = Vec::from_iter(cores.take(MOST_CONTRADICTIONS));
    let is_on_null = requirements.iter().any(|own| matches!(own, Requirement::Null(_)));
    let mut judge =
        Judge { model, path, replay, bearing: Bearing::new(model, path), tracked, is_on_null };

    let matters = |core: &&Vec<Condition>| {
        core.iter().all(|own| own.node.is_none() || judge.bearing.matters(own.step))
    };
    let nodes = |core: &Vec<Condition>| judge.untracked(core.iter().filter_map(|own| own.node));
    let reliance = judge.reliance();
    let suspects = if let Reliance::Suspect(steps) = &reliance { &steps[..] } else { &[] };
    let decides = |core: &&Vec<Condition>| {
        core.iter().any(|own| own.node.is_none() || judge.bearing.mends(own.step))
    };
    let more = judge
        .untracked(judge.calls_that_may_mend())
        .or_else(|| cores.iter().filter(matters).filter(decides).find_map(nodes))
        .or_else(|| judge.untracked(judge.informed_calls(value)))
        .or_else(|| cores.iter().filter(matters).find_map(nodes))
        .or_else(|| {
            judge.untracked(judge.with_their_calls(|own| suspects.contains(&own.step), |_| true))
        })
        .or_else(|| judge.untracked(cores.iter().flatten().filter_map(|own| own.node)))
        .or_else(|| judge.untracked(judge.unchecked_calls()));
    if let Some(nodes) = more {
        return Verdict::Refine(nodes);
    }
    let has_values = |terms: &mut Terms, group| {
        reconciled(terms, group).is_some_and(|all| Values::satisfying(terms, &all).is_some())
    };
    let is_feasible = arrives
        && cores.is_empty()
        && suspects.is_empty()
        && !judge.guesses_text()
        && !judge.is_guessed()
        && !judge.skips_handed_function()
        && requirements.iter().all(|&own| judge.is_forced(own, own_conditions))
        && groups.iter().all(|group| has_values(judge.replay.journal.terms, group));
    let unchecked = judge.untracked(judge.left_to_callers());
    match unchecked {
        _ if is_feasible => Verdict::Feasible {
            unchecked: unchecked.unwrap_or_default(),
            needs_state: matches!(reliance, Reliance::InCallee),
        },
        Some(nodes) => Verdict::Refine(nodes),
        None => Verdict::Doubtful { suspect: suspects.first().map(|&own| path[own].edge) },
    }
}

impl Judge<'_, '_> {
    fn untracked(&self, nodes: impl IntoIterator<Item = NodeId>) -> Option<Vec<NodeId>> {
        let nodes = Vec::from_iter(nodes.into_iter().filter(|node| !self.tracked.contains(node)));
        Some(nodes).filter(|own| !own.is_empty())
    }

    fn freedoms(&self, term: Term) -> impl Iterator<Item = Freedom> {
        let journal = &self.replay.journal;
        symbols(journal.terms, term).into_iter().map(|own| journal.freedoms[own as usize])
    }

    /// The nodes of the chosen conditions on what a chosen call has given, and those calls.
    fn with_their_calls(
        &self,
        is_condition_chosen: impl Fn(&Condition) -> bool,
        is_call_chosen: impl Fn(NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut nodes = Vec::new();
        for condition in &self.replay.conditions {
            let Some(node) = condition.node else { continue };
            for freedom in self.freedoms(condition.holds) {
                if let Freedom::Passed(call) = freedom
                    && is_call_chosen(call)
                    && is_condition_chosen(condition)
                {
                    nodes.extend([node, call]);
                }
            }
        }
        nodes
    }

    /// The calls that are handed the fact's object and are passed over, with the branches on their status.
    fn calls_that_may_mend(&self) -> Vec<NodeId> {
        let (model, terms) = (self.model, &*self.replay.journal.terms);
        let may_mend = |call: &&PassedCall| {
            self.path[call.step].cell.is_some_and(|cell| {
                let is_object = |&own: &Term| {
                    Some(terms.kind(terms.address(own).base))
                        == model[cell].object().map(Kind::Object)
                };
                call.arguments.iter().any(is_object) && model.callees_may_write(call.node, cell)
            })
        };
        let calls =
            Vec::from_iter(self.replay.passed.iter().filter(may_mend).map(|call| call.node));
        self.with_their_calls(
            |own| self.bearing.is_branch(own.step) && self.bearing.matters(own.step),
            |call| calls.contains(&call),
        )
    }

    /// What the path has passed over although it may set or test the finding's `value`.
    fn informed_calls(&self, value: Option<Term>) -> Vec<NodeId> {
        let (summaries, terms) = (self.replay.summaries(), &*self.replay.journal.terms);
        let is_telling = |&argument: &Term| {
            Some(argument) == value || terms.as_number(argument) == Some(0) && self.is_on_null
        };
        let informed =
            self.replay.passed.iter().filter(|call| call.arguments.iter().any(is_telling));
        let informed = Vec::from_iter(informed.map(|call| call.node));
        let is_chosen = |call| informed.contains(&call) || summaries.are_small_callees(call);
        let mut nodes = self.with_their_calls(
            |own| self.bearing.is_branch(own.step) && self.bearing.matters(own.step),
            is_chosen,
        );
        // A callee that may stop can be a test of its arguments, as `assert` is.
        nodes.extend(informed.iter().filter(|&&call| summaries.may_callees_stop(call)));
        for freedom in value.into_iter().flat_map(|own| self.freedoms(own)) {
            if let Freedom::Passed(call) = freedom {
                nodes.push(call);
            }
        }
        nodes
    }

    /// The other nodes at which the replay chose what a look at a callee may rule out.
    fn unchecked_calls(&self) -> Vec<NodeId> {
        let summaries = self.replay.summaries();
        let is_small = |call| summaries.are_small_callees(call);
        let passed = self.replay.passed.iter().map(|call| call.node);
        let tests = passed.filter(|&call| is_small(call) && summaries.may_callees_stop(call));
        let guessed = self.replay.guessed_calls.iter().copied();
        self.with_their_calls(|_| true, is_small).into_iter().chain(tests).chain(guessed).collect()
    }

    /// The branches on what the callers of the path's first function decide.
    fn left_to_callers(&self) -> Vec<NodeId> {
        let has_callers = self.starts_below_callers();
        let given = self.replay.conditions.iter().filter(|own| {
            has_callers && self.freedoms(own.holds).all(|freedom| freedom == Freedom::Given)
        });
        given
            .filter(|own| self.bearing.is_branch(own.step) && self.bearing.matters(own.step))
            .filter_map(|own| own.node)
            .collect()
    }

    fn steps_on(&self, is_chosen: impl Fn(Freedom) -> bool) -> HashSet<usize> {
        let conditions = self.replay.conditions.iter();
        conditions
            .filter(|own| self.freedoms(own.holds).any(&is_chosen))
            .map(|own| own.step)
            .collect()
    }

    /// Whether a condition rests on nothing but bytes that are fixed and are not known.
    fn guesses_text(&self) -> bool {
        self.replay.conditions.iter().any(|condition| {
            let mut freedoms = self.freedoms(condition.holds).peekable();
            freedoms.peek().is_some() && freedoms.all(|own| own == Freedom::Text)
        })
    }

    fn reliance(&self) -> Reliance {
        let (on_state, unfollowed) =
            (self.steps_on_state(), self.steps_on(|own| own == Freedom::Unfollowed));
        let reliance = self.bearing.reliance(&on_state, &unfollowed);
        if matches!(reliance, Reliance::Suspect(_)) {
            return reliance;
        }
        // Alone these are free, but an invariant may tie them to the state.
        let is_below_callers = self.starts_below_callers();
        let tied = self
            .steps_on(|own| own == Freedom::Setting || own == Freedom::Given && is_below_callers);
        match self.bearing.reliance(&(&on_state | &tied), &unfollowed) {
            Reliance::Suspect(steps) if steps.iter().any(|own| on_state.contains(own)) => {
                Reliance::Suspect(steps)
            }
            _ => reliance,
        }
    }

    fn starts_below_callers(&self) -> bool {
        let model = self.model;
        self.path
            .first()
            .is_some_and(|step| model.has_own_callers(model.program[step.edge.source()].function))
    }

    fn steps_on_state(&self) -> HashSet<usize> {
        let terms = &*self.replay.journal.terms;
        let is_on_state = |condition: &&Condition| {
            // A callee whose result is tested for null most likely can fail.
            let is_failure = matches!(terms.kind(condition.holds), Kind::Compare(Predicate::Equal, result, null)
                if terms.width(result) == Width::FULL && terms.as_number(null) == Some(0));
            self.freedoms(condition.holds).any(|freedom| match freedom {
                Freedom::Passed(_) => !is_failure,
                freedom => matches!(freedom, Freedom::State | Freedom::Unfollowed),
            })
        };
        self.replay.conditions.iter().filter(is_on_state).map(|own| own.step).collect()
    }

    /// Whether the path needs a pointer to be one callee of several, or unknown code to call the
    /// program in some order, or otherwise than the program does itself. Nor does a replay
    /// tell two activations of one function apart.
    fn is_guessed(&self) -> bool {
        let (program, runtime) = (&self.model.program, &self.model.runtime);
        let is_outside = |function| runtime.is_outside(function);
        // A test for null says that some client may pass one.
        let is_from_test = self
            .path
            .iter()
            .enumerate()
            .any(|(index, step)| step.is_origin && self.bearing.is_branch(index));
        let mut active =
            Vec::from_iter(self.path.first().map(|step| program[step.edge.source()].function));
        !self.replay.guessed_calls.is_empty()
            || self.path.iter().any(|step| {
                let function = program[step.edge.target()].function;

                step.is_guess
                    || match step.edge {
                        Edge::Call { call, .. } => {
                            let is_again = active.contains(&function);
                            active.push(function);
                            is_again
                                || step.phase == Phase::Before
                                    && self.is_on_null
                                    && !is_from_test
                                    && is_outside(program[call].function)
                                    && self.model.has_own_callers(function)
                        }
                        Edge::Return { .. } => {
                            active.pop().is_some()
                                && is_outside(function)
                                && step.phase != Phase::Before
                        }
                        _ => false,
                    }
            })
    }

    /// Whether a library is handed a function that may overwrite the fact, and the path does without it.
    fn skips_handed_function(&self) -> bool {
        let (model, program) = (self.model, &self.model.program);
        self.path.iter().any(|step| {
            let (Edge::CallToReturn { call, .. }, Some(cell)) = (step.edge, step.cell) else {
                return false;
            };
            let Statement::Call(statement) = &program[call].statement else { return false };
            let shared = if model[cell].is_escaped() { model.lost() } else { cell };
            let may_overwrite = |argument| {
                let Operand::Address(code, _) = argument else { return false };
                let Storage::Code(function) = program[code].storage else { return false };
                program[function].is_defined()
                    && [cell, shared].iter().any(|&own| model.footprints.writes(function, own))
            };
            model.control.sites[&call].calls_back()
                && cell != model.lost()
                && statement.arguments.iter().any(|own| may_overwrite(own.0))
        })
    }

    /// Whether the path itself makes `requirement` true. Any value that it knows nothing of *may* be null.
    fn is_forced(&mut self, requirement: Requirement, own_conditions: usize) -> bool {
        let replay = &mut self.replay;
        let Some(operand) = requirement.value() else { return true };
        let Some(value) = replay.value(operand) else { return false };
        let denial = replay.requirement(requirement).map(|own| replay.terms().not(own));
        let (terms, mut cases) = (&mut *replay.journal.terms, vec![value]);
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
        let all =
            [&replay.conditions[..own_conditions], &[Condition { node: None, holds, step: 0 }]]
                .concat();
        groups(terms, &all).iter().any(|group| reconciled(terms, group).is_none())
    }
}
