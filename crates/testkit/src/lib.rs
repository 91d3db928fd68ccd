//! Seeded problem generators for the tests, benchmarks and fuzz targets.

mod agree;
mod edits;
mod function;
mod history;
mod open;
mod paths;
mod questions;
mod random;
mod shapes;
mod stored;
mod subject;
mod table;
mod witness;

#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct Readme;

pub use agree::{assert_ide_agrees, assert_ifds_agrees};
pub use function::Shuffle;
pub use history::{History, Schedule};
pub use open::{Extensions, OpenProblem};
pub use paths::enumerate_paths;
pub use questions::assert_answers;
pub use random::{Size, random_problem, random_problem_from};
pub use shapes::{Shape, shaped_problem};
pub use stored::{Uses, assert_summaries_change_nothing, use_forged_summaries};
pub use subject::Subject;
pub use table::{Effect, FAILURE, Fact, Refusal, Seed, TableProblem};
pub use witness::assert_valid_witness;
