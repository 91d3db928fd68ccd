//! Seeded comparisons of the engine, the reference and the definition.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;

use ifds::{
    Direction, IfdsProblem, Location, NodeId, Options, ProcedureId, Relation, Seeds, Sink, Source,
    Stop, Supergraph, Untouched, inspect,
};
use ifds_testkit::{
    Effect, Extensions, Fact, OpenProblem, Shape, Size, TableProblem, assert_ifds_agrees,
    assert_valid_witness, enumerate_paths, random_problem, shaped_problem,
};

#[test]
fn engine_agrees_with_reference_with_and_without_hints() {
    for (size, cases) in
        [(Size::TINY, 1500), (Size::SMALL, 1500), (Size::LARGE, 12), (Size::CROWDED, 12)]
    {
        for seed in 0..cases {
            let mut problem = random_problem(seed, size);
            for direction in [Direction::Forward, Direction::Backward] {
                for has_hints in [true, false] {
                    (problem.direction, problem.has_hints) = (direction, has_hints);
                    let case = format!("seed {seed}, {size:?}, {direction:?}, hints {has_hints}");
                    assert_ifds_agrees(&problem, &ifds::solve(&problem).unwrap(), &case);
                }
            }
        }
    }
}

#[test]
fn reference_agrees_with_enumerated_paths() {
    for seed in 0..3000 {
        // The reference ignores subsumption.
        let extensions = Extensions::numbered(if seed < 1500 { 0 } else { seed % 8 });
        let problem = OpenProblem::random(
            random_problem(seed, Size::TINY),
            extensions,
            &mut fastrand::Rng::with_seed(seed),
        );
        let reference = ifds::reference::solve(&problem).unwrap();
        let facts = |node| Some((node, BTreeSet::from_iter(reference.before(node)?)));
        let expected: BTreeMap<_, _> = problem.table.graph.all_nodes().filter_map(facts).collect();
        // Deeper stacks can only add results, and must never add one that the reference lacks.
        let depth = (1..12).find(|&depth| enumerate_paths(&problem, depth) == expected);
        let depth = depth.unwrap_or_else(|| panic!("seed {seed}: no depth gives the answer"));
        assert_eq!(enumerate_paths(&problem, depth + 2), expected, "seed {seed}");
    }
}

#[test]
fn threads_and_schedules_change_neither_answer_nor_order() {
    for seed in 0..60 {
        let problem = random_problem(seed, Size::WIDE);
        let listing = |solution: &ifds::Solution<_>| {
            let facts = problem.graph.all_nodes().map(|node| solution.before(node));
            let summaries = problem.graph.procedures().map(|procedure| solution.summary(procedure));
            format!("{:?} {:?}", Vec::from_iter(facts), Vec::from_iter(summaries))
        };
        let expected = listing(&ifds::solve(&problem).unwrap());
        for threads in [1, 2, 3, 8].map(|n| NonZeroUsize::new(n).unwrap()) {
            for options in [Options::new(), Options::new().shuffle(seed)] {
                let solution = ifds::solve_parallel(&problem, &options, threads).unwrap();
                assert_eq!(listing(&solution), expected, "seed {seed}, {threads} threads");
                if threads.get() == 8 {
                    assert_ifds_agrees(&problem, &solution, &format!("seed {seed}"));
                }
            }
        }
    }
}

#[test]
fn stopping_and_resuming_equals_one_run() {
    let mut stops = 0;
    for seed in 0..400 {
        let (problem, mut rng) =
            (random_problem(seed, Size::SMALL), fastrand::Rng::with_seed(seed));
        let reference = ifds::reference::solve(&problem).unwrap();
        let mut solution =
            ifds::solve_with(&problem, &Options::new().max_steps(rng.u64(..9))).unwrap();
        while let Some(stop) = solution.stopped() {
            assert_eq!(stop, Stop::StepLimit);
            for node in problem.graph.all_nodes() {
                let Some(partial) = solution.before(node) else { continue };
                let whole = reference.before(node).unwrap();
                assert!(partial.iter().all(|fact| whole.contains(fact)), "seed {seed}");
            }
            let threads = NonZeroUsize::new(if rng.u8(..16) == 0 { 2 } else { 1 }).unwrap();
            solution = solution
                .resume_parallel(&Options::new().shuffle(seed).max_steps(rng.u64(1..20)), threads)
                .unwrap();
            stops += 1;
        }
        assert_ifds_agrees(&problem, &solution, &format!("seed {seed}"));
    }
    assert!(stops > 400);
}

#[test]
fn relations_compose_and_unite_as_functions() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut relation = || {
        (0..rng.u8(..6)).fold(Relation::identity(), |relation, _| match rng.u8(..4) {
            0 => relation.generate(rng.u8(..4)),
            1 => relation.kill(rng.u8(..4)),
            _ => relation.flow(rng.u8(..4), rng.u8(..4)),
        })
    };
    let sets =
        || (0..32_u8).map(|bits| Vec::from_iter((0..5).filter(|fact| bits >> fact & 1 == 1)));
    let apply =
        |relation: &Relation<u8>, set: &[u8]| BTreeSet::from_iter(relation.apply(set.to_vec()));
    for _ in 0..500 {
        let (f, g) = (relation(), relation());
        for set in sets() {
            assert_eq!(apply(&f.then(&g), &set), apply(&g, &f.apply(set.clone())));
            assert_eq!(apply(&f.union(&g), &set), &apply(&f, &set) | &apply(&g, &set));
        }
        assert_eq!(f == g, sets().all(|set| apply(&f, &set) == apply(&g, &set)));
    }
}

#[test]
fn witnesses_are_valid_paths_and_the_same_on_every_run() {
    for (size, cases) in [(Size::SMALL, 600), (Size::WIDE, 10)] {
        for seed in 0..cases {
            let mut problem = random_problem(seed, size);
            problem.has_hints = seed % 3 != 0;
            let solution = ifds::solve(&problem).unwrap();
            let whole = OpenProblem::from(problem.clone());
            let shuffled = ifds::solve_with(&problem, &Options::new().shuffle(seed)).unwrap();
            for node in problem.graph.all_nodes() {
                for fact in (0..problem.locations.len()).map(Some).chain([None]) {
                    let holds = solution
                        .before(node)
                        .is_some_and(|all| fact.is_none_or(|f| all.contains(&f)));
                    let witness = solution.witness(node, fact.as_ref().into()).map(Vec::from_iter);
                    assert_eq!(witness.is_some(), holds, "seed {seed}");
                    assert_eq!(
                        witness,
                        shuffled.witness(node, fact.as_ref().into()).map(Vec::from_iter)
                    );
                    witness.inspect(|steps| assert_valid_witness(&whole, &[], steps, (node, fact)));
                }
            }
        }
    }
}

/// These searches are long enough to be guided.
#[test]
fn witnesses_and_traces_get_through_a_large_recursive_component() {
    for seed in 0..2 {
        let mut problem = shaped_problem(Shape::Recursive, 24, seed);
        problem.seeds.truncate(2);
        let (solution, whole) =
            (ifds::solve(&problem).unwrap(), OpenProblem::from(problem.clone()));
        let shuffled = ifds::solve_with(&problem, &Options::new().shuffle(seed)).unwrap();
        for node in problem.graph.all_nodes().step_by(97) {
            for &fact in solution.before(node).unwrap().iter().step_by(9) {
                let witness = Vec::from_iter(solution.witness(node, Source::Fact(&fact)).unwrap());
                assert_valid_witness(&whole, &[], &witness, (node, Some(fact)));
                assert!(shuffled.witness(node, Source::Fact(&fact)).unwrap().eq(witness));

                let trace = Vec::from_iter(solution.trace(node, &fact).unwrap());
                for (last, step) in trace.iter().zip(&trace[1..]) {
                    let image = problem.image(step.edge.unwrap(), last.fact);
                    assert!(
                        image.map(|image| Some(image.0)).any(|fact| fact == step.fact),
                        "{step:?}"
                    );
                }
                assert_eq!(trace.last().map(|step| step.fact), Some(Some(fact)));
                assert!(shuffled.trace(node, &fact).unwrap().eq(trace));
            }
        }
    }
}

#[test]
fn engine_agrees_with_reference_on_the_shapes_of_the_benchmarks() {
    for shape in [Shape::Chain, Shape::Wide, Shape::Recursive, Shape::Copies, Shape::Sparse] {
        let problem = shaped_problem(shape, 3, 1);
        assert_ifds_agrees(&problem, &ifds::solve(&problem).unwrap(), &format!("{shape:?}"));
    }
}

/// A problem whose nodes have other indexes than their positions.
struct Indexed<'p>(&'p TableProblem, fn(NodeId) -> Option<usize>);

#[rustfmt::skip]
impl Supergraph for Indexed<'_> {
    type Node = NodeId;
    type Procedure = ProcedureId;
    fn procedure_of(&self, node: NodeId) -> Option<ProcedureId> { self.0.graph.procedure_of(node) }
    fn nodes(&self, id: ProcedureId) -> impl Iterator<Item = NodeId> { self.0.graph.nodes(id) }
    fn entries(&self, id: ProcedureId) -> impl Iterator<Item = NodeId> { self.0.graph.entries(id) }
    fn exits(&self, id: ProcedureId) -> impl Iterator<Item = NodeId> { self.0.graph.exits(id) }
    fn successors(&self, node: NodeId) -> impl Iterator<Item = NodeId> { self.0.graph.successors(node) }
    fn callees(&self, node: NodeId) -> impl Iterator<Item = NodeId> { self.0.graph.callees(node) }
    fn is_call(&self, node: NodeId) -> bool { self.0.graph.is_call(node) }
    fn returns(&self, call: NodeId, id: ProcedureId) -> impl Iterator<Item = (NodeId, NodeId)> { self.0.graph.returns(call, id) }
    fn index_in_procedure(&self, node: NodeId) -> Option<usize> { self.1(node) }
}

#[rustfmt::skip]
impl IfdsProblem for Indexed<'_> {
    type Graph = Self;
    type Fact = Fact;
    fn graph(&self) -> &Self { self }
    fn direction(&self) -> Direction { self.0.direction }
    fn seeds(&self, seeds: &mut Seeds<NodeId, Fact>) { self.0.seeds(seeds) }
    fn normal_flow(&self, from: NodeId, to: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.0.normal_flow(from, to, fact, out) }
    fn call_flow(&self, call: NodeId, entry: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.0.call_flow(call, entry, fact, out) }
    fn return_flow(&self, call: NodeId, exit: NodeId, site: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.0.return_flow(call, exit, site, fact, out) }
    fn call_to_return_flow(&self, call: NodeId, site: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.0.call_to_return_flow(call, site, fact, out) }
}

#[test]
fn missing_and_large_indexes_change_no_answer() {
    let indexes: [fn(NodeId) -> Option<usize>; 4] = [
        |_| None,
        |node| (node.index() % 2 == 0).then_some(node.index()),
        |node| Some(node.index() * 40),
        |node| Some(usize::MAX - node.index()),
    ];
    for seed in 0..200 {
        let table = random_problem(seed, Size::SMALL);
        for index in indexes {
            let problem = Indexed(&table, index);
            let solution = ifds::solve(&problem).unwrap();
            let reference = ifds::reference::solve(&problem).unwrap();
            for node in table.graph.all_nodes() {
                let facts = solution.before(node).map(|facts| facts.iter().copied().collect());
                assert_eq!(facts, reference.before(node), "seed {seed}");
            }
        }
    }
}

#[test]
fn the_checker_finds_nodes_with_one_index() {
    let table = shaped_problem(Shape::Chain, 2, 1);
    let fault = ifds::check(&Indexed(&table, |_| Some(0)), &Options::new()).unwrap_err();
    assert_eq!(fault.to_string(), "0 and 1 both have the index 0 in their procedure");
}

#[test]
fn inspection_gives_a_hint_with_groups_whole_or_as_unknown() {
    let mut problem = shaped_problem(Shape::Chain, 2, 1);
    let (edge, effect) = &mut problem.edges[0][0];
    let (edge, touched) = (*edge, vec![Location::in_group(7, 1)]);
    *effect = Effect {
        touched: touched.clone(),
        excepted: vec![7, 2, 7],
        ..Effect::new(Untouched::NonePass)
    };
    let hint = inspect::full_hint(&problem, edge);
    assert_eq!((hint.untouched, &hint.touched), (Untouched::NonePass, &touched));
    assert_eq!(hint.excepted, [2, 7]);
    assert_eq!(inspect::hint(&problem, edge), (Untouched::Unknown, touched));
}
