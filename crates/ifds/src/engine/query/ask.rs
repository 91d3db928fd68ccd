//! Answers a question with as little of the solution as it can.

use std::time::Instant;

use super::snapshot::Side;
use crate::engine::base::analysis::{Analysis, Node, Outcome, Value, Weight};
use crate::engine::demand::search::{Demand, Reply};
use crate::engine::solve::control::{Control, Pause};
use crate::engine::solve::engine::{Addition, Engine};
use crate::engine::solve::inquiry::Inquiry;
use crate::engine::solve::threads::Executor;
use crate::engine::view::direction::{View, procedure_of};
use crate::{Error, Options, Stop};

/// The search looks at the clock and the limits once in this many jobs.
const JOBS_PER_CHECK: u64 = 128;

type Answer<A> = Result<Option<Value<A>>, Stop>;

impl<A: Analysis> Engine<A> {
    /// The value of `fact` before `node`, if it holds there.
    pub fn ask(
        &mut self,
        node: Node<A>,
        fact: &A::Fact,
        options: &Options,
        executor: &dyn Executor<A>,
    ) -> Outcome<A, Answer<A>> {
        self.refuse_if_failed()?;
        procedure_of(self.planner.graph(), node)?;
        if self.previous.is_some() || self.planner.library.is_some() {
            return self.ask_after_run(node, fact, options, executor);
        }
        if let Reply::Answered(value) = self.look_up(node, fact) {
            return Ok(Ok(value));
        }
        let mut inquiry = match self.inquiry.take() {
            Some(inquiry) if inquiry.additions == self.additions.len() => inquiry,
            _ => Box::new(self.new_inquiry()),
        };
        let started = Instant::now();
        inquiry.demand.take_if(|demand| demand.ask(self.analysis(), node, fact).is_err());
        inquiry.searched += started.elapsed();
        let mut control = Control::new(options, started, self.bytes);
        let answer = self.take_turns(node, fact, &mut inquiry, &mut control, executor)?;
        self.inquiry = self.stopped().and(Some(inquiry));
        Ok(answer)
    }

    /// A repair cannot be paused, and with stored summaries a run is short.
    fn ask_after_run(
        &mut self,
        node: Node<A>,
        fact: &A::Fact,
        options: &Options,
        executor: &dyn Executor<A>,
    ) -> Outcome<A, Answer<A>> {
        let control = Control::new(options, Instant::now(), self.bytes);
        let (procedure, mut has_bodies) = (procedure_of(self.planner.graph(), node)?, false);
        loop {
            if self.stopped().is_some() {
                self.run_under(&control, executor)?;
            }
            match (self.look_up(node, fact), self.stopped()) {
                (Reply::Answered(value), _)
                    if value == Some(A::Weight::any()) || !self.is_skipped(procedure) =>
                {
                    return Ok(Ok(value));
                }
                (_, Some(stop)) => return Ok(Err(stop)),
                _ if std::mem::replace(&mut has_bodies, true) => {
                    return Err(Error::NoBody { node });
                }
                _ => self.solve_bodies(),
            }
        }
    }

    fn take_turns(
        &mut self,
        node: Node<A>,
        fact: &A::Fact,
        inquiry: &mut Inquiry<A>,
        control: &mut Control,
        executor: &dyn Executor<A>,
    ) -> Outcome<A, Answer<A>> {
        // In tests the turns are short and go by steps, and for half the seeds only the search has any.
        let shuffle = control.options.shuffle;
        loop {
            control.set_memory(self.bytes + inquiry.demand.as_ref().map_or(0, Demand::bytes));
            if let Some(stop) = control.stop_now() {
                return Ok(Err(stop));
            }
            let (started, may_search) =
                (Instant::now(), shuffle.is_some() || inquiry.is_turn_of_search(self.bytes));
            if let Some(demand) = inquiry.demand.as_mut().filter(|_| may_search) {
                let jobs = shuffle.map_or(JOBS_PER_CHECK, |seed| 1 + seed % 7);
                let reply = demand.work(self.analysis(), jobs);
                control.add_steps(jobs);
                inquiry.searched += started.elapsed();
                match reply {
                    Ok(Reply::Answered(value)) => return Ok(Ok(value)),
                    Ok(Reply::Open) if shuffle.is_none_or(|seed| seed.is_multiple_of(2)) => {
                        continue;
                    }
                    Ok(Reply::Open) => {}
                    // It may have gone where no fact does, so this is no fault of the problem.
                    Err(error) => {
                        tracing::debug!(%error, "giving up the search");
                        inquiry.demand = None;
                    }
                }
            }
            control.pause = Some(match shuffle {
                Some(seed) => Pause::AfterSteps(control.steps() + 1 + seed % 5),
                None => Pause::At(Instant::now() + inquiry.turn_at_solving()),
            });
            self.run_under(control, executor)?;
            control.go_on();
            inquiry.solved += started.elapsed();
            if let Reply::Answered(value) = self.look_up(node, fact) {
                return Ok(Ok(value));
            }
        }
    }

    /// Tables that are not complete can only tell that a fact has any value.
    fn look_up(&self, node: Node<A>, fact: &A::Fact) -> Reply<Value<A>> {
        let value = self.results(Side::Before, node, None).and_then(|results| results.get(fact));
        if self.stopped().is_none() || value == Some(A::Weight::any()) {
            Reply::Answered(value)
        } else {
            Reply::Open
        }
    }

    fn new_inquiry(&self) -> Inquiry<A> {
        let (searched, solved) = Default::default();
        Inquiry { demand: self.new_demand(), additions: self.additions.len(), searched, solved }
    }

    /// The search knows the graph's own edges and the seeds, and none of the extensions.
    fn new_demand(&self) -> Option<Demand<A>> {
        let analysis = self.analysis();
        analysis.inverse()?;
        if analysis.dispatch().is_some()
            || analysis.is_caller_aware()
            || analysis.subsumption().is_some()
        {
            return None;
        }
        let seeds = self.additions.iter().map(|addition| match addition {
            Addition::Seed(seed) => Some(seed.map(|constant| constant.apply(&A::Weight::any()))),
            _ => None,
        });
        let seeds = seeds.collect::<Option<Vec<_>>>()?;
        let (view, roots) = View::new(analysis).seeded::<A>(analysis.graph(), &seeds).ok()?;
        Demand::new(analysis, view, roots).ok()
    }
}
