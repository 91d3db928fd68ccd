//! `ifds export`: writes a client's problem as a problem file.

use std::io;
use std::path::PathBuf;

use ifds::Direction;
use ifds_ide::MicroFunction;
use ifds_ir::{CellProblem, CellValueProblem, OnCells};
use ifds_problem_file::WriteError;

use crate::clients::{self, Functional, IfdsClient, Task, ValueFn};
use crate::failure::{Failure, Status};
use crate::names::ModelNames;
use crate::output::to_file;
use crate::run::{Run, RunArgs};
use crate::subject::{Globals, Subject, SubjectArgs};
use crate::terminal::tell;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    subject: SubjectArgs,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
    #[command(flatten)]
    run: RunArgs,
}

pub fn run(args: &Args) -> Result<Status, Failure> {
    let run = args.run.start();
    args.subject.files.refuse_to_overwrite(&args.output)?;
    let loaded = args.subject.files.load()?;
    if !loaded.skipped.is_empty() {
        tell("warning", "nothing is written, since the problem of a part would pass for the whole");
        return Ok(Status::Stopped);
    }
    let subject = args.subject.prepare(loaded.program, Globals::Needed)?;
    clients::dispatch(&subject, Export { args, run, subject: &subject })
}

struct Export<'a> {
    args: &'a Args,
    run: Run<'a>,
    subject: &'a Subject,
}

impl Export<'_> {
    fn refuse(&self) -> Result<Status, Failure> {
        let (name, others) = (
            self.subject.analysis.name(),
            "reaching-definitions, may-be-null, uninitialized, taint and signs",
        );
        Err(Failure::new(format!("{name} is not a forward IFDS problem; {others} can be exported")))
    }
}

impl Task for Export<'_> {
    fn ifds<T: CellProblem<Fact: Send + Sync> + Sync>(
        self,
        client: IfdsClient<T>,
    ) -> Result<Status, Failure> {
        if T::DIRECTION != Direction::Forward {
            return self.refuse();
        }
        let solution = ifds::solve_parallel(&client.problem, &self.run.options(), self.run.threads)
            .map_err(Failure::new)?;
        // A part of a problem would pass for a whole one, so nothing is written.
        if self.run.finish(solution.stopped()) == Status::Stopped {
            return Ok(Status::Stopped);
        }
        let names = ModelNames::of_facts(self.subject.model, client.fact_name);
        to_file(&self.args.output, |out| {
            ifds_problem_file::write(&client.problem, &solution, &names, out).map_err(|error| {
                match error {
                    WriteError::Io(error) => error,
                    other => io::Error::other(other),
                }
            })
        })?;
        Ok(Status::Done)
    }

    fn ide<T: CellValueProblem<Function = F>, F: MicroFunction>(
        self,
        _: OnCells<T>,
        _: ValueFn<F::Value>,
    ) -> Result<Status, Failure> {
        self.refuse()
    }

    fn functional(self, _: Functional) -> Result<Status, Failure> {
        self.refuse()
    }
}
