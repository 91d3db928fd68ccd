//! The limits that trade precision for time, and which of them a program has met.

use std::sync::atomic::{AtomicU16, Ordering};

/// A limit past which the model tells less apart. What is claimed stays true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Cap {
    /// A pointer with more than 32 targets is lost.
    Targets,
    /// A pointer to more than 6 offsets of one object points anywhere in it.
    Offsets,
    /// An object that is read, or written, in more than 160 ways escapes.
    Accesses,
    /// A copy of more than 256 bytes mixes the pointers that it moves.
    CopyLength,
    /// Fields stay apart through 5 copies of a struct, or more if those are in the code's order.
    CopyChain,
    /// An object with more than 64 fields in use is one cell.
    Fields,
    /// The escaped cells of a function, times its nodes, are at most 100,000. More are lost memory.
    EscapedLocals,
    /// The escaped global cells, times the nodes that are reached, are at most 500,000.
    EscapedGlobals,
    /// A store through a parameter overwrites if at most 3 levels of callers show its one target.
    Callers,
    /// A test is traced back to its pointers through at most 48 statements and 16 operators.
    LookBack,
    /// The copies of allocation wrappers add at most a quarter to the program, or 20,000 nodes.
    Wrappers,
}

impl Cap {
    const ALL: [Self; 11] = [
        Self::Targets,
        Self::Offsets,
        Self::Accesses,
        Self::CopyLength,
        Self::CopyChain,
        Self::Fields,
        Self::EscapedLocals,
        Self::EscapedGlobals,
        Self::Callers,
        Self::LookBack,
        Self::Wrappers,
    ];

    /// Its name in reports and in `docs/assumptions.md`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Targets => "targets",
            Self::Offsets => "offsets",
            Self::Accesses => "accesses",
            Self::CopyLength => "copy-length",
            Self::CopyChain => "copy-chain",
            Self::Fields => "fields",
            Self::EscapedLocals => "escaped-locals",
            Self::EscapedGlobals => "escaped-globals",
            Self::Callers => "callers",
            Self::LookBack => "look-back",
            Self::Wrappers => "wrappers",
        }
    }
}

/// A bit for each cap. Threads share it.
#[derive(Debug, Default)]
pub struct CapsMet(AtomicU16);

impl CapsMet {
    pub fn add(&self, cap: Cap) {
        if !self.contains(cap) {
            self.0.fetch_or(1 << cap as u16, Ordering::Relaxed);
        }
    }

    fn contains(&self, cap: Cap) -> bool {
        self.0.load(Ordering::Relaxed) >> cap as u16 & 1 == 1
    }

    pub fn iter(&self) -> impl Iterator<Item = Cap> {
        Cap::ALL.into_iter().filter(|&cap| self.contains(cap))
    }
}
