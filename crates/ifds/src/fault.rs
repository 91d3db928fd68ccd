//! What the checker finds.

/// A broken promise. Its message shows the case.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    kind: FaultKind,
    message: String,
}

impl Fault {
    #[doc(hidden)]
    pub fn new(kind: FaultKind, message: String) -> Self {
        Self { kind, message }
    }

    /// Which promise was broken.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }
}

/// The kinds of [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// A hint disagrees with the flow function, and so can change the answer.
    WrongHint,
    /// A method answered differently on a second call.
    Unrepeatable,
    /// A lattice breaks a law.
    LatticeLaw,
    /// A family of micro-functions breaks a law.
    FunctionLaw,
    /// The solver gave an error or met a limit, so the check is incomplete.
    Unsolved,
    /// A [`Subsumption`](crate::Subsumption) is not transitive, or the problem is not monotone in it.
    WrongSubsumption,
    /// An [`Inverse`](crate::Inverse) leaves out a fact, and so can turn a yes into a no.
    WrongInverse,
}
