//! Brings a solution up to date with a changed problem: drops what has lost its support, and
//! derives the rest again. `repair.rs` has the steps in their order.

pub mod begin;
pub mod budget;
pub mod changes;
pub mod entry_facts;
pub mod repair;
pub mod rewind;
pub mod timeline;
pub mod write_off;
