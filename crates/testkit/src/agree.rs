//! Compares a fast solution with the reference, through every kind of query.

use std::collections::{HashMap, HashSet};

use ifds::{Direction, Edge, NodeId, Step};

use crate::{Fact, Seed, TableProblem};

/// Panics, naming `case`, unless `solution` is that of the IFDS reference.
pub fn assert_ifds_agrees(
    problem: &TableProblem,
    solution: &ifds::Solution<TableProblem>,
    case: &str,
) {
    let reference = ifds::reference::solve(problem).expect("a consistent problem");
    assert_eq!(solution.stopped(), None, "{case}");
    for node in problem.graph.all_nodes() {
        let before = ("before", solution.before(node), reference.before(node));
        for (side, fast, plain) in [before, ("after", solution.after(node), reference.after(node))]
        {
            let listed = fast.as_ref().map(|facts| facts.iter().copied().collect::<HashSet<_>>());
            assert_eq!(listed, plain, "{case}, {side} {node:?}");
            let (Some(fast), Some(plain)) = (fast, plain) else { continue };
            assert_eq!(fast.len(), plain.len(), "{case}, {side} {node:?}");
            for fact in 0..problem.locations.len() {
                assert_eq!(fast.contains(&fact), plain.contains(&fact), "{case}, {side} {node:?}");
            }
        }
    }
}

/// Panics, naming `case`, unless `solution` is that of the IDE reference.
pub fn assert_ide_agrees(
    problem: &TableProblem,
    solution: &ifds_ide::Solution<TableProblem>,
    case: &str,
) {
    let reference = ifds_ide::reference::solve(problem).expect("a consistent problem");
    assert_eq!(solution.stopped(), None, "{case}");
    for node in problem.graph.all_nodes() {
        let before = ("before", solution.before(node), reference.before(node));
        for (side, fast, plain) in [before, ("after", solution.after(node), reference.after(node))]
        {
            let listed = fast
                .as_ref()
                .map(|all| all.iter().map(|(&f, v)| (f, v)).collect::<HashMap<_, _>>());
            assert_eq!(listed, plain, "{case}, {side} {node:?}");
            let (Some(fast), Some(plain)) = (fast, plain) else { continue };
            for fact in 0..problem.locations.len() {
                assert_eq!(fast.get(&fact).as_ref(), plain.get(&fact), "{case}, {side} {node:?}");
            }
        }
    }
}

/// Panics unless `steps` start at a seed, follow the flow functions, match their calls with their
/// returns, and arrive at `end`.
pub fn assert_valid_witness(
    problem: &TableProblem,
    steps: &[Step<NodeId, Fact>],
    end: (NodeId, Option<Fact>),
) {
    let backward = problem.direction == Direction::Backward;
    let is_start = |step: &Step<NodeId, Fact>| {
        problem.seeds.iter().any(|&seed| match (seed, step.fact) {
            (Seed::EntryPoint(_), None) if backward => true,
            (Seed::EntryPoint(node) | Seed::Zero(node) | Seed::Fact(node, ..), None) => {
                node == step.node
            }
            (Seed::Fact(node, seeded, _), Some(fact)) => (node, seeded) == (step.node, fact),
            _ => false,
        })
    };
    let (mut calls, mut at) = (Vec::new(), None);
    for step in steps {
        match (step.edge, at) {
            (None, None) => {
                assert!(is_start(step), "{steps:?} starts at none of {:?}", problem.seeds)
            }
            (None, Some((call, fact))) => {
                assert!(backward && is_start(step) && fact == step.fact, "{step:?} jumps");
                calls.push(call);
            }
            (Some(_), None) => panic!("{step:?} has no start"),
            (Some(edge), Some((node, fact))) => {
                let ends = if backward { (step.node, node) } else { (node, step.node) };
                assert_eq!((edge.source(), edge.target()), ends);
                let flows = |to| problem.image(edge, fact).any(|image| image.0 == to);
                assert!(step.fact.map_or(fact.is_none(), flows), "{step:?} does not follow");
                match (edge, backward) {
                    (Edge::Call { call, .. }, false) | (Edge::Return { call, .. }, true) => {
                        calls.push(call)
                    }
                    (Edge::Call { call, .. }, true) | (Edge::Return { call, .. }, false) => {
                        let may_stop = backward
                            && problem.seeds.iter().any(|s| matches!(s, Seed::EntryPoint(_)));
                        let is_matched = calls
                            .pop()
                            .map_or(problem.unbalanced_returns || may_stop, |top| top == call);
                        assert!(is_matched, "{step:?} does not match its call");
                    }
                    _ => {}
                }
            }
        }
        at = Some((step.node, step.fact));
    }
    assert_eq!(at, Some(end));
}
