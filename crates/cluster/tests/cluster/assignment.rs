//! Balanced assignments of call graphs whose best division is known.

use std::ops::Range;

use fastrand::Rng;
use ifds_cluster::{Assignment, CallGraph};

#[derive(Default)]
struct Program {
    sizes: Vec<u32>,
    calls: Vec<(usize, usize)>,
}

impl Program {
    /// Each procedure is called by an earlier one, and calls two more. If `is_recursive`, all are one component.
    fn library(&mut self, procedures: usize, is_recursive: bool, rng: &mut Rng) -> Range<usize> {
        let all = self.sizes.len()..self.sizes.len() + procedures;
        for own in all.clone() {
            self.sizes.push(rng.u32(10..100));
            self.calls.extend((own > all.start).then(|| (rng.usize(all.start..own), own)));
            self.calls.extend([(); 2].map(|()| (own, rng.usize(own..all.end))));
            self.calls.extend(
                is_recursive.then_some((own, if own + 1 < all.end { own + 1 } else { all.start })),
            );
        }
        all
    }

    /// Each procedure's process, the number of calls that cross, and the largest load over an even one.
    fn divide(&self, processes: usize) -> (Vec<usize>, usize, f64) {
        let (mut graph, mut loads) = (CallGraph::new(), vec![0; processes]);
        self.sizes.iter().enumerate().for_each(|(own, &size)| graph.add_procedure(own, size));
        self.calls.iter().for_each(|&(caller, callee)| graph.add_calls(caller, callee, 1));
        let assignment = Assignment::balanced(&graph, processes.try_into().unwrap());
        let owners = Vec::from_iter((0..self.sizes.len()).map(|own| assignment.owner(own).index()));
        owners.iter().zip(&self.sizes).for_each(|(&owner, size)| loads[owner] += size);
        let crossing = self.calls.iter().filter(|call| owners[call.0] != owners[call.1]).count();
        let even = f64::from(loads.iter().sum::<u32>()) / processes as f64;
        (owners, crossing, f64::from(*loads.iter().max().unwrap()) / even)
    }
}

#[test]
fn libraries_that_fit_stay_whole() {
    for seed in 0..12 {
        let (mut program, mut rng) =
            (Program { sizes: vec![10], calls: Vec::new() }, Rng::with_seed(seed));
        let processes = rng.usize(2..6);
        let mut sizes = [150, 60, 30].repeat(processes);
        rng.shuffle(&mut sizes);
        for &size in &sizes {
            let library = program.library(size, rng.bool(), &mut rng);
            program.calls.push((0, library.start));
        }
        let (_, crossing, load) = program.divide(processes);
        assert!(crossing < sizes.len() && load <= 1.101, "{seed}: {crossing} calls, load {load}");
    }
}

#[test]
fn a_component_is_split_only_if_it_is_too_large() {
    let (mut program, mut rng) = (Program::default(), Rng::with_seed(1));
    let (large, small) =
        (program.library(600, true, &mut rng), program.library(100, true, &mut rng));
    // Each has more calls with the large one than with its own kind.
    small.clone().for_each(|own| program.calls.extend([(rng.usize(large.clone()), own); 9]));
    let (owners, crossing, load) = program.divide(4);
    assert!(owners[small.clone()].iter().all(|&owner| owner == owners[small.start]));
    assert!(load <= 1.101, "{load}");
    // At random, three calls in four would cross.
    assert!(crossing < program.calls.len() / 2, "{crossing} of {}", program.calls.len());
}

#[test]
fn a_deep_cycle_is_cut_in_few_places() {
    let length = 30_000;
    let calls = (0..length).map(|own| (own, (own + 1) % length)).collect();
    let (_, crossing, load) = Program { sizes: vec![5; length], calls }.divide(4);
    assert!(crossing <= 16 && load <= 1.101, "{crossing} calls, load {load}");
}

#[test]
fn procedures_may_be_few_or_huge() {
    assert_eq!(Program::default().divide(3).0, []);
    let (owners, ..) =
        Program { sizes: vec![1000, 0, 1], calls: vec![(0, 1), (1, 0), (0, 2)] }.divide(8);
    assert!(owners[0] != owners[1] && owners[0] != owners[2], "{owners:?}");
}
