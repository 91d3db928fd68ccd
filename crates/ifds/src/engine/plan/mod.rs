//! Cuts a procedure into points, where path edges are stored, and the segments between them.

pub mod blocks;
pub mod build;
pub mod growth;
pub mod library;
pub mod owners;
pub mod planner;
pub mod search;
pub mod touches;
pub mod vertices;
