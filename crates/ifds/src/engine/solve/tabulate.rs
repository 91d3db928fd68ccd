//! Tabulation: pushes one instance's new path edges to a fixpoint.
//!
//! This is the algorithm of Reps, Horwitz and Sagiv, on batches of path edges and whole blocks.

use std::mem::take;

use super::carry::Crossing;
use super::control::Meter;
use super::schedule::Scheduler;
use super::task::{Task, Turn};
use super::visitor::{Buffers, Visitor, Work};
use super::workspace::Workspace;
use crate::Error;
use crate::engine::base::analysis::{Analysis, Node, Outcome};
use crate::engine::base::ids::{PointId, RowId};
use crate::engine::base::locks::lock;
use crate::engine::plan::blocks::{ORIGIN, Plan};
use crate::engine::tables::batch::Batch;
use crate::engine::tables::instance::{Planned, Tables};
use crate::engine::tables::replay::Replay;
use crate::engine::tables::rows::ZeroEdges;
use crate::engine::tables::scatter::Scatter;

pub struct Tabulation<'a, 'e, A: Analysis>(pub &'a Workspace<'e, A>);

pub struct Scratch<A: Analysis> {
    /// The new path edges at the point that is being visited.
    fresh: Batch,
    buffers: Buffers<A::Weight>,
    replay: Replay<A>,
}

impl<A: Analysis> Task for Tabulation<'_, '_, A> {
    type Scratch = Scratch<A>;
    type Error = Error<Node<A>>;

    fn scratch(&self) -> Scratch<A> {
        Scratch { fresh: Batch::default(), buffers: Buffers::new(), replay: Replay::new() }
    }

    fn work_on(
        &self,
        Turn { instance: id, waits_at }: Turn,
        turns: &mut Vec<Turn>,
        scheduler: &Scheduler,
        scratch: &mut Scratch<A>,
        meter: &mut Meter,
    ) -> Outcome<A> {
        let (workspace, Scratch { fresh, buffers, replay }) = (self.0, scratch);
        let own = workspace.instance(id);
        let mut guard = lock(&own.planned);
        if let Some(library) = &workspace.planner.library
            && !workspace.consult(library, own, scheduler, buffers)?
            && guard.is_none()
        {
            return Ok(());
        }
        let planned = match &mut *guard {
            Some(planned) => planned,
            None if workspace.planner.is_foreign(own.key.0) => {
                lock(&workspace.entered_stubs).push(id);
                return Ok(());
            }
            unplanned => {
                let plan = Plan::new(workspace.planner, own.key.0, own.key.1)?;
                tracing::debug!(?id, origin = ?plan.origin, zero = ?plan.zero, points = plan.points.len(), "planned");
                unplanned.insert(Box::new(Planned::new(&workspace.planner.analysis, plan)))
            }
        };
        let Planned { plan, tables } = &mut **planned;
        let mut visitor = Visitor { workspace, scheduler, id, own, plan, tables, replay };
        let waits_at = visitor.tabulate(waits_at, fresh, buffers, meter).map_err(|error| *error)?;
        if waits_at.is_some() {
            turns.push(Turn { instance: id, waits_at });
            turns.extend(buffers.detours.drain(..).map(Turn::new));
        }
        Ok(())
    }
}

impl<A: Analysis> Visitor<'_, '_, A> {
    /// Goes on from the call where it `waited`, and returns the one where it waits for callees next.
    fn tabulate(
        &mut self,
        waited: Option<PointId>,
        fresh: &mut Batch,
        buffers: &mut Buffers<A::Weight>,
        meter: &mut Meter,
    ) -> Work<A, Option<PointId>> {
        self.read_mail(buffers)?;
        let mut point = waited.unwrap_or(ORIGIN);
        self.tables.path_edges.worklist.go_to(point);
        while buffers.detours.is_empty()
            && let Some(next) = self.tables.path_edges.worklist.pop()
        {
            point = next;
            self.visit(point, fresh, buffers)?;
            if !meter.step(|| self.growth()) {
                // The worklist may hold more, for the next run.
                self.scheduler.wake(self.id);
                break;
            }
        }
        debug_assert!(self.plan.cuts.is_empty());
        if meter.watches_memory() {
            meter.grow(self.growth());
        }
        self.tables.flow_function_calls += take(&mut self.replay.calls);
        Ok((!buffers.detours.is_empty()).then_some(point))
    }

    /// Starts a path edge for each new entry fact, notes the calls with new summary edges, and does
    /// what is requested.
    fn read_mail(&mut self, buffers: &mut Buffers<A::Weight>) -> Work<A> {
        let (tables, entered) = (&mut *self.tables, &mut buffers.scatter);
        let mut mailbox = lock(&self.own.mailbox);
        mailbox.is_announced = false;
        for (word, bits) in mailbox.new_entry_facts.drain(..) {
            let zero =
                if tables.rows.zero_edges == ZeroEdges::Subsume { word.zero_bit() } else { 0 };
            entered.add_bits(word, bits & zero, bits & !zero);
        }
        for link in mailbox.stale_links.drain(..) {
            tables.links[link].is_stale = true;
            tables.path_edges.worklist.insert(self.plan.links[link].from);
        }
        let requests = take(&mut mailbox.requests);
        drop(mailbox);
        entered.drain_into(&mut buffers.arriving, &mut tables.rows);
        self.propagate(ORIGIN, &buffers.arriving);
        if requests.is_empty() { Ok(()) } else { self.grant(requests, buffers) }
    }

    #[inline]
    fn visit(
        &mut self,
        id: PointId,
        fresh: &mut Batch,
        buffers: &mut Buffers<A::Weight>,
    ) -> Work<A> {
        self.tables.block_visits += 1;
        self.tables.path_edges.take_fresh(id, fresh);
        if self.analysis().subsumption().is_some() {
            self.drop_subsumed(id, fresh, &mut buffers.scatter);
        }
        let point = self.plan.points[id];
        if !fresh.is_empty() {
            self.tables.is_altered = true;
            for block in point.blocks.iter() {
                self.cross(Crossing { segment: block, link: None }, fresh, buffers)?;
            }
            if let Some(exit) = point.exit {
                self.publish(exit, fresh, buffers)?;
            }
        }
        for link in point.links.iter() {
            self.visit_link(link, fresh, buffers)?;
        }
        if point.has_extras { self.visit_extras(id, fresh, buffers) } else { Ok(()) }
    }

    #[cold]
    fn visit_extras(
        &mut self,
        point: PointId,
        fresh: &Batch,
        buffers: &mut Buffers<A::Weight>,
    ) -> Work<A> {
        if self.plan.extras_at(point).watched.is_some() {
            self.tables.rare.made().watch.changed.extend(fresh.slots().map(|slot| (point, slot)));
        }
        self.choose_callees(point, fresh)?;
        for link in self.plan.extras_at(point).late_links.clone() {
            self.visit_link(link, fresh, buffers)?;
        }
        Ok(())
    }

    /// Leaves out the path edges whose every context has a more general fact at `point`.
    fn drop_subsumed(&mut self, point: PointId, fresh: &mut Batch, kept: &mut Scatter<A::Weight>) {
        let Tables { path_edges, rows, rare, .. } = &mut *self.tables;
        let subsumers = &rare.made().subsumers;
        for (slot, row) in fresh.as_rows(rows) {
            let general = subsumers.of(slot).iter().fold(RowId::EMPTY, |so_far, &general| {
                let row = path_edges.whole_row(point, general, rows);
                rows.union(so_far, row)
            });
            if rows.union(general, row) != general {
                kept.add_row(slot, row);
            }
        }
        kept.drain_into(fresh, rows);
    }

    fn growth(&mut self) -> usize {
        self.tables.growth(self.plan, &lock(&self.own.locals))
    }
}
