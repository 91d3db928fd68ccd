//! The steps of the search into a callee, round it and out of it.

use ifds::{Edge, NodeId};
use smallvec::{SmallVec, smallvec};

use super::super::evaluate::Evaluator;
use super::super::guide::{Sources, Way};
use super::super::path::Step;
use super::super::rewind::Queries;
use super::{Frame, Search, State};
use crate::{Call, Callee, CellProblem, FunctionId};

const DEEPEST_CALL: usize = 12;
/// A call with more callees is entered only to follow the fact.
const MOST_CALLEES: usize = 4;

impl<T: CellProblem> Search<'_, '_, '_, T> {
    pub(super) fn leave(
        &mut self,
        state: &State<T::Fact>,
        edge: Edge<NodeId>,
        call: &Call,
        sources: &[Option<T::Fact>],
    ) {
        let frame = self.frame(state.frame).cloned();
        let (outer, waiting) = frame.map_or((None, None), |own| (own.outer, own.waiting));
        self.use_frame(outer);
        let (node, callee) = (edge.source(), self.rewinder.program()[edge.target()].function);
        let is_callback = self.guide.problem.model().control.sites[&node].callback == Some(callee);
        let arguments = if is_callback { &[][..] } else { &call.arguments };
        let Some(query) = self.rewinder.leave_at_start(arguments, callee, state.query.clone())
        else {
            return;
        };
        let queries = match call.callee {
            _ if is_callback => self.rewinder.pass_call(node, call, &[], query),
            Callee::Indirect(pointer)
                if self.tracked.contains(&node)
                    && !self.guide.problem.model().runtime.contains(callee) =>
            {
                let condition = self.rewinder.points_to(pointer, callee);
                self.rewinder.assume(query, condition).into_iter().collect()
            }
            _ => smallvec![query],
        };
        for (query, source) in
            queries.iter().flat_map(|query| sources.iter().map(move |own| (query, own)))
        {
            self.push(
                state,
                Step::along(edge),
                source.clone().or(waiting.clone()),
                outer,
                query.clone(),
            );
        }
    }

    /// Whether `callee` can be entered from `state` with all its conditions.
    fn has_room_for(&self, state: &State<T::Fact>, callee: FunctionId) -> bool {
        let frames = std::iter::successors(self.frame(state.frame), |own| self.frame(own.outer));
        let mut active = frames.map(|own| own.call).chain([state.node]).enumerate();
        active.all(|(depth, node)| {
            depth < DEEPEST_CALL && self.rewinder.program()[node].function != callee
        })
    }

    fn wants_callees(&self, state: &State<T::Fact>, node: NodeId) -> bool {
        let model = self.guide.problem.model();
        let bodies = model.control.sites[&node].likely_bodies();
        (1..=MOST_CALLEES).contains(&bodies.len())
            && bodies
                .iter()
                .all(|&own| !model.runtime.contains(own) && self.has_room_for(state, own))
            && (self.tracked.contains(&node)
                || self.rewinder.summaries.are_small_callees(node)
                    && self.rewinder.depends_on_callees(node, &state.query)
                || self.needs_value && self.rewinder.value_depends_on_callees(node, &state.query))
    }

    /// Passes a call whose callees leave `fact` as it is.
    pub(super) fn go_round(
        &mut self,
        state: &State<T::Fact>,
        edge: Edge<NodeId>,
        call: &Call,
        fact: Option<T::Fact>,
    ) {
        self.use_frame(state.frame);
        let (model, node) = (self.guide.problem.model(), edge.source());
        let site = &model.control.sites[&node];
        let is_from_library = fact.is_none() && state.fact.is_some() && !site.behaviours.is_empty();
        let enters = !is_from_library && self.wants_callees(state, node);
        for &callee in site.likely_bodies().iter().filter(|_| enters) {
            let returns = ifds::Supergraph::returns(model.graph(), node, callee.into());
            for (exit, to) in returns.filter(|own| own.1 == edge.target()) {
                self.enter(
                    state,
                    Edge::Return { call: node, exit, site: to },
                    call,
                    None,
                    fact.clone(),
                );
            }
        }
        if !enters || !site.behaviours.is_empty() {
            let bodies = if enters || is_from_library { &[][..] } else { site.likely_bodies() };
            let step = Step { passes_bodies: !bodies.is_empty(), ..Step::along(edge) };
            for query in self.rewinder.pass_call(node, call, bodies, state.query.clone()) {
                self.push(state, step.clone(), fact.clone(), state.frame, query);
            }
        }
    }

    /// Follows the fact into a callee, unless that can only hand it back as it got it.
    pub(super) fn come_back(
        &mut self,
        state: &State<T::Fact>,
        way: &Way<T::Fact>,
        call: &Call,
        sources: Sources<T::Fact>,
    ) {
        let (Edge::Return { call: node, exit, site }, guide) = (way.edge, self.guide) else {
            return;
        };
        for source in sources {
            if let Some(fact) =
                source.as_ref().filter(|_| source == state.fact && self.is_handed_in(way, state))
            {
                let is_untouched =
                    !guide.problem.model().callees_may_write(node, guide.problem.cell(fact));
                if is_untouched || !self.wants_callees(state, node) && guide.survives(exit, fact) {
                    self.go_round(
                        state,
                        Edge::CallToReturn { call: node, site },
                        call,
                        source.clone(),
                    );
                }
                if is_untouched && !guide.may_arise_in(exit, fact) {
                    continue;
                }
            }
            self.enter(state, way.edge, call, source, None);
        }
    }

    fn is_handed_in(&self, way: &Way<T::Fact>, state: &State<T::Fact>) -> bool {
        let call = crate::model::table::owner(way.edge);
        state.fact.as_ref().is_some_and(|fact| self.guide.holds(call, fact))
    }

    pub(super) fn enter(
        &mut self,
        state: &State<T::Fact>,
        edge: Edge<NodeId>,
        call: &Call,
        fact: Option<T::Fact>,
        waiting: Option<T::Fact>,
    ) {
        self.use_frame(state.frame);
        let (node, callee) =
            (crate::model::table::owner(edge), self.rewinder.program()[edge.source()].function);
        let (site, query) = (&self.guide.problem.model().control.sites[&node], state.query.clone());
        if !self.has_room_for(state, callee) {
            // With no frames the search may leave the callee for any caller, the right one among them.
            let queries = self.rewinder.pass_call(node, call, &[callee], query);
            let queries = Queries::from_iter(
                queries.into_iter().filter_map(|own| self.rewinder.forget_locals(own)),
            );
            let step = Step { is_guess: true, ..Step::along(edge) };
            return queries
                .into_iter()
                .for_each(|query| self.push(state, step.clone(), fact.clone(), None, query));
        }
        let queries: SmallVec<_> = match site.callback == Some(callee) {
            true => self.rewinder.pass_call(node, call, &[], query),
            false => self.rewinder.enter_from_end(node, call, callee, query).into_iter().collect(),
        };
        let is_aside = waiting.is_some() || self.frame(state.frame).is_some_and(|own| own.is_aside);
        let frame = Frame { outer: state.frame, call: node, waiting, is_aside };
        let frame = *self.frame_ids.entry(frame).or_insert_with_key(|frame| {
            self.frames.push(frame.clone());
            self.frames.len() as u32 - 1
        });
        queries.into_iter().for_each(|query| {
            self.push(state, Step::along(edge), fact.clone(), Some(frame), query)
        });
    }
}
