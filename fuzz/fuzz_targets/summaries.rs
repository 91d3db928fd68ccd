#![no_main]

use ifds_testkit::{Extensions, OpenProblem, Size, random_problem, use_forged_summaries};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = ifds_problem_file::SummaryFile::from_bytes(bytes);

    // Hardly any input gets past the checksum, so the same bytes also alter a true file.
    let &[seed, extensions, ref changes @ ..] = bytes else { return };
    let table = random_problem(seed.into(), Size::SMALL);
    let mut rng = fastrand::Rng::with_seed(seed.into());
    let problem = OpenProblem::random(table, Extensions::numbered(extensions.into()), &mut rng);
    use_forged_summaries::<ifds::Solver<_>>(&problem, changes);
    use_forged_summaries::<ifds_ide::Solver<_>>(&problem, changes);
});
