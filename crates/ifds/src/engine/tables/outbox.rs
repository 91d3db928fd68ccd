//! What a solver has yet to tell the others that share its problem.

use smallvec::SmallVec;

use super::summary::Version;
use crate::collections::{HashMap, HashSet, IndexSet};
use crate::engine::base::ids::InstanceId;
use crate::engine::plan::owners::Peer;

#[derive(Default)]
pub struct Outbox {
    /// The stubs that have new entry facts.
    pub entered: Vec<InstanceId>,
    /// The instances that may have new summary edges, or a new subscriber.
    pub changed: IndexSet<InstanceId>,
    pub subscribers: HashMap<InstanceId, SmallVec<[Subscriber; 2]>>,
    /// The instances whose unbalanced returns the others know of.
    pub returned: HashSet<InstanceId>,
    pub has_told_view: bool,
}

/// A peer that calls an instance.
pub struct Subscriber {
    pub peer: Peer,
    /// It has the summary edges up to this.
    pub has: Version,
}
