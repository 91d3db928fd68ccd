//! Repairs the tables of the problem as it was, or gives them up.

use super::changes::Changes;
use super::rewind::Rewind;
use crate::Supergraph;
use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::InstanceId;
use crate::engine::solve::control::Control;
use crate::engine::solve::engine::Engine;
use crate::engine::solve::previous::{Previous, Stash};
use crate::engine::solve::threads::Executor;
use crate::engine::tables::instance::Planned;
use crate::engine::tables::mailbox::Request;

/// Why the changed problem is solved from the start.
#[derive(Clone, Copy, Debug)]
pub enum Afresh {
    /// Its direction, its kind of seeds or its extensions are others.
    OtherTerms,
    /// What was derived then depends on the order of the work, and so cannot be checked off.
    Subsumption,
    /// Facts and instances are never renumbered, so this is what clears out the unused ones.
    Clutter,
    TooCostly,
    /// It may be from a context that is no longer entered.
    Error,
    /// Tables that are half repaired have facts that do not hold.
    Stopped,
}

/// A repair is given up before it has cost more than this part of a solve.
const SHARE: usize = 4;
/// Below these, it is all over in a millisecond or so.
const FREE_BYTES: usize = 1 << 18;
const FREE_STEPS: u64 = 2000;
const FREE_CENSUS: usize = 4096;

pub struct Budget {
    /// The size of an instance's tables is taken for what it costs to fill them.
    bytes: usize,
    steps: u64,
}

impl Budget {
    pub fn new<A: Analysis>(engine: &Engine<A>) -> Self {
        let visits = engine.instances.planned().map(|(_, planned)| planned.tables.block_visits);
        Self {
            bytes: FREE_BYTES + engine.bytes / SHARE,
            steps: FREE_STEPS + visits.sum::<u64>() / SHARE as u64,
        }
    }

    pub fn redo<A: Analysis>(&mut self, planned: &Planned<A>) -> Result<(), Afresh> {
        self.bytes =
            self.bytes.checked_sub(planned.tables.reported_bytes).ok_or(Afresh::TooCostly)?;
        Ok(())
    }

    pub fn allows_more(&self, control: &Control) -> Result<(), Afresh> {
        if control.steps() < self.steps { Ok(()) } else { Err(Afresh::TooCostly) }
    }
}

impl<A: Analysis> Engine<A> {
    /// Puts the repaired tables in the place of its own, which have only the seeds. If that fails,
    /// the run goes on with its own.
    pub(crate) fn repair(
        &mut self,
        previous: Previous<A>,
        executor: &impl Executor<A>,
        control: &Control,
    ) {
        let _span = tracing::info_span!("repair").entered();
        let Previous { mut stash, terms, additions, changed } = previous;
        let changes = Changes::new(self.planner.graph(), changed, &additions, &self.additions);
        self.swap_tables(&mut stash);
        control.set_memory(self.bytes);
        let repaired = match () {
            () if terms != self.planner.terms() => Err(Afresh::OtherTerms),
            () if self.analysis().subsumption().is_some() => Err(Afresh::Subsumption),
            () if self.is_cluttered() => Err(Afresh::Clutter),
            () => self.try_to_repair(&changes, &stash, executor, control),
        };
        if let Err(cause) = repaired {
            tracing::info!(?cause, "starting afresh");
            self.swap_tables(&mut stash);
            self.note_fresh_start();
        }
        control.set_memory(self.bytes);
    }

    fn try_to_repair(
        &mut self,
        changes: &Changes<A>,
        fresh: &Stash<A>,
        executor: &impl Executor<A>,
        control: &Control,
    ) -> Result<(), Afresh> {
        let outdated =
            self.outdated_instances(changes, &fresh.instances).map_err(|_| Afresh::Error)?;
        let new_roots = self.take_roots(fresh);
        let mut rewind = Rewind::new(self, (executor, control), &fresh.instances, &outdated)?;
        new_roots.into_iter().for_each(|root| rewind.start(root));
        let supplies = rewind.run()?;
        self.drop_unsupported_entry_facts(supplies);
        self.watch_anew();
        Ok(())
    }

    /// Makes the roots those of `fresh`. Returns the ones that have no tables here.
    fn take_roots(&mut self, fresh: &Stash<A>) -> Vec<InstanceId> {
        let keys = fresh.roots.iter().map(|&root| fresh.instances.all[root].key);
        self.roots = keys.map(|key| self.instances.find_or_add(key)).collect();
        self.roots_returned = fresh.roots_returned;
        self.roots
            .iter()
            .copied()
            .filter(|&root| self.instances.all[root].planned.is_none())
            .collect()
    }

    fn is_cluttered(&mut self) -> bool {
        let of_instances = self.instances.all.iter().map(|instance| instance.locals.positions());
        let census = self.globals.positions() + of_instances.sum::<usize>();
        census > FREE_CENSUS + *self.first_census.get_or_insert(census) * 3 / 2
    }

    /// Has the client told all that holds at the watched nodes, as a new solver would.
    fn watch_anew(&mut self) {
        for node in Vec::from_iter(self.planner.watched.iter().copied()) {
            let procedure = self.planner.graph().procedure_of(node);
            for id in
                procedure.map_or(Vec::new(), |procedure| self.instances.of(procedure).to_vec())
            {
                self.instances.all[id].entered_mut().tables.rare.made().watch = Default::default();
            }
            self.post_at(node, || Request::Watch(node));
        }
    }

    pub(super) fn drop_tables(&mut self, id: InstanceId) -> Box<Planned<A>> {
        let old = self.instances.unplan(id).expect("it has tables");
        self.bytes -= old.tables.reported_bytes;
        self.agenda.order.forget_calls_of(id);
        self.digests.iter_mut().for_each(|digests| digests.doubt(old.plan.procedure));
        old
    }
}
