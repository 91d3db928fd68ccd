//! The engine's 32-bit ids.

/// A position in one kind of [`Table`](super::table::Table).
pub trait Id: Copy {
    fn of_number(number: u32) -> Self;
    fn number(self) -> u32;

    #[inline(always)]
    fn new(index: usize) -> Self {
        Self::of_number(narrow(index))
    }

    #[inline(always)]
    fn index(self) -> usize {
        self.number() as usize
    }
}

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl Id for $name {
            #[inline(always)]
            fn of_number(number: u32) -> Self {
                Self(number)
            }

            #[inline(always)]
            fn number(self) -> u32 {
                self.0
            }
        }
    )*};
}

ids! {
    /// A procedure with one origin, the unit of scheduling.
    InstanceId,
    /// An instance's place in the order of a sweep.
    Position,
    /// A node or a landing, in an instance.
    VertexId,
    /// A way on from a fork, while a procedure is explored.
    LegId,
    /// A descent that has been found, and is not yet a link.
    DescentId,
    /// A vertex where path edges are stored.
    PointId,
    /// A supergraph edge in an instance's plan.
    EdgeId,
    /// Edges in a row: a block, a descent or an ascent.
    SegmentId,
    /// A call from an instance to one callee.
    LinkId,
    /// A link, by its position among those that have entered its callee.
    CallerId,
    /// An exit, by its position among those of its procedure.
    ExitId,
    /// A row of an instance.
    RowId,
    /// What a segment makes of one fact.
    ImageId,
    /// A search for the paths to one fact at one exit.
    SearchId,
    /// A global fact, or a local one of any instance.
    FactId,
    /// One fact of an image.
    TargetId,
    /// A fact's bit in an instance. Even words hold the global facts, whose slots are the same in
    /// every instance; odd words hold the instance's own. Either kind so grows without moving the other.
    Slot,
    /// A way into a vertex, for a search against the flow.
    ArrivalId,
    /// A fact at a vertex that such a search has come to.
    StateId,
    /// The path that such a search has found for a question.
    ProofId,
    /// A moment in the history that an update goes through again.
    Tick,
    /// Sixty-four slots.
    Word,
}

#[inline]
pub fn narrow(index: usize) -> u32 {
    u32::try_from(index).expect("a table of the solver has more than 2^32 items")
}

/// Ids in a row.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span<I> {
    pub start: I,
    pub end: I,
}

impl<I: Id> Span<I> {
    #[inline]
    pub fn new(start: I, end: I) -> Self {
        debug_assert!(start.index() <= end.index());
        Self { start, end }
    }

    #[inline]
    pub fn len(self) -> usize {
        self.end.index() - self.start.index()
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn pop_last(&mut self) -> Option<I> {
        if self.is_empty() {
            return None;
        }
        self.end = I::of_number(self.end.number() - 1);
        Some(self.end)
    }

    /// The first `length` ids, and the others.
    pub fn split_at(self, length: u32) -> (Self, Self) {
        let middle = I::new(self.start.index() + length as usize);
        (Self::new(self.start, middle), Self::new(middle, self.end))
    }

    #[inline]
    pub fn iter(self) -> impl DoubleEndedIterator<Item = I> + use<I> {
        (self.start.number()..self.end.number()).map(I::of_number)
    }
}
