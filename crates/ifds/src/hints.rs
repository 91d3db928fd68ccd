//! Optional promises that let the solver skip flow-function calls.

/// What a fact is about, such as its variable. Hints name locations, not facts.
///
/// Any number of facts may share a location, so a hash will do: sharing costs time, never
/// exactness. Global facts are numbered once for the whole program and cross calls a machine word
/// at a time. Local facts are numbered per procedure, which keeps sets short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location(u32);

impl Location {
    /// A location whose facts usually stay in one procedure. Only the low 31 bits count.
    pub const fn local(number: u32) -> Self {
        Self(number << 1 | 1)
    }

    /// A location whose facts usually cross calls unchanged. Only the low 31 bits count.
    pub const fn global(number: u32) -> Self {
        Self(number << 1)
    }

    /// Whether it was made by [`Location::global`].
    pub const fn is_global(self) -> bool {
        self.0 & 1 == 0
    }

    pub(crate) const fn number(self) -> u32 {
        self.0 >> 1
    }
}

/// Collects the locations that one edge may read or kill.
///
/// A location that the edge only adds facts to need not be listed.
#[derive(Debug)]
pub struct Touched<'a>(pub(crate) &'a mut Vec<Location>);

impl Touched<'_> {
    /// Has the solver call the flow function for the facts at `location`.
    #[inline]
    pub fn push(&mut self, location: Location) {
        self.0.push(location);
    }
}

impl Extend<Location> for Touched<'_> {
    #[inline]
    fn extend<I: IntoIterator<Item = Location>>(&mut self, locations: I) {
        self.0.extend(locations);
    }
}

/// What an edge does to the facts at locations that it does not touch.
///
/// To *pass* is to map to itself alone; facts that do not pass map to nothing. The zero fact always
/// goes to the flow function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Untouched {
    /// No promise: the solver calls the flow function for every fact.
    Unknown,
    /// All pass, as on most normal edges.
    AllPass,
    /// Only local facts pass, as on most call-to-return edges.
    LocalsPass,
    /// Only global facts pass, as on most call and return edges.
    GlobalsPass,
    /// None passes.
    NonePass,
}

impl Untouched {
    /// Whether untouched global or local facts pass; `None` if unknown.
    pub(crate) fn passes(self, global: bool) -> Option<bool> {
        match self {
            Untouched::Unknown => None,
            Untouched::AllPass => Some(true),
            Untouched::LocalsPass => Some(!global),
            Untouched::GlobalsPass => Some(global),
            Untouched::NonePass => Some(false),
        }
    }

    /// The promise that holds for this edge followed by `next`.
    pub(crate) fn then(self, next: Self) -> Self {
        match (self, next) {
            (Untouched::Unknown, _) | (_, Untouched::Unknown) => Untouched::Unknown,
            (Untouched::AllPass, other) | (other, Untouched::AllPass) => other,
            _ if self == next => self,
            _ => Untouched::NonePass,
        }
    }
}
