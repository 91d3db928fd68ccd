//! Random edits of a problem, each with the least that a client must name.

use std::collections::BTreeSet;

use ifds::{Edge, GraphBuilder, NodeId, ProcedureId, Supergraph};

use crate::random::random_effect;
use crate::{Effect, OpenProblem, Seed, Shuffle, TableProblem};

/// A problem as lists that need not fit together.
struct Parts {
    procedures: usize,
    owners: Vec<ProcedureId>,
    entries: Vec<NodeId>,
    exits: Vec<NodeId>,
    edges: Vec<(Edge<NodeId>, Effect)>,
    seeds: Vec<Seed>,
}

impl OpenProblem {
    /// Makes one or a few random edits, and returns the procedures to name.
    pub fn edit(&mut self, rng: &mut fastrand::Rng) -> Vec<ProcedureId> {
        let mut parts = Parts::of(&self.table);
        for _ in 0..[1, 1, 1, 2, 4][rng.usize(..5)] {
            parts.edit(self, rng);
        }
        let new = self.made_of(parts);
        let changed = changed_procedures(self, &new);
        *self = new;
        changed
    }

    /// The same with no edges in these procedures.
    pub(crate) fn without_bodies(&self, absent: &[ProcedureId]) -> Self {
        let (mut parts, graph) = (Parts::of(&self.table), &self.table.graph);
        let is_absent = |node| graph.procedure_of(node).is_some_and(|own| absent.contains(&own));
        parts.edges.retain(|(edge, _)| !is_absent(ifds::engine::call_of(*edge)));
        self.made_of(parts)
    }

    fn made_of(&self, parts: Parts) -> Self {
        let mut new =
            Self { extensions: self.extensions, ..parts.into_problem(&self.table).into() };
        for edge in new.call_edges() {
            if let Some(&choosers) = self.chosen.get(&edge) {
                new.graph.hidden.insert(edge);
                new.chosen.insert(edge, choosers);
            }
        }
        new
    }
}

impl Parts {
    fn of(problem: &TableProblem) -> Self {
        let graph = &problem.graph;
        Self {
            procedures: graph.procedures().len(),
            owners: graph.all_nodes().filter_map(|node| graph.procedure_of(node)).collect(),
            entries: graph.procedures().flat_map(|procedure| graph.entries(procedure)).collect(),
            exits: graph.procedures().flat_map(|procedure| graph.exits(procedure)).collect(),
            edges: problem.edges.concat(),
            seeds: problem.seeds.clone(),
        }
    }

    fn edit(&mut self, problem: &OpenProblem, rng: &mut fastrand::Rng) {
        let node = NodeId::new(rng.u32(..self.owners.len() as u32));
        let (neighbour, other) = (self.neighbour(node, rng), self.neighbour(node, rng));
        let mut effect = {
            let mut rng = rng.fork();
            move |edge| (edge, random_effect(edge, &problem.table.locations, &mut rng))
        };
        let is_dense = self.edges.len() > 3 * self.owners.len() + 8;
        let at = rng.usize(..self.edges.len().max(1));
        match (rng.u8(..20), self.edges.get_mut(at)) {
            (0..4, Some(edge)) => *edge = effect(edge.0),
            (4..6, Some((_, effect))) => effect.flows.clear(),
            (6..8, Some(_)) => _ = self.edges.swap_remove(at),
            // Long histories would otherwise end with every node calling everything.
            (8..13, Some(_)) if is_dense => _ = self.edges.swap_remove(at),
            (8 | 9, _) => self.edges.push(effect(Edge::Normal { from: node, to: neighbour })),
            (10..13, _) => {
                let Some(&entry) = rng.choice(&self.entries) else { return };
                self.edges.push(effect(Edge::Call { call: node, entry }));
                let exits =
                    self.exits.iter().filter(|&&exit| self.owner(exit) == self.owner(entry));
                let returns = Vec::from_iter(exits.map(|&exit| Edge::Return {
                    call: node,
                    exit,
                    site: neighbour,
                }));
                self.edges.extend(returns.into_iter().map(effect));
            }
            (13, _) => toggle(if rng.bool() { &mut self.entries } else { &mut self.exits }, node),
            (14, _) => self.move_ends(neighbour, other, rng),
            (15, _) if self.owners.len() < 40 => self.add_procedure(effect),
            (16, _) => {
                // The procedure is removed, and the numbers of its nodes are used again.
                let (gone, heir) = (self.owner(node), self.owners[rng.usize(..self.owners.len())]);
                self.owners
                    .iter_mut()
                    .filter(|owner| **owner == gone)
                    .for_each(|owner| *owner = heir);
            }
            (17, _) if !self.seeds.is_empty() => {
                _ = self.seeds.swap_remove(rng.usize(..self.seeds.len()))
            }
            _ => {
                let (fact, value) =
                    (rng.usize(..problem.table.locations.len()), Shuffle::value(rng.usize(..16)));
                self.seeds.truncate(3);
                self.seeds.push(match rng.u8(..8) {
                    0 => Seed::EntryPoint(node),
                    1 => Seed::Zero(node),
                    2..6 if problem.extensions.without_zero => {
                        Seed::FactWithoutZero(node, fact, value)
                    }
                    _ => Seed::Fact(node, fact, value),
                });
            }
        }
    }

    fn owner(&self, node: NodeId) -> ProcedureId {
        self.owners[node.index()]
    }

    fn neighbour(&self, node: NodeId, rng: &mut fastrand::Rng) -> NodeId {
        let nodes = (0..self.owners.len() as u32).map(NodeId::new);
        let nodes = Vec::from_iter(nodes.filter(|&other| self.owner(other) == self.owner(node)));
        nodes[rng.usize(..nodes.len())]
    }

    /// Gives a procedure another entry and exit, to which its calls and returns move along.
    fn move_ends(&mut self, new_entry: NodeId, new_exit: NodeId, rng: &mut fastrand::Rng) {
        let is_inside = |node: &NodeId| self.owners[node.index()] == self.owners[new_entry.index()];
        let old_entry = self.entries.iter().copied().find(is_inside).filter(|_| rng.bool());
        let old_exit = self.exits.iter().copied().find(is_inside).filter(|_| rng.bool());
        for (edge, effect) in &mut self.edges {
            match edge {
                Edge::Call { entry, .. } if Some(*entry) == old_entry => *entry = new_entry,
                Edge::Return { exit, .. } if Some(*exit) == old_exit => *exit = new_exit,
                Edge::Call { entry: end, .. } | Edge::Return { exit: end, .. }
                    if is_inside(end) && rng.bool() =>
                {
                    effect.flows.clear();
                }
                _ => {}
            }
        }
        self.entries
            .iter_mut()
            .filter(|entry| Some(**entry) == old_entry)
            .for_each(|entry| *entry = new_entry);
        self.exits
            .iter_mut()
            .filter(|exit| Some(**exit) == old_exit)
            .for_each(|exit| *exit = new_exit);
    }

    fn add_procedure(&mut self, mut effect: impl FnMut(Edge<NodeId>) -> (Edge<NodeId>, Effect)) {
        let [from, to] = [0, 1].map(|next| NodeId::new(self.owners.len() as u32 + next));
        self.owners.extend([ProcedureId::new(self.procedures as u32); 2]);
        self.procedures += 1;
        self.entries.push(from);
        self.exits.push(to);
        self.edges.push(effect(Edge::Normal { from, to }));
    }

    /// Leaves out the edges that do not fit.
    fn into_problem(mut self, old: &TableProblem) -> TableProblem {
        let mut edges = std::mem::take(&mut self.edges);
        edges.retain(
            |(edge, _)| !matches!(edge, Edge::Call { entry, .. } if !self.entries.contains(entry)),
        );
        let (mut calls, mut entered) = (BTreeSet::new(), BTreeSet::new());
        for &(edge, _) in &edges {
            if let Edge::Call { call, .. } | Edge::CallToReturn { call, .. } = edge {
                calls.insert(call);
                entered.extend(
                    matches!(edge, Edge::Call { .. }).then(|| (call, self.owner(edge.target()))),
                );
            }
        }
        edges.retain_mut(|(edge, _)| match *edge {
            Edge::Normal { from, to } if calls.contains(&from) => {
                *edge = Edge::CallToReturn { call: from, site: to };
                true
            }
            Edge::Return { call, exit, .. } => {
                self.exits.contains(&exit) && entered.contains(&(call, self.owner(exit)))
            }
            _ => true,
        });
        let mut builder = GraphBuilder::new();
        (0..self.procedures).for_each(|_| _ = builder.procedure());
        self.owners.iter().for_each(|&owner| _ = builder.node(owner));
        self.entries.iter().for_each(|&node| _ = builder.entry(node));
        self.exits.iter().for_each(|&node| _ = builder.exit(node));
        let TableProblem { graph, edges, locations, .. } =
            TableProblem::new(builder, edges, old.locations.clone());
        TableProblem { graph, edges, locations, seeds: self.seeds, ..*old }
    }
}

fn toggle(nodes: &mut Vec<NodeId>, node: NodeId) {
    if nodes.extract_if(.., |other| *other == node).count() == 0 {
        nodes.push(node);
    }
}

fn changed_procedures(old: &OpenProblem, new: &OpenProblem) -> Vec<ProcedureId> {
    let own_part = |problem: &OpenProblem, procedure| {
        let graph = &problem.graph;
        let ends =
            [Vec::from_iter(graph.entries(procedure)), Vec::from_iter(graph.exits(procedure))];
        let of_node = |node: NodeId| {
            let edges = problem.table.edges[node.index()].iter();
            let local = edges
                .filter(|edge| matches!(edge.0, Edge::Normal { .. } | Edge::CallToReturn { .. }));
            let callees =
                BTreeSet::from_iter(graph.callees(node).map(|entry| graph.procedure_of(entry)));
            let chosen =
                Vec::from_iter(problem.chosen.keys().copied().filter(|edge| edge.0 == node));
            (node, Vec::from_iter(local.cloned()), callees, chosen)
        };
        (ends, Vec::from_iter(graph.nodes(procedure).map(of_node)))
    };
    let all = || new.table.graph.procedures();
    let named = BTreeSet::from_iter(all().filter(|&id| own_part(old, id) != own_part(new, id)));
    // The solver itself looks at the call and return edges to a procedure that is named.
    let calls = |problem: &OpenProblem, caller| {
        let owner = |node| problem.graph.procedure_of(node).expect("a node of the graph");
        let is_its = |(edge, _): &&(Edge<NodeId>, Effect)| match *edge {
            Edge::Call { call, entry: end } | Edge::Return { call, exit: end, .. } => {
                owner(call) == caller && !named.contains(&owner(end))
            }
            _ => false,
        };
        Vec::from_iter(problem.table.edges.iter().flatten().filter(is_its).cloned())
    };
    all().filter(|&id| named.contains(&id) || calls(old, id) != calls(new, id)).collect()
}
