//! Reads a letter into the mailboxes and stubs that it is for.

use super::letter::{Edges, LetterOf, Message, Numbers};
use crate::context::Origin;
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure};
use crate::engine::base::ids::{ExitId, Id, InstanceId, RowId, Slot};
use crate::engine::base::words::SlotSet;
use crate::engine::plan::owners::{Owners, Peer};
use crate::engine::solve::agenda::Phase;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::batch::Batch;
use crate::engine::tables::outbox::Subscriber;
use crate::engine::tables::rows::{Row, Rows, ZeroEdges};
use crate::engine::tables::scatter::Scatter;
use crate::engine::tables::summary::Version;

struct Reader<'e, A: Analysis> {
    engine: &'e mut Engine<A>,
    facts: Vec<A::Fact>,
    /// By number: the slot that it last had, and in which instance.
    slots: Vec<Option<(Slot, InstanceId)>>,
    scatter: Scatter<()>,
}

impl<A: Analysis<Weight = ()>> Engine<A> {
    /// An engine for the procedures that `owners` gives it, with the seeds in those.
    pub fn sharing(analysis: A, owners: Owners<Procedure<A>>) -> Outcome<A, Self> {
        let (seeds, mut engine) = (analysis.seeds(), Self::unseeded(analysis));
        (engine.planner.owners, engine.outbox) = (Some(Box::new(owners)), Some(Box::default()));
        let is_own = |node| !engine.planner.is_foreign(Origin::Called(node));
        engine.add_seeds(seeds.into_iter().filter(|seed| is_own(seed.node())).collect())?;
        Ok(engine)
    }

    /// It takes effect in the next run.
    pub fn receive(&mut self, sender: Peer, letter: LetterOf<A>) -> Outcome<A> {
        self.refuse_if_failed()?;
        let mut slots = vec![None; letter.facts.len() + 1];
        slots[0] = Some((Slot::ZERO, InstanceId::default()));
        let mut reader =
            Reader { engine: self, facts: letter.facts, slots, scatter: Scatter::new() };
        letter.messages.into_iter().try_for_each(|message| reader.read(sender, message))
    }

    fn subscribe(&mut self, id: InstanceId, peer: Peer) {
        let outbox = self.outbox.as_mut().expect("it shares its problem");
        let subscribers = outbox.subscribers.entry(id).or_default();
        if subscribers.iter().all(|subscriber| subscriber.peer != peer) {
            subscribers.push(Subscriber { peer, has: Version::default() });
            outbox.changed.insert(id);
        }
    }
}

impl<A: Analysis<Weight = ()>> Reader<'_, A> {
    fn read(&mut self, sender: Peer, message: Message<Node<A>, Procedure<A>>) -> Outcome<A> {
        match message {
            Message::Enter { key, facts } => {
                let id = self.engine.instances.find_or_add(key);
                self.engine.subscribe(id, sender);
                let facts = self.slots(id, &facts);
                if self.engine.instances.all[id].mailbox.enter_from_peer(&facts) {
                    self.engine.agenda.wake(Phase::Tabulate, id);
                }
            }
            Message::Summary { key, exit, edges } => {
                let planner = &self.engine.planner;
                // An exit that the graph here does not have is one that nothing here returns from.
                if let Some(exit) = planner.view.exit_position(planner.graph(), exit) {
                    let id = self.engine.instances.find_or_add(key);
                    self.install(id, ExitId::new(exit), &edges);
                }
            }
            Message::Return { callee, zero } => {
                for (caller, descent) in self.engine.planner.unbalanced_descents(callee)? {
                    self.engine.return_to(caller, zero, descent);
                }
            }
            Message::View { from_dead_ends, covers_sites } => {
                self.engine.set_view(self.engine.planner.view.joined(from_dead_ends, covers_sites));
            }
        }
        Ok(())
    }

    /// Gives a stub summary edges, and leaves word with the callers that they concern.
    fn install(&mut self, id: InstanceId, exit: ExitId, edges: &Edges) {
        let origin = self.engine.instances.all[id].key.0;
        let mut rows = Rows::new(ZeroEdges::of(self.engine.analysis(), origin));
        let mut batch = self.batch(id, edges, &mut rows);
        let Engine { instances, agenda, bytes, .. } = self.engine;
        let stub = &mut instances.all[id];
        stub.summary.news(exit, &batch, &mut rows, &mut self.scatter);
        self.scatter.drain_into(&mut batch, &mut rows);
        if batch.is_empty() {
            return;
        }
        let before = stub.summary.exits.grown(exit).bytes();
        stub.summary.add(exit, &batch, &rows);
        *bytes = (*bytes + stub.summary.exits[exit].bytes()).saturating_sub(before);

        let mut links = Vec::new();
        stub.mailbox.callers.concerned(&batch, &rows, &mut links);
        for (caller, link) in links {
            if instances.all[caller].mailbox.outdate([link].into_iter()) {
                agenda.wake(Phase::Tabulate, caller);
            }
        }
    }

    fn batch(&mut self, id: InstanceId, edges: &Edges, rows: &mut Rows<()>) -> Batch {
        for &(word, bits) in self.slots(id, &edges.generated).words() {
            self.scatter.add_bits(word, bits, 0);
        }
        for &(word, bits) in self.slots(id, &edges.kept).words() {
            self.scatter.add_bits(word, 0, bits);
        }
        for rectangle in &edges.rows {
            let row = rows.intern_any(&mut Row::of(&self.slots(id, &rectangle.sources)));
            let targets = self.slots(id, &rectangle.targets);
            if row != RowId::EMPTY {
                targets.slots().for_each(|slot| self.scatter.add_row(slot, row));
            }
        }
        let mut batch = Batch::default();
        self.scatter.drain_into(&mut batch, rows);
        batch
    }

    fn slots(&mut self, id: InstanceId, numbers: &Numbers) -> SlotSet {
        let mut slots = SlotSet::default();
        let (mut word, mut bits) = (Slot::ZERO.word(), 0);
        for number in numbers.iter().flat_map(|&[first, end]| first as usize..end as usize) {
            let slot = match self.slots[number] {
                Some((slot, instance)) if slot.is_global() || instance == id => slot,
                _ => {
                    self.slots[number]
                        .insert((self.engine.intern(id, &self.facts[number - 1]), id))
                        .0
                }
            };
            if slot.word() != word {
                slots.insert(std::mem::replace(&mut word, slot.word()), std::mem::take(&mut bits));
            }
            bits |= slot.bit();
        }
        slots.insert(word, bits);
        slots
    }
}
