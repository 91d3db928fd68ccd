//! The `ifds` command, as its users run it.

mod c_cases;
mod claims;
mod clients;
mod control;
mod docs;
mod executed;
mod files;
mod findings;
mod imports;
mod malformed;
mod problem_file;
mod programs;
mod random_file;
mod random_teal;
mod reuse;
mod samples;
mod support;
mod teal_cases;
