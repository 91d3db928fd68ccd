//! Stored summaries without their facts and functions. Version 1 of the file has these types field
//! by field, as `docs/summary-file.md` says, so to change them takes a new version.

#![allow(missing_debug_implementations, reason = "only the engine sees these")]

use crate::engine::Word;

/// Equal sets and rows are stored once, since the procedures of one recursive component share most.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Contents {
    pub analysis: String,
    pub terms: Terms,
    pub sets: Vec<Vec<Chunk>>,
    pub rows: Vec<Row>,
    pub procedures: Vec<Procedure>,
}

/// What the meaning of a summary depends on, beside the flow functions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Terms {
    pub is_backward: bool,
    pub from_dead_ends: bool,
    /// Executions that end where a callee returns are left out, since others cover them.
    pub covers_sites: bool,
    pub has_dispatch: bool,
    pub is_caller_aware: bool,
    pub has_subsumption: bool,
}

/// Of the 64 facts from number `64 * index` on, those in a set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Chunk {
    pub index: u32,
    pub bits: [u8; 8],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct SetId(pub u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct RowId(pub u32);

#[derive(PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Row {
    /// The entry facts whose function is the identity.
    pub plain: SetId,
    /// The numbers of the others, and of their functions.
    pub labelled: Vec<(u32, u32)>,
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Procedure {
    pub name: String,
    /// `None` if it can match nothing.
    pub fingerprint: Option<u128>,
    /// Positions among the procedures.
    pub callees: Vec<u32>,
    pub entries: u32,
    pub exits: u32,
    pub starts: Vec<Start>,
}

/// The summary edges from one entry, or backward from one exit.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Start {
    /// Its rank, or `None` for the dead ends.
    pub node: Option<u32>,
    pub has_zero: bool,
    pub covered: SetId,
    pub ends: Vec<End>,
}

/// Those of them to one exit, or backward to one entry.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct End {
    pub node: u32,
    /// The facts that zero gives with any value.
    pub generated: SetId,
    /// Those that give themselves, with the identity.
    pub kept: SetId,
    /// Entry facts, with the facts that they give.
    pub rows: Vec<(RowId, SetId)>,
}

impl Contents {
    /// The numbers of the facts in `set`.
    pub fn members(&self, set: SetId) -> impl Iterator<Item = usize> {
        let of_chunk = |chunk: &Chunk| Word(chunk.index).slots(u64::from_le_bytes(chunk.bits));
        self.sets[set.0 as usize].iter().flat_map(of_chunk).map(|slot| slot.0 as usize)
    }

    pub fn row(&self, row: RowId) -> &Row {
        &self.rows[row.0 as usize]
    }
}

impl Terms {
    /// Whether what was stored under these terms holds under the `current` ones.
    pub fn serve(self, current: Self) -> bool {
        self == Self { covers_sites: self.covers_sites && current.covers_sites, ..current }
    }
}
