//! Asks a solver about single facts, and holds the answers against the reference.

use ifds::{NodeId, Options};

use crate::subject::{Place, Subject};
use crate::{OpenProblem, assert_valid_witness};

/// Panics, naming `case`, unless a solver that has not run answers random questions as the reference
/// does, and gives a valid witness for each yes.
pub fn assert_answers<S: Subject>(problem: &OpenProblem, seed: u64, questions: usize, case: &str) {
    let (mut rng, nodes) =
        (fastrand::Rng::with_seed(seed), Vec::from_iter(problem.table.graph.all_nodes()));
    let expected =
        S::reference(problem, &[], &Vec::from_iter(nodes.iter().copied().map(Place::Before)));
    let mut solver = S::new(problem.clone());
    // An even number leaves the work to the search, and an odd one shares it with the run.
    let search_only = !seed.is_multiple_of(3);
    for _ in 0..questions {
        let (node, fact) = (
            NodeId::new(rng.u32(..nodes.len() as u32)),
            rng.usize(..problem.table.locations.len()),
        );
        let options = Options::new().shuffle(rng.u64(..) & !u64::from(search_only));
        let held =
            expected[node.index()].iter().flatten().filter(|held| problem.covers(*held.0, fact));
        let value = held.map(|held| *held.1).reduce(|a, b| ifds_ide::Lattice::join(&a, &b));
        let case = format!("{case}, {fact} at {node:?}");
        if rng.u8(..4) == 0 {
            let early = solver.ask(node, fact, &options.clone().max_steps(rng.u64(..8)));
            assert!(early.is_none_or(|early| early == value), "{case}, at a limit");
            if rng.bool() {
                continue;
            }
        }
        assert_eq!(solver.ask(node, fact, &options), Some(value), "{case}");
        if !problem.extensions.subsumption {
            let witness = solver.witness(node, fact);
            assert_eq!(witness.is_some(), value.is_some(), "{case}");
            witness
                .into_iter()
                .for_each(|steps| assert_valid_witness(problem, &[], &steps, (node, Some(fact))));
        }
    }
}
