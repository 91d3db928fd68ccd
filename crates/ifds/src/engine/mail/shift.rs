//! One solve in many short runs, with mail between them. The limits are for all of them together.

use std::time::{Duration, Instant};

use crate::engine::base::analysis::{Analysis, Outcome};
use crate::engine::solve::agenda::Phase;
use crate::engine::solve::control::{Control, Pause};
use crate::engine::solve::engine::Engine;
use crate::engine::solve::threads::Executor;
use crate::options::ProgressCallback;
use crate::{Options, Progress, Stop};

pub struct Shift {
    /// Without the callback, since one solver knows only its own share of the progress.
    options: Options,
    on_progress: Option<ProgressCallback>,
    started: Instant,
    /// As of the end of the last run.
    pub progress: Progress,
}

impl Shift {
    pub fn start(options: &Options) -> Self {
        let mut options = options.clone();
        let (steps, memory, elapsed, pending_procedures, procedures) = Default::default();
        let progress = Progress { steps, memory, elapsed, pending_procedures, procedures };
        Self { on_progress: options.on_progress.take(), options, started: Instant::now(), progress }
    }

    /// The limit that has been met, if any.
    pub fn stop(&self) -> Option<Stop> {
        self.control(self.progress.memory).stop_now()
    }

    /// Calls the callback of the options.
    pub fn report(&self, progress: Progress) {
        let progress = Progress { elapsed: self.started.elapsed(), ..progress };
        self.on_progress.iter().for_each(|callback| callback(&progress));
    }

    fn control(&self, memory: usize) -> Control<'_> {
        let control = Control::new(&self.options, self.started, memory);
        control.add_steps(self.progress.steps);
        control
    }
}

impl<A: Analysis> Engine<A> {
    /// Runs for about `turn`, or less if it is done or meets a limit.
    pub fn take_turn(
        &mut self,
        shift: &mut Shift,
        turn: Duration,
        executor: &dyn Executor<A>,
    ) -> Outcome<A> {
        let mut control = shift.control(self.bytes);
        control.pause = Some(Pause::At(Instant::now() + turn));
        self.run_under(&control, executor)?;
        shift.progress = Progress {
            steps: control.steps(),
            memory: self.bytes,
            pending_procedures: self.agenda.pending(Phase::Tabulate),
            procedures: self.agenda.order.len(),
            ..shift.progress
        };
        Ok(())
    }
}
