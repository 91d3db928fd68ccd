//! The open solver as its owner sees it: what it asks, what it refuses, and what a round costs.

use std::collections::BTreeSet;
use std::num::{NonZeroUsize, ParseIntError};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use ifds::*;

/// A procedure and a line in it.
type Node = (usize, usize);
type Flow = fn(Edge<Node>, Source<u64>, &mut Sink<u64>);

#[derive(Clone, Copy, PartialEq)]
enum Line {
    Step,
    Call(usize),
    UnknownCall,
}
use Line::*;

/// Straight procedures, each with an exit after its last line, and one function for all edges.
struct Program {
    procedures: Vec<Vec<Line>>,
    flow: Flow,
    asked: Mutex<BTreeSet<usize>>,
    subsumption: Option<Order>,
    dispatch: Option<Alternating>,
    inverse: Option<Sources>,
    is_unbalanced: bool,
}

fn program(procedures: Vec<Vec<Line>>, flow: Flow) -> Program {
    Program {
        procedures,
        flow,
        asked: Mutex::default(),
        subsumption: None,
        dispatch: None,
        inverse: None,
        is_unbalanced: false,
    }
}

fn keep(_: Edge<Node>, fact: Source<u64>, out: &mut Sink<u64>) {
    out.keep(fact);
}

impl Program {
    fn lines(&self, procedure: usize) -> &[Line] {
        self.asked.lock().unwrap().insert(procedure);
        &self.procedures[procedure]
    }

    fn at(&self, (procedure, line): Node) -> Option<Line> {
        self.lines(procedure).get(line).copied()
    }
}

#[rustfmt::skip]
impl Supergraph for Program {
    type Node = Node;
    type Procedure = usize;
    fn procedure_of(&self, (p, line): Node) -> Option<usize> { (line <= self.procedures.get(p)?.len()).then_some(p) }
    fn nodes(&self, p: usize) -> impl Iterator<Item = Node> { (0..=self.lines(p).len()).map(move |line| (p, line)) }
    fn entries(&self, p: usize) -> impl Iterator<Item = Node> { self.nodes(p).take(1) }
    fn exits(&self, p: usize) -> impl Iterator<Item = Node> { self.nodes(p).last().into_iter() }
    fn successors(&self, node: Node) -> impl Iterator<Item = Node> { self.at(node).map(|_| (node.0, node.1 + 1)).into_iter() }
    fn is_call(&self, node: Node) -> bool { self.at(node).is_some_and(|line| line != Step) }
    fn callees(&self, node: Node) -> impl Iterator<Item = Node> {
        if let Some(Call(callee)) = self.at(node) { Some((callee, 0)) } else { None }.into_iter()
    }
    fn callers(&self, callee: usize) -> Option<Vec<Node>> {
        let nodes = (0..self.procedures.len()).flat_map(|p| self.nodes(p));
        Some(nodes.filter(|&node| self.at(node) == Some(Call(callee))).collect())
    }
}

#[rustfmt::skip]
impl IfdsProblem for Program {
    type Graph = Self;
    type Fact = u64;
    fn graph(&self) -> &Self { self }
    fn seeds(&self, _: &mut Seeds<Node, u64>) {}
    fn normal_flow(&self, from: Node, to: Node, fact: Source<u64>, out: &mut Sink<u64>) { (self.flow)(Edge::Normal { from, to }, fact, out) }
    fn call_flow(&self, call: Node, entry: Node, fact: Source<u64>, out: &mut Sink<u64>) { (self.flow)(Edge::Call { call, entry }, fact, out) }
    fn return_flow(&self, call: Node, exit: Node, site: Node, fact: Source<u64>, out: &mut Sink<u64>) { (self.flow)(Edge::Return { call, exit, site }, fact, out) }
    fn call_to_return_flow(&self, call: Node, site: Node, fact: Source<u64>, out: &mut Sink<u64>) { (self.flow)(Edge::CallToReturn { call, site }, fact, out) }
    fn unbalanced_returns(&self) -> bool { self.is_unbalanced }
    fn as_subsumption(&self) -> Option<&dyn Subsumption<u64>> { self.subsumption.as_ref().map(|order| order as _) }
    fn as_dispatch(&self) -> Option<&dyn Dispatch<Node, u64>> { self.dispatch.as_ref().map(|dispatch| dispatch as _) }
    fn as_inverse(&self) -> Option<&dyn Inverse<Node, u64>> { self.inverse.as_ref().map(|inverse| inverse as _) }
}

struct Order(fn(u64, u64) -> bool);

impl Subsumption<u64> for Order {
    fn subsumes(&self, general: &u64, specific: &u64) -> bool {
        (self.0)(*general, *specific)
    }
}

struct Sources(fn(u64) -> Vec<u64>);

impl Inverse<Node, u64> for Sources {
    fn sources(&self, _: Edge<Node>, fact: &u64, out: &mut Vec<u64>) {
        out.extend(self.0(*fact));
    }
}

/// Names a callee only every other time.
struct Alternating(AtomicUsize);

impl Dispatch<Node, u64> for Alternating {
    fn is_dispatched(&self, _: Node) -> bool {
        true
    }

    fn callees_for(&self, _: Node, _: &u64) -> Vec<Node> {
        vec![(1, 0); self.0.fetch_add(1, Ordering::Relaxed) % 2]
    }
}

/// A solver that has `fact` at the first entry, and has not run.
fn seeded(program: Program, fact: u64) -> Solver<Program> {
    let mut solver = Solver::new(program).unwrap();
    solver.add_seeds(|seeds| seeds.fact((0, 0), fact)).unwrap();
    solver
}

fn before(solver: &Solver<Program>, node: Node) -> Option<Vec<u64>> {
    let facts = solver.before(node)?;
    Some(BTreeSet::from_iter(&facts).into_iter().copied().collect())
}

#[test]
fn it_moves_to_another_thread_and_takes_new_procedures() {
    struct Analyzer {
        solver: Solver<Program>,
    }
    let doubles: Flow = |edge, fact, out| match edge {
        Edge::Normal { .. } => out.extend(fact.fact().map(|fact| 2 * fact)),
        _ => out.keep(fact),
    };
    let mut analyzer = Analyzer { solver: seeded(program(vec![vec![UnknownCall]], doubles), 3) };
    assert_eq!(analyzer.solver.stopped(), Some(Stop::NotRun));
    analyzer.solver.run().unwrap();
    assert_eq!(before(&analyzer.solver, (0, 1)), Some(vec![3]));

    let elsewhere = std::thread::spawn(move || {
        analyzer.solver.problem_mut().procedures.extend([vec![Call(2)], vec![Step]]);
        analyzer.solver.add_call((0, 0), (1, 0)).unwrap();
        analyzer.solver.run().unwrap();
        analyzer
    });
    let solver = elsewhere.join().unwrap().solver;
    assert_eq!((solver.stopped(), before(&solver, (0, 1))), (None, Some(vec![3, 6])));
    assert_eq!(solver.into_problem().procedures.len(), 3);
}

#[test]
fn a_refused_addition_changes_nothing() {
    let solved = |fact| {
        let mut solver = seeded(program(vec![vec![Step, Call(1)], vec![Step]], keep), fact);
        solver.run().unwrap();
        solver
    };
    let (mut solver, other) = (solved(1), solved(2));
    let edge = |call, entry| Edge::Call { call, entry };
    let one_seed_is_off =
        |seeds: &mut Seeds<_, _>| [(0, 1), (7, 0)].into_iter().for_each(|node| seeds.fact(node, 9));
    assert_eq!(solver.add_seeds(one_seed_is_off), Err(Error::SeedOffGraph { node: (7, 0) }));
    assert_eq!(solver.watch((7, 0)), Err(Error::UnknownNode { node: (7, 0) }));
    assert_eq!(solver.add_call((0, 1), (7, 0)), Err(Error::UnknownNode { node: (7, 0) }));
    assert_eq!(
        solver.add_call((0, 0), (1, 0)),
        Err(Error::NotACall { edge: edge((0, 0), (1, 0)) })
    );
    assert_eq!(
        solver.add_call((0, 1), (1, 1)),
        Err(Error::NotAnEntry { edge: edge((0, 1), (1, 1)) })
    );
    let unseen = other.contexts(1).into_iter().find(|context| context.fact() == Source::Fact(&2));
    for (context, node) in [(unseen.unwrap(), (1, 0)), (solver.contexts(1)[0], (0, 1))] {
        assert_eq!(solver.add_fact(&context, node, 9), Err(Error::UnknownContext { node }));
    }
    assert_eq!(solver.stopped(), None);
    solver.run().unwrap();
    assert_eq!(before(&solver, (0, 2)), Some(vec![1]));
}

#[test]
fn a_failure_comes_back_in_its_own_type_and_leaves_no_results() {
    let fails_on_two: Flow = |edge, fact, out| match (edge, fact) {
        (Edge::Normal { .. }, Source::Fact(2)) => out.fail("two".parse::<u8>().unwrap_err()),
        _ => out.keep(fact),
    };
    let mut solver = seeded(program(vec![vec![Call(1)], vec![Step]], fails_on_two), 1);
    solver.run().unwrap();
    solver.add_seeds(|seeds| seeds.fact((0, 0), 2)).unwrap();
    let error = solver.run().unwrap_err();
    assert_eq!(error.flow_error::<ParseIntError>(), "two".parse::<u8>().err().as_ref());
    assert_eq!(error.flow_error::<std::fmt::Error>(), None);
    assert_eq!(
        error.to_string(),
        "the flow function of normal edge (1, 0) -> (1, 1) failed: invalid digit found in string"
    );
    assert_eq!((solver.stopped(), before(&solver, (0, 0))), (Some(Stop::Failed), None));
    assert_eq!((solver.run(), solver.watch((0, 0))), (Err(error.clone()), Err(error)));
    assert_eq!(solver.check(&Options::new()).unwrap_err().kind(), FaultKind::Unsolved);
}

#[test]
fn a_solver_that_panicked_says_so() {
    for threads in [1, 3] {
        let panics: Flow = |_, fact, out| {
            assert_ne!(fact, Source::Fact(&2));
            out.keep(fact);
        };
        let mut solver = seeded(program(vec![vec![Call(1)], vec![Step]], panics), 1);
        solver.watch((1, 1)).unwrap();
        solver.run().unwrap();
        solver.add_seeds(|seeds| seeds.fact((0, 0), 2)).unwrap();
        let (options, threads) = (Options::new().shuffle(1), NonZeroUsize::new(threads).unwrap());
        assert!(catch_unwind(AssertUnwindSafe(|| solver.run_parallel(&options, threads))).is_err());
        assert_eq!((solver.run(), solver.stopped()), (Err(Error::Panicked), Some(Stop::Failed)));
        for procedure in 0..2 {
            assert_eq!(before(&solver, (procedure, 0)), None);
            assert!(solver.contexts(procedure).is_empty() && solver.summary(procedure).is_empty());
            assert!(solver.witness((procedure, 1), Source::Zero).is_none());
        }
        assert!(solver.take_news().is_empty() && solver.counts() == Counts::default());
    }
}

#[test]
fn a_further_run_costs_the_same_however_large_the_rest_is() {
    let stays_in_the_callee: Flow = |edge, fact, out| match edge {
        Edge::Return { .. } => {}
        _ => out.keep(fact),
    };
    let costs = [10, 1000].map(|size| {
        let mut procedures = vec![Vec::from_iter((1..=size).map(Call))];
        procedures.resize(size + 2, vec![Step, UnknownCall, Step]);
        let mut solver = seeded(program(procedures, stays_in_the_callee), 1);
        solver.run().unwrap();
        let old = solver.counts();
        solver.problem().asked.lock().unwrap().clear();

        solver.add_call((3, 1), (size + 1, 0)).unwrap();
        solver.add_fact(&solver.contexts(4)[0], (4, 1), 2).unwrap();
        solver.add_seeds(|seeds| seeds.fact((5, 0), 3)).unwrap();
        solver.run().unwrap();
        assert_eq!(*solver.problem().asked.lock().unwrap(), [3, 5, size + 1].into());
        let new = solver.counts();
        assert_eq!(before(&solver, (size + 1, 3)), Some(vec![1]));
        (new.block_visits - old.block_visits, new.flow_function_calls - old.flow_function_calls)
    });
    assert_eq!(costs[0], costs[1]);
}

#[test]
fn a_seed_without_zero_asks_only_about_what_its_facts_enter() {
    let enters_the_first: Flow = |edge, fact, out| match (edge, fact) {
        (_, Source::Zero) => panic!("asked about zero"),
        (Edge::Call { entry, .. }, _) if entry.0 != 1 => {}
        _ => out.keep(fact),
    };
    let procedures = vec![vec![Call(1), Call(2)], vec![Call(3)], vec![Step], vec![Step]];
    let mut solver = Solver::new(program(procedures, enters_the_first)).unwrap();
    solver.add_seeds(|seeds| seeds.fact_without_zero((0, 0), 1)).unwrap();
    solver.run().unwrap();
    assert_eq!(*solver.problem().asked.lock().unwrap(), [0, 1].into());
    assert_eq!(BTreeSet::from_iter(solver.procedures()), [0, 1].into());
    assert_eq!((before(&solver, (1, 1)), before(&solver, (2, 0))), (Some(vec![1]), None));
}

/// Each step adds the next number, and each call passes on all that it has.
fn counts_up(edge: Edge<Node>, fact: Source<u64>, out: &mut Sink<u64>) {
    match edge {
        Edge::Normal { .. } => out.extend(fact.fact().into_iter().flat_map(|&n| [n, n + 1])),
        _ => out.keep(fact),
    }
}

#[test]
fn subsumption_ends_an_endless_problem() {
    let endless = || program(vec![vec![Step, Call(0)]], counts_up);
    let limit = Options::new().max_steps(1000);
    let mut solver = seeded(endless(), 5);
    solver.run_with(&limit).unwrap();
    assert_eq!(solver.stopped(), Some(Stop::StepLimit));

    let mut solver = seeded(Program { subsumption: Some(Order(|a, b| a <= b)), ..endless() }, 5);
    solver.run_with(&limit).unwrap();
    assert_eq!((solver.stopped(), before(&solver, (0, 1))), (None, Some(vec![5])));
    assert!(solver.before((0, 1)).is_some_and(|facts| facts.contains(&99) && !facts.contains(&4)));
    assert_eq!(solver.check(&limit), Ok(()));
}

#[test]
fn the_checker_finds_wrong_subsumptions_and_changing_callees() {
    let kills_one: Flow = |_, fact, out| out.extend(fact.fact().filter(|&&n| n != 1).copied());
    let verdict = |flow, order| {
        let ordered =
            Program { subsumption: Some(Order(order)), ..program(vec![vec![Step]], flow) };
        let mut solver = seeded(ordered, 1);
        solver.add_seeds(|seeds| (2..4).for_each(|fact| seeds.fact((0, 0), fact))).unwrap();
        solver.check(&Options::new()).map_err(|fault| fault.kind())
    };
    assert_eq!(verdict(keep as Flow, |a, b| a <= b), Ok(()));
    assert_eq!(verdict(kills_one, |a, b| a <= b), Err(FaultKind::WrongSubsumption));
    assert_eq!(verdict(keep, |a, b| a == b || a + 1 == b), Err(FaultKind::WrongSubsumption));

    let plain = program(vec![vec![UnknownCall], vec![Step]], keep);
    let solver = seeded(Program { dispatch: Some(Alternating(0.into())), ..plain }, 1);
    assert_eq!(solver.check(&Options::new()).unwrap_err().kind(), FaultKind::Unrepeatable);
}

#[test]
fn a_repeated_addition_leaves_the_solver_complete() {
    let mut solver = seeded(program(vec![vec![Step, UnknownCall], vec![Step]], keep), 1);
    solver.run().unwrap();
    for expected in [Some(Stop::NotRun), None] {
        let context = solver.contexts(0)[0];
        let additions: [&dyn Fn(&mut Solver<Program>) -> _; 4] = [
            &|solver| solver.add_seeds(|seeds| seeds.fact((0, 1), 2)),
            &|solver| solver.add_fact(&context, (0, 1), 3),
            &|solver| solver.add_call((0, 1), (1, 0)),
            &|solver| solver.watch((0, 2)),
        ];
        for add in additions {
            add(&mut solver).unwrap();
            assert_eq!(solver.stopped(), expected);
            solver.run().unwrap();
        }
    }
}

#[test]
fn unbalanced_returns_find_callers_that_are_loaded_later() {
    for seed in [Seeds::fact, Seeds::fact_without_zero] {
        let unbalanced = Program { is_unbalanced: true, ..program(vec![vec![Step]], keep) };
        let mut solver = Solver::new(unbalanced).unwrap();
        solver.add_seeds(|seeds| seed(seeds, (0, 0), 7)).unwrap();
        solver.run().unwrap();
        for callee in 0..3 {
            solver.problem_mut().procedures.push(vec![Call(callee)]);
            solver.run().unwrap();
            assert_eq!(before(&solver, (callee + 1, 1)), Some(vec![7]));
        }
        let counts = solver.counts();
        solver.problem_mut();
        solver.run().unwrap();
        assert_eq!((solver.counts(), solver.check(&Options::new())), (counts, Ok(())));
    }
}

#[test]
fn the_checker_finds_that_an_old_procedure_has_changed() {
    let mut solver = seeded(program(vec![vec![UnknownCall], vec![Step]], keep), 1);
    solver.run().unwrap();
    solver.problem_mut().procedures[0][0] = Call(1);
    solver.run().unwrap();
    assert_eq!(solver.check(&Options::new()).unwrap_err().kind(), FaultKind::Unrepeatable);
}

#[test]
fn a_new_fact_in_a_shared_callee_does_not_go_to_its_old_callers() {
    let mut procedures = vec![vec![Call(0)]; 200];
    procedures[0] = vec![Step];
    let mut solver = Solver::new(program(procedures, keep)).unwrap();
    let costs = BTreeSet::from_iter((1..200).filter_map(|caller| {
        let old = solver.counts().block_visits;
        solver.add_seeds(|seeds| seeds.fact_without_zero((caller, 0), caller as u64)).unwrap();
        solver.run().unwrap();
        (caller > 1).then(|| solver.counts().block_visits - old)
    }));
    assert!(costs.last() < Some(&12), "{costs:?}");
}

#[test]
fn the_checker_finds_a_change_that_an_update_did_not_name() {
    let lines = vec![vec![Call(1), Call(2)], vec![Step], vec![Step]];
    let mut solver = Solver::updatable(program(lines, counts_to_nine)).unwrap();
    for (named, is_right) in [(&[1, 2][..], true), (&[1], false)] {
        solver.problem_mut().procedures[1].push(Step);
        solver.problem_mut().procedures[2].push(Step);
        solver.update(named.iter().copied()).unwrap();
        solver.add_seeds(|seeds| seeds.fact((0, 0), 0)).unwrap();
        solver.run().unwrap();
        assert_eq!(solver.check(&Options::new()).is_ok(), is_right);
    }
}

fn counts_to_nine(edge: Edge<Node>, fact: Source<u64>, out: &mut Sink<u64>) {
    match edge {
        Edge::Normal { .. } => out.extend(fact.fact().map(|fact| (fact + 1).min(9))),
        Edge::CallToReturn { .. } => {}
        _ => out.keep(fact),
    }
}

#[test]
fn the_checker_finds_an_inverse_that_leaves_out_a_fact() {
    let is_right = |inverse: fn(u64) -> Vec<u64>| {
        let program = program(vec![vec![Step, Step]], counts_to_nine);
        let mut solver = seeded(Program { inverse: Some(Sources(inverse)), ..program }, 0);
        solver.run().unwrap();
        solver.check(&Options::new()).map_err(|fault| fault.kind())
    };
    assert_eq!(is_right(|fact| (0..=fact).collect()), Ok(()));
    assert_eq!(is_right(|_| vec![0]), Err(FaultKind::WrongInverse));
}

#[test]
fn an_update_asks_only_about_what_changed_and_memory_stays_level() {
    let leaves = (1..100).map(|_| vec![Step; 5]);
    let lines = Vec::from_iter([(1..100).map(Call).collect()].into_iter().chain(leaves));
    let suffices = |&bytes: &usize| {
        let mut fresh = seeded(program(lines.clone(), keep), 1);
        // With a limit on steps, the limits are looked at after each.
        fresh.run_with(&Options::new().max_memory(bytes).max_steps(u64::MAX)).unwrap();
        fresh.stopped().is_none()
    };
    let needed = (1..).map(|pages| pages << 14).find(suffices).unwrap();
    let options = Options::new().max_memory(needed * 3 / 2);
    static SOLVED: Mutex<BTreeSet<usize>> = Mutex::new(BTreeSet::new());
    let noted: Flow = |edge, fact, out| {
        if let Edge::Normal { from, .. } = edge {
            SOLVED.lock().unwrap().insert(from.0);
        }
        out.keep(fact);
    };
    let mut solver = Solver::updatable(program(lines, noted)).unwrap();
    for round in 0..1000 {
        let leaf = 1 + round * 7 % 99;
        solver.problem_mut().procedures[leaf] = vec![Step; 3 + round % 5];
        solver.update([leaf]).unwrap();
        solver.add_seeds(|seeds| seeds.fact((0, 0), 1)).unwrap();
        solver.run_with(&options).unwrap();
        assert_eq!(solver.stopped(), None, "round {round}");
        let solved = std::mem::take(&mut *SOLVED.lock().unwrap());
        assert!(round == 0 || solved == [leaf].into(), "round {round}: {solved:?}");
    }
}

/// Knows a procedure by its number, and takes it never to change. The listed ones are absent.
struct Numbers(&'static str, &'static [usize]);

#[rustfmt::skip]
impl Catalogue<Node, usize> for Numbers {
    fn analysis(&self) -> String { self.0.into() }
    fn name(&self, procedure: usize) -> Option<String> { Some(procedure.to_string()) }
    fn procedure(&self, name: &str) -> Option<usize> { name.parse().ok() }
    fn fingerprint(&self, _: usize) -> Option<u128> { Some(0) }
    fn absent(&self) -> Vec<usize> { self.1.into() }
}

#[test]
fn stored_summaries_are_for_one_analysis_and_refuse_what_they_would_miss() {
    let lines = || vec![vec![Call(1)], vec![UnknownCall], vec![Step]];
    let mut library = Solver::new(program(lines(), keep)).unwrap();
    assert_eq!(library.add_contexts((1, 1), [1]), Err(Error::NotAStart { node: (1, 1) }));
    library.add_contexts((1, 0), [1]).unwrap();
    assert!(library.summaries(&Numbers("a", &[])).is_none(), "it has not run");
    library.run().unwrap();
    let summaries = library.summaries(&Numbers("a", &[])).unwrap();
    assert_eq!(Vec::from_iter(summaries.covered("1")), [&1]);

    let mut solver = seeded(program(lines(), keep), 1);
    assert_eq!(solver.use_summaries(&summaries, &Numbers("b", &[])), Ok(0));
    assert_eq!(solver.use_summaries(&summaries, &Numbers("a", &[])), Ok(1));
    solver.run().unwrap();
    assert_eq!(Vec::from_iter(solver.skipped()), [1]);
    assert_eq!(solver.add_call((1, 0), (2, 0)), Err(Error::Summarised { node: (1, 0) }));
}

#[test]
fn a_body_stays_absent_until_an_update_names_it() {
    let mut solver = Solver::new(program(vec![vec![Call(1)], vec![]], keep)).unwrap();
    solver.use_summaries(&Summaries::default(), &Numbers("a", &[1])).unwrap();
    for (named, outcome) in [(0, Err(Error::NoBody { node: (1, 0) })), (1, Ok(()))] {
        solver.update([named]).unwrap();
        solver.add_seeds(|seeds| seeds.zero((0, 0))).unwrap();
        assert_eq!(solver.run(), outcome);
    }
}
