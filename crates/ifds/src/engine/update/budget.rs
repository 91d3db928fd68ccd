//! When a repair changes its method, and when it is given up.

use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::InstanceId;
use crate::engine::solve::control::Control;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::instance::Planned;

/// Why the changed problem is solved from the start.
#[derive(Clone, Copy, Debug)]
pub enum Afresh {
    /// Its direction, its kind of seeds or its extensions are others.
    OtherTerms,
    /// What was derived then depends on the order of the work, and so cannot be checked off.
    Subsumption,
    /// Stored summaries have no journal, and the client's contexts no caller.
    Summaries,
    /// Facts and instances are never renumbered, so this is what clears out the unused ones.
    Clutter,
    TooCostly,
    /// It may be from a context that is no longer entered.
    Error,
    /// Tables that are half repaired have facts that do not hold.
    Stopped,
}

/// As one part in so many of all tables: the most that the outdated instances may have, and the most
/// that their callers may have before facts are written off and before the repair is given up.
const OUTDATED: usize = 3;
const CALLERS_AT_LEISURE: usize = 64;
const CALLERS: usize = 6;
/// Below these, it is all over in a millisecond or so.
const FREE_BYTES: usize = 1 << 18;
const FREE_STEPS: u64 = 2000;

/// The size of an instance's tables is taken for what it costs to fill them. No clock is read, so that
/// one edit is repaired in one way.
pub struct Budget {
    all_bytes: usize,
    callers_bytes: usize,
    most_steps: u64,
}

impl Budget {
    pub fn new<A: Analysis>(engine: &Engine<A>, outdated: &[InstanceId]) -> Result<Self, Afresh> {
        let outdated = || outdated.iter().map(|&id| &engine.instances.all[id].entered().tables);
        if outdated().map(|tables| tables.reported_bytes).sum::<usize>()
            > FREE_BYTES + engine.bytes / OUTDATED
        {
            return Err(Afresh::TooCostly);
        }
        let all_steps: u64 =
            engine.instances.planned().map(|(_, planned)| planned.tables.block_visits).sum();
        let most_steps = FREE_STEPS + all_steps / 3;
        Ok(Self { all_bytes: engine.bytes, callers_bytes: 0, most_steps })
    }

    pub fn is_at_leisure(&self) -> bool {
        self.callers_bytes <= self.all_bytes / CALLERS_AT_LEISURE
    }

    pub fn redo<A: Analysis>(&mut self, caller: &Planned<A>) -> Result<(), Afresh> {
        self.callers_bytes += caller.tables.reported_bytes;
        if self.callers_bytes > FREE_BYTES + self.all_bytes / CALLERS {
            Err(Afresh::TooCostly)
        } else {
            Ok(())
        }
    }

    pub fn allows_more(&self, control: &Control) -> Result<(), Afresh> {
        if control.steps() < self.most_steps { Ok(()) } else { Err(Afresh::TooCostly) }
    }
}
