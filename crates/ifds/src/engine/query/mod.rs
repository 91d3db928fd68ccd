//! Reads the tables: facts at a node, summaries and witnesses.

pub mod ask;
pub mod differences;
pub mod environment;
pub mod from_seeds;
pub mod hops;
pub mod news;
pub mod procedures;
pub mod proofs;
pub mod skipped;
pub mod snapshot;
pub mod summaries;
#[cfg(test)]
mod tour;
pub mod walk;
pub mod witness;
