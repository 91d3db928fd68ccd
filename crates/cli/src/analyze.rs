//! `ifds analyze`: runs an analysis and reports on it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use ifds::{Counts, ProcedureId};
use ifds_available::AvailableExpressions;
use ifds_constants::Constants;
use ifds_functional::{enumerated, gen_kill};
use ifds_ide::MicroFunction;
use ifds_ir::{CellProblem, CellValueProblem, Confidence, FunctionId, OnCells, Program};
use ifds_side_effects::SideEffects;

use crate::analysis::Analysis;
use crate::check::{Check, Checked};
use crate::clients::{self, Functional, IfdsClient, Task, ValueFn};
use crate::failure::{Failure, Status};
use crate::load::{Loaded, Skipped};
use crate::output::{milliseconds, to_stdout_with_head};
use crate::report::{Finding, Report, RootHints, Stats};
use crate::rows::{Selection, Table};
use crate::run::{self, Run, RunArgs, watchdog};
use crate::subject::{Globals, Subject, SubjectArgs};
use crate::terminal::tell;

/// The time that enumeration takes grows with the nodes times their contexts.
const CONTEXT_BUDGET: usize = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    subject: SubjectArgs,
    /// How to print the results
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Report on this function only; repeatable
    #[arg(long, value_name = "NAME")]
    function: Vec<String>,
    /// Give facts on every variable in scope, not only those that the line mentions, and fold no findings
    #[arg(long)]
    all: bool,
    /// Print only the statistics, as JSON
    #[arg(long)]
    summary: bool,
    /// Leave out the findings below this confidence; high ones have a path whose branches can all be taken
    #[arg(long, value_enum, value_name = "LEVEL", default_value_t = Least::Low)]
    min_confidence: Least,
    /// Exit with status 1 if there are findings
    #[arg(long)]
    deny: bool,
    /// For constants: the calling contexts of one function that are kept apart [default: 64, down to 4 in large programs]
    #[arg(long, value_name = "N")]
    max_contexts: Option<usize>,
    /// For SARIF: where paths start [default: the top of the git repository or of the project]
    #[arg(long, value_name = "DIR")]
    source_root: Option<PathBuf>,
    #[command(flatten)]
    run: RunArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Sarif,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Least {
    Low,
    High,
}

/// How the report is printed.
#[derive(Clone)]
struct Style {
    format: Format,
    is_summary: bool,
    root: RootHints,
}

impl Style {
    fn head(&self, report: &Report) -> String {
        if self.is_summary || self.format == Format::Json {
            report.json_head()
        } else {
            String::new()
        }
    }

    fn write(&self, report: &Report, out: &mut impl Write) -> io::Result<()> {
        match self.format {
            _ if self.is_summary => report.summary(out),
            Format::Text => report.text(out),
            Format::Json => report.json(out),
            Format::Sarif => report.sarif(out, &self.root),
        }
    }

    /// Has a report with no results printed if a limit ends the run from here on.
    fn prepare_for_limit(&self, analysis: Analysis, skipped: &[Skipped], stats: Stats) {
        let (style, skipped) = (self.clone(), skipped.to_vec());
        watchdog::set_last_words(move |out| {
            let report = Report {
                analysis,
                program: &Program::new(),
                is_stopped: true,
                skipped: &skipped,
                facts: Table::default(),
                findings: Vec::new(),
                stats: stats.clone(),
            };
            out.write_all(style.head(&report).as_bytes())?;
            style.write(&report, out)
        });
    }
}

pub fn run(args: &Args) -> Result<Status, Failure> {
    let given = args.source_root.as_deref().map(real_directory).transpose()?;
    let root = RootHints { given, project: None };
    let mut style = Style { format: args.format, is_summary: args.summary, root };
    let (analysis, mut stats) = (args.subject.analysis, Stats::default());
    style.prepare_for_limit(analysis, &[], stats.clone());
    let (run, mut clock) = (args.run.start(), Instant::now());
    let mut lap = || milliseconds(std::mem::replace(&mut clock, Instant::now()).elapsed());
    let Loaded { program, skipped, source_directory } = args.subject.files.load()?;
    (style.root.project, stats.load_ms) = (source_directory, lap());
    style.prepare_for_limit(analysis, &skipped, stats.clone());
    let subject =
        args.subject.prepare(program, if args.all { Globals::All } else { Globals::Needed })?;
    let accesses = subject.model.pointer_accesses();
    (stats.pointer_accesses, stats.lost_accesses) = (accesses.all, accesses.lost);
    stats.prepare_ms = lap();
    style.prepare_for_limit(analysis, &skipped, stats.clone());
    let functions = subject.functions(&args.function)?;
    // The facts of a library's headers would bury the findings.
    let hides_libraries = subject.analysis.rule().is_some()
        && args.format == Format::Text
        && args.function.is_empty();
    let is_listed =
        |&own: &FunctionId| !hides_libraries || !subject.model.program().is_library(own);
    let listed = functions.iter().copied().filter(is_listed).collect();
    if subject.analysis.rule().is_none() && (args.deny || args.format == Format::Sarif) {
        tell("warning", format!("{} gives facts and never findings", subject.analysis.name()));
    }
    let task = Analyze {
        args,
        run,
        subject: &subject,
        functions,
        listed,
        style,
        skipped,
        stats,
        started: clock,
    };
    match analysis {
        Analysis::MayBeNull if task.wants_facts() => clients::dispatch(&subject, task),
        _ if analysis.rule().is_some() => task.check(Table::default()),
        _ => clients::dispatch(&subject, task),
    }
}

fn real_directory(path: &Path) -> Result<PathBuf, Failure> {
    let real = path.canonicalize().map_err(|error| Failure::at(path.display(), error))?;
    if real.is_dir() { Ok(real) } else { Err(Failure::at(path.display(), "not a directory")) }
}

struct Analyze<'a> {
    args: &'a Args,
    run: Run<'a>,
    subject: &'a Subject,
    functions: Vec<FunctionId>,
    /// Those of them whose facts are shown without `--all`.
    listed: Vec<FunctionId>,
    style: Style,
    skipped: Vec<Skipped>,
    stats: Stats,
    started: Instant,
}

impl Analyze<'_> {
    /// Stops the clock, and passes the solution on. It is not freed, since the process soon ends.
    fn solved<'s, S>(
        &mut self,
        solution: Result<S, impl std::fmt::Display>,
    ) -> Result<&'s S, Failure> {
        self.stats.solve_ms = milliseconds(self.started.elapsed());
        Ok(Box::leak(Box::new(solution.map_err(Failure::new)?)))
    }

    fn show_costs(&self, counts_of: impl Fn(ProcedureId) -> Counts) {
        let model = self.subject.model;
        self.run.show_costs(|| {
            model.functions().map(|id| (&*model.program()[id].name, counts_of(id.into()))).collect()
        });
    }

    fn table<'t>(&'t self, build: impl FnOnce(Selection<'t>) -> Table<'t>) -> Table<'t> {
        match self.args.all {
            _ if !self.wants_facts() => Table::default(),
            true => build(Selection::in_scope(self.subject.model, &self.functions)),
            false => build(Selection::mentioned(self.subject.model, &self.listed)),
        }
    }

    /// Runs the checker, and reports its findings beside `facts`.
    fn check<'t>(&'t self, facts: Table<'t>) -> Result<Status, Failure> {
        let (subject, run, functions) = (self.subject, &self.run, &*self.functions);
        let least = match self.args.min_confidence {
            Least::Low => Confidence::Low,
            Least::High => Confidence::High,
        };
        let folds = subject.analysis == Analysis::MayBeNull && !self.args.all;
        let Checked { status, solve_ms, findings } =
            Check { subject, run, functions, least, folds }.run()?;
        self.report(status, facts, findings, solve_ms)
    }

    fn wants_facts(&self) -> bool {
        !self.args.summary && self.args.format != Format::Sarif
    }

    fn report<'t>(
        &'t self,
        status: Status,
        facts: Table<'t>,
        findings: Vec<Finding>,
        check_ms: f64,
    ) -> Result<Status, Failure> {
        let mut caps = self.subject.note_caps();
        caps.extend(self.stats.merged_functions.filter(|&count| count > 0).map(|_| "contexts"));
        let report = Report {
            analysis: self.subject.analysis,
            program: self.subject.model.program(),
            is_stopped: status == Status::Stopped,
            skipped: &self.skipped,
            stats: Stats {
                findings: findings.len(),
                solve_ms: self.stats.solve_ms + check_ms,
                caps,
                ..self.stats
            },
            facts,
            findings,
        };
        to_stdout_with_head(|| self.style.head(&report), |out| self.style.write(&report, out))?;
        if let Some(stop) = watchdog::cut_short().filter(|_| !report.is_stopped) {
            run::warn_of(stop);
        }
        Ok(match report.is_complete() {
            false => Status::Stopped,
            true if self.args.deny && !report.findings.is_empty() => Status::Denied,
            true => Status::Done,
        })
    }
}

impl Task for Analyze<'_> {
    fn ifds<T: CellProblem<Fact: Send + Sync> + Sync>(
        mut self,
        client: IfdsClient<T>,
    ) -> Result<Status, Failure> {
        let solution = self.solved(ifds::solve_parallel(
            &client.problem,
            &self.run.options(),
            self.run.threads,
        ))?;
        let problem = &client.problem.0;
        let facts = || {
            client
                .value
                .map(|value| self.table(|selection| selection.ifds(problem, solution, value)))
        };
        if self.subject.analysis.rule().is_some() && solution.stopped().is_none() {
            return self.check(facts().unwrap_or_default());
        }
        let status = self.run.finish(solution.stopped());
        self.show_costs(|procedure| solution.counts_of(procedure));
        self.report(status, facts().unwrap_or_default(), Vec::new(), 0.0)
    }

    fn ide<T, F>(mut self, problem: OnCells<T>, value: ValueFn<F::Value>) -> Result<Status, Failure>
    where
        T: CellValueProblem<Function = F> + Sync,
        F: MicroFunction<Value: Send + Sync> + Send + Sync,
    {
        let solution =
            self.solved(ifds_ide::solve_parallel(&problem, &self.run.options(), self.run.threads))?;
        let status = self.run.finish(solution.stopped());
        self.show_costs(|procedure| solution.counts_of(procedure));
        let facts = self.table(|selection| selection.ide(solution, value));
        self.report(status, facts, Vec::new(), 0.0)
    }

    fn functional(mut self, analysis: Functional) -> Result<Status, Failure> {
        // What these solvers hold halfway is wrong rather than partial, so a limit ends them outright.
        watchdog::check();
        let model = self.subject.model;
        let facts = match analysis {
            Functional::Constants => {
                let reached = model.functions().flat_map(|function| model.nodes(function)).count();
                let affordable = (CONTEXT_BUDGET / reached.max(1)).clamp(4, 64);
                let (problem, cap) = (
                    &*Box::leak(Box::new(Constants::new(model))),
                    self.args.max_contexts.unwrap_or(affordable),
                );
                let solution = self.solved(enumerated::solve(problem, cap))?;
                let merged = Vec::from_iter(solution.merged_procedures());
                if let Some(&first) = merged.first() {
                    let others = if merged.len() > 1 {
                        format!(" and {} more", merged.len() - 1)
                    } else {
                        String::new()
                    };
                    let name = &model.program()[FunctionId::from(first)].name;
                    tell(
                        "warning",
                        format!(
                            "`{name}`{others} met the cap of {cap} contexts, so further contexts were merged; the results are sound, and a higher --max-contexts may find more constants"
                        ),
                    );
                }
                self.stats.merged_functions = Some(merged.len());
                self.table(|selection| selection.constants(solution))
            }
            Functional::AvailableExpressions => {
                let problem = &*Box::leak(Box::new(AvailableExpressions::new(model)));
                let solution = self.solved(gen_kill::solve(problem))?;
                self.table(|selection| selection.available(problem, solution))
            }
            Functional::SideEffects => {
                let effects =
                    self.solved(Ok::<_, std::convert::Infallible>(SideEffects::new(model)))?;
                self.table(|selection| selection.side_effects(effects))
            }
        };
        self.report(self.run.finish(None), facts, Vec::new(), 0.0)
    }
}
