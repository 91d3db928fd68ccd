//! One IFDS problem spread over processes, on one machine or many.
//!
//! Use this crate when a problem does not fit into one machine's memory. On one machine,
//! [`ifds::solve_parallel`] is simpler and faster.
//!
//! Every process runs the same program. It joins the [`Cluster`], loads the procedures that the
//! [`Assignment`] gives it, and solves them with the ordinary engine. Entry facts go to the owner of a
//! callee and summary edges come back, by way of timely dataflow, which also finds the end. The results
//! stay where they are, and the [`Solution`] sends each question there.
//!
//! Peers prove a shared [`Secret`], but **traffic is not encrypted**.
//!
//! Here two threads stand in for the processes:
//!
//! ```
#![doc = include_str!("../examples/two_processes.rs")]
//! ```

mod assignment;
mod channel;
mod cluster;
mod config;
mod error;
mod network;
mod share;
mod solution;
mod solve;
mod wire;

pub use assignment::{Assignment, CallGraph};
pub use cluster::Cluster;
pub use config::{Config, ProcessId, Secret};
pub use error::{Error, ErrorKind, SolveError};
pub use share::Share;
pub use solution::Solution;
pub use wire::{Wire, WireProblem};
