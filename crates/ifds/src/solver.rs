//! A solver that owns its problem and stays open.

use std::fmt::{self, Debug};
use std::num::NonZeroUsize;

use crate::engine::{Detail, Engine, OneThread, Side, Threads};
use crate::unweighted::Unweighted;
use crate::{
    Catalogue, Context, ContextOf, Counts, Drawing, DrawingTooLarge, Error, Facts, Fault,
    IfdsProblem, Names, NodeOf, Options, ProcedureOf, Seeds, Source, Step, Stop, Summaries,
    SummaryEdge,
};

/// A solver that owns its problem, and can be given more between runs.
///
/// Work in rounds: [`watch`](Self::watch) nodes, [`run`](Self::run), read the
/// [news](Self::take_news), add seeds, call edges or facts, and run again until there is no more.
/// Flow functions stay pure, and the results are the same in whatever order things were added.
///
/// A run visits only what the additions change. At a call or watched node that it comes to, it may
/// go once over all the facts there, so add all that you know before you run.
///
/// ```
#[doc = include_str!("../examples/rounds.rs")]
/// ```
pub struct Solver<P: IfdsProblem> {
    pub(crate) engine: Engine<Unweighted<Box<P>>>,
}

/// A fact that has newly reached a watched node in one context.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct News<N, P, F> {
    /// The watched node.
    pub node: N,
    /// The context.
    pub context: Context<N, P, F>,
    /// The fact that holds before the node, or `None` for zero.
    pub fact: Option<F>,
}

/// The type of a problem's [`News`].
pub type NewsOf<P> = News<NodeOf<P>, ProcedureOf<P>, <P as IfdsProblem>::Fact>;

impl<P: IfdsProblem> Solver<P> {
    /// A solver with the problem's seeds, that has not run yet.
    ///
    /// # Errors
    /// A seed is off the graph.
    pub fn new(problem: P) -> Result<Self, Error<NodeOf<P>>> {
        Engine::new(Unweighted(Box::new(problem))).map(|engine| Self { engine })
    }

    /// As [`new`](Self::new), for a problem that will be [updated](Self::update). It notes when it finds
    /// each summary edge, which takes some time and memory.
    ///
    /// # Errors
    /// A seed is off the graph.
    pub fn updatable(problem: P) -> Result<Self, Error<NodeOf<P>>> {
        Engine::updatable(Unweighted(Box::new(problem))).map(|engine| Self { engine })
    }

    /// The problem.
    pub fn problem(&self) -> &P {
        &self.engine.analysis().0
    }

    /// The problem, to change it. Any change but new procedures needs an [`update`](Self::update)
    /// before anything else is asked. Without one, an old call gets a new callee by
    /// [`add_call`](Self::add_call) alone. [`check`](Self::check) finds a change that matters.
    ///
    /// New procedures may call old ones. With unbalanced returns the next run therefore asks again
    /// for the callers of all procedures that have had one.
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
        P: IfdsProblem<Fact: Send + Sync> + Sync,
        NodeOf<P>: Send + Sync,
        ProcedureOf<P>: Send + Sync,
    {
        self.engine.run(options, &Threads::new(threads, options))
    }

    /// Why the results are partial, or `None` if they are complete for all that has been added.
    pub fn stopped(&self) -> Option<Stop> {
        self.engine.stopped()
    }
}

/// Stored summaries.
impl<P: IfdsProblem> Solver<P> {
    /// Has zero and `facts` enter at `start` as a call's would.
    ///
    /// That is how a library with no caller gets its [`summaries`](Self::summaries). `start` is an entry,
    /// or in a backward problem an exit. In IDE the facts have any value.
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
    ///
    /// `None` while the solver is [`stopped`](Self::stopped). A procedure with an added call edge or fact
    /// has none that can be used, nor have its callers.
    pub fn summaries(
        &self,
        catalogue: &impl Catalogue<NodeOf<P>, ProcedureOf<P>>,
    ) -> Option<Summaries<P::Fact>> {
        self.engine.summaries(catalogue)
    }

    /// Has later runs use those of `summaries` that still hold. Returns how many procedures have one.
    ///
    /// A fact that a summary covers does not go through the body, so the results in the
    /// [`skipped`](Self::skipped) procedures are partial, and there are no witnesses. All other results
    /// are those of a run without summaries. Other facts go through the body, and where that is
    /// absent the run ends in [`Error::NoBody`].
    ///
    /// Add seeds and call edges first: one that a summary in use would miss is refused.
    ///
    /// # Errors
    /// [`Error::TwoVersions`], if they contradict earlier ones. Then none of them is used.
    pub fn use_summaries(
        &mut self,
        summaries: &Summaries<P::Fact>,
        catalogue: &impl Catalogue<NodeOf<P>, ProcedureOf<P>>,
    ) -> Result<usize, Error<NodeOf<P>>> {
        self.engine.use_summaries(summaries.clone(), catalogue)
    }

    /// Has runs from now on find the results inside summarised procedures too.
    ///
    /// Then only absent bodies, and what they call, are [`skipped`](Self::skipped). A [question](Self::ask)
    /// that needs it does this by itself.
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

/// Questions.
impl<P: IfdsProblem> Solver<P> {
    /// Whether `fact` holds before `node`, as a complete run would say, without that run if it can.
    /// After a yes, [`witness`](Self::witness) and [`trace`](Self::trace) say why.
    ///
    /// With an [`Inverse`](crate::Inverse) it searches from `node` to the seeds, and later questions
    /// reuse what it finds. A long search takes turns with an ordinary run, so that any number of
    /// questions costs less than two runs. With no inverse, with another extension, or
    /// after call edges or facts were added, there is only the run, which stops at a yes. The first
    /// question after an [`update`](Self::update), or with stored summaries, waits for the whole run,
    /// which is then short.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/reuse/program.rs"));
    #[doc = include_str!("../examples/reuse/questions.rs")]
    /// ```
    ///
    /// # Errors
    /// `node` is off the graph, or as [`run`](Self::run) if the fault is met before the answer.
    pub fn ask(&mut self, node: NodeOf<P>, fact: &P::Fact) -> Result<bool, Error<NodeOf<P>>> {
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
    ) -> Result<Result<bool, Stop>, Error<NodeOf<P>>> {
        self.engine
            .ask(node, fact, options, &OneThread)
            .map(|answer| answer.map(|value| value.is_some()))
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
    ) -> Result<Result<bool, Stop>, Error<NodeOf<P>>>
    where
        P: IfdsProblem<Fact: Send + Sync> + Sync,
        NodeOf<P>: Send + Sync,
        ProcedureOf<P>: Send + Sync,
    {
        self.engine
            .ask(node, fact, options, &Threads::new(threads, options))
            .map(|answer| answer.map(|value| value.is_some()))
    }
}

/// Updates.
impl<P: IfdsProblem> Solver<P> {
    /// Says that the problem has changed: its seeds, and the procedures that were edited, added or
    /// removed. The next run gives the results of a new solver, and works only where they may differ.
    ///
    /// Name a procedure if its nodes, entries, exits or edges are others, if a call in it has gained
    /// or lost a callee, or if a flow function or a hint answers differently for one of its edges. The
    /// call and return edges *to* a named procedure are looked at again, so its callers need no
    /// naming for those. [`check`](Self::check) finds a change that was not named.
    ///
    /// - Nodes of the other procedures, and all facts, must keep their identity and their location.
    /// - Flow functions may still be given facts that held before the change, and the graph may be
    ///   asked about a removed procedure, which has no nodes.
    /// - Added seeds, call edges, facts and summaries are dropped. Absent bodies stay absent unless they
    ///   are named. Watched nodes stay watched, and all that holds there is news again.
    /// - There are no results until the next run. It starts afresh if the solver was not
    ///   [`updatable`](Self::updatable), if the last run failed or was stopped, if the problem has a
    ///   [`Subsumption`](crate::Subsumption), or if too much has changed.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/reuse/program.rs"));
    #[doc = include_str!("../examples/reuse/updates.rs")]
    /// ```
    ///
    /// # Errors
    /// A seed is off the graph. The solver then refuses all work until the next update.
    pub fn update(
        &mut self,
        changed: impl IntoIterator<Item = ProcedureOf<P>>,
    ) -> Result<(), Error<NodeOf<P>>> {
        self.engine.update(changed)
    }

    /// The procedures in which the results [`before`](Self::before) some node are not what they were
    /// when this was last called. The first call gives all that have results.
    ///
    /// It reads the results of each procedure that runs have worked on since, and compares a 128-bit
    /// digest of them.
    pub fn take_differing(&mut self) -> Vec<ProcedureOf<P>> {
        self.engine.take_differing()
    }
}

/// Additions. They take effect in the next run, and one that is refused or repeated changes nothing.
impl<P: IfdsProblem> Solver<P> {
    /// Adds the seeds that `list` names, as in `add_seeds(|seeds| seeds.zero(node))`.
    ///
    /// # Errors
    /// A seed is off the graph.
    pub fn add_seeds(
        &mut self,
        list: impl FnOnce(&mut Seeds<NodeOf<P>, P::Fact>),
    ) -> Result<(), Error<NodeOf<P>>> {
        self.engine.add_seeds(Seeds::collect(list))
    }

    /// Adds a call edge, for all facts and contexts, with the return edges that
    /// [`Supergraph::added_returns`](crate::Supergraph::added_returns) gives.
    ///
    /// It takes nothing away: a call with no callee in the graph keeps its
    /// [`bodiless_call_flow`](IfdsProblem::bodiless_call_flow).
    ///
    /// # Errors
    /// `call` is no call, `entry` is no entry, or a return edge does not fit.
    pub fn add_call(&mut self, call: NodeOf<P>, entry: NodeOf<P>) -> Result<(), Error<NodeOf<P>>> {
        self.engine.add_call(call, entry)
    }

    /// Makes `fact` hold before `node` in `context`, and zero with it if the context has that.
    ///
    /// From there it returns to just those calls that enter in this context, now or later.
    ///
    /// # Errors
    /// This solver has not seen `context` in the procedure of `node`.
    pub fn add_fact(
        &mut self,
        context: &ContextOf<P>,
        node: NodeOf<P>,
        fact: P::Fact,
    ) -> Result<(), Error<NodeOf<P>>> {
        self.engine.add_fact(context, node, fact, ())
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
impl<P: IfdsProblem> Solver<P> {
    /// What runs have found at the watched nodes since this was last called, in an order that does
    /// not depend on the schedule.
    ///
    /// What holds in zero's context holds in all others that start with it, and may not be reported
    /// for those again.
    pub fn take_news(&mut self) -> Vec<NewsOf<P>> {
        let news = self.engine.take_news().into_iter();
        news.map(|new| News { node: new.node, context: new.context, fact: new.fact }).collect()
    }

    /// The contexts in which `procedure` has been entered.
    pub fn contexts(&self, procedure: ProcedureOf<P>) -> Vec<ContextOf<P>> {
        self.engine.contexts(procedure)
    }

    /// As [`Solution::before`](crate::Solution::before): joined over all contexts.
    pub fn before(&self, node: NodeOf<P>) -> Option<Facts<'_, P::Fact>> {
        self.engine.results(Side::Before, node, None).map(Facts)
    }

    /// As [`Solution::after`](crate::Solution::after): joined over all contexts.
    pub fn after(&self, node: NodeOf<P>) -> Option<Facts<'_, P::Fact>> {
        self.engine.results(Side::After, node, None).map(Facts)
    }

    /// As [`Solution::for_each_node`](crate::Solution::for_each_node).
    pub fn for_each_node(&self, mut visit: impl FnMut(NodeOf<P>, &Facts<'_, P::Fact>)) {
        self.engine.for_each_node(|node, facts| visit(node, &Facts(facts)));
    }

    /// What holds before `node` in one context: what its fact leads to, and what zero does if that
    /// comes along. `None` if no path gets there in this context.
    pub fn before_in(&self, context: &ContextOf<P>, node: NodeOf<P>) -> Option<Facts<'_, P::Fact>> {
        self.engine.results(Side::Before, node, Some(context)).map(Facts)
    }

    /// As [`before_in`](Self::before_in), after the statement at `node`.
    pub fn after_in(&self, context: &ContextOf<P>, node: NodeOf<P>) -> Option<Facts<'_, P::Fact>> {
        self.engine.results(Side::After, node, Some(context)).map(Facts)
    }

    /// As [`Solution::summary`](crate::Solution::summary).
    pub fn summary(&self, procedure: ProcedureOf<P>) -> Vec<SummaryEdge<'_, NodeOf<P>, P::Fact>> {
        self.engine.summary(procedure).into_iter().map(SummaryEdge::new).collect()
    }

    /// As [`Solution::witness`](crate::Solution::witness), but which valid path it is may depend on
    /// the order of additions. To an added fact, it leads into that fact's context and then has a
    /// step with no edge. The first one after each run costs a pass over all plans.
    ///
    /// It also explains a yes of [`ask`](Self::ask). There is none while any procedure is
    /// [`skipped`](Self::skipped).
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
        names: &impl Names<NodeOf<P>, ProcedureOf<P>, P::Fact>,
    ) -> Result<Drawing, DrawingTooLarge> {
        Drawing::of_engine(&self.engine, procedures, names, |()| String::new())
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
    {
        crate::check::verdict(self.engine.audit(options))
    }
}

impl<P: IfdsProblem> Debug for Solver<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver").field("stopped", &self.stopped()).finish_non_exhaustive()
    }
}
