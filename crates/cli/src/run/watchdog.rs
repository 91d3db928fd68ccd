//! Holds the whole run to `--timeout` and `--max-memory`.
//!
//! A thread looks at the clock and the memory, and acts in up to three steps:
//!
//! 1. At a limit, an IFDS or IDE solver stops, and what it knows is reported.
//! 2. Some way past the limit, the report leaves out what it has not worked out yet: [`must_hurry`].
//! 3. Further past it, the thread prints the command's [last words](set_last_words) and ends the
//!    process. Work that has no partial result comes to this step almost at once.
//!
//! Under a limit, output is held back until it is whole, so step 3 never cuts it off.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use ifds::{Canceller, Stop};

use super::{leftovers, memory, progress};
use crate::failure::Status;

const INTERVAL: Duration = Duration::from_millis(10);

/// Even with a limit of zero, a small input gets as far as its solver.
const TIME_TO_LOAD: Duration = Duration::from_millis(500);
const SPARE_MEMORY: usize = 8 << 20;
const SPARE_MEMORY_BESIDE_TABLES: usize = 64 << 20;
const LEAST_TIME_TO_REPORT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Limits {
    pub started: Instant,
    pub timeout: Option<Duration>,
    pub max_memory: Option<usize>,
    pub counted: Counted,
}

/// What `--max-memory` bounds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Counted {
    /// All memory together.
    Process,
    /// The solver's tables, which it counts itself, and apart from them the loading of each file.
    Tables,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// Work that has no partial result.
    Preparing,
    /// A solver that can be stopped is running.
    Solving,
    Reporting,
    /// The outcome is settled, and only its reader can hold it up.
    Delivering,
}

type LastWords = Box<dyn Fn(&mut Vec<u8>) -> io::Result<()> + Send>;

struct State {
    stage: Stage,
    last_words: Option<LastWords>,
    /// The memory that does not count.
    baseline: usize,
}

static STATE: Mutex<State> =
    Mutex::new(State { stage: Stage::Preparing, last_words: None, baseline: 0 });
static LIMITS: OnceLock<Limits> = OnceLock::new();
static CANCELLER: OnceLock<Canceller> = OnceLock::new();
/// Each holds the limit that led to it: step 1, step 2, and work that was left out in step 2.
static CANCELLED: OnceLock<Stop> = OnceLock::new();
static HURRIED: OnceLock<Stop> = OnceLock::new();
static CUT_SHORT: OnceLock<Stop> = OnceLock::new();

fn lock() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn start(limits: Limits) {
    if (limits.timeout.is_some() || limits.max_memory.is_some()) && LIMITS.set(limits).is_ok() {
        std::thread::spawn(|| {
            loop {
                std::thread::sleep(INTERVAL);
                look();
            }
        });
    }
}

pub fn is_watching() -> bool {
    LIMITS.get().is_some()
}

/// Sets what goes to standard output if the run is ended with no result.
pub fn set_last_words(write: impl Fn(&mut Vec<u8>) -> io::Result<()> + Send + 'static) {
    lock().last_words = Some(Box::new(write));
}

/// If the run is being ended, this does not return.
pub fn enter(stage: Stage) {
    let mut state = lock();
    state.stage = stage;
    if stage == Stage::Preparing && LIMITS.get().is_some_and(|it| it.counted == Counted::Tables) {
        state.baseline = memory::in_use();
    }
    drop(state);
    if stage == Stage::Solving {
        look();
    }
}

/// Ends the run if it has reached a limit.
pub fn check() {
    let state = lock();
    if let Some(stop) = Reading::now(&state).and_then(|it| it.exceeds(Margin::default())) {
        end(&state, Some(stop));
    }
}

pub fn canceller() -> &'static Canceller {
    CANCELLER.get_or_init(Canceller::new)
}

/// Stops the solver, and says whether there was one to stop.
pub fn cancel_solver() -> bool {
    let can_stop = lock().stage == Stage::Solving && !canceller().is_cancelled();
    canceller().cancel();
    can_stop
}

/// The limit behind `stop`, where it was the watchdog that cancelled the solver.
pub fn cause_of(stop: Stop) -> Stop {
    CANCELLED.get().copied().filter(|_| stop == Stop::Cancelled).unwrap_or(stop)
}

/// Whether the caller must leave out its next piece of the report, which then is [`cut_short`].
pub fn must_hurry() -> bool {
    let Some(&stop) = HURRIED.get() else { return false };
    CUT_SHORT.get_or_init(|| stop);
    true
}

/// The limit that made the report leave something out.
pub fn cut_short() -> Option<Stop> {
    CUT_SHORT.get().copied()
}

/// How far past the limits a run may be.
#[derive(Clone, Copy, Default)]
struct Margin {
    time: Duration,
    memory: usize,
}

struct Reading {
    limits: Limits,
    elapsed: Duration,
    memory: Option<usize>,
}

impl Reading {
    fn now(state: &State) -> Option<Self> {
        let limits = *LIMITS.get()?;
        let counts = limits.counted == Counted::Process || state.stage == Stage::Preparing;
        let memory = limits.max_memory.filter(|_| counts).map(|_| memory::in_use());
        let memory = memory.map(|bytes| bytes.saturating_sub(state.baseline));
        Some(Self { limits, elapsed: limits.started.elapsed(), memory })
    }

    fn exceeds(&self, margin: Margin) -> Option<Stop> {
        let Limits { timeout, max_memory, .. } = self.limits;
        let is_late = |timeout: Duration| self.elapsed >= timeout.saturating_add(margin.time);
        let is_large = |(used, most): (usize, usize)| used >= most.saturating_add(margin.memory);
        if timeout.is_some_and(is_late) {
            Some(Stop::Timeout)
        } else if self.memory.zip(max_memory).is_some_and(is_large) {
            Some(Stop::MemoryLimit)
        } else {
            None
        }
    }
}

impl Limits {
    fn margin_to_prepare(&self) -> Margin {
        let memory = match self.counted {
            Counted::Process => SPARE_MEMORY,
            Counted::Tables => SPARE_MEMORY_BESIDE_TABLES,
        };
        Margin { time: TIME_TO_LOAD, memory }
    }

    fn margin_to_report(&self) -> Margin {
        Margin {
            time: (self.timeout.unwrap_or_default() / 10).max(LEAST_TIME_TO_REPORT),
            memory: self.max_memory.unwrap_or(0) / 2 + SPARE_MEMORY,
        }
    }
}

fn look() {
    let state = lock();
    let Some(reading) = Reading::now(&state) else { return };
    let margin = match state.stage {
        Stage::Preparing => reading.limits.margin_to_prepare(),
        Stage::Solving | Stage::Reporting => reading.limits.margin_to_report(),
        Stage::Delivering => return,
    };
    if let Some(stop) = reading.exceeds(margin) {
        end(&state, Some(stop));
    }
    if state.stage == Stage::Preparing {
        return;
    }
    if let Some(stop) = reading.exceeds(Margin { time: margin.time / 2, memory: margin.memory / 2 })
    {
        HURRIED.get_or_init(|| stop);
    }
    // The solver watches the clock itself.
    if state.stage == Stage::Solving
        && reading.exceeds(Margin::default()) == Some(Stop::MemoryLimit)
    {
        CANCELLED.get_or_init(|| Stop::MemoryLimit);
        canceller().cancel();
    }
}

/// For a limit that another process has met, and has warned of.
pub fn end_without_warning() -> ! {
    end(&lock(), None)
}

/// The state stays locked, so no other thread gets to print a result.
fn end(state: &State, stop: Option<Stop>) -> ! {
    leftovers::remove_all();
    progress::clear();
    stop.into_iter().for_each(super::warn_of);
    let mut words = Vec::new();
    if state.last_words.as_ref().is_some_and(|write| write(&mut words).is_ok()) {
        let mut out = io::stdout();
        let _ = out.write_all(&words).and_then(|()| out.flush());
    }
    std::process::exit(Status::Stopped as i32)
}
