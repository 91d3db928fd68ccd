//! Tabulates backward.
//!
//! There is one *search* for each fact at each exit that a question has led to, which finds the summary
//! edges to it and serves all later questions. Each question has two more, for the path from a seed:
//! one for the calls that the path is still inside, and one for the unbalanced returns before those.

use std::mem::take;

use smallvec::SmallVec;

use super::callers::Callers;
use super::queue::Queue;
use super::reversed::{Arrival, Reversed, Way};
use super::sources::{Inverter, Sources};
use super::states::{Key, Next, Progress, States, ZERO};
use crate::Edge;
use crate::collections::HashMap;
use crate::engine::base::analysis::{Analysis, Node, Outcome, Value, Weight};
use crate::engine::base::ids::{DescentId, FactId, ProofId, SearchId, StateId, VertexId};
use crate::engine::base::table::Table;
use crate::engine::view::direction::{OriginOf, View};
use crate::engine::view::roots::Roots;

struct Search<A: Analysis> {
    /// The states at which its paths begin.
    found: Vec<(OriginOf<A::Graph>, StateId)>,
    waiters: Vec<Waiter<A>>,
    /// The searches that it waits for.
    callees: Vec<SearchId>,
    /// What was left when a question was answered without it.
    pending: Vec<StateId>,
    status: Status,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Dormant,
    /// The question depends on it.
    Active,
    Complete,
}

/// A state that an ascent from the goal of a search leads to.
struct Waiter<A: Analysis> {
    site: StateId,
    descent: DescentId,
    ascent: Edge<Node<A>>,
    weight: A::Weight,
}

enum Job<A: Analysis> {
    Expand(StateId),
    /// From a state where paths begin, to the calls that enter there: those of the caller with this
    /// position, and later those of the next.
    Leave(StateId, OriginOf<A::Graph>, usize),
}

/// A path from a seed: along another up to one of its states, if there is one, and on from `start`.
pub struct Proof {
    pub prefix: Option<(ProofId, StateId)>,
    pub start: StateId,
}

/// A fact's whole value at a vertex, and the state of a proof that is there.
pub struct Known<V> {
    pub value: V,
    pub proof: (ProofId, StateId),
}

struct Question<A: Analysis> {
    goal: StateId,
    in_calls: SearchId,
    in_returns: SearchId,
    /// The join of the paths so far, and the first of them.
    answer: Option<(Value<A>, ProofId)>,
}

pub struct Demand<A: Analysis> {
    pub(super) graph: Reversed<A>,
    callers: Callers<A>,
    pub(super) states: States<A>,
    pub(super) proofs: Table<ProofId, Proof>,
    /// `None` for a fact that does not hold.
    pub(super) known: HashMap<(VertexId, FactId), Option<Known<Value<A>>>>,
    seeds: HashMap<(VertexId, FactId), Value<A>>,
    searches: Table<SearchId, Search<A>>,
    by_goal: HashMap<(Node<A>, FactId), SearchId>,
    active: Vec<SearchId>,
    queue: Queue<Job<A>>,
    question: Option<Question<A>>,
    waiters: usize,
    inverter: Inverter<A>,
}

/// How far a question has come.
pub enum Reply<V> {
    Open,
    Answered(Option<V>),
}

impl<A: Analysis> Demand<A> {
    pub fn new(analysis: &A, view: View, roots: Roots<A>) -> Outcome<A, Self> {
        let (proofs, known, seeds, searches, by_goal, active) = Default::default();
        let (graph, states, queue) = (Reversed::new(view), States::new(), Queue::new());
        let callers = Callers::new(roots.keys().map(|root| root.0));
        let mut this = Self {
            graph,
            callers,
            states,
            proofs,
            known,
            seeds,
            searches,
            by_goal,
            active,
            queue,
            question: None,
            waiters: 0,
            inverter: Inverter::new(),
        };
        for root in roots.into_values() {
            let zeros = root.starts.into_iter().map(|node| (node, None, A::Weight::any()));
            for (node, fact, value) in zeros
                .chain(root.facts.into_iter().map(|(node, fact, value)| (node, Some(fact), value)))
            {
                let vertex = this.graph.vertex(analysis, node)?;
                this.graph.vertices[vertex].is_on_line = false;
                let known =
                    this.seeds.entry((vertex, fact.map_or(ZERO, |fact| this.states.number(&fact))));
                known
                    .and_modify(|known| *known = A::Weight::join_values(known, &value))
                    .or_insert(value);
            }
        }
        Ok(this)
    }

    /// Begins a question, and drops the last if that is still open.
    pub fn ask(&mut self, analysis: &A, node: Node<A>, fact: &A::Fact) -> Outcome<A> {
        self.put_aside();
        let (vertex, fact) = (self.graph.vertex(analysis, node)?, self.states.number(fact));
        let [in_calls, in_returns] = [(); 2].map(|()| self.new_search());
        self.question =
            Some(Question { goal: self.states.all.next_id(), in_calls, in_returns, answer: None });
        self.add(Key { search: in_calls, vertex, fact }, A::Weight::identity(), Next::Goal);
        Ok(())
    }

    /// Does at most so many jobs for the question.
    pub fn work(&mut self, analysis: &A, jobs: u64) -> Outcome<A, Reply<Value<A>>> {
        for _ in 0..jobs {
            if self.question().answer.as_ref().is_some_and(|answer| answer.0 == A::Weight::any()) {
                return Ok(Reply::Answered(self.conclude()));
            }
            match self.queue.pop() {
                Some(Job::Expand(state)) => self.expand(analysis, state)?,
                Some(Job::Leave(state, origin, position)) => {
                    self.leave(analysis, state, origin, position)?
                }
                None => {
                    self.active
                        .drain(..)
                        .for_each(|search| self.searches[search].status = Status::Complete);
                    return Ok(Reply::Answered(self.conclude()));
                }
            }
        }
        Ok(Reply::Open)
    }

    pub fn bytes(&self) -> usize {
        let waiters = self.waiters * (size_of::<Waiter<A>>() + size_of::<SearchId>());
        self.graph.bytes()
            + self.states.bytes()
            + self.searches.bytes()
            + self.known.allocation_size()
            + waiters
    }

    fn question(&self) -> &Question<A> {
        self.question.as_ref().expect("a question is open")
    }

    fn is_of_question(&self, search: SearchId) -> bool {
        self.question
            .as_ref()
            .is_some_and(|question| search == question.in_calls || search == question.in_returns)
    }

    /// Remembers both yes and no.
    fn conclude(&mut self) -> Option<Value<A>> {
        let Question { goal, in_calls, answer, .. } = self.question();
        let (goal, in_calls, answer) = (*goal, *in_calls, answer.clone());
        self.put_aside();
        let Some((value, proof)) = answer else {
            let keys = self.states.all[self.states.all.since(goal)].iter().map(|state| state.key);
            self.known.extend(
                keys.filter(|key| key.search == in_calls).map(|key| ((key.vertex, key.fact), None)),
            );
            return None;
        };
        for state in std::iter::successors(Some(self.proofs[proof].start), |&state| {
            self.states.all[state].next.to()
        }) {
            let Key { vertex, fact, .. } = self.states.all[state].key;
            if A::Weight::TRIVIAL || fact == ZERO || state == goal {
                let value = if state == goal { value.clone() } else { A::Weight::any() };
                self.known
                    .entry((vertex, fact))
                    .or_insert(Some(Known { value, proof: (proof, state) }));
            }
        }
        Some(value)
    }

    /// Leaves the jobs of the searches in callees with those, for a question that needs them.
    fn put_aside(&mut self) {
        while let Some(job) = self.queue.pop() {
            if let Job::Expand(state) = job
                && !self.is_of_question(self.states.all[state].key.search)
            {
                self.searches[self.states.all[state].key.search].pending.push(state);
            }
        }
        self.active.drain(..).for_each(|search| self.searches[search].status = Status::Dormant);
        for search in self
            .question
            .take()
            .into_iter()
            .flat_map(|question| [question.in_calls, question.in_returns])
        {
            self.searches[search] = Search::new(Status::Complete);
        }
    }

    fn new_search(&mut self) -> SearchId {
        let search = self.searches.push(Search::new(Status::Active));
        self.active.push(search);
        search
    }

    fn activate(&mut self, first: SearchId) {
        let mut stack = SmallVec::<[_; 8]>::from_iter([first]);
        while let Some(id) = stack.pop() {
            let search = &mut self.searches[id];
            if search.status == Status::Dormant {
                search.status = Status::Active;
                self.active.push(id);
                stack.extend(search.callees.iter().copied());
                for state in take(&mut search.pending) {
                    self.queue.push(self.states.all[state].key.fact, Job::Expand(state));
                }
            }
        }
    }

    #[inline]
    fn add(&mut self, key: Key, weight: A::Weight, next: Next<Node<A>>) {
        let Some(state) = self.states.add(key, weight, next) else { return };
        match &mut self.searches[key.search] {
            Search { status: Status::Active, .. } => self.queue.push(key.fact, Job::Expand(state)),
            dormant => dormant.pending.push(state),
        }
    }

    fn expand(&mut self, analysis: &A, id: StateId) -> Outcome<A> {
        let state = &mut self.states.all[id];
        let is_new = std::mem::replace(&mut state.progress, Progress::Expanded) == Progress::New;
        let (key, weight) = (state.key, state.weight.clone());
        if !self.is_of_question(key.search) {
            self.report(analysis, id, is_new)?;
        } else if !self.reach_seeds(analysis, id)? {
            return Ok(());
        }
        for arrival in self.graph.vertices[key.vertex].arrivals.iter() {
            let Arrival { edge, way } = self.graph.arrivals[arrival];
            match way {
                Way::Local(from) => {
                    for (fact, step) in
                        self.inverter.sources(analysis, &mut self.states, edge, key.fact)?
                    {
                        let vertex = if fact == key.fact {
                            self.start_of_line(analysis, from, key)?
                        } else {
                            from
                        };
                        self.add(
                            Key { vertex, fact, ..key },
                            step.then(&weight),
                            Next::Line { last: edge, to: id },
                        );
                    }
                }
                Way::Ascent(descent)
                    if key.fact == ZERO && self.can_go_round(descent, key.vertex) => {}
                Way::Ascent(descent) => {
                    for (fact, weight) in
                        self.inverter.sources(analysis, &mut self.states, edge, key.fact)?
                    {
                        self.wait(
                            analysis,
                            fact,
                            Waiter { site: id, descent, ascent: edge, weight },
                            is_new,
                        )?;
                    }
                }
                Way::Unbalanced if self.is_of_question(key.search) => {
                    let (search, vertex) = (
                        self.question().in_returns,
                        self.graph.vertex(analysis, self.graph.view.tail(edge))?,
                    );
                    for (fact, step) in
                        self.inverter.sources(analysis, &mut self.states, edge, key.fact)?
                    {
                        self.add(
                            Key { search, vertex, fact },
                            step.then(&weight),
                            Next::Jump { edge: Some(edge), to: id },
                        );
                    }
                }
                Way::Unbalanced => {}
            }
        }
        Ok(())
    }

    /// Takes what a seed or an earlier answer gives a state of the question. Returns whether other
    /// paths to it can add to the answer.
    fn reach_seeds(&mut self, analysis: &A, id: StateId) -> Outcome<A, bool> {
        let Key { search, vertex, fact } = self.states.all[id].key;
        let is_in_calls = search == self.question().in_calls;
        match self.known.get(&(vertex, fact)) {
            Some(None) => return Ok(false),
            Some(Some(Known { value, proof })) if is_in_calls => {
                self.answer(id, &value.clone(), Some(*proof));
                return Ok(false);
            }
            _ => {}
        }
        if let Some(value) = self.seeds.get(&(vertex, fact)) {
            self.answer(id, &value.clone(), None);
        }
        let most = self.states.all[id].weight.apply(&A::Weight::any());
        if self
            .question()
            .answer
            .as_ref()
            .is_some_and(|answer| A::Weight::join_values(&answer.0, &most) == answer.0)
        {
            return Ok(false);
        }
        for origin in self.graph.origins_at(analysis, vertex, fact == ZERO).filter(|_| is_in_calls)
        {
            self.queue.push(fact, Job::Leave(id, origin, 0));
        }
        Ok(true)
    }

    fn answer(&mut self, start: StateId, value: &Value<A>, prefix: Option<(ProofId, StateId)>) {
        let value = self.states.all[start].weight.apply(value);
        match &mut self.question.as_mut().expect("a question is open").answer {
            Some((known, _)) => *known = A::Weight::join_values(known, &value),
            none => *none = Some((value, self.proofs.push(Proof { prefix, start }))),
        }
    }

    fn leave(
        &mut self,
        analysis: &A,
        to: StateId,
        origin: OriginOf<A::Graph>,
        position: usize,
    ) -> Outcome<A> {
        let (key, weight) = (self.states.all[to].key, self.states.all[to].weight.clone());
        let callers = self.callers.of(analysis, self.graph.vertices[key.vertex].node)?;
        let Some(&caller) = callers.get(position) else { return Ok(()) };
        self.queue.push(key.fact, Job::Leave(to, origin, position + 1));
        for descent in self.graph.descents_into(analysis, caller, origin)? {
            let (vertex, edge) =
                (self.graph.descents[descent].from, self.graph.descents[descent].edge);
            for (fact, step) in self.sources_at_call(analysis, descent, key.fact)? {
                self.add(Key { vertex, fact, ..key }, step.then(&weight), Next::Jump { edge, to });
            }
        }
        Ok(())
    }

    /// Has `waiter` hear of all the summary edges to `fact` at the exit that its ascent leaves.
    fn wait(&mut self, analysis: &A, fact: FactId, waiter: Waiter<A>, is_new: bool) -> Outcome<A> {
        let exit = self.graph.view.tail(waiter.ascent);
        let inner = match self.by_goal.get(&(exit, fact)) {
            Some(&known) => known,
            None => {
                let (vertex, search) = (self.graph.vertex(analysis, exit)?, self.new_search());
                self.by_goal.insert((exit, fact), search);
                self.add(Key { search, vertex, fact }, A::Weight::identity(), Next::Goal);
                search
            }
        };
        self.activate(inner);
        for position in 0..self.searches[inner].found.len() {
            self.pass_through(analysis, &waiter, self.searches[inner].found[position])?;
        }
        if is_new && self.searches[inner].status != Status::Complete {
            self.searches[self.states.all[waiter.site].key.search].callees.push(inner);
            self.searches[inner].waiters.push(waiter);
            self.waiters += 1;
        }
        Ok(())
    }

    /// Tells the waiters of a search if its paths begin at this state.
    fn report(&mut self, analysis: &A, entry: StateId, is_new: bool) -> Outcome<A> {
        let Key { search, vertex, fact } = self.states.all[entry].key;
        for origin in self.graph.origins_at(analysis, vertex, fact == ZERO) {
            self.searches[search].found.extend(is_new.then_some((origin, entry)));
            let mut waiters = take(&mut self.searches[search].waiters);
            waiters.retain(|waiter| {
                self.searches[self.states.all[waiter.site].key.search].status != Status::Complete
            });
            waiters
                .iter()
                .try_for_each(|waiter| self.pass_through(analysis, waiter, (origin, entry)))?;
            self.searches[search].waiters = waiters;
        }
        Ok(())
    }

    fn pass_through(
        &mut self,
        analysis: &A,
        waiter: &Waiter<A>,
        (origin, entry): (OriginOf<A::Graph>, StateId),
    ) -> Outcome<A> {
        let Waiter { site: to, descent, ascent, .. } = *waiter;
        if self.graph.descents[descent].callee != origin {
            return Ok(());
        }
        let (site, inside) = (&self.states.all[to], &self.states.all[entry]);
        let (search, vertex) = (site.key.search, self.graph.descents[descent].from);
        let weight = inside.weight.then(&waiter.weight).then(&site.weight);
        for (fact, step) in self.sources_at_call(analysis, descent, inside.key.fact)? {
            self.add(
                Key { search, vertex, fact },
                step.then(&weight),
                Next::Through { descent, entry, ascent, to },
            );
        }
        Ok(())
    }

    /// Whether zero gets from the call of `descent` to `site` without its callee.
    fn can_go_round(&self, descent: DescentId, site: VertexId) -> bool {
        let call = self.graph.descents[descent].from;
        let arrivals = self.graph.arrivals[self.graph.vertices[site].arrivals].iter();
        call == site
            || arrivals
                .take(4)
                .any(|arrival| matches!(arrival.way, Way::Local(from) if from == call))
    }

    /// Goes back from `vertex` for as long as nothing happens to the fact of `end`.
    #[inline]
    fn start_of_line(
        &mut self,
        analysis: &A,
        mut vertex: VertexId,
        end: Key,
    ) -> Outcome<A, VertexId> {
        while vertex != end.vertex
            && self.graph.vertices[vertex].is_on_line
            && let [Arrival { edge, way: Way::Local(from) }] =
                self.graph.arrivals[self.graph.vertices[vertex].arrivals]
            && matches!(&*self.inverter.sources(analysis, &mut self.states, edge, end.fact)?, [(fact, step)] if *fact == end.fact && step.is_identity())
        {
            vertex = from;
        }
        Ok(vertex)
    }

    fn sources_at_call(
        &mut self,
        analysis: &A,
        descent: DescentId,
        fact: FactId,
    ) -> Outcome<A, Sources<A::Weight>> {
        match self.graph.descents[descent].edge {
            Some(edge) => self.inverter.sources(analysis, &mut self.states, edge, fact),
            None => Ok((fact == ZERO).then(|| (ZERO, A::Weight::identity())).into_iter().collect()),
        }
    }
}

impl<A: Analysis> Search<A> {
    fn new(status: Status) -> Self {
        let (found, waiters, callees, pending) = Default::default();
        Self { found, waiters, callees, pending, status }
    }
}
