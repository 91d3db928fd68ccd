//! Both open solvers against their references, over random histories and with every extension.

use ifds_testkit::{
    Extensions, History, OpenProblem, Schedule, Size, Subject, Uses, assert_answers,
    assert_summaries_change_nothing, random_problem, use_forged_summaries,
};

type Ifds = ifds::Solver<OpenProblem>;
type Ide = ifds_ide::Solver<OpenProblem>;

/// `IFDS_SEEDS` multiplies the number of cases.
fn problems(size: Size, cases: u64) -> impl Iterator<Item = (u64, OpenProblem, String)> {
    let factor = std::env::var("IFDS_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    (0..cases * factor).map(move |seed| {
        // Half have no extension that could hide a fault of the plain path.
        let extensions = Extensions::numbered(if seed % 2 == 0 { seed / 2 % 2 } else { seed / 2 });
        let mut problem = OpenProblem::random(
            random_problem(seed, size),
            extensions,
            &mut fastrand::Rng::with_seed(seed),
        );
        problem.table.has_hints = seed % 5 != 0;
        (seed, problem, format!("seed {seed}, {size:?}, {extensions:?}"))
    })
}

fn any_order_gives_the_references_answer<S: Subject>() {
    for (size, cases) in
        [(Size::TINY, 1600), (Size::SMALL, 1600), (Size::LINES, 64), (Size::CROWDED, 16)]
    {
        for (seed, problem, case) in problems(size, cases) {
            let schedule =
                [Schedule::Plain, Schedule::Shuffled(1), Schedule::Interrupted][seed as usize % 3];
            History::<S>::play(&problem, seed, schedule).assert_agrees(&case);
        }
    }
}

fn threads_change_neither_answer_nor_news<S: Subject>() {
    for (seed, problem, case) in problems(Size::WIDE, 64) {
        let parallel =
            History::<S>::play(&problem, seed, Schedule::Shuffled(2 + seed as usize % 5));
        parallel.assert_agrees(&case);
        if !problem.extensions.subsumption {
            assert_eq!(
                parallel.news,
                History::<S>::play(&problem, seed, Schedule::Plain).news,
                "{case}"
            );
        }
    }
}

fn witnesses_are_valid_and_the_check_passes<S: Subject>() {
    for (size, cases) in [(Size::SMALL, 800), (Size::LINES, 16)] {
        for (seed, problem, case) in problems(size, cases) {
            let history = History::<S>::play(&problem, seed, Schedule::Shuffled(1));
            history.assert_witnesses(&case);
            if seed < 64 {
                assert_eq!(history.check(), Ok(()), "{case}");
            }
        }
    }
}

fn each_update_gives_the_references_answer<S: Subject>() {
    for (size, cases, edits) in [
        (Size::TINY, 150, 20),
        (Size::SMALL, 100, 20),
        (Size::SMALL, 3, 300),
        (Size::WIDE, 12, 30),
        (Size::LINES, 4, 10),
        (Size::CROWDED, 2, 6),
    ] {
        for (seed, problem, case) in problems(size, cases) {
            let schedule = match seed % 7 {
                0 => Schedule::Interrupted,
                1 => Schedule::Shuffled(2),
                2 | 3 => Schedule::Shuffled(1),
                _ => Schedule::Plain,
            };
            let mut history = History::<S>::play(&problem, seed, schedule);
            let mut rng = fastrand::Rng::with_seed(seed);
            for edit in 0..edits {
                let case = format!("{case}, edit {edit}");
                history.edit(schedule, &mut rng, &case);
                history.assert_agrees(&case);
            }
            if seed % 4 == 0 {
                history.assert_witnesses(&case);
            }
        }
    }
}

fn questions_get_the_references_answers<S: Subject>() {
    for (size, cases) in
        [(Size::TINY, 800), (Size::SMALL, 800), (Size::WIDE, 40), (Size::LINES, 20)]
    {
        for (seed, problem, case) in problems(size, cases) {
            assert_answers::<S>(&problem, seed, 30, &case);
        }
    }
}

fn stored_summaries_change_no_result<S: Subject>() {
    let mut uses = Uses::default();
    for (size, cases) in
        [(Size::TINY, 300), (Size::SMALL, 250), (Size::WIDE, 8), (Size::CROWDED, 2)]
    {
        for (seed, problem, case) in problems(size, cases) {
            assert_summaries_change_nothing::<S>(&problem, seed, &mut uses, &case);
        }
    }
    assert!(uses.reused > 500 && uses.without_body > 100 && uses.refused > 20, "{uses:?}");
}

fn a_forged_summary_file_causes_no_panic<S: Subject>() {
    let is_read = |(seed, problem, _): &(u64, OpenProblem, String)| {
        let mut rng = fastrand::Rng::with_seed(*seed);
        use_forged_summaries::<S>(problem, &[rng.u8(..), rng.u8(..), rng.u8(..6)])
    };
    let (read, refused): (Vec<_>, Vec<_>) = problems(Size::SMALL, 600).partition(is_read);
    assert!(read.len() > 100 && refused.len() > 100, "{} and {}", read.len(), refused.len());
}

macro_rules! for_both {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            fn ifds() {
                super::$test::<super::Ifds>();
            }

            #[test]
            fn ide() {
                super::$test::<super::Ide>();
            }
        }
    )*};
}

for_both!(
    questions_get_the_references_answers,
    stored_summaries_change_no_result,
    a_forged_summary_file_causes_no_panic,
    each_update_gives_the_references_answer,
    any_order_gives_the_references_answer,
    threads_change_neither_answer_nor_news,
    witnesses_are_valid_and_the_check_passes
);
