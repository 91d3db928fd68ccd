//! The solver that IFDS and IDE share. It is public for the sister crates only: it is not part of
//! the API, and changes without notice.
//!
//! Each folder imports only from those before it: `base`, `view`, `plan`, `demand`, `tables`,
//! `solve`, `query`, `update`, `store`, `mail`, `audit`. `docs/engine.md` takes a small program through
//! them, and `docs/glossary.md` has the words.
#![allow(missing_docs, missing_debug_implementations)]

mod audit;
mod base;
mod demand;
mod mail;
mod plan;
mod query;
mod solve;
mod store;
mod tables;
mod update;
mod view;

pub use self::audit::run::{Audit, audit};
pub use self::base::analysis::{Analysis, Node, Procedure, Value, Weight, call_of};
pub(crate) use self::base::ids::Word;
pub use self::mail::letter::Letter;
pub use self::mail::shift::Shift;
pub use self::plan::owners::{Owners, Peer};
pub use self::query::environment::Environment;
pub use self::query::snapshot::Side;
pub use self::query::summaries::SummaryEntry;
pub use self::solve::engine::Engine;
pub use self::solve::threads::{OneThread, Threads};
pub use self::view::bodies::{Bodies, Outgoing};
pub use self::view::direction::{DescentOf, OriginOf, View, next_nodes};
pub use crate::context::{Origin, Zero};
pub use crate::seeds::Seed;
pub use crate::sink::Image;
pub use crate::step::Detail;
