//! What plans are made from.

use super::library::Library;
use super::owners::Owners;
use crate::collections::{HashSet, IndexSet};
use crate::context::{Origin, Zero};
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure};
use crate::engine::view::added_calls::AddedCalls;
use crate::engine::view::body::Body;
use crate::engine::view::direction::{DescentOf, OriginOf, Unbalanced, View, procedure_at};
use crate::summaries::contents;
use crate::{Direction, Edge, Error, Supergraph};

/// The problem with what the client has added to it. It does not change during a run.
pub struct Planner<A: Analysis> {
    pub analysis: A,
    pub view: View,
    pub added_calls: AddedCalls<A::Graph>,
    pub watched: HashSet<Node<A>>,
    /// Only if the client has given stored summaries.
    pub library: Option<Box<Library<A>>>,
    /// Only if other solvers share the problem.
    pub owners: Option<Box<Owners<Procedure<A>>>>,
    /// As of when the problem was last given or updated.
    extensions: Extensions,
}

/// What every table of a solution depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Terms {
    view: View,
    extensions: Extensions,
    pub has_library: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Extensions {
    unbalanced_returns: bool,
    dispatch: bool,
    caller_aware: bool,
    subsumption: bool,
}

impl Extensions {
    fn of(analysis: &impl Analysis) -> Self {
        Self {
            unbalanced_returns: analysis.unbalanced_returns(),
            dispatch: analysis.dispatch().is_some(),
            caller_aware: analysis.is_caller_aware(),
            subsumption: analysis.subsumption().is_some(),
        }
    }
}

impl<A: Analysis> Planner<A> {
    pub fn new(analysis: A) -> Self {
        let (added_calls, watched) = Default::default();
        let (view, extensions) = (View::new(&analysis), Extensions::of(&analysis));
        Self { analysis, view, added_calls, watched, library: None, owners: None, extensions }
    }

    /// Forgets the seeds, the added calls and the summaries, and the watched nodes that are gone.
    /// A body stays absent unless its procedure has `changed`.
    pub fn start_over(&mut self, changed: &IndexSet<Procedure<A>>) {
        (self.view, self.extensions) = (View::new(&self.analysis), Extensions::of(&self.analysis));
        self.added_calls = AddedCalls::default();
        let mut absent = self.library.take().map(|library| library.absent).unwrap_or_default();
        absent.retain(|procedure| !changed.contains(procedure));
        self.library =
            (!absent.is_empty()).then(|| Box::new(Library { absent, ..Library::default() }));
        self.watched.retain(|&node| self.analysis.graph().procedure_of(node).is_some());
    }

    pub fn terms(&self) -> Terms {
        Terms {
            view: self.view.essentials(),
            extensions: self.extensions,
            has_library: self.library.is_some(),
        }
    }

    /// The terms of the summaries that are found in `view`.
    pub fn stored_terms(&self, view: View) -> contents::Terms {
        let Extensions { dispatch, caller_aware, subsumption, .. } = self.extensions;
        contents::Terms {
            is_backward: view.direction == Direction::Backward,
            from_dead_ends: view.has_dead_ends(),
            covers_sites: view.essentials().covers_sites(),
            has_dispatch: dispatch,
            is_caller_aware: caller_aware,
            has_subsumption: subsumption,
        }
    }

    /// Refuses a change of the view, by a seed at `node`, under which stored summaries are too few.
    pub fn allow_view(&self, view: View, node: Node<A>) -> Outcome<A> {
        let mut shelves = self.library.iter().flat_map(|library| &library.shelves);
        let serves =
            shelves.all(|shelf| shelf.summaries.contents.terms.serve(self.stored_terms(view)));
        if serves { Ok(()) } else { Err(Error::Summarised { node }) }
    }

    /// Refuses an addition at `node` if stored summaries would miss it.
    pub fn allow_addition(&self, node: Node<A>) -> Outcome<A> {
        let is_stored = |(library, own): (&Library<A>, _)| {
            library.held.contains_key(&own) || library.absent.contains(&own)
        };
        let is_stored =
            self.library.as_deref().zip(self.graph().procedure_of(node)).is_some_and(is_stored);
        if is_stored { Err(Error::Summarised { node }) } else { Ok(()) }
    }

    /// Whether another solver has the paths from `origin`.
    #[inline]
    pub fn is_foreign(&self, origin: OriginOf<A::Graph>) -> bool {
        self.owners.as_ref().is_some_and(|owners| {
            procedure_at(self.graph(), origin)
                .is_ok_and(|procedure| owners.of(procedure) != owners.own)
        })
    }

    #[inline]
    pub fn graph(&self) -> &A::Graph {
        self.analysis.graph()
    }

    /// The edge from `node` and its head, if that is the only way on from it.
    #[inline(always)]
    pub fn only_edge(
        &self,
        body: &Body<A::Graph>,
        node: Node<A>,
    ) -> Option<(Edge<Node<A>>, Node<A>)> {
        body.only_edge(node).filter(|_| self.added_calls.at(node).is_empty())
    }

    /// Visits the ways from `node` into callees, along the graph's call edges and the added ones.
    #[inline]
    pub fn descents(
        &self,
        body: &Body<A::Graph>,
        zero: Zero,
        node: Node<A>,
        mut visit: impl FnMut(DescentOf<A::Graph>),
    ) -> Outcome<A> {
        body.descents(node, &mut visit)?;
        for &late in self.added_calls.at(node) {
            self.view
                .with(zero)
                .late_descents(self.graph(), node, late)?
                .into_iter()
                .for_each(&mut visit);
        }
        Ok(())
    }

    /// Where unbalanced returns from `callee` go, along the graph's call edges and the added ones.
    pub fn unbalanced_descents(
        &self,
        callee: Procedure<A>,
    ) -> Outcome<A, Vec<Unbalanced<A::Graph>>> {
        let caller = self.library.as_ref().and_then(|library| library.absent_caller(callee));
        if let Some(node) = caller.and_then(|caller| self.graph().nodes(caller).next()) {
            return Err(Error::NoBody { node });
        }
        let mut descents = self.view.unbalanced_descents(self.graph(), callee)?;
        descents.retain(|&(caller, _)| !self.is_foreign(Origin::Seeded(caller)));
        for &late in self.added_calls.entering(callee) {
            descents.push(self.view.late_unbalanced_descent(self.graph(), late)?);
        }
        Ok(descents)
    }
}
