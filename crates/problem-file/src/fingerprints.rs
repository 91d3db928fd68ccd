//! Knows a procedure again in a file with other numbers.
//!
//! What is hashed here is part of the format of stored summaries. If it changes, so must
//! [`ANALYSIS`], and older files will no longer be of use.

use std::num::NonZeroU128;

use hashbrown::HashMap;
use ifds::{Catalogue, Edge, NodeId, ProcedureId, Supergraph};
use twox_hash::XxHash3_128;

use crate::file::{EdgeRelation, Filter, SetId};
use crate::renumber::positions;
use crate::{FactId, ProblemFile};

pub const ANALYSIS: &str = "ifds-problem 1";

/// It borrows nothing, since it is used while the solver that owns the file changes.
pub struct Fingerprints {
    names: Vec<Option<String>>,
    by_name: HashMap<String, ProcedureId>,
    fingerprints: Vec<Option<u128>>,
    external: Vec<ProcedureId>,
    /// Each node's place in its procedure's list.
    places: Vec<u32>,
}

impl Fingerprints {
    /// `facts` has the position of each fact's name that is there once.
    pub fn new(file: &ProblemFile, facts: &HashMap<&str, usize>) -> Self {
        let unique = positions(file.procedures.iter().map(|procedure| &procedure.name));
        let names = file
            .procedures
            .iter()
            .map(|procedure| unique.contains_key(&*procedure.name).then(|| procedure.name.clone()));
        let all_names = file.procedures.iter().map(|procedure| procedure.name.clone());
        let by_name = all_names.zip(file.graph.procedures()).collect();
        let external =
            file.graph.procedures().filter(|id| file.procedures[id.index()].external).collect();
        let mut places = vec![0; file.graph.all_nodes().len()];
        for procedure in &file.procedures {
            procedure
                .nodes
                .iter()
                .zip(0..)
                .for_each(|(&node, place)| places[node as usize] = place);
        }
        let mut this =
            Self { names: names.collect(), by_name, fingerprints: Vec::new(), external, places };

        let hasher = Hasher::new(file, &this, facts);
        this.fingerprints = file.graph.procedures().map(|id| hasher.procedure(id)).collect();
        this
    }
}

impl Catalogue<NodeId, ProcedureId> for Fingerprints {
    fn analysis(&self) -> String {
        ANALYSIS.into()
    }

    fn name(&self, procedure: ProcedureId) -> Option<String> {
        self.names[procedure.index()].clone()
    }

    fn procedure(&self, name: &str) -> Option<ProcedureId> {
        self.by_name.get(name).copied()
    }

    fn fingerprint(&self, procedure: ProcedureId) -> Option<u128> {
        self.fingerprints[procedure.index()]
    }

    fn absent(&self) -> Vec<ProcedureId> {
        self.external.clone()
    }

    fn rank(&self, node: NodeId) -> usize {
        self.places[node.index()] as usize
    }
}

/// `None` for what has a repeated name in it. No other is zero, so that tables of them are small.
type Hash = Option<NonZeroU128>;

struct Hasher<'a> {
    file: &'a ProblemFile,
    places: &'a [u32],
    facts: Vec<Hash>,
    filters: Vec<Hash>,
    names: Vec<Hash>,
}

impl<'a> Hasher<'a> {
    fn new(
        file: &'a ProblemFile,
        catalogue: &'a Fingerprints,
        unique: &HashMap<&str, usize>,
    ) -> Self {
        let sets = Vec::from_iter(file.set_names.iter().map(|name| of_text(name)));
        let mut facts = Vec::from_iter(file.fact_names.iter().map(|name| of_text(name)));
        let mut memberships = HashMap::<FactId, Vec<Hash>>::new();
        for (set, &name) in file.sets.iter().zip(&sets) {
            set.members.iter().for_each(|&fact| memberships.entry(fact).or_default().push(name));
        }
        for (fact, sets) in memberships {
            let both = facts[fact.index()].zip(of_set(sets));
            facts[fact.index()] = both.and_then(|(name, sets)| of_list([name.get(), sets]));
        }
        if unique.len() < facts.len() {
            let named = facts.iter_mut().zip(&file.fact_names);
            named.filter(|fact| !unique.contains_key(&**fact.1)).for_each(|fact| *fact.0 = None);
        }
        // Sets go by their names. What is in them is part of each fact.
        let filter = |Filter { keep, kill }: &Filter| {
            let named = |ids: &[SetId]| of_set(ids.iter().map(|set| sets[set.0]));
            let Some((kept, kept_sets)) = keep else { return of_list([named(kill)?]) };
            let kept = of_set(kept.iter().map(|fact| facts[fact.index()]))?;
            of_list([named(kill)?, kept, named(kept_sets)?])
        };
        let filters = file.filters.iter().map(filter).collect();
        let names = catalogue.names.iter().map(|name| of_text(name.as_deref()?)).collect();
        Self { file, places: &catalogue.places, facts, filters, names }
    }

    fn procedure(&self, id: ProcedureId) -> Option<u128> {
        let (graph, place) = (&self.file.graph, |node: NodeId| of_list([self.place(node).into()]));
        let edges = graph.nodes(id).flat_map(|node| {
            self.file.relations_at(node).iter().map(move |relation| self.edge(node, relation))
        });
        let [entries, exits] =
            [of_set(graph.entries(id).map(place))?, of_set(graph.exits(id).map(place))?];
        of_list([entries, exits, of_set(edges)?]).map(NonZeroU128::get)
    }

    fn place(&self, node: NodeId) -> u32 {
        self.places[node.index()]
    }

    fn edge(&self, node: NodeId, relation: &EdgeRelation) -> Hash {
        let ProblemFile { graph, items, .. } = self.file;
        // A callee may be external, and then its entries and exits have their order but not their places.
        let earlier = |node: NodeId, ends: &mut dyn Iterator<Item = NodeId>| {
            ends.filter(|&other| self.place(other) < self.place(node)).count() as u32
        };
        let (ends, callee) = match relation.key.edge(node) {
            Edge::Call { entry, .. } => {
                let callee = graph.procedure_of(entry)?;
                (
                    [2, earlier(entry, &mut graph.entries(callee)), 0],
                    self.names[callee.index()]?.get(),
                )
            }
            Edge::Return { exit, site, .. } => {
                let callee = graph.procedure_of(exit)?;
                let ends = [3, earlier(exit, &mut graph.exits(callee)), self.place(site)];
                (ends, self.names[callee.index()]?.get())
            }
            local => ([graph.is_call(node).into(), 0, self.place(local.target())], 0),
        };
        let ends = ends
            .iter()
            .fold(self.place(node).into(), |all: u128, &next| all << 32 | u128::from(next));
        let (fact, [killed, sources, targets]) =
            (|fact: &FactId| self.facts[fact.index()], relation.parts(items));
        let flow = |(from, to)| of_list([fact(from)?.get(), fact(to)?.get()]);
        of_list([
            ends,
            callee,
            self.filters[relation.filter as usize]?.get(),
            of_set(killed.iter().map(fact))?,
            of_set(relation.generated(items).iter().map(fact))?,
            of_set(sources.iter().zip(targets).map(flow))?,
        ])
    }
}

fn of_text(text: &str) -> Hash {
    NonZeroU128::new(XxHash3_128::oneshot(text.as_bytes()))
}

#[inline]
fn of_list<const N: usize>(items: [u128; N]) -> Hash {
    NonZeroU128::new(XxHash3_128::oneshot(items.map(u128::to_le_bytes).as_flattened()))
}

/// A sum, since the order must not count.
#[inline]
fn of_set(members: impl IntoIterator<Item = Hash>) -> Option<u128> {
    members.into_iter().try_fold(0_u128, |sum, member| Some(sum.wrapping_add(member?.get())))
}
