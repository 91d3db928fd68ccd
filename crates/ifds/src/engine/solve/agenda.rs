//! The instances that have work. It outlives a run, so that the next one starts where that ended.

use super::order::Order;
use crate::engine::base::ids::{Id, InstanceId, Position};
use crate::engine::base::sweep::SweepSet;
use crate::engine::base::table::Table;

/// Tabulation sweeps to the callers this often for each sweep to the callees. The sooner a summary
/// edge from zero gets to a caller, the fewer rows are made there that it then subsumes.
const SWEEPS_TO_CALLERS: usize = 3;

/// How often a caller waits for one callee. That spares the caller a sweep, but it gives the callee its
/// facts call by call, and not a word at a time.
const MOST_DETOURS: u8 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Path edges and summary edges. Entry facts go to callees and summary edges to callers, so there
    /// are sweeps in both directions.
    Tabulate,
    /// IDE's values, in sweeps from callers to callees.
    Evaluate,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Heading {
    #[default]
    ToCallees,
    ToCallers,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Status {
    #[default]
    Idle,
    Waiting,
    /// A thread works on it.
    Claimed,
    /// Claimed, and woken since.
    ClaimedAgain,
    /// An update keeps it from being worked on.
    Held,
    HeldAndWoken,
}

/// The work of one phase.
#[derive(Default)]
struct List {
    status: Table<InstanceId, Status>,
    waiting: SweepSet<Position>,
    /// The sweep has come to the gap before this position.
    cursor: usize,
    heading: Heading,
    sweeps: usize,
    claimed: usize,
}

#[derive(Default)]
pub struct Agenda {
    pub order: Order,
    lists: [List; 2],
    detours: Table<InstanceId, u8>,
    /// The held instances that have got a new caller.
    pub called_while_held: Vec<InstanceId>,
}

impl Agenda {
    /// How many instances have work.
    pub fn pending(&self, phase: Phase) -> usize {
        let list = &self.lists[phase as usize];
        list.waiting.len() + list.claimed
    }

    /// How many of those no thread has.
    pub fn waiting(&self, phase: Phase) -> usize {
        self.lists[phase as usize].waiting.len()
    }

    pub fn is_done(&self, phase: Phase) -> bool {
        self.pending(phase) == 0
    }

    /// Has `instance` worked on once more. Returns whether that gives an idle thread something to do.
    pub fn wake(&mut self, phase: Phase, instance: InstanceId) -> bool {
        let list = &mut self.lists[phase as usize];
        let status = list.status.grown(instance);
        let was_idle = *status == Status::Idle;
        *status = match *status {
            Status::Idle | Status::Waiting => Status::Waiting,
            Status::Claimed | Status::ClaimedAgain => Status::ClaimedAgain,
            Status::Held | Status::HeldAndWoken => Status::HeldAndWoken,
        };
        if was_idle {
            list.waiting.insert(self.order.position(instance));
        }
        was_idle
    }

    /// Keeps an idle instance from tabulation until it is let go.
    pub fn hold(&mut self, instance: InstanceId) {
        let status = self.lists[Phase::Tabulate as usize].status.grown(instance);
        debug_assert!(*status == Status::Idle);
        *status = Status::Held;
    }

    pub fn is_held(&self, instance: InstanceId) -> bool {
        let status = self.lists[Phase::Tabulate as usize].status.or_default(instance);
        matches!(status, Status::Held | Status::HeldAndWoken)
    }

    pub fn let_go(&mut self, instance: InstanceId) {
        if self.is_held(instance) {
            let status = &mut self.lists[Phase::Tabulate as usize].status[instance];
            if std::mem::take(status) == Status::HeldAndWoken {
                self.wake(Phase::Tabulate, instance);
            }
        }
    }

    /// Notes a call for the order of later sweeps.
    pub fn add_call(&mut self, caller: InstanceId, callee: InstanceId) {
        self.order.add_call(caller, callee);
        if self.is_held(callee) {
            self.called_while_held.push(callee);
        }
    }

    /// Makes the sweep go on from anywhere. All numbers are valid.
    pub fn jump(&mut self, phase: Phase, number: u64) {
        self.lists[phase as usize].cursor = number as usize % (self.order.len() + 1);
    }

    /// Takes the next waiting instance of the sweep, or else the first of a new one.
    pub fn claim(&mut self, phase: Phase) -> Option<InstanceId> {
        if self.lists[phase as usize].waiting.len() == 0 {
            return None;
        }
        let position = self.next_in_sweep(phase).or_else(|| {
            self.begin_sweep(phase);
            self.next_in_sweep(phase)
        })?;
        let (list, instance) = (&mut self.lists[phase as usize], self.order.instance(position));
        list.status[instance] = Status::Claimed;
        list.claimed += 1;
        Some(instance)
    }

    /// Takes `callee` out of turn, unless a thread has it or that has been done too often.
    pub fn claim_for_detour(&mut self, callee: InstanceId) -> bool {
        let (list, detours) =
            (&mut self.lists[Phase::Tabulate as usize], self.detours.grown(callee));
        match *list.status.grown(callee) {
            _ if *detours == MOST_DETOURS => return false,
            Status::Claimed | Status::ClaimedAgain | Status::Held | Status::HeldAndWoken => {
                return false;
            }
            Status::Waiting => _ = list.waiting.remove(self.order.position(callee).index()),
            Status::Idle => {}
        }
        list.status[callee] = Status::Claimed;
        list.claimed += 1;
        *detours += 1;
        true
    }

    /// Forgets that a claimed instance has been woken, since its mail is about to be read.
    pub fn resume(&mut self, phase: Phase, instance: InstanceId) {
        self.lists[phase as usize].status[instance] = Status::Claimed;
    }

    pub fn release(&mut self, phase: Phase, instance: InstanceId) {
        let list = &mut self.lists[phase as usize];
        list.claimed -= 1;
        let status = std::mem::take(&mut list.status[instance]);
        debug_assert!(matches!(status, Status::Claimed | Status::ClaimedAgain));
        if status == Status::ClaimedAgain {
            self.wake(phase, instance);
        }
    }

    fn next_in_sweep(&mut self, phase: Phase) -> Option<Position> {
        let List { waiting, cursor, heading, .. } = &mut self.lists[phase as usize];
        match heading {
            Heading::ToCallers => {
                waiting.take_below(*cursor).inspect(|next| *cursor = next.index())
            }
            Heading::ToCallees => {
                waiting.take_from(*cursor).inspect(|next| *cursor = next.index() + 1)
            }
        }
    }

    fn begin_sweep(&mut self, phase: Phase) {
        if self.order.is_due_to_be_sorted() {
            tracing::trace!(instances = self.order.len(), "sorting the agenda");
            let waiting = self.lists.each_mut().map(|list| {
                let positions = std::iter::from_fn(|| list.waiting.take_from(0));
                Vec::from_iter(positions.map(|position| self.order.instance(position)))
            });
            self.order.sort();
            for (list, waiting) in self.lists.iter_mut().zip(waiting) {
                waiting
                    .into_iter()
                    .for_each(|instance| list.waiting.insert(self.order.position(instance)));
            }
        }
        let list = &mut self.lists[phase as usize];
        list.sweeps += 1;
        (list.heading, list.cursor) = match (phase, list.sweeps % (SWEEPS_TO_CALLERS + 1)) {
            (Phase::Tabulate, 1..) => (Heading::ToCallers, self.order.len()),
            _ => (Heading::ToCallees, 0),
        };
    }
}
