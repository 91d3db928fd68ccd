//! Writes a letter to each peer that there is news for.

use std::mem::take;

use super::letter::{Edges, Letter, LetterOf, Message, Numbers, Rectangle};
use crate::Direction;
use crate::collections::{HashMap, IndexMap};
use crate::context::Origin;
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure};
use crate::engine::base::ids::{InstanceId, Slot, Word, narrow};
use crate::engine::plan::owners::{Owners, Peer};
use crate::engine::solve::engine::Engine;
use crate::engine::tables::outbox::{Outbox, Subscriber};
use crate::engine::tables::summary::{SummaryEdges, Version};
use crate::engine::view::direction::procedure_at;

/// A letter that is being written.
struct Draft<'e, A: Analysis> {
    engine: &'e Engine<A>,
    letter: LetterOf<A>,
    /// The number of each fact that is in the letter, or 0. A global word has no instance.
    numbers: HashMap<(Option<InstanceId>, Word), [u32; 64]>,
}

struct Drafts<'e, A: Analysis> {
    engine: &'e Engine<A>,
    owners: &'e Owners<Procedure<A>>,
    by_peer: IndexMap<Peer, Draft<'e, A>>,
}

impl<A: Analysis<Weight = ()>> Engine<A> {
    /// What runs have found for the others since this was last called.
    pub fn take_letters(&mut self) -> Outcome<A, Vec<(Peer, LetterOf<A>)>> {
        let Some(mut outbox) = self.outbox.take() else { return Ok(Vec::new()) };
        let entered = Vec::from_iter(take(&mut outbox.entered).into_iter().map(|id| {
            let mailbox = &mut self.instances.all[id].mailbox;
            mailbox.is_announced = false;
            (id, take(&mut mailbox.new_entry_facts))
        }));
        let owners = self.planner.owners.as_deref().expect("it has an outbox");
        let mut drafts = Drafts { engine: self, owners, by_peer: IndexMap::default() };
        drafts.tell_view(&mut outbox);
        for (id, facts) in entered {
            let key = self.instances.all[id].key;
            let draft = drafts.to(owners.of(procedure_at(self.planner.graph(), key.0)?));
            let facts = draft.numbers(id, facts.into_iter());
            draft.letter.messages.push(Message::Enter { key, facts });
        }
        for id in take(&mut outbox.changed) {
            drafts.tell_return(id, &mut outbox);
            for Subscriber { peer, has } in outbox.subscribers.get_mut(&id).into_iter().flatten() {
                let since = std::mem::replace(has, self.instances.all[id].summary.version);
                if since < *has {
                    drafts.to(*peer).tell_summary(id, since);
                }
            }
        }
        let letters = drafts.by_peer.into_iter().map(|(peer, draft)| (peer, draft.letter));
        let letters = letters.filter(|(_, letter)| !letter.messages.is_empty()).collect();
        self.outbox = Some(outbox);
        Ok(letters)
    }
}

impl<'e, A: Analysis<Weight = ()>> Drafts<'e, A> {
    fn to(&mut self, peer: Peer) -> &mut Draft<'e, A> {
        self.by_peer.entry(peer).or_insert_with(|| Draft {
            engine: self.engine,
            letter: Letter { facts: Vec::new(), messages: Vec::new() },
            numbers: HashMap::default(),
        })
    }

    fn tell_all(&mut self, message: impl Fn() -> Message<Node<A>, Procedure<A>>) {
        self.owners.others().for_each(|peer| self.to(peer).letter.messages.push(message()));
    }

    fn tell_view(&mut self, outbox: &mut Outbox) {
        let view = self.engine.planner.view;
        if !std::mem::replace(&mut outbox.has_told_view, true)
            && view.direction == Direction::Backward
        {
            let (from_dead_ends, covers_sites) = (view.has_dead_ends(), view.covers_sites());
            self.tell_all(|| Message::View { from_dead_ends, covers_sites });
        }
    }

    /// The owner of a procedure need not know its callers, so all are told.
    fn tell_return(&mut self, id: InstanceId, outbox: &mut Outbox) {
        let instance = &self.engine.instances.all[id];
        if let (Origin::Seeded(callee), zero) = instance.key
            && instance.summary.returns_unbalanced
            && outbox.returned.insert(id)
        {
            self.tell_all(|| Message::Return { callee, zero });
        }
    }
}

impl<A: Analysis<Weight = ()>> Draft<'_, A> {
    fn tell_summary(&mut self, id: InstanceId, since: Version) {
        let instance = &self.engine.instances.all[id];
        let plan = &instance.entered().plan;
        for &(exit, point) in &plan.exits {
            let known = plan.points[point].exit.and_then(|exit| instance.summary.exits.get(exit));
            let Some(edges) = known.map(|known| self.edges(id, known, since)) else { continue };
            if !(edges.generated.is_empty() && edges.kept.is_empty() && edges.rows.is_empty()) {
                self.letter.messages.push(Message::Summary { key: instance.key, exit, edges });
            }
        }
    }

    fn edges(&mut self, id: InstanceId, known: &SummaryEdges<()>, since: Version) -> Edges {
        let mut by_row = IndexMap::<_, (_, Vec<Slot>)>::default();
        for (target, row) in known.rows(since).flat_map(|rows| rows.newer(since)) {
            by_row.entry(row.identity()).or_insert((row, Vec::new())).1.push(target);
        }
        let generated = self.numbers(id, known.generated(since));
        let kept = self.numbers(id, known.kept(since));
        let rows = by_row.into_values().map(|(row, targets)| Rectangle {
            sources: self.numbers(id, row.get().sources()),
            targets: self.numbers(id, targets.into_iter().map(|slot| (slot.word(), slot.bit()))),
        });
        Edges { generated, kept, rows: rows.collect() }
    }

    /// Facts are numbered as they come, so those that travel together make a run.
    fn numbers(&mut self, id: InstanceId, facts: impl Iterator<Item = (Word, u64)>) -> Numbers {
        let mut runs = Numbers::new();
        for (word, bits) in facts {
            let key = ((!word.is_global()).then_some(id), word);
            let numbers = self.numbers.entry(key).or_insert([0; 64]);
            for slot in word.slots(bits) {
                let number = &mut numbers[slot.position() % 64];
                if *number == 0
                    && let Some(fact) = self.engine.fact_or_zero(id, slot)
                {
                    self.letter.facts.push(fact.clone());
                    *number = narrow(self.letter.facts.len());
                }
                match runs.last_mut() {
                    Some([_, end]) if end == number => *end += 1,
                    _ => runs.push([*number, *number + 1]),
                }
            }
        }
        runs
    }
}
