//! Gives a file the numbers that the same things had in the file before it.

use hashbrown::HashMap;

use crate::schema::{self, Item};
use crate::{FactId, ProblemFile};

/// For each fact, procedure and node of a file, its number in the solver's problem.
#[derive(Debug)]
pub struct Numbers {
    pub facts: Vec<u32>,
    pub procedures: Vec<u32>,
    pub nodes: Vec<u32>,
    /// How many numbers of each kind have been given out, also to things that are gone.
    pub counts: Counts,
}

#[derive(Clone, Copy, Debug)]
pub struct Counts {
    pub facts: u32,
    pub procedures: u32,
    pub nodes: u32,
}

impl Numbers {
    /// The file's own.
    pub fn of(file: &ProblemFile) -> Self {
        let [facts, procedures, nodes] =
            [file.facts, file.procedures.len(), file.graph.all_nodes().len()]
                .map(|count| count as u32);
        let counts = Counts { facts, procedures, nodes };
        let [facts, procedures, nodes] =
            [facts, procedures, nodes].map(|count| (0..count).collect());
        Self { facts, procedures, nodes, counts }
    }

    /// The numbers for `new`, if these are those of `old`.
    pub fn follow(&self, old: &ProblemFile, new: &ProblemFile) -> Self {
        let mut counts = self.counts;
        // A fact that is in other sets is treated otherwise by edges that do not name it. As a new
        // fact it leaves those edges unchanged. Its old number is never used again, since the solver
        // remembers what edges did to it.
        let [old_sets, new_sets] = [old.memberships(new), new.memberships(old)];
        let facts = matches(old.fact_names.iter(), new.fact_names.iter()).zip(new_sets).map(
            |(old, sets)| {
                old.filter(|&old| old_sets[old] == sets)
                    .map_or_else(|| next(&mut counts.facts), |old| self.facts[old])
            },
        );
        let facts = facts.collect();

        let [old_names, new_names] =
            [old, new].map(|file| file.procedures.iter().map(|procedure| &procedure.name));
        let partners = Vec::from_iter(matches(old_names, new_names));
        let procedures = partners.iter().map(|old| old.map(|old| self.procedures[old]));
        let procedures = fill(procedures.collect(), &mut counts.procedures);
        let mut nodes = vec![None; new.graph.all_nodes().len()];
        for (procedure, partner) in new.procedures.iter().zip(partners) {
            let old_nodes = partner.into_iter().flat_map(|partner| &old.procedures[partner].nodes);
            for (&node, &old) in procedure.nodes.iter().zip(old_nodes) {
                nodes[node as usize] = Some(self.nodes[old as usize]);
            }
        }
        Self { facts, procedures, nodes: fill(nodes, &mut counts.nodes), counts }
    }

    /// Rewrites a checked file. Its sets come in the order of `set_names`, and then the others.
    pub fn apply(&self, json: &mut schema::File, set_names: &[String]) {
        let fact = |fact: &mut u32| *fact = self.facts[*fact as usize];
        let node = |node: &mut u32| *node = self.nodes[*node as usize];
        json.facts = scatter(std::mem::take(&mut json.facts), &self.facts, self.counts.facts);
        let mut sets =
            indexmap::IndexMap::from_iter(set_names.iter().map(|name| (name.clone(), Vec::new())));
        sets.extend(std::mem::take(&mut json.sets));
        sets.values_mut().flatten().for_each(fact);
        json.sets = sets;
        for schema::Procedure { entries, exits, nodes, .. } in &mut json.procedures {
            [entries, exits, nodes].into_iter().flatten().for_each(node);
        }
        json.procedures =
            scatter(std::mem::take(&mut json.procedures), &self.procedures, self.counts.procedures);
        // Every number must be in a procedure, so the spare ones get one that nothing calls.
        let nodes = unused(self.nodes.iter().copied(), self.counts.nodes).collect();
        json.procedures.push(schema::Procedure { nodes, ..Default::default() });
        for edge in &mut json.edges {
            [&mut edge.from, &mut edge.to].into_iter().chain(&mut edge.call).for_each(node);
            for item in edge.keep.iter_mut().flatten().chain(&mut edge.kill) {
                if let Item::Fact(number) = item {
                    fact(number);
                }
            }
            edge.generate
                .iter_mut()
                .chain(edge.flow.iter_mut().flat_map(|(from, to)| [from, to]))
                .for_each(fact);
        }
        for seed in &mut json.seeds {
            node(&mut seed.node);
            seed.facts.iter_mut().for_each(fact);
        }
    }

    /// For each number of a fact, the fact of the file that has it.
    pub fn facts_by_number(&self) -> Vec<Option<FactId>> {
        let own = (0..self.facts.len() as u32).map(|fact| Some(FactId(fact)));
        scatter(own.collect(), &self.facts, self.counts.facts)
    }
}

/// The position of each name that is there once.
pub fn positions<'n>(names: impl Iterator<Item = &'n String>) -> HashMap<&'n str, usize> {
    let mut positions = HashMap::with_capacity(names.size_hint().0);
    let repeated = names
        .enumerate()
        .filter(|&(position, name)| positions.insert(name.as_str(), position).is_some());
    Vec::from_iter(repeated).into_iter().for_each(|(_, name)| _ = positions.remove(name.as_str()));
    positions
}

/// For each new name, its position among the old ones.
fn matches<'n>(
    old: impl Iterator<Item = &'n String>,
    new: impl Iterator<Item = &'n String> + Clone,
) -> impl Iterator<Item = Option<usize>> {
    let (old, unique) = (positions(old), positions(new.clone()));
    new.map(move |name| {
        old.get(name.as_str()).copied().filter(|_| unique.contains_key(name.as_str()))
    })
}

fn next(count: &mut u32) -> u32 {
    std::mem::replace(count, *count + 1)
}

/// Gives what has no number one that is free.
fn fill(numbers: Vec<Option<u32>>, count: &mut u32) -> Vec<u32> {
    let mut free = unused(numbers.iter().flatten().copied(), *count);
    numbers
        .iter()
        .map(|number| number.or_else(|| free.next()).unwrap_or_else(|| next(count)))
        .collect()
}

fn unused<I: Iterator<Item = u32>>(used: I, count: u32) -> impl Iterator<Item = u32> + use<I> {
    let mut is_used = vec![false; count as usize];
    used.for_each(|number| is_used[number as usize] = true);
    (0..count).filter(move |&number| !is_used[number as usize])
}

fn scatter<T: Default>(items: Vec<T>, numbers: &[u32], count: u32) -> Vec<T> {
    let mut all = Vec::from_iter((0..count).map(|_| T::default()));
    items.into_iter().zip(numbers).for_each(|(item, &number)| all[number as usize] = item);
    all
}
