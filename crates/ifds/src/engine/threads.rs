//! The two ways to run the engine's phases. Only the second needs `Send` and `Sync`.

use std::num::NonZeroUsize;

use crossbeam_deque::Worker;
use rayon::prelude::*;

use super::control::Control;
use super::instance::Instance;
use super::schedule::{Scheduler, Task};
use super::tabulate::Tabulation;
use super::values::Evaluation;
use super::view::ContextOf;
use super::{Analysis, Node, Planner, Procedure, Value};
use crate::Error;

type Outcome<A, T = ()> = Result<T, Error<Node<A>>>;

pub trait Executor<A: Analysis> {
    fn plan(
        &self,
        planner: &Planner<A>,
        all: &[ContextOf<A::Graph>],
    ) -> Vec<Outcome<A, Instance<A>>>;
    fn tabulate(
        &self,
        task: &Tabulation<A>,
        scheduler: &Scheduler,
        control: &Control,
    ) -> Outcome<A>;
    fn evaluate(
        &self,
        task: &Evaluation<A>,
        scheduler: &Scheduler,
        control: &Control,
    ) -> Outcome<A>;
}

/// Runs on the calling thread.
pub struct OneThread;

impl<A: Analysis> Executor<A> for OneThread {
    fn plan(
        &self,
        planner: &Planner<A>,
        all: &[ContextOf<A::Graph>],
    ) -> Vec<Outcome<A, Instance<A>>> {
        all.iter().map(|&context| planner.instance(context)).collect()
    }

    fn tabulate(
        &self,
        task: &Tabulation<A>,
        scheduler: &Scheduler,
        control: &Control,
    ) -> Outcome<A> {
        scheduler.work(task, control, &Worker::new_fifo(), &[])
    }

    fn evaluate(
        &self,
        task: &Evaluation<A>,
        scheduler: &Scheduler,
        control: &Control,
    ) -> Outcome<A> {
        scheduler.work(task, control, &Worker::new_fifo(), &[])
    }
}

/// Runs on a pool of its own, or on the calling thread if one thread is asked for or no more can
/// be started.
pub struct Threads(Option<rayon::ThreadPool>);

impl Threads {
    pub fn new(count: NonZeroUsize) -> Self {
        let pool = || rayon::ThreadPoolBuilder::new().num_threads(count.get()).build().ok();
        Self((count.get() > 1).then(pool).flatten())
    }

    fn run<T: Task<Error: Send> + Sync>(
        &self,
        task: &T,
        scheduler: &Scheduler,
        control: &Control,
    ) -> Result<(), T::Error> {
        let Some(pool) = &self.0 else {
            return scheduler.work(task, control, &Worker::new_fifo(), &[]);
        };
        let deques: Vec<_> = (0..pool.current_num_threads()).map(|_| Worker::new_fifo()).collect();
        let stealers: Vec<_> = deques.iter().map(Worker::stealer).collect();
        let threads = deques.into_par_iter().with_max_len(1);
        pool.install(|| threads.try_for_each(|own| scheduler.work(task, control, &own, &stealers)))
    }
}

impl<A> Executor<A> for Threads
where
    A: Analysis<Fact: Send + Sync, Weight: Send + Sync> + Sync,
    Node<A>: Send + Sync,
    Procedure<A>: Send + Sync,
    Value<A>: Send + Sync,
{
    fn plan(
        &self,
        planner: &Planner<A>,
        all: &[ContextOf<A::Graph>],
    ) -> Vec<Outcome<A, Instance<A>>> {
        match &self.0 {
            Some(pool) if all.len() > 4 => {
                pool.install(|| all.par_iter().map(|&context| planner.instance(context)).collect())
            }
            _ => OneThread.plan(planner, all),
        }
    }

    fn tabulate(
        &self,
        task: &Tabulation<A>,
        scheduler: &Scheduler,
        control: &Control,
    ) -> Outcome<A> {
        self.run(task, scheduler, control)
    }

    fn evaluate(
        &self,
        task: &Evaluation<A>,
        scheduler: &Scheduler,
        control: &Control,
    ) -> Outcome<A> {
        self.run(task, scheduler, control)
    }
}
