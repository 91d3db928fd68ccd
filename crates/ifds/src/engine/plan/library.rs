//! The stored summaries that hold for the problem.

use smallvec::SmallVec;

use crate::Summaries;
use crate::collections::{HashMap, IndexSet};
use crate::context::{Context, Zero};
use crate::engine::base::analysis::{Analysis, Node, Procedure};
use crate::engine::base::ids::ExitId;
use crate::engine::view::direction::OriginOf;
use crate::summaries::contents;

pub struct Library<A: Analysis> {
    pub shelves: Vec<Shelf<A>>,
    pub starts: HashMap<(OriginOf<A::Graph>, Zero), Starts>,
    /// The procedures that are as they were stored, with all that they call.
    pub held: HashMap<Procedure<A>, SmallVec<[Place; 1]>>,
    pub absent: IndexSet<Procedure<A>>,
    /// The stored fingerprints of the procedures that have no body here.
    pub trusted: HashMap<String, u128>,
    /// Covered facts are put through the bodies too, for the results in those.
    pub solves_bodies: bool,
    /// What entered an absent body.
    pub uncovered: Option<Context<Node<A>, Procedure<A>, A::Fact>>,
}

pub struct Shelf<A: Analysis> {
    pub summaries: Summaries<A::Fact, A::Weight>,
    /// For each stored procedure, that of the graph.
    pub procedures: Vec<Option<Procedure<A>>>,
}

/// A stored procedure.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub shelf: usize,
    pub procedure: usize,
}

pub type Starts = SmallVec<[Start; 1]>;

pub struct Start {
    pub place: Place,
    pub position: usize,
    /// By rank.
    pub exits: SmallVec<[ExitId; 2]>,
}

impl<A: Analysis> Default for Library<A> {
    fn default() -> Self {
        let (shelves, starts, held, absent, trusted, uncovered) = Default::default();
        Self { shelves, starts, held, absent, trusted, solves_bodies: false, uncovered }
    }
}

impl<A: Analysis> Library<A> {
    pub fn stored(&self, place: Place) -> &contents::Procedure {
        &self.shelves[place.shelf].summaries.contents.procedures[place.procedure]
    }

    /// An absent procedure that may call `callee`, however indirectly.
    pub fn absent_caller(&self, callee: Procedure<A>) -> Option<Procedure<A>> {
        let mut below = IndexSet::default();
        self.absent.iter().copied().find(|caller| {
            let (Some(places), known) = (self.held.get(caller), below.len()) else { return true };
            self.add_with_callees(places.iter().flat_map(|&place| self.callees(place)), &mut below);
            below[known..].iter().any(|&place| self.own(place) == Some(callee))
        })
    }

    /// Adds `places` and all that they call. What is `below` already must have its callees there.
    pub fn add_with_callees(
        &self,
        places: impl Iterator<Item = Place>,
        below: &mut IndexSet<Place>,
    ) {
        let mut done = below.len();
        below.extend(places);
        while let Some(&place) = below.get_index(done) {
            below.extend(self.callees(place));
            done += 1;
        }
    }

    /// The graph's procedure of the same name.
    pub fn own(&self, place: Place) -> Option<Procedure<A>> {
        self.shelves[place.shelf].procedures[place.procedure]
    }

    pub fn callees(&self, place: Place) -> impl Iterator<Item = Place> {
        self.stored(place)
            .callees
            .iter()
            .map(move |&callee| Place { procedure: callee as usize, ..place })
    }
}
