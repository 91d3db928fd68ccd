//! Summaries in the client's facts: reads them out of the tables, and finds those that still hold.

pub mod admit;
pub mod export;
pub mod pools;
