//! Why a cluster could not start, or could not go on.

use std::fmt::{Debug, Display};

use serde::{Deserialize, Serialize};

use crate::ProcessId;

/// A fault of the cluster. Every process gets the one that it met, or heard of, first.
///
/// Its serialised form, and that of its kind, is only for processes of one version.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    process: Option<ProcessId>,
    message: String,
    reason: Option<String>,
}

/// What went wrong, roughly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The configuration makes no sense, or the system refused an address, a thread or random numbers.
    Setup,
    /// A process did not join in time.
    Absent,
    /// A process has another secret, version, problem or assignment.
    Refused,
    /// A process was killed, went silent, or left too early.
    Lost,
    /// A process met a fault of the problem, or [gave up](crate::Cluster::give_up).
    Failed,
    /// A fact, an id or an answer did not survive serialisation.
    Encoding,
}

/// A process as messages name it.
#[derive(Clone, Debug)]
pub struct Named {
    pub id: ProcessId,
    pub address: String,
}

impl Display for Named {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "process {} ({})", self.id.index(), self.address)
    }
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The process at fault, if it is one.
    pub fn process(&self) -> Option<ProcessId> {
        self.process
    }

    /// What that process said when it [gave up](crate::Cluster::give_up), if it did.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, process: None, message: message.to_string(), reason: None }
    }

    pub(crate) fn of(process: &Named, kind: ErrorKind, predicate: impl Display) -> Self {
        Self { process: Some(process.id), ..Self::new(kind, format!("{process} {predicate}")) }
    }

    pub(crate) fn given_up(process: &Named, reason: String) -> Self {
        let error = Self::of(process, ErrorKind::Failed, format!("failed: {reason}"));
        Self { reason: Some(reason), ..error }
    }

    pub(crate) fn no_thread(cause: std::io::Error) -> Self {
        Self::new(ErrorKind::Setup, format!("cannot start a thread: {cause}"))
    }
}

/// Why [`Cluster::solve`](crate::Cluster::solve) failed. `N` is the graph's node type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError<N: Copy + Debug> {
    /// A fault in this process's share of the problem. The others get [`ErrorKind::Failed`].
    #[error(transparent)]
    Problem(#[from] ifds::Error<N>),
    /// Any other.
    #[error(transparent)]
    Cluster(#[from] Error),
}
