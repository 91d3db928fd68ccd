//! One process's work on one file: choose its part, read that, solve it, and answer for it.

use std::time::{Duration, Instant};

use ifds::ProcedureId;
use ifds_cluster::{Assignment, CallGraph, Cluster, ProcessId, SolveError};
use ifds_problem_file::{FactNames, Part, Survey};

use super::Fault;
use super::answers::{self, Asker, Wanted};
use super::source::Source;
use crate::failure::{Failure, Status};
use crate::output::milliseconds;
use crate::run::Run;
use crate::run::watchdog::{self, Stage};
use crate::solve::{Args, Format, questions};

/// Process 0 prints what `output` asks for, if anything.
pub fn solve(
    cluster: &mut Cluster,
    source: &Source,
    output: Option<&Args>,
    per_fact: bool,
    run: &Run,
) -> Result<Status, Fault> {
    let (own, loading) = (cluster.process(), tracing::info_span!("load").entered());
    let survey = Survey::read(|| source.open(cluster)).map_err(|error| source.fault(error))?;
    let (assignment, assigning) = assign(&survey, cluster);
    let file = source.open(cluster).map_err(|error| source.fault(error))?;
    let part = Part::read(file, &survey, |procedure| assignment.owner(procedure) == own);
    let part = part.map_err(|error| source.fault(error))?;
    let output = output.filter(|_| own == ProcessId::FIRST);
    let wanted = output.map(|args| wanted(args, &survey, source, cluster)).transpose()?;
    // Only the process that prints has any more use for it.
    let printer = wanted.map(|wanted| (wanted, survey));
    cluster.wait_for_all()?;
    drop(loading);

    let (started, solving) = (Instant::now(), tracing::info_span!("solve").entered());
    let problem = if per_fact { part.per_fact_problem() } else { part.problem() };
    let solution = cluster.solve_parallel(problem, &assignment, &run.options(), run.threads);
    let mut solution = solution.map_err(|error| match error {
        SolveError::Cluster(error) => Fault::Cluster(error),
        error => Fault::Input(source.fault(error)),
    })?;
    let (solve_ms, stopped) = (milliseconds(assigning + started.elapsed()), solution.stopped());
    drop(solving);

    let bytes_sent = solution.cluster().bytes_sent();
    let answer = |share: &_, question| answers::answer(share, &part, bytes_sent, question);
    let status = run.finish(stopped);
    let Some((wanted, survey)) = printer else {
        watchdog::enter(Stage::Delivering);
        solution.serve(answer)?;
        return Ok(status);
    };

    let mut asker = Asker { solution: &mut solution, answer: &answer, survey: &survey };
    asker.print(&wanted, solve_ms)?;
    if run.is_verbose() {
        asker.show_costs(&assignment, run)?;
    }
    // The answer is out and whole, whatever becomes of the others now.
    let _ = solution.finish();
    Ok(status)
}

fn assign(survey: &Survey, cluster: &Cluster) -> (Assignment<ProcedureId>, Duration) {
    let (started, _span, mut graph) =
        (Instant::now(), tracing::info_span!("assign").entered(), CallGraph::new());
    survey
        .procedures()
        .for_each(|procedure| graph.add_procedure(procedure, survey.size(procedure)));
    survey.calls().for_each(|(caller, callee, count)| graph.add_calls(caller, callee, count));
    (Assignment::balanced(&graph, cluster.processes()), started.elapsed())
}

fn wanted(
    args: &Args,
    survey: &Survey,
    source: &Source,
    cluster: &Cluster,
) -> Result<Wanted, Failure> {
    let names = || {
        let file = source.open(cluster).map_err(|error| source.fault(error))?;
        FactNames::read(file).map_err(|error| source.fault(error))
    };
    Ok(match (&args.query, args.format) {
        (Some(path), _) => {
            let node = |node| survey.procedure_of(node).and(Some(node));
            Wanted::Answers(questions::read(path, node, |fact| {
                survey.has_fact(fact).then_some(fact)
            })?)
        }
        _ if args.summary => Wanted::Summary,
        (_, Format::Text) => Wanted::Text(names()?),
        (_, Format::Json) => Wanted::Json(names()?),
    })
}
