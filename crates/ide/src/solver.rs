//! A solver that owns its problem and stays open.

use std::fmt::{self, Debug};
use std::num::NonZeroUsize;

use ifds::engine::{Detail, Engine, OneThread, Side, Threads};
use ifds::{
    Catalogue, Context, Counts, Drawing, DrawingTooLarge, Error, Fault, Names, Options, Source,
    Step, Stop, Summaries,
};

use crate::label::Label;
use crate::labelled::Labelled;
use crate::{ContextOf, IdeProblem, NodeOf, ProcedureOf, Seeds, SummaryFunction, ValueOf, Values};

/// A solver that owns its problem, and can be given more between runs, as [`ifds::Solver`] can.
///
/// A context is an entry fact whatever its value. So a value in one context is joined over the
/// calls that enter with that fact, and additions can make it rise.
///
/// ```
#[doc = include_str!("../examples/rising_values.rs")]
/// ```
pub struct Solver<P: IdeProblem> {
    engine: Engine<Labelled<Box<P>>>,
}

/// A fact that has newly reached a watched node in one context, or has a new value or function there.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct News<N, P, F, M, V> {
    /// The watched node.
    pub node: N,
    /// The context.
    pub context: Context<N, P, F>,
    /// The fact that holds before the node, or `None` for zero.
    pub fact: Option<F>,
    /// The jump function from the value of the context's fact.
    pub function: M,
    /// The value in this context.
    pub value: V,
}

/// The type of a problem's [`News`].
pub type NewsOf<P> = News<
    NodeOf<P>,
    ProcedureOf<P>,
    <P as IdeProblem>::Fact,
    <P as IdeProblem>::Function,
    ValueOf<P>,
>;

impl<P: IdeProblem> Solver<P> {
    /// A solver with the problem's seeds, that has not run yet.
    ///
    /// # Errors
    /// A seed is off the graph.
    pub fn new(problem: P) -> Result<Self, Error<NodeOf<P>>> {
        Engine::new(Labelled(Box::new(problem))).map(|engine| Self { engine })
    }

    /// As [`new`](Self::new), for a problem that will be [updated](Self::update). See
    /// [`ifds::Solver::updatable`].
    ///
    /// # Errors
    /// A seed is off the graph.
    pub fn updatable(problem: P) -> Result<Self, Error<NodeOf<P>>> {
        Engine::updatable(Labelled(Box::new(problem))).map(|engine| Self { engine })
    }

    /// The problem.
    pub fn problem(&self) -> &P {
        &self.engine.analysis().0
    }

    /// The problem, to change it. See [`ifds::Solver::problem_mut`].
    pub fn problem_mut(&mut self) -> &mut P {
        &mut self.engine.analysis_mut().0
    }

    /// Drops the results, and gives the problem back.
    pub fn into_problem(self) -> P {
        *self.engine.into_analysis().0
    }

    /// Runs to a fixpoint on the calling thread, from where the last run ended.
    ///
    /// # Errors
    /// As [`solve`](crate::solve). The solver then has no results, and refuses all further work
    /// with the same error until it is [updated](Self::update).
    pub fn run(&mut self) -> Result<(), Error<NodeOf<P>>> {
        self.run_with(&Options::new())
    }

    /// As [`run`](Self::run), within the limits of `options`.
    ///
    /// # Errors
    /// As [`run`](Self::run). To meet a limit is no error: see [`stopped`](Self::stopped).
    pub fn run_with(&mut self, options: &Options) -> Result<(), Error<NodeOf<P>>> {
        self.engine.run(options, &OneThread)
    }

    /// As [`run_with`](Self::run_with), on several threads, which start after 10 ms.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn run_parallel(
        &mut self,
        options: &Options,
        threads: NonZeroUsize,
    ) -> Result<(), Error<NodeOf<P>>>
    where
        P: IdeProblem<Fact: Send + Sync, Function: Send + Sync> + Sync,
        NodeOf<P>: Send + Sync,
        ProcedureOf<P>: Send + Sync,
        ValueOf<P>: Send + Sync,
    {
        self.engine.run(options, &Threads::new(threads, options))
    }

    /// Why the results are partial, or `None` if they are complete for all that has been added.
    pub fn stopped(&self) -> Option<Stop> {
        self.engine.stopped()
    }
}

/// Stored summaries.
impl<P: IdeProblem> Solver<P> {
    /// Has zero and `facts` enter at `start` as a call's would. See [`ifds::Solver::add_contexts`].
    ///
    /// # Errors
    /// No call can enter at `start`.
    pub fn add_contexts(
        &mut self,
        start: NodeOf<P>,
        facts: impl IntoIterator<Item = P::Fact>,
    ) -> Result<(), Error<NodeOf<P>>> {
        self.engine.add_contexts(start, Vec::from_iter(facts))
    }

    /// The summaries of the procedures that were entered, for the facts that entered them.
    /// See [`ifds::Solver::summaries`].
    pub fn summaries(
        &self,
        catalogue: &impl Catalogue<NodeOf<P>, ProcedureOf<P>>,
    ) -> Option<Summaries<P::Fact, P::Function>> {
        self.engine.summaries(catalogue).map(|summaries| summaries.map_functions(|label| label.0))
    }

    /// Has later runs use those of `summaries` that still hold. Returns how many procedures have one.
    /// See [`ifds::Solver::use_summaries`].
    ///
    /// # Errors
    /// They contradict earlier ones.
    pub fn use_summaries(
        &mut self,
        summaries: &Summaries<P::Fact, P::Function>,
        catalogue: &impl Catalogue<NodeOf<P>, ProcedureOf<P>>,
    ) -> Result<usize, Error<NodeOf<P>>> {
        self.engine.use_summaries(summaries.clone().map_functions(Label), catalogue)
    }

    /// Has runs from now on find the results inside summarised procedures too.
    /// See [`ifds::Solver::solve_bodies`].
    pub fn solve_bodies(&mut self) {
        self.engine.solve_bodies();
    }

    /// The procedures whose results may lack facts, since a stored summary stood in for them or for a
    /// procedure that calls them.
    pub fn skipped(&self) -> impl Iterator<Item = ProcedureOf<P>> {
        self.engine.skipped().into_iter()
    }

    /// The procedures whose stored summary covered a fact that entered them.
    pub fn reused(&self) -> impl Iterator<Item = ProcedureOf<P>> {
        self.engine.reused().into_iter()
    }

    /// What entered an absent body, after a run that ended in [`Error::NoBody`].
    pub fn uncovered(&self) -> Option<ContextOf<P>> {
        self.engine.uncovered()
    }
}

type Answer<P> = Result<Option<ValueOf<P>>, Stop>;

/// Questions.
impl<P: IdeProblem> Solver<P> {
    /// The value of `fact` before `node`, or `None` if it does not hold, as a complete run would say.
    /// See [`ifds::Solver::ask`].
    ///
    /// A value is a join over all paths, so the work ends early only at
    /// [`Lattice::any`](crate::Lattice::any).
    ///
    /// # Errors
    /// `node` is off the graph, or as [`run`](Self::run) if the fault is met before the answer.
    pub fn ask(
        &mut self,
        node: NodeOf<P>,
        fact: &P::Fact,
    ) -> Result<Option<ValueOf<P>>, Error<NodeOf<P>>> {
        Ok(self.ask_with(node, fact, &Options::new())?.expect("there is no limit to meet"))
    }

    /// As [`ask`](Self::ask), or else the limit of `options` that it met first.
    ///
    /// # Errors
    /// As [`ask`](Self::ask).
    pub fn ask_with(
        &mut self,
        node: NodeOf<P>,
        fact: &P::Fact,
        options: &Options,
    ) -> Result<Answer<P>, Error<NodeOf<P>>> {
        self.engine.ask(node, fact, options, &OneThread)
    }

    /// As [`ask_with`](Self::ask_with), with several threads for the run. The search has one.
    ///
    /// # Errors
    /// As [`ask`](Self::ask).
    pub fn ask_parallel(
        &mut self,
        node: NodeOf<P>,
        fact: &P::Fact,
        options: &Options,
        threads: NonZeroUsize,
    ) -> Result<Answer<P>, Error<NodeOf<P>>>
    where
        P: IdeProblem<Fact: Send + Sync, Function: Send + Sync> + Sync,
        ValueOf<P>: Send + Sync,
        NodeOf<P>: Send + Sync,
        ProcedureOf<P>: Send + Sync,
    {
        self.engine.ask(node, fact, options, &Threads::new(threads, options))
    }
}

/// Updates.
impl<P: IdeProblem> Solver<P> {
    /// Says that the problem has changed: its seeds, and the procedures that were edited, added or
    /// removed. The next run gives the results of a new solver. See [`ifds::Solver::update`].
    ///
    /// # Errors
    /// A seed is off the graph. The solver then refuses all work until the next update.
    pub fn update(
        &mut self,
        changed: impl IntoIterator<Item = ProcedureOf<P>>,
    ) -> Result<(), Error<NodeOf<P>>> {
        self.engine.update(changed)
    }

    /// The procedures whose facts or values are not what they were when this was last called. See
    /// [`ifds::Solver::take_differing`].
    pub fn take_differing(&mut self) -> Vec<ProcedureOf<P>> {
        self.engine.take_differing()
    }
}

/// Additions. They take effect in the next run, and one that is refused or repeated changes nothing.
impl<P: IdeProblem> Solver<P> {
    /// Adds the seeds that `list` names, as in `add_seeds(|seeds| seeds.zero(node))`.
    ///
    /// # Errors
    /// A seed is off the graph.
    pub fn add_seeds(
        &mut self,
        list: impl FnOnce(&mut Seeds<NodeOf<P>, P::Fact, ValueOf<P>>),
    ) -> Result<(), Error<NodeOf<P>>> {
        self.engine.add_seeds(Seeds::collect(list))
    }

    /// Adds a call edge, for all facts and contexts, with the return edges that
    /// [`Supergraph::added_returns`](ifds::Supergraph::added_returns) gives.
    ///
    /// It takes nothing away: a call with no callee in the graph keeps its
    /// [`bodiless_call_flow`](IdeProblem::bodiless_call_flow).
    ///
    /// # Errors
    /// `call` is no call, `entry` is no entry, or a return edge does not fit.
    pub fn add_call(&mut self, call: NodeOf<P>, entry: NodeOf<P>) -> Result<(), Error<NodeOf<P>>> {
        self.engine.add_call(call, entry)
    }

    /// Makes `fact` hold before `node` in `context`, as [`ifds::Solver::add_fact`] does.
    ///
    /// `function` gives its value from that of the context's fact. Pass that of some [`News`] to
    /// copy a value, or a constant one to set it.
    ///
    /// # Errors
    /// This solver has not seen `context` in the procedure of `node`.
    pub fn add_fact(
        &mut self,
        context: &ContextOf<P>,
        node: NodeOf<P>,
        fact: P::Fact,
        function: P::Function,
    ) -> Result<(), Error<NodeOf<P>>> {
        self.engine.add_fact(context, node, fact, Label(function))
    }

    /// Has [`take_news`](Self::take_news) report what holds before `node`: after the next run all of
    /// it, and from then on what is new.
    ///
    /// # Errors
    /// `node` is off the graph.
    pub fn watch(&mut self, node: NodeOf<P>) -> Result<(), Error<NodeOf<P>>> {
        self.engine.watch(node)
    }
}

/// Results, as of the last run.
impl<P: IdeProblem> Solver<P> {
    /// What runs have found at the watched nodes since this was last called, in an order that does
    /// not depend on the schedule.
    ///
    /// What holds in zero's context holds in all others that start with it, and may not be reported
    /// for those again.
    pub fn take_news(&mut self) -> Vec<NewsOf<P>> {
        let news = self.engine.take_news().into_iter();
        news.map(|new| News {
            node: new.node,
            context: new.context,
            fact: new.fact,
            function: new.weight.0,
            value: new.value,
        })
        .collect()
    }

    /// The contexts in which `procedure` has been entered.
    pub fn contexts(&self, procedure: ProcedureOf<P>) -> Vec<ContextOf<P>> {
        self.engine.contexts(procedure)
    }

    /// As [`Solution::before`](crate::Solution::before): joined over all contexts.
    pub fn before(&self, node: NodeOf<P>) -> Option<Values<'_, P::Fact, ValueOf<P>>> {
        self.engine.results(Side::Before, node, None).map(Values)
    }

    /// As [`Solution::after`](crate::Solution::after): joined over all contexts.
    pub fn after(&self, node: NodeOf<P>) -> Option<Values<'_, P::Fact, ValueOf<P>>> {
        self.engine.results(Side::After, node, None).map(Values)
    }

    /// Visits each reached node with the values before it, as in [`ifds::Solution::for_each_node`].
    pub fn for_each_node(
        &self,
        mut visit: impl FnMut(NodeOf<P>, &Values<'_, P::Fact, ValueOf<P>>),
    ) {
        self.engine.for_each_node(|node, values| visit(node, &Values(values)));
    }

    /// What holds before `node` in one context: what its fact leads to, and what zero does if that
    /// comes along. `None` if no path gets there in this context.
    pub fn before_in(
        &self,
        context: &ContextOf<P>,
        node: NodeOf<P>,
    ) -> Option<Values<'_, P::Fact, ValueOf<P>>> {
        self.engine.results(Side::Before, node, Some(context)).map(Values)
    }

    /// As [`before_in`](Self::before_in), after the statement at `node`.
    pub fn after_in(
        &self,
        context: &ContextOf<P>,
        node: NodeOf<P>,
    ) -> Option<Values<'_, P::Fact, ValueOf<P>>> {
        self.engine.results(Side::After, node, Some(context)).map(Values)
    }

    /// As [`Solution::summary`](crate::Solution::summary).
    pub fn summary(
        &self,
        procedure: ProcedureOf<P>,
    ) -> Vec<SummaryFunction<'_, NodeOf<P>, P::Fact, P::Function>> {
        self.engine.summary(procedure).into_iter().map(SummaryFunction::new).collect()
    }

    /// As [`Solution::witness`](crate::Solution::witness), but which valid path it is may depend on
    /// the order of additions. To an added fact, it leads into that fact's context and then has a
    /// step with no edge. The first one after each run costs a pass over all plans.
    pub fn witness(
        &self,
        node: NodeOf<P>,
        fact: Source<P::Fact>,
    ) -> Option<impl Iterator<Item = Step<NodeOf<P>, P::Fact>> + use<'_, P>> {
        self.engine.witness(node, fact, Detail::Whole)
    }

    /// As [`Solution::trace`](crate::Solution::trace).
    pub fn trace(
        &self,
        node: NodeOf<P>,
        fact: &P::Fact,
    ) -> Option<impl Iterator<Item = Step<NodeOf<P>, P::Fact>> + use<'_, P>> {
        self.engine.witness(node, Source::Fact(fact), Detail::Trace)
    }

    /// As [`Solution::draw`](crate::Solution::draw), with the added call edges.
    ///
    /// # Errors
    /// The procedures have too many facts.
    pub fn draw(
        &self,
        procedures: impl IntoIterator<Item = ProcedureOf<P>>,
        names: &impl Names<NodeOf<P>, ProcedureOf<P>, P::Fact, ValueOf<P>>,
    ) -> Result<Drawing, DrawingTooLarge>
    where
        P::Function: Debug,
    {
        Drawing::of_engine(&self.engine, procedures, names, |label| format!("{label:?}"))
    }

    /// As [`Solution::procedures`](crate::Solution::procedures).
    pub fn procedures(&self) -> impl Iterator<Item = ProcedureOf<P>> {
        self.engine.procedures()
    }

    /// What the solver holds, and what all its runs have cost. This walks its tables.
    pub fn counts(&self) -> Counts {
        self.engine.counts(None)
    }

    /// The share of one procedure in the [`counts`](Self::counts).
    pub fn counts_of(&self, procedure: ProcedureOf<P>) -> Counts {
        self.engine.counts(Some(procedure))
    }

    /// As [`check`](crate::check), with all that has been added. It solves afresh, and compares
    /// the results unless facts were added under a subsumption. The limits are for each of the runs
    /// that this takes.
    ///
    /// # Errors
    /// The smallest case seen of a broken promise.
    pub fn check(&self, options: &Options) -> Result<(), Fault>
    where
        P::Fact: Debug,
        P::Function: Debug,
        ValueOf<P>: Debug,
    {
        crate::check::verdict(self.engine.audit(options))
    }
}

impl<P: IdeProblem> Debug for Solver<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver").field("stopped", &self.stopped()).finish_non_exhaustive()
    }
}
