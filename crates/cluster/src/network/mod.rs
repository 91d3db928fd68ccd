//! The connections that timely runs on: who may have one, and how a lost one is noticed.

mod calls;
mod handshake;
pub mod link;
pub mod mesh;
