//! Rows: the entry facts that have a path edge to one fact at one point, interned.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::FixedState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use crate::collections::HashMap;
use crate::context::Origin;
use crate::engine::base::analysis::{Analysis, Node, Procedure, Weight};
use crate::engine::base::ids::{Id, RowId, Slot, Word};
use crate::engine::base::words::{SlotSet, count, find};

/// Entry facts with their jump functions. Both lists are sorted, and no fact is in both.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Row<W> {
    /// Those whose function is the identity. In IFDS that is all of them.
    plain: SmallVec<[(Word, u64); 2]>,
    /// The others. The zero fact's function is a constant.
    labelled: SmallVec<[(Slot, W); 1]>,
}

impl<W> Default for Row<W> {
    fn default() -> Self {
        Self { plain: SmallVec::new(), labelled: SmallVec::new() }
    }
}

/// A row to read.
pub enum RowRef<'a, W> {
    /// One fact with the identity.
    Only([(Word, u64); 1]),
    Stored(&'a Row<W>),
}

impl<'a, W: Weight> RowRef<'a, W> {
    #[inline(always)]
    fn only(source: Slot) -> Self {
        Self::Only([(source.word(), source.bit())])
    }

    #[inline(always)]
    pub fn plain(&self) -> &[(Word, u64)] {
        match self {
            Self::Only(word) => word,
            Self::Stored(row) => &row.plain,
        }
    }

    #[inline(always)]
    pub fn labelled(&self) -> &'a [(Slot, W)] {
        match self {
            Self::Only(_) => &[],
            Self::Stored(row) => &row.labelled,
        }
    }

    pub fn len(&self) -> usize {
        self.plain().iter().map(|word| count(word.1)).sum::<usize>() + self.labelled().len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Slot, W)> {
        let plain = self.plain().iter().flat_map(|&(word, bits)| word.slots(bits));
        plain.map(|slot| (slot, W::identity())).chain(self.labelled().iter().cloned())
    }

    /// The function from `source`, if the row has it.
    pub fn function(&self, source: Slot) -> Option<W> {
        if self.plain_of(source.word()) & source.bit() != 0 {
            return Some(W::identity());
        }
        let at = self.labelled().binary_search_by_key(&source, |entry| entry.0).ok()?;
        Some(self.labelled()[at].1.clone())
    }

    pub fn plain_of(&self, word: Word) -> u64 {
        find(self.plain(), word).map_or(0, |item| item.1)
    }

    /// Whether it has one of these entry facts.
    pub fn meets(&self, sources: &SlotSet) -> bool {
        self.sources().any(|(word, bits)| sources.of(word) & bits != 0)
    }

    /// Every entry fact, by words, which may repeat.
    #[inline]
    pub fn sources(&self) -> impl Iterator<Item = (Word, u64)> {
        let labelled = self.labelled().iter().map(|(slot, _)| (slot.word(), slot.bit()));
        self.plain().iter().copied().chain(labelled)
    }
}

/// A row that other instances can read.
#[derive(Clone)]
pub enum SharedRow<W> {
    Only(Slot),
    Stored(Arc<Row<W>>),
}

#[derive(PartialEq, Eq, Hash)]
pub enum RowIdentity {
    Only(Slot),
    StoredAt(usize),
}

impl<W: Weight> SharedRow<W> {
    #[inline(always)]
    pub fn get(&self) -> RowRef<'_, W> {
        match self {
            Self::Only(source) => RowRef::only(*source),
            Self::Stored(row) => RowRef::Stored(row),
        }
    }

    /// Equal for two rows if one [`is`](Self::is) the other.
    pub fn identity(&self) -> RowIdentity {
        match self {
            Self::Only(source) => RowIdentity::Only(*source),
            Self::Stored(row) => RowIdentity::StoredAt(Arc::as_ptr(row).addr()),
        }
    }

    /// Whether two rows of one instance are equal.
    #[inline(always)]
    pub fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Only(a), Self::Only(b)) => a == b,
            (Self::Stored(a), Self::Stored(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl<W: Weight> Row<W> {
    /// These entry facts, each with the identity.
    pub fn of(sources: &SlotSet) -> Self {
        let mut row = Self::default();
        if sources.contains(Slot::ZERO) {
            row.add(Slot::ZERO, W::identity());
        }
        sources
            .words()
            .iter()
            .for_each(|&(word, bits)| row.add_plain(word, bits & !word.zero_bit()));
        row.plain.retain(|word| word.1 != 0);
        row
    }

    fn is_empty(&self) -> bool {
        self.plain.is_empty() && self.labelled.is_empty()
    }

    fn clear(&mut self) {
        self.plain.clear();
        self.labelled.clear();
    }

    /// Adds entry facts other than zero, with the identity.
    #[inline]
    pub fn add_plain(&mut self, word: Word, sources: u64) {
        match self.plain.last_mut() {
            Some(last) if last.0 == word => last.1 |= sources,
            _ => self.plain.push((word, sources)),
        }
    }

    pub fn add(&mut self, source: Slot, weight: W) {
        if weight.is_identity() && source != Slot::ZERO {
            self.add_plain(source.word(), source.bit());
        } else {
            self.labelled.push((source, weight));
        }
    }

    /// Restores the invariant after entries were pushed in any order.
    fn normalise(&mut self) {
        self.plain.sort_unstable_by_key(|word| word.0);
        self.plain.dedup_by(|next, kept| {
            kept.1 |= if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        if self.labelled.is_empty() {
            return;
        }
        self.labelled.sort_by_key(|entry| entry.0);
        self.labelled.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 = kept.1.join(&next.1);
            }
            next.0 == kept.0
        });
        let plain = &mut self.plain;
        self.labelled.retain(|(slot, weight)| {
            if *slot == Slot::ZERO {
                *weight = W::constant(weight.apply(&W::any()));
                return true;
            }
            let Ok(at) = plain.binary_search_by_key(&slot.word(), |word| word.0) else {
                return true;
            };
            if plain[at].1 & slot.bit() != 0 {
                *weight = weight.join(&W::identity());
                if weight.is_identity() {
                    return false;
                }
                plain[at].1 &= !slot.bit();
            }
            true
        });
        plain.retain(|word| word.1 != 0);
    }
}

impl RowId {
    /// No path edge.
    pub const EMPTY: Self = Self(0);
    /// The fact holds from zero, with any value. This subsumes every other row.
    pub const FROM_ZERO: Self = Self(1);
    /// Marks a row that is one fact with the identity, and is stored nowhere.
    const ONLY: u32 = 1 << 31;

    /// The row of `source` alone, unless that is zero: then it equals no row.
    #[inline(always)]
    pub fn only(source: Slot) -> Self {
        Self(source.0 | Self::ONLY)
    }

    #[inline(always)]
    pub fn only_source(self) -> Option<Slot> {
        (self.0 & Self::ONLY != 0).then_some(Slot(self.0 & !Self::ONLY))
    }
}

/// The path edges that an update drops: those from some entry facts, and those to some facts.
#[derive(Clone, Copy)]
pub struct Loss<'s> {
    pub sources: &'s SlotSet,
    pub targets: &'s SlotSet,
}

/// How an instance keeps its path edges from zero.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ZeroEdges {
    /// As bits, in place of all others to their fact. That is exact because whoever enters with a
    /// fact enters with zero too.
    Subsume,
    /// Like those of any entry fact, since a return flow must know which fact of the caller led where.
    Ordinary,
}

impl ZeroEdges {
    pub fn of<A: Analysis>(analysis: &A, origin: Origin<Node<A>, Procedure<A>>) -> Self {
        // Seeds have only one context, so there nothing is lost to zero.
        let needs_all_edges = analysis.is_caller_aware() && !matches!(origin, Origin::Seeded(_));
        if needs_all_edges { Self::Ordinary } else { Self::Subsume }
    }
}

/// The rows of one instance. Equal rows have one id, and unions are remembered.
pub struct Rows<W> {
    pub zero_edges: ZeroEdges,
    /// From id 2 on.
    rows: Vec<Arc<Row<W>>>,
    ids: HashTable<(u32, RowId)>,
    unions: HashMap<(RowId, RowId), RowId>,
    heap_bytes: usize,
}

impl<W: Weight> Rows<W> {
    pub fn new(zero_edges: ZeroEdges) -> Self {
        let (rows, ids, unions) = Default::default();
        Self { zero_edges, rows, ids, unions, heap_bytes: 0 }
    }

    /// Any row but `EMPTY` and `FROM_ZERO`.
    #[inline(always)]
    pub fn get(&self, id: RowId) -> RowRef<'_, W> {
        id.only_source().map_or_else(|| RowRef::Stored(&self.rows[id.index() - 2]), RowRef::only)
    }

    #[inline]
    pub fn share(&self, id: RowId) -> SharedRow<W> {
        let stored = || SharedRow::Stored(self.rows[id.index() - 2].clone());
        id.only_source().map_or_else(stored, SharedRow::Only)
    }

    /// The row of `source` alone, with the identity.
    #[inline(always)]
    pub fn singleton(&mut self, source: Slot) -> RowId {
        if source == Slot::ZERO { self.singleton_of_zero() } else { RowId::only(source) }
    }

    #[cold]
    fn singleton_of_zero(&mut self) -> RowId {
        let mut row = Row::default();
        row.add(Slot::ZERO, W::identity());
        self.intern(&mut row)
    }

    /// The id here of a row from anywhere, less the `dead` entry facts.
    pub fn import(&mut self, row: &RowRef<W>, dead: &SlotSet) -> RowId {
        let plain = row.plain().iter().map(|&(word, bits)| (word, bits & !dead.of(word)));
        let labelled = row.labelled().iter().filter(|entry| !dead.contains(entry.0));
        self.intern_any(&mut Row {
            plain: plain.filter(|word| word.1 != 0).collect(),
            labelled: labelled.cloned().collect(),
        })
    }

    /// The id of a row whose entries are in any order, if it has any.
    pub fn intern_any(&mut self, row: &mut Row<W>) -> RowId {
        if row.is_empty() { RowId::EMPTY } else { self.intern(row) }
    }

    /// Whether a stored row has one of these entry facts.
    pub fn any_meets(&self, sources: &SlotSet) -> bool {
        !sources.is_empty() && self.rows.iter().any(|row| RowRef::Stored(row).meets(sources))
    }

    /// The row with `weight` composed onto each of its functions.
    #[inline]
    pub fn then(&mut self, id: RowId, weight: &W) -> RowId {
        if W::TRIVIAL || weight.is_identity() {
            return id;
        }
        let mut row = Row::default();
        if id == RowId::FROM_ZERO {
            row.add(Slot::ZERO, weight.clone());
        } else {
            self.get(id).iter().for_each(|(source, jump)| row.add(source, jump.then(weight)));
        }
        self.intern(&mut row)
    }

    #[inline]
    pub fn union(&mut self, a: RowId, b: RowId) -> RowId {
        let (low, high) = (a.min(b), a.max(b));
        match low {
            RowId::EMPTY => high,
            _ if low == high || low == RowId::FROM_ZERO => low,
            _ => match self.unions.get(&(low, high)) {
                Some(&known) => known,
                None => self.new_union(low, high),
            },
        }
    }

    fn new_union(&mut self, low: RowId, high: RowId) -> RowId {
        let union = self.union_all(&[low, high], &mut Row::default());
        self.unions.insert((low, high), union);
        union
    }

    /// The union of `ids`, none of them empty, and the entries of `loose`, which is left empty.
    #[inline]
    pub fn unite(&mut self, ids: &mut Vec<RowId>, loose: &mut Row<W>) -> RowId {
        if ids.len() > 1 {
            ids.sort_unstable();
            ids.dedup();
        }
        match **ids {
            [RowId::FROM_ZERO, ..] => {
                loose.clear();
                RowId::FROM_ZERO
            }
            _ if !loose.is_empty() => self.union_all(ids, loose),
            [] => RowId::EMPTY,
            [only] => only,
            [a, b] => self.union(a, b),
            _ => self.union_all(ids, loose),
        }
    }

    fn union_all(&mut self, ids: &[RowId], more: &mut Row<W>) -> RowId {
        for &id in ids {
            let row = self.get(id);
            row.plain().iter().for_each(|&(word, bits)| more.add_plain(word, bits));
            if !row.labelled().is_empty() {
                more.labelled.extend(row.labelled().iter().cloned());
            }
        }
        let id = self.intern(more);
        more.clear();
        id
    }

    fn intern(&mut self, row: &mut Row<W>) -> RowId {
        row.normalise();
        debug_assert!(
            !row.is_empty()
                && row.plain.is_sorted()
                && row.labelled.is_sorted_by_key(|entry| entry.0)
        );
        if self.zero_edges == ZeroEdges::Subsume
            && let Some((Slot::ZERO, constant)) = row.labelled.first()
            && constant.apply(&W::any()) == W::any()
        {
            return RowId::FROM_ZERO;
        }
        if let ([(word, bits)], []) = (&*row.plain, &*row.labelled)
            && bits.is_power_of_two()
        {
            return RowId::only(word.slot(bits.trailing_zeros()));
        }
        let hash = FixedState::default().hash_one(&*row) as u32;
        // The table reads both ends of a hash.
        let spread = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let same =
            |&(other, id): &(u32, RowId)| other == hash && *self.rows[id.index() - 2] == *row;
        if let Some(&(_, id)) = self.ids.find(spread(hash), same) {
            return id;
        }
        let id = RowId::new(self.rows.len() + 2);
        assert!(id.only_source().is_none(), "an instance has more than 2^31 rows");
        self.ids.insert_unique(spread(hash), (hash, id), |entry| spread(entry.0));
        self.heap_bytes += size_of::<Row<W>>() + size_of_val(&*row.plain);
        self.heap_bytes += size_of_val(&*row.labelled);
        let (plain, labelled) = (SmallVec::from_slice(&row.plain), (*row.labelled).into());
        self.rows.push(Arc::new(Row { plain, labelled }));
        id
    }

    pub fn bytes(&self) -> usize {
        self.heap_bytes
            + size_of_val(&*self.rows)
            + self.ids.allocation_size()
            + self.unions.allocation_size()
    }
}
