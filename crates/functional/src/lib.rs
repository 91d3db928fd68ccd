//! The functional approach of Sharir and Pnueli, on the graph trait of [`ifds`].
//!
//! Both solvers summarise each procedure as a function from what holds at its entry to what holds
//! at its exit. They serve the problems that IFDS and IDE do not:
//!
//! - [`gen_kill`] keeps the functions in closed form. It can meet by intersection, as all-paths
//!   problems need, and lets you read the function at every point.
//! - [`enumerated`] lists each function as pairs of input and output. The problem need only be
//!   monotone, not distributive.

pub mod enumerated;
pub mod gen_kill;
