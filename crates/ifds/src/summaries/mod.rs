//! Summary edges that outlast their solver.

mod catalogue;
pub(crate) mod contents;
#[cfg(feature = "serde")]
mod file;

use std::fmt;
use std::sync::Arc;

pub use self::catalogue::Catalogue;
use self::contents::Contents;
#[cfg(feature = "serde")]
pub use self::file::SummariesError;

/// The summary edges of some procedures in your own facts `F`, with IDE's micro-functions `M`.
///
/// Get them from [`Solver::summaries`](crate::Solver::summaries), and give them to the solver of
/// another program with [`Solver::use_summaries`](crate::Solver::use_summaries). With the `serde`
/// feature they can be kept in a file.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/reuse/program.rs"));
#[doc = include_str!("../../examples/reuse/summaries.rs")]
/// ```
#[derive(Clone)]
pub struct Summaries<F, M = ()> {
    pub(crate) contents: Arc<Contents>,
    /// By number. There is none for zero, which is first, nor for one that has been mapped to nothing.
    pub(crate) facts: Vec<Option<F>>,
    pub(crate) functions: Vec<M>,
}

impl<F, M> Summaries<F, M> {
    /// What [`Catalogue::analysis`] said when they were made.
    pub fn analysis(&self) -> &str {
        &self.contents.analysis
    }

    /// The names of the procedures that have a summary.
    pub fn procedures(&self) -> impl Iterator<Item = &str> {
        let summarised =
            self.contents.procedures.iter().filter(|procedure| !procedure.starts.is_empty());
        summarised.map(|procedure| procedure.name.as_str())
    }

    /// The entry facts that the summary of `procedure` covers, at any of its entries.
    pub fn covered(&self, procedure: &str) -> impl Iterator<Item = &F> {
        let named = self.contents.procedures.iter().filter(|other| other.name == procedure);
        let sets = named.flat_map(|named| &named.starts).map(|start| start.covered);
        let numbers =
            std::collections::BTreeSet::from_iter(sets.flat_map(|set| self.contents.members(set)));
        numbers.into_iter().filter_map(|number| self.facts[number].as_ref())
    }

    /// All the facts that they speak of.
    pub fn facts(&self) -> impl Iterator<Item = &F> {
        self.facts.iter().flatten()
    }

    /// The same with other facts, such as names in place of numbers that differ between programs.
    ///
    /// No two facts may become one. An entry fact that becomes `None` is no longer covered, and a
    /// summary that would still give such a fact is not used.
    pub fn map_facts<G>(&self, mut convert: impl FnMut(&F) -> Option<G>) -> Summaries<G, M>
    where
        M: Clone,
    {
        let facts = self.facts.iter().map(|fact| fact.as_ref().and_then(&mut convert)).collect();
        Summaries { contents: self.contents.clone(), facts, functions: self.functions.clone() }
    }

    #[doc(hidden)]
    pub fn map_functions<L>(self, convert: impl FnMut(M) -> L) -> Summaries<F, L> {
        let functions = self.functions.into_iter().map(convert).collect();
        Summaries { contents: self.contents, facts: self.facts, functions }
    }
}

/// Those of no procedure. To use them only tells a solver which bodies are absent.
impl<F, M> Default for Summaries<F, M> {
    fn default() -> Self {
        Self { contents: Arc::default(), facts: vec![None], functions: Vec::new() }
    }
}

impl<F, M> fmt::Debug for Summaries<F, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (analysis, procedures) = (self.analysis(), self.procedures().count());
        f.debug_struct("Summaries")
            .field("analysis", &analysis)
            .field("procedures", &procedures)
            .finish_non_exhaustive()
    }
}
