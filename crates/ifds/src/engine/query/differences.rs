//! Tells which procedures' results are not what they were.

use std::hash::Hash;

use super::environment::Environment;
use super::snapshot::Snapshot;
use crate::collections::{HashMap, stable_key};
use crate::engine::base::analysis::{Analysis, Node, Procedure, Value, Weight};
use crate::engine::base::ids::Word;
use crate::engine::base::table::Table;
use crate::engine::solve::engine::Engine;
use crate::engine::tables::digests::Digests;

impl<A: Analysis> Engine<A> {
    /// In an order that is the same on every run.
    pub fn take_differing(&mut self) -> Vec<Procedure<A>> {
        if self.previous.is_some() {
            return Vec::new();
        }
        let all = || Box::new(Digests::new(self.instances.of_procedure.keys().copied().collect()));
        let mut digests = self.digests.take().unwrap_or_else(all);
        let mut differing = Vec::from_iter(std::mem::take(&mut digests.doubted));
        differing.retain(|&procedure| match self.digest(procedure, &mut digests) {
            Some(new) => digests.known.insert(procedure, new) != Some(new),
            None => digests.known.swap_remove(&procedure).is_some(),
        });
        self.digests = Some(digests);
        differing.sort_by_cached_key(stable_key);
        differing
    }

    /// `None` if no path gets into `procedure`.
    fn digest(&self, procedure: Procedure<A>, digests: &mut Digests<A>) -> Option<u128> {
        let mut reader = Reader { engine: self, digests, words: Table::default() };
        let mut digest = None;
        self.for_each_node_of(procedure, |node: Node<A>, snapshot| {
            let facts = reader.read(snapshot);
            let of_node = mix(stable_key(&(node, facts)), (facts >> 64) as u64);
            digest = Some(of_node.wrapping_add(digest.unwrap_or(0)));
        });
        digest
    }
}

struct Reader<'a, A: Analysis> {
    engine: &'a Engine<A>,
    digests: &'a mut Digests<A>,
    /// The last facts seen of each global word, and their sum. Few change from node to node.
    words: Table<Word, (u64, u128)>,
}

impl<A: Analysis> Reader<'_, A> {
    /// A sum over the facts, so that their order does not count.
    fn read(&mut self, snapshot: Snapshot<A>) -> u128 {
        let mut sum = 0_u128;
        let Some(found) = snapshot.as_bits() else {
            let results = snapshot.into_results();
            Environment::for_each(&*results, &mut |fact, value| {
                sum = sum.wrapping_add(self.of(fact, value))
            });
            return sum;
        };
        for (fact, value) in &found.replayed {
            sum = sum.wrapping_add(self.of(fact, value.clone()));
        }
        for &(word, bits) in &found.stored {
            let (numbering, mut local) = (self.engine.numbering(found.head.instance, word), (0, 0));
            let (old_bits, mut of_word) =
                if word.is_global() { self.words.or_default(word) } else { local };
            for slot in word.slots(bits ^ old_bits) {
                let term = self.of(numbering.get(slot), A::Weight::any());
                of_word = if bits & slot.bit() != 0 {
                    of_word.wrapping_add(term)
                } else {
                    of_word.wrapping_sub(term)
                };
            }
            *if word.is_global() { self.words.grown(word) } else { &mut local } = (bits, of_word);
            sum = sum.wrapping_add(of_word);
        }
        sum
    }

    fn of(&mut self, fact: &A::Fact, value: Value<A>) -> u128 {
        let value = number(&mut self.digests.values, &A::Weight::constant(value));
        mix(number(&mut self.digests.facts, fact), value)
    }
}

fn number<T: Clone + Eq + Hash>(numbers: &mut HashMap<T, u64>, item: &T) -> u64 {
    let next = numbers.len() as u64;
    numbers.get(item).copied().unwrap_or_else(|| *numbers.entry(item.clone()).or_insert(next))
}

fn mix(a: u64, b: u64) -> u128 {
    u128::from(stable_key(&(a, b, 1_u8))) << 64 | u128::from(stable_key(&(b, a, 2_u8)))
}
