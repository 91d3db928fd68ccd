//! The solve: each process's solver takes turns with the mail, until timely says that all are done.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use ifds::engine::{Letter, Peer, Shift, Threads};
use ifds::{Direction, NodeOf, Options, ProcedureOf, Progress, Solver, Stop};
use serde::{Deserialize, Serialize};

use crate::channel::{Channel, Parcel};
use crate::cluster::{Meeting, Pace};
use crate::wire::{decode, encode};
use crate::{Assignment, Cluster, Error, ErrorKind, ProcessId, Solution, SolveError, WireProblem};

/// How long a solver works before it sends what it has and reads its mail. Shorter turns send
/// summary edges that are soon outgrown, and longer ones leave the others idle.
const TURN: Duration = Duration::from_millis(50);
const BETWEEN_REPORTS: Duration = Duration::from_millis(100);

type Outcome<P, T> = Result<T, SolveError<NodeOf<P>>>;
type TakeTurn<'a, P> = &'a dyn Fn(&mut Solver<P>, &mut Shift) -> Result<(), ifds::Error<NodeOf<P>>>;

/// What bears on the results. The solve is over when there is no more of it.
#[derive(Serialize, Deserialize)]
enum Work<L> {
    /// The first from each process.
    Terms(Terms),
    Letter(L),
    /// The sender has work that it will not do, so the results are partial.
    Stopped(Stop),
}

type WorkOf<P> = Work<Letter<NodeOf<P>, ProcedureOf<P>, <P as ifds::IfdsProblem>::Fact>>;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Terms {
    assignment: u64,
    is_backward: bool,
    unbalanced_returns: bool,
}

/// What a process may say even while it has no work.
#[derive(Serialize, Deserialize)]
enum Remark {
    /// It has met a limit.
    Stop(Stop),
    Progress(Progress),
}

impl Cluster {
    /// Solves this process's share of `problem` on the calling thread, and returns when all processes
    /// are done. Together their results are those of [`ifds::solve`].
    ///
    /// `problem` need hold only the procedures that `assignment` gives this process, with their seeds,
    /// and the entries and exits of their callees. With unbalanced returns it is asked for the
    /// [`callers`](ifds::Supergraph::callers) of any procedure, and need list only its own calls.
    ///
    /// The limits of `options` are for this process, and when one is met all processes stop. The
    /// progress that [the first](ProcessId::FIRST) hears of is the sum of all.
    ///
    /// # Errors
    /// As [`ifds::solve`], or a process fails, is lost, or has another assignment.
    pub fn solve<P: WireProblem>(
        &mut self,
        problem: P,
        assignment: &Assignment<ProcedureOf<P>>,
        options: &Options,
    ) -> Outcome<P, Solution<'_, P>> {
        self.solve_by(problem, assignment, options, &|solver, shift| solver.take_turn(shift, TURN))
    }

    /// As [`solve`](Self::solve), on several threads in this process.
    ///
    /// # Errors
    /// As [`solve`](Self::solve).
    pub fn solve_parallel<P>(
        &mut self,
        problem: P,
        assignment: &Assignment<ProcedureOf<P>>,
        options: &Options,
        threads: NonZeroUsize,
    ) -> Outcome<P, Solution<'_, P>>
    where
        P: WireProblem<Fact: Send + Sync> + Sync,
        NodeOf<P>: Send + Sync,
        ProcedureOf<P>: Send + Sync,
    {
        let threads = Threads::new(threads, options);
        self.solve_by(problem, assignment, options, &|solver, shift| {
            solver.take_turn_parallel(shift, TURN, &threads)
        })
    }

    fn solve_by<P: WireProblem>(
        &mut self,
        problem: P,
        assignment: &Assignment<ProcedureOf<P>>,
        options: &Options,
        take_turn: TakeTurn<P>,
    ) -> Outcome<P, Solution<'_, P>> {
        let mut meeting = Meeting::begin(self);
        let run = Run::start(&mut meeting, problem, assignment, options);
        match run.and_then(|run| run.finish(take_turn)) {
            Ok((solver, stopped)) => Ok(Solution::new(meeting, solver, stopped)?),
            Err(SolveError::Cluster(error)) => Err(meeting.cluster.fail(error).into()),
            Err(error) => {
                meeting.cluster.give_up(&error);
                Err(error)
            }
        }
    }
}

struct Run<'m, 'c, P: WireProblem> {
    meeting: &'m mut Meeting<'c>,
    work: Channel,
    remarks: Channel,
    terms: Terms,
    solver: Solver<P>,
    shift: Shift,
    /// The first limit that any process has met. It stops the solve only if work is left.
    limit: Option<Stop>,
    stopped: Option<Stop>,
    /// The latest of each other process. Only the first process has any.
    progress: Vec<Option<Progress>>,
    reported: Instant,
}

impl<'m, 'c, P: WireProblem> Run<'m, 'c, P> {
    fn start(
        meeting: &'m mut Meeting<'c>,
        problem: P,
        assignment: &Assignment<ProcedureOf<P>>,
        options: &Options,
    ) -> Outcome<P, Self> {
        let (shift, work, remarks) = (Shift::start(options), meeting.open()?, meeting.open()?);
        let terms = Terms {
            assignment: assignment.digest()?,
            is_backward: problem.direction() == Direction::Backward,
            unbalanced_returns: problem.unbalanced_returns(),
        };
        let processes = meeting.cluster.processes();
        let solver =
            Solver::sharing(problem, assignment.owners(meeting.cluster.process(), processes)?)?;
        let (progress, reported) = (vec![None; processes.get()], Instant::now());
        let (limit, stopped) = (None, None);
        let run = Self {
            meeting,
            work,
            remarks,
            terms,
            solver,
            shift,
            limit,
            stopped,
            progress,
            reported,
        };
        run.tell_all(&run.work, &WorkOf::<P>::Terms(terms))?;
        Ok(run)
    }

    fn finish(mut self, take_turn: TakeTurn<P>) -> Outcome<P, (Solver<P>, Option<Stop>)> {
        while !self.work.is_over() {
            self.read_remarks()?;
            self.work.receive().into_iter().try_for_each(|parcel| self.read(&parcel))?;
            if self.has_work() {
                self.work_on(take_turn)?;
            }
            for (Peer(to), letter) in self.solver.take_letters()? {
                self.work.send(ProcessId(to), encode(&Work::Letter(letter))?);
            }
            if self.reported.elapsed() >= BETWEEN_REPORTS {
                self.report()?;
            }
            let pace = if self.has_work() { Pace::Busy } else { Pace::Idle };
            if pace == Pace::Idle {
                self.work.rest();
            }
            self.meeting.step(pace)?;
        }
        while !self.remarks.is_over() {
            self.remarks.receive();
            self.remarks.rest();
            self.meeting.step(Pace::Idle)?;
        }
        Ok((self.solver, self.stopped))
    }

    fn has_work(&self) -> bool {
        self.stopped.is_none() && self.solver.stopped().is_some()
    }

    fn work_on(&mut self, take_turn: TakeTurn<P>) -> Outcome<P, ()> {
        self.stopped = self.limit;
        match self.stopped {
            Some(stop) => Ok(self.tell_all(&self.work, &WorkOf::<P>::Stopped(stop))?),
            None => Ok(take_turn(&mut self.solver, &mut self.shift)?),
        }
    }

    fn read(&mut self, parcel: &Parcel) -> Outcome<P, ()> {
        match decode::<WorkOf<P>>(&parcel.bytes)? {
            Work::Terms(theirs) => self.compare(theirs, parcel.from)?,
            Work::Letter(_) if self.stopped.is_some() => {}
            Work::Letter(letter) => self.solver.receive(Peer(parcel.from.0), letter)?,
            Work::Stopped(stop) => _ = self.stopped.get_or_insert(stop),
        }
        Ok(())
    }

    fn compare(&self, theirs: Terms, sender: ProcessId) -> Result<(), Error> {
        let what = match self.terms {
            ours if ours.is_backward != theirs.is_backward => "direction",
            ours if ours.unbalanced_returns != theirs.unbalanced_returns => "rule for returns",
            ours if ours.assignment != theirs.assignment => "assignment of procedures",
            _ => return Ok(()),
        };
        let cluster = &self.meeting.cluster;
        let fault = format!("has another {what} than process {}", cluster.process().index());
        Err(Error::of(cluster.name(sender), ErrorKind::Refused, fault))
    }

    fn read_remarks(&mut self) -> Result<(), Error> {
        for Parcel { from, bytes, .. } in self.remarks.receive() {
            match decode(&bytes)? {
                Remark::Stop(stop) => _ = self.limit.get_or_insert(stop),
                Remark::Progress(progress) => self.progress[from.index()] = Some(progress),
            }
        }
        if self.limit.is_none()
            && let Some(stop) = self.shift.stop()
        {
            self.limit = Some(stop);
            self.tell_all(&self.remarks, &Remark::Stop(stop))?;
        }
        Ok(())
    }

    fn report(&mut self) -> Result<(), Error> {
        let mut sum = self.shift.progress;
        if self.meeting.cluster.process() != ProcessId::FIRST {
            self.remarks.send(ProcessId::FIRST, encode(&Remark::Progress(sum))?);
        }
        for other in self.progress.iter().flatten() {
            sum.steps += other.steps;
            sum.memory += other.memory;
            sum.pending_procedures += other.pending_procedures;
            sum.procedures += other.procedures;
        }
        self.shift.report(sum);
        self.reported = Instant::now();
        Ok(())
    }

    fn tell_all(&self, channel: &Channel, message: &impl Serialize) -> Result<(), Error> {
        let bytes = encode(message)?;
        self.meeting.cluster.others().for_each(|other| channel.send(other, bytes.clone()));
        Ok(())
    }
}
