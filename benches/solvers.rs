//! Both solvers against their references, on generated problems at two sizes ten times apart.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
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

fn solvers(criterion: &mut Criterion) {
    for (family, solvers) in [("ifds", IFDS), ("ide", IDE)] {
        for shape in [Shape::Chain, Shape::Wide, Shape::Recursive] {
            let mut group = criterion.benchmark_group(format!("{family}/{shape:?}").to_lowercase());
            group.sample_size(10).sampling_mode(SamplingMode::Flat);
            group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
            for procedures in [10, 100] {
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

criterion_group!(benches, solvers);
criterion_main!(benches);
