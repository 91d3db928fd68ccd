//! Repairs the tables of the problem as it was, or gives them up.

use super::budget::Afresh;
use super::changes::Changes;
use super::rewind::{Rewind, Rewound};
use crate::Supergraph;
use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::InstanceId;
use crate::engine::solve::control::Control;
use crate::engine::solve::engine::Engine;
use crate::engine::solve::previous::{Previous, Stash};
use crate::engine::solve::threads::Executor;
use crate::engine::tables::instance::{Instance, Planned};
use crate::engine::tables::mailbox::Request;
use crate::engine::tables::rows::Loss;

/// The solver has at least this many facts and instances before it is cluttered.
const FREE_CENSUS: usize = 4096;

impl<A: Analysis> Engine<A> {
    /// Puts the repaired tables in the place of its own, which have only the seeds. If that fails,
    /// the run goes on with its own.
    pub(super) fn repair(
        &mut self,
        previous: Previous<A>,
        executor: &dyn Executor<A>,
        control: &Control,
    ) {
        let _span = tracing::info_span!("repair").entered();
        let Previous { mut stash, terms, additions, changed, .. } = previous;
        let changes = Changes::new(self.planner.graph(), changed, &additions, &self.additions);
        self.swap_tables(&mut stash);
        control.set_memory(self.bytes);
        let repaired = match () {
            () if terms != self.planner.terms() => Err(Afresh::OtherTerms),
            () if self.analysis().subsumption().is_some() => Err(Afresh::Subsumption),
            () if terms.has_library || changes.has_contexts => Err(Afresh::Summaries),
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
        executor: &dyn Executor<A>,
        control: &Control,
    ) -> Result<(), Afresh> {
        let outdated =
            self.outdated_instances(changes, &fresh.instances).map_err(|_| Afresh::Error)?;
        let new_roots = self.take_roots(fresh);
        let mut rewind = Rewind::new(self, (executor, control), &fresh.instances, &outdated)?;
        new_roots.into_iter().for_each(|root| rewind.start(root));
        let Rewound { supplies, written_off } = rewind.run()?;
        self.drop_unsupported_entry_facts(supplies, &written_off);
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

    /// Drops path edges from an instance's tables, its journal and its summary edges.
    pub(super) fn forget(&mut self, id: InstanceId, loss: Loss) {
        let Instance { planned, summary, .. } = &mut self.instances.all[id];
        let Some(Planned { plan, tables }) = planned.as_deref_mut() else { return };
        if tables.path_edges.forget(loss, &mut tables.rows)
            && let Some(digests) = &mut self.digests
        {
            digests.doubt(plan.procedure);
        }
        let mut has_lost = false;
        summary.journal.retain_mut(|publication| {
            has_lost |= publication.edges.forget(loss, &mut tables.rows);
            !publication.edges.is_empty()
        });
        if has_lost {
            tables.journal_bytes = summary.journal.iter().map(|old| old.edges.bytes()).sum();
            summary.play_all();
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
