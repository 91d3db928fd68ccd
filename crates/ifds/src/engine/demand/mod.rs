//! Answers one question by a search against the flow, from the question to the seeds (Horwitz, Reps
//! and Sagiv, 1995). It knows nothing of the solver's tables.

pub mod callers;
pub mod path;
pub mod queue;
pub mod reversed;
pub mod search;
pub mod sources;
pub mod states;
