//! The instances while threads share them.
//!
//! Between runs an instance is plain data, which queries read with no lock. A run moves the parts of
//! an instance behind locks when it first needs it, and back at its end, and so pays only for those.

use std::mem::take;
use std::sync::{Mutex, RwLock};

use super::engine::ContextOf;
use super::schedule::Scheduler;

use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::{InstanceId, LinkId, Slot, Word};
use crate::engine::base::lazy::Lazy;
use crate::engine::base::locks::{lock, read, unlocked};
use crate::engine::base::pages::Pages;
use crate::engine::plan::planner::Planner;
use crate::engine::tables::entry_values::EntryValues;
use crate::engine::tables::instance::{Instances, Key, Planned};
use crate::engine::tables::journal::Clock;
use crate::engine::tables::mailbox::Mailbox;
use crate::engine::tables::numbering::{Kinship, Numbering};
use crate::engine::tables::rises::Epoch;
use crate::engine::tables::summary::Summary;

/// A thread holds `planned` of the one instance that it works on, and beside it at most one other
/// lock at a time. Only the lock on the global facts may be taken on top of one on `locals`.
pub struct Shared<A: Analysis> {
    pub key: Key<A>,
    pub planned: Mutex<Option<Box<Planned<A>>>>,
    /// Callers number the facts that they pass in, and look up those that come back.
    pub locals: Mutex<Numbering<A::Fact>>,
    pub summary: RwLock<Summary<A::Weight>>,
    pub mailbox: Mutex<Mailbox<A>>,
    pub entry_values: Mutex<Lazy<EntryValues<A::Weight>>>,
}

struct Store<'e, A: Analysis> {
    instances: &'e mut Instances<A>,
    lent: Vec<Loan>,
}

struct Loan {
    instance: InstanceId,
    /// `None` if it had no plan.
    old_bytes: Option<usize>,
}

pub struct Workspace<'e, A: Analysis> {
    pub planner: &'e Planner<A>,
    pub globals: RwLock<&'e mut Numbering<A::Fact>>,
    pub limit: RiseLimit,
    /// Only if journals are kept.
    pub clock: Option<&'e Clock>,
    /// What entered an absent body.
    pub uncovered: Mutex<Option<ContextOf<A>>>,
    /// Their new entry facts wait in their mailboxes, for a letter.
    pub entered_stubs: Mutex<Vec<InstanceId>>,
    store: Mutex<Store<'e, A>>,
    shared: Pages<InstanceId, Shared<A>>,
}

#[derive(Clone, Copy)]
pub struct RiseLimit {
    pub max_rises: u32,
    pub epoch: Epoch,
}

impl<'e, A: Analysis> Workspace<'e, A> {
    pub fn open(
        planner: &'e Planner<A>,
        globals: &'e mut Numbering<A::Fact>,
        instances: &'e mut Instances<A>,
        limit: RiseLimit,
        clock: Option<&'e Clock>,
    ) -> Self {
        let store = Mutex::new(Store { instances, lent: Vec::new() });
        let (globals, (uncovered, entered_stubs)) = (RwLock::new(globals), Default::default());
        Self {
            planner,
            globals,
            limit,
            clock,
            uncovered,
            entered_stubs,
            store,
            shared: Pages::new(),
        }
    }

    #[inline]
    pub fn instance(&self, id: InstanceId) -> &Shared<A> {
        self.shared.get_or_init(id, || self.lend(id))
    }

    pub fn find_or_add(&self, key: Key<A>) -> InstanceId {
        lock(&self.store).instances.find_or_add(key)
    }

    /// Leaves word at these links that their callee has new summary edges.
    #[inline]
    pub fn tell_callers(&self, links: &[(InstanceId, LinkId)], scheduler: &Scheduler) {
        for links in links.chunk_by(|a, b| a.0 == b.0) {
            let caller = links[0].0;
            if lock(&self.instance(caller).mailbox).outdate(links.iter().map(|link| link.1)) {
                scheduler.wake(caller);
            }
        }
    }

    /// The fact in a slot of `instance`, or `None` for zero.
    #[inline]
    pub fn fact(&self, instance: &Shared<A>, slot: Slot) -> Option<A::Fact> {
        match slot {
            Slot::ZERO => None,
            _ if slot.is_global() => Some(read(&self.globals).get(slot).clone()),
            _ => Some(lock(&instance.locals).get(slot).clone()),
        }
    }

    /// Visits facts of `instance` other than zero, in their order.
    #[inline]
    pub fn for_each_fact(
        &self,
        instance: &Shared<A>,
        facts: &[(Word, u64)],
        mut visit: impl FnMut(Slot, &A::Fact),
    ) {
        self.for_each_word(instance, facts, |numbering, word, bits| {
            word.slots(bits).for_each(|slot| visit(slot, numbering.get(slot)));
        });
    }

    /// The same a word at a time, with its numbering.
    #[inline]
    pub fn for_each_word(
        &self,
        instance: &Shared<A>,
        facts: &[(Word, u64)],
        mut visit: impl FnMut(&Numbering<A::Fact>, Word, u64),
    ) {
        let has_any = |global| {
            facts
                .iter()
                .any(|&(word, bits)| word.is_global() == global && bits & !word.zero_bit() != 0)
        };
        let locals = has_any(false).then(|| lock(&instance.locals));
        let globals = has_any(true).then(|| read(&self.globals));
        for &(word, bits) in facts {
            let numbering = if word.is_global() {
                globals.as_ref().map(|all| &***all)
            } else {
                locals.as_deref()
            };
            if let Some(numbering) = numbering {
                visit(numbering, word, bits & !word.zero_bit());
            }
        }
    }

    pub fn kinship(&self, instance: &Shared<A>, word: Word) -> Kinship {
        if word.is_global() {
            read(&self.globals).kinship(word)
        } else {
            lock(&instance.locals).kinship(word)
        }
    }

    /// Whether something that rose `rises` times in one place may never stabilise.
    ///
    /// Without any cycle it can rise once for each sweep, and it may take a sweep to pass each
    /// instance, and each of `more_sweeps` points that are out of order.
    pub fn is_beyond_limit(&self, rises: u64, more_sweeps: usize) -> bool {
        let beyond = rises.saturating_sub(self.limit.max_rises.into());
        beyond > 0 && beyond >= (lock(&self.store).instances.all.len() + more_sweeps) as u64
    }

    #[cold]
    fn lend(&self, id: InstanceId) -> Shared<A> {
        let Store { instances, lent } = &mut *lock(&self.store);
        let instance = &mut instances.all[id];
        lent.push(Loan {
            instance: id,
            old_bytes: instance.planned.as_ref().map(|planned| planned.tables.reported_bytes),
        });
        Shared {
            key: instance.key,
            planned: instance.planned.take().into(),
            locals: take(&mut instance.locals).into(),
            summary: take(&mut instance.summary).into(),
            mailbox: take(&mut instance.mailbox).into(),
            entry_values: take(&mut instance.entry_values).into(),
        }
    }

    /// Gives all instances back, adds their growth to `bytes`, and shows `visit` those with a plan.
    pub fn close(mut self, bytes: &mut usize, mut visit: impl FnMut(InstanceId, &mut Planned<A>)) {
        let Store { instances, lent } = unlocked(self.store.into_inner());
        for Loan { instance: id, old_bytes } in lent {
            let shared = self.shared.take(id).expect("each loan is recorded once");
            let instance = &mut instances.all[id];
            instance.planned = unlocked(shared.planned.into_inner());
            instance.locals = unlocked(shared.locals.into_inner());
            instance.summary = unlocked(shared.summary.into_inner());
            instance.mailbox = unlocked(shared.mailbox.into_inner());
            instance.entry_values = unlocked(shared.entry_values.into_inner());
            let Some(planned) = &mut instance.planned else { continue };
            planned.tables.growth(&planned.plan, &instance.locals);
            *bytes += planned.tables.reported_bytes - old_bytes.unwrap_or(0);
            if old_bytes.is_none() {
                instances.of_procedure.entry(planned.plan.procedure).or_default().push(id);
            }
            visit(id, planned);
        }
    }
}
