//! What can be added between runs. Each is checked, and left as a request with the instances that
//! it concerns. One that is refused or repeated changes nothing.

use super::agenda::Phase;
use super::engine::{Addition, ContextOf, Ending, Engine};
use super::threads::Executor;
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Outcome, Value, Weight};
use crate::engine::base::ids::{InstanceId, Slot};
use crate::engine::tables::mailbox::Request;
use crate::engine::view::direction::{LateCall, OriginOf, View, procedure_of};
use crate::seeds::Seed;
use crate::{Error, Options, Supergraph};

impl<A: Analysis> Engine<A> {
    /// An engine with the problem's own seeds, that has not run.
    pub fn new(analysis: A) -> Outcome<A, Self> {
        let (seeds, mut engine) = (analysis.seeds(), Self::unseeded(analysis));
        engine.add_seeds(seeds)?;
        Ok(engine)
    }

    pub fn solve(analysis: A, options: &Options, executor: &dyn Executor<A>) -> Outcome<A, Self> {
        let mut engine = Self::new(analysis)?;
        engine.run(options, executor)?;
        Ok(engine)
    }

    pub fn add_seeds(&mut self, mut seeds: Vec<Seed<Node<A>, A::Fact, Value<A>>>) -> Outcome<A> {
        self.refuse_if_failed()?;
        seeds.retain(|seed| !self.additions.contains(&Addition::of_seed(seed)));
        let (view, roots) = self.planner.view.seeded::<A>(self.planner.graph(), &seeds)?;
        seeds.first().map_or(Ok(()), |seed| self.change_view(view, seed.node()))?;
        for ((procedure, zero), root) in roots {
            let (instance, source) = (self.root(procedure, zero), Slot::ZERO);
            let zeros = root.starts.into_iter().map(|node| (node, None, A::Weight::to_any()));
            let facts = root.facts.into_iter();
            let facts =
                facts.map(|(node, fact, value)| (node, Some(fact), A::Weight::constant(value)));
            for (node, fact, weight) in zeros.chain(facts) {
                self.post(instance, Request::Plant { source, node, fact, weight });
            }
        }
        self.additions.extend(seeds.iter().map(Addition::of_seed));
        Ok(())
    }

    /// Has zero and `facts` enter at `start` with any value, as if from a call that nothing returns to.
    pub fn add_contexts(&mut self, start: Node<A>, facts: Vec<A::Fact>) -> Outcome<A> {
        self.refuse_if_failed()?;
        let (graph, origin) = (self.planner.graph(), Origin::Called(start));
        let procedure = procedure_of(graph, start)?;
        if !self.planner.view.is_origin(graph, origin) {
            return Err(Error::NotAStart { node: start });
        }
        let (view, _) = self.planner.view.seeded::<A>(graph, &[Seed::Zero(start)])?;
        self.change_view(view, start)?;
        if view.has_dead_ends() {
            self.enter(Origin::DeadEnds(procedure), None);
        }
        for fact in facts.into_iter().map(Some).chain([None]) {
            self.enter(origin, fact.as_ref());
            self.additions.insert(Addition::Context(start, fact));
        }
        Ok(())
    }

    fn enter(&mut self, origin: OriginOf<A::Graph>, fact: Option<&A::Fact>) {
        let id = self.instances.find_or_add((origin, Zero::Present));
        let slot = fact.map_or(Slot::ZERO, |fact| self.intern(id, fact));
        let instance = &mut self.instances.all[id];
        instance.mailbox.enter_without_caller(slot);
        self.agenda.wake(Phase::Tabulate, id);
        if !A::Weight::TRIVIAL {
            instance.entry_values.made().join_any(slot.word(), slot.bit());
            self.agenda.wake(Phase::Evaluate, id);
        }
    }

    /// `node` is that of the seed which asks for it.
    fn change_view(&mut self, view: View, node: Node<A>) -> Outcome<A> {
        self.planner.allow_view(view, node)?;
        self.set_view(view);
        Ok(())
    }

    pub(crate) fn set_view(&mut self, view: View) {
        if view.has_more_descents_than(std::mem::replace(&mut self.planner.view, view)) {
            self.look_for_descents_everywhere();
        }
    }

    /// Backward, the first entry point and the first other seed each change how calls are read.
    fn look_for_descents_everywhere(&mut self) {
        for id in self.instances.all.ids().iter() {
            let Some(planned) = &self.instances.all[id].planned else { continue };
            let graph = self.planner.graph();
            let is_call = |&node: &_| graph.is_call(node) || graph.callees(node).next().is_some();
            for call in Vec::from_iter(graph.nodes(planned.plan.procedure).filter(is_call)) {
                self.post(id, Request::Descents(call));
            }
        }
    }

    pub fn add_call(&mut self, call: Node<A>, entry: Node<A>) -> Outcome<A> {
        self.refuse_if_failed()?;
        self.planner.allow_addition(call)?;
        let (late, planner) = (LateCall { call, entry }, &mut self.planner);
        let nodes = planner.added_calls.add(planner.analysis.graph(), planner.view, late)?;
        if nodes.is_empty() {
            return Ok(());
        }
        nodes.into_iter().for_each(|node| self.post_at(node, || Request::Call(node, late)));
        let callee = procedure_of(self.planner.graph(), entry)?;
        for zero in [Zero::Present, Zero::Absent] {
            let seeded = self.instances.find((Origin::Seeded(callee), zero));
            if seeded.is_some_and(|id| self.instances.all[id].summary.returns_unbalanced) {
                let (caller, descent) =
                    self.planner.view.late_unbalanced_descent(self.planner.graph(), late)?;
                self.return_to(caller, zero, descent);
            }
        }
        self.additions.insert(Addition::Call(late));
        Ok(())
    }

    pub fn add_fact(
        &mut self,
        context: &ContextOf<A>,
        node: Node<A>,
        fact: A::Fact,
        weight: A::Weight,
    ) -> Outcome<A> {
        self.refuse_if_failed()?;
        self.planner.allow_addition(node)?;
        let is_inside = procedure_of(self.planner.graph(), node)? == context.procedure;
        let found = self.find_context(context).filter(|_| is_inside);
        let (instance, source) = found.ok_or(Error::UnknownContext { node })?;
        if !self.additions.insert(Addition::Fact(
            context.clone(),
            node,
            fact.clone(),
            weight.clone(),
        )) {
            return Ok(());
        } else if context.zero == Zero::Present {
            self.post(
                instance,
                Request::Plant { source, node, fact: None, weight: A::Weight::to_any() },
            );
        }
        self.post(instance, Request::Plant { source, node, fact: Some(fact), weight });
        Ok(())
    }

    pub fn watch(&mut self, node: Node<A>) -> Outcome<A> {
        self.refuse_if_failed()?;
        procedure_of(self.planner.graph(), node)?;
        if self.planner.watched.insert(node) {
            self.post_at(node, || Request::Watch(node));
        }
        Ok(())
    }

    /// The instance of `context`, and its entry fact there.
    pub(crate) fn find_context(&self, context: &ContextOf<A>) -> Option<(InstanceId, Slot)> {
        let id = self.instances.find((context.origin, context.zero))?;
        let instance = &self.instances.all[id];
        let source =
            context.fact.as_ref().map_or(Some(Slot::ZERO), |fact| self.slot(instance, fact))?;
        instance.mailbox.has_entered(source).then_some((id, source))
    }

    /// Posts to the instances whose plan has `node`. The others see to it as they plan it.
    pub(crate) fn post_at(&mut self, node: Node<A>, request: impl Fn() -> Request<A>) {
        let Some(procedure) = self.planner.graph().procedure_of(node) else { return };
        for position in 0..self.instances.of(procedure).len() {
            let instance = self.instances.of(procedure)[position];
            if self.instances.all[instance]
                .entered()
                .plan
                .place(self.planner.graph(), node)
                .is_some()
            {
                self.post(instance, request());
            }
        }
    }

    pub(crate) fn refuse_if_failed(&self) -> Outcome<A> {
        if let Ending::Failed(error) = &self.ending { Err(error.clone()) } else { Ok(()) }
    }
}
