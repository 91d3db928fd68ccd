//! `ifds solve`: answers a problem file.

mod print;
mod questions;
mod results;
mod spread;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use ifds::{Error, NodeId, Source, Stop, Supergraph};
use ifds_problem_file::{Difference, ProblemFile, Revision, SummaryFile};

use self::print::Report;
use self::results::Results;
use crate::failure::{Failure, Status};
use crate::output::{milliseconds, to_file, to_stdout};
use crate::run::watchdog::{self, Counted, Stage};
use crate::terminal::tell;
use crate::{input, run};

type Solver = ifds::Solver<Revision>;

#[derive(clap::Args)]
pub struct Args {
    /// The problem file, or - for standard input
    file: PathBuf,
    /// How to print the facts at each reached node
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Print only the number of results, their digest and the solve time, as JSON
    #[arg(long)]
    summary: bool,
    /// Hide the edges' structure from the solver, as a client with no hints does
    #[arg(long)]
    per_fact: bool,
    /// After solving, update the solution to this problem; repeatable
    #[arg(long, value_name = "FILE")]
    then: Vec<PathBuf>,
    /// Answer only the questions in this JSON list of node and fact, as in [[4, 0], [7, 2]]
    #[arg(long, value_name = "FILE")]
    query: Option<PathBuf>,
    /// Also write the summaries that were found
    #[arg(long, value_name = "FILE")]
    save_summaries: Option<PathBuf>,
    /// Use the stored summaries that still hold for the problem; repeatable
    #[arg(long, value_name = "FILE")]
    summaries: Vec<PathBuf>,
    #[command(flatten)]
    spread: spread::SpreadArgs,
    #[command(flatten)]
    run: run::RunArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// One problem file of the command line, and the solver for it.
struct Job<'a> {
    name: String,
    solver: Solver,
    /// Since the problem was loaded, and before that on stored summaries.
    spent: Duration,
    run: &'a run::Run<'a>,
}

pub fn run(args: &Args) -> Result<Status, Failure> {
    if args.spread.is_asked_for() {
        return spread::run(args);
    }
    args.check_output()?;
    let (run, started) = (args.run.start_counting(Counted::Tables), Instant::now());
    args.set_last_words();
    let stored =
        args.summaries.iter().map(|path| read_summaries(path)).collect::<Result<Vec<_>, _>>()?;
    let loading = started.elapsed();
    let (mut job, mut is_complete) = (Job::new(&args.file, &stored, args, &run)?, true);
    job.spent += loading;
    for next in &args.then {
        job.solve()?;
        if args.summary && args.query.is_none() {
            job.print(args, job.report(args))?;
            is_complete &= Results(&job.solver).is_complete();
        }
        watchdog::enter(Stage::Preparing);
        job = match stored.is_empty() {
            true => job.update(next)?,
            false => {
                drop(job);
                Job::new(next, &stored, args, &run)?
            }
        };
    }
    let status = match &args.query {
        Some(path) => job.answer(path, args)?,
        None => job.finish(args)?,
    };
    if !is_complete {
        tell("warning", "the results of an earlier file are incomplete");
    }
    Ok(if is_complete { status } else { Status::Stopped })
}

impl Args {
    /// Sets what is printed if a limit ends the run before there is a result.
    fn set_last_words(&self) {
        let no_result = match self.format {
            _ if self.query.is_some() => r#"{"answers": [], "solve_ms": 0.0, "complete": false}"#,
            _ if self.summary => {
                r#"{"pairs": 0, "digest": "0000000000000000", "solve_ms": 0.0, "complete": false}"#
            }
            Format::Json => r#"{"facts_at": {}, "complete": false}"#,
            Format::Text => "The run was stopped before there was a result.",
        };
        watchdog::set_last_words(move |out| writeln!(out, "{no_result}"));
    }

    fn check_output(&self) -> Result<(), Failure> {
        let Some(output) = &self.save_summaries else { return Ok(()) };
        let mut inputs = [&self.file].into_iter().chain(&self.then).chain(&self.query);
        let is_output = |input: &PathBuf| {
            input
                .canonicalize()
                .is_ok_and(|input| output.canonicalize().is_ok_and(|it| it == input))
        };
        if output == "-" {
            Err(Failure::new(
                "--save-summaries needs a file, since the results go to standard output",
            ))
        } else if inputs.any(is_output) {
            Err(Failure::at(output.display(), "--save-summaries would overwrite this input"))
        } else {
            Ok(())
        }
    }
}

fn read_summaries(path: &Path) -> Result<SummaryFile, Failure> {
    SummaryFile::from_bytes(&input::read_bytes(path)?)
        .map_err(|error| Failure::at(input::name(path), error))
}

impl<'a> Job<'a> {
    fn new(
        path: &Path,
        stored: &[SummaryFile],
        args: &Args,
        run: &'a run::Run,
    ) -> Result<Self, Failure> {
        let name = input::name(path);
        let file = tracing::info_span!("load").in_scope(|| {
            ProblemFile::parse_with(&input::read_text(path)?, stored)
                .map_err(|error| Failure::at(&name, error))
        })?;
        let started = Instant::now();
        let problem = if args.per_fact { Revision::per_fact(file) } else { Revision::new(file) };
        let is_updated = !args.then.is_empty() && stored.is_empty();
        let solver = if is_updated { Solver::updatable(problem) } else { Solver::new(problem) };
        let mut solver = solver.map_err(|error| Failure::at(&name, error))?;
        if !stored.is_empty() {
            SummaryFile::use_all(stored, &mut solver).map_err(|error| Failure::at(&name, error))?;
            if args.query.is_none() {
                solver.solve_bodies();
            }
        }
        Ok(Self { name, solver, spent: started.elapsed(), run })
    }

    fn update(self, path: &Path) -> Result<Self, Failure> {
        let (name, Self { mut solver, run, .. }) = (input::name(path), self);
        let difference = tracing::info_span!("load").in_scope(|| {
            solver
                .problem_mut()
                .revise(&input::read_text(path)?)
                .map_err(|error| Failure::at(&name, error))
        })?;
        let started = Instant::now();
        let solver = match difference {
            Difference::Procedures(changed) => solver.update(changed).map(|()| solver),
            Difference::Everything => Solver::updatable(solver.into_problem()),
        };
        let solver = solver.map_err(|error| Failure::at(&name, error))?;
        Ok(Self { name, solver, spent: started.elapsed(), run })
    }

    fn solve(&mut self) -> Result<(), Failure> {
        let (options, threads) = (self.run.options(), self.run.threads);
        self.timed(|solver| solver.run_parallel(&options, threads))
    }

    fn timed<T>(
        &mut self,
        work: impl FnOnce(&mut Solver) -> Result<T, Error<NodeId>>,
    ) -> Result<T, Failure> {
        let started = Instant::now();
        let outcome = work(&mut self.solver);
        self.spent += started.elapsed();
        outcome.map_err(|error| Failure::at(&self.name, self.explain(&error)))
    }

    /// Files with external procedures are never renumbered.
    fn explain(&self, error: &Error<NodeId>) -> String {
        let (file, &Error::NoBody { node }) = (self.solver.problem().file(), error) else {
            return error.to_string();
        };
        let uncovered = self.solver.uncovered();
        let own = uncovered.map(|context| context.procedure()).or(file.graph().procedure_of(node));
        let name = own.and_then(|own| file.procedure_name(own)).unwrap_or_default();
        match uncovered.as_ref().map(ifds::Context::fact) {
            Some(Source::Fact(&fact)) => {
                let fact = file.fact_name(fact).unwrap_or_default();
                format!(
                    "the procedure {name:?} is external, and no stored summary of it covers the fact {fact:?}"
                )
            }
            Some(Source::Zero) => format!(
                "the procedure {name:?} is external, and no stored summary of it holds; there is none, or \
                 a procedure that it calls or the sets of a fact have changed, or it has a seed"
            ),
            None => format!(
                "the answer needs the body of an external procedure, at node {node:?} in {name:?}"
            ),
        }
    }

    fn answer(mut self, path: &Path, args: &Args) -> Result<Status, Failure> {
        let problem = self.solver.problem();
        let questions =
            questions::read(path, |node| problem.node(node), |fact| problem.fact(fact))?;
        let (mut answers, mut stopped, threads) = (Vec::new(), None, self.run.threads);
        let open = vec![None; questions.len()];
        watchdog::set_last_words(move |out| questions::print(out, &open, 0.0));
        let mut options = self.run.options();
        for (node, fact) in questions {
            options = self.run.with_time_left(options);
            let answer = match stopped {
                Some(stop) => Err(stop),
                None => self.timed(|solver| solver.ask_parallel(node, &fact, &options, threads))?,
            };
            answers.push(answer.ok());
            stopped = answer.err();
        }
        let solve_ms = milliseconds(self.spent);
        let status = self.run.finish(stopped.or(self.save(args)?));
        to_stdout(|out| questions::print(out, &answers, solve_ms))?;
        Ok(status)
    }

    fn finish(mut self, args: &Args) -> Result<Status, Failure> {
        self.solve()?;
        let report = self.report(args);
        let mut status = self.run.finish(self.save(args)?.or(self.solver.stopped()));
        self.run.show_costs(|| {
            let (problem, file) = (self.solver.problem(), self.solver.problem().file());
            let cost = |id| {
                Some((file.procedure_name(id)?, self.solver.counts_of(problem.procedure(id)?)))
            };
            file.graph()
                .procedures()
                .filter_map(cost)
                .filter(|cost| cost.1.block_visits > 0)
                .collect()
        });
        if let Some(name) = Results(&self.solver).called_from_outside() {
            tell(
                "warning",
                format!("an external procedure calls {name:?}; the results there are incomplete"),
            );
            status = Status::Stopped;
        }
        self.print(args, report).map(|()| status)
    }

    /// It comes last, since it solves more than was asked. Returns the limit that it met.
    fn save(&mut self, args: &Args) -> Result<Option<Stop>, Failure> {
        let Some(path) = &args.save_summaries else { return Ok(None) };
        self.timed(SummaryFile::cover_seeds)?;
        self.solve()?;
        match SummaryFile::of(&self.solver) {
            Some(summaries) => to_file(path, |out| out.write_all(&summaries.to_bytes()))?,
            None => tell("warning", format!("{} is not written", path.display())),
        }
        Ok(self.solver.stopped())
    }

    fn report(&self, args: &Args) -> Report {
        let reused = (!args.summaries.is_empty()).then(|| self.solver.reused().count());
        Report { solve_ms: milliseconds(self.spent), reused }
    }

    fn print(&self, args: &Args, report: Report) -> Result<(), Failure> {
        let results = Results(&self.solver);
        to_stdout(|out| match args.format {
            _ if args.summary => results.tally().print(out, report, results.is_complete()),
            Format::Text => results.text(out),
            Format::Json => results.json(out),
        })
    }
}
