//! The solver's state, and the phases of a run.

use std::sync::OnceLock;
use std::time::Instant;

use super::agenda::{Agenda, Phase};
use super::control::Control;
use super::inquiry::Inquiry;
use super::previous::Previous;
use super::schedule::Scheduler;
use super::tabulate::Tabulation;
use super::threads::Executor;
use super::values::Evaluation;
use super::workspace::{RiseLimit, Workspace};
use crate::collections::IndexSet;
use crate::context::{Context, Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure, Weight};
use crate::engine::base::ids::{InstanceId, Slot, Word};
use crate::engine::base::locks::lock;
use crate::engine::plan::library::Place;
use crate::engine::plan::planner::Planner;
use crate::engine::tables::digests::Digests;
use crate::engine::tables::instance::{Instance, Instances};
use crate::engine::tables::journal::Clock;
use crate::engine::tables::lineage::Lineage;
use crate::engine::tables::mailbox::Request;
use crate::engine::tables::numbering::Numbering;
use crate::engine::tables::outbox::Outbox;
use crate::engine::tables::predecessors::Predecessors;
use crate::engine::tables::rises::Epoch;
use crate::engine::view::direction::{DescentOf, LateCall};
use crate::seeds::Seed;
use crate::{Error, Options, Stop};

pub type ContextOf<A> = Context<Node<A>, Procedure<A>, <A as Analysis>::Fact>;

/// What the solver has been given, beside the graph and the flow functions.
#[derive(PartialEq, Eq, Hash)]
pub enum Addition<N, P, F, W> {
    /// Its value is held as a constant function, since values cannot be hashed.
    Seed(Seed<N, F, W>),
    Call(LateCall<N>),
    Fact(Context<N, P, F>, N, F, W),
    /// A start, and a fact or zero that enters there with no call.
    Context(N, Option<F>),
}

pub type Additions<A> =
    IndexSet<Addition<Node<A>, Procedure<A>, <A as Analysis>::Fact, <A as Analysis>::Weight>>;

impl<N: Copy, P, F: Clone, W: Weight> Addition<N, P, F, W> {
    pub fn of_seed(seed: &Seed<N, F, W::Value>) -> Self {
        Self::Seed(seed.map(|value| W::constant(value.clone())))
    }
}

/// How the last run ended.
pub(crate) enum Ending<A: Analysis> {
    Complete,
    Stopped(Stop),
    Failed(Error<Node<A>>),
}

pub struct Engine<A: Analysis> {
    pub(crate) planner: Planner<A>,
    pub(crate) globals: Numbering<A::Fact>,
    pub(crate) instances: Instances<A>,
    pub(crate) additions: Additions<A>,
    /// The seeded instances that were made between runs, in that order.
    pub(crate) roots: IndexSet<InstanceId>,
    /// How many roots have been looked at for unbalanced returns.
    pub(crate) roots_returned: usize,
    /// The client has had the problem since the last run, so procedures may have new callers.
    may_have_grown: bool,
    pub(crate) with_news: IndexSet<InstanceId>,
    /// Made when the first witness after a run is asked for.
    pub(crate) predecessors: OnceLock<Predecessors>,
    /// Made when the first of those turns out to be hard.
    pub(crate) lineage: OnceLock<Lineage>,
    /// The stored procedures that summaries stood in for. Made when first asked for after a run.
    pub(crate) skipped: OnceLock<IndexSet<Place>>,
    pub(crate) agenda: Agenda,
    pub(crate) ending: Ending<A>,
    pub(crate) bytes: usize,
    /// Only if it can be updated.
    pub(crate) clock: Option<Clock>,
    pub(crate) epoch: Epoch,
    /// What was there before an update, until the next run.
    pub(crate) previous: Option<Box<Previous<A>>>,
    /// How many facts and instances it had when it was first updated after starting afresh.
    pub(crate) first_census: Option<usize>,
    /// Only once the client has asked which results differ.
    pub(crate) digests: Option<Box<Digests<A>>>,
    /// Only between questions, while the tables are not complete.
    pub(crate) inquiry: Option<Box<Inquiry<A>>>,
    /// Only if other solvers share the problem.
    pub(crate) outbox: Option<Box<Outbox>>,
}

/// Empties the tables after an error or a panic. Path edges were on their way when it struck, so
/// they cannot be completed.
struct Run<'e, A: Analysis>(&'e mut Engine<A>);

impl<A: Analysis> Drop for Run<'_, A> {
    fn drop(&mut self) {
        if let Ending::Failed(_) = self.0.ending {
            (self.0.instances, self.0.roots, self.0.with_news) = Default::default();
            self.0.digests.iter_mut().for_each(|digests| digests.doubt_all());
        }
    }
}

impl<A: Analysis> Engine<A> {
    /// An engine that has no seeds yet.
    pub fn unseeded(analysis: A) -> Self {
        Self {
            planner: Planner::new(analysis),
            globals: Numbering::default(),
            instances: Instances::default(),
            additions: IndexSet::default(),
            roots: IndexSet::default(),
            roots_returned: 0,
            may_have_grown: false,
            with_news: IndexSet::default(),
            predecessors: OnceLock::new(),
            lineage: OnceLock::new(),
            skipped: OnceLock::new(),
            agenda: Agenda::default(),
            ending: Ending::Complete,
            bytes: 0,
            clock: None,
            epoch: Epoch::default(),
            previous: None,
            first_census: None,
            digests: None,
            inquiry: None,
            outbox: None,
        }
    }

    #[inline]
    pub fn analysis(&self) -> &A {
        &self.planner.analysis
    }

    pub fn analysis_mut(&mut self) -> &mut A {
        (self.may_have_grown, self.inquiry) = (true, None);
        &mut self.planner.analysis
    }

    pub fn into_analysis(self) -> A {
        self.planner.analysis
    }

    /// The fact in a slot of `instance`, other than zero's.
    #[inline]
    pub(crate) fn fact<'e>(&'e self, instance: &'e Instance<A>, slot: Slot) -> &'e A::Fact {
        self.numbering(instance, slot.word()).get(slot)
    }

    #[inline]
    pub(crate) fn numbering<'e>(
        &'e self,
        instance: &'e Instance<A>,
        word: Word,
    ) -> &'e Numbering<A::Fact> {
        if word.is_global() { &self.globals } else { &instance.locals }
    }

    pub(crate) fn fact_or_zero(&self, instance: InstanceId, slot: Slot) -> Option<&A::Fact> {
        (slot != Slot::ZERO).then(|| self.fact(&self.instances.all[instance], slot))
    }

    pub(crate) fn slot(&self, instance: &Instance<A>, fact: &A::Fact) -> Option<Slot> {
        let is_global = self.analysis().location(fact).is_global();
        if is_global { &self.globals } else { &instance.locals }.find(fact)
    }

    pub(crate) fn intern(&mut self, instance: InstanceId, fact: &A::Fact) -> Slot {
        let location = self.planner.analysis.location(fact);
        let locals = &mut self.instances.all[instance].locals;
        if location.is_global() { &mut self.globals } else { locals }.intern(fact, location)
    }

    /// Why the results are partial, if they are.
    pub fn stopped(&self) -> Option<Stop> {
        match self.ending {
            Ending::Complete => (self.previous.is_some() || !self.agenda.is_done(Phase::Tabulate))
                .then_some(Stop::NotRun),
            Ending::Stopped(stop) => Some(stop),
            Ending::Failed(_) => Some(Stop::Failed),
        }
    }

    /// Whether the tables are a fixpoint. Additions do not touch them until the next run.
    pub(crate) fn is_settled(&self) -> bool {
        matches!(self.ending, Ending::Complete)
    }

    pub(super) fn forget_what_queries_made(&mut self) {
        (self.predecessors, self.lineage, self.skipped) = Default::default();
    }

    /// Does the work that is waiting. An error leaves no results, and every later run gives it again.
    pub fn run(&mut self, options: &Options, executor: &dyn Executor<A>) -> Outcome<A> {
        self.inquiry = None;
        self.run_under(&Control::new(options, Instant::now(), self.bytes), executor)
    }

    pub(crate) fn run_under(
        &mut self,
        control: &Control,
        executor: &dyn Executor<A>,
    ) -> Outcome<A> {
        self.refuse_if_failed()?;
        self.ending = Ending::Failed(Error::Panicked);
        self.forget_what_queries_made();
        let run = Run(self);
        let outcome = run.0.run_phases(control, executor);
        let stop = outcome.inspect_err(|error| run.0.ending = Ending::Failed(error.clone()))?;
        tracing::debug!(?stop, instances = run.0.instances.all.len(), "run ended");
        run.0.ending = stop.map_or(Ending::Complete, Ending::Stopped);
        Ok(())
    }

    fn run_phases(
        &mut self,
        control: &Control,
        executor: &dyn Executor<A>,
    ) -> Outcome<A, Option<Stop>> {
        self.return_from_roots()?;
        if let Some(previous) = self.previous.take() {
            (previous.repair)(self, *previous, executor, control);
        }
        self.run_phase(Phase::Tabulate, executor, control)?;
        if self.agenda.is_done(Phase::Tabulate) {
            self.run_phase(Phase::Evaluate, executor, control)?;
        } else {
            // A stopped phase I would be of no use without its values.
            let unlimited = Options::new().max_rises(control.options.max_rises);
            self.run_phase(
                Phase::Evaluate,
                executor,
                &Control::new(&unlimited, control.started(), 0),
            )?;
        }
        let is_complete =
            self.agenda.is_done(Phase::Tabulate) && self.agenda.is_done(Phase::Evaluate);
        debug_assert!(is_complete || control.stop().is_some());
        Ok(control.stop().filter(|_| !is_complete))
    }

    pub(crate) fn run_phase(
        &mut self,
        phase: Phase,
        executor: &dyn Executor<A>,
        control: &Control,
    ) -> Outcome<A> {
        if self.agenda.is_done(phase) || !control.check() {
            return Ok(());
        }
        let _span = match phase {
            // A solver that shares its problem has many short runs.
            Phase::Tabulate if self.outbox.is_some() => tracing::debug_span!("tabulate"),
            Phase::Tabulate => tracing::info_span!("tabulate"),
            Phase::Evaluate => tracing::info_span!("evaluate"),
        }
        .entered();
        let epoch = Epoch(self.epoch.0 + self.additions.len());
        let limit = RiseLimit { max_rises: control.options.max_rises, epoch };
        let workspace = Workspace::open(
            &self.planner,
            &mut self.globals,
            &mut self.instances,
            limit,
            self.clock.as_ref(),
        );
        let scheduler =
            Scheduler::new(std::mem::take(&mut self.agenda), phase, control.options.shuffle);
        let outcome = match phase {
            Phase::Tabulate => executor.tabulate(&Tabulation(&workspace), &scheduler, control),
            Phase::Evaluate => executor.evaluate(&Evaluation(&workspace), &scheduler, control),
        };
        if outcome.is_err() {
            let uncovered = lock(&workspace.uncovered).take();
            drop(workspace);
            if let Some(library) = &mut self.planner.library {
                library.uncovered = uncovered;
            }
            return outcome;
        }
        self.agenda = scheduler.into_agenda();
        if let Some(outbox) = &mut self.outbox {
            outbox.entered.append(&mut lock(&workspace.entered_stubs));
        }
        workspace.close(&mut self.bytes, |id, planned| {
            if let Some(outbox) = &mut self.outbox {
                outbox.changed.insert(id);
            }
            if std::mem::take(&mut planned.tables.is_altered)
                && let Some(digests) = &mut self.digests
            {
                digests.doubt(planned.plan.procedure);
            }
            if !planned.tables.links_to_evaluate.is_empty() {
                self.agenda.wake(Phase::Evaluate, id);
            }
            if planned.tables.rare.get().is_some_and(|rare| !rare.watch.changed.is_empty()) {
                self.with_news.insert(id);
            }
        });
        Ok(())
    }

    /// Zero's unbalanced returns lead to all callers, whatever the facts do. Those of paths without
    /// zero are left until a fact gets to an exit.
    fn return_from_roots(&mut self) -> Outcome<A> {
        if !self.analysis().unbalanced_returns() {
            return Ok(());
        }
        if std::mem::take(&mut self.may_have_grown) {
            for id in self.instances.all.ids().iter() {
                if self.instances.all[id].summary.returns_unbalanced {
                    self.return_from(id)?;
                }
            }
        }
        while let Some(&root) = self.roots.get_index(self.roots_returned) {
            self.roots_returned += 1;
            if self.instances.all[root].key.1 == Zero::Present {
                self.return_from(root)?;
            }
        }
        Ok(())
    }

    fn return_from(&mut self, root: InstanceId) -> Outcome<A> {
        let instance = &mut self.instances.all[root];
        let (Origin::Seeded(callee), zero) = instance.key else { unreachable!("roots are seeded") };
        instance.summary.returns_unbalanced = true;
        for (caller, descent) in self.planner.unbalanced_descents(callee)? {
            self.return_to(caller, zero, descent);
        }
        Ok(())
    }

    pub(crate) fn return_to(
        &mut self,
        caller: Procedure<A>,
        zero: Zero,
        descent: DescentOf<A::Graph>,
    ) {
        let caller = self.root(caller, zero);
        self.post(caller, Request::Return(descent));
    }

    pub(super) fn root(&mut self, procedure: Procedure<A>, zero: Zero) -> InstanceId {
        let root = self.instances.find_or_add((Origin::Seeded(procedure), zero));
        self.roots.insert(root);
        root
    }

    pub(crate) fn post(&mut self, instance: InstanceId, request: Request<A>) {
        if self.instances.all[instance].mailbox.post(request) {
            self.agenda.wake(Phase::Tabulate, instance);
        }
    }
}
