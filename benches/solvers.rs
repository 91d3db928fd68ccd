//! Both solvers against their references, and what the open solver saves, on generated problems at two
//! sizes ten times apart.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{
    BatchSize, BenchmarkGroup, BenchmarkId, Criterion, SamplingMode, criterion_group,
    criterion_main,
};
use ifds::{NodeId, Supergraph};
use ifds_problem_file::{Difference, FactId, ProblemFile, Revision, SummaryFile};
use ifds_testkit::{Shape, TableProblem, shaped_problem};

type Solver = (&'static str, bool, fn(&TableProblem) -> bool);

const IFDS: [Solver; 3] = [
    ("reference", false, |problem| ifds::reference::solve(problem).is_ok()),
    ("no-hints", false, |problem| ifds::solve(problem).is_ok()),
    ("fast", true, |problem| ifds::solve(problem).is_ok()),
];

const IDE: [Solver; 3] = [
    ("reference", false, |problem| ifds_ide::reference::solve(problem).is_ok()),
    ("no-hints", false, |problem| ifds_ide::solve(problem).is_ok()),
    ("fast", true, |problem| ifds_ide::solve(problem).is_ok()),
];

fn group<'c>(criterion: &'c mut Criterion, name: &str) -> BenchmarkGroup<'c, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    group
}

fn solvers(criterion: &mut Criterion) {
    for (family, solvers) in [("ifds", IFDS), ("ide", IDE)] {
        for shape in [Shape::Chain, Shape::Wide, Shape::Recursive, Shape::Copies, Shape::Sparse] {
            let mut group = group(criterion, &format!("{family}/{shape:?}").to_lowercase());
            for procedures in [5, 50] {
                for (name, has_hints, solve) in solvers {
                    let problem =
                        TableProblem { has_hints, ..shaped_problem(shape, procedures, 1) };
                    let id = BenchmarkId::new(name, procedures);
                    group.bench_function(id, |bencher| bencher.iter(|| assert!(solve(&problem))));
                }
            }
        }
    }
}

/// A further run, on a seed in the last procedure, beside the first run.
fn rounds(criterion: &mut Criterion) {
    let mut group = group(criterion, "rounds");
    for procedures in [100, 1000] {
        let problem =
            TableProblem { has_hints: true, ..shaped_problem(Shape::Wide, procedures, 1) };
        let last =
            problem.graph.all_nodes().last().and_then(|exit| problem.graph.procedure_of(exit));
        let seed = problem.graph.entries(last.unwrap()).next().unwrap();
        let fresh = || ifds::Solver::new(problem.clone()).unwrap();
        let run = |solver: &mut ifds::Solver<_>| solver.run().unwrap();
        group.bench_function(BenchmarkId::new("first", procedures), |bencher| {
            bencher.iter_batched_ref(fresh, run, BatchSize::PerIteration);
        });
        let seeded_again = || {
            let mut solver = fresh();
            run(&mut solver);
            solver.add_seeds(|seeds| seeds.fact(seed, 0)).unwrap();
            solver
        };
        group.bench_function(BenchmarkId::new("further", procedures), |bencher| {
            bencher.iter_batched_ref(seeded_again, run, BatchSize::PerIteration);
        });
    }
}

fn as_text(problem: &TableProblem) -> String {
    let (solution, mut text) = (ifds::solve(problem).unwrap(), Vec::new());
    ifds_problem_file::write(problem, &solution, &ifds::DebugNames, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// An update, a question and stored summaries, each beside a whole run.
fn reuse(criterion: &mut Criterion) {
    type Solver = ifds::Solver<Revision>;
    let mut group = group(criterion, "reuse");
    for procedures in [50, 500] {
        let mut problem = shaped_problem(Shape::Recursive, procedures, 1);
        let text = as_text(&problem);
        let middle = problem.edges.len() / 2;
        let mut effects = problem.edges[middle..].iter_mut().flatten().map(|edge| &mut edge.1);
        effects.find(|effect| !effect.flows.is_empty()).unwrap().flows.clear();
        let edited = as_text(&problem);

        let read = || Revision::new(ProblemFile::parse(&text).unwrap());
        let fresh = || Solver::new(read()).unwrap();
        let run = |solver: &mut Solver| solver.run().unwrap();
        let mut measure = |name, prepare: &dyn Fn() -> Solver, work: &dyn Fn(&mut Solver)| {
            group.bench_function(BenchmarkId::new(name, procedures), |bencher| {
                bencher.iter_batched_ref(prepare, work, BatchSize::PerIteration);
            });
        };
        measure("whole", &fresh, &run);

        let updated = || {
            let mut solver = Solver::updatable(read()).unwrap();
            run(&mut solver);
            let Ok(Difference::Procedures(changed)) = solver.problem_mut().revise(&edited) else {
                panic!("one edge differs");
            };
            solver.update(changed).unwrap();
            solver
        };
        measure("update", &updated, &run);
        let ask = |solver: &mut Solver| solver.ask(NodeId::new(middle as u32), &FactId::new(0));
        measure("question", &fresh, &|solver| _ = ask(solver).unwrap());

        let mut library = fresh();
        run(&mut library);
        let stored = SummaryFile::of(&library).unwrap().to_bytes();
        measure("summaries", &fresh, &|solver| {
            SummaryFile::use_all(&[SummaryFile::from_bytes(&stored).unwrap()], solver).unwrap();
            run(solver);
        });
    }
}

criterion_group!(benches, solvers, rounds, reuse);
criterion_main!(benches);
