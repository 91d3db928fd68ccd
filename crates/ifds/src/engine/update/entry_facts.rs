//! Drops the contexts that no call enters any more, once the summary edges are right.
//!
//! An entry fact that has lost a support is *doubted*, and so is all that it passes on to callees.
//! Those that an undoubted one then still leads to are kept. That is delete and rederive (Gupta,
//! Mumick and Subrahmanian, 1993), on the calls alone.

use std::mem::take;

use super::write_off;
use crate::collections::{HashMap, HashSet, IndexMap, IndexSet};
use crate::context::Origin;
use crate::engine::base::analysis::{Analysis, Weight};
use crate::engine::base::ids::{InstanceId, LinkId, Slot, Word};
use crate::engine::base::words::SlotSet;
use crate::engine::solve::agenda::Phase;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::batch::Batch;
use crate::engine::tables::bundle::Bundle;
use crate::engine::tables::instance::{LinkState, Planned, Tables};
use crate::engine::tables::rows::{Loss, Rows};
use crate::engine::tables::scatter::Scatter;
use crate::engine::tables::summary::SummaryEdges;

/// The path edges of an instance to the entry facts of each of its callees.
pub struct Supply<W> {
    caller: InstanceId,
    callees: Vec<(InstanceId, Bundle<W>)>,
}

type Facts = IndexMap<InstanceId, SlotSet>;

pub fn supply_of<A: Analysis>(caller: InstanceId, planned: &mut Planned<A>) -> Supply<A::Weight> {
    let mut callees = Vec::new();
    for_each_callee(planned, |callee, batch, rows| callees.push((callee, Bundle::of(batch, rows))));
    Supply { caller, callees }
}

/// Visits each callee with the path edges that enter it, at all its calls together.
fn for_each_callee<A: Analysis>(
    Planned { plan, tables }: &mut Planned<A>,
    mut visit: impl FnMut(InstanceId, &Batch, &Rows<A::Weight>),
) {
    let Tables { path_edges, rows, transfers, links, .. } = tables;
    let mut links =
        Vec::from_iter(links.entries().filter_map(|(link, state)| Some((state.entered()?, link))));
    links.sort_unstable();
    let (mut batch, mut entering) = (Batch::default(), Scatter::new());
    for to_one in links.chunk_by(|a, b| a.0 == b.0) {
        for link in to_one.iter().map(|&(_, link)| &plan.links[link]) {
            path_edges.gather(link.from, |_, all| all, &mut batch);
            let mut relation = transfers.relation(&plan.touches, link.descent);
            for part in batch.parts() {
                let (fates, images) = relation.with_images(part.word);
                entering.add_part(&batch, part, fates.pass);
                for slot in part.word.slots(fates.mapped & part.kinds.all()) {
                    let row = path_edges.whole_row(link.from, slot, rows);
                    for (target, weight) in transfers.images.edges(Some(images.of(slot))) {
                        entering.add_row(target, rows.then(row, &weight));
                    }
                }
            }
        }
        entering.drain_into(&mut batch, rows);
        visit(to_one[0].0, &batch, rows);
    }
}

/// Which path edges at a call count.
#[derive(Clone, Copy)]
enum Through<'s> {
    EntryFacts(&'s SlotSet),
    /// Those from zero that give any value.
    ZeroOutright,
}

/// Adds to `found` those of the `wanted` facts that such path edges enter the callee of `link` as.
fn entering<A: Analysis>(
    Planned { plan, tables }: &Planned<A>,
    link: LinkId,
    through: Through,
    wanted: impl Fn(Word) -> u64,
    found: &mut SlotSet,
) {
    let (call, Tables { path_edges, rows, transfers, .. }) = (plan.links[link].from, tables);
    let mut relation = transfers.relation(&plan.touches, plan.links[link].descent);
    let counts_zero =
        !matches!(through, Through::EntryFacts(sources) if !sources.contains(Slot::ZERO));
    for (word, kinds) in path_edges.words(call) {
        let (fates, images) = relation.with_images(word);
        let passing = if fates.pass == 0 { 0 } else { fates.pass & wanted(word) };
        let kinds = kinds.only(passing | fates.mapped);
        let mut counted = if counts_zero { kinds.zero } else { 0 };
        if let Through::EntryFacts(sources) = through
            && kinds.diagonal | kinds.rest != 0
        {
            counted |= kinds.diagonal & sources.of(word);
            let with_rows = word.slots(kinds.rest & !counted);
            let met = with_rows.filter(|&slot| rows.get(path_edges.row(call, slot)).meets(sources));
            counted |= met.fold(0, |bits, slot| bits | slot.bit());
        }
        found.insert(word, counted & passing);
        for slot in word.slots(counted & fates.mapped) {
            for (target, weight) in transfers.images.edges(Some(images.of(slot))) {
                let any = A::Weight::any();
                if matches!(through, Through::EntryFacts(_)) || weight.apply(&any) == any {
                    found.insert(target.word(), target.bit() & wanted(target.word()));
                }
            }
        }
    }
}

impl<A: Analysis> Engine<A> {
    pub(super) fn drop_unsupported_entry_facts(
        &mut self,
        old: Vec<Supply<A::Weight>>,
        derived_again: &write_off::Facts,
    ) {
        let mut lost = self.lost_supports(old);
        if !derived_again.is_empty() {
            lost.iter_mut().for_each(|(&id, facts)| facts.remove_all(&derived_again.of(id)));
            let is_empty = |&id: &InstanceId| self.instances.all[id].mailbox.entry_facts.is_empty();
            let emptied =
                Vec::from_iter(self.instances.planned().map(|(id, _)| id).filter(is_empty));
            emptied.into_iter().for_each(|id| self.drop_instance(id));
        }
        let doubted = self.doubt_all_from(lost);
        let dead = self.without_the_supported(doubted.clone());
        tracing::debug!(doubted = doubted.len(), "looked at the entry facts");
        for (id, dead) in dead.into_iter().filter(|(_, dead)| !dead.is_empty()) {
            self.drop_entry_facts(id, &dead);
        }
        if !A::Weight::TRIVIAL {
            doubted.into_iter().for_each(|(id, facts)| self.evaluate_again(id, &facts));
        }
    }

    /// The entry facts to which a caller once had a path edge that it has no more.
    fn lost_supports(&mut self, old: Vec<Supply<A::Weight>>) -> Facts {
        let (mut lost, nothing) = (Facts::default(), SummaryEdges::default());
        for Supply { caller, callees } in old {
            let mut new = HashMap::default();
            if let Some(planned) = &mut self.instances.all[caller].planned {
                for_each_callee(planned, |callee, batch, rows| {
                    _ = new.insert(callee, SummaryEdges::of(batch, rows))
                });
            }
            for (callee, edges) in callees {
                edges.beyond(new.get(&callee).unwrap_or(&nothing), lost.entry(callee).or_default());
            }
        }
        // Seeded paths begin whether or not anyone takes their unbalanced returns.
        lost.retain(|&id, facts| !facts.is_empty() && !self.is_seeded(id));
        lost
    }

    fn is_seeded(&self, id: InstanceId) -> bool {
        matches!(self.instances.all[id].key.0, Origin::Seeded(_))
    }

    fn callees_of_instance(
        &self,
        id: InstanceId,
    ) -> impl Iterator<Item = (&Planned<A>, LinkId, InstanceId)> {
        self.instances.all[id].planned.as_deref().into_iter().flat_map(|planned| {
            let links = planned.tables.links.entries();
            links.filter_map(move |(link, state)| Some((planned, link, state.entered()?)))
        })
    }

    fn doubt_all_from(&self, mut waiting: Facts) -> Facts {
        let (mut doubted, mut certain) = (Facts::default(), Facts::default());
        let with_zero =
            if waiting.is_empty() { HashSet::default() } else { self.surely_with_zero() };
        while let Some((id, mut facts)) = waiting.pop() {
            let (instance, certain) = (&self.instances.all[id], certain.entry(id).or_default());
            facts.remove_all(certain);
            facts.remove_all(doubted.entry(id).or_default());
            if with_zero.contains(&id) {
                facts.remove(Slot::ZERO.word(), Slot::ZERO.bit());
            }
            // What comes straight from zero is beyond doubt, and that is where most doubts end.
            for (caller, link) in instance.mailbox.callers.links() {
                if !facts.is_empty() && with_zero.contains(&caller) {
                    let planned = self.instances.all[caller].entered();
                    entering(planned, link, Through::ZeroOutright, |word| facts.of(word), certain);
                    facts.remove_all(certain);
                }
            }
            if facts.is_empty() {
                continue;
            }
            doubted[&id].insert_all(&facts);
            for (planned, link, callee) in self.callees_of_instance(id) {
                let (known, mut new) = (doubted.get(&callee), SlotSet::default());
                let wanted = |word| !known.map_or(0, |known| known.of(word));
                entering(planned, link, Through::EntryFacts(&facts), wanted, &mut new);
                if !new.is_empty() && !self.is_seeded(callee) {
                    waiting.entry(callee).or_default().insert_all(&new);
                }
            }
        }
        doubted.retain(|_, facts| !facts.is_empty());
        doubted
    }

    /// The instances that zero gets into from the seeds, whatever other facts do.
    fn surely_with_zero(&self) -> HashSet<InstanceId> {
        let is_root = |&id: &InstanceId| self.is_seeded(id);
        let mut found = IndexSet::from_iter(self.instances.all.ids().iter().filter(is_root));
        let mut done = 0;
        while let Some(&id) = found.get_index(done) {
            for (Planned { plan, tables }, link, callee) in self.callees_of_instance(id) {
                let (link, zero) = (&plan.links[link], Slot::ZERO);
                if !found.contains(&callee)
                    && tables
                        .transfers
                        .relation(&plan.touches, link.descent)
                        .fates(zero.word())
                        .pass
                        & zero.bit()
                        != 0
                    && tables.path_edges.has_edge_from_itself(link.from, zero, &tables.rows)
                {
                    found.insert(callee);
                }
            }
            done += 1;
        }
        found.into_iter().collect()
    }

    fn without_the_supported(&self, mut doubted: Facts) -> Facts {
        let (mut revived, mut undoubted) = (Facts::default(), HashMap::default());
        for (&id, facts) in &doubted {
            let mut found = SlotSet::default();
            for (caller, link) in self.instances.all[id].mailbox.callers.links() {
                let instance = &self.instances.all[caller];
                let sources = undoubted.entry(caller).or_insert_with(|| {
                    let mut sources = instance.mailbox.entry_facts.clone();
                    doubted.get(&caller).into_iter().for_each(|facts| sources.remove_all(facts));
                    sources
                });
                entering(
                    instance.entered(),
                    link,
                    Through::EntryFacts(sources),
                    |word| facts.of(word),
                    &mut found,
                );
                if found.words() == facts.words() {
                    break;
                }
            }
            revived.extend((!found.is_empty()).then_some((id, found)));
        }
        revived.iter().for_each(|(id, facts)| doubted[id].remove_all(facts));
        while let Some((id, sources)) = revived.pop() {
            for (planned, link, callee) in self.callees_of_instance(id) {
                let Some(facts) = doubted.get_mut(&callee).filter(|facts| !facts.is_empty()) else {
                    continue;
                };
                let mut found = SlotSet::default();
                entering(
                    planned,
                    link,
                    Through::EntryFacts(&sources),
                    |word| facts.of(word),
                    &mut found,
                );
                if !found.is_empty() {
                    facts.remove_all(&found);
                    revived.entry(callee).or_default().insert_all(&found);
                }
            }
        }
        doubted
    }

    fn drop_entry_facts(&mut self, id: InstanceId, dead: &SlotSet) {
        let instance = &mut self.instances.all[id];
        instance.mailbox.entry_facts.remove_all(dead);
        if instance.mailbox.entry_facts.is_empty() {
            return self.drop_instance(id);
        }
        self.forget(id, Loss { sources: dead, targets: &SlotSet::default() });
    }

    /// Its callers keep their links and their images in its slots, in case facts come again.
    fn drop_instance(&mut self, id: InstanceId) {
        if self.instances.all[id].planned.is_some() {
            self.drop_tables(id);
        }
        let instance = &mut self.instances.all[id];
        instance.clear();
        for (caller, link) in take(&mut instance.mailbox.callers).links() {
            let state = &mut self.instances.all[caller].entered_mut().tables.links[link];
            *state = LinkState { as_caller: None, applied: None, ..*state };
        }
    }

    fn evaluate_again(&mut self, id: InstanceId, facts: &SlotSet) {
        let instance = &mut self.instances.all[id];
        if let (Some(digests), Some(planned)) = (&mut self.digests, &instance.planned) {
            digests.doubt(planned.plan.procedure);
        }
        instance.entry_values.get_mut().into_iter().for_each(|values| values.forget(facts));
        for (caller, link) in Vec::from_iter(instance.mailbox.callers.links()) {
            let tables = &mut self.instances.all[caller].entered_mut().tables;
            if !std::mem::replace(&mut tables.links[link].awaits_values, true) {
                tables.links_to_evaluate.push(link);
            }
            self.agenda.wake(Phase::Evaluate, caller);
        }
    }
}
