//! Walks backward from a finding to where its fact arises, and on to the start of that function.
//!
//! It heeds the conditions of the *tracked* nodes alone. So if it avoids no edge and finds no path
//! there is none, and one that it finds has yet to be replayed.

mod calls;

use hashbrown::{HashMap, HashSet};
use ifds::{Edge, NodeId};
use smallvec::smallvec;

use super::evaluate::{Evaluator, width_of};
use super::guide::{Guide, Junction};
use super::path::{Phase, Step};
use super::rewind::{Query, Rewinder};
use super::terms::{Kind, Marks, Term};
use crate::{CellProblem, Finding, Operand, Requirement, Statement, Storage};

/// Past this many rounds of a loop, the conditions that still change are dropped.
const MOST_LAPS: u8 = 6;
/// A step takes as long as so many terms.
pub const STEP_WORK: usize = 4;
/// How many callers above the origin's function are asked whether they can call it so.
const MOST_CALLERS: u8 = 3;

/// An entry in one of the search's lists, each of which leads back to its start.
type Link = Option<u32>;
/// A node with its fact and its frame.
type Place<F> = (NodeId, Option<F>, Link);

#[derive(Clone, PartialEq, Eq, Hash)]
struct Frame<F> {
    outer: Link,
    call: NodeId,
    /// The fact that goes round this call.
    waiting: Option<F>,
    /// Whether some fact does so, here or further out.
    is_aside: bool,
}

struct Lap {
    earlier: Link,
    /// The laps as they were after the loop.
    outside: Link,
    head: (NodeId, Link),
    count: u8,
    query: Query,
}

#[derive(Clone)]
struct State<F> {
    node: NodeId,
    fact: Option<F>,
    frame: Link,
    query: Query,
    trail: Link,
    laps: Link,
    callers: u8,
}

pub enum Found<F> {
    /// Each step with the fact at its end.
    Path(Vec<(Step, Option<F>)>),
    Nothing,
    OutOfWork,
}

pub struct Search<'a, 's, 'p, T: CellProblem> {
    guide: &'a Guide<'s, 'p, T>,
    pub rewinder: &'a mut Rewinder<'s>,
    tracked: &'a HashSet<NodeId>,
    /// Only a path on which the value is followed to its origin is of use.
    needs_value: bool,
    /// Whether a path goes on into the callers whose arguments it depends on.
    pub asks_callers: bool,
    /// The last path would have done so.
    pub is_cut_short: bool,
    /// The edges that no path takes.
    pub avoided: Vec<Edge<NodeId>>,
    /// That value must be unset, and not null.
    is_on_unset: bool,
    open: Vec<State<T::Fact>>,
    /// The successors of the state in hand, the most promising first.
    next: Vec<State<T::Fact>>,
    seen: HashMap<Place<T::Fact>, Vec<Query>>,
    frames: Vec<Frame<T::Fact>>,
    frame_ids: HashMap<Frame<T::Fact>, u32>,
    trail: Vec<(Link, Step, Option<T::Fact>)>,
    laps: Vec<Lap>,
    /// The frame whose calls the rewinder has.
    current: Link,
}

impl<'a, 's, 'p, T: CellProblem> Search<'a, 's, 'p, T> {
    pub fn new(
        guide: &'a Guide<'s, 'p, T>,
        rewinder: &'a mut Rewinder<'s>,
        tracked: &'a HashSet<NodeId>,
        finding: &Finding<T::Fact>,
    ) -> Self {
        rewinder.calls.clear();
        let is_on_unset =
            finding.requirements.iter().any(|own| matches!(own, Requirement::Unset(_)));
        let value = match finding.value().filter(|_| finding.is_tentative || is_on_unset) {
            Some(Operand::Variable(own)) => width_of(rewinder.program()[own].ty)
                .map(|width| rewinder.terms.add(Kind::Variable(own), width)),
            _ => None,
        };
        let query = finding.requirements.iter().try_fold(
            Query { value, ..Query::default() },
            |query, &own| {
                let condition = rewinder.requirement(own);
                rewinder.assume(query, condition)
            },
        );
        let (node, fact) = (finding.node, Some(finding.fact.clone()));
        let first = query.map(|query| State {
            node,
            fact,
            frame: None,
            query,
            trail: None,
            laps: None,
            callers: 0,
        });
        let (next, seen, frames, frame_ids, trail, laps) = Default::default();
        let (open, needs_value) =
            (first.into_iter().collect(), value.is_some() && finding.is_tentative);
        Self {
            guide,
            rewinder,
            tracked,
            needs_value,
            asks_callers: true,
            is_cut_short: false,
            avoided: Vec::new(),
            is_on_unset,
            open,
            next,
            seen,
            frames,
            frame_ids,
            trail,
            laps,
            current: None,
        }
    }

    /// Goes on to the next path.
    pub fn find(&mut self, most_work: usize) -> Found<T::Fact> {
        while let Some(mut state) = self.open.pop() {
            self.rewinder.terms.work += STEP_WORK;
            if self.rewinder.terms.work > most_work {
                return Found::OutOfWork;
            }
            if !self.is_new(&mut state) {
                continue;
            } else if self.is_at_start(&state) {
                let links = std::iter::successors(state.trail, |&own| self.trail[own as usize].0);
                let steps = links.map(|own| &self.trail[own as usize]);
                return Found::Path(steps.map(|own| (own.1.clone(), own.2.clone())).collect());
            }
            self.expand(&state);
            self.open.extend(self.next.drain(..).rev());
        }
        Found::Nothing
    }

    fn frame(&self, link: Link) -> Option<&Frame<T::Fact>> {
        link.map(|own| &self.frames[own as usize])
    }

    fn phase(&self, state: &State<T::Fact>) -> Phase {
        match state.fact {
            Some(_) => Phase::Carrying,
            None if self.frame(state.frame).is_some_and(|own| own.is_aside) => Phase::Aside,
            None => Phase::Before,
        }
    }

    /// Whether no state that asks less has been at its place. Ends the rounds of a loop.
    fn is_new(&mut self, state: &mut State<T::Fact>) -> bool {
        let node = &self.rewinder.program()[state.node];
        let is_loop_head = self.guide.junction(state.node).is_loop_head;
        if is_loop_head {
            self.count_lap(state);
        } else if node.successors.len() < 2 && !matches!(node.statement, Statement::Call(_)) {
            return true;
        }
        let Query { conditions, value } = &state.query;
        let seen = self.seen.entry((state.node, state.fact.clone(), state.frame)).or_default();
        let covers = |old: &Query| {
            old.value == *value && old.conditions.iter().all(|own| conditions.contains(own))
        };
        let is_new = !seen.iter().any(covers);
        self.rewinder.terms.work += seen.len() / 8;
        seen.extend(is_new.then(|| state.query.clone()));
        is_new
    }

    fn count_lap(&mut self, state: &mut State<T::Fact>) {
        let (head, laps) = ((state.node, state.frame), &self.laps);
        let mut earlier = std::iter::successors(state.laps, |&own| laps[own as usize].earlier);
        let last =
            earlier.find(|&own| laps[own as usize].head == head).map(|own| &laps[own as usize]);
        let count = last.map_or(1, |lap| lap.count.saturating_add(1));
        let outside = last.map_or(state.laps, |lap| lap.outside);
        if let Some(last) = last.filter(|_| count > MOST_LAPS) {
            let (kept, dropped): (Vec<Term>, Vec<Term>) =
                state.query.conditions.iter().partition(|own| last.query.conditions.contains(own));
            state.query.conditions = kept.into();
            state.query.value = state.query.value.filter(|&own| Some(own) == last.query.value);
            if let Some(step) = state.trail.filter(|_| !dropped.is_empty()) {
                self.trail[step as usize].1.skipped_laps = dropped;
            }
        }
        self.laps.push(Lap {
            earlier: state.laps,
            outside,
            head,
            count,
            query: state.query.clone(),
        });
        state.laps = Some(self.laps.len() as u32 - 1);
    }

    fn is_at_start(&mut self, state: &State<T::Fact>) -> bool {
        let (model, terms) = (self.guide.problem.model(), &self.rewinder.terms);
        let (program, function) = (&model.program, model.program[state.node].function);
        if state.fact.is_some()
            || state.frame.is_some()
            || program[function].entry() != Some(state.node)
        {
            return false;
        }
        let is_from_callers = |term| match terms.kind(term) {
            Kind::Variable(_) => true,
            Kind::Object(own) => program[own].storage == Storage::Static,
            _ => false,
        };
        let asks = state.callers < MOST_CALLERS
            && self.rewinder.mentions(&state.query, Marks::ALL, is_from_callers);
        let has_callers = !model.control.callers[function.index()].is_empty();
        let asks = asks && model.has_own_callers(function);
        self.is_cut_short = asks && !self.asks_callers;
        !(has_callers && program.is_library(function) || asks && self.asks_callers)
    }

    fn expand(&mut self, state: &State<T::Fact>) {
        let (guide, program) = (self.guide, self.rewinder.program());
        let junction @ Junction { ways, is_loop_head, .. } = guide.junction(state.node);
        // An inner loop counts its rounds afresh in each round of the outer one.
        let outside = state
            .laps
            .filter(|_| *is_loop_head)
            .map(|lap| State { laps: self.laps[lap as usize].outside, ..state.clone() });
        for way in ways {
            let state = outside.as_ref().filter(|_| !way.is_back).unwrap_or(state);
            if let (Edge::Call { call, .. }, Some(frame)) = (way.edge, self.frame(state.frame))
                && frame.call != call
            {
                continue;
            }
            let sources = match &state.fact {
                Some(fact) => guide.sources(junction, way, fact),
                // Without a fact, the way round a call stands for those through it.
                None if matches!(way.edge, Edge::Return { .. }) => continue,
                None => smallvec![None],
            };
            let owner = crate::model::table::owner(way.edge);
            match (way.edge, &program[owner].statement) {
                _ if sources.is_empty() || self.avoided.contains(&way.edge) => {}
                (Edge::Call { .. }, Statement::Call(call)) => {
                    self.leave(state, way.edge, call, &sources)
                }
                (Edge::Return { .. }, Statement::Call(call)) => {
                    self.come_back(state, way, call, sources)
                }
                (Edge::CallToReturn { .. }, Statement::Call(call)) => sources
                    .into_iter()
                    .for_each(|source| self.go_round(state, way.edge, call, source)),
                _ => self.step(state, way.edge, &sources),
            }
        }
    }

    fn use_frame(&mut self, frame: Link) {
        if std::mem::replace(&mut self.current, frame) != frame {
            let frames = std::iter::successors(self.frame(frame), |own| self.frame(own.outer));
            let mut calls = Vec::from_iter(frames.map(|own| own.call));
            calls.reverse();
            self.rewinder.calls = calls;
        }
    }

    /// Adds the state at the start of `step`, which ends at `after`.
    fn push(
        &mut self,
        after: &State<T::Fact>,
        mut step: Step,
        fact: Option<T::Fact>,
        frame: Link,
        query: Query,
    ) {
        let callers = after.callers;
        let mut state = State {
            node: step.edge.source(),
            fact,
            frame,
            query,
            trail: None,
            laps: after.laps,
            callers,
        };
        step.phase = self.phase(after);
        step.cell = after.fact.as_ref().map(|fact| self.guide.problem.cell(fact));
        step.is_origin = step.phase != Phase::Before && self.phase(&state) == Phase::Before;
        if self.phase(&state) == Phase::Before {
            state.query.value = None;
            state.callers += u8::from(
                step.phase == Phase::Before
                    && after.frame.is_none()
                    && matches!(step.edge, Edge::Call { .. })
                    && callers < MOST_CALLERS,
            );
        } else if state.query.value.map_or(self.needs_value, |own| !self.may_be_wanted(own)) {
            return;
        }
        self.trail.push((after.trail, step, after.fact.clone()));
        state.trail = Some(self.trail.len() as u32 - 1);
        self.next.push(state);
    }

    fn may_be_wanted(&self, value: Term) -> bool {
        let terms = &self.rewinder.terms;
        match terms.kind(terms.address(value).base) {
            Kind::Variable(_)
            | Kind::Slot(_)
            | Kind::Load(..)
            | Kind::Apply(..)
            | Kind::Choice(..) => true,
            // What an unset dynamic value holds is nil.
            Kind::Nil => true,
            kind => kind == Kind::Number(0) && !self.is_on_unset,
        }
    }

    fn step(&mut self, state: &State<T::Fact>, edge: Edge<NodeId>, sources: &[Option<T::Fact>]) {
        self.use_frame(state.frame);
        let (from, program) = (edge.source(), self.rewinder.program());
        let is_tracked = self.tracked.contains(&from);
        let ways =
            program[from].successors.iter().enumerate().filter(|own| own.1.0 == edge.target());
        for (way, _) in ways.take(if is_tracked { usize::MAX } else { 1 }) {
            let (rewinder, query) = (&mut *self.rewinder, state.query.clone());
            let queries = match from == self.guide.problem.model().start() {
                true => rewinder.start_program(query).into_iter().collect(),
                false => rewinder.statement(from, query),
            };
            for query in queries {
                let rewinder = &mut *self.rewinder;
                let condition = is_tracked
                    .then(|| rewinder.guard(from, way).or_else(|| rewinder.succeeds(from)));
                let Some(query) = rewinder.assume(query, condition.flatten()) else { continue };
                for source in sources {
                    self.push(
                        state,
                        Step { way, ..Step::along(edge) },
                        source.clone(),
                        state.frame,
                        query.clone(),
                    );
                }
            }
        }
    }
}
