//! Stores the summaries of one problem, uses them in an edited one, and holds the results against
//! the reference.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::num::NonZeroUsize;

use ifds::{Catalogue, Edge, Error, NodeId, Options, ProcedureId, Supergraph};

use crate::subject::{Place, Subject};
use crate::{History, OpenProblem};

/// A procedure's name is its number.
#[derive(Debug)]
pub struct Numbered {
    fingerprints: Vec<u128>,
    absent: Vec<ProcedureId>,
}

impl Numbered {
    fn new(problem: &OpenProblem) -> Self {
        let graph = &problem.table.graph;
        let fingerprint = |id| {
            let is_its = |(edge, _): &&(Edge<NodeId>, _)| {
                graph.procedure_of(ifds::engine::call_of(*edge)) == Some(id)
            };
            let edges = Vec::from_iter(problem.table.edges.iter().flatten().filter(is_its));
            let chosen = Vec::from_iter(
                problem.chosen.iter().filter(|edge| graph.procedure_of(edge.0.0) == Some(id)),
            );
            let nodes = [
                Vec::from_iter(graph.nodes(id)),
                graph.entries(id).collect(),
                graph.exits(id).collect(),
            ];
            BuildHasherDefault::<DefaultHasher>::new()
                .hash_one(format!("{nodes:?} {edges:?} {chosen:?}"))
                .into()
        };
        Self { fingerprints: graph.procedures().map(fingerprint).collect(), absent: Vec::new() }
    }
}

#[rustfmt::skip]
impl Catalogue<NodeId, ProcedureId> for Numbered {
    fn analysis(&self) -> String { "table".into() }
    fn name(&self, procedure: ProcedureId) -> Option<String> { Some(procedure.index().to_string()) }
    fn procedure(&self, name: &str) -> Option<ProcedureId> { name.parse().ok().map(ProcedureId::new) }
    fn fingerprint(&self, procedure: ProcedureId) -> Option<u128> { Some(self.fingerprints[procedure.index()]) }
    fn absent(&self) -> Vec<ProcedureId> { self.absent.clone() }
}

/// How far the stored summaries got in [`assert_summaries_change_nothing`].
#[derive(Debug, Default)]
pub struct Uses {
    /// Procedures whose summary was used.
    pub reused: usize,
    /// Those of them that had no body.
    pub without_body: usize,
    /// Runs that needed an absent body.
    pub refused: usize,
}

/// Panics, naming `case`, if the summaries of `first` change a result in the problems that edits make of it.
pub fn assert_summaries_change_nothing<S: Subject>(
    first: &OpenProblem,
    seed: u64,
    uses: &mut Uses,
    case: &str,
) {
    let (mut rng, mut problem) = (fastrand::Rng::with_seed(seed), first.clone());
    let threads = NonZeroUsize::new(1 + usize::from(seed.is_multiple_of(8))).expect("some thread");
    let mut library = S::new(problem.clone());
    let graph = &first.table.graph;
    for procedure in graph.procedures().filter(|_| seed.is_multiple_of(3)) {
        let is_forward = first.table.direction == ifds::Direction::Forward;
        for start in if is_forward {
            Vec::from_iter(graph.entries(procedure))
        } else {
            graph.exits(procedure).collect()
        } {
            library.add_contexts(
                start,
                (0..first.table.locations.len()).filter(|_| rng.u8(..4) > 0).collect(),
            );
        }
    }
    library.run(&Options::new(), NonZeroUsize::MIN);
    let mut files = vec![library.summaries(&Numbered::new(first))];

    for round in 0..4 {
        let (case, old) = (format!("{case}, round {round}"), Numbered::new(&problem));
        (0..rng.u8(..3)).for_each(|_| _ = problem.edit(&mut rng));
        let (catalogue, options) = (Numbered::new(&problem), Options::new().shuffle(rng.u64(..)));
        let mut solver = S::new(problem.clone());
        files.iter().for_each(|file| solver.use_summaries(file, &catalogue).unwrap());
        solver.run(&options, threads);
        uses.reused += solver.reused().len();
        assert_agrees_outside_skipped(&solver, &problem, &case);
        let saved = solver.summaries(&catalogue);

        // Only the newest file is sure to be of the bodies that are then taken away.
        let unchanged = solver.reused().into_iter().filter(|id| {
            old.fingerprints.get(id.index()) == Some(&catalogue.fingerprints[id.index()])
        });
        let absent = Vec::from_iter(unchanged.filter(|_| rng.bool()));
        let (mut stubs, catalogue) =
            (S::new(problem.without_bodies(&absent)), Numbered { absent, ..catalogue });
        let file = if rng.bool() { &saved } else { &files[files.len() - 1] };
        stubs.use_summaries(file, &catalogue).unwrap();
        match stubs.try_run() {
            Ok(()) => {
                uses.without_body +=
                    stubs.reused().iter().filter(|id| catalogue.absent.contains(id)).count();
                assert_agrees_outside_skipped(
                    &stubs,
                    &problem,
                    &format!("{case}, without {:?}", catalogue.absent),
                );
                files.push(stubs.summaries(&catalogue));
            }
            Err(error) => {
                assert!(matches!(error, Error::NoBody { .. }), "{case}: {error}");
                uses.refused += 1;
            }
        }
        files.push(saved);

        solver.solve_bodies();
        solver.run(&options, threads);
        assert_eq!(solver.skipped(), BTreeSet::new(), "{case}");
        let history = History::of_solved(problem.clone(), solver);
        history.assert_agrees(&case);
        if round == 0 {
            history.assert_witnesses(&case);
        }
    }
}

fn assert_agrees_outside_skipped<S: Subject>(solver: &S, problem: &OpenProblem, case: &str) {
    let (graph, skipped) = (&problem.table.graph, solver.skipped());
    let nodes =
        graph.procedures().filter(|id| !skipped.contains(id)).flat_map(|id| graph.nodes(id));
    let mut whole = S::new(problem.clone());
    whole.run(&Options::new(), NonZeroUsize::MIN);
    for place in nodes.flat_map(|node| [Place::Before(node), Place::After(node)]) {
        assert_eq!(solver.read(place), whole.read(place), "{case}, {place:?}");
    }
}

/// Alters the summary file of `problem` as each three bytes of `changes` say, mends its checksum, and
/// uses it. That may give any answer or error, but no panic. Returns whether the file was read.
pub fn use_forged_summaries<S: Subject>(problem: &OpenProblem, changes: &[u8]) -> bool {
    let (mut solver, catalogue) = (S::new(problem.clone()), Numbered::new(problem));
    solver.run(&Options::new(), NonZeroUsize::MIN);
    let mut file = solver.summaries(&catalogue);
    let mut payload = file.split_off(28);
    for &[high, low, byte] in changes.as_chunks().0 {
        let at = usize::from(u16::from_be_bytes([high & 0x1f, low])) % payload.len();
        match high >> 5 {
            0 => payload.insert(at, byte),
            1 if payload.len() > 1 => _ = payload.remove(at),
            _ => payload[at] = byte,
        }
    }
    file.truncate(12);
    file.extend((payload.len() as u64).to_le_bytes());
    file.extend(twox_hash::XxHash64::oneshot(0, &payload).to_le_bytes());
    file.extend(payload);

    let mut solver = S::new(problem.clone());
    let is_read = solver.use_summaries(&file, &catalogue).is_ok();
    for _ in 0..2 {
        if solver.try_run().is_ok() {
            problem.table.graph.all_nodes().for_each(|node| _ = solver.read(Place::After(node)));
            _ = (solver.skipped(), solver.summaries(&catalogue));
        }
        solver.solve_bodies();
    }
    is_read
}
