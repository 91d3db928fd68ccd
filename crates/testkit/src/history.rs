//! Gives an open solver a problem piece by piece, in a random order, and holds all that it says
//! against the reference on the whole problem.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::num::NonZeroUsize;

use ifds::{NodeId, Options, ProcedureId, Supergraph};
use ifds_ide::{Bits, Lattice};

use crate::open::CallEdge;
use crate::subject::{Ctx, Place, Subject, Told, Values};
use crate::witness::AddedFact;
use crate::{Fact, OpenProblem, Seed, Shuffle, assert_valid_witness};

#[derive(Clone, Copy, Debug)]
enum Move {
    Seed(Seed),
    Call(CallEdge),
    Fact,
    Watch(NodeId),
    Run,
}

/// How the runs of a history are made.
#[derive(Clone, Copy, Debug)]
pub enum Schedule {
    /// Each to its end, on one thread.
    Plain,
    /// Each to its end, shuffled, on this many threads.
    Shuffled(usize),
    /// Most are stopped after a few steps.
    Interrupted,
}

/// A solver that has been given all of a problem.
pub struct History<S> {
    whole: OpenProblem,
    solver: S,
    added: Vec<(AddedFact, Shuffle)>,
    watched: HashSet<NodeId>,
    /// The news of each run.
    pub news: Vec<Vec<Told>>,
}

impl<S> std::fmt::Debug for History<S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("History").field("added", &self.added).finish_non_exhaustive()
    }
}

impl<S: Subject> History<S> {
    /// Plays the history of `whole` that has this seed.
    pub fn play(whole: &OpenProblem, seed: u64, schedule: Schedule) -> Self {
        let (mut rng, mut start) = (fastrand::Rng::with_seed(seed), whole.clone());
        let nodes = Vec::from_iter(whole.table.graph.all_nodes());
        let mut moves =
            Vec::from_iter(start.table.seeds.extract_if(.., |_| rng.bool()).map(Move::Seed));
        for edge in whole.call_edges() {
            // To add an edge twice must be harmless.
            let times = [0, 0, 1, 2][rng.usize(..4)];
            start.graph.hidden.extend((times > 0).then_some(edge));
            moves.extend(std::iter::repeat_n(Move::Call(edge), times));
        }
        for _ in 0..rng.usize(..8) {
            moves.extend([Move::Fact, Move::Watch(nodes[rng.usize(..nodes.len())]), Move::Run]);
        }
        rng.shuffle(&mut moves);

        let (added, watched, news) = Default::default();
        let solver = if seed % 8 == 7 { S::new(start) } else { S::updatable(start) };
        let mut history = Self { whole: whole.clone(), solver, added, watched, news };
        for next in moves {
            match next {
                Move::Seed(seed) => history.solver.add_seed(seed),
                Move::Call(edge) => history.solver.add_call(edge),
                Move::Fact => history.add_fact(&nodes, &mut rng),
                Move::Watch(node) => {
                    history.solver.watch(node);
                    history.watched.insert(node);
                }
                Move::Run => history.run(schedule, &mut rng),
            }
        }
        history.finish(schedule, &mut rng);
        history
    }

    pub(crate) fn of_solved(whole: OpenProblem, solver: S) -> Self {
        let (added, watched, news) = Default::default();
        Self { whole, solver, added, watched, news }
    }

    /// Edits the problem and updates the solver. Panics, naming `case`, unless that then has a new
    /// one's contexts, and says just which procedures' results differ.
    pub fn edit(&mut self, schedule: Schedule, rng: &mut fastrand::Rng, case: &str) {
        self.solver.take_differing();
        let before = self.results();
        for _ in 0..1 + usize::from(rng.u8(..8) == 0) {
            let changed = self.whole.edit(rng);
            self.solver.update(self.whole.clone(), changed);
        }
        assert!(self.solver.is_stopped() || self.whole.table.seeds.is_empty(), "{case}");
        (self.added, self.news) = Default::default();
        self.finish(schedule, rng);

        let (after, mut fresh) = (self.results(), S::new(self.whole.clone()));
        let procedures = self.whole.table.graph.procedures();
        let differing =
            procedures.filter(|procedure| before.get(procedure) != after.get(procedure));
        assert_eq!(
            BTreeSet::from_iter(self.solver.take_differing()),
            differing.collect(),
            "{case}"
        );
        if !self.whole.extensions.subsumption {
            fresh.run(&Options::new(), NonZeroUsize::MIN);
            assert_eq!(self.solver.procedures(), fresh.procedures(), "{case}");
            for node in self.whole.table.graph.all_nodes() {
                assert_eq!(self.solver.contexts(node), fresh.contexts(node), "{case}, {node:?}");
            }
        }
    }

    fn results(&self) -> BTreeMap<ProcedureId, Vec<(NodeId, Values)>> {
        let (graph, mut results) = (&self.whole.table.graph, BTreeMap::<_, Vec<_>>::new());
        for node in graph.all_nodes() {
            if let Some((procedure, read)) =
                graph.procedure_of(node).zip(self.solver.read(Place::Before(node)))
            {
                results.entry(procedure).or_default().push((node, read.0));
            }
        }
        results
    }

    fn finish(&mut self, schedule: Schedule, rng: &mut fastrand::Rng) {
        self.run(schedule, rng);
        while self.solver.is_stopped() {
            self.run(schedule, rng);
        }
    }

    fn run(&mut self, schedule: Schedule, rng: &mut fastrand::Rng) {
        let number = rng.u64(..);
        let (options, threads) = match schedule {
            Schedule::Plain => (Options::new(), 1),
            Schedule::Shuffled(threads) => (Options::new().shuffle(number), threads),
            Schedule::Interrupted => (Options::new().max_steps(number % 30), 1),
        };
        self.solver.run(&options, NonZeroUsize::new(threads).expect("some thread"));
        self.news.push(self.solver.take_news());
    }

    fn add_fact(&mut self, nodes: &[NodeId], rng: &mut fastrand::Rng) {
        let (node, pick) = (nodes[rng.usize(..nodes.len())], rng.usize(..));
        let (fact, function) = (
            rng.usize(..self.whole.table.locations.len()),
            Shuffle::numbered(rng.usize(..) & rng.usize(..)),
        );
        let mut contexts = self.solver.contexts(node);
        // A fact in one other context alone would not be monotone.
        contexts.retain(|context| {
            !self.whole.extensions.subsumption || context.fact().fact().is_none()
        });
        if let Some(&context) = contexts.get(pick % contexts.len().max(1)) {
            self.solver.add_fact(&context, node, fact, function);
            self.added.push(((context, node, fact), function));
        }
    }

    /// Panics, naming `case`, unless the results, joined and by context, and the news are the reference's.
    pub fn assert_agrees(&self, case: &str) {
        let mut places = Vec::new();
        for node in self.whole.table.graph.all_nodes() {
            places.extend([Place::Before(node), Place::After(node)]);
            // A subsumed fact may not have brought its value into its context.
            let contexts =
                self.solver.contexts(node).into_iter().filter(|context| self.is_exact(context));
            places.extend(contexts.map(|context| Place::BeforeIn(context, node)));
        }
        for (&place, expected) in places.iter().zip(S::reference(&self.whole, &self.added, &places))
        {
            let expected =
                expected.map(|derived| (self.most_general(&derived), self.closure(&derived)));
            assert_eq!(self.solver.read(place), expected, "{case}, {place:?}");
        }
        for node in self.whole.table.graph.all_nodes() {
            self.assert_contexts_make_up(
                Place::Before(node),
                |context| Place::BeforeIn(context, node),
                case,
            );
            if self.whole.table.direction == ifds::Direction::Forward {
                self.assert_contexts_make_up(
                    Place::After(node),
                    |context| Place::AfterIn(context, node),
                    case,
                );
            }
        }
        self.assert_news_agree(case);
    }

    fn is_exact(&self, context: &Ctx) -> bool {
        !(S::HAS_VALUES && self.whole.extensions.subsumption) || context.fact().fact().is_none()
    }

    fn assert_contexts_make_up(
        &self,
        joined: Place,
        in_context: impl Fn(Ctx) -> Place,
        case: &str,
    ) {
        let contexts = self.solver.contexts(joined.node()).into_iter();
        let parts = contexts.filter_map(|context| Some(self.solver.read(in_context(context))?.1));
        let whole = parts.reduce(|all, part| join(all.into_iter().chain(part)));
        assert_eq!(
            whole,
            self.solver.read(joined).map(|read| read.1),
            "{case}, contexts of {joined:?}"
        );
    }

    fn assert_news_agree(&self, case: &str) {
        let mut latest = HashMap::new();
        for told in self.news.iter().flatten() {
            assert!(self.watched.contains(&told.node), "{case}: {told:?} is not watched");
            let earlier = latest.insert((told.context, told.node, told.fact), told);
            assert_ne!(earlier, Some(told), "{case}: no news");
        }
        for &node in &self.watched {
            for context in self.solver.contexts(node) {
                let counts = |told: &&&Told| {
                    let ((origin, zero, source), own) =
                        (told.context.path_start(), context.path_start());
                    told.node == node
                        && (origin, zero) == (own.0, own.1)
                        && (source.is_none() || source == own.2)
                };
                let told = Vec::from_iter(latest.values().filter(counts));
                let values = join(told.iter().filter_map(|told| Some((told.fact?, told.value))));
                let expected = self.solver.read(Place::BeforeIn(context, node)).map(|read| read.1);
                assert_eq!(
                    (!told.is_empty()).then(|| self.closure(&values)),
                    expected,
                    "{case}, news of {context:?} at {node:?}"
                );
            }
        }
    }

    /// Panics unless just the facts that hold have a witness, and each is valid.
    pub fn assert_witnesses(&self, case: &str) {
        let added = Vec::from_iter(self.added.iter().map(|added| added.0));
        for node in self.whole.table.graph.all_nodes() {
            let (listed, held) = self.solver.read(Place::Before(node)).unwrap_or_default();
            for fact in 0..self.whole.table.locations.len() {
                let witness = self.solver.witness(node, fact);
                assert_eq!(
                    witness.is_some(),
                    held.contains_key(&fact),
                    "{case}, {fact} at {node:?}"
                );
                let Some(steps) = witness else { continue };
                let last = steps
                    .last()
                    .and_then(|step| step.fact)
                    .expect("a witness of a fact ends in one");
                assert!(
                    if listed.contains_key(&fact) {
                        last == fact
                    } else {
                        self.whole.covers(last, fact)
                    },
                    "{case}"
                );
                assert_valid_witness(&self.whole, &added, &steps, (node, Some(last)));
            }
        }
    }

    /// What the solver's own check says.
    pub fn check(&self) -> Result<(), ifds::Fault> {
        self.solver.check()
    }

    /// Each fact with the values of all that cover it.
    fn closure(&self, derived: &Values) -> Values {
        let covered = |(&general, &value): (&Fact, &Bits)| {
            (0..=general)
                .filter(move |&fact| self.whole.covers(general, fact))
                .map(move |fact| (fact, value))
        };
        join(derived.iter().flat_map(covered))
    }

    /// Those of the closure that say more than the facts above them.
    fn most_general(&self, derived: &Values) -> Values {
        let mut closure = self.closure(derived);
        closure.retain(|&fact, value| {
            let above = derived
                .iter()
                .filter(|&(&other, _)| other != fact && self.whole.covers(other, fact));
            above.map(|entry| *entry.1).reduce(|a, b| a.join(&b)) != Some(*value)
        });
        closure
    }
}

fn join(parts: impl Iterator<Item = (Fact, Bits)>) -> Values {
    let mut values = BTreeMap::<Fact, Bits>::new();
    parts.for_each(|(fact, value)| values.entry(fact).or_default().0 |= value.0);
    values
}
