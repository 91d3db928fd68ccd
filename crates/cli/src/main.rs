//! The `ifds` command.

mod allocator;
mod analysis;
mod analyze;
mod check;
mod clients;
mod digest;
mod effect_rows;
mod export;
mod failure;
mod graph;
mod input;
mod load;
mod names;
mod output;
mod report;
mod rows;
mod run;
mod solve;
mod subject;
mod terminal;
mod value;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::failure::{Failure, Status};
use crate::run::watchdog::{self, Stage};

#[global_allocator]
static ALLOCATOR: allocator::BySize = allocator::BySize;

/// Exact interprocedural dataflow analysis
#[derive(Parser)]
#[command(name = "ifds", version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 done, 1 findings under --deny, 2 bad input or usage, 3 stopped by a limit or otherwise incomplete.";

#[derive(Subcommand)]
enum Command {
    /// Run an analysis on Teal, C, C++ or LLVM IR
    Analyze(analyze::Args),
    /// Draw an analysis's exploded supergraph, as DOT or HTML
    Graph(graph::Args),
    /// Write a forward IFDS analysis of a program as a JSON problem file
    Export(export::Args),
    /// Print a program in the normalised IR that the analyses see
    Ir(IrArgs),
    /// Solve an IFDS problem given as a JSON problem file
    Solve(solve::Args),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(clap::Args)]
struct IrArgs {
    #[command(flatten)]
    files: load::LoadArgs,
    #[command(flatten)]
    run: run::RunArgs,
}

fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Analyze(args) => analyze::run(&args),
        Command::Graph(args) => graph::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Ir(args) => print_ir(&args),
        Command::Solve(args) => solve::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ifds", &mut script);
            output::to_stdout(|out| out.write_all(&script)).map(|()| Status::Done)
        }
    };
    watchdog::enter(Stage::Delivering);
    ExitCode::from(match result {
        Ok(status) => status as u8,
        Err(failure) => {
            failure.report();
            Failure::EXIT_STATUS
        }
    })
}

fn print_ir(args: &IrArgs) -> Result<Status, Failure> {
    args.run.start();
    let loaded = args.files.load()?;
    let text = loaded.program.to_string();
    watchdog::check();
    output::to_stdout(|out| {
        text.lines().try_for_each(|line| writeln!(out, "{}", terminal::printable(line)))
    })?;
    Ok(load::status_with(&loaded.skipped, Status::Done))
}
