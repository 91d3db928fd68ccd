//! Exact interprocedural dataflow analysis: IFDS tabulation over the exploded supergraph.
//!
//! Use this crate when your analysis tracks a set of facts, and each fact after a statement follows
//! from a single fact before it: taint, null pointers, uninitialised or live variables. If facts
//! carry values, see `ifds-ide`.
//!
//! Implement [`Supergraph`] on your program, or build a [`Graph`]. Implement [`IfdsProblem`], call
//! [`solve`], and ask the [`Solution`]. To add seeds, call edges or facts as results come in, keep a
//! [`Solver`]. That can also be [updated](Solver::update) after an edit, be [asked](Solver::ask) a single
//! question, and store a library's [`Summaries`], in a file with the `serde` feature.
//!
//! That feature also lets serde write [`NodeId`] and [`ProcedureId`], as their numbers. [`Stop`],
//! [`Progress`] and [`Counts`] can grow, so their serialised forms are only for sending between
//! processes of one version, and not for storing.
//!
//! ```
#![doc = include_str!("../examples/taint.rs")]
//! ```

mod builder;
mod check;
mod collections;
mod context;
mod drawing;
#[doc(hidden)]
pub mod engine;
mod error;
mod extensions;
mod facts;
mod fault;
mod graph;
mod hints;
pub mod inspect;
mod options;
mod problem;
pub mod reference;
mod relation;
mod seeds;
mod sharing;
mod sink;
mod solution;
mod solver;
mod source;
mod step;
mod summaries;
mod unweighted;

pub use builder::{Graph, GraphBuilder, NodeId, ProcedureId};
pub use check::check;
pub use context::Context;
pub use drawing::{DebugNames, Drawing, DrawingTooLarge, Names};
pub use error::{Error, FlowError};
pub use extensions::{CallerAware, Dispatch, Inverse, Subsumption};
pub use facts::Facts;
pub use fault::{Fault, FaultKind};
pub use graph::{Direction, Edge, Supergraph};
pub use hints::{Location, Touched, Untouched};
pub use options::{Canceller, Counts, Options, Progress, Stop};
pub use problem::{ContextOf, IfdsProblem, NodeOf, ProcedureOf};
pub use relation::Relation;
pub use seeds::Seeds;
pub use sink::Sink;
pub use solution::{Solution, SummaryEdge, solve, solve_parallel, solve_with};
pub use solver::{News, NewsOf, Solver};
pub use source::Source;
pub use step::Step;
#[cfg(feature = "serde")]
pub use summaries::SummariesError;
pub use summaries::{Catalogue, Summaries};
