//! What range an integer is in: its [`Signs`], as an IFDS problem, and its [`Bounds`], as an IDE one.
//!
//! Both read integers as signed, and allow for arithmetic that wraps round.

mod bounds;
mod signs;

pub use bounds::{Bounds, Interval, Shift};
pub use signs::{Sign, Signs};
