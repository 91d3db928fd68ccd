//! What one process meets, all hear of.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use ifds::{Canceller, NodeId, Options, Stop, Supergraph};
use ifds_cluster::{Assignment, Cluster, Error, ErrorKind, ProcessId, Share, Solution, SolveError};
use ifds_ide::MicroFunction;
use ifds_testkit::{FAILURE, OpenProblem, Refusal, Shape, Shuffle, shaped_problem};

use crate::support::{Blinkered, configs, in_cluster, round_robin, side_by_side};

const ODD: ProcessId = ProcessId::new(1);

fn recursive() -> OpenProblem {
    shaped_problem(Shape::Recursive, 6, 1).into()
}

fn solve<'c>(
    cluster: &'c mut Cluster,
    problem: &OpenProblem,
    options: &Options,
) -> Result<Solution<'c, Blinkered>, SolveError<NodeId>> {
    let assignment = round_robin(problem, 3);
    cluster.solve(Blinkered::new(problem, &assignment, cluster.process()), &assignment, options)
}

fn solve_and_finish(
    cluster: &mut Cluster,
    problem: &OpenProblem,
) -> Result<(), SolveError<NodeId>> {
    Ok(solve(cluster, problem, &Options::new())?.finish().map(drop)?)
}

#[track_caller]
fn assert_blames_the_odd_one(
    outcome: &Result<(), SolveError<NodeId>>,
    kind: ErrorKind,
    words: &str,
) {
    let Err(SolveError::Cluster(error)) = outcome else { panic!("{outcome:?}") };
    assert!(
        error.kind() == kind
            && ["process 1 ", words].iter().all(|it| error.to_string().contains(it)),
        "{error:?}"
    );
}

#[test]
fn a_limit_in_one_process_stops_all_with_results_that_hold() {
    let (problem, cancelled) = (recursive(), Canceller::new());
    let reference = ifds::reference::solve(&problem).unwrap();
    let whole = Vec::from_iter(problem.table.graph.all_nodes().map(|node| reference.before(node)));
    cancelled.cancel();
    let limits = [
        (Options::new().max_steps(30), Stop::StepLimit),
        (Options::new().max_memory(1), Stop::MemoryLimit),
        (Options::new().timeout(Duration::ZERO), Stop::Timeout),
        (Options::new().canceller(cancelled), Stop::Cancelled),
    ];
    in_cluster(3, |mut cluster| {
        for (options, stop) in &limits {
            let options = if cluster.process() == ODD { options } else { &Options::new() };
            let share = solve(&mut cluster, &problem, options).unwrap().finish().unwrap();
            assert_eq!(share.stopped(), Some(*stop));
            share.for_each_node(|node, facts| {
                assert!(
                    facts.iter().all(|fact| whole[node.index()].as_ref().unwrap().contains(fact))
                );
            });
        }
    });
}

#[test]
fn an_idle_process_hears_of_the_progress_and_can_stop_the_others() {
    let problem = OpenProblem::from(shaped_problem(Shape::Recursive, 400, 1));
    let assignment = Assignment::from_iter(problem.table.graph.procedures().map(|id| (id, ODD)));
    let (canceller, heard) = (Canceller::new(), Arc::new(AtomicUsize::new(0)));
    let (cancel, hear) = (canceller.clone(), heard.clone());
    let first = Options::new().canceller(canceller).on_progress(move |progress| {
        if progress.steps > 0 {
            hear.store(progress.procedures, Ordering::Relaxed);
            cancel.cancel();
        }
    });
    // However fast the machine, it is still at work when it has been heard.
    let slow = Options::new().on_progress(|_| std::thread::sleep(Duration::from_millis(300)));
    in_cluster(2, |mut cluster| {
        let share = Blinkered::new(&problem, &assignment, cluster.process());
        let options = if cluster.process() == ODD { &slow } else { &first };
        let share = cluster.solve(share, &assignment, options).unwrap().finish().unwrap();
        assert_eq!(share.stopped(), Some(Stop::Cancelled));
    });
    assert!(heard.load(Ordering::Relaxed) > 0);
}

#[test]
fn a_flow_function_that_fails_keeps_its_type_where_it_failed() {
    let mut problem = recursive();
    let procedure = problem.table.graph.procedures().nth(ODD.index()).unwrap();
    let entry = problem.table.graph.entries(procedure).next().unwrap();
    problem.table.edges[entry.index()][0].1.flows.push((None, FAILURE, Shuffle::identity()));
    let outcomes = in_cluster(3, |mut cluster| solve_and_finish(&mut cluster, &problem));
    let Err(SolveError::Problem(error)) = &outcomes[1] else { panic!("{outcomes:?}") };
    assert_eq!(error.flow_error(), Some(&Refusal));
    assert_blames_the_odd_one(&outcomes[0], ErrorKind::Failed, "refused");
    assert_blames_the_odd_one(&outcomes[2], ErrorKind::Failed, "refused");
}

#[test]
fn a_process_that_does_not_play_its_part_is_not_waited_for() {
    type Part = fn(Cluster);
    let parts: [(Part, _, _); 6] = [
        (drop, ErrorKind::Lost, "left before the end"),
        (|mut cluster| drop(cluster.wait_for_all()), ErrorKind::Failed, "waits for all"),
        (
            |mut cluster| {
                drop(
                    solve(&mut cluster, &recursive(), &Options::new())
                        .unwrap()
                        .ask_all(&(), |_, ()| ()),
                )
            },
            ErrorKind::Failed,
            "is for process 0",
        ),
        (|_cluster| std::panic::resume_unwind(Box::new(())), ErrorKind::Lost, "is gone"),
        (|mut cluster| cluster.give_up("no disk"), ErrorKind::Failed, "failed: no disk"),
        (
            |mut cluster| drop(solve(&mut cluster, &recursive(), &Options::new())),
            ErrorKind::Failed,
            "not finished",
        ),
    ];
    for (part, kind, words) in parts {
        let outcomes = side_by_side(configs(3), |config| {
            let mut cluster = Cluster::join(config).unwrap();
            if cluster.process() == ODD {
                part(cluster);
                return Ok(());
            }
            let outcome = solve_and_finish(&mut cluster, &recursive());
            assert_eq!(
                cluster.wait_for_all().map_err(SolveError::from),
                outcome,
                "it stays failed"
            );
            outcome
        });
        assert_blames_the_odd_one(outcomes[0].as_ref().unwrap(), kind, words);
        assert_blames_the_odd_one(outcomes[2].as_ref().unwrap(), kind, words);
    }
}

#[test]
fn a_busy_process_is_not_taken_for_a_silent_one() {
    let configs =
        configs(2).into_iter().map(|config| config.silence_timeout(Duration::from_secs(2)));
    let outcomes = side_by_side(configs.collect(), |config| {
        let mut cluster = Cluster::join(config)?;
        std::thread::sleep(Duration::from_secs(3) * cluster.process().index() as u32);
        cluster.wait_for_all()
    });
    assert_eq!(outcomes, [Some(Ok(())), Some(Ok(()))]);
}

#[test]
fn another_assignment_is_refused() {
    let problem = recursive();
    for outcome in in_cluster(3, |mut cluster| {
        let assignment = round_robin(&problem, if cluster.process() == ODD { 2 } else { 3 });
        let share = Blinkered::new(&problem, &assignment, cluster.process());
        cluster.solve(share, &assignment, &Options::new()).map(drop)
    }) {
        assert!(outcome.unwrap_err().to_string().contains("another assignment"));
    }
}

#[test]
fn a_question_that_cannot_be_answered_is_an_error() {
    for (serves, kind) in [(false, ErrorKind::Failed), (true, ErrorKind::Encoding)] {
        let kinds = in_cluster(3, |mut cluster| -> Result<(), Error> {
            let (own, answer) =
                (cluster.process(), |_: &Share<Blinkered>, question: (u8, u8)| question);
            let Ok(mut solution) = solve(&mut cluster, &recursive(), &Options::new()) else {
                return cluster.check();
            };
            match own {
                ProcessId::FIRST => solution.ask_all(&(1, 2), answer).map(drop),
                ODD if serves => solution.serve(|_, question: u8| question).map(drop),
                ODD => solution.finish().map(drop),
                _ => solution.serve(answer).map(drop),
            }
        });
        assert!(
            kinds.iter().all(|it| it.as_ref().is_err_and(|error| error.kind() == kind)),
            "{kinds:?}"
        );
    }
}
