#![no_main]

use ifds_testkit::{
    Extensions, History, OpenProblem, Schedule, Size, Subject, Uses, assert_answers,
    assert_ide_agrees, assert_ifds_agrees, assert_summaries_change_nothing, random_problem_from,
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.iter();
    let mut below = |bound| usize::from(*bytes.next().unwrap_or(&1)) % bound;
    let mut problem = random_problem_from(&mut below, Size::SMALL);
    for has_hints in [true, false] {
        problem.has_hints = has_hints;
        assert_ifds_agrees(&problem, &ifds::solve(&problem).unwrap(), "IFDS");
        assert_ide_agrees(&problem, &ifds_ide::solve(&problem).unwrap(), "IDE");
    }

    let (extensions, seed) = (Extensions::numbered(below(16) as u64), below(256) as u64);
    let open = OpenProblem::random(problem, extensions, &mut fastrand::Rng::with_seed(seed));
    assert_open_solver_agrees::<ifds::Solver<_>>(&open, seed, Schedule::Interrupted, "open IFDS");
    assert_open_solver_agrees::<ifds_ide::Solver<_>>(&open, seed, Schedule::Plain, "open IDE");
});

fn assert_open_solver_agrees<S: Subject>(
    open: &OpenProblem,
    seed: u64,
    first: Schedule,
    case: &str,
) {
    let (mut history, mut rng) =
        (History::<S>::play(open, seed, first), fastrand::Rng::with_seed(seed));
    history.assert_agrees(case);
    for _ in 0..3 {
        history.edit(Schedule::Plain, &mut rng, case);
        history.assert_agrees(case);
    }
    assert_answers::<S>(open, seed, 8, case);
    assert_summaries_change_nothing::<S>(open, seed, &mut Uses::default(), case);
}
