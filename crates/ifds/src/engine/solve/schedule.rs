//! Hands the instances on an agenda to threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use super::agenda::{Agenda, Phase};
use crate::collections::stable_key;
use crate::engine::base::ids::InstanceId;
use crate::engine::base::locks::{lock, unlocked};

struct Queue {
    agenda: Agenda,
    sleepers: usize,
    shuffle: Option<u64>,
}

pub struct Scheduler {
    phase: Phase,
    queue: Mutex<Queue>,
    work_arrived: Condvar,
    halted: AtomicBool,
}

impl Scheduler {
    pub fn new(agenda: Agenda, phase: Phase, shuffle: Option<u64>) -> Self {
        let queue = Mutex::new(Queue { agenda, sleepers: 0, shuffle });
        Self { phase, queue, work_arrived: Condvar::new(), halted: false.into() }
    }

    /// The agenda, with the work that is left.
    pub fn into_agenda(self) -> Agenda {
        unlocked(self.queue.into_inner()).agenda
    }

    /// Has `instance` worked on once more.
    pub fn wake(&self, instance: InstanceId) {
        let mut queue = lock(&self.queue);
        if queue.agenda.wake(self.phase, instance) {
            self.offer_work(&queue);
        }
    }

    /// One waiting instance is left to the thread that woke it, or to a sleeper's next look. On a
    /// chain of small procedures, handing each over would take longer than the work.
    fn offer_work(&self, queue: &Queue) {
        if queue.sleepers > 0 && queue.agenda.waiting(self.phase) > 1 {
            self.work_arrived.notify_one();
        }
    }

    /// Claims `callee` for the calling thread to work on first, or else wakes it and returns false.
    pub fn claim_or_wake(&self, callee: InstanceId) -> bool {
        let mut queue = lock(&self.queue);
        let Queue { agenda, sleepers, shuffle } = &mut *queue;
        let declines = shuffle.as_mut().is_some_and(|state| next_random(state).is_multiple_of(2));
        let is_claimed = *sleepers == 0 && !declines && agenda.claim_for_detour(callee);
        if !is_claimed && agenda.wake(self.phase, callee) {
            self.offer_work(&queue);
        }
        is_claimed
    }

    /// Notes a call for the order of later sweeps.
    pub fn add_call(&self, caller: InstanceId, callee: InstanceId) {
        lock(&self.queue).agenda.add_call(caller, callee);
    }

    pub fn halt(&self) {
        self.halted.store(true, Ordering::Relaxed);
        self.work_arrived.notify_all();
    }

    pub fn is_halted(&self) -> bool {
        self.halted.load(Ordering::Relaxed)
    }

    /// How many instances have work.
    pub fn pending(&self) -> usize {
        lock(&self.queue).agenda.pending(self.phase)
    }

    /// How many instances have had any.
    pub fn instances(&self) -> usize {
        lock(&self.queue).agenda.order.len()
    }

    /// `next` is claimed already, and its mail will be read.
    pub fn release(&self, instance: InstanceId, next: Option<InstanceId>) {
        let agenda = &mut lock(&self.queue).agenda;
        agenda.release(self.phase, instance);
        next.into_iter().for_each(|next| agenda.resume(self.phase, next));
    }

    /// Waits for an instance to work on. `None` if the run is halted, or all is done.
    pub fn claim(&self) -> Option<InstanceId> {
        let mut queue = lock(&self.queue);
        while !self.is_halted() {
            let Queue { agenda, shuffle, .. } = &mut *queue;
            if let Some(state) = shuffle {
                agenda.jump(self.phase, next_random(state));
            }
            if let Some(instance) = agenda.claim(self.phase) {
                return Some(instance);
            } else if agenda.is_done(self.phase) {
                self.halt();
                break;
            }
            queue.sleepers += 1;
            // The timeout covers work that was not offered, and a halt since the check above.
            let woken = self.work_arrived.wait_timeout(queue, Duration::from_millis(1));
            queue = unlocked(woken).0;
            queue.sleepers -= 1;
        }
        None
    }
}

fn next_random(state: &mut u64) -> u64 {
    *state = stable_key(state);
    *state
}
