//! Monotone problems, solved by enumerating each procedure's summary.
//!
//! A procedure is analysed once for each state that it is entered with: a *value context*. That is
//! exact up to the joins inside procedures. Recursion can make endlessly many contexts, so past a
//! cap a procedure's further ones are merged into one, which is sound and is reported.

mod lines;
mod solver;

use std::hash::Hash;

use ifds::engine::View;
use ifds::{Direction, Edge, Error, Supergraph};

use self::solver::{Contexts, Solver};

type NodeOf<P> = <<P as MonotoneProblem>::Graph as Supergraph>::Node;
type ProcedureOf<P> = <<P as MonotoneProblem>::Graph as Supergraph>::Procedure;

/// A forward problem whose functions are monotone on a lattice of finite height.
pub trait MonotoneProblem {
    /// The program.
    type Graph: Supergraph;
    /// What holds at a point. It is cloned freely, so share what is large.
    type State: Clone + Eq + Hash;

    /// The program to analyse.
    fn graph(&self) -> &Self::Graph;

    /// Where runs begin, and in what state.
    fn entry_points(&self) -> Vec<(NodeOf<Self>, Self::State)>;

    /// The least state that covers both.
    fn join(&self, a: &Self::State, b: &Self::State) -> Self::State;

    /// The state after an edge within a procedure, or `None` if it is not taken. That is the usual
    /// answer for a call-to-return edge, since [`combine`](Self::combine) restores the caller's part.
    fn transfer(&self, edge: Edge<NodeOf<Self>>, state: &Self::State) -> Option<Self::State>;

    /// A hint: whether [`transfer`](Self::transfer) gives every state back as it is on `edge`.
    /// The solver then need not call it there, so a wrong `true` gives wrong answers.
    fn is_identity(&self, edge: Edge<NodeOf<Self>>) -> bool {
        let _ = edge;
        false
    }

    /// The callee's state at `entry`. The less of the caller it has, the fewer contexts there are.
    fn enter(&self, call: NodeOf<Self>, entry: NodeOf<Self>, caller: &Self::State) -> Self::State;

    /// The state at `site`, from the caller's before `call` and the callee's at `exit`.
    fn combine(
        &self,
        call: NodeOf<Self>,
        exit: NodeOf<Self>,
        site: NodeOf<Self>,
        caller: &Self::State,
        callee: &Self::State,
    ) -> Self::State;
}

/// The states at every node, and the summaries.
pub struct Solution<'p, P: MonotoneProblem> {
    problem: &'p P,
    contexts: Contexts<P>,
}

/// Solves `problem` with at most `max_contexts` contexts for each procedure, and one more for the
/// rest. The cost is that of an intraprocedural analysis for each context.
///
/// # Errors
/// An entry point is off the graph, or the graph is inconsistent.
pub fn solve<P: MonotoneProblem>(
    problem: &P,
    max_contexts: usize,
) -> Result<Solution<'_, P>, Error<NodeOf<P>>> {
    let _span = tracing::info_span!("enumerate").entered();
    let (graph, roots) = (problem.graph(), problem.entry_points());
    let (view, starts) =
        View::of_executions(graph, Direction::Forward, roots.iter().map(|root| root.0).collect())?;
    let roots = starts.into_iter().zip(roots).map(|(start, root)| (start.0, root.0, root.1));
    let contexts = Solver::new(problem, view, max_contexts).solve(roots.collect())?;
    Ok(Solution { problem, contexts })
}

impl<P: MonotoneProblem> Solution<'_, P> {
    /// For each context that gets to `node`: the state before it, and if it is a call the one that
    /// its callees give back.
    fn states_at(&self, node: NodeOf<P>) -> impl Iterator<Item = (P::State, Option<&P::State>)> {
        let procedure = self.problem.graph().procedure_of(node).and_then(|id| self.contexts.of(id));
        let way = procedure.and_then(|(contexts, lines)| Some((contexts, lines.way_to(node)?)));
        way.into_iter().flat_map(move |(contexts, (head, edges))| {
            contexts.iter().filter_map(move |&id| {
                let reached = self.contexts[id].at(head)?;
                let transfer = |state, &edge| match self.problem.is_identity(edge) {
                    true => Some(state),
                    false => self.problem.transfer(edge, &state),
                };
                let before = edges.iter().rev().try_fold(reached.state.clone(), transfer)?;
                Some((before, reached.after_call.as_ref().filter(|_| edges.is_empty())))
            })
        })
    }

    fn join_all(&self, states: impl IntoIterator<Item = P::State>) -> Option<P::State> {
        states.into_iter().reduce(|a, b| self.problem.join(&a, &b))
    }

    /// The state before the statement at `node`, over all contexts, or `None` if no path gets there.
    pub fn before(&self, node: NodeOf<P>) -> Option<P::State> {
        self.join_all(self.states_at(node).map(|states| states.0))
    }

    /// The state after the statement at `node`, as in [`ifds::Solution::after`].
    pub fn after(&self, node: NodeOf<P>) -> Option<P::State> {
        let (graph, mut states) = (self.problem.graph(), Vec::new());
        graph.procedure_of(node)?;
        if !graph.is_call(node) && graph.successors(node).next().is_none() {
            return self.before(node);
        }
        for (before, after_call) in self.states_at(node) {
            let edges = ifds::inspect::local_edges(graph, node);
            states.extend(edges.filter_map(|edge| self.problem.transfer(edge, &before)));
            states.extend(after_call.cloned());
        }
        self.join_all(states)
    }

    /// The summary of `procedure`: what it does in each context, in the order they were met.
    pub fn summary(&self, procedure: ProcedureOf<P>) -> Vec<SummaryPair<NodeOf<P>, P::State>> {
        let Some((contexts, lines)) = self.contexts.of(procedure) else { return Vec::new() };
        let pairs = contexts.iter().map(|&id| {
            let (context, exits) = (&self.contexts[id], self.problem.graph().exits(procedure));
            let outputs =
                exits.filter_map(|exit| Some(context.at(lines.exit_at(exit)?)?.state.clone()));
            SummaryPair {
                entry: context.entry,
                input: context.input.clone(),
                output: self.join_all(outputs),
            }
        });
        pairs.collect()
    }

    /// The procedures that met the cap. If there are any, the solution is sound but may be less
    /// precise than with a higher cap.
    pub fn merged_procedures(&self) -> impl Iterator<Item = ProcedureOf<P>> {
        self.contexts.procedures.iter().filter(|entry| entry.1.is_merged).map(|entry| *entry.0)
    }
}

/// What a procedure does in one context.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SummaryPair<N, S> {
    /// Where it is entered.
    pub entry: N,
    /// The state there.
    pub input: S,
    /// The join of the states at its exits, or `None` if it gets to none.
    pub output: Option<S>,
}

impl<P: MonotoneProblem> std::fmt::Debug for Solution<'_, P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solution").finish_non_exhaustive()
    }
}
