//! The definition of the answer, followed to the letter: walks valid paths with an explicit stack.
//! It shares no code with the solvers, and so also checks their reversal.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use ifds::{Direction, Edge, NodeId, ProcedureId, Supergraph};

use crate::{Fact, Seed, TableProblem};

/// The facts before each node over the valid paths whose calls nest at most `depth` deep.
pub fn enumerate_paths(problem: &TableProblem, depth: usize) -> BTreeMap<NodeId, BTreeSet<Fact>> {
    let graph = &problem.graph;
    let edges: Vec<_> = problem.edges.iter().flatten().map(|pair| pair.0).collect();
    let backward = problem.direction == Direction::Backward;
    let procedure = |node| graph.procedure_of(node).expect("a node of the graph");
    let may_stop = backward && problem.seeds.iter().any(|seed| matches!(seed, Seed::EntryPoint(_)));

    let mut open: Vec<(Vec<NodeId>, NodeId, Option<Fact>)> = Vec::new();
    let everywhere = |p: ProcedureId, stack: Vec<NodeId>| {
        graph.nodes(p).map(move |node| (stack.clone(), node, None))
    };
    for &seed in &problem.seeds {
        match seed {
            Seed::EntryPoint(node) if backward => open.extend(everywhere(procedure(node), vec![])),
            Seed::EntryPoint(node) | Seed::Zero(node) => open.push((vec![], node, None)),
            Seed::Fact(node, fact, _) => {
                open.extend([(vec![], node, None), (vec![], node, Some(fact))])
            }
        }
    }
    let (mut seen, mut result) = (HashSet::new(), BTreeMap::<_, BTreeSet<_>>::new());
    while let Some((stack, node, fact)) = open.pop() {
        if stack.len() > depth || !seen.insert((stack.clone(), node, fact)) {
            continue;
        }
        result.entry(node).or_default().extend(fact);
        for &edge in &edges {
            if may_stop && fact.is_none() && matches!(edge, Edge::Call { call, .. } if call == node)
            {
                open.extend(everywhere(procedure(edge.target()), [&stack[..], &[node]].concat()));
            }
            let (from, to) = if backward {
                (edge.target(), edge.source())
            } else {
                (edge.source(), edge.target())
            };
            let mut stack = match from == node {
                true => stack.clone(),
                false => continue,
            };
            match (edge, backward) {
                (Edge::Call { call, .. }, false) | (Edge::Return { call, .. }, true) => {
                    stack.push(call)
                }
                (Edge::Call { call, .. }, true) | (Edge::Return { call, .. }, false)
                    if !stack.pop().map_or(problem.unbalanced_returns, |top| top == call) =>
                {
                    continue;
                }
                _ => {}
            }
            let facts = problem
                .image(edge, fact)
                .map(|to| Some(to.0))
                .chain(fact.is_none().then_some(None));
            open.extend(facts.map(|fact| (stack.clone(), to, fact)));
        }
    }
    result
}
