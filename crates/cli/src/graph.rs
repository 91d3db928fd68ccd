//! `ifds graph`: draws the exploded supergraph.

use std::path::PathBuf;

use clap::ValueEnum;
use ifds::{Drawing, DrawingTooLarge, ProcedureId, Stop};
use ifds_ide::MicroFunction;
use ifds_ir::{CellProblem, CellValueProblem, OnCells};

use crate::clients::{self, Functional, IfdsClient, Task, ValueFn};
use crate::failure::{Failure, Status};
use crate::load::{self, Loaded, Skipped};
use crate::names::ModelNames;
use crate::output::to_file;
use crate::run::{Run, RunArgs};
use crate::subject::{Globals, Subject, SubjectArgs};

const SKIPPED: &str = "Files of the build were skipped, so this drawing is incomplete.";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    subject: SubjectArgs,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
    /// What to write [default: html if OUT ends in .html, else dot]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Draw this function only; repeatable
    #[arg(long, value_name = "NAME")]
    function: Vec<String>,
    #[command(flatten)]
    run: RunArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// For Graphviz
    #[value(alias = "gv")]
    Dot,
    /// One page, where a click on a fact lights its witness
    #[value(alias = "htm")]
    Html,
}

pub fn run(args: &Args) -> Result<Status, Failure> {
    let (run, extension) =
        (args.run.start(), args.output.extension().map(|text| text.to_string_lossy()));
    let format = match (args.format, extension) {
        (Some(format), _) => format,
        (None, None) => Format::Dot,
        (None, Some(extension)) => Format::from_str(&extension, true).map_err(|_| {
            Failure::at(
                args.output.display(),
                "expected a name that ends in .dot or .html, or else --format",
            )
        })?,
    };
    args.subject.files.refuse_to_overwrite(&args.output)?;
    let Loaded { program, skipped, .. } = args.subject.files.load()?;
    let subject = args.subject.prepare(program, Globals::Needed)?;
    let procedures =
        subject.functions(&args.function)?.into_iter().map(ProcedureId::from).collect();
    clients::dispatch(&subject, Graph { args, format, run, subject: &subject, procedures, skipped })
}

struct Graph<'a> {
    args: &'a Args,
    format: Format,
    run: Run<'a>,
    subject: &'a Subject,
    procedures: Vec<ProcedureId>,
    skipped: Vec<Skipped>,
}

impl Graph<'_> {
    fn write(
        &self,
        stopped: Option<Stop>,
        draw: impl FnOnce() -> Result<Drawing, DrawingTooLarge>,
    ) -> Result<Status, Failure> {
        let status = self.run.finish(stopped);
        let drawing = draw().map_err(|error| {
            Failure::new(format!("{error}; choose fewer functions with --function"))
        })?;
        to_file(&self.args.output, |out| match (self.format, self.skipped.is_empty()) {
            (Format::Dot, true) => write!(out, "{}", drawing.dot()),
            (Format::Html, true) => write!(out, "{}", drawing.html()),
            (Format::Dot, false) => {
                let label = format!("{{\n  label=\"{SKIPPED}\"; labelloc=t;");
                write!(out, "{}", drawing.dot().to_string().replacen('{', &label, 1))
            }
            (Format::Html, false) => {
                let note = format!("<p class=\"incomplete\">{SKIPPED}</p>\n<main>");
                write!(out, "{}", drawing.html().to_string().replacen("<main>", &note, 1))
            }
        })?;
        Ok(load::status_with(&self.skipped, status))
    }
}

impl Task for Graph<'_> {
    fn ifds<T: CellProblem<Fact: Send + Sync> + Sync>(
        self,
        client: IfdsClient<T>,
    ) -> Result<Status, Failure> {
        let solution = ifds::solve_parallel(&client.problem, &self.run.options(), self.run.threads)
            .map_err(Failure::new)?;
        let names = ModelNames::of_facts(self.subject.model, client.fact_name);
        self.write(solution.stopped(), || solution.draw(self.procedures.iter().copied(), &names))
    }

    fn ide<T, F>(self, problem: OnCells<T>, value: ValueFn<F::Value>) -> Result<Status, Failure>
    where
        T: CellValueProblem<Function = F> + Sync,
        F: MicroFunction<Value: Send + Sync> + Send + Sync + std::fmt::Debug,
    {
        let solution = ifds_ide::solve_parallel(&problem, &self.run.options(), self.run.threads)
            .map_err(Failure::new)?;
        let names = ModelNames::of_values(self.subject.model, value);
        self.write(solution.stopped(), || solution.draw(self.procedures.iter().copied(), &names))
    }

    fn functional(self, _: Functional) -> Result<Status, Failure> {
        let name = self.subject.analysis.name();
        Err(Failure::new(format!(
            "{name} is neither an IFDS nor an IDE problem, so it has no exploded supergraph"
        )))
    }
}
