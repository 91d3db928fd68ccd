//! However a problem is divided, the results are those of the reference solver.

use std::collections::HashSet;
use std::time::Duration;

use fastrand::Rng;
use ifds::engine::{Owners, Peer, Shift};
use ifds::{Facts, NodeId, Options, ProcedureId, Solver, Supergraph};
use ifds_cluster::{Assignment, ProcessId, Share};
use ifds_testkit::{Extensions, Fact, OpenProblem, Size, random_problem};

use crate::support::{Blinkered, in_cluster};

const PROCESSES: u32 = 3;

/// `IFDS_SEEDS` multiplies their number.
fn cases(count: u64) -> impl Iterator<Item = (u64, OpenProblem, Assignment<ProcedureId>, Rng)> {
    let factor = std::env::var("IFDS_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    (0..count * factor).map(|seed| {
        let (mut rng, extensions) = (Rng::with_seed(seed), Extensions::numbered(seed));
        let size = match seed % 23 {
            0 if !extensions.subsumption && !extensions.caller_aware => Size::CROWDED,
            1 | 2 => Size::WIDE,
            _ => Size::SMALL,
        };
        let problem = OpenProblem::random(random_problem(seed, size), extensions, &mut rng);
        let owner = |id| (id, ProcessId::new(rng.u32(..PROCESSES)));
        let assignment = problem.table.graph.procedures().map(owner).collect();
        (seed, problem, assignment, rng)
    })
}

fn set(facts: Option<Facts<Fact>>) -> Option<HashSet<Fact>> {
    facts.map(|facts| facts.iter().copied().collect())
}

/// The reference lists subsumed facts too.
fn general(problem: &OpenProblem, facts: Option<HashSet<Fact>>) -> Option<HashSet<Fact>> {
    let facts = facts?;
    let is_subsumed =
        |fact| facts.iter().any(|&other| other != fact && problem.covers(other, fact));
    Some(facts.iter().copied().filter(|&fact| !is_subsumed(fact)).collect())
}

/// With no network, so that many cases are quick, and runs can be cut short and letters held up at will.
#[test]
fn letters_in_any_order_give_the_results_of_the_reference() {
    let mut delivered = 0;
    for (seed, problem, assignment, mut rng) in cases(800) {
        let (graph, peer) = (&problem.table.graph, |id| Peer(assignment.owner(id).index() as u32));
        let mut solvers = Vec::from_iter((0..PROCESSES).map(|own| {
            let owners =
                Owners::new(Peer(own), PROCESSES, graph.procedures().map(|id| (id, peer(id))));
            Solver::sharing(Blinkered::new(&problem, &assignment, ProcessId::new(own)), owners)
                .unwrap()
        }));
        let (mut on_the_way, mut due) = (Vec::new(), Vec::from_iter(0..solvers.len()));
        while !(on_the_way.is_empty() && due.is_empty()) {
            if due.is_empty() || (!on_the_way.is_empty() && rng.bool()) {
                let (from, Peer(to), letter) =
                    on_the_way.swap_remove(rng.usize(..on_the_way.len()));
                solvers[to as usize].receive(from, letter).unwrap();
                due.push(to as usize);
                delivered += 1;
                continue;
            }
            let own = due.swap_remove(rng.usize(..due.len()));
            let options = Options::new().max_steps(1 << rng.u8(..10)).shuffle(rng.u64(..));
            solvers[own].take_turn(&mut Shift::start(&options), Duration::from_secs(60)).unwrap();
            let letters = solvers[own].take_letters().unwrap().into_iter();
            on_the_way.extend(letters.map(|(to, letter)| (Peer(own as u32), to, letter)));
            due.extend(solvers[own].stopped().map(|_| own));
        }
        let reference = ifds::reference::solve(&problem).unwrap();
        for node in graph.all_nodes() {
            let owner = &solvers[peer(graph.procedure_of(node).unwrap()).0 as usize];
            assert_eq!(
                set(owner.before(node)),
                general(&problem, reference.before(node)),
                "{seed}, before {node:?}"
            );
            assert_eq!(
                set(owner.after(node)),
                general(&problem, reference.after(node)),
                "{seed}, after {node:?}"
            );
        }
    }
    assert!(delivered > 2500, "{delivered}");
}

#[test]
fn any_process_can_ask_about_any_node() {
    in_cluster(PROCESSES as usize, |mut cluster| {
        for (seed, problem, assignment, _) in cases(64) {
            let (own, options) = (cluster.process(), Options::new().shuffle(seed));
            let share = Blinkered::new(&problem, &assignment, own);
            let mut solution = match seed % 3 {
                0 => cluster.solve_parallel(share, &assignment, &options, 2.try_into().unwrap()),
                _ => cluster.solve(share, &assignment, &Options::new()),
            }
            .unwrap();
            assert_eq!(solution.stopped(), None);
            let reference = ifds::reference::solve(&problem).unwrap();
            let nodes = problem.table.graph.all_nodes();
            for node in nodes.skip(own.index()).step_by(5).take(6) {
                let before = general(&problem, reference.before(node));
                assert_eq!(
                    solution.before(node).unwrap().map(HashSet::from_iter),
                    before,
                    "{seed}"
                );
                assert_eq!(
                    solution.after(node).unwrap().map(HashSet::from_iter),
                    general(&problem, reference.after(node)),
                    "{seed}"
                );
                let holds =
                    before.is_some_and(|facts| facts.iter().any(|&fact| problem.covers(fact, 0)));
                assert_eq!(solution.holds(node, &0).unwrap(), holds, "{seed}");
            }

            let reached = |share: &Share<Blinkered>, ()| {
                let mut reached = Vec::<(NodeId, HashSet<Fact>)>::new();
                share.for_each_node(|node, facts| {
                    reached.push((node, facts.iter().copied().collect()))
                });
                assert!(reached.iter().all(|pair| share.problem().has(pair.0)));
                reached
            };
            if own != ProcessId::FIRST {
                solution.serve(reached).unwrap();
                continue;
            }
            let mut all = solution.ask_all(&(), reached).unwrap().concat();
            all.sort_by_key(|pair| pair.0);
            let expected = problem
                .table
                .graph
                .all_nodes()
                .filter_map(|node| Some((node, general(&problem, reference.before(node))?)));
            assert_eq!(all, Vec::from_iter(expected), "{seed}");
            solution.finish().unwrap();
        }
    });
}
