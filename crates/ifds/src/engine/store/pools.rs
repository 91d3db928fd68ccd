//! Numbers the facts, functions, sets and rows of the summaries that are being stored.

use crate::collections::{HashMap, IndexMap, IndexSet, stable_key};
use crate::engine::base::analysis::{Analysis, Weight};
use crate::engine::base::ids::{InstanceId, Slot, narrow};
use crate::engine::base::words::SlotSet;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::summary::SummaryEdges;
use crate::summaries::contents::{Chunk, End, Row, RowId, SetId};

/// No number depends on the schedule, so that one problem gives one file.
pub struct Pools<'e, A: Analysis> {
    pub facts: IndexSet<Option<&'e A::Fact>>,
    pub functions: IndexSet<A::Weight>,
    pub sets: IndexSet<Vec<Chunk>>,
    pub rows: IndexSet<Row>,
    globals: HashMap<Slot, u32>,
    /// Those of the instance that is being stored.
    locals: HashMap<Slot, u32>,
}

impl<'e, A: Analysis> Pools<'e, A> {
    /// The global facts come first, which keeps most sets dense.
    pub fn new(engine: &'e Engine<A>, instances: impl Iterator<Item = InstanceId>) -> Self {
        let (functions, sets, rows, globals, locals) = Default::default();
        let mut this =
            Self { facts: IndexSet::from_iter([None]), functions, sets, rows, globals, locals };
        let mut all = SlotSet::only(Slot::ZERO);
        instances.for_each(|id| all.insert_all(&mentioned(engine, id)));
        let globals = all.slots().filter(|slot| slot.is_global());
        this.globals = this.number(
            globals.map(|slot| (slot, (slot != Slot::ZERO).then(|| engine.globals.get(slot)))),
        );
        this
    }

    pub fn turn_to(&mut self, engine: &'e Engine<A>, id: InstanceId) {
        let mentioned = mentioned(engine, id);
        self.locals = self.number(
            mentioned
                .slots()
                .filter(|slot| !slot.is_global())
                .map(|slot| (slot, engine.fact_or_zero(id, slot))),
        );
    }

    fn number(
        &mut self,
        facts: impl Iterator<Item = (Slot, Option<&'e A::Fact>)>,
    ) -> HashMap<Slot, u32> {
        let mut facts = Vec::from_iter(facts);
        facts.sort_by_cached_key(|fact| stable_key(&fact.1));
        facts
            .into_iter()
            .map(|(slot, fact)| (slot, narrow(self.facts.insert_full(fact).0)))
            .collect()
    }

    fn of(&self, slot: Slot) -> u32 {
        if slot.is_global() { self.globals[&slot] } else { self.locals[&slot] }
    }

    pub fn set(&mut self, slots: impl Iterator<Item = Slot>) -> SetId {
        let numbers = slots.map(|slot| self.of(slot)).collect();
        self.set_of_numbers(numbers)
    }

    fn set_of_numbers(&mut self, mut numbers: Vec<u32>) -> SetId {
        numbers.sort_unstable();
        let chunks = numbers.chunk_by(|a, b| a / 64 == b / 64).map(|near| {
            let bits = near.iter().fold(0_u64, |bits, number| bits | 1 << (number % 64));
            Chunk { index: near[0] / 64, bits: bits.to_le_bytes() }
        });
        SetId(narrow(self.sets.insert_full(chunks.collect()).0))
    }

    pub fn end(&mut self, node: u32, edges: &SummaryEdges<A::Weight>) -> End {
        let (mut generated, mut kept, mut by_row) =
            (Vec::new(), Vec::new(), IndexMap::<_, Vec<_>>::default());
        let mut targets = Vec::from_iter(edges.targets().slots().map(|slot| (self.of(slot), slot)));
        targets.sort_unstable();
        for (target, slot) in targets {
            let mut sources = edges.to(slot);
            if sources.iter().any(|edge| *edge == (Slot::ZERO, A::Weight::to_any()))
                && sources.len() == 1
            {
                generated.push(target);
                continue;
            }
            if sources.extract_if(.., |edge| edge.0 == slot && edge.1.is_identity()).count() > 0 {
                kept.push(target);
            }
            if !sources.is_empty() {
                by_row.entry(self.row(sources)).or_default().push(target);
            }
        }
        let rows =
            by_row.into_iter().map(|(row, targets)| (row, self.set_of_numbers(targets))).collect();
        End {
            node,
            generated: self.set_of_numbers(generated),
            kept: self.set_of_numbers(kept),
            rows,
        }
    }

    fn row(&mut self, sources: Vec<(Slot, A::Weight)>) -> RowId {
        let (plain, labelled): (Vec<_>, Vec<_>) =
            sources.into_iter().partition(|edge| edge.1.is_identity());
        let mut labelled =
            Vec::from_iter(labelled.into_iter().map(|(slot, weight)| (self.of(slot), weight)));
        labelled.sort_unstable_by_key(|edge| edge.0);
        let labelled = labelled
            .into_iter()
            .map(|(fact, weight)| (fact, narrow(self.functions.insert_full(weight).0)))
            .collect();
        let row = Row { plain: self.set(plain.into_iter().map(|edge| edge.0)), labelled };
        RowId(narrow(self.rows.insert_full(row).0))
    }
}

/// The facts at both ends of an instance's summary edges.
fn mentioned<A: Analysis>(engine: &Engine<A>, id: InstanceId) -> SlotSet {
    let instance = &engine.instances.all[id];
    let mut slots = instance.mailbox.entry_facts.clone();
    instance.mailbox.stored.get().into_iter().for_each(|stored| slots.insert_all(&stored.covered));
    for edges in instance.summary.exits.iter() {
        slots.insert_all(&edges.targets());
        edges.sources(Default::default(), |word, bits| _ = slots.insert(word, bits));
    }
    slots
}
