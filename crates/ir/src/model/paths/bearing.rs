//! How the branches of a path bear on its finding, judged by the ways that it does not take.

use hashbrown::{HashMap, HashSet};
use ifds::{Edge, NodeId, Supergraph};

use super::path::{Phase, Step};
use crate::{Guard, Model, Statement};

/// How many nodes of a way that the path does not take are looked at.
const FARTHEST: usize = 300;
/// How many branches before the origin may be its cause.
const MOST_CAUSES: usize = 3;

/// What would have come of the other ways at a branch.
#[derive(Default)]
struct Otherwise {
    /// The fact would not have arisen or been handed on, or would have been overwritten.
    mends: bool,
    /// The finding's statement would not have run.
    leaves: bool,
    /// A loop would have gone on.
    repeats: bool,
}

/// How far a path rests on the program's state.
pub enum Reliance {
    None,
    /// One branch on it has a callee give the fact to its caller.
    InCallee,
    /// An invariant may well rule out these steps together.
    Suspect(Vec<usize>),
}

pub struct Bearing<'a> {
    model: &'a Model,
    path: &'a [Step],
    origin: usize,
    /// The steps at which the fact arises or goes to another cell.
    moves: Vec<usize>,
    /// By step: a number for the activation of a function in which it ends.
    activations: Vec<usize>,
    /// The last step that comes to a node of an activation.
    last_visits: HashMap<(usize, NodeId), usize>,
}

impl<'a> Bearing<'a> {
    pub fn new(model: &'a Model, path: &'a [Step]) -> Self {
        let (mut stack, mut activations, mut last_visits) = (vec![0], Vec::new(), HashMap::new());
        for (index, step) in path.iter().enumerate() {
            match step.edge {
                Edge::Call { .. } => stack.push(index + 1),
                Edge::Return { .. } => _ = stack.pop(),
                _ => {}
            }
            activations.push(stack.last().copied().unwrap_or(0));
            last_visits.insert((activations[index], step.edge.target()), index);
        }
        let origin = path.iter().position(|step| step.is_origin).unwrap_or(0);
        let carrying =
            path.iter().enumerate().filter_map(|(index, step)| Some((index, step.cell?)));
        let mut moves = Vec::from_iter(carrying);
        moves.dedup_by_key(|own| own.1);
        let moves = moves.into_iter().map(|own| own.0).collect();
        Self { model, path, origin, moves, activations, last_visits }
    }

    pub fn is_branch(&self, index: usize) -> bool {
        matches!(self.path[index].edge, Edge::Normal { from, .. } if self.model.program[from].successors.len() > 1)
    }

    /// Whether this step is a branch whose other way would have kept the fault from coming about.
    pub fn mends(&self, index: usize) -> bool {
        self.is_branch(index) && self.otherwise(index).mends
    }

    /// Whether another path to the finding could hardly avoid the condition of this step.
    pub fn matters(&self, index: usize) -> bool {
        !self.is_branch(index) || self.path[index].phase == Phase::Aside || {
            let otherwise = self.otherwise(index);
            otherwise.mends || otherwise.leaves
        }
    }

    /// `on_state` has the steps whose conditions depend on state, among them the `unfollowed` ones.
    ///
    /// One branch on the program's state counts as free. But where one lets the fault come about and
    /// another one follows or leads to its use, the two often go together. And lists that are never
    /// empty, or kinds that are all listed, need only one.
    pub fn reliance(&self, on_state: &HashSet<usize>, unfollowed: &HashSet<usize>) -> Reliance {
        let (path, origin) = (self.path, self.origin);
        let branches = |steps: std::ops::Range<usize>| steps.filter(|&index| self.is_branch(index));
        let is_failure = matches!(path[origin].edge, Edge::CallToReturn { .. });
        let before = branches(0..origin)
            .rev()
            .filter(|&own| !is_failure && self.activations[own] == self.activations[origin]);
        let cause = before.take(MOST_CAUSES).find(|&index| self.otherwise(index).mends);
        let after = branches(origin..path.len())
            .filter(|own| on_state.contains(own) && path[*own].phase == Phase::Carrying);
        let mut deciding = Vec::from_iter(cause.filter(|index| on_state.contains(index)));
        deciding.extend(after.filter(|&index| index == origin || self.otherwise(index).mends));
        if deciding.is_empty() {
            return Reliance::None;
        }
        let takes_no_case = |step: &Step| {
            self.model.program[step.edge.source()].successors[step.way].1 == Guard::Always
        };
        let is_unusual = deciding.iter().any(|&index| {
            unfollowed.contains(&index)
                || takes_no_case(&path[index])
                || index >= origin && self.otherwise(index).repeats
        });

        let is_returned = path[origin..]
            .iter()
            .any(|step| matches!(step.edge, Edge::Return { .. }) && step.phase == Phase::Carrying);
        let guards =
            branches(0..path.len()).filter(|own| on_state.contains(own) && !deciding.contains(own));
        let guards = Vec::from_iter(guards.filter(|&index| self.otherwise(index).leaves));
        if is_unusual || deciding.len() + guards.len() > 1 {
            Reliance::Suspect([deciding, guards].concat())
        } else if is_returned {
            Reliance::InCallee
        } else {
            Reliance::None
        }
    }

    fn otherwise(&self, index: usize) -> Otherwise {
        let (model, step) = (self.model, &self.path[index]);
        let (graph, branch) = (model.graph(), step.edge.source());
        let exit = model.program[model.program[branch].function].exits().map(|exits| exits[0]);
        let mut open =
            Vec::from_iter(graph.successors(branch).filter(|&own| own != step.edge.target()));
        let (mut seen, mut found) = (HashSet::new(), Otherwise::default());
        while let Some(node) = open.pop().filter(|_| seen.len() < FARTHEST) {
            match self
                .last_visits
                .get(&(self.activations[index], node))
                .filter(|&&later| later >= index)
            {
                _ if node == branch => found.repeats = true,
                Some(&later) => {
                    found.mends |= self.moves.iter().any(|own| (index + 1..=later).contains(own))
                }
                None if Some(node) == exit => found.leaves = true,
                None if seen.insert(node) => {
                    let is_call = matches!(model.program[node].statement, Statement::Call(_));
                    found.mends |= step.cell.is_some_and(|cell| {
                        let mut writes =
                            model.edges_from(node).flat_map(|edge| model.effect(edge).writes());
                        writes.any(|write| write.target == cell)
                            || is_call && model.callees_may_write(node, cell)
                    });
                    open.extend(graph.successors(node));
                }
                None => {}
            }
        }
        found.leaves |= seen.len() >= FARTHEST;
        found
    }
}
