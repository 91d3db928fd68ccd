#![no_main]

use std::collections::HashSet;

use ifds_problem_file::{Part, ProblemFile, Survey};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let has_sound_parts = Survey::read(|| Ok(text.as_bytes())).is_ok_and(|survey| {
        (0..2).all(|own| Part::read(text.as_bytes(), &survey, |id| id.index() % 2 == own).is_ok())
    });
    let whole = ProblemFile::parse(text);
    // Only serde's derived reader takes a list for the outermost object.
    assert!(whole.is_ok() == has_sound_parts || text.trim_start().starts_with('['));
    let Ok(file) = whole else { return };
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
