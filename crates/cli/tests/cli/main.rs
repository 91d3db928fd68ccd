//! The `ifds` command, as its users run it.

mod build_flags;
mod builds;
mod c_cases;
mod cache;
mod checkers;
mod claims;
mod clients;
mod control;
mod docs;
mod executed;
mod feasibility;
mod files;
mod findings;
mod imports;
mod limits;
mod malformed;
mod problem_file;
mod programs;
mod project;
mod random_file;
mod random_teal;
mod reuse;
mod samples;
mod sarif;
mod support;
mod teal_cases;
