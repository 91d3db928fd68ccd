//! How procedures are known again in another program.

/// Names a program's procedures, and says when two of one name are the same.
///
/// A stored summary is used only if the analysis, the fingerprint of its procedure and those of all
/// that this calls are as they were. See [`Summaries`](crate::Summaries) for an example.
pub trait Catalogue<N, P> {
    /// The analysis, with its version and each option that its flow functions depend on.
    fn analysis(&self) -> String;

    /// A name that no other procedure has. With none, it and its callers get no stored summary.
    fn name(&self, procedure: P) -> Option<String>;

    /// The procedure with that name, if the graph has it. Where several would share it, give any: with
    /// `None`, an absent body would be taken to call the one that was stored.
    fn procedure(&self, name: &str) -> Option<P>;

    /// A hash of all that the procedure's edges depend on: its statements, whom it calls, and what its
    /// call and return edges do. It must be the same in every build and on every machine, which
    /// the standard library's hashes are not. `None` matches nothing.
    fn fingerprint(&self, procedure: P) -> Option<u128>;

    /// The procedures that the graph has only the entries and exits of. They are taken to be as
    /// they were stored, and a fact that no summary covers may not enter them.
    fn absent(&self) -> Vec<P> {
        Vec::new()
    }

    /// Entries, and exits, are matched in the order of this key, and then in the graph's order.
    fn rank(&self, node: N) -> usize {
        let _ = node;
        0
    }
}
