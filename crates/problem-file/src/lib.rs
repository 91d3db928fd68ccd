//! An IFDS problem as a JSON file.
//!
//! The format lets an analyzer in any language use the solver, makes a bug report reproducible,
//! and gives every solver in a benchmark the same work. `docs/problem-file.md` defines it.
//!
//! ```
//! let file = ifds_problem_file::ProblemFile::parse(r#"{
//!     "format": "ifds-problem", "version": 1, "facts": ["x"],
//!     "procedures": [{"name": "main", "entries": [0], "exits": [1], "nodes": [0, 1]}],
//!     "edges": [{"kind": "normal", "from": 0, "to": 1, "gen": [0]}],
//!     "seeds": [{"node": 0}]
//! }"#)?;
//! let problem = file.problem();
//! let solution = ifds::solve(&problem)?;
//! let facts = solution.before(ifds::NodeId::new(1)).unwrap();
//! assert_eq!(facts.iter().map(|&fact| file.fact_name(fact)).collect::<Vec<_>>(), [Some("x")]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod file;
mod fingerprints;
mod groups;
mod hints;
mod parts;
mod problem;
mod read;
mod renumber;
mod revision;
mod schema;
mod summaries;
mod write;

pub use error::ReadError;
pub use file::{FactId, ProblemFile};
pub use parts::{FactNames, Part, Survey};
pub use problem::Problem;
pub use revision::{Difference, Revision};
pub use summaries::SummaryFile;
pub use write::{WriteError, write};
