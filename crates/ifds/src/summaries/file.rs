//! Stored summaries as bytes. `docs/summary-file.md` has the format.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use twox_hash::XxHash64;

use super::Summaries;
use super::contents::{Chunk, Contents, End, Procedure, Row, RowId, SetId, Start};

const MAGIC: &[u8; 8] = b"IFDS-SUM";
const VERSION: u32 = 1;

/// Why summaries could not be read or written. The message says what is wrong.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct SummariesError(#[from] Cause);

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("not a file of stored summaries")]
    Foreign,
    #[error("the file is cut off after {0} bytes")]
    CutOff(usize),
    #[error(
        "the file has version {0}, and this program reads version {VERSION}; it is newer or damaged"
    )]
    Version(u32),
    #[error("the file is damaged: it has {0} bytes too many")]
    TooLong(u64),
    #[error("the file is damaged: its checksum does not match")]
    Checksum,
    #[error("the file is malformed: {0}")]
    Malformed(String),
    #[error(
        "the file is of the analysis {0:?}, whose facts or functions are not of the expected types"
    )]
    Types(String),
    #[error("a fact or a function cannot be serialised: {0}")]
    Unserialisable(postcard::Error),
}

impl<F, M> Summaries<F, M> {
    /// The contents of a file that every later release will read.
    ///
    /// # Errors
    /// A fact or a function cannot be written in the postcard format, which does not describe itself.
    pub fn to_bytes(&self) -> Result<Vec<u8>, SummariesError>
    where
        F: Serialize,
        M: Serialize,
    {
        // As options they take room, so that a file cannot claim more of them than it has bytes.
        let functions = Vec::from_iter(self.functions.iter().map(Some));
        let payload = postcard::to_allocvec(&(&*self.contents, &self.facts, functions))
            .map_err(Cause::Unserialisable)?;
        let [length, checksum] =
            [payload.len() as u64, XxHash64::oneshot(0, &payload)].map(u64::to_le_bytes);
        Ok([&MAGIC[..], &VERSION.to_le_bytes(), &length, &checksum, &payload].concat())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave.
    ///
    /// # Errors
    /// The file is cut off, damaged, newer than this release, or of other types.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SummariesError>
    where
        F: DeserializeOwned,
        M: DeserializeOwned,
    {
        let contents = postcard::take_from_bytes::<Contents>(payload(bytes)?);
        let (contents, rest) = contents.map_err(|error| Cause::Malformed(error.to_string()))?;
        let tables = postcard::take_from_bytes::<(Vec<Option<F>>, Vec<Option<M>>)>(rest).ok();
        let tables = tables.filter(|(_, rest)| rest.is_empty());
        let tables = tables.and_then(|((facts, functions), _)| {
            Some((facts, functions.into_iter().collect::<Option<Vec<_>>>()?))
        });
        let Some((facts, functions)) = tables else {
            return Err(Cause::Types(contents.analysis).into());
        };
        if !matches!(facts.first(), Some(None)) {
            return Err(Cause::Malformed("its first fact is not zero".into()).into());
        }
        check(&contents, facts.len(), functions.len()).map_err(Cause::Malformed)?;
        Ok(Self { contents: Arc::new(contents), facts, functions })
    }
}

fn payload(bytes: &[u8]) -> Result<&[u8], Cause> {
    let cut_off = || Cause::CutOff(bytes.len());
    let rest = bytes
        .strip_prefix(MAGIC)
        .ok_or_else(|| if MAGIC.starts_with(bytes) { cut_off() } else { Cause::Foreign })?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(cut_off)?;
    if u32::from_le_bytes(*version) != VERSION {
        return Err(Cause::Version(u32::from_le_bytes(*version)));
    }
    let (length, rest) = rest.split_first_chunk().ok_or_else(cut_off)?;
    let (checksum, payload) = rest.split_first_chunk().ok_or_else(cut_off)?;
    match (payload.len() as u64).checked_sub(u64::from_le_bytes(*length)) {
        None => Err(cut_off()),
        Some(0) if XxHash64::oneshot(0, payload) == u64::from_le_bytes(*checksum) => Ok(payload),
        Some(0) => Err(Cause::Checksum),
        Some(extra) => Err(Cause::TooLong(extra)),
    }
}

/// Names the first item with a number that nothing has.
fn check(contents: &Contents, facts: usize, functions: usize) -> Result<(), String> {
    let Contents { sets, rows, procedures, terms, .. } = contents;
    let has_facts = |chunk: &Chunk| {
        let last = u64::from_le_bytes(chunk.bits).checked_ilog2();
        last.is_some_and(|last| u64::from(chunk.index) * 64 + u64::from(last) < facts as u64)
    };
    let is_set = |set: &SetId| (set.0 as usize) < sets.len();
    let is_row = |Row { plain, labelled }: &Row| {
        is_set(plain)
            && labelled
                .iter()
                .all(|&(fact, function)| (fact as usize) < facts && (function as usize) < functions)
    };
    let is_procedure = |&Procedure { ref callees, entries, exits, ref starts, .. }: &Procedure| {
        let (first, last) = if terms.is_backward { (exits, entries) } else { (entries, exits) };
        let is_end = |End { node, generated, kept, rows: edges }: &End| {
            let is_edge =
                |(row, targets): &(RowId, SetId)| (row.0 as usize) < rows.len() && is_set(targets);
            *node < last && is_set(generated) && is_set(kept) && edges.iter().all(is_edge)
        };
        let is_start = |start: &Start| {
            start.node.is_none_or(|node| node < first)
                && is_set(&start.covered)
                && start.ends.iter().all(is_end)
        };
        callees.iter().all(|&callee| (callee as usize) < procedures.len())
            && starts.iter().all(is_start)
    };
    let set = sets.iter().position(|set| !set.iter().all(has_facts)).map(|at| format!("set {at}"));
    let row = || rows.iter().position(|row| !is_row(row)).map(|at| format!("row {at}"));
    let procedure = || {
        procedures
            .iter()
            .find(|procedure| !is_procedure(procedure))
            .map(|bad| format!("procedure {:?}", bad.name))
    };
    set.or_else(row)
        .or_else(procedure)
        .map_or(Ok(()), |item| Err(format!("{item} has a number that is out of range")))
}
