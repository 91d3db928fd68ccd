//! What is stored for each instance: facts as slots, path edges, summary edges and values.

pub mod batch;
pub mod bundle;
pub mod callers;
pub mod digests;
pub mod entering;
pub mod entry_values;
pub mod images;
pub mod instance;
pub mod journal;
pub mod lineage;
pub mod mailbox;
pub mod news;
pub mod numbering;
pub mod outbox;
pub mod path_edges;
pub mod predecessors;
pub mod relation;
pub mod replay;
pub mod rises;
pub mod rows;
pub mod scatter;
pub mod seen;
pub mod subsumers;
pub mod summary;
pub mod transfer;
pub mod worklist;
