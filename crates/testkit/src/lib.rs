//! Seeded problem generators for the tests, benchmarks and fuzz targets.

mod agree;
mod function;
mod paths;
mod random;
mod shapes;
mod table;

#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct Readme;

pub use agree::{assert_ide_agrees, assert_ifds_agrees, assert_valid_witness};
pub use function::Shuffle;
pub use paths::enumerate_paths;
pub use random::{Size, random_problem, random_problem_from};
pub use shapes::{Shape, shaped_problem};
pub use table::{Effect, Fact, Seed, TableProblem};
