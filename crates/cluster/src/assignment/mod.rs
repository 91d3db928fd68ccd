//! Which process has which procedure.

mod call_graph;
mod coarsen;
mod pack;
mod tally;

use std::hash::Hash;
use std::num::NonZeroUsize;

use ifds::engine::{Owners, Peer};
use indexmap::IndexMap;
use serde::Serialize;
use twox_hash::XxHash64;

pub use self::call_graph::CallGraph;
use self::coarsen::Level;
use self::pack::Packing;
use crate::wire::encode;
use crate::{Error, ErrorKind, ProcessId};

/// Gives each procedure `P` to one process. All processes must have the same.
///
/// Have one [`balanced`](Self::balanced) for you, or collect your own from pairs. Any gives the same
/// results. The first process has the procedures that are not listed.
#[derive(Clone, Debug)]
pub struct Assignment<P>(IndexMap<P, ProcessId>);

impl<P: Copy + Eq + Hash> Assignment<P> {
    /// One with few calls between processes, which aims to give none over 10% more than an even share.
    /// A recursive component is split only if it is larger than that, so large ones can spoil the balance.
    ///
    /// It depends on nothing but `graph` and the order in which its procedures were added.
    pub fn balanced(graph: &CallGraph<P>, processes: NonZeroUsize) -> Self {
        let procedures = Level::new(graph.sizes().collect(), graph.calls());
        let share = procedures.total_size().div_ceil(processes.get() as u64);
        let room = share + share / 10;
        let levels = procedures.coarsened(&graph.components(), room);
        // Too coarse a level does not fit into the processes, and in too fine a one packing is blind.
        let packed = levels.iter().skip(1).map(|level| Packing::new(level, processes, room));
        let best = packed.zip(1..levels.len()).rev().min_by_key(|(packing, _)| packing.cost());
        let (mut packing, depth) = best.expect("the components are a level");
        for finer in levels[1..depth].iter().rev() {
            packing = packing.refined(finer);
        }
        let owners = levels[0].groups.iter().map(|&group| packing.owner(group));
        graph.procedures().zip(owners).collect()
    }

    /// The process that has `procedure`.
    pub fn owner(&self, procedure: P) -> ProcessId {
        self.0.get(&procedure).copied().unwrap_or(ProcessId::FIRST)
    }

    /// The procedures that are listed, each with its owner.
    pub fn iter(&self) -> impl Iterator<Item = (P, ProcessId)> {
        self.0.iter().map(|(&procedure, &owner)| (procedure, owner))
    }

    pub(crate) fn owners(
        &self,
        own: ProcessId,
        processes: NonZeroUsize,
    ) -> Result<Owners<P>, Error> {
        if let Some(owner) = self.0.values().find(|owner| owner.index() >= processes.get()) {
            let fault = format!("the assignment names process {}, of {processes}", owner.index());
            return Err(Error::new(ErrorKind::Setup, fault));
        }
        let listed = self.iter().map(|(procedure, owner)| (procedure, Peer(owner.0)));
        Ok(Owners::new(Peer(own.0), processes.get() as u32, listed))
    }

    /// The same for two that give each procedure the same owner.
    pub(crate) fn digest(&self) -> Result<u64, Error>
    where
        P: Serialize,
    {
        let mut pairs = self.0.iter().filter(|pair| *pair.1 != ProcessId::FIRST);
        pairs.try_fold(0_u64, |sum, pair| {
            Ok(sum.wrapping_add(XxHash64::oneshot(0, &encode(&pair)?)))
        })
    }
}

impl<P: Eq + Hash> FromIterator<(P, ProcessId)> for Assignment<P> {
    fn from_iter<I: IntoIterator<Item = (P, ProcessId)>>(pairs: I) -> Self {
        Self(pairs.into_iter().collect())
    }
}
