//! Watches a run's limits and reports its progress.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use super::schedule::Scheduler;
use crate::{Options, Progress, Stop};

/// Threads look at the clock and at each other's counts once in this many steps.
const STEPS_PER_CHECK: u64 = 256;
const STEPS_PER_REPORT: u64 = 4096;

/// When a run stops although it has met no limit.
#[derive(Clone, Copy)]
pub enum Pause {
    At(Instant),
    AfterSteps(u64),
}

pub struct Control<'o> {
    pub options: &'o Options,
    pub pause: Option<Pause>,
    started: Instant,
    steps: AtomicU64,
    memory: AtomicUsize,
    stop: OnceLock<Stop>,
}

impl<'o> Control<'o> {
    pub fn new(options: &'o Options, started: Instant, memory: usize) -> Self {
        let (steps, stop) = Default::default();
        Self { options, pause: None, started, steps, memory: AtomicUsize::new(memory), stop }
    }

    pub fn started(&self) -> Instant {
        self.started
    }

    /// Says that the tables now take this much.
    pub fn set_memory(&self, bytes: usize) {
        self.memory.store(bytes, Relaxed);
    }

    pub fn add_steps(&self, steps: u64) {
        self.steps.fetch_add(steps, Relaxed);
    }

    /// Ends a pause.
    pub fn go_on(&mut self) {
        self.pause = None;
        if self.stop() == Some(Stop::NotRun) {
            self.stop.take();
        }
    }

    /// The limit that has been met by now, if any.
    pub fn stop_now(&self) -> Option<Stop> {
        self.check();
        self.stop()
    }

    pub fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    pub fn stop(&self) -> Option<Stop> {
        self.stop.get().copied()
    }

    /// Looks at every limit, and returns whether the run may go on.
    pub fn check(&self) -> bool {
        let Options { timeout, max_steps, max_memory, canceller, .. } = self.options;
        let stop = if canceller.as_ref().is_some_and(|canceller| canceller.is_cancelled()) {
            Stop::Cancelled
        } else if timeout.is_some_and(|limit| self.started.elapsed() >= limit) {
            Stop::Timeout
        } else if max_steps.is_some_and(|limit| self.steps.load(Relaxed) >= limit) {
            Stop::StepLimit
        } else if max_memory.is_some_and(|limit| self.memory.load(Relaxed) >= limit) {
            Stop::MemoryLimit
        } else if self.pause.is_some_and(|pause| match pause {
            Pause::At(time) => Instant::now() >= time,
            Pause::AfterSteps(steps) => self.steps() >= steps,
        }) {
            Stop::NotRun
        } else {
            return self.stop.get().is_none();
        };
        self.stop.get_or_init(|| stop);
        false
    }
}

/// One thread's share of the counting.
pub struct Meter<'a> {
    control: &'a Control<'a>,
    scheduler: &'a Scheduler,
    unreported_steps: u64,
    unreported_bytes: usize,
    steps_per_check: u64,
}

impl<'a> Meter<'a> {
    pub fn new(control: &'a Control<'a>, scheduler: &'a Scheduler) -> Self {
        let counts_steps = control.options.max_steps.is_some()
            || matches!(control.pause, Some(Pause::AfterSteps(_)));
        let steps_per_check = if counts_steps { 1 } else { STEPS_PER_CHECK };
        Self { control, scheduler, unreported_steps: 0, unreported_bytes: 0, steps_per_check }
    }

    /// Counts a step, and returns whether the run may go on.
    #[inline]
    pub fn step(&mut self, growth: impl FnOnce() -> usize) -> bool {
        self.unreported_steps += 1;
        self.unreported_steps < self.steps_per_check || self.report(growth())
    }

    /// If not, the tables are measured once, when the phase ends.
    pub fn watches_memory(&self) -> bool {
        self.control.options.max_memory.is_some() || self.control.options.on_progress.is_some()
    }

    pub fn grow(&mut self, bytes: usize) {
        self.unreported_bytes += bytes;
    }

    fn report(&mut self, growth: usize) -> bool {
        let control = self.control;
        let new_steps = std::mem::take(&mut self.unreported_steps);
        let new_bytes = std::mem::take(&mut self.unreported_bytes) + growth;
        let steps = control.steps.fetch_add(new_steps, Relaxed) + new_steps;
        let memory = control.memory.fetch_add(new_bytes, Relaxed) + new_bytes;
        if let Some(callback) = &control.options.on_progress
            && steps % STEPS_PER_REPORT < new_steps
        {
            let (pending_procedures, procedures) =
                (self.scheduler.pending(), self.scheduler.instances());
            let elapsed = control.started.elapsed();
            callback(&Progress { steps, memory, elapsed, pending_procedures, procedures });
        }
        if !control.check() {
            self.scheduler.halt();
        }
        !self.scheduler.is_halted()
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        self.control.add_steps(self.unreported_steps);
    }
}
