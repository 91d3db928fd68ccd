//! The flags that limit and watch a run.

pub mod leftovers;
pub mod memory;
pub mod progress;
pub mod quantity;
mod signals;
pub mod watchdog;

use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use ifds::{Counts, Options, Stop};
use tracing_subscriber::fmt::format::FmtSpan;

use self::quantity::{parse_duration, parse_size};
use self::watchdog::{Counted, Limits, Stage};
use crate::failure::Status;
use crate::terminal::tell;

const MOST_THREADS: usize = 1024;
/// How many procedures `-v` lists.
pub const COSTLIEST: usize = 10;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Run control")]
pub struct RunArgs {
    /// Number of threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    threads: Option<NonZeroUsize>,
    /// Stop this long after the start, as in 90, 1.5s, 200ms, 5m or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    timeout: Option<Duration>,
    /// Stop when the run takes this much memory (for solve: the solver's tables, in each process), as in 512M or 4G
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<usize>,
    /// Show the time of each phase and the costliest procedures
    #[arg(short, long)]
    verbose: bool,
    /// For tests: solve in a random order with this seed, and start the threads at once
    #[arg(long, value_name = "SEED", hide = true)]
    shuffle: Option<u64>,
    /// Another process shows the progress, and warns of a stop.
    #[arg(skip)]
    is_quiet: bool,
}

/// A run that has started.
pub struct Run<'a> {
    args: &'a RunArgs,
    started: Instant,
    pub threads: NonZeroUsize,
}

impl RunArgs {
    /// For one of so many processes that share this machine's cores.
    pub fn for_one_of(&self, processes: NonZeroUsize) -> Self {
        let share = NonZeroUsize::new(cores().get() / processes).unwrap_or(NonZeroUsize::MIN);
        Self { threads: self.threads.or(Some(share)), ..self.clone() }
    }

    /// The process that started it talks to the user, and watches the clock.
    pub fn for_a_worker(self) -> Self {
        Self { timeout: None, verbose: false, is_quiet: true, ..self }
    }

    pub fn start(&self) -> Run<'_> {
        self.start_counting(Counted::Process)
    }

    pub fn start_counting(&self, counted: Counted) -> Run<'_> {
        let started = Instant::now();
        if self.verbose {
            let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
            log.with_timer(tracing_subscriber::fmt::time::uptime())
                .with_level(false)
                .with_span_events(FmtSpan::CLOSE)
                .init();
        }

        let threads = self.threads.unwrap_or_else(cores);
        // If the threads cannot be had now, rayon says so when they are first needed.
        let _ = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.get())
            .use_current_thread()
            .build_global();
        signals::listen();
        let Self { timeout, max_memory, .. } = *self;
        watchdog::start(Limits { started, timeout, max_memory, counted });
        Run { args: self, started, threads }
    }
}

impl Run<'_> {
    /// The solver's options. From here on the first Ctrl-C stops the solver, and a second the program.
    pub fn options(&self) -> Options {
        watchdog::enter(Stage::Solving);
        let mut options =
            self.with_time_left(Options::new().canceller(watchdog::canceller().clone()));
        if let Some(bytes) = self.args.max_memory {
            options = options.max_memory(bytes);
        }
        if let Some(seed) = self.args.shuffle {
            options = options.shuffle(seed);
        }
        if std::io::stderr().is_terminal() && !self.args.verbose && !self.args.is_quiet {
            options = options.on_progress(progress::solving);
        }
        options
    }

    /// A solver counts its time from the start of each run, and the command from its own.
    pub fn with_time_left(&self, options: Options) -> Options {
        let left = self.args.timeout.map(|timeout| timeout.saturating_sub(self.started.elapsed()));
        left.into_iter().fold(options, Options::timeout)
    }

    /// Clears the progress bar, and warns if the solver was stopped.
    pub fn finish(&self, stopped: Option<Stop>) -> Status {
        watchdog::enter(Stage::Reporting);
        progress::clear();
        let Some(stop) = stopped else { return Status::Done };
        if !self.args.is_quiet {
            warn_of(watchdog::cause_of(stop));
        }
        Status::Stopped
    }

    pub fn is_verbose(&self) -> bool {
        self.args.verbose
    }

    /// Under `-v`, lists the procedures with the most block visits.
    pub fn show_costs<'n>(&self, costs: impl FnOnce() -> Vec<(&'n str, Counts)>) {
        if !self.args.verbose {
            return;
        }
        let mut costs = costs();
        costs.sort_by_key(|(name, counts)| (std::cmp::Reverse(counts.block_visits), *name));
        for (name, counts) in costs.into_iter().take(COSTLIEST) {
            let Counts { block_visits, path_edges, flow_function_calls, .. } = counts;
            let costs = format!("{block_visits:>9} visits {path_edges:>11} path edges");
            tell("costliest", format!("{costs} {flow_function_calls:>10} flow calls  {name}"));
        }
    }
}

pub fn warn_of(stop: Stop) {
    tell("warning", format!("{stop}; the results are incomplete"));
}

fn cores() -> NonZeroUsize {
    std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, String> {
    let threads = text.parse::<NonZeroUsize>().ok().filter(|n| n.get() <= MOST_THREADS);
    threads.ok_or_else(|| format!("expected a number from 1 to {MOST_THREADS}"))
}
