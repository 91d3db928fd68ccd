//! Fills the tables: tabulation, values, the schedule, threads and limits.

pub mod additions;
pub mod agenda;
pub mod caller_aware;
pub mod calls;
pub mod carry;
pub mod control;
pub mod dispatch;
pub mod engine;
pub mod inquiry;
pub mod learn;
pub mod newcomers;
pub mod order;
pub mod previous;
pub mod requests;
pub mod schedule;
pub mod stored;
pub mod tabulate;
pub mod task;
pub mod threads;
pub mod values;
pub mod visitor;
pub mod workspace;
