//! What a solver held before its problem changed.

use std::mem::swap;

use super::agenda::Agenda;
use super::control::Control;
use super::engine::{Additions, Engine};
use super::threads::Executor;
use crate::collections::IndexSet;
use crate::engine::base::analysis::{Analysis, Procedure};
use crate::engine::base::ids::InstanceId;
use crate::engine::plan::planner::Terms;
use crate::engine::tables::instance::Instances;
use crate::engine::tables::numbering::Numbering;

/// A complete solution of the problem as it was.
pub struct Previous<A: Analysis> {
    pub stash: Stash<A>,
    pub terms: Terms,
    pub additions: Additions<A>,
    /// The procedures that the client has named since.
    pub changed: IndexSet<Procedure<A>>,
    /// As a pointer, it is compiled only for those who update.
    pub repair: fn(&mut Engine<A>, Self, &dyn Executor<A>, &Control),
}

/// All the tables of an engine, set aside.
pub struct Stash<A: Analysis> {
    pub globals: Numbering<A::Fact>,
    pub instances: Instances<A>,
    pub roots: IndexSet<InstanceId>,
    pub roots_returned: usize,
    pub agenda: Agenda,
    pub bytes: usize,
}

impl<A: Analysis> Default for Stash<A> {
    fn default() -> Self {
        let (globals, instances, roots, agenda) = Default::default();
        Self { globals, instances, roots, roots_returned: 0, agenda, bytes: 0 }
    }
}

impl<A: Analysis> Engine<A> {
    pub(crate) fn swap_tables(&mut self, stash: &mut Stash<A>) {
        swap(&mut self.globals, &mut stash.globals);
        swap(&mut self.instances, &mut stash.instances);
        swap(&mut self.roots, &mut stash.roots);
        swap(&mut self.roots_returned, &mut stash.roots_returned);
        swap(&mut self.agenda, &mut stash.agenda);
        swap(&mut self.bytes, &mut stash.bytes);
        self.inquiry = None;
        self.with_news.clear();
        self.forget_what_queries_made();
    }
}
