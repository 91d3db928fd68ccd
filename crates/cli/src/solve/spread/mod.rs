//! `--processes` and `--hosts`: one problem in several processes.

mod answers;
mod hosts;
mod job;
mod source;
mod workers;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use ifds_cluster::{Cluster, Config, ErrorKind, ProcessId};

use self::source::Source;
use self::workers::Workers;
use super::Args;
use crate::failure::{Failure, Status};
use crate::run::quantity::parse_duration;
use crate::run::watchdog::{self, Counted, Stage};
use crate::run::{Run, progress};
use crate::terminal::tell;

/// Each has three threads for each of the others.
const MOST_PROCESSES: u32 = 64;

#[derive(clap::Args)]
#[command(next_help_heading = "Several processes")]
#[command(group = clap::ArgGroup::new("spread").conflicts_with_all(["summaries", "save_summaries"]))]
pub struct SpreadArgs {
    /// Solve in N processes, which the command starts on this machine
    #[arg(long, value_name = "N", group = "spread", value_parser = clap::value_parser!(u32).range(1..=i64::from(MOST_PROCESSES)))]
    processes: Option<u32>,
    /// Join the processes that this file lists, one host:port a line. Traffic is not encrypted
    #[arg(long, value_name = "FILE", group = "spread", requires = "process")]
    hosts: Option<PathBuf>,
    /// Be this process of the hosts, counted from 0. Process 0 prints the result
    #[arg(long, value_name = "I", requires = "hosts", conflicts_with = "processes")]
    process: Option<u32>,
    /// The file with the secret that the hosts share [default: the variable IFDS_SECRET]
    #[arg(long, value_name = "FILE", requires = "hosts", conflicts_with = "processes")]
    secret_file: Option<PathBuf>,
    /// Give up on a process that has not joined after this long
    #[arg(long, value_name = "TIME", requires = "spread", value_parser = parse_duration, default_value = "60s")]
    join_timeout: Duration,
    /// Give up on a process that has been silent for this long, at least 1s
    #[arg(long, value_name = "TIME", requires = "spread", value_parser = parse_duration, default_value = "10s")]
    silence_timeout: Duration,
    /// Be this worker of --processes, with orders on standard input
    #[arg(long, value_name = "I", requires = "processes", hide = true)]
    worker: Option<u32>,
}

/// Why a process cannot go on.
enum Fault {
    Input(Failure),
    Cluster(ifds_cluster::Error),
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        Self::Input(failure)
    }
}

impl From<ifds_cluster::Error> for Fault {
    fn from(error: ifds_cluster::Error) -> Self {
        Self::Cluster(error)
    }
}

impl SpreadArgs {
    pub fn is_asked_for(&self) -> bool {
        self.processes.is_some() || self.hosts.is_some()
    }

    fn join(&self, config: Config, sources: &[Source]) -> Result<Cluster, Fault> {
        let digests =
            Vec::from_iter(sources.iter().map(|source| format!("{:032x}", source.digest)));
        let config = config.version(env!("CARGO_PKG_VERSION")).problem(digests.join(" "));
        let config = config.join_timeout(self.join_timeout).silence_timeout(self.silence_timeout);
        Ok(tracing::info_span!("join").in_scope(|| Cluster::join(config))?)
    }
}

pub fn run(args: &Args) -> Result<Status, Failure> {
    let SpreadArgs { processes, hosts, process, worker, .. } = &args.spread;
    let processes = processes.and_then(|count| NonZeroUsize::new(count as usize));
    let mut run_args = args.run.for_one_of(processes.unwrap_or(NonZeroUsize::MIN));
    if worker.is_some() {
        run_args = run_args.for_a_worker();
    }
    let (run, own) = (run_args.start_counting(Counted::Tables), process.or(*worker).unwrap_or(0));
    if own == 0 {
        args.set_last_words();
    }
    let outcome = match (hosts, processes.filter(|_| worker.is_none())) {
        (Some(hosts), _) => {
            hosts::config(hosts, ProcessId::new(own), args.spread.secret_file.as_deref())
                .map_err(Fault::from)
                .and_then(|config| be_a_host(config, args, &run))
        }
        (None, Some(processes)) => lead(processes, args, &run),
        (None, None) => be_a_worker(ProcessId::new(own), args, &run),
    };
    progress::clear();
    match outcome {
        Ok(status) => Ok(status),
        Err(Fault::Cluster(error))
            if matches!(error.kind(), ErrorKind::Absent | ErrorKind::Lost) =>
        {
            watchdog::enter(Stage::Delivering);
            tell("error", error);
            Ok(Status::Stopped)
        }
        Err(Fault::Cluster(error)) => Err(Failure::new(error)),
        Err(Fault::Input(failure)) => Err(failure),
    }
}

fn be_a_host(config: Config, args: &Args, run: &Run) -> Result<Status, Fault> {
    let sources = Source::all(args)?;
    solve_all(&mut args.spread.join(config, &sources)?, &sources, args, run)
}

fn lead(processes: NonZeroUsize, args: &Args, run: &Run) -> Result<Status, Fault> {
    let sources = Source::all(args)?;
    let (workers, config) = Workers::start(processes, &sources, args.spread.join_timeout)?;
    let mut cluster = args.spread.join(config, &sources)?;
    let outcome = solve_all(&mut cluster, &sources, args, run);
    if let Err(Fault::Cluster(error)) = &outcome
        && let Some(lost) = error.process().filter(|_| error.kind() == ErrorKind::Lost)
    {
        workers.explain_end_of(lost);
    }
    // They are ended first, so that leaving does not wait for one that is stuck.
    drop(workers);
    match outcome {
        // Which process found a fault of the file first is of no interest.
        Err(Fault::Cluster(error)) => {
            Err(error.reason().map(Failure::new).map_or(error.into(), Fault::Input))
        }
        outcome => outcome,
    }
}

/// Once it has joined, its faults are for process 0 to report.
fn be_a_worker(own: ProcessId, args: &Args, run: &Run) -> Result<Status, Fault> {
    let (config, sources) = workers::take_orders(own)?;
    let mut cluster = args.spread.join(config, &sources)?;
    Ok(solve_all(&mut cluster, &sources, args, run).unwrap_or(Status::Done))
}

/// Each file of `--then` is solved afresh.
fn solve_all(
    cluster: &mut Cluster,
    sources: &[Source],
    args: &Args,
    run: &Run,
) -> Result<Status, Fault> {
    let mut status = Status::Done;
    for (index, source) in sources.iter().enumerate() {
        let is_last = index + 1 == sources.len();
        let is_printed = is_last || (args.summary && args.query.is_none());
        match job::solve(cluster, source, is_printed.then_some(args), args.per_fact, run) {
            Ok(Status::Stopped) if is_printed => status = Status::Stopped,
            Ok(_) => {}
            Err(Fault::Input(failure)) => {
                // A read is broken off if a process is lost, and then that is the cause.
                cluster.check()?;
                cluster.give_up(&failure);
                return Err(failure.into());
            }
            Err(fault) => return Err(fault),
        }
        watchdog::enter(if is_last { Stage::Delivering } else { Stage::Preparing });
    }
    Ok(status)
}
