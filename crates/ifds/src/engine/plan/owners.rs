//! Which solver has which procedure, when several share one problem.

use std::hash::Hash;

use crate::collections::HashMap;

/// One of the solvers that share a problem.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Peer(pub u32);

pub struct Owners<P> {
    /// This solver.
    pub own: Peer,
    pub peers: u32,
    /// The first peer has the procedures that are not listed.
    listed: HashMap<P, Peer>,
}

impl<P: Eq + Hash> Owners<P> {
    pub fn new(own: Peer, peers: u32, listed: impl Iterator<Item = (P, Peer)>) -> Self {
        Self { own, peers, listed: listed.collect() }
    }

    pub fn of(&self, procedure: P) -> Peer {
        self.listed.get(&procedure).copied().unwrap_or_default()
    }

    pub fn others(&self) -> impl Iterator<Item = Peer> + use<P> {
        let own = self.own;
        (0..self.peers).map(Peer).filter(move |&peer| peer != own)
    }
}
