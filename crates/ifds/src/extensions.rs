//! What a problem can opt into. The last two are from Naeem, Lhoták and Rodriguez (CC 2010).

use crate::{Edge, Sink, Source};

/// The flow functions, read from result to source. With it [`Solver::ask`](crate::Solver::ask)
/// searches from the question to the seeds. Opt in with [`as_inverse`](crate::IfdsProblem::as_inverse).
///
/// The graph must list [`callers`](crate::Supergraph::callers). The flow functions are then also given
/// facts that may not hold at their edge. [`check`](crate::check) tests the inverse against them.
///
/// ```
/// # use ifds::{Edge, Inverse};
/// /// The statement at each node is `target = source`.
/// struct Copies(Vec<(char, char)>);
///
/// impl Inverse<usize, char> for Copies {
///     fn sources(&self, edge: Edge<usize>, fact: &char, out: &mut Vec<char>) {
///         let (target, source) = self.0[edge.source()];
///         out.extend((*fact == target).then_some(source));
///     }
/// }
/// ```
pub trait Inverse<N, F> {
    /// Appends at least the other facts that the flow function of `edge` maps to `fact`.
    ///
    /// The solver puts each to that function, and zero and `fact` itself too. So listing too many
    /// costs only time.
    fn sources(&self, edge: Edge<N>, fact: &F, out: &mut Vec<F>);
}

/// Callees that depend on the fact. Opt in with [`as_dispatch`](crate::IfdsProblem::as_dispatch).
///
/// Only the fact that chooses a callee enters it, and zero if that fact has it along. What the
/// callee generates comes back in the context of that fact. The graph's own callees are entered as
/// always, and a call with none keeps its [`bodiless_call_flow`](crate::IfdsProblem::bodiless_call_flow).
/// To open a call edge to all facts, use [`Solver::add_call`](crate::Solver::add_call).
///
/// The return edges are [`Supergraph::added_returns`](crate::Supergraph::added_returns). Unbalanced
/// returns do not follow them. A backward problem is asked about the facts at the call's successors.
///
/// ```
/// # use std::collections::HashMap;
/// # use ifds::{Dispatch, NodeId};
/// /// A fact is a variable with a class that it may have.
/// struct Types {
///     receivers: HashMap<NodeId, char>,
///     methods: HashMap<&'static str, NodeId>,
/// }
///
/// impl Dispatch<NodeId, (char, &str)> for Types {
///     fn is_dispatched(&self, call: NodeId) -> bool {
///         self.receivers.contains_key(&call)
///     }
///
///     fn callees_for(&self, call: NodeId, &(variable, class): &(char, &str)) -> Vec<NodeId> {
///         if variable == self.receivers[&call] { vec![self.methods[class]] } else { Vec::new() }
///     }
/// }
/// ```
pub trait Dispatch<N, F> {
    /// Whether facts may choose callees at `call`. It is asked only of calls.
    fn is_dispatched(&self, call: N) -> bool;

    /// The entries that `fact` leads to at `call`.
    fn callees_for(&self, call: N, fact: &F) -> Vec<N>;
}

/// A return flow that also sees the caller's fact. Opt in with
/// [`as_caller_aware`](crate::IfdsProblem::as_caller_aware).
///
/// It can restore what the call flow left out, such as the caller's other names for an object. The
/// solver must then keep the path edges that zero's would subsume, in all procedures.
///
/// ```
/// # use ifds::{CallerAware, Edge, NodeId, Sink, Source};
/// /// A variable, and whether its file is open. The call flow renames each alias of the argument to `p`.
/// type File = (char, bool);
/// struct Files;
///
/// impl CallerAware<NodeId, File> for Files {
///     fn return_flow_for(&self, _: Edge<NodeId>, caller: Source<File>, fact: Source<File>, out: &mut Sink<File>) {
///         if let (Source::Fact(&(alias, _)), Source::Fact(&('p', is_open))) = (caller, fact) {
///             out.push((alias, is_open));
///         }
///     }
/// }
/// ```
pub trait CallerAware<N, F> {
    /// Whether the returns to `call` need the caller's fact. Other calls keep the plain, faster flow.
    fn reads_caller(&self, call: N) -> bool {
        let _ = call;
        true
    }

    /// Takes the place of the return flow on `edge`, or backward of the call flow, and of its hint.
    ///
    /// `caller` is the fact at the call that led into the callee, and there to `fact`. It is zero
    /// on an unbalanced return.
    fn return_flow_for(&self, edge: Edge<N>, caller: Source<F>, fact: Source<F>, out: &mut Sink<F>);
}

/// An order in which a general fact stands for more specific ones, as `x.*` does for `x.f`. Opt in
/// with [`as_subsumption`](crate::IfdsProblem::as_subsumption).
///
/// The solver does not pass a fact on from where a more general one holds in the same context.
/// Each fact that a call flow gives starts a context, so those are not compared with each other.
/// Results list only the most general facts, and contain all that those subsume. In IDE a fact has
/// the values of the more general ones too, and is listed if it adds to them.
///
/// The order must be transitive, and the problem monotone in it: whatever follows from a fact must
/// follow from, or be subsumed by what follows from, each more general one. That includes the facts
/// that you add to a [`Solver`](crate::Solver). [`check`](crate::check) tests the flow functions.
///
/// Joined results do not depend on the schedule. Whether a subsumed fact got into a callee before
/// it was subsumed does, and with it contexts, summaries and the choice of a witness.
///
/// ```
/// /// A fact is a variable with a path of fields, and stands for all that is below it.
/// type Path = (u32, Vec<&'static str>);
/// struct Prefixes;
///
/// impl ifds::Subsumption<Path> for Prefixes {
///     fn subsumes(&self, general: &Path, specific: &Path) -> bool {
///         general.0 == specific.0 && specific.1.starts_with(&general.1)
///     }
///
///     fn family(&self, (variable, _): &Path) -> u64 {
///         u64::from(*variable)
///     }
/// }
/// ```
pub trait Subsumption<F> {
    /// Whether `general` says all that `specific` does.
    fn subsumes(&self, general: &F, specific: &F) -> bool;

    /// Only facts of one family are compared, so many small families are faster. A hash will do.
    fn family(&self, fact: &F) -> u64 {
        let _ = fact;
        0
    }
}

/// Of two facts that subsume each other, neither may be dropped for the other.
pub(crate) fn is_more_general<F>(order: &dyn Subsumption<F>, general: &F, specific: &F) -> bool {
    order.subsumes(general, specific) && !order.subsumes(specific, general)
}
