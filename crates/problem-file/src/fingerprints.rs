//! Knows a procedure again in a file with other numbers.
//!
//! What is hashed here is part of the format of stored summaries. If it changes, so must
//! [`ANALYSIS`], and older files will no longer be of use.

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
    pub fn new(file: &ProblemFile, facts: &HashMap<&str, usize>, sets_of: &[Vec<&str>]) -> Self {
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

        let mut hasher = Hasher {
            file,
            catalogue: &this,
            facts: vec![None; file.fact_names.len()],
            filters: Vec::new(),
            names: Vec::new(),
            record: Record::default(),
        };
        for (name, &fact) in facts {
            let texts = [name].into_iter().chain(&sets_of[fact]);
            texts.for_each(|text| hasher.record.text(text));
            hasher.facts[fact] = Some(hasher.record.finish());
        }
        hasher.names = this.names.iter().map(|name| name.as_deref().map(hash_of_text)).collect();
        hasher.filters = file.filters.iter().map(|filter| hasher.filter(filter)).collect();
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

/// Each method gives `None` for what has a repeated name in it.
struct Hasher<'a> {
    file: &'a ProblemFile,
    catalogue: &'a Fingerprints,
    facts: Vec<Option<u128>>,
    filters: Vec<Option<u128>>,
    names: Vec<Option<u128>>,
    record: Record,
}

impl Hasher<'_> {
    fn procedure(&mut self, id: ProcedureId) -> Option<u128> {
        let (graph, mut whole) = (&self.file.graph, Record::default());
        let catalogue = self.catalogue;
        whole.set(graph.entries(id).map(|node| Some(catalogue.rank(node) as u128)))?;
        whole.set(graph.exits(id).map(|node| Some(catalogue.rank(node) as u128)))?;
        for node in self.file.procedures[id.index()].nodes.iter().map(|&node| NodeId::new(node)) {
            whole.number(graph.is_call(node).into());
            whole.set(
                self.file.relations_at(node).iter().map(|relation| self.edge(node, relation)),
            )?;
        }
        Some(whole.finish())
    }

    fn edge(&mut self, node: NodeId, relation: &EdgeRelation) -> Option<u128> {
        let Self { file, catalogue, facts, filters, names, record } = self;
        let (graph, place) = (&file.graph, |node| catalogue.rank(node) as u32);
        // A callee may be external, and then its entries and exits have their order but not their places.
        let earlier = |node: NodeId, ends: &mut dyn Iterator<Item = NodeId>| {
            ends.filter(|&other| place(other) < place(node)).count() as u32
        };
        let (ends, callee) = match relation.key.edge(node) {
            Edge::Call { entry, .. } => {
                let callee = graph.procedure_of(entry)?;
                ([1, earlier(entry, &mut graph.entries(callee)), 0], names[callee.index()]?)
            }
            Edge::Return { exit, site, .. } => {
                let callee = graph.procedure_of(exit)?;
                ([2, earlier(exit, &mut graph.exits(callee)), place(site)], names[callee.index()]?)
            }
            local => ([0, 0, place(local.target())], 0),
        };
        record.bytes.clear();
        ends.into_iter().for_each(|number| record.number(number));
        [callee, filters[relation.filter as usize]?].into_iter().for_each(|hash| record.hash(hash));
        let (fact, [killed, sources, targets]) =
            (|fact: &FactId| facts[fact.index()], relation.parts(&file.items));
        record.set(killed.iter().map(fact))?;
        record.set(relation.generated(&file.items).iter().map(fact))?;
        let flow = |(from, to)| {
            Some(XxHash3_128::oneshot(
                [fact(from)?, fact(to)?].map(u128::to_le_bytes).as_flattened(),
            ))
        };
        record.set(sources.iter().zip(targets).map(flow))?;
        Some(record.finish())
    }

    /// Sets go by their names. What is in them is part of each fact.
    fn filter(&self, Filter { keep, kill }: &Filter) -> Option<u128> {
        let (mut record, name) =
            (Record::default(), |set: &SetId| Some(hash_of_text(&self.file.set_names[set.0])));
        record.set(kill.iter().map(name))?;
        if let Some((facts, sets)) = keep {
            record.set(facts.iter().map(|fact| self.facts[fact.index()]))?;
            record.set(sets.iter().map(name))?;
        }
        Some(record.finish())
    }
}

fn hash_of_text(text: &str) -> u128 {
    XxHash3_128::oneshot(text.as_bytes())
}

/// Bytes to hash, in which every list has its length.
#[derive(Default)]
struct Record {
    bytes: Vec<u8>,
    members: Vec<u128>,
}

impl Record {
    fn number(&mut self, number: u32) {
        self.bytes.extend(number.to_le_bytes());
    }

    fn hash(&mut self, hash: u128) {
        self.bytes.extend(hash.to_le_bytes());
    }

    fn text(&mut self, text: &str) {
        self.number(text.len() as u32);
        self.bytes.extend(text.as_bytes());
    }

    /// Neither order nor repeats count.
    fn set(&mut self, members: impl Iterator<Item = Option<u128>>) -> Option<()> {
        self.members.clear();
        for member in members {
            self.members.push(member?);
        }
        self.members.sort_unstable();
        self.members.dedup();
        self.number(self.members.len() as u32);
        self.members.iter().for_each(|member| self.bytes.extend(member.to_le_bytes()));
        Some(())
    }

    fn finish(&mut self) -> u128 {
        let hash = XxHash3_128::oneshot(&self.bytes);
        self.bytes.clear();
        hash
    }
}
