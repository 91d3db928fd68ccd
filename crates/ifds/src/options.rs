//! Limits on a run, and reports on it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub(crate) type ProgressCallback = Arc<dyn Fn(&Progress) + Send + Sync>;

/// How a run is limited and watched. By default it runs to the end.
///
/// A run that meets a limit gives a partial solution, which says so and can be resumed. Limits are
/// looked at between block visits, and count from the start of each run or resumption.
///
/// ```
/// # use std::time::Duration;
/// let options = ifds::Options::new()
///     .timeout(Duration::from_secs(60))
///     .on_progress(|progress| eprintln!("{} steps", progress.steps));
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) timeout: Option<Duration>,
    pub(crate) max_steps: Option<u64>,
    pub(crate) max_memory: Option<usize>,
    pub(crate) max_rises: u32,
    pub(crate) canceller: Option<Canceller>,
    pub(crate) on_progress: Option<ProgressCallback>,
    pub(crate) shuffle: Option<u64>,
}

impl Options {
    /// No limits and no reports.
    pub fn new() -> Self {
        Self {
            timeout: None,
            max_steps: None,
            max_memory: None,
            max_rises: 1000,
            canceller: None,
            on_progress: None,
            shuffle: None,
        }
    }

    /// Stops after this much wall time.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Stops after this many steps, plus at most one a thread. A step is one block visit.
    pub fn max_steps(self, steps: u64) -> Self {
        Self { max_steps: Some(steps), ..self }
    }

    /// Stops once the solver's tables take this many bytes. Heap data inside facts is not counted.
    pub fn max_memory(self, bytes: usize) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// How often one IDE function or value may rise before the run ends in
    /// [`Error::NeverStabilises`](crate::Error::NeverStabilises). The default is 1000.
    ///
    /// Rises that arrive together count once, and each procedure entered allows one more, so a value
    /// that merely has many sources does not meet the limit. Additions to a solver start a new count.
    pub fn max_rises(self, rises: u32) -> Self {
        Self { max_rises: rises, ..self }
    }

    /// Stops when `canceller` is triggered.
    pub fn canceller(self, canceller: Canceller) -> Self {
        Self { canceller: Some(canceller), ..self }
    }

    /// Calls `callback` every few thousand steps, on any of the solver's threads.
    pub fn on_progress(self, callback: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        Self { on_progress: Some(Arc::new(callback)), ..self }
    }

    /// Takes procedures in a random order drawn from `seed`, and starts any threads at once. This
    /// is slower and is meant for tests: the answer must not change.
    pub fn shuffle(self, seed: u64) -> Self {
        Self { shuffle: Some(seed), ..self }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("timeout", &self.timeout)
            .field("max_steps", &self.max_steps)
            .field("max_memory", &self.max_memory)
            .field("max_rises", &self.max_rises)
            .finish_non_exhaustive()
    }
}

/// Stops a run from another thread. Clones share one flag, which stays set.
#[derive(Clone, Debug, Default)]
pub struct Canceller(Arc<AtomicBool>);

impl Canceller {
    /// A canceller that has not been triggered.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks every run that has this canceller to stop.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Why results are partial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Stop {
    /// Its [`Canceller`] was triggered.
    Cancelled,
    /// It met [`Options::timeout`].
    Timeout,
    /// It met [`Options::max_steps`].
    StepLimit,
    /// It met [`Options::max_memory`].
    MemoryLimit,
    /// A [`Solver`](crate::Solver) has seeds, additions or an update that it has not run on to the end.
    NotRun,
    /// A run of a [`Solver`](crate::Solver) ended in an error or a panic.
    Failed,
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Stop::Cancelled => "cancelled",
            Stop::Timeout => "time limit reached",
            Stop::StepLimit => "step limit reached",
            Stop::MemoryLimit => "memory limit reached",
            Stop::NotRun => "not run yet",
            Stop::Failed => "failed",
        })
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Progress {
    /// Block visits in this run.
    pub steps: u64,
    /// Bytes in the solver's tables.
    pub memory: usize,
    /// Wall time in this run.
    pub elapsed: Duration,
    /// Procedures that have work waiting, counted once per entry.
    pub pending_procedures: usize,
    /// Procedures entered so far, counted once per entry.
    pub procedures: usize,
}

/// What a solution holds and what it cost. With several threads these differ from run to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Counts {
    /// Path edges stored. They are kept only where blocks start, less those that zero subsumes.
    pub path_edges: u64,
    /// Those of the path edges that lead from an entry to an exit.
    pub summary_edges: u64,
    /// How often new path edges were taken from the head of a block and pushed on.
    pub block_visits: u64,
    /// Calls of the problem's flow functions while solving.
    pub flow_function_calls: u64,
}
