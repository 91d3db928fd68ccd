//! Sets of places, and how effects combine along and across paths.

use std::collections::BTreeSet;
use std::sync::Arc;

use ifds_ir::CellId;

/// Something that a procedure can write or read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Place {
    /// What the parameter at this position points to.
    Parameter(usize),
    /// A cell.
    Cell(CellId),
}

/// Sorted, and shared, since most statements change no set. `None` is the empty set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Places(Option<Arc<Vec<Place>>>);

impl FromIterator<Place> for Places {
    fn from_iter<I: IntoIterator<Item = Place>>(places: I) -> Self {
        let mut places = Vec::from_iter(places);
        places.sort();
        places.dedup();
        Self((!places.is_empty()).then(|| Arc::new(places)))
    }
}

impl Places {
    fn as_slice(&self) -> &[Place] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }

    pub fn iter(&self) -> impl Iterator<Item = Place> {
        self.as_slice().iter().copied()
    }

    pub fn contains(&self, place: Place) -> bool {
        self.as_slice().binary_search(&place).is_ok()
    }

    fn union(&self, other: &Self) -> Self {
        let (small, large) = if self.as_slice().len() <= other.as_slice().len() {
            (self, other)
        } else {
            (other, self)
        };
        if small == large || small.iter().all(|place| large.contains(place)) {
            large.clone()
        } else {
            small.iter().chain(large.iter()).collect()
        }
    }

    fn filter(&self, keep: impl Fn(Place) -> bool) -> Self {
        if self.iter().all(&keep) {
            self.clone()
        } else {
            self.iter().filter(|&place| keep(place)).collect()
        }
    }

    fn without(&self, other: &Self) -> Self {
        if other.0.is_none() { self.clone() } else { self.filter(|place| !other.contains(place)) }
    }

    pub fn with_aliases(&self, aliases: &BTreeSet<(Place, Place)>) -> Self {
        if self.0.is_none() {
            return Self(None);
        }
        let partners = aliases
            .iter()
            .flat_map(|&(a, b)| [(a, b), (b, a)])
            .filter(|pair| self.contains(pair.0));
        self.union(&partners.map(|pair| pair.1).collect())
    }
}

/// The side effects of a procedure or a call. The default is that of having no path at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    /// Whether some path gets to the end. If not, the first three sets are empty.
    pub(crate) returns: bool,
    pub(crate) must_kill: Places,
    pub(crate) may_kill: Places,
    pub(crate) must_use: Places,
    pub(crate) may_use: Places,
    pub(crate) written: Places,
    pub(crate) read: Places,
}

impl Effects {
    /// What is overwritten on every path that returns.
    pub fn must_kill(&self) -> impl Iterator<Item = Place> {
        self.must_kill.iter()
    }

    /// What may be written on some path that returns.
    pub fn may_kill(&self) -> impl Iterator<Item = Place> {
        self.may_kill.iter()
    }

    /// What is read before it may be written, on every path that returns.
    pub fn must_use(&self) -> impl Iterator<Item = Place> {
        self.must_use.iter()
    }

    /// What may be read before it is overwritten, on some path.
    pub fn may_use(&self) -> impl Iterator<Item = Place> {
        self.may_use.iter()
    }

    /// Flow-insensitive MayKill: what some statement may write.
    pub fn written(&self) -> impl Iterator<Item = Place> {
        self.written.iter()
    }

    /// Flow-insensitive MayUse: what some statement may read.
    pub fn read(&self) -> impl Iterator<Item = Place> {
        self.read.iter()
    }

    /// Those of the empty path.
    pub(crate) fn none() -> Self {
        Self { returns: true, ..Self::default() }
    }

    /// One of two paths.
    pub(crate) fn or(&self, other: &Self) -> Self {
        let both = |a: &Places, b: &Places| match (self.returns, other.returns) {
            (true, true) if a != b => a.filter(|place| b.contains(place)),
            (true, _) => a.clone(),
            _ => b.clone(),
        };
        Self {
            returns: self.returns || other.returns,
            must_kill: both(&self.must_kill, &other.must_kill),
            may_kill: self.may_kill.union(&other.may_kill),
            must_use: both(&self.must_use, &other.must_use),
            may_use: self.may_use.union(&other.may_use),
            written: self.written.union(&other.written),
            read: self.read.union(&other.read),
        }
    }

    /// One path after another.
    pub(crate) fn then(&self, next: &Self) -> Self {
        let returns = self.returns && next.returns;
        let if_returns =
            |a: &Places, b: &Places| if returns { a.union(b) } else { Places::default() };
        Self {
            returns,
            must_kill: if_returns(&self.must_kill, &next.must_kill),
            may_kill: if_returns(&self.may_kill, &next.may_kill),
            must_use: if_returns(&self.must_use, &next.must_use.without(&self.may_kill)),
            may_use: if self.returns {
                self.may_use.union(&next.may_use.without(&self.must_kill))
            } else {
                self.may_use.clone()
            },
            written: self.written.union(&next.written),
            read: self.read.union(&next.read),
        }
    }

    pub(crate) fn map(
        &self,
        must: impl Fn(&Places) -> Places,
        may: impl Fn(&Places) -> Places,
    ) -> Self {
        let [must_kill, must_use] = [&self.must_kill, &self.must_use].map(must);
        let [may_kill, may_use, written, read] =
            [&self.may_kill, &self.may_use, &self.written, &self.read].map(may);
        Self { returns: self.returns, must_kill, may_kill, must_use, may_use, written, read }
    }

    pub(crate) fn filter(&self, keep: impl Fn(Place) -> bool) -> Self {
        self.map(|places| places.filter(&keep), |places| places.filter(&keep))
    }

    pub(crate) fn with_aliases(&self, aliases: &BTreeSet<(Place, Place)>) -> Self {
        self.map(Places::clone, |places| places.with_aliases(aliases))
    }
}
