//! The path edges of one instance, and its worklist.
//!
//! There are three kinds. Those from the zero fact and those from a fact to itself are bits, and
//! move a machine word at a time. Only the rest have a row. A path edge from zero subsumes all the
//! others to its fact, which are then dropped.

use super::batch::{Batch, Kinds, Part};
use super::rows::{Loss, Rows};
use super::worklist::Worklist;
use crate::collections::HashMap;
use crate::engine::base::analysis::Weight;
use crate::engine::base::ids::{PointId, RowId, Slot, Word};
use crate::engine::base::packs::{Pack, Packs};
use crate::engine::base::table::Table;
use crate::engine::base::words::{Cursor, OfWord, count, find, insert, runs};

/// The path edges to the facts of one word at one point.
#[derive(Clone, Copy)]
struct Tile {
    word: Word,
    rows: Pack,
    kinds: Kinds,
    /// The facts whose path edges changed since the point was last visited.
    fresh: u64,
}

impl OfWord for Tile {
    #[inline(always)]
    fn word(&self) -> Word {
        self.word
    }
}

#[derive(Default)]
pub struct PathEdges {
    tiles: Table<PointId, Vec<Tile>>,
    room_for_tiles: usize,
    rows: TileRows,
    pub worklist: Worklist,
}

#[derive(Default)]
struct TileRows {
    packs: Packs<RowId>,
    risen: Vec<(Slot, RowId)>,
}

impl PathEdges {
    pub fn make_room(&mut self, points: usize) {
        self.tiles.grow_to(points);
        self.worklist.make_room(points);
    }

    /// Adds `batch` at `point`, and puts the point on the worklist if anything is new.
    pub fn propagate<W: Weight>(&mut self, point: PointId, batch: &Batch, rows: &mut Rows<W>) {
        self.add(point, batch, std::iter::repeat(!0), rows);
    }

    /// The same for the facts that are `chosen` of each part.
    #[inline(never)]
    pub fn propagate_some<W: Weight>(
        &mut self,
        point: PointId,
        batch: &Batch,
        chosen: &[u64],
        rows: &mut Rows<W>,
    ) {
        self.add(point, batch, chosen.iter().copied(), rows);
    }

    #[inline(always)]
    fn add<W: Weight>(
        &mut self,
        point: PointId,
        batch: &Batch,
        chosen: impl Iterator<Item = u64>,
        rows: &mut Rows<W>,
    ) {
        let (list, mut parts) = (&mut self.tiles[point], batch.parts().iter().zip(chosen));
        let (room, mut cursor, mut any_new) = (list.capacity(), Cursor::default(), 0);
        // The inner loop goes on for as long as the point has a tile for each part.
        loop {
            let tiles = &mut list[..];
            let missing = parts.find_map(|(part, chosen)| {
                let arriving = part.kinds.only(chosen);
                if arriving.all() != 0 {
                    match cursor.seek(tiles, part.word) {
                        Ok(at) => {
                            any_new |= self.rows.merge(&mut tiles[at], arriving, batch, part, rows)
                        }
                        Err(at) => return Some((at, part, arriving)),
                    }
                }
                None
            });
            let Some((at, part, kinds)) = missing else { break };
            let tile = self.rows.new_tile(kinds, batch, part);
            any_new = 1;
            if !list.is_empty() {
                insert(list, at, tile);
                cursor.step();
                continue;
            }
            *list = Vec::with_capacity(parts.size_hint().0 + 1);
            list.push(tile);
            for (part, chosen) in parts.filter(|(part, chosen)| part.kinds.all() & chosen != 0) {
                list.push(self.rows.new_tile(part.kinds.only(chosen), batch, part));
            }
            break;
        }
        if any_new != 0 {
            self.room_for_tiles += list.capacity() - room;
            self.worklist.insert(point);
        }
    }

    /// Rows that changed with no new entry fact, so that a function rose. The caller drains this.
    #[inline(always)]
    pub fn risen(&mut self) -> &mut Vec<(Slot, RowId)> {
        &mut self.rows.risen
    }

    /// Copies what is new at `point` into `batch`. It is then no longer new.
    #[inline(never)]
    pub fn take_fresh(&mut self, point: PointId, batch: &mut Batch) {
        batch.clear();
        for tile in self.tiles[point].iter_mut().filter(|tile| tile.fresh != 0) {
            let fresh = std::mem::take(&mut tile.fresh);
            batch.push(tile.word, tile.kinds, fresh, self.rows.packs.items(tile.rows));
        }
    }

    /// Copies the path edges at `point` into `batch`, of the facts that `wanted` leaves of those there.
    #[inline]
    pub fn gather(
        &self,
        point: PointId,
        mut wanted: impl FnMut(Word, u64) -> u64,
        batch: &mut Batch,
    ) {
        batch.clear();
        for tile in &self.tiles[point] {
            let mask = wanted(tile.word, tile.kinds.all());
            batch.push(tile.word, tile.kinds, mask, self.rows.packs.items(tile.rows));
        }
    }

    /// The same for zero alone.
    pub fn gather_zero(&self, point: PointId, batch: &mut Batch) {
        batch.clear();
        if let Some(tile) = self.tiles[point].first() {
            batch.push(
                tile.word,
                tile.kinds,
                tile.word.zero_bit(),
                self.rows.packs.items(tile.rows),
            );
        }
    }

    /// In rising order.
    #[inline]
    pub fn words(&self, point: PointId) -> impl Iterator<Item = (Word, Kinds)> {
        self.tiles[point].iter().map(|tile| (tile.word, tile.kinds))
    }

    #[inline]
    pub fn kinds(&self, point: PointId, word: Word) -> Kinds {
        find(&self.tiles[point], word).map(|tile| tile.kinds).unwrap_or_default()
    }

    /// The row of a fact, which is empty unless its `rest` bit is set.
    pub fn row(&self, point: PointId, slot: Slot) -> RowId {
        let tile = find(&self.tiles[point], slot.word());
        let tile = tile.filter(|tile| tile.kinds.rest & slot.bit() != 0);
        tile.map_or(RowId::EMPTY, |tile| {
            self.rows.packs.items(tile.rows)[slot.rank(tile.kinds.rest)]
        })
    }

    /// The facts that have a path edge to `point`.
    pub fn slots(&self, point: PointId) -> impl Iterator<Item = Slot> {
        self.words(point).flat_map(|(word, kinds)| word.slots(kinds.all()))
    }

    /// All the path edges to one fact at `point`, as one row.
    pub fn whole_row<W: Weight>(&self, point: PointId, slot: Slot, rows: &mut Rows<W>) -> RowId {
        let kinds = self.kinds(point, slot.word());
        if kinds.zero & slot.bit() != 0 {
            return RowId::FROM_ZERO;
        }
        let own =
            if kinds.diagonal & slot.bit() != 0 { rows.singleton(slot) } else { RowId::EMPTY };
        rows.union(own, self.row(point, slot))
    }

    pub fn has_edge_from_itself<W: Weight>(
        &self,
        point: PointId,
        slot: Slot,
        rows: &Rows<W>,
    ) -> bool {
        let kinds = self.kinds(point, slot.word()).only(slot.bit());
        let is_itself = |(word, bits): (Word, u64)| word == slot.word() && bits & slot.bit() != 0;
        kinds.diagonal | kinds.zero & slot.word().zero_bit() != 0
            || kinds.rest != 0 && rows.get(self.row(point, slot)).sources().any(is_itself)
    }

    /// All the path edges to one fact, as entry facts with their jump functions.
    pub fn edges_to<W: Weight>(
        &self,
        point: PointId,
        slot: Slot,
        rows: &Rows<W>,
    ) -> Vec<(Slot, W)> {
        self.kinds(point, slot.word()).edges_to(slot, || Some(rows.get(self.row(point, slot))))
    }

    /// The jump function from `source`, with that from zero, which may have subsumed it.
    pub fn edges_in_context<W: Weight>(
        &self,
        source: Slot,
        point: PointId,
        slot: Slot,
        rows: &Rows<W>,
    ) -> impl Iterator<Item = (Slot, W)> {
        let edges = self.edges_to(point, slot, rows).into_iter();
        edges.filter(move |edge| edge.0 == source || edge.0 == Slot::ZERO)
    }

    /// Has the path edges to a fact passed on once more.
    pub fn refresh(&mut self, point: PointId, slot: Slot) {
        if let Ok(at) = self.tiles[point].binary_search_by_key(&slot.word(), OfWord::word) {
            let tile = &mut self.tiles[point][at];
            tile.fresh |= tile.kinds.all() & slot.bit();
            self.worklist.insert(point);
        }
    }

    /// Returns whether there were any such path edges.
    pub fn forget<W: Weight>(
        &mut self,
        Loss { sources: dead, targets }: Loss,
        rows: &mut Rows<W>,
    ) -> bool {
        // If stored rows change, all move to a new table, which leaves the unused ones behind.
        let old = rows.any_meets(dead).then(|| std::mem::replace(rows, Rows::new(rows.zero_edges)));
        let mut moved = HashMap::default();
        let mut remains = |row: RowId| match (row.only_source(), &old) {
            (Some(source), _) if dead.contains(source) => RowId::EMPTY,
            (None, Some(old)) => {
                *moved.entry(row).or_insert_with(|| rows.import(&old.get(row), dead))
            }
            _ => row,
        };
        let (packs, mut has_lost) = (&mut self.rows.packs, old.is_some());
        for tiles in self.tiles.iter_mut() {
            let mut cursors = [Cursor::default(); 2];
            tiles.retain_mut(|Tile { word, rows: pack, kinds, .. }| {
                let [from, to] = [(0, dead), (1, targets)].map(|(which, lost)| {
                    cursors[which].find(lost.words(), *word).map_or(0, |lost| lost.1)
                });
                let mut left = Kinds { diagonal: kinds.diagonal & !from, ..*kinds }.only(!to);
                for (slot, row) in word
                    .slots(kinds.rest)
                    .zip(packs.items_mut(*pack))
                    .take_while(|_| !dead.is_empty())
                {
                    *row = remains(*row);
                    left.rest &= if *row == RowId::EMPTY { !slot.bit() } else { !0 };
                }
                if left.rest != kinds.rest {
                    *pack = packs.repack(*pack, kinds.rest, left.rest);
                }
                has_lost |= std::mem::replace(kinds, left) != left;
                left.all() != 0
            });
            if tiles.is_empty() {
                self.room_for_tiles -= std::mem::take(tiles).capacity();
            }
        }
        has_lost
    }

    pub fn count<W: Weight>(&self, point: PointId, rows: &Rows<W>) -> u64 {
        let of_tile = |&Tile { kinds, rows: pack, .. }: &Tile| {
            let in_rows = self.rows.packs.items(pack)[..count(kinds.rest)].iter();
            count(kinds.zero | kinds.diagonal)
                + in_rows.map(|&row| rows.get(row).len()).sum::<usize>()
        };
        self.tiles[point].iter().map(of_tile).sum::<usize>() as u64
    }

    pub fn bytes(&self) -> usize {
        self.tiles.bytes() + self.room_for_tiles * size_of::<Tile>() + self.rows.packs.bytes()
    }
}

impl TileRows {
    /// A tile for the `arriving` path edges of `part`.
    #[inline(always)]
    fn new_tile(&mut self, arriving: Kinds, batch: &Batch, part: &Part) -> Tile {
        let rows = if arriving.rest == 0 {
            Pack::default()
        } else {
            self.copy(arriving.rest, (part, batch.rows_of(part)))
        };
        Tile { word: part.word, rows, kinds: arriving, fresh: arriving.all() }
    }

    /// Adds them to the tile that there is, and returns the facts that have something new.
    #[inline(always)]
    fn merge<W: Weight>(
        &mut self,
        tile: &mut Tile,
        arriving: Kinds,
        batch: &Batch,
        part: &Part,
        rows: &mut Rows<W>,
    ) -> u64 {
        let old = tile.kinds;
        let mut new = (arriving.zero | arriving.diagonal & !old.diagonal) & !old.zero;
        tile.kinds.zero |= arriving.zero;
        tile.kinds.diagonal = (old.diagonal | arriving.diagonal) & !tile.kinds.zero;
        if arriving.rest & !old.zero | old.rest & arriving.zero != 0 {
            new |= self.add(tile, arriving.rest, (part, batch.rows_of(part)), rows);
        }
        tile.fresh |= new;
        new
    }

    /// Stores the rows that `part` has for the `arriving` facts.
    #[inline(never)]
    fn copy(&mut self, arriving: u64, (part, rows): (&Part, &[RowId])) -> Pack {
        self.packs.add_some(rows, part.kinds.rest, arriving)
    }

    /// Unites the rows of `tile` with those that `part` has for the `arriving` facts, and drops
    /// those that zero now subsumes. Returns the facts whose row changed.
    #[inline(never)]
    fn add<W: Weight>(
        &mut self,
        tile: &mut Tile,
        arriving: u64,
        (part, new_rows): (&Part, &[RowId]),
        rows: &mut Rows<W>,
    ) -> u64 {
        let (word, arriving) = (tile.word, arriving & !tile.kinds.zero);
        if tile.kinds.rest == 0 {
            (tile.rows, tile.kinds.rest) = (self.copy(arriving, (part, new_rows)), arriving);
            return arriving;
        }
        self.reshape(tile, (tile.kinds.rest | arriving) & !tile.kinds.zero);
        let (stored, mut changed, mut from_zero) = (self.packs.items_mut(tile.rows), 0, 0);
        // Neighbours often share their rows.
        let mut last = [RowId::EMPTY; 3];
        let mut unite = |slot: Slot, stored: &mut RowId, new: RowId| {
            let old = *stored;
            if old == new {
                return;
            } else if old == RowId::EMPTY {
                (*stored, changed) = (new, changed | slot.bit());
                return;
            } else if (last[0], last[1]) != (old, new) {
                last = [old, new, rows.union(old, new)];
            }
            *stored = last[2];
            if *stored == old {
                return;
            }
            changed |= slot.bit();
            if W::TRIVIAL {
            } else if *stored == RowId::FROM_ZERO {
                from_zero |= slot.bit();
            } else if tile.fresh & slot.bit() == 0 && rows.get(old).len() == rows.get(*stored).len()
            {
                // Rises that arrive before the next visit count as one.
                self.risen.push((slot, *stored));
            }
        };
        let rest = tile.kinds.rest;
        // Both lists are in step from one gap in the arriving facts to the next.
        for run in runs(arriving, (rest | part.kinds.rest) & !arriving) {
            let first = word.slot(run.trailing_zeros());
            let pairs =
                stored[first.rank(rest)..].iter_mut().zip(&new_rows[first.rank(part.kinds.rest)..]);
            word.slots(run).zip(pairs).for_each(|(slot, (stored, &new))| unite(slot, stored, new));
        }
        tile.kinds.zero |= from_zero;
        tile.kinds.diagonal &= !from_zero;
        self.reshape(tile, rest & !from_zero);
        changed
    }

    #[inline]
    fn reshape(&mut self, tile: &mut Tile, rest: u64) {
        if rest != tile.kinds.rest {
            tile.rows = self.packs.repack(tile.rows, tile.kinds.rest, rest);
            tile.kinds.rest = rest;
        }
    }
}
