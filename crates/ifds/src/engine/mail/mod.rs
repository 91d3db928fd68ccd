//! Lets several solvers share one problem, each with its own procedures.
//!
//! A callee that another solver owns has a stub: an instance with a mailbox and summary edges, but no
//! plan. Its entry facts leave in a letter, and its summary edges arrive in one. Callers cannot tell.

pub mod letter;
mod receive;
mod send;
pub mod shift;
