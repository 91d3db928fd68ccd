//! The IFDS and the IDE solver behind one trait. In IFDS every value is the empty set.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;

use ifds::{
    Context, Error, Fault, NodeId, Options, ProcedureId, Source, Step, Summaries, SummariesError,
    Supergraph,
};
use ifds_ide::Bits;

use crate::open::CallEdge;
use crate::stored::Numbered;
use crate::witness::AddedFact;
use crate::{Fact, OpenProblem, Seed, Shuffle};

pub type Ctx = Context<NodeId, ProcedureId, Fact>;
pub type Values = BTreeMap<Fact, Bits>;

/// A question to a solver.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Place {
    Before(NodeId),
    After(NodeId),
    BeforeIn(Ctx, NodeId),
    AfterIn(Ctx, NodeId),
}

impl Place {
    pub(crate) fn node(self) -> NodeId {
        let (Place::Before(node)
        | Place::After(node)
        | Place::BeforeIn(_, node)
        | Place::AfterIn(_, node)) = self;
        node
    }
}

/// One piece of news.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Told {
    pub(crate) context: Ctx,
    pub(crate) node: NodeId,
    pub(crate) fact: Option<Fact>,
    pub(crate) function: Option<Shuffle>,
    pub(crate) value: Bits,
}

/// An open solver under test. The methods are the solver's own, and panic where those fail.
#[allow(missing_docs)]
pub trait Subject {
    const HAS_VALUES: bool;

    fn new(problem: OpenProblem) -> Self;
    fn updatable(problem: OpenProblem) -> Self;
    fn update(&mut self, problem: OpenProblem, changed: Vec<ProcedureId>);
    fn take_differing(&mut self) -> Vec<ProcedureId>;
    fn procedures(&self) -> BTreeSet<ProcedureId>;
    /// `None` at a limit.
    fn ask(&mut self, node: NodeId, fact: Fact, options: &Options) -> Option<Option<Bits>>;
    fn add_contexts(&mut self, start: NodeId, facts: Vec<Fact>);
    /// As a file.
    fn summaries(&self, catalogue: &Numbered) -> Vec<u8>;
    fn use_summaries(&mut self, file: &[u8], catalogue: &Numbered) -> Result<(), SummariesError>;
    fn solve_bodies(&mut self);
    fn reused(&self) -> BTreeSet<ProcedureId>;
    fn skipped(&self) -> BTreeSet<ProcedureId>;
    fn try_run(&mut self) -> Result<(), Error<NodeId>>;
    fn add_seed(&mut self, seed: Seed);
    fn add_call(&mut self, edge: CallEdge);
    fn add_fact(&mut self, context: &Ctx, node: NodeId, fact: Fact, function: Shuffle);
    fn watch(&mut self, node: NodeId);
    fn run(&mut self, options: &Options, threads: NonZeroUsize);
    fn is_stopped(&self) -> bool;
    fn take_news(&mut self) -> Vec<Told>;
    /// Those of the procedure of `node`.
    fn contexts(&self, node: NodeId) -> Vec<Ctx>;
    /// What is listed, and what holds if one asks for it.
    fn read(&self, place: Place) -> Option<(Values, Values)>;
    fn witness(&self, node: NodeId, fact: Fact) -> Option<Vec<Step<NodeId, Fact>>>;
    fn check(&self) -> Result<(), Fault>;
    /// The reference's answers.
    fn reference(
        problem: &OpenProblem,
        added: &[(AddedFact, Shuffle)],
        places: &[Place],
    ) -> Vec<Option<Values>>;
}

macro_rules! shared_methods {
    ($listed:expr, $get:expr) => {
        fn new(problem: OpenProblem) -> Self {
            Self::new(problem).unwrap()
        }

        fn updatable(problem: OpenProblem) -> Self {
            Self::updatable(problem).unwrap()
        }

        fn update(&mut self, problem: OpenProblem, changed: Vec<ProcedureId>) {
            *self.problem_mut() = problem;
            self.update(changed).unwrap();
        }

        fn take_differing(&mut self) -> Vec<ProcedureId> {
            self.take_differing()
        }

        fn procedures(&self) -> BTreeSet<ProcedureId> {
            self.procedures().collect()
        }

        fn add_contexts(&mut self, start: NodeId, facts: Vec<Fact>) {
            self.add_contexts(start, facts).unwrap();
        }

        fn summaries(&self, catalogue: &Numbered) -> Vec<u8> {
            self.summaries(catalogue).unwrap().to_bytes().unwrap()
        }

        fn use_summaries(
            &mut self,
            file: &[u8],
            catalogue: &Numbered,
        ) -> Result<(), SummariesError> {
            let facts = 0..self.problem().table.locations.len();
            let own = |fact: &Fact| facts.contains(fact).then_some(*fact);
            self.use_summaries(&Summaries::from_bytes(file)?.map_facts(own), catalogue).unwrap();
            Ok(())
        }

        fn solve_bodies(&mut self) {
            self.solve_bodies();
        }

        fn reused(&self) -> BTreeSet<ProcedureId> {
            self.reused().collect()
        }

        fn skipped(&self) -> BTreeSet<ProcedureId> {
            self.skipped().collect()
        }

        fn try_run(&mut self) -> Result<(), Error<NodeId>> {
            self.run()
        }

        fn add_call(&mut self, (call, entry): CallEdge) {
            self.add_call(call, entry).unwrap();
        }

        fn watch(&mut self, node: NodeId) {
            self.watch(node).unwrap();
        }

        fn run(&mut self, options: &Options, threads: NonZeroUsize) {
            self.run_parallel(options, threads).unwrap();
        }

        fn is_stopped(&self) -> bool {
            self.stopped().is_some()
        }

        fn contexts(&self, node: NodeId) -> Vec<Ctx> {
            self.contexts(self.problem().graph.procedure_of(node).unwrap())
        }

        fn read(&self, place: Place) -> Option<(Values, Values)> {
            let results = match place {
                Place::Before(node) => self.before(node),
                Place::After(node) => self.after(node),
                Place::BeforeIn(context, node) => self.before_in(&context, node),
                Place::AfterIn(context, node) => self.after_in(&context, node),
            }?;
            let listed = Values::from_iter((&results).into_iter().map($listed));
            assert_eq!(listed.len(), results.iter().len(), "a fact is listed twice");
            let facts = 0..self.problem().table.locations.len();
            Some((listed, facts.filter_map(|fact| Some((fact, $get(&results, &fact)?))).collect()))
        }

        fn witness(&self, node: NodeId, fact: Fact) -> Option<Vec<Step<NodeId, Fact>>> {
            self.witness(node, Source::Fact(&fact)).map(Vec::from_iter)
        }

        fn check(&self) -> Result<(), Fault> {
            self.check(&Options::new())
        }
    };
}

macro_rules! answers {
    ($reference:ident, $joined:expr, $places:ident, $entry:expr) => {
        Vec::from_iter($places.iter().map(|&place| {
            let results = match place {
                Place::Before(node) => $joined.before(node),
                Place::After(node) => $joined.after(node),
                Place::BeforeIn(context, node) => $reference.before_in(&context, node),
                Place::AfterIn(..) => unreachable!("the references are not asked this"),
            };
            results.map(|results| results.into_iter().map($entry).collect())
        }))
    };
}

impl Subject for ifds::Solver<OpenProblem> {
    const HAS_VALUES: bool = false;

    shared_methods!(|&fact| (fact, Bits(0)), |facts: &ifds::Facts<Fact>, fact| facts
        .contains(fact)
        .then_some(Bits(0)));

    fn ask(&mut self, node: NodeId, fact: Fact, options: &Options) -> Option<Option<Bits>> {
        self.ask_with(node, &fact, options).unwrap().ok().map(|holds| holds.then_some(Bits(0)))
    }

    fn add_seed(&mut self, seed: Seed) {
        self.add_seeds(|seeds| seed.add_to(seeds)).unwrap();
    }

    fn add_fact(&mut self, context: &Ctx, node: NodeId, fact: Fact, _: Shuffle) {
        self.add_fact(context, node, fact).unwrap();
    }

    fn take_news(&mut self) -> Vec<Told> {
        let told = |ifds::News { context, node, fact, .. }| Told {
            context,
            node,
            fact,
            function: None,
            value: Bits(0),
        };
        self.take_news().into_iter().map(told).collect()
    }

    fn reference(
        problem: &OpenProblem,
        added: &[(AddedFact, Shuffle)],
        places: &[Place],
    ) -> Vec<Option<Values>> {
        let mut reference = ifds::reference::solve(problem).unwrap();
        added.iter().for_each(|&((context, node, fact), _)| {
            reference.add_fact(&context, node, fact).unwrap()
        });
        answers!(reference, reference, places, |fact| (fact, Bits(0)))
    }
}

impl Subject for ifds_ide::Solver<OpenProblem> {
    const HAS_VALUES: bool = true;

    shared_methods!(|(&fact, value)| (fact, value), ifds_ide::Values::get);

    fn ask(&mut self, node: NodeId, fact: Fact, options: &Options) -> Option<Option<Bits>> {
        self.ask_with(node, &fact, options).unwrap().ok()
    }

    fn add_seed(&mut self, seed: Seed) {
        self.add_seeds(|seeds| seed.add_with_value_to(seeds)).unwrap();
    }

    fn add_fact(&mut self, context: &Ctx, node: NodeId, fact: Fact, function: Shuffle) {
        self.add_fact(context, node, fact, function).unwrap();
    }

    fn take_news(&mut self) -> Vec<Told> {
        let told = |ifds_ide::News { context, node, fact, function, value, .. }| Told {
            context,
            node,
            fact,
            function: Some(function),
            value,
        };
        self.take_news().into_iter().map(told).collect()
    }

    fn reference(
        problem: &OpenProblem,
        added: &[(AddedFact, Shuffle)],
        places: &[Place],
    ) -> Vec<Option<Values>> {
        let mut reference = ifds_ide::reference::Solver::new(problem).unwrap();
        for &((context, node, fact), function) in added {
            reference.add_fact(&context, node, fact, function).unwrap();
        }
        answers!(reference, reference.solution(), places, |entry| entry)
    }
}
