#![no_main]

use std::collections::HashSet;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(file) = ifds_problem_file::ProblemFile::parse(text) else { return };
    let (hinted, plain) = (file.problem(), file.per_fact_problem());
    let (fast, reference) =
        (ifds::solve(&hinted).unwrap(), ifds::reference::solve(&plain).unwrap());
    for node in file.graph().all_nodes() {
        assert_eq!(
            fast.before(node).map(|facts| HashSet::from_iter(facts.iter().copied())),
            reference.before(node)
        );
    }
});
