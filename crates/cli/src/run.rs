//! The flags that limit and watch a run.

use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use ifds::{Canceller, Counts, Options, Stop};
use indicatif::{ProgressBar, ProgressStyle};
use tracing_subscriber::fmt::format::FmtSpan;

use crate::failure::Status;
use crate::terminal::tell;

const MOST_THREADS: usize = 1024;

#[derive(clap::Args)]
#[command(next_help_heading = "Run control")]
pub struct RunArgs {
    /// Number of threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    threads: Option<NonZeroUsize>,
    /// Stop solving this long after the start, as in 90, 1.5s, 200ms, 5m or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    timeout: Option<Duration>,
    /// Stop when the solver's tables reach this size, as in 512M or 4G
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<usize>,
    /// Show the time of each phase and the costliest procedures
    #[arg(short, long)]
    verbose: bool,
    /// For tests: solve in a random order with this seed, and start the threads at once
    #[arg(long, value_name = "SEED", hide = true)]
    shuffle: Option<u64>,
}

/// A run that has started.
pub struct Run<'a> {
    args: &'a RunArgs,
    started: Instant,
    canceller: Canceller,
    pub threads: NonZeroUsize,
}

static PROGRESS_BAR: OnceLock<ProgressBar> = OnceLock::new();

impl RunArgs {
    pub fn start(&self) -> Run<'_> {
        if self.verbose {
            let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
            log.with_timer(tracing_subscriber::fmt::time::uptime())
                .with_level(false)
                .with_span_events(FmtSpan::CLOSE)
                .init();
        }
        let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let threads = self.threads.unwrap_or_else(cores);
        // If the threads cannot be had now, rayon says so when they are first needed.
        let _ = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.get())
            .use_current_thread()
            .build_global();
        Run { args: self, started: Instant::now(), canceller: Canceller::new(), threads }
    }
}

impl Run<'_> {
    /// The solver's options. From here on the first Ctrl-C stops the solver, and a second the program.
    pub fn options(&self) -> Options {
        let canceller = self.canceller.clone();
        let mut options = Options::new().canceller(canceller.clone());
        // Without the handler Ctrl-C still ends the program.
        let _ = ctrlc::set_handler(move || match canceller.is_cancelled() {
            false => canceller.cancel(),
            true => std::process::exit(130),
        });
        options = self.with_time_left(options);
        if let Some(bytes) = self.args.max_memory {
            options = options.max_memory(bytes);
        }
        if let Some(seed) = self.args.shuffle {
            options = options.shuffle(seed);
        }
        if std::io::stderr().is_terminal() && !self.args.verbose {
            options = options.on_progress(show_progress);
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
        // There is no solver left to stop, so the next Ctrl-C ends the program.
        self.canceller.cancel();
        PROGRESS_BAR.get().inspect(|bar| bar.finish_and_clear());
        let Some(stop) = stopped else { return Status::Done };
        tell("warning", format!("{stop}; the results are incomplete"));
        Status::Stopped
    }

    pub fn warn_of_unused_limits(&self, analysis: &str) {
        if self.args.timeout.is_some() || self.args.max_memory.is_some() {
            tell(
                "warning",
                format!(
                    "--timeout and --max-memory limit IFDS and IDE analyses; {analysis} runs to its end"
                ),
            );
        }
    }

    /// Under `-v`, lists the procedures with the most block visits.
    pub fn show_costs<'n>(&self, costs: impl FnOnce() -> Vec<(&'n str, Counts)>) {
        if !self.args.verbose {
            return;
        }
        let mut costs = costs();
        costs.sort_by_key(|(name, counts)| (std::cmp::Reverse(counts.block_visits), *name));
        for (name, counts) in costs.into_iter().take(10) {
            let Counts { block_visits, path_edges, flow_function_calls, .. } = counts;
            let costs = format!("{block_visits:>9} visits {path_edges:>11} path edges");
            tell("costliest", format!("{costs} {flow_function_calls:>10} flow calls  {name}"));
        }
    }
}

fn show_progress(progress: &ifds::Progress) {
    if progress.elapsed < Duration::from_millis(250) {
        return;
    }
    let bar = PROGRESS_BAR.get_or_init(|| {
        let style = ProgressStyle::with_template("solving {bar:24} {pos}/{len} settled, {msg}");
        ProgressBar::new(0).with_style(style.expect("the template is valid"))
    });
    bar.set_length(progress.procedures as u64);
    bar.set_position(progress.procedures.saturating_sub(progress.pending_procedures) as u64);
    let (steps, mebibytes, elapsed) = (progress.steps, progress.memory >> 20, progress.elapsed);
    bar.set_message(format!("{steps} steps, {mebibytes} MiB, {elapsed:.1?}"));
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, String> {
    let threads = text.parse::<NonZeroUsize>().ok().filter(|n| n.get() <= MOST_THREADS);
    threads.ok_or_else(|| format!("expected a number from 1 to {MOST_THREADS}"))
}

/// Splits `1.5s` into its number and its unit in lower case.
fn quantity(text: &str) -> Option<(f64, String)> {
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    Some((number.trim().parse().ok().filter(|&n: &f64| n >= 0.0)?, unit.to_lowercase()))
}

fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = quantity(text).and_then(|(number, unit)| match &*unit {
        "ms" => Some(number / 1000.0),
        "" | "s" => Some(number),
        "m" | "min" => Some(number * 60.0),
        "h" => Some(number * 3600.0),
        _ => None,
    });
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a time such as 90, 1.5s, 200ms, 5m or 2h")
}

fn parse_size(text: &str) -> Result<usize, &'static str> {
    let bytes = quantity(text).and_then(|(number, unit)| {
        let prefix = unit.strip_suffix("ib").or(unit.strip_suffix('b')).unwrap_or(&unit);
        let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix)?;
        Some((number * 1024_f64.powi(power as i32)) as usize)
    });
    bytes.ok_or("expected a size such as 512M or 4G")
}
