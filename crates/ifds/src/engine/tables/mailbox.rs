//! Work that other instances, or the client, have left for an instance.

use super::callers::Callers;
use crate::engine::base::analysis::{Analysis, Node};
use crate::engine::base::ids::{CallerId, LinkId, Slot, Word};
use crate::engine::base::lazy::Lazy;
use crate::engine::base::words::{Cursor, SlotSet};
use crate::engine::plan::vertices::Spot;
use crate::engine::view::direction::{DescentOf, LateCall, View};

/// Something that may need the plan to grow.
pub enum Request<A: Analysis> {
    /// A path edge from the entry fact `source` to a fact, or to zero, at `node`.
    Plant {
        source: Slot,
        node: Node<A>,
        fact: Option<A::Fact>,
        weight: A::Weight,
    },
    /// An unbalanced return from a callee's seeds.
    Return(DescentOf<A::Graph>),
    /// A call edge has been added, along which facts descend from the node.
    Call(Node<A>, LateCall<Node<A>>),
    /// The view has changed, so that the node may have new descents.
    Descents(Node<A>),
    Watch(Node<A>),
}

impl<A: Analysis> Request<A> {
    /// Where `requests` make facts arrive.
    pub fn spots(requests: &[Self], view: View) -> Vec<Spot<Node<A>>> {
        let mut spots = Vec::new();
        for request in requests {
            match request {
                Request::Plant { node, .. } => spots.push(Spot::Node(*node)),
                Request::Return(descent) => {
                    spots.extend(descent.ascents.iter().map(|&edge| Spot::head_of(edge, view)));
                }
                Request::Call(..) | Request::Descents(_) | Request::Watch(_) => {}
            }
        }
        spots
    }
}

impl<A: Analysis> Clone for Request<A> {
    fn clone(&self) -> Self {
        match *self {
            Self::Plant { source, node, ref fact, ref weight } => {
                Self::Plant { source, node, fact: fact.clone(), weight: weight.clone() }
            }
            Self::Return(ref descent) => Self::Return(descent.clone()),
            Self::Call(node, late) => Self::Call(node, late),
            Self::Descents(node) => Self::Descents(node),
            Self::Watch(node) => Self::Watch(node),
        }
    }
}

/// Each method that posts returns whether the scheduler must be told.
pub struct Mailbox<A: Analysis> {
    /// Every fact that has entered.
    pub entry_facts: SlotSet,
    pub new_entry_facts: Vec<(Word, u64)>,
    pub callers: Callers,
    /// Calls whose callee has new summary edges.
    pub stale_links: Vec<LinkId>,
    pub requests: Vec<Request<A>>,
    pub stored: Lazy<Stored>,
    /// The scheduler knows that there is mail.
    pub is_announced: bool,
}

/// What stored summaries do for an instance.
#[derive(Default)]
pub struct Stored {
    /// How many of them it has.
    pub installed: usize,
    pub covered: SlotSet,
    /// The covered facts that have entered and have not been put through the body.
    pub parked: SlotSet,
}

impl<A: Analysis> Default for Mailbox<A> {
    fn default() -> Self {
        let (entry_facts, new_entry_facts, callers, stale_links, requests) = Default::default();
        Self {
            entry_facts,
            new_entry_facts,
            callers,
            stale_links,
            requests,
            stored: Lazy::default(),
            is_announced: false,
        }
    }
}

impl<A: Analysis> Mailbox<A> {
    /// `facts` must come in rising words.
    pub fn enter(
        &mut self,
        caller: CallerId,
        facts: impl Iterator<Item = (Word, u64)> + Clone,
    ) -> bool {
        self.callers.note_entry_facts(caller, facts.clone());
        self.add_entry_facts(facts);
        !self.new_entry_facts.is_empty() && self.announce()
    }

    /// The paths from seeds all start from zero, at the origin. Their requests wake the instance.
    pub fn enter_zero(&mut self) {
        self.add_entry_facts([(Slot::ZERO.word(), Slot::ZERO.bit())].into_iter());
    }

    /// For a context that the client has added. The scheduler must be told.
    pub fn enter_without_caller(&mut self, slot: Slot) {
        self.add_entry_facts([(slot.word(), slot.bit())].into_iter());
        self.is_announced = true;
    }

    /// For the calls that another solver has.
    pub fn enter_from_peer(&mut self, facts: &SlotSet) -> bool {
        self.add_entry_facts(facts.words().iter().copied());
        !self.new_entry_facts.is_empty() && self.announce()
    }

    pub fn has_entered(&self, slot: Slot) -> bool {
        self.entry_facts.contains(slot)
    }

    pub fn forget_mail(&mut self) {
        (self.new_entry_facts, self.stale_links, self.requests, self.is_announced) =
            Default::default();
    }

    /// Has all entry facts start anew. The scheduler must be told.
    pub fn enter_again(&mut self) {
        (self.new_entry_facts, self.is_announced) = (self.entry_facts.words().to_vec(), true);
    }

    pub fn outdate(&mut self, links: impl Iterator<Item = LinkId>) -> bool {
        self.stale_links.extend(links);
        self.announce()
    }

    pub fn post(&mut self, request: Request<A>) -> bool {
        self.requests.push(request);
        self.announce()
    }

    #[inline]
    fn add_entry_facts(&mut self, facts: impl Iterator<Item = (Word, u64)>) {
        let mut cursor = Cursor::default();
        for (word, bits) in facts {
            let new = self.entry_facts.insert_rising(&mut cursor, word, bits);
            if new != 0 {
                self.new_entry_facts.push((word, new));
            }
        }
    }

    fn announce(&mut self) -> bool {
        !std::mem::replace(&mut self.is_announced, true)
    }
}
