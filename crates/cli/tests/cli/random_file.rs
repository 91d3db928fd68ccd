//! Random problem files that can be edited, and that have other numbers each time they are written.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};

/// A procedure, and a place in it.
type Node = (usize, usize);

const SETS: usize = 3;

#[derive(Clone)]
struct Fact {
    /// `None` once it is removed.
    name: Option<String>,
    sets: [bool; SETS],
}

#[derive(Clone, Default)]
struct Procedure {
    name: String,
    /// It is removed if it has none.
    nodes: usize,
    entries: BTreeSet<usize>,
    exits: BTreeSet<usize>,
    is_external: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Edge {
    Local { to: usize },
    Call { entry: Node },
    Return { exit: Node, site: usize },
}

#[derive(Clone, Copy)]
enum Item {
    Fact(usize),
    Set(usize),
}

#[derive(Clone)]
struct Effect {
    keep: Option<Vec<Item>>,
    kill: Vec<Item>,
    generate: Vec<usize>,
    flow: Vec<[usize; 2]>,
}

/// Its parts need not fit together: what does not is left out of the text.
#[derive(Clone)]
pub struct RandomFile {
    facts: Vec<Fact>,
    has_set: [bool; SETS],
    procedures: Vec<Procedure>,
    /// By the node that they leave, or by their call.
    edges: BTreeMap<(Node, Edge), Effect>,
    seeds: Vec<(Node, Vec<usize>)>,
    pub unbalanced_returns: bool,
    pub repeats_names: bool,
}

impl RandomFile {
    pub fn new(rng: &mut Rng) -> Self {
        let (facts, procedures, edges, seeds) = Default::default();
        let (unbalanced_returns, repeats_names) = (rng.u8(..4) == 0, rng.u8(..4) == 0);
        let has_set = [true; SETS];
        let mut file =
            Self { facts, has_set, procedures, edges, seeds, unbalanced_returns, repeats_names };
        (0..[3, 8, 80][rng.usize(..3)]).for_each(|_| file.add_fact(rng));
        (0..rng.u8(2..8)).for_each(|_| file.add_procedure(rng));
        (0..rng.u8(3..12)).for_each(|_| file.add_call(rng));
        file.seeds.push(((0, 0), file.some_facts(6, rng)));
        file
    }

    pub fn edit(&mut self, rng: &mut Rng) {
        let (node, fact) = (self.node(rng), rng.usize(..self.facts.len()));
        let (edge, place) = (rng.choice(self.edges.keys()).copied(), self.place(node, rng));
        let toggle = |ends: &mut BTreeSet<_>| _ = ends.remove(&place) || ends.insert(place);
        match (rng.u8(..24), edge) {
            (0..6, Some(edge)) => _ = self.edges.insert(edge, self.effect(rng)),
            (6 | 7, Some(edge)) => _ = self.edges.remove(&edge),
            (8, _) => _ = self.edges.insert((node, Edge::Local { to: place }), self.effect(rng)),
            (9..12, _) => self.add_call(rng),
            (12, _) => self.add_procedure(rng),
            (13, _) => self.procedures[node.0].nodes = rng.usize(..6),
            (14, _) => self.procedures[node.0].name = self.name(rng),
            (15, _) => toggle(&mut self.procedures[node.0].entries),
            (16, _) => toggle(&mut self.procedures[node.0].exits),
            (17, _) => self.add_fact(rng),
            (18, _) => self.facts[fact].name = rng.bool().then(|| self.name(rng)),
            (19, _) => self.facts[fact].sets[rng.usize(..SETS)] ^= true,
            (20, _) => self.has_set[rng.usize(..SETS)] ^= true,
            (21, _) if rng.u8(..4) == 0 => self.unbalanced_returns ^= true,
            (22, _) if self.seeds.len() > 1 => _ = self.seeds.pop(),
            _ => self.seeds.push((node, self.some_facts(3, rng))),
        }
    }

    /// Takes the bodies of some procedures that have no seed.
    pub fn make_some_external(&mut self, rng: &mut Rng) {
        for (id, procedure) in self.procedures.iter_mut().enumerate() {
            procedure.is_external = rng.bool() && self.seeds.iter().all(|seed| seed.0.0 != id);
        }
    }

    fn name(&self, rng: &mut Rng) -> String {
        format!("n{}", if self.repeats_names { rng.u64(..40) } else { rng.u64(..) })
    }

    fn node(&self, rng: &mut Rng) -> Node {
        let procedure = rng.usize(..self.procedures.len());
        (procedure, self.place((procedure, 0), rng))
    }

    fn place(&self, near: Node, rng: &mut Rng) -> usize {
        rng.usize(..self.procedures[near.0].nodes.max(1))
    }

    fn some_facts(&self, below: usize, rng: &mut Rng) -> Vec<usize> {
        (0..rng.usize(..below)).map(|_| rng.usize(..self.facts.len())).collect()
    }

    fn effect(&self, rng: &mut Rng) -> Effect {
        let mut items = |below| {
            let count = rng.usize(..below);
            let item = |_| match rng.bool() {
                true => Item::Set(rng.usize(..SETS)),
                false => Item::Fact(rng.usize(..self.facts.len())),
            };
            Vec::from_iter((0..count).map(item))
        };
        let (keep, kill) = (items(4), items(2));
        let flow = self.some_facts(7, rng).as_chunks().0.to_vec();
        let keep = (rng.u8(..4) == 0).then_some(keep);
        Effect { keep, kill, generate: self.some_facts(2, rng), flow }
    }

    fn add_fact(&mut self, rng: &mut Rng) {
        let sets = [2, 3, 8].map(|rarity| rng.u8(..rarity) == 0);
        self.facts.push(Fact { name: Some(self.name(rng)), sets });
    }

    fn add_procedure(&mut self, rng: &mut Rng) {
        let (id, nodes, name) = (self.procedures.len(), rng.usize(1..6), self.name(rng));
        let (entries, exits) = ([0, rng.usize(..2)].into(), [nodes - 1, rng.usize(..9)].into());
        self.procedures.push(Procedure { name, nodes, entries, exits, is_external: false });
        for to in 1..nodes {
            self.edges.insert(((id, to - 1), Edge::Local { to }), self.effect(rng));
        }
    }

    fn add_call(&mut self, rng: &mut Rng) {
        let (call, (callee, _)) = (self.node(rng), self.node(rng));
        let Procedure { entries, exits, .. } = self.procedures[callee].clone();
        let Some(entry) = rng.choice(entries) else { return };
        self.edges.insert((call, Edge::Call { entry: (callee, entry) }), self.effect(rng));
        for exit in exits {
            let edge = Edge::Return { exit: (callee, exit), site: self.place(call, rng) };
            self.edges.insert((call, edge), self.effect(rng));
        }
    }

    /// The file, and the number that each node has in it.
    pub fn write(&self, rng: &mut Rng) -> (String, BTreeMap<Node, usize>) {
        let has_node = |&(id, place): &Node| {
            let Procedure { entries, exits, is_external, .. } = &self.procedures[id];
            !is_external || entries.contains(&place) || exits.contains(&place)
        };
        let places = |(id, own): (usize, &Procedure)| (0..own.nodes).map(move |place| (id, place));
        let nodes = self.procedures.iter().enumerate().flat_map(places).filter(has_node);
        let nodes = BTreeMap::from_iter(shuffled(nodes, rng).into_iter().zip(0..));
        let facts = (0..self.facts.len()).filter(|&fact| self.facts[fact].name.is_some());
        let facts = shuffled(facts, rng);
        let writer =
            Writer { file: self, nodes: &nodes, facts: facts.iter().copied().zip(0..).collect() };
        let sets = (0..SETS).filter(|&set| self.has_set[set]).map(|set| {
            let members = facts.iter().copied().filter(|&fact| self.facts[fact].sets[set]);
            (format!("s{set}"), writer.facts(&Vec::from_iter(members)))
        });
        let seeds = self.seeds.iter().filter_map(|(node, facts)| {
            Some(json!({"node": nodes.get(node)?, "facts": writer.facts(facts)}))
        });
        let file = json!({
            "format": "ifds-problem",
            "version": 1,
            "facts": Vec::from_iter(facts.iter().map(|&fact| &self.facts[fact].name)),
            "sets": serde_json::Map::from_iter(sets),
            "procedures": shuffled((0..self.procedures.len()).filter_map(|id| writer.procedure(id)), rng),
            "edges": shuffled(self.edges.iter().filter_map(|(&edge, effect)| writer.edge(edge, effect)), rng),
            "seeds": shuffled(seeds, rng),
            "unbalanced_returns": self.unbalanced_returns,
        });
        (file.to_string(), nodes)
    }

    pub fn is_external(&self, (procedure, _): Node) -> bool {
        self.procedures[procedure].is_external
    }
}

fn shuffled<T>(items: impl Iterator<Item = T>, rng: &mut Rng) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    rng.shuffle(&mut items);
    items
}

struct Writer<'a> {
    file: &'a RandomFile,
    nodes: &'a BTreeMap<Node, usize>,
    facts: BTreeMap<usize, usize>,
}

impl Writer<'_> {
    fn facts(&self, facts: &[usize]) -> Value {
        facts.iter().filter_map(|fact| self.facts.get(fact).copied()).collect()
    }

    fn items(&self, items: &[Item]) -> Value {
        let item = |item: &Item| match *item {
            Item::Fact(fact) => Some(json!(self.facts.get(&fact)?)),
            Item::Set(set) => self.file.has_set[set].then(|| json!(format!("s{set}"))),
        };
        items.iter().filter_map(item).collect()
    }

    fn procedure(&self, id: usize) -> Option<Value> {
        let Procedure { name, nodes, entries, exits, is_external } = &self.file.procedures[id];
        let [entries, exits, nodes] = [entries, exits, &(0..*nodes).collect()].map(|places| {
            Vec::from_iter(places.iter().filter_map(|&at| self.nodes.get(&(id, at))))
        });
        let mut json = json!({"name": name, "entries": entries, "exits": exits, "nodes": nodes});
        if *is_external {
            json["external"] = true.into();
        }
        (self.file.procedures[id].nodes > 0).then_some(json)
    }

    fn callees(&self, call: Node) -> impl Iterator<Item = Node> {
        self.file.edges.keys().filter_map(move |&(from, edge)| {
            let Edge::Call { entry } = edge else { return None };
            let is_entry = self.file.procedures[entry.0].entries.contains(&entry.1);
            (from == call && is_entry && self.nodes.contains_key(&entry)).then_some(entry)
        })
    }

    fn edge(&self, (node, edge): (Node, Edge), effect: &Effect) -> Option<Value> {
        let (from, local) = (self.nodes.get(&node)?, |place| self.nodes.get(&(node.0, place)));
        let mut json = match edge {
            _ if self.file.is_external(node) => return None,
            Edge::Local { to } => {
                let is_call = self.callees(node).next().is_some();
                let kind = if is_call { "call-to-return" } else { "normal" };
                json!({"kind": kind, "from": from, "to": local(to)?})
            }
            Edge::Call { entry } => {
                let entry = self.callees(node).find(|&other| other == entry)?;
                json!({"kind": "call", "from": from, "to": self.nodes[&entry]})
            }
            Edge::Return { exit, site } => {
                self.callees(node).find(|entry| entry.0 == exit.0)?;
                self.file.procedures[exit.0].exits.get(&exit.1)?;
                json!({"kind": "return", "call": from, "from": self.nodes.get(&exit)?, "to": local(site)?})
            }
        };
        if let Some(keep) = &effect.keep {
            json["keep"] = self.items(keep);
        }
        let flow = effect.flow.iter().map(|pair| self.facts(pair));
        json["flow"] = flow.filter(|pair| pair.get(1).is_some()).collect();
        (json["kill"], json["gen"]) = (self.items(&effect.kill), self.facts(&effect.generate));
        Some(json)
    }
}
